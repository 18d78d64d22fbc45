"""The benchmark of leads and currents. Nothing here is timed."""

from dataclasses import replace

from benchmarks.transport import __main__ as command
from benchmarks.transport.answers import answer
from benchmarks.transport.problems import PROBLEMS
from benchmarks.transport.solvers import product, qutip


def test_the_library_and_qutip_have_the_same_impurity():
    problem = replace(PROBLEMS["cold-impurity"], temperature=3, width=1, repulsion=1, energy=0)
    peer = qutip.run(problem, depth=3, pade=1, wait=60)[1]
    assert command.error("cold-impurity", product.run(problem)[1], peer) < 1e-2


def test_the_library_and_the_answer_have_the_same_level():
    problem = replace(PROBLEMS["semicircle"], end=2)
    values = product.run(problem)[1]
    assert command.error("semicircle", values, answer(problem)) < 1e-3
    assert command.error("semicircle", 1.01 * values, answer(problem)) > 9e-3
