"""A quick part of benchmarks/accuracy, and checks of that benchmark's own answers and verdicts."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import cases, criteria, references
from benchmarks.accuracy.answers.dephasing import dephasing
from benchmarks.accuracy.answers.evolution import exact
from benchmarks.accuracy.answers.excitation import one_excitation
from benchmarks.accuracy.model import Bosons, Drude, Mode, Ohmic, Underdamped, Vacuum
from benchmarks.accuracy.problems import LOWER, PROBLEMS, Z, heom, until

QUICK = [
    "dephasing-s0.3-cold",
    "spin-boson-ohmic-0.1",
    "spin-boson-drude-warm",
    "driven-resonant",
    "pulsed-spin-boson",
    "d3-spin-1",
    "emitter-band-edge",
    "spins-damped-defects",
]


@pytest.mark.parametrize("name", QUICK)
def test_tolerance_is_met_and_the_estimate_is_honest(name):
    assert cases.can_judge(PROBLEMS[name], 1e-3)
    case = cases.run(PROBLEMS[name], 1e-3)
    assert not case.warning
    assert case.least_error <= 1e-3
    assert case.least_error / 2 <= case.estimate <= 1e-3


@pytest.mark.parametrize("name", ["spin-boson-ohmic-0.1", "lindblad-pumped"])
def test_units_and_zero_of_energy_change_neither_answer_nor_cost(name):
    variants = list(cases.variants(PROBLEMS[name], 1e-3))
    assert [variant.unchanged for variant in variants] == [True] * 3, variants


def test_every_reference_is_current_and_is_a_state():
    for problem in PROBLEMS.values():
        answer = references.load(problem)
        states, slack = np.nan_to_num(answer.states), 10 * answer.good_to
        assert cases.can_judge(problem, 1e-2), problem.name
        assert np.abs(np.trace(states, axis1=1, axis2=2) - 1).max() < slack, problem.name
        assert np.abs(states - states.conj().mT).max() < slack, problem.name
        assert np.linalg.eigvalsh(states).min() > -slack, problem.name


def test_a_changed_problem_loses_its_reference():
    changed = replace(PROBLEMS["spin-boson-ohmic-0.1"], baths=[Bosons(Z, [Ohmic(0.1, 5.001)])])
    with pytest.raises(LookupError, match="has changed"):
        references.load(changed)


@pytest.mark.parametrize(
    ("spectrum", "terms"),
    [(Drude(0.05, 1), (3, 5)), (Underdamped(0.05, 1.5, 0.3), (1, 3)), (Ohmic(0.02, 2), (6, 8))],
)
def test_hierarchy_and_closed_form_references_agree(spectrum, terms):
    pytest.importorskip("qutip")
    problem = replace(
        PROBLEMS["dephasing-cpmg-s0.5"],
        hamiltonian=Z,
        baths=[Bosons(Z + 0.3 * np.eye(2), [spectrum], 0.5)],
        times=until(5, 6),
    )
    answer = heom((3, 4), terms)(problem)
    assert np.abs(answer.states - dephasing(problem).states).max() < answer.good_to < 1e-3


def test_volterra_and_pseudomode_references_agree():
    problem = replace(PROBLEMS["emitter-band-edge"], times=until(10, 11))
    vacuum = Vacuum([LOWER], lambda t: 0.3**2 * np.exp(-(1.2j + 0.1) * t))
    volterra = one_excitation(replace(problem, baths=[vacuum]), substeps=50)
    mode = exact(replace(problem, baths=[Mode(LOWER, 0.3, 1.2, 0.2)]), levels=(2, 3))
    assert np.abs(volterra.states - mode.states).max() < 1e-9


@pytest.mark.parametrize(
    ("count", "change", "expected"),
    [
        (0, {}, [True, True, True]),
        (1, {"true_error": 1.2e-3}, [False, True, True]),
        (1, {"true_error": 1.2e-3, "warning": "time limit"}, [True, True, True]),
        (1, {"true_error": 1.2e-3, "good_to": 3e-4}, [True, True, True]),
        (1, {"true_error": np.nan}, [False, True, False]),
        (1, {"exception": "MemoryError()"}, [False, True, True]),
        (2, {"warning": "time limit"}, [True, False, True]),
        (1, {"estimate": 2e-4}, [True, True, False]),
        (1, {"estimate": np.nan}, [True, True, False]),
        (6, {"true_error": 1e-4}, [True, True, False]),
        (6, {"true_error": 1e-7}, [True, True, True]),
    ],
)
def test_each_criterion_fails_when_it_should(count, change, expected):
    good = cases.Case("any", tol=1e-3, good_to=1e-6, seconds=1, true_error=5e-4, estimate=8e-4)
    verdicts = criteria.accuracy([replace(good, **change)] * count + [good] * (10 - count))
    assert [verdict.status == "met" for verdict in verdicts] == expected
