"""Currents: against exact answers, and the balance of particles and of energy."""

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson

import oqs_quimb as oq
from benchmarks.misses.answers import fermions
from benchmarks.misses.answers.fermions import Fock, Lead
from tests.exact import LOWER, SX, SZ, distance

(D,), (UP, DOWN) = oq.fermion_operators(1), oq.fermion_operators(2)
N, N_UP, N_DOWN = (d.conj().T @ d for d in (D, UP, DOWN))
ONE, BAND, TIMES = np.ones(1), oq.Lorentzian(0.5, 3), np.linspace(0, 3, 4)
LEVEL, LEAD = oq.System(N), oq.FermionBath(D, BAND, 0.5, 0.3)
BOTH = pytest.mark.parametrize("of", ["particles", "energy"])


def check(estimate, exact):
    error, size = distance(estimate.values, exact), np.abs(exact).max()
    assert error < 1e-3 * size and error < 2 * estimate.error + 1e-5 * size


@BOTH
def test_two_orbitals_between_biased_leads(of):
    h, filling = np.array([[0.3, 0.4j], [-0.4j, -0.5]]), np.diag([1, 0])
    leads = [
        Lead(np.array([1, 0.3j]), "lorentzian", 0.6, 4, 0.5, 0, 1),
        Lead(np.array([0, 1]), "lorentzian", 0.4, 2, 0, 0.7, -1),
    ]
    model = oq.System(fermions.quadratic(h)), [lead.build(oq, [UP, DOWN]) for lead in leads]
    found = oq.current(*model, fermions.gaussian_state(filling), TIMES, of=of, details=True)
    check(found, fermions.free(h, filling, leads, TIMES)[of])
    check(oq.steady_current(*model, of=of, details=True), fermions.landauer(h, leads)[of])


@BOTH
def test_a_level_with_a_lead_and_a_vibration(of):
    lead = Lead(ONE, "levels", 1, 1.5, 0, 0.4, 0.2)
    whole = Fock(lambda d, t: d[0].T @ d[0], [lead], mode=(lambda d: 0.4 * d[0].T @ d[0], 2, 6))
    exact = whole.currents(whole.evolve(whole.start(N), 0, TIMES), of)
    baths = [lead.build(oq, [D]), oq.BosonBath(N, oq.Modes([2], [0.4]))]
    check(oq.current(LEVEL, baths, N, TIMES, of=of, details=True), exact)


def test_energy_with_a_lead_a_finite_bath_and_an_odd_pulse():
    lead = Lead(ONE, "levels", 1, 1.5, 0, 0.4, 0.2)
    whole = Fock(lambda d, t: d[0].T @ d[0], [lead], mode=(lambda d: 0.8 * d[0].T @ d[0], 2, 2))
    flip = whole.d[0] + whole.d[0].T
    rho = flip @ whole.evolve(whole.start(N), 0, np.array([0.5]))[0] @ flip
    exact = whole.currents(whole.evolve(rho, 0.5, TIMES[1:]), "energy")
    baths = [lead.build(oq, [D]), oq.FiniteBath([(N, 1.6 * SX)], hamiltonian=2 * N, state=[1, 0])]
    system = oq.System(N, pulses=[(0.5, D + D.T)])
    check(oq.current(system, baths, N, TIMES[1:], of="energy", details=True), exact)


def test_what_a_driven_impurity_loses_the_leads_gain():
    system = oq.System(lambda t: np.sin(2 * t) * (N_UP + N_DOWN) + 2 * N_UP @ N_DOWN)
    band = oq.Lorentzian(0.2, 2)
    leads = [oq.FermionBath(d, band, 1, potential) for d in (UP, DOWN) for potential in (1, -1)]
    model = system, leads, np.eye(4)[3], (times := np.linspace(0, 2, 41))
    gained = cumulative_simpson(oq.current(*model).sum(axis=1), x=times, initial=0)
    assert distance(gained, 2 - oq.solve(*model).expect(N_UP + N_DOWN)) < 1e-3


def test_steady_energy_is_balanced_between_leads_and_phonons():
    leads = [oq.FermionBath(D, BAND, 0.5, potential) for potential in (2, -1)]
    model = LEVEL, [*leads, oq.BosonBath(N, oq.Drude(0.05, 1), 0.5)]
    gains = oq.steady_current(*model, of="energy")
    assert gains[2] > 1e-2 * gains[1] > 0 and abs(gains.sum()) < 1e-3 * gains[1]


def test_a_pump_feeds_the_lead_what_it_puts_in():
    model = oq.System(N, jumps=[0.5 * D.T]), LEAD
    assert oq.steady_current(*model) == pytest.approx(0.25 * oq.steady_state(*model)[0, 0], 3e-3)


@BOTH
def test_nothing_flows_in_equilibrium(of):
    baths = [LEAD, oq.BosonBath(N, oq.Drude(0.05, 1), 0.5)]
    assert np.abs(oq.steady_current(LEVEL, baths, of=of)).max() < 1e-4


def test_a_tiny_bias_gives_the_conductance():
    leads = [Lead(ONE, "lorentzian", 0.5, 3, 0, 0.5, potential) for potential in (1e-5, 0)]
    found = oq.steady_current(LEVEL, [lead.build(oq, [D]) for lead in leads], details=True)
    check(found, fermions.landauer(np.eye(1), leads)["particles"])


def test_a_displaced_ohmic_bath_gains_by_the_closed_form():
    bath, z = oq.BosonBath(SZ, oq.Ohmic(0.1, 2), 0.7), 1 / (0.5 - 1j * TIMES[:, None])
    for of, exact in [("particles", 0.1 * z.imag), ("energy", 0.1 * (z**2).imag)]:
        check(oq.current(oq.System(SZ), bath, [0.6, 0.8], TIMES, of=of, details=True), exact)


def test_a_spin_swaps_its_energy_with_another():
    other = oq.FiniteBath(
        [(LOWER, LOWER.T / 2), (LOWER.T, LOWER / 2)], hamiltonian=SZ, state=[0, 1]
    )
    found = oq.current(oq.System(SZ), other, [1, 0], TIMES, of="energy")
    assert distance(found[:, 0], np.sin(TIMES) / 2) < 1e-10


def test_time_zero_alone_has_no_current():
    assert oq.current(LEVEL, LEAD, [0, 1], [0]).tolist() == [[0]]


@pytest.mark.parametrize(
    ("baths", "keywords", "message"),
    [
        (oq.SpinBath([1]), {}, r"bath 0 \(SpinBath\) has no number of particles"),
        (oq.GaussianBath([SZ], lambda t: np.exp(-t)), {}, "has no number of particles"),
        (
            oq.FiniteBath([(SZ, SZ)]).cumulants(2),
            {"of": "energy"},
            "energy of bath 0 .* not defined",
        ),
        (oq.BosonBath(SZ, oq.Drude(1, 1)), {"method": oq.March()}, "currents: use Fold"),
        (oq.BosonBath(SZ, oq.Drude(1, 1)), {"of": "heat"}, "'particles' or 'energy'"),
        ([], {}, "at least one bath"),
    ],
)
def test_refusals(baths, keywords, message):
    with pytest.raises(ValueError, match=message):
        oq.current(oq.System(SX), baths, [1, 0], TIMES, **keywords)
