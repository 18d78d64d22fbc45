"""The benchmark of spin baths on a few spins, with no peers. Nothing here is timed."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.spins import __main__ as command
from benchmarks.spins import answers
from benchmarks.spins.problems import PROBLEMS, Radical
from benchmarks.spins.solvers import product
from benchmarks.spins.targets import misses
from tests.exact import distance

TENSORS = np.random.default_rng(0).normal(size=(3, 3, 3)) / 10
NUCLEI = list(zip(TENSORS.tolist(), [1, 0.5, 0.5]))


@pytest.mark.parametrize("case", PROBLEMS)
def test_the_library_and_the_answer_have_the_same_model(case):
    problem = PROBLEMS[case].tiny()
    if isinstance(problem, Radical):
        problem = replace(problem, nuclei=NUCLEI)
    assert distance(product.run(problem)[1], answers.answer(problem)) < 1e-3


def test_closed_forms_agree_with_dense_evolution():
    equal, chain = (replace(PROBLEMS[case], size=4) for case in ("equal-1000", "chain-40"))
    assert distance(answers.answer(equal), answers._nuclei(equal)) < 1e-10
    assert distance(answers.answer(chain), answers._tree(chain)) < 1e-10


def test_the_command_measures_a_molecule_from_a_file(tmp_path, capsys):
    molecule, output = tmp_path / "molecule.json", tmp_path / "spins.json"
    nuclei = {name: {"hfc": a.tolist(), "element": name} for name, a in zip(["14N", "1H"], TENSORS)}
    molecule.write_text(json.dumps({"data": nuclei}))
    arguments = ["--no-peers", "--molecule", str(molecule), "--output", str(output), "--cases"]
    command.main([*arguments, "pair-5", "--tiny"])
    (result,) = json.loads(output.read_text())["results"]
    assert np.shape(result["values"]) == (41, 3)
    assert max(result["error"], result["estimate"]) < 1e-3
    assert "| pair-5 | solve |" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        command.main([*arguments, "pair-5"])
    assert "needs 5 nuclei, but there are 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ours", "peer", "missed"),
    [
        ({}, {}, []),
        ({"cpu_seconds": 2.5, "megabytes": 2100}, {}, ["time", "memory"]),
        ({"estimate": math.inf, "error": math.nan}, {}, ["estimate", "error"]),
        ({"failure": "stopped"}, {}, ["no result"]),
        ({}, {"cpu_seconds": 0.5}, ["slower than pycce"]),
        ({}, {"cpu_seconds": 0.5, "error": 0.1}, []),
    ],
)
def test_verdicts(ours, peer, missed):
    ours = {"case": "hahn", "cpu_seconds": 1, "megabytes": 200, "estimate": 1e-4} | ours
    assert misses(ours, [{"solver": "pycce", "cpu_seconds": 3, "error": 0} | peer]) == missed
