"""One excitation shared with a vacuum: dc/dt = -i H c - int K(t - s) c(s) ds.

The last level is the ground state, with zero energy, and K = sum L_a^+ <b_a(t) b_b^+> L_b.
"""

import numpy as np
from scipy.linalg import expm

from ..model import Answer, Problem


def one_excitation(problem: Problem, substeps: int) -> Answer:
    """The trapezoidal rule at three steps, extrapolated. The times must be evenly spaced from 0."""
    coarse, middle, fine = (_states(problem, substeps * n) for n in (1, 2, 4))
    lower, higher = (4 * middle - coarse) / 3, (4 * fine - middle) / 3
    return Answer.compare((16 * higher - lower) / 15, higher)


def _states(problem: Problem, substeps: int) -> np.ndarray:
    (bath,) = problem.baths
    count = (len(problem.times) - 1) * substeps
    grid, h = np.linspace(0, problem.times[-1], count + 1, retstep=True)
    ket = np.asarray(problem.ket, complex) / np.linalg.norm(problem.ket)
    size = len(ket) - 1
    down = np.array(bath.lowerings)[:, -1, :-1]
    kernel = down.conj().T @ np.array([np.atleast_2d(bath.kernel(t)) for t in grid]) @ down
    backwards = np.hstack(kernel[::-1])
    free = expm(-1j * h * problem.hamiltonian[:-1, :-1])
    implicit = np.linalg.inv(np.eye(size) + h**2 / 4 * kernel[0])
    c = np.zeros((count + 1, size), complex)
    c[0], force = ket[:-1], np.zeros(size)
    for n in range(1, count + 1):
        past = backwards[:, (count - n) * size : count * size] @ c[:n].ravel()
        past = h * (past - kernel[n] @ c[0] / 2)
        c[n] = implicit @ (free @ (c[n - 1] - h / 2 * force) - h / 2 * past)
        force = past + h / 2 * kernel[0] @ c[n]
    kets = np.column_stack([c[::substeps], np.full(len(problem.times), ket[-1])])
    states = kets[:, :, None] * kets[:, None, :].conj()
    states[:, -1, -1] += 1 - np.trace(states, axis1=1, axis2=2)
    return states
