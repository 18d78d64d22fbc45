"""Free fermions, for which the hierarchy ends at two quanta if only pairs of operators are read."""

import numpy as np
import scipy.linalg as la

from ...checks import Array
from ...model.problem import Problem

EXACT = 1e-12


def ends_at_pairs(problem: Problem) -> bool:
    environment, drive = problem.environment, problem.drive
    if len(environment.fermions) < len(environment.sources) or problem.kicks:
        return False
    if problem.dimension == 2:
        return True
    if not problem.question.current:
        return False
    hamiltonians = drive.hamiltonians if drive else [problem.hamiltonian(0.0)]
    jumps = [*problem.jumps, *(drive.jumps if drive else ())]
    linear = _span([*environment.couplings, *jumps, *(jump.conj().T for jump in jumps)])
    while 2 ** len(linear) <= problem.dimension**2:
        turned = [(h @ d - d @ h) / (np.abs(h).max() or 1) for h in hamiltonians for d in linear]
        if len(larger := _span([*linear, *turned], scaled=True)) == len(linear):
            return all(_is_number(a @ b + b @ a) for a in linear for b in linear)
        linear = larger
    return False


def _span(operators: list[Array], scaled: bool = False) -> Array:
    columns = np.array([o.ravel() / (1 if scaled else la.norm(o) or 1) for o in operators]).T
    return la.orth(columns, EXACT).T.reshape(-1, *operators[0].shape)


def _is_number(operator: Array) -> bool:
    return bool(np.abs(operator - operator[0, 0] * np.eye(len(operator))).max() < EXACT)
