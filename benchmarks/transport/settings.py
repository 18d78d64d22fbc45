"""QuTiP's settings. Each list ends with the cheapest that was found to reach the tolerance.

For the impurities it ends with the largest that was tried, which still falls short.
`wait` finds the steady state by evolving for so long, in place of the direct solver.
"""

QUTIP: dict[str, list[dict[str, int]]] = {
    "level": [{"depth": 2, "pade": 7}, {"depth": 2, "pade": 8}],
    "impurity": [{"depth": 3, "pade": 3}, {"depth": 3, "pade": 4}],
    "cold-impurity": [{"depth": 2, "pade": 8, "wait": 40}, {"depth": 3, "pade": 5, "wait": 40}],
    "heat": [{"depth": 3, "pade": 2}, {"depth": 2, "pade": 1}],
    "cold-heat": [{"depth": 3, "pade": 4}],
}
