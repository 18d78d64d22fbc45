"""Errors that a comparison of runs does not show, and what users are told of long runs."""

import contextlib
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import oqs_quimb as oq
from oqs_quimb import budget
from tests import exact
from tests.clock import count_checks
from tests.exact import LOWER, PLUS, SX, SY, SZ, UP, distance

TIMES = np.linspace(0, 10, 11)
SPIN = [oq.FiniteBath([(SZ, 0.3 * SX)], hamiltonian=0.5 * SZ, state=UP)]


@pytest.mark.parametrize("method", [oq.Fold(), oq.Stack(), oq.Weave(), oq.Weave(max_bond=9)])
@pytest.mark.parametrize("width", [2e-3, 1e-6])
def test_a_short_pulse_is_found_or_can_be_pointed_out(width, method):
    def hamiltonian(t):
        return (abs(t - 4.34) < width / 2) * np.pi / width * SX

    if width < 1e-3:
        hamiltonian.landmarks = [4.34]
    answer = exact.with_finite_baths(oq.System(0 * SZ, pulses=[(4.34, 2 * SX)]), SPIN, PLUS, TIMES)
    assert (
        distance(oq.solve(oq.System(hamiltonian), SPIN, PLUS, TIMES, method=method).states, answer)
        < 1e-3
    )


@pytest.mark.parametrize("method", [None, oq.March()])
def test_gated_noise(method):
    def gate(t):
        return (4.3 <= t < 4.31) / 0.01

    bath = oq.GaussianBath([SZ], lambda t, s: gate(t) * gate(s), stationary=False)
    result = oq.solve(oq.System(0 * SZ), bath, PLUS, TIMES, method=method)
    assert distance(result.states[:, 0, 1], np.where(TIMES > 4.3, np.exp(-0.5), 1) / 2) < 1e-6


@pytest.mark.parametrize("method", [None, oq.March()])
def test_the_echo_of_a_comb(method):
    w, times = 0.85 * np.arange(1, 500), np.array([3, 2 * np.pi / 0.85, 10])
    factors = np.exp(-(((w - 300) / 30) ** 2) / 2) / 200
    bath = oq.BosonBath(SZ, oq.Modes.from_huang_rhys(w, factors))
    result = oq.solve(oq.System(0 * SZ), bath, PLUS, times, method=method)
    assert (
        distance(result.states[:, 0, 1], np.exp(-(1 - np.cos(np.outer(times, w))) @ factors) / 2)
        < 1e-4
    )


@pytest.mark.parametrize("method", [None, oq.March()])
def test_dephasing_for_a_billion_times_the_baths_own(method):
    times = 2e7 * TIMES
    result = oq.solve(
        oq.System(0 * SZ), oq.BosonBath(SZ, oq.Ohmic(0.02, 5)), PLUS, times, method=method
    )
    error = distance(result.states[:, 0, 1], (1 + 25 * times**2) ** -0.02 / 2)
    assert error / 2 <= result.error < 1e-3


def test_rates_that_lie_far_apart():
    bottom, middle, top = np.eye(3)
    system = oq.System(
        np.zeros((3, 3)), jumps=[1e15**0.5 * np.outer(middle, top), np.outer(bottom, middle)]
    )
    result, answer = oq.solve(system, [], top, TIMES[1:]), np.exp(-TIMES[1:])
    assert distance(result.states[:, 1, 1], answer) <= result.error < 1e-9
    with pytest.warns(oq.AccuracyWarning, match="not reached"):
        result = oq.solve(system, [], top, TIMES[1:], method=oq.March())
    assert np.nanmax(np.abs(result.states[:, 1, 1] - answer), initial=0) <= result.error


def test_a_tiny_damping():
    bath = oq.BosonBath(SZ, oq.Underdamped(0.1, 1.0, 1e-12))
    assert abs(bath.correlation(2.0) - 0.1 * np.exp(-2j)) < 1e-9


@pytest.mark.parametrize("decay", [0, 0.3])
def test_a_laser_above_threshold_does_not_pass_as_converged(decay):
    """With some decay of the atom, the wrong state on which the runs agree is even positive."""
    atom = oq.System(0 * SZ, jumps=[LOWER.T, decay**0.5 * LOWER])
    cavity = oq.GaussianBath(
        [SX, SY], lambda t: 0.0025 * np.exp(-1e-3 * t) * np.array([[1, -1j], [1j, 1]])
    )
    with pytest.warns(oq.AccuracyWarning):
        assert oq.steady_state(atom, cavity, memory_limit=1e7, details=True).error == np.inf


def test_a_correlation_that_no_bath_has_is_not_called_converged():
    bath = oq.GaussianBath([SZ], lambda t: -0.002 * np.exp(-t))
    with pytest.warns(oq.AccuracyWarning, match="unphysical"):
        assert oq.solve(oq.System(0 * SZ), bath, PLUS, TIMES).error > 5e-3


def test_states_after_a_blow_up_are_nan():
    problem = oq.System(0.2 * SX), oq.BosonBath(SZ, oq.Modes([1.0, 2.0], [4.0, 4.0])), UP, TIMES
    with pytest.warns(oq.AccuracyWarning, match="broke down"):
        states = oq.solve(*problem, method=oq.March(0.25, cutoff=1e-3, max_bond=12)).states
    assert (
        np.isnan(states[-1]).all()
        and np.nanmax(np.abs(states)) < 1.1
        and not np.isnan(states[:2]).any()
    )


@pytest.mark.parametrize("method", [oq.Fold(), oq.March(), oq.Stack(), oq.Weave()])
def test_a_lindblad_operator_that_turns_and_fades(method):
    def jump(t):
        return np.sin(t) * (np.cos(t) * LOWER + 1j * np.sin(2 * t) * SZ)

    def slope(t, flat):
        rho, a = flat.reshape(2, 2), jump(t)
        half = (a @ rho @ a.conj().T - a.conj().T @ a @ rho) / 2 - 1j * SX @ rho
        return (half + half.conj().T).ravel()

    answer = solve_ivp(slope, (0, 3), UP.ravel() + 0j, t_eval=TIMES[:4], rtol=1e-10, atol=1e-12).y.T
    result = oq.solve(oq.System(SX, jumps=[jump]), [], UP, TIMES[:4], method=method)
    assert distance(result.states.reshape(-1, 4), answer) < 1e-6


def test_bad_insertions_and_jumps_are_named():
    with pytest.raises(ValueError, match=r"right of insertions\[0\] must have shape"):
        oq.multi_time(oq.System(SX), [], UP, [(1, SX, np.eye(3))], SZ, TIMES)
    with pytest.raises(ValueError, match=r"jumps\[0\]\(.*must be finite"):
        oq.solve(oq.System(SX, jumps=[lambda t: LOWER * (np.nan if t > 1 else 1)]), [], UP, TIMES)


MANY = oq.System(0 * SZ), oq.SpinBath(exact.gaudin_couplings()), UP


def test_a_long_run_says_so_at_its_start(capsys):
    with contextlib.suppress(TimeoutError), warnings.catch_warnings(action="ignore"):
        oq.solve(*MANY, [30.0], method=oq.Stack(), time_limit=1.5)
    first = capsys.readouterr().err.splitlines()[0]
    assert "is expected to take about" in first and "time_limit" in first


def test_under_a_time_limit_the_early_times_get_an_estimate(monkeypatch):
    count_checks(monkeypatch, each=6e-4)
    table, bath = exact.reference("gaudin.csv"), oq.SpinBath(exact.gaudin_couplings()[:9])
    with pytest.warns(oq.AccuracyWarning, match="tol holds up to t = "):
        result = oq.solve(MANY[0], bath, UP, table[:, 0], method=oq.Stack(), time_limit=7)
    held = result.errors <= 1e-3
    assert held[:4].all() and distance(result.expect(SZ)[held], table[held, 2]) < 1.3e-3


def test_the_set_up_keeps_to_the_time_limit():
    def correlation(t):
        calls.append(t)
        return np.exp(-t)

    calls = []
    with pytest.raises(TimeoutError, match="time_limit"):
        oq.solve(oq.System(SX), oq.GaussianBath([SZ], correlation), UP, TIMES, time_limit=1e-9)
    assert len(calls) < 1000


def test_the_edm_keeps_to_the_time_limit_of_its_solve(monkeypatch):
    result = oq.solve(oq.System(SX), oq.SpinBath([1, 0.6, 0.3]), UP, TIMES, time_limit=100)
    seen = []
    monkeypatch.setattr(budget, "tick", lambda: seen.append(budget.time_left()) or 1 / 0)
    with pytest.raises(ZeroDivisionError):
        _ = result.edm
    assert 50 < seen[0] <= 100
