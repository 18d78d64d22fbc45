"""Leads: against free fermions, the whole Fock space, QuTiP's hierarchy and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import qutip
from qutip.solver import heom
from scipy.integrate import quad
from scipy.linalg import expm

import oqs_quimb as oq
from benchmarks.misses.answers import fermions
from benchmarks.misses.answers.fermions import Fock, Lead
from oqs_quimb.model.baths.bands import Band
from oqs_quimb.model.spectra import as_spectrum
from tests.exact import SX, distance

(D,), (UP, DOWN) = oq.fermion_operators(1), oq.fermion_operators(2)
N, N_UP, N_DOWN = (d.conj().T @ d for d in (D, UP, DOWN))
ONE, BAND = np.ones(1), oq.Lorentzian(0.5, 3)
LEVEL, LEAD, TIMES = oq.System(N), oq.FermionBath(D, BAND, 0.5, 0.3), np.linspace(0, 3, 4)


def test_the_operators_anticommute():
    d = oq.fermion_operators(3)
    for i, j in np.ndindex(3, 3):
        assert not (d[i] @ d[j] + d[j] @ d[i]).any()
        assert np.array_equal(d[i] @ d[j].conj().T + d[j].conj().T @ d[i], (i == j) * np.eye(8))
    assert not any(operator[:, 0].any() for operator in d)


@pytest.mark.parametrize(
    ("temperature", "potential"), [(0, 0.4), (1e-4, -1), (0.3, 0), (3 / np.pi, 0), (50, 2)]
)
def test_a_lorentzians_poles_agree_with_quadrature(temperature, potential):
    """At T = 3 / pi the band's pole meets the first of the Fermi function."""
    lead, t = Lead(ONE, "lorentzian", 0.5, 3, 0, temperature, potential), 1.7
    _, full = Band(BAND, temperature, potential).correlations(0, 2)

    def part(weight, sign):
        def folded(w):
            return sum(s * lead.density(x) * lead.full(x) for s, x in ((1, w), (sign, -w)))

        marks = np.abs(lead.marks)
        near = quad(lambda w: folded(w) * getattr(np, weight)(w * t), 0, 9, points=marks[marks < 9])
        return near[0] + quad(folded, 9, np.inf, weight=weight, wvar=t)[0]

    assert abs(full.integral(np.array(t), 0).item() - part("cos", 1) + 1j * part("sin", -1)) < 1e-7


@pytest.mark.parametrize("shape", ["lorentzian", "semicircle", "box"])
def test_a_level_between_leads_at_zero_temperature(shape):
    leads = [Lead(ONE, shape, 0.6, 2, 0.2, 0, potential) for potential in (1.3, -0.5)]
    exact = fermions.free(np.eye(1), np.zeros((1, 1)), leads, TIMES)["filling"].ravel()
    result = oq.solve(LEVEL, [lead.build(oq, [D]) for lead in leads], [1, 0], TIMES)
    assert distance(result.expect(N), exact) < min(1e-3, 2 * result.error)


def test_a_sum_of_spectra_acts_as_two_leads():
    leads = [Lead(ONE, shape, 0.6, 2, 0.2, 0.3, 0.5) for shape in ("triangle", "levels")]
    exact = fermions.free(np.eye(1), np.eye(1), leads, TIMES)["filling"].ravel()
    lead = oq.FermionBath(D, oq.Modes(*leads[1].levels()) + leads[0].density, 0.3, 0.5)
    assert distance(oq.solve(LEVEL, lead, [0, 1], TIMES).expect(N), exact) < 1e-3


def test_wide_bands_at_an_endless_bias_obey_a_rate_equation():
    source = oq.FermionBath(D, oq.Lorentzian(0.2, 1e8), chemical_potential=1e6)
    drain = oq.FermionBath(D, lambda w: 0.5 / (2 * np.pi), chemical_potential=-1e6)
    model, full = (LEVEL, [source, drain]), (2 + 5 * np.exp(-0.7 * TIMES)) / 7
    assert distance(oq.solve(*model, N, TIMES, time_limit=60).expect(N), full) < 1e-3
    assert distance(oq.current(*model, N, TIMES, time_limit=60)[1:, 1], 0.5 * full[1:]) < 3e-4
    assert oq.steady_current(*model, time_limit=60)[1] == pytest.approx(1 / 7, 1e-3)


def test_an_impurity_agrees_with_qutip():
    h, start = -1 * (N_UP + N_DOWN) + 3 * N_UP @ N_DOWN, np.diag([0, 1, 0, 0])
    baths = [heom.LorentzianPadeBath(qutip.Qobj(d), 0.3, 2, 0, 1.0, 3) for d in (UP, DOWN)]
    solver = heom.HEOMSolver(qutip.Qobj(h), baths, 3, options={"progress_bar": False})
    exact = [state.full() for state in solver.run(qutip.Qobj(start), TIMES).states]
    leads = [oq.FermionBath(d, oq.Lorentzian(0.3, 2), 1.0) for d in (UP, DOWN)]
    assert distance(oq.solve(oq.System(h), leads, start, TIMES).states, exact) < 1e-3


@pytest.mark.parametrize("gate", [lambda t: 1, np.cos], ids=["constant", "varying"])
def test_odd_operators_pass_odd_jumps_with_a_sign(gate):
    lead = Lead(np.array([0.8, 0.6j]), "levels", 1, 1.5, 0, 0.4, 0.2)

    def hamiltonian(d, t):
        return 2 * d[0].T @ d[0] @ d[1].T @ d[1] + 0.5 * (d[0].T @ d[1] + d[1].T @ d[0])

    whole = Fock(hamiltonian, [lead], lambda d, t: [0.7 * gate(t) * d[1].T])
    start = np.diag([0, 0, 1, 0])
    rho = whole.d[0].T @ whole.evolve(whole.start(start), 0, TIMES[:2])[-1]
    exact = np.einsum("ij,tji->t", whole.d[1], whole.evolve(rho, 1, TIMES[1:]))
    jump = (lambda t: 0.7 * gate(t) * DOWN.T) if gate is np.cos else 0.7 * DOWN.T
    model = oq.System(hamiltonian([UP, DOWN], 0), jumps=[jump]), lead.build(oq, [UP, DOWN]), start
    assert distance(oq.correlation(*model, DOWN, UP.T, TIMES[1:], start=1), exact) < 1e-3


def test_the_steady_state_and_the_spectra_of_a_free_level():
    leads = [Lead(ONE, "lorentzian", 0.4, 3, 0.5, 0.1, 1.5), Lead(ONE, "flat", 0.3, 1, 0, 0, 0.2)]
    model, w = (LEVEL, [lead.build(oq, [D]) for lead in leads]), np.linspace(-1, 3, 9)
    filling = fermions.landauer(np.eye(1), leads)["filling"].item()
    assert abs(oq.steady_state(*model)[1, 1] - filling) < 1e-3
    found = (fermions.greens(np.eye(1), leads, x) for x in w)
    fed = np.array([(abs(green) ** 2 * rates).ravel() for green, rates in found])
    full = np.transpose([lead.full(w) for lead in leads])
    for function, weights in [
        (oq.spectral_function, 0.5 / np.pi),
        (oq.emission_spectrum, full),
        (oq.absorption_spectrum, 1 - full),
    ]:
        exact = (fed * weights).sum(axis=1)
        assert distance(function(*model, D, w), exact) < 1e-3 * exact.max()


def test_the_noise_of_a_free_levels_charge_follows_from_wicks_theorem():
    lead, w = Lead(ONE, "lorentzian", 1.5, 2, 0, 0.3, 0.8), np.array([-0.5, 0, 1.0])

    def line(x):
        return -2 * (1 / (x - 1 - lead.self_energy(x))).imag

    def pairs(x, gap):
        return line(x) * lead.full(x) * line(x - gap) * (1 - lead.full(x - gap)) / (2 * np.pi)

    exact = np.array([quad(pairs, -30, 30, (gap,), points=[0, 1, 2])[0] for gap in w])
    assert distance(oq.emission_spectrum(LEVEL, lead.build(oq, [D]), N, w), exact) < 1e-3 * max(
        exact
    )


def test_an_impuritys_spectral_function_has_its_two_peaks():
    """With the other spin at rest, each of its two values gives a free level."""
    lead, w = Lead(ONE, "lorentzian", 0.5, 4, 0, 0.5, 0), np.linspace(-3, 3, 13)
    system = oq.System(-2 * N_UP + 4 * N_UP @ N_DOWN, jumps=[4e-3 * DOWN, 8e-3 * DOWN.T])
    lines = [-(1 / (w - e - np.vectorize(lead.self_energy)(w))).imag / np.pi for e in (-2, 2)]
    exact = np.dot([0.2, 0.8], lines)
    found = oq.spectral_function(system, lead.build(oq, [UP]), UP, w)
    assert distance(found, exact) < 1e-3 * exact.max()


def test_a_loss_beside_a_lead_is_an_imaginary_energy():
    """With one fermion in all, what is left is the norm of its wave function."""
    lead = oq.FermionBath(D, oq.Modes([0.5], [0.6]), chemical_potential=-1)
    h = np.array([[1 - 0.2j, 0.6], [0.6, 0.5]])
    lost = [1 - np.linalg.norm(expm(-1j * h * t)[0]) ** 2 for t in TIMES]
    assert (
        distance(oq.solve(oq.System(N, losses=[0.4 * N]), lead, N, TIMES).yields[:, 0], lost) < 1e-3
    )


def test_a_turned_basis_takes_its_parity():
    turn, lead = np.array([[1, 1], [1, -1]]) / 2**0.5, Lead(ONE, "lorentzian", 0.5, 3, 0, 0.5, 0.3)
    exact = fermions.free(np.eye(1), np.eye(1), [lead], TIMES)["filling"].ravel()
    bath = oq.FermionBath(turn @ D @ turn, BAND, 0.5, 0.3, parity=2 * SX)
    result = oq.solve(oq.System(turn @ N @ turn), bath, turn[1], TIMES)
    assert distance(result.expect(turn @ N @ turn), exact) < 1e-3


def test_only_the_same_function_shares_its_fit():
    lead = Lead(ONE, "triangle", 1, 1)
    assert as_spectrum(lead.density) == as_spectrum(lead.density)
    assert as_spectrum(lead.density) != as_spectrum(replace(lead).density)


def solving(system=LEVEL, baths=LEAD, state=(1, 0), **keywords):
    return lambda: oq.solve(system, baths, state, TIMES, **keywords)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *(
            (solving(method=kind()), "fermion baths.*Fold")
            for kind in (oq.March, oq.Stack, oq.Weave)
        ),
        (lambda: oq.March(0.1).start(LEVEL, LEAD, [1, 0], TIMES), "fermion baths.*Fold"),
        (lambda: oq.whole_network(LEVEL, LEAD, [1, 0], step=1, steps=1), "fermion baths.*Fold"),
        (solving(state=[0.6, 0.8]), "initial_state must not mix even and odd parity"),
        (solving(baths=oq.FermionBath(N, BAND)), "bath 0 must be odd in parity"),
        (solving(baths=[LEAD, oq.FermionBath(D + N, BAND)]), "bath 1 must be odd in parity"),
        (solving(oq.System(N_UP), oq.FermionBath(UP.T @ DOWN, BAND), np.eye(4)[0]), "must be odd"),
        (solving(oq.System(SX)), "the Hamiltonian must not mix"),
        (solving(oq.System(lambda t: N + t * SX)), "the Hamiltonian must not mix"),
        (solving(oq.System(N, jumps=[D + N])), "a jump operator must be even or odd"),
        (solving(baths=[LEAD, oq.BosonBath(SX, oq.Drude(1, 1))]), "not of fermions must not mix"),
        (solving(baths=oq.FermionBath(D, lambda w: 1 - w * w)), "Outside a band, return 0"),
        (lambda: oq.spectral_function(LEVEL, LEAD, D + N, [0]), "even or odd"),
        (lambda: oq.steady_state(oq.System(N_UP), oq.FermionBath(UP, BAND)), "not unique"),
        (lambda: oq.FermionBath(D, BAND, -1), "temperature must not be negative"),
        (lambda: oq.FermionBath(D, BAND, parity=N), "eigenvalues 1 and -1"),
        (lambda: oq.fermion_operators(12), "at most 11"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
