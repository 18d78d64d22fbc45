"""Free fermions, for which the hierarchy (HEOM) ends at its second tier, with nothing missed.

That holds if only pairs of operators are read, and if the couplings, the Lindblad operators and the
observed ones lie in a space of operators d_k with

    [H, d_k] = sum_l h_kl d_l,    {d_k, d_l} = a number.
"""

import numpy as np
import scipy.linalg as la

from ...checks import Array
from ...model.parity import sign_of
from ...model.problem import Problem
from ...model.round_off import EXACT


def ends_at_pairs(problem: Problem) -> bool:
    """Whether the odd operators at hand stay among a few that anticommute as fermions do."""
    environment, drive, asked = problem.environment, problem.drive, problem.observed
    if len(environment.fermions) < len(environment.sources) or problem.kicks or problem.branching:
        return False
    if any(sign_of(operator, problem.parity) >= 0 for operator in asked):
        return False
    if problem.dimension == 2:
        return True
    if not (problem.current or asked):
        return False
    hamiltonians = drive.hamiltonians if drive else [problem.hamiltonian(0.0)]
    others = [*asked, *problem.jumps, *(drive.jumps if drive else ())]
    given = [*environment.couplings, *others, *(other.conj().T for other in others)]
    linear = _span([operator / (la.norm(operator) or 1) for operator in given])
    while 2 ** len(linear) <= problem.dimension**2:
        turned = [(h @ d - d @ h) / (np.abs(h).max() or 1) for h in hamiltonians for d in linear]
        if len(larger := _span([*linear, *turned])) == len(linear):
            return all(_is_number(a @ b + b @ a) for a in linear for b in linear)
        linear = larger
    return False


def _span(operators: list[Array]) -> Array:
    """An orthonormal basis of their linear combinations: (rank, d, d)."""
    columns = np.array([operator.ravel() for operator in operators]).T
    return la.orth(columns, EXACT).T.reshape(-1, *operators[0].shape)


def _is_number(operator: Array) -> bool:
    return bool(np.abs(operator - operator[0, 0] * np.eye(len(operator))).max() < EXACT)
