"""The benchmark of leads and currents. Nothing here is timed."""

import json
from dataclasses import replace

import numpy as np

from benchmarks.transport import __main__ as command
from benchmarks.transport.problems import PROBLEMS
from benchmarks.transport.solvers import product, qutip


def test_the_library_and_qutip_have_the_same_impurity():
    problem = replace(PROBLEMS["cold-impurity"], temperature=3, width=1, repulsion=1, energy=0)
    peer = qutip.run(problem, depth=3, pade=1, wait=60)[1]
    assert command.error("cold-impurity", product.run(problem)[1], peer) < 1e-2


def test_the_command_measures_against_free_fermions(tmp_path, capsys):
    command.main(["--no-peers", "--cases", "semicircle", "--output", str(tmp_path / "r.json")])
    (result,) = json.loads((tmp_path / "r.json").read_text())["results"]
    assert np.size(result["values"]) == 303 and max(result["error"], result["estimate"]) < 1e-3
    assert "| semicircle | oqs_quimb |" in capsys.readouterr().out
