"""Time leads and currents beside QuTiP's hierarchy."""

import numpy as np

from ..harness.suite import Suite, beside_peers
from .answers import answer
from .problems import PROBLEMS, Problem, blocks

# Each list ends with the cheapest settings that were found to reach the tolerance, or for the
# impurities with the largest that were tried, which still fall short. `wait` finds the steady state
# by evolving for so long, in place of the direct solver.
PEERS = {
    ("level", "qutip"): [{"depth": 2, "pade": 7}, {"depth": 2, "pade": 8}],
    ("impurity", "qutip"): [{"depth": 3, "pade": 3}, {"depth": 3, "pade": 4}],
    ("cold-impurity", "qutip"): [
        {"depth": 2, "pade": 8, "wait": 40},
        {"depth": 3, "pade": 5, "wait": 40},
    ],
    ("heat", "qutip"): [{"depth": 3, "pade": 2}, {"depth": 2, "pade": 1}],
    ("cold-heat", "qutip"): [{"depth": 3, "pade": 4}],
}


def error(problem: Problem, values: np.ndarray, expected: np.ndarray) -> float:
    pairs = zip(blocks(problem, values), blocks(problem, expected))
    return max(
        float(np.abs(found - exact).max() / (np.abs(exact).max() if relative else 1))
        for (found, relative), (exact, _) in pairs
    )


SUITE = Suite(
    beside_peers(__package__, PROBLEMS, PEERS),
    lambda job: answer(job.problem),
    lambda job, result, expected: {"error": error(job.problem, result["values"], expected)},
    time_limit=600,
    peer_limit=600,
)
