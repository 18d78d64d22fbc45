"""The benchmark of gradients on a few slices, with no peers. Nothing here is timed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.control import answers
from benchmarks.control.problems import BASES
from benchmarks.control.solvers import product
from benchmarks.control.targets import verdicts
from tests.exact import distance


@pytest.mark.parametrize("case", BASES)
def test_the_library_and_the_answer_have_the_same_model(case, monkeypatch):
    monkeypatch.setattr(answers, "TERMS", 5)
    problem = replace(BASES[case].tiny(), steps=2, split=2)
    found, expected = product.run(problem)[1], answers.answer(problem)
    assert distance(found, expected) < 1e-3 * np.abs(expected).max()


def test_verdicts():
    ours = {"case": "ohmic", "solver": "Control", "first": 1, "further": 0.6, "allocated": 5}
    ours |= {"megabytes": 200, "estimate": 1e-4}
    finer = ours | {"case": "ohmic-finer", "first": 13, "gradient_error": 2e-3}
    peer = {"case": "ohmic", "solver": "OQuPy", "first": 20, "further": 1}
    failed = {"case": "modes", "solver": "Control", "failure": "stopped"}
    rows = verdicts([ours | {"run": 0.1}, finer, peer, failed])
    assert [row[2] for row in rows if row[-1] == "missed"] == ["none", "6", "0.6", "0.002", "13"]
