"""`Control.optimize`: known optima, and values that exact evolution confirms."""

import signal
import time
from itertools import count

import numpy as np
import pytest

import oqs_quimb as oq
from oqs_quimb.questions import validator
from oqs_quimb.questions.search import OPTIMIZERS, Search
from tests.exact import SX, SZ, UP, distance
from tests.steering import draw

FLIP = oq.Control(oq.System(0 * SZ), [], [SX], 2, 4), [1, 0], [0, 1]


def confirmed(optimum, value):
    return abs(optimum.value - value) <= 2 * optimum.error + 1e-9 and optimum.error < 1e-3


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_a_bound_is_the_speed_limit(optimizer):
    optimum = FLIP[0].optimize(*FLIP[1:], bounds=(-0.2, 1), guess=[[0.5]] * 4, optimizer=optimizer)
    assert optimum.value == pytest.approx(np.sin(1) ** 2, abs=1e-4) and optimum.stop == "converged"
    assert 0.999 < optimum.amplitudes.min() <= optimum.amplitudes.max() <= 1


def test_smoothing_gives_the_flat_one_among_equal_pulses():
    optimum = FLIP[0].optimize(*FLIP[1:], smoothing=0.1)
    assert distance(optimum.amplitudes, np.pi / 2) < 1e-3


def test_a_stationary_guess_is_not_called_converged():
    assert "no step" in FLIP[0].optimize(*FLIP[1:], guess=np.zeros((4, 1))).stop


def test_a_gate_against_a_bath(tmp_path):
    case, gate = draw(20, ["mode", "spin"], slices=6), 2 * SX
    optimum = case.control().optimize(gate=gate, bounds=([-4, -3], 5), iterations=15)
    u = optimum.amplitudes
    assert confirmed(optimum, case.fidelity(u, gate)) and optimum.value > optimum.history[0] + 0.2
    assert (u >= [-4, -3]).all() and u.max() <= 5 and optimum.stop == "15 iterations are done"
    result = oq.solve(optimum.system, case.baths, UP, optimum.times[1:])
    assert distance(result.states, case.evolve(u, [UP])[:, 0]) < 1e-3

    pulse, search = optimum.plot(["a", "$b"]).axes
    assert distance([patch.get_data().values for patch in pulse.patches], u.T) == 0
    assert distance(search.lines[0].get_ydata(), optimum.history) == 0
    optimum.save(tmp_path / "pulse.h5")
    stored = oq.load(tmp_path / "pulse.h5")
    assert distance(stored["amplitudes"], u) == 0 and stored["error"] == optimum.error
    with pytest.raises(FileExistsError):
        optimum.save(tmp_path / "pulse.h5")


@pytest.mark.parametrize(
    ("baths", "method"),
    [(["mode"] * 2, oq.Fold(fit=0.1, threshold=0.5)), (["spin"] * 3, oq.Weave(samples=1))],
)
def test_a_poor_truncation_does_not_flatter_the_value(baths, method):
    case = draw(21, baths, slices=4)
    optimum = case.control(method=method).optimize(UP, UP, iterations=7, bounds=(-5, 5))
    assert confirmed(optimum, np.trace(UP @ case.evolve(optimum.amplitudes, [UP])[-1, 0]).real)
    assert abs(optimum.history[-1] - optimum.value) > 2 * optimum.error


def test_a_costly_search_starts_loose_and_ends_at_tol(monkeypatch):
    monkeypatch.setattr(validator, "CHEAP", 0)
    monkeypatch.setattr(validator.Validator, "_quoted", lambda self, method, tol: 1 / tol)
    tols, answered = [], validator.answered
    monkeypatch.setattr(
        validator, "answered", lambda *given: tols.append(given[2]) or answered(*given)
    )
    case = draw(22, ["mode"], slices=2)
    optimum = case.control().optimize(case.state, case.target, bounds=(-2, 2))
    assert confirmed(optimum, case.value(optimum.amplitudes)) and optimum.stop == "converged"
    assert tols == sorted(tols, reverse=True) and (tols[0], tols[-1]) == (0.05, 1e-3)


def disturbed(monkeypatch, action, **settings):
    """The action comes in the eighth gradient."""
    calls, loss = count(1), Search._loss
    monkeypatch.setattr(Search, "_loss", lambda *a: (next(calls) == 8 and action()) or loss(*a))
    case = draw(23, ["mode"], slices=5)
    return case, case.control().optimize(case.state, case.target, **settings)


def test_ctrl_c_keeps_the_best_pulse(monkeypatch, request):
    # A shell starts its background jobs with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    case, optimum = disturbed(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    assert optimum.stop == "interrupted" and optimum.value > optimum.history[0] + 0.01
    assert confirmed(optimum, case.value(optimum.amplitudes))


def test_a_second_ctrl_c_keeps_it_too(monkeypatch):
    def interrupt(*_):
        monkeypatch.setattr(validator, "answered", interrupt)
        raise KeyboardInterrupt

    with pytest.warns(oq.AccuracyWarning, match="not checked"):
        case, optimum = disturbed(monkeypatch, interrupt)
    assert optimum.error is None and case.value(optimum.amplitudes) > optimum.history[0] + 0.01


def test_the_time_limit_leaves_time_for_the_check(monkeypatch):
    now, passed = time.monotonic(), [0]
    monkeypatch.setattr(time, "monotonic", lambda: now + passed[0])
    monkeypatch.setattr(validator.Validator, "reserve", 10)
    case, optimum = disturbed(monkeypatch, lambda: passed.insert(0, 95), time_limit=100)
    assert optimum.stop == "time_limit has passed" and optimum.value > optimum.history[0] + 0.01
    assert confirmed(optimum, case.value(optimum.amplitudes))


@pytest.mark.parametrize("progress", [None, False])
def test_the_progress_bar_shows_the_value(progress, monkeypatch, capsys):
    monkeypatch.setattr(oq.progress.progress_bar, "__kwdefaults__", {"hidden": False, "delay": 0})
    monkeypatch.setattr(oq.progress, "LOG_SECONDS", 0)
    FLIP[0].optimize(*FLIP[1:], progress=progress)
    assert ("optimize, at 1: " in capsys.readouterr().err) == (progress is None)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bounds": (1, -1)}, "lowest <= highest"),
        ({"bounds": (0, np.nan)}, "lowest <= highest"),
        ({"bounds": (0, 1j)}, "bounds must be real"),
        ({"bounds": [(0, 1)] * 4}, r"bounds must be \(lowest, highest\)"),
        ({"bounds": 1}, "bounds"),
        ({"bounds": (0, 1), "guess": [[2]] * 4}, "within the bounds"),
        ({"guess": [1] * 3}, "guess must have shape"),
        ({"optimizer": "Newton"}, "L-BFGS-B"),
        ({"iterations": 0}, "iterations"),
        ({"smoothing": -1}, "smoothing"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        FLIP[0].optimize(*FLIP[1:], **given)
