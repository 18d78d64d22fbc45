"""A fixed sample of benchmarks/misses, and checks of that benchmark's verdicts and answers."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import qutip

import oqs_quimb as oq
from benchmarks.accuracy.answers.quadrature import lineshape
from benchmarks.accuracy.model import Bosons, Mode, Ohmic, Underdamped
from benchmarks.misses import trials
from benchmarks.misses.answers import lineshapes
from benchmarks.misses.answers.cavity import Cavity
from benchmarks.misses.answers.whole import Whole
from benchmarks.misses.bursts import SHAPES, Burst, quadrature
from benchmarks.misses.case import Case, Verdict, judge
from benchmarks.misses.kinds import KINDS
from tests.exact import LOWER, PLUS, SZ, distance

SEEDS = {
    "pulses": [6, 9, 2, 19],
    "gated_noise": [2, 8],
    "gated_means": [14, 1],
    "gated_cumulants": [12, 5],
    "combs": [0, 3, 4],
    "echoes": [9, 4],
    "peaks": [13, 2, 4],
    "long_times": [1, 11, 13],
    "stiff_rates": [0, 1, 8, 13],
    "frequency_ratios": [0, 5, 7, 9],
    "tiny_damping": [1, 2, 11, 13],
    "steady_states": [3, 9],
    "faint_spectra": [3, 2],
    "strong_modes": [4, 14],
    "timed_jumps": [8, 4, 13],
    "multi_time": [0, 1, 2],
    "free_leads": [2, 6, 9],
    "steady_leads": [7, 18, 73],
    "interacting_leads": [6, 8],
    "heat": [0, 5, 12],
}
"""Quick cases that end by themselves. They get no time limit, so each must be answered."""
WARNED = {
    "stiff_rates": [0, 8, 13],
    "frequency_ratios": [0, 5, 7],
    "faint_spectra": [2],
    "strong_modes": [4, 14],
    "heat": [12],
}
"""Those of `SEEDS` on which the drawn method may warn that `tol` is out of its reach."""
CUT_SHORT = {
    "gated_means": [11],
    "combs": [12],
    "echoes": [2],
    "peaks": [8, 40],
    "long_times": [0],
    "steady_states": [13],
    "strong_modes": [2],
}
"""Slow cases. A time limit may stop them anywhere, so they need only be honest."""
TIMES = np.array([0, 0.7, 3.0])


def shortfalls(kind):
    """The cases of the sample that were missed, refused, or answered with a needless warning."""
    found = [trials.attempt(kind, seed, time_limit=None) for seed in SEEDS[kind]]
    return [
        str(trial)
        for trial in found
        if trial.verdict is not Verdict.RIGHT
        and not (trial.verdict is Verdict.WARNED and trial.seed in WARNED.get(kind, []))
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_no_miss_is_silent(kind):
    assert shortfalls(kind) == []


def test_an_echo_between_the_nodes_of_the_coarsest_grid():
    trial = trials.attempt("echoes", 519, time_limit=None)
    assert trial.verdict is Verdict.RIGHT, str(trial)


@pytest.mark.parametrize(("kind", "seed"), [(k, s) for k in CUT_SHORT for s in CUT_SHORT[k]])
def test_no_miss_is_silent_when_time_runs_out(kind, seed):
    trial = trials.attempt(kind, seed, time_limit=5)
    assert trial.verdict is not Verdict.MISSED, str(trial)


def refuse(*_, **__):
    raise TimeoutError("no run finished: time_limit has passed.")


def crash(*_, **__):
    raise RuntimeError("generator raised StopIteration")


def mislead(*arguments, solve=oq.solve, **keywords):
    result = solve(*arguments, **keywords)
    return SimpleNamespace(states=result.states + 0.05, error=result.error, errors=result.errors)


def complain(*arguments, solve=oq.solve, **keywords):
    warnings.warn("out of reach", oq.AccuracyWarning, stacklevel=1)
    return solve(*arguments, **keywords)


@pytest.mark.parametrize(
    ("solve", "expected"),
    [(refuse, "refused"), (crash, "missed"), (mislead, "missed"), (complain, "warned")],
)
def test_a_library_that_does_not_answer_fails_on_every_case(solve, expected, monkeypatch):
    monkeypatch.setattr(oq, "solve", solve)
    found = [text.partition(":")[0] for text in shortfalls("tiny_damping")]
    assert found == [expected] * len(SEEDS["tiny_damping"])


def test_a_seed_fixes_the_case():
    first, again, other = (trials.draw("combs", seed)[0].answer for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def verdict(outcome, estimates=None, warns=False, **changes):
    """On an answer of two zeros, at a tolerance of 1e-3."""

    def ask(**_):
        if warns:
            warnings.warn("out of reach", oq.AccuracyWarning, stacklevel=1)
        if isinstance(outcome, Exception):
            raise outcome
        errors = np.array(estimates)
        return SimpleNamespace(values=outcome, errors=errors, error=estimates and errors.max())

    return judge(replace(Case("", ask, np.zeros(2), 0), **changes), None, 1e-3, None).verdict.value


def test_each_verdict_is_given_when_it_should_be():
    assert verdict([0, 1.2e-3], [0, 1e-3]) == "right"
    assert verdict([0, 1.4e-3], [0, 1e-3]) == "missed"
    assert verdict([0, 1.4e-3], [0, 1e-3], good_to=2e-4) == "right"
    assert verdict([0, 1e-6], [0, 1e-6], size=1e-4) == "missed"
    assert verdict([0, 1.2e-3], [0, 5e-4]) == "missed"
    assert verdict([0, 0.1], [0, 0.04], warns=True) == "missed"
    assert verdict([0, 0.1], [0, 0.06], warns=True) == "warned"
    assert verdict([0, 0.1], warns=True) == "warned"
    assert verdict([0, 1e18], [0, np.inf], warns=True) == "missed"
    assert verdict([0, np.nan], [0, np.inf]) == "missed"
    assert verdict([0, np.nan], [0, np.inf], warns=True) == "warned"
    assert verdict([0.1, np.nan], [1e-4, np.inf], warns=True) == "missed"
    assert verdict([0], [0]) == "missed"
    assert verdict([np.nan, np.nan], [np.inf, np.inf], warns=True) == "refused"


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (TimeoutError("no run finished: time_limit has passed"), "refused"),
        (MemoryError("no run is possible: it needs 9 GB"), "refused"),
        (RuntimeError("no run is possible: March broke down"), "refused"),
        (ValueError("March cannot take a finite bath: use Fold"), "refused"),
        (ValueError("it relaxes too slowly"), "refused"),
        (RuntimeError(), "missed"),
        (RuntimeError("Factor is exactly singular"), "missed"),
        (RuntimeError("it relaxes too slowly"), "missed"),
        (MemoryError("Unable to allocate 9 GiB"), "missed"),
        (TimeoutError(), "missed"),
        (RecursionError("no run is possible: too deep"), "missed"),
        (ValueError("operands could not be broadcast"), "missed"),
    ],
    ids=repr,
)
def test_only_a_deliberate_refusal_is_no_crash(error, expected):
    assert verdict(error, excuse="too slowly") == expected


@pytest.mark.parametrize("shape", SHAPES)
def test_the_whole_evolution_dephases_by_the_area_of_a_burst(shape):
    """A gated mode that does not move gives one Gaussian phase."""
    burst = Burst(shape, 0.7, 1e-4, 0.8)
    terms = {"drives": [(burst, SZ)], "gate": burst, "knots": burst.knots}
    answer = Whole(0 * SZ, PLUS, TIMES, Mode(SZ, 1, 0, 0), **terms).answer()
    nodes, weights = quadrature(burst.knots, 0, 3)
    areas = (nodes < TIMES[:, None]) @ (weights * [burst(t) for t in nodes])
    assert distance(answer.states[:, 0, 1], np.exp(-1j * areas - areas**2 / 2) / 2) < 1e-7


@pytest.mark.parametrize("temperature", [0, 0.6])
def test_closed_lineshapes_agree_with_quadrature(temperature):
    for formula, spectrum in [
        (lineshapes.of_underdamped, Underdamped(0.3, 1.5, 0.2)),
        (lineshapes.of_ohmic, Ohmic(0.3, 2, s=1 if temperature else 0.6)),
    ]:
        expected = lineshape(Bosons(SZ, [spectrum], temperature), TIMES, fineness=2)
        assert distance(formula(spectrum, temperature, TIMES), expected) < 1e-8


@pytest.mark.parametrize("drive", [0, 0.3])
def test_the_cavity_agrees_with_qutip(drive):
    h, w = SZ + drive * (LOWER + LOWER.T), np.array([-0.4, 0.8, 1.3])
    cavity = Cavity(h, [0.4 * LOWER.T], Mode(LOWER, 0.3, 0.8, 0.5, occupation=0.25), levels=5)
    a, b = qutip.Qobj(LOWER) & qutip.qeye(5), qutip.qeye(2) & qutip.destroy(5)
    whole = (qutip.Qobj(h) & qutip.qeye(5)) + 0.8 * b.dag() * b + 0.3 * (a.dag() * b + b.dag() * a)
    jumps = [0.4 * a.dag(), 0.625**0.5 * b, 0.125**0.5 * b.dag()]
    assert distance(cavity.state(), qutip.steadystate(whole, jumps).ptrace(0).full()) < 1e-10
    assert distance(cavity.spectrum(True, w), qutip.spectrum(whole, w, jumps, a.dag(), a)) < 1e-8
    assert distance(cavity.spectrum(False, w), qutip.spectrum(whole, w, jumps, a, a.dag())) < 1e-8
