"""Under a bath that hardly forgets, March gives the states that hold, or refuses."""

import numpy as np
import pytest
from scipy.linalg import expm

import oqs_quimb as oq
from tests.exact import PLUS, SX, SZ, UP, distance

TIMES = np.linspace(0, 8, 21)


def under_a_mode(tunnelling, coupling, parts):
    """The problem, and its states from spin and mode together, in `parts` split steps an output."""
    a, ket, step = np.diag(np.sqrt(np.arange(1, 50)), 1), np.array([0.8, 0.6]), TIMES[1] / parts
    half = np.kron(expm(-0.5j * step * tunnelling * SX), np.eye(50))
    rest = expm(-1j * step * (np.kron(np.eye(2), a.T @ a) + coupling * np.kron(SZ, a + a.T)))
    onward, kets = np.linalg.matrix_power(half @ rest @ half, parts), [np.kron(ket, np.eye(50)[0])]
    for _ in TIMES[1:]:
        kets.append(onward @ kets[-1])
    kets, bath = np.reshape(kets, (-1, 2, 50)), oq.BosonBath(SZ, oq.Modes([1.0], [coupling]))
    return (oq.System(tunnelling * SX), bath, ket, TIMES), kets @ kets.conj().mT


def test_the_states_that_hold_are_refined():
    problem, answer = under_a_mode(0.3, 2.0, 1024)
    with pytest.warns(oq.AccuracyWarning, match="unstable"):
        result = oq.solve(*problem, method=oq.March(), tol=1e-2)
    errors, held = np.abs(result.states - answer).max(axis=(1, 2)), np.isfinite(result.errors)
    assert np.isnan(errors[~held]).all() and errors[TIMES < 4.5].max() < 1e-2
    assert (errors[held] <= 2 * result.errors[held] + 1e-12).all()


@pytest.mark.parametrize("coupling", [2.0, 3.5])
def test_a_given_step_stops_before_the_states_go_wrong(coupling):
    problem, answer = under_a_mode(0.1, coupling, 2)
    with pytest.warns(oq.AccuracyWarning) as caught:
        states = oq.solve(*problem, method=oq.March(0.2)).states
    assert "hardly forgets" in str(caught[0].message)
    assert np.nanmax(np.abs(states - answer)) < 1e-2 and not np.isnan(states[TIMES < 2]).any()


@pytest.mark.parametrize("method", [oq.March(), oq.Stack()])
def test_a_revival_from_below_round_off_is_refused(method):
    bath = oq.BosonBath(SZ, oq.Modes([1.0, 2.0], [4.0, 4.0]))
    with pytest.raises(RuntimeError, match=r"holds only before t = [56]\."):
        oq.solve(oq.System(0.2 * SX), bath, UP, TIMES, method=method)


def test_an_echo_that_every_run_would_lose():
    """Static noise takes the coherence to exp(-50), and the pulse brings all of it back."""
    bath, flip = oq.GaussianBath([SZ], lambda t: 25.0), expm(-1j * np.pi * SX)
    problem = oq.System(0 * SZ, pulses=[(2.0, flip)]), bath, PLUS, [0.2, 4.0]
    with pytest.raises(RuntimeError, match=r"holds only before t = 3\."):
        oq.solve(*problem, method=oq.March())
    with pytest.warns(oq.AccuracyWarning, match="hardly forgets"):
        first, last = oq.solve(*problem, method=oq.March(0.2, cutoff=1e-4)).expect(SX)
    assert first == pytest.approx(0.5 * np.exp(-0.5), abs=1e-3) and np.isnan(last)


def test_what_never_fades_or_never_exists_is_not_refused():
    bath, flip = oq.GaussianBath([SZ], lambda t: 25.0), expm(-1j * np.pi * SX)
    decoupled = oq.System(0 * SZ, pulses=[(t, flip) for t in np.arange(0.2, 2, 0.4)])
    assert distance(oq.solve(decoupled, bath, PLUS, [2.0], method=oq.March()).states, PLUS) < 1e-3


@pytest.mark.parametrize("coupling, end", [(5.0, 7.0), (4.0, 9.0), (7.0, 5.0), (6.0, 11.0)])
def test_steps_are_too_short_to_amplify_round_off(coupling, end):
    strong = oq.BosonBath(SZ, oq.Modes([1.0], [coupling]))
    assert distance(oq.solve(oq.System(SZ), strong, UP, [end], method=oq.March()).states, UP) < 1e-3
