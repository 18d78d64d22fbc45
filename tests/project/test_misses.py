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
    "gated_means": [14, 11],
    "gated_cumulants": [12, 5],
    "combs": [0, 12],
    "echoes": [9, 2, 4],
    "peaks": [13, 8, 40],
    "long_times": [0, 11, 13],
    "stiff_rates": [0, 1, 8, 13],
    "frequency_ratios": [0, 5, 7, 9],
    "tiny_damping": [1, 2, 11, 13],
    "steady_states": [3, 9, 13],
    "faint_spectra": [3, 2],
    "strong_modes": [2],
    "timed_jumps": [8, 4, 13],
    "multi_time": [0, 1, 2],
    "free_leads": [2, 6, 9],
    "steady_leads": [7, 18, 73],
    "interacting_leads": [6, 8],
    "heat": [0, 5, 12],
}
"""Quick cases, so that a time limit does not refuse them all."""
TIMES = np.array([0, 0.7, 3.0])


@pytest.mark.parametrize("kind", KINDS)
def test_no_miss_is_silent(kind):
    found = [trials.attempt(kind, seed, time_limit=5) for seed in SEEDS[kind]]
    assert [str(trial) for trial in found if trial.verdict is Verdict.MISSED] == []
    assert {trial.verdict for trial in found} != {Verdict.REFUSED}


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

    return judge(replace(Case("", ask, np.zeros(2), 0), **changes), None, 1e-3, None)[0].value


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
    assert verdict(TimeoutError()) == verdict(ValueError("slow"), excuse="slow") == "refused"
    assert verdict(RecursionError()) == verdict(ValueError("diverges"), excuse="slow") == "missed"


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
