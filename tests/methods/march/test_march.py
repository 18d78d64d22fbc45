"""March against reference curves, closed forms and damped modes."""

import numpy as np
import pytest
from scipy.linalg import expm

import oqs_quimb as oq
from tests import exact
from tests.exact import LOWER, PLUS, SX, SY, SZ, UP, distance

TIMES = [0, 0.37, 0.9, 1.41, 2.0]


def mode(coupling, *parameters, levels=7):
    """One damped mode, as Gaussian noise and as a finite bath."""
    correlation, (b, h, jump, vacuum) = exact.damped_mode(*parameters, levels=levels)
    finite = oq.FiniteBath([(coupling, b)], hamiltonian=h, jumps=[jump], state=vacuum)
    return oq.GaussianBath([coupling], correlation), finite


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1.0])
def test_spin_boson_reference_curves(alpha):
    table = exact.reference(f"spin_boson_{alpha}.csv")
    bath = oq.BosonBath(SZ, oq.Ohmic(alpha, 5.0))
    result = oq.solve(oq.System(SX), bath, UP, table[:, 0], method=oq.March(step=0.1))
    assert distance(result.expect(SZ), table[:, 3]) < 1e-3
    assert result.error is None and len(result.runs) == 1
    assert result.bond_dimensions.shape == (151,) and len(result.edm) < 15
    assert 0 < result.discarded_weight < 1e-5 and result.trace_drift < 1e-4


@pytest.mark.parametrize("fuse", [True, False])
def test_pure_dephasing_is_exact_at_any_time(fuse):
    times, bath = np.geomspace(0.003, 12, 25), oq.BosonBath(SZ, oq.Ohmic(0.3, 5.0))
    result = oq.solve(
        oq.System(0 * SZ), bath, PLUS, times, method=oq.March(0.7, cutoff=1e-9, fuse=fuse)
    )
    assert distance(result.expect(SX), exact.ohmic_dephasing(0.3, 5.0, times)) < 1e-7


@pytest.mark.parametrize(
    ("order", "step", "expected"), [(None, 0.1, 2), (1, 0.05, 1), (2, 0.1, 2), (3, 0.2, 2)]
)
def test_order_of_convergence(order, step, expected):
    (noise, finite), system = mode(SZ, 0.6, 1.0, 1.0), oq.System(SX)
    answer = exact.with_finite_baths(system, [finite], UP, [1.0])
    runs = [oq.March(size, order=order, cutoff=1e-8) for size in (step, step / 2)]
    errors = [
        distance(oq.solve(system, noise, UP, [1.0], method=run).states, answer) for run in runs
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(expected, abs=0.25)


@pytest.mark.parametrize("dimension", [3, 4])
def test_random_systems(dimension):
    rng = np.random.default_rng(dimension)
    noise, finite = mode(exact.random_hermitian(rng, dimension, 0.5), 0.6, 1.2, 0.7)
    system, state = (
        oq.System(exact.random_hermitian(rng, dimension)),
        exact.random_state(rng, dimension),
    )
    result = oq.solve(system, noise, state, TIMES, method=oq.March())
    assert distance(result.states, exact.with_finite_baths(system, [finite], state, TIMES)) < 1e-3


def test_two_baths_that_do_not_commute_with_drive_damping_and_pulses():
    noises, finite = zip(mode(SZ, 0.5, 1.0, 1.0, levels=5), mode(SX, 0.4, 2.0, 0.5, levels=4))
    pulses = [(0, expm(-1j * SY)), (0.9, 2 * SX), (1.234, expm(-0.7j * SX)), (2.0, 2 * SY)]
    system = oq.System(lambda t: SZ + np.cos(2 * t) * SX, jumps=[0.3 * LOWER], pulses=pulses)
    result = oq.solve(system, noises, UP, TIMES, method=oq.March(), tol=2e-4)
    assert distance(result.states, exact.with_finite_baths(system, finite, UP, TIMES)) < 2e-4


@pytest.mark.parametrize("method", [oq.March(), oq.March(0.1, order=2, halvings=1)])
def test_rotating_wave_coupling(method):
    g, width, times = 0.6, 0.8, np.linspace(0, 1.6, 5)

    def correlation(t):
        return g**2 * np.exp(-1j * t - width * t) * np.array([[1, -1j], [1j, 1]])

    bath = oq.GaussianBath([SX, SY], correlation)
    result = oq.solve(oq.System(SZ), bath, UP, times, method=method)
    root = np.sqrt(4 * g**2 - width**2) / 2
    amplitude = np.exp(-width * times / 2) * (
        np.cos(root * times) + width / 2 / root * np.sin(root * times)
    )
    assert distance(result.expect(UP), amplitude**2) < 1e-3


def test_noise_that_is_not_stationary():
    times = np.linspace(0, 2, 9)
    bath = oq.GaussianBath(
        [SZ], lambda t, s: [[t * s]], mean=lambda t: [np.cos(t)], stationary=False
    )
    result = oq.solve(oq.System(0 * SZ), bath, PLUS, times)
    assert distance(result.expect(SX), 0.5 * np.cos(np.sin(times)) * np.exp(-(times**4) / 8)) < 1e-3


@pytest.mark.parametrize("fuse", [True, False])
def test_finite_memory_closes_old_arms(fuse):
    def correlation(t):
        return [[0.4 * max(0, 1 - t) ** 2]]

    bath, times = oq.GaussianBath([SZ], correlation, memory=1.0), np.array([2.0, 6.0, 20.0])
    result = oq.solve(
        oq.System(0 * SZ), bath, PLUS, times, method=oq.March(0.25, fuse=fuse, cutoff=1e-8)
    )
    assert distance(result.expect(SX), 0.5 * np.exp(-0.4 * (times / 3 - 1 / 12))) < 2e-3
    assert len(result.edm) <= 6


def test_memory_that_cuts_the_correlation_function():
    bath, times = oq.GaussianBath([SZ], lambda t: [[0.3]], memory=0.73), np.array([0.5, 2.0, 4.0])
    result = oq.solve(oq.System(0 * SZ), bath, PLUS, times)
    exponent = 0.3 * (times**2 - np.maximum(times - 0.73, 0) ** 2) / 2
    assert distance(result.expect(SX), 0.5 * np.exp(-exponent)) < 1e-3


def test_the_papers_scheme_and_rule():
    (noise, finite), system = mode(SZ, 0.6, 1.0, 1.0), oq.System(SX)
    answer = exact.with_finite_baths(system, [finite], UP, [1.0])
    loose, tight = (
        oq.solve(system, noise, UP, [1.0], method=oq.March(0.05, order=2, rule="paper", cutoff=xi))
        for xi in (1e-1, 1e-4)
    )
    assert distance(tight.states, answer) < 1e-3
    assert 4 < loose.bond_dimensions.max() < tight.bond_dimensions.max()


def test_stepping_by_hand():
    (noise, finite), system = mode(SZ, 0.6, 1.0, 1.0), oq.System(SX)
    marcher = oq.March(step=0.05).start(system, noise, UP, [1.0])
    assert distance(marcher.state, UP) < 1e-14
    branch = marcher.advance(10).copy()
    answer = exact.with_finite_baths(system, [finite], UP, [0.5, 1.0])
    assert distance(marcher.advance(10).state, answer[1]) < 1e-4
    assert distance(branch.state, answer[0]) < 1e-4 and branch.time == 0.5
    assert distance(branch.copy().advance(10).state, marcher.state) < 1e-14
    assert branch.recompress(max_bond=2).edm.bond_dimensions.max() == 2


def test_hitting_max_bond_and_losing_the_trace_warn():
    problem = oq.System(SX), oq.BosonBath(SZ, oq.Ohmic(0.5, 5.0)), UP, [5.0]
    with pytest.warns(oq.AccuracyWarning) as caught:
        oq.solve(*problem, method=oq.March(0.1, max_bond=2))
    assert "Raise max_bond" in str(caught[0].message) and caught[0].filename == __file__
    with pytest.warns(oq.AccuracyWarning, match="trace drifted.*Lower cutoff"):
        oq.solve(*problem, method=oq.March(0.1, cutoff=0.2, fuse=False))


@pytest.mark.parametrize("method", [oq.March, oq.Stack])
@pytest.mark.parametrize("order", [None, 2])
def test_pytorch_agrees_with_numpy(method, order):
    pytest.importorskip("torch")
    baths = [oq.BosonBath(SZ, oq.Ohmic(0.3, 3.0)), oq.SpinBath([0.5, 0.3])][
        : 1 + (method is oq.Stack)
    ]
    ours, theirs = (
        oq.solve(oq.System(SX), baths, UP, [0.33, 0.8], method=method(0.2, order=order, **options))
        for options in ({}, {"backend": "torch", "device": "cpu"})
    )
    assert distance(ours.states, theirs.states) < 1e-8
    assert distance(ours.edm.state(), theirs.edm.state()) < 1e-8
