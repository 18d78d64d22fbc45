"""`Control.gradient`, against central differences of exact evolution."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm

import oqs_quimb as oq
from oqs_quimb.methods.fold.hierarchy import Hierarchy
from oqs_quimb.numerics import adjoint
from tests.exact import LOWER, ONE, SPIN, SX, SY, SZ, UP, distance, random_hermitian
from tests.steering import Part, differences, draw, fermi


def check(found, function, u, tol=1e-3):
    for estimate, expected in zip(found, (function(u), differences(function, u)), strict=True):
        error = distance(estimate.values, expected)
        assert error < tol * np.abs(expected).max() and error < 2 * estimate.error + 1e-7


def check_state(case, tol=1e-3, **settings):
    u = case.amplitudes
    found = case.control(tol=tol, **settings).gradient(u, case.state, case.target, details=True)
    check(found, case.value, u, tol)
    return found[0]


@pytest.mark.parametrize(
    ("baths", "features", "method"),
    [
        ([], ["drive", "rate", "loss", "pulses"], None),
        (["damped"], [], None),
        (["mode"], ["pulses"], None),
        (["lead"], ["loss"], None),
        (["spin", "mode"], [], None),
        (["lead", "spin", "mode"], [], None),
        (["spin"] * 3, ["pulses", "loss"], oq.Fold()),
        (["spin"] * 2, ["drive", "pulses", "loss"], oq.Weave()),
    ],
)
def test_steering_a_state(baths, features, method):
    check_state(draw(5, baths, features, slices=2), method=method)


@pytest.mark.parametrize(
    ("baths", "levels", "method"),
    [(["mode"], [0, 1, 2], None), (["spin"], [2, 0], oq.Weave()), (["lead"], [1, 2], None)],
)
def test_making_a_gate(baths, levels, method):
    case = draw(6, baths, ["loss"], size=3, slices=2)
    gate = expm(2j * random_hermitian(np.random.default_rng(0), len(levels)))
    control = case.control(method=method)
    found = control.gradient(case.amplitudes, gate=gate, levels=levels, details=True)
    check(found, lambda u: case.fidelity(u, gate, levels), case.amplitudes)


def test_a_gate_voltage_on_a_level_in_a_band():
    (d,), u = oq.fermion_operators(1), np.array([[1.5], [-2.0], [0.5]])
    spectrum = oq.Tabulated([-3, 3], [0, 0.2])
    x, weights = np.polynomial.legendre.leggauss(40)
    w, g = 3 * x, np.sqrt(0.3 * weights * (1 + x))

    def population(u):
        row = np.eye(41)[0]
        for (energy,) in u[::-1]:
            row = row @ expm(-1j * np.block([[energy, g], [g[:, None], np.diag(w)]]))
        return np.abs(row[1:]) ** 2 @ fermi(w, 0.4, 0.3)

    bath, number = oq.FermionBath(d, spectrum, 0.4, 0.3), d.T @ d
    control = oq.Control(oq.System(0 * d), bath, [number], 3, 3)
    check(control.gradient(u, ONE - number, number, details=True), population, u)


def test_a_pulse_reaches_a_fermi_edge_that_the_system_alone_does_not_feel():
    (d,), far = oq.fermion_operators(1), 1500.0
    number, u = d.T @ d, np.array([[far + 2]])
    bath = oq.FermionBath(d, oq.Lorentzian(1, 3, far), 0, far)
    control = oq.Control(oq.System(0 * d), bath, [number], 1, 1, tol=1e-2)
    x, weights = np.polynomial.legendre.leggauss(80)
    w = 3 * np.tan(np.pi * (x - 1) / 4)
    w, g = np.r_[w, -w], np.tile(np.sqrt(3 * weights / 8), 2)

    def population(u):
        row = expm(-1j * np.block([[u - far, g[None]], [g[:, None], np.diag(w)]]))[0]
        return np.sum(np.abs(row[1:81]) ** 2)

    control.gradient(0 * u, ONE - number, number, method=oq.Fold(threshold=0.1))
    check(control.gradient(u, ONE - number, number, details=True), population, u, 1e-2)


@pytest.mark.parametrize("method", [oq.Fold(), oq.Weave()])
def test_each_call_has_its_own_start_target_and_strength(method):
    case = draw(7, ["spin"], slices=2)
    control = case.control(method=method)
    for other in (case, replace(case, state=UP, target=SY, amplitudes=9 * case.amplitudes)):
        found = control.gradient(other.amplitudes, other.state, other.target, details=True)
        check(found, other.value, other.amplitudes)


@pytest.mark.parametrize("method", [oq.Fold(), oq.Weave()])
def test_a_correlated_start(method):
    case = draw(8, ["spin"], slices=2)
    terms = [(UP / 3, UP), (2 * (ONE - UP) / 3, ONE / 2 + SX)]
    parts = [replace(case, state=s, parts=[replace(case.parts[0], state=b)]) for s, b in terms]
    start, u = oq.Correlated([(s, [b]) for s, b in terms]), case.amplitudes
    found = case.control(method=method).gradient(u, start, case.target, details=True)
    check(found, lambda u: sum(part.value(u) for part in parts), u)


def spins(sizes):
    """As one `SpinBath`, and as unpolarised parts."""
    parts = [Part([], [(s, g * s) for s in SPIN], 0 * SZ, ONE / 2) for g in sizes]
    return replace(draw(9, [], slices=1), parts=parts), oq.SpinBath(sizes)


def test_equal_spins_go_by_their_total_spin():
    case, bath = spins([0.5] * 6)
    control = oq.Control(case.system, bath, case.operators, case.duration, 1)
    found = control.gradient(case.amplitudes, case.state, case.target, details=True)
    check(found, case.value, case.amplitudes)
    assert "total spins" in found[0].reductions[0]


def test_many_spins_on_one_axis_are_a_field_of_random_size():
    case, whole = draw(10, [], slices=2), np.arange(11, 41)
    weights = reduce(np.convolve, (np.r_[0.5, np.zeros(n - 1), 0.5] for n in whole))
    sizes, fields = whole / 200, (np.arange(len(weights)) - whole.sum() / 2) / 200

    def value(u):
        turns = ONE
        for row in u:
            h = case.system.hamiltonian + np.tensordot(row, case.operators, 1)
            turns = expm(-1j * (h + fields[:, None, None] * SZ)) @ turns
        return np.einsum(
            "n,ab,nbc,cd,nad", weights, case.target, turns, case.state, turns.conj()
        ).real

    bath = oq.SpinBath([np.diag([0, 0, g]) for g in sizes])
    control = oq.Control(case.system, bath, case.operators, 2, 2, tol=1e-2)
    found = control.gradient(case.amplitudes, case.state, case.target, details=True)
    check(found, value, case.amplitudes, 1e-2)
    assert "matched groups" in found[0].reductions[0]


def test_a_sampled_trace_states_its_error():
    case = draw(11, ["spin"] * 5, slices=1)
    control, u = case.control(method=oq.Weave(samples=12)), case.amplitudes
    with pytest.warns(oq.AccuracyWarning, match="samples=12 is too few"):
        found = control.gradient(u, case.state, case.target, details=True)
    check(found, case.value, u, tol=np.inf)


@pytest.mark.parametrize(
    ("baths", "method"),
    [(["damped"], oq.Fold(fit=0.01, threshold=0.1)), (["spin"] * 3, oq.Weave(samples=1))],
)
@pytest.mark.filterwarnings("ignore:tol=.*too few")
def test_a_gradient_is_the_derivative_of_its_own_run(baths, method):
    case = draw(12, baths, slices=2)
    control, u = case.control(method=method, tol=1e-8), case.amplitudes
    value, gradient = control.gradient(u, case.state, case.target)
    own = differences(lambda u: control.gradient(u, case.state, case.target)[0], u)
    assert distance(gradient, own) < 1e-7 and abs(value - case.value(u)) > 1e-5


def test_the_baths_work_is_done_once(monkeypatch):
    asked, built, generator = [], [], Hierarchy.generator
    monkeypatch.setattr(Hierarchy, "generator", lambda *given: built.append(1) or generator(*given))
    bath = oq.BosonBath(SZ, lambda w: asked.append(1) or 0.1 * w * np.exp(-w / 3))
    control, u = oq.Control(oq.System(SX), bath, [SX, SY], 2, 5), np.ones((5, 2))
    assert asked
    asked.clear()
    control.gradient(u, UP, SZ)
    count = len(built)
    control.gradient(1.01 * u, UP, SZ)
    assert count and len(built) == count and not asked


def test_little_memory_gives_the_same_gradient(monkeypatch):
    case = draw(13, ["spin"], ["pulses"], slices=400)
    monkeypatch.setattr(adjoint, "KEPT_BYTES", 0)
    _, gradient = case.control().gradient(case.amplitudes, case.state, case.target)
    direction = np.random.default_rng(0).normal(size=gradient.shape)
    along = differences(lambda x: case.value(case.amplitudes + x * direction), np.zeros(1))
    assert np.sum(gradient * direction) == pytest.approx(along[0], rel=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_any_unit_of_time(unit):
    case = draw(14, [], slices=2)
    correlation = lambda t: 0.2 * np.exp(-(1 + 1j) * t)  # noqa: E731

    def gradient(s):
        bath = oq.GaussianBath([SZ], lambda t: correlation(t / s) / s**2)
        control = oq.Control(oq.System(SX / s), bath, case.operators, 2 * s, 2)
        return control.gradient(case.amplitudes / s, UP, SZ)[1] / s

    assert distance(gradient(unit), gradient(1)) < 1e-6


@pytest.mark.parametrize("method", [oq.Fold(), oq.Weave()])
def test_a_pulse_in_solve_ends_with_its_duration(method):
    case = draw(15, ["spin"], ["loss"], slices=40)
    case.amplitudes[3] *= 300
    control, u = case.control(), case.amplitudes
    longer = replace(case, duration=1.5 * case.duration)
    expected = longer.evolve(np.repeat(np.r_[u, 0 * u[:20]], 2, axis=0), [case.state])[:, 0]
    result = oq.solve(
        control.system(u), case.baths, case.state, np.arange(1, 121) / 40, tol=1e-5, method=method
    )
    assert distance(result.states, expected) < 1e-5


@pytest.mark.parametrize("target", [0 * ONE, ONE, SX])
def test_a_value_that_no_pulse_changes(target):
    control = oq.Control(oq.System(SZ), oq.BosonBath(SZ, oq.Drude(0.1, 1), 1), [SZ, ONE], 1, 2)
    value, gradient = control.gradient(np.ones((2, 2)), UP, target)
    assert abs(value - target[0, 0]) < 1e-9 and distance(gradient, 0) < 1e-9


GOOD = {"operators": [SX], "duration": 1, "slices": 2}
ASKED = {"u": np.ones((2, 1)), "initial_state": UP, "target": SZ}
GATE = {"initial_state": None, "target": None}


@pytest.mark.parametrize(
    ("made", "asked", "message"),
    [
        ({"operators": [SX, LOWER]}, {}, r"operators\[1\] must be Hermitian"),
        ({"operators": [np.eye(3)]}, {}, r"operators\[0\] must have shape \(2, 2\)"),
        ({"operators": []}, {}, "at least one"),
        ({"duration": 0}, {}, "duration"),
        ({"slices": 1.5}, {}, "slices"),
        ({"method": oq.March()}, {}, "March cannot take gradients: use Fold"),
        ({"method": oq.Weave(step=0.1)}, {}, "leave out step"),
        ({"baths": oq.BosonBath(SZ, oq.Ohmic(0.1, 1), memory=0.5)}, {}, "a bath's memory"),
        ({"baths": oq.FermionBath(LOWER, oq.Lorentzian(1, 1))}, {}, r"operators\[0\] must not mix"),
        ({}, {"u": np.ones((1, 2))}, r"\(slices, operators\) = \(2, 1\), but has shape \(1, 2\)"),
        ({}, {"u": [[1j], [0]]}, "u must be real"),
        ({}, {"u": [[np.nan], [0]]}, "u must .*finite"),
        ({}, {"target": LOWER}, "target must be Hermitian"),
        ({}, {**GATE, "gate": SX}, "gate must be unitary"),
        ({}, {"gate": ONE}, "either initial_state and target, or else gate"),
        ({}, {"tolerance": 0.1}, "tolerance"),
    ],
)
def test_bad_input(made, asked, message):
    with pytest.raises((ValueError, TypeError), match=message):
        oq.Control(oq.System(SZ), **{"baths": []} | GOOD | made).gradient(**ASKED | asked)
