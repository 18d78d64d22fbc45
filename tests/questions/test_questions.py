"""Every question goes through one control, with the same refusals, limits and estimates."""

import numpy as np
import pytest

import oqs_quimb as oq
from oqs_quimb.methods.choice import METHODS
from oqs_quimb.model.baths.base import Bath, Environment, Source
from oqs_quimb.progress import progress_bar
from tests.exact import LOWER, SX, SZ, UP, distance

RATE, TIMES, W = 0.4, np.linspace(0, 3, 7), np.linspace(0, 2, 5)
DECAYING = oq.System(SZ, jumps=[np.sqrt(RATE) * LOWER])
PUMPED = oq.System(SZ, jumps=[np.sqrt(RATE) * LOWER.T])
LINE = RATE / ((W - 1) ** 2 + RATE**2 / 4)
QUESTIONS = {
    "correlation": (
        lambda baths, **k: oq.correlation(DECAYING, baths, UP, 3 * LOWER.T, LOWER, TIMES, **k),
        3 * np.exp((1j - RATE / 2) * TIMES),
    ),
    "steady_state": (lambda baths, **k: oq.steady_state(PUMPED, baths, **k), UP),
    "emission": (lambda baths, **k: oq.emission_spectrum(PUMPED, baths, LOWER, W, **k), LINE),
    "absorption": (lambda baths, **k: oq.absorption_spectrum(DECAYING, baths, LOWER, W, **k), LINE),
}
BOSONS = oq.BosonBath(2 * SX, oq.Drude(0.1, 1.0), 1.0)


class Gravitons(Source):
    pass


class UnknownBath(Bath):
    def describe(self, dimension, duration):
        return Environment((Gravitons(),))


@pytest.mark.parametrize("kind", [*METHODS.values(), lambda: None])
def test_an_unknown_kind_of_term_is_refused_by_name(kind):
    with pytest.raises(ValueError, match=r"cannot take .*Gravitons") as caught:
        oq.solve(oq.System(SX), [BOSONS, UnknownBath()], UP, TIMES, method=kind())
    assert ": use" not in str(caught.value)


@pytest.mark.parametrize("name", QUESTIONS)
def test_details_give_the_estimate(name):
    ask, right = QUESTIONS[name]
    estimate = ask([], details=True)
    assert isinstance(estimate, oq.Estimate) and isinstance(estimate.method, oq.Fold)
    assert distance(estimate.values, right) <= estimate.error < 1e-6 * np.abs(right).max()
    assert estimate.errors.shape == right.shape and estimate.warnings == ()
    assert np.array_equal(ask([]), estimate.values) and "error" in repr(estimate)


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_estimate_of_every_question_holds_and_its_method_repeats_it(name):
    ask, _ = QUESTIONS[name]
    estimate, finer = ask(BOSONS, details=True), ask(BOSONS, tol=1e-5)
    assert distance(estimate.values, finer) / 2 <= estimate.error
    assert len(estimate.runs) > 1 and estimate.runs[-1].error == estimate.error
    again = ask(BOSONS, method=estimate.method, details=True)
    assert again.error is None and distance(again.values, finer) < 3e-3 * np.abs(finer).max()


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_question_has_the_same_limits(name):
    ask, _ = QUESTIONS[name]
    with pytest.raises(ValueError, match="cannot take Gravitons"):
        ask(UnknownBath())
    with pytest.raises(TimeoutError, match="time_limit"):
        ask(BOSONS, time_limit=1e-9)
    with pytest.raises(MemoryError, match="memory_limit"):
        ask(BOSONS, memory_limit=10)
    with pytest.warns(oq.AccuracyWarning, match="tol=1e-13 was not reached"):
        assert ask(BOSONS, tol=1e-13, method=oq.Fold(), memory_limit=6e7, details=True).warnings


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_question_shows_progress_as_plain_lines_in_a_log(name, monkeypatch, capsys):
    monkeypatch.setattr("oqs_quimb.progress.LOG_SECONDS", 0.0)
    monkeypatch.setitem(progress_bar.__kwdefaults__, "delay", 0)
    QUESTIONS[name][0](BOSONS, progress=False)
    assert capsys.readouterr().err == ""
    QUESTIONS[name][0](BOSONS)
    log = capsys.readouterr().err
    assert log.startswith("Fold(") and "\r" not in log and "\x1b" not in log
