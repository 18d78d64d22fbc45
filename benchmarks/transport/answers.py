"""What the errors are measured against."""

import numpy as np

from ..misses.answers.fermions import Lead, free
from .problems import Dot, Problem
from .solvers import product

FINER = 3e-5


def answer(problem: Problem) -> np.ndarray:
    """Free fermions where they hold. Else it is a much finer run, which QuTiP's then confirm."""
    if not isinstance(problem, Dot) or problem.repulsion:
        return product.run(problem, tol=FINER)[1]
    band = problem.shape, problem.rate / 2, problem.width, 0, problem.temperature
    leads = [Lead(np.ones(1), *band, potential) for potential in problem.potentials]
    found = free(problem.hamiltonian[1:, 1:], np.zeros((1, 1)), leads, problem.times)
    return np.r_[found["filling"].real.ravel(), found["particles"].ravel()]
