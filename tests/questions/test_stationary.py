"""Steady states and spectra, against closed forms and QuTiP."""

import numpy as np
import pytest
import qutip
from qutip.solver.heom import HEOMSolver
from scipy.integrate import simpson
from scipy.linalg import expm

import oqs_quimb as oq
from oqs_quimb.numerics import resolvent
from tests.exact import LOWER, SX, SY, SZ, UP

W = np.linspace(-3, 3, 60)


@pytest.mark.parametrize("scale", [1, 1e-6, 1e9])
def test_weak_coupling_gives_the_gibbs_state(scale):
    bath = oq.BosonBath(SZ, oq.Ohmic(1e-5, 5 * scale), 0.7 * scale)
    gibbs = expm(-(SX + SZ) / 0.7)
    found = oq.steady_state(oq.System(scale * (SX + SZ)), bath)
    np.testing.assert_allclose(found, gibbs / np.trace(gibbs), atol=1e-3)


@pytest.mark.parametrize("iterative", [False, True])
def test_two_temperatures_against_qutip(iterative, monkeypatch):
    if iterative:
        monkeypatch.setattr(resolvent, "SMALL", 0)
        monkeypatch.setattr(resolvent, "LARGE", 0)
    parts, h = [(SX, 0.1, 1.0, 4.0), (SZ, 0.3, 0.5, 1.5)], SZ + 0.6 * SX
    generator, theirs = qutip.liouvillian(qutip.Qobj(h)), []
    for s, strength, cutoff, temperature in parts:
        environment = qutip.DrudeLorentzEnvironment(temperature, strength, cutoff)
        fit, rest = environment.approximate("pade", Nk=1, compute_delta=True)
        generator += qutip.system_terminator(qutip.Qobj(s), rest)
        theirs.append((fit, qutip.Qobj(s)))
    expected = HEOMSolver(generator, theirs, 8).steady_state()[0].full()
    baths = [oq.BosonBath(s, oq.Drude(a, b), temperature) for s, a, b, temperature in parts]
    np.testing.assert_allclose(oq.steady_state(oq.System(h), baths, tol=1e-4), expected, atol=1e-4)


@pytest.mark.parametrize("kind", ["gaussian", "finite", "iterative"])
def test_a_driven_emitter_in_a_cavity_against_qutip(kind, monkeypatch):
    w = W[5::20] if kind == "iterative" else W
    if kind == "iterative":
        monkeypatch.setattr(resolvent, "SMALL", 0)
    levels, g, frequency, damping, h = 7, 0.3, 0.8, 0.6, 0.4 * SZ + SX
    b = qutip.destroy(levels).full()
    if kind == "finite":
        bath = oq.FiniteBath(
            [(SX, g * (b + b.T)), (SY, 1j * g * (b - b.T))],
            hamiltonian=frequency * b.T @ b,
            jumps=[np.sqrt(damping) * b],
        )
    else:
        matrix, rate = g**2 * np.array([[1, -1j], [1j, 1]]), 1j * frequency + damping / 2
        bath = oq.GaussianBath([SX, SY], lambda t: matrix * np.exp(-rate * t))
    a, mode = qutip.Qobj(LOWER) & qutip.qeye(levels), qutip.qeye(2) & qutip.destroy(levels)
    whole = (qutip.Qobj(h) & qutip.qeye(levels)) + frequency * mode.dag() * mode
    whole += g * (a.dag() * mode + mode.dag() * a)
    jumps, system = [np.sqrt(damping) * mode, 0.2 * a], oq.System(h, jumps=[0.2 * LOWER])
    state = qutip.steadystate(whole, jumps).ptrace(0).full()
    np.testing.assert_allclose(oq.steady_state(system, bath, tol=1e-4), state, atol=1e-4)
    for ours, theirs in [
        (oq.emission_spectrum, qutip.spectrum(whole, w, jumps, a.dag(), a)),
        (oq.absorption_spectrum, qutip.spectrum(whole, -w, jumps, a, a.dag())),
    ]:
        np.testing.assert_allclose(ours(system, bath, LOWER, w), theirs, atol=1e-3 * theirs.max())


def test_the_independent_boson_line_shape():
    t, decay = np.linspace(0, 150, 30_001), 0.3
    exponent = 0.2 * (np.log(1 + 2j * t) - 2j * t) + (1j + decay / 2) * t
    expected = 2 * simpson(np.exp(1j * np.outer(W, t) - exponent), x=t).real
    system, bath = oq.System(UP, jumps=[decay**0.5 * LOWER]), oq.BosonBath(UP, oq.Ohmic(0.1, 2))
    found = oq.absorption_spectrum(system, bath, LOWER, W)
    np.testing.assert_allclose(found, expected, atol=1e-3 * expected.max())
    np.testing.assert_allclose(oq.emission_spectrum(system, bath, LOWER, W), 0, atol=1e-9)


def test_a_pumped_line_is_a_lorentzian_also_at_zero_frequency():
    system, w = oq.System(SZ, jumps=[0.3**0.5 * LOWER, 0.1**0.5 * LOWER.T]), np.array([[0, 1, 2]])
    expected = 0.25 * 0.4 / ((w - 1) ** 2 + 0.2**2)
    np.testing.assert_allclose(oq.emission_spectrum(system, [], LOWER, w), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("system", "baths"),
    [
        (oq.System(SX), []),
        (oq.System(SZ, jumps=[SZ]), []),
        (oq.System(SX + SY), oq.BosonBath(SX + SY, oq.Drude(0.1, 5), 1)),
        (oq.System(SX), oq.BosonBath(SZ, oq.Modes([1], [0.2]))),
        (oq.System(SX), oq.SpinBath([1, 2])),
        (oq.System(np.kron(SX, np.eye(2))), oq.BosonBath(np.kron(SZ, np.eye(2)), oq.Ohmic(0.1, 5))),
    ],
)
def test_a_steady_state_that_is_not_unique_is_an_error(system, baths):
    with pytest.raises(ValueError, match="not unique"):
        oq.steady_state(system, baths)


DRUDE = oq.BosonBath(SZ, oq.Drude(0.3, 1), 1)


@pytest.mark.parametrize(
    ("system", "bath", "method", "message"),
    [
        (oq.System(lambda t: t * SX), DRUDE, None, "constant Hamiltonian"),
        (oq.System(SX, pulses=[(1, 2 * SX)]), DRUDE, None, "no pulses"),
        (oq.System(SX), oq.GaussianBath([SZ], np.cos, mean=np.sin), None, "mean to be constant"),
        (oq.System(SX), oq.BosonBath(SZ, oq.Drude(1, 1), memory=1e6), None, "memory"),
        (oq.System(SX), oq.CumulantBath([SZ], {2: lambda t, s: UP}), None, "cumulants"),
        (oq.System(SX), DRUDE, oq.March(), "need method=Fold"),
    ],
)
def test_what_fold_cannot_do_is_refused(system, bath, method, message):
    with pytest.raises(ValueError, match=message):
        oq.steady_state(system, bath, method=method)


def test_limits_warn_or_refuse():
    with pytest.warns(oq.AccuracyWarning, match="memory_limit"):
        oq.steady_state(oq.System(SX), oq.BosonBath(SZ, oq.Ohmic(0.5, 5)), memory_limit=1.5e7)
    with pytest.raises(TimeoutError):
        oq.steady_state(oq.System(SX), DRUDE, time_limit=1e-9)
