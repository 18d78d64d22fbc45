"""Pure dephasing by bosons in closed form, with pulses that permute the levels.

Between pulses each element of the state follows one pair of paths s(t), s'(t), and is multiplied
by exp(-int int (s - s')(t1) [f(t1 - t2) s(t2) - f*(t1 - t2) s'(t2)]).
"""

import numpy as np

from ..model import Answer, Problem
from .quadrature import lineshape


def dephasing(problem: Problem) -> Answer:
    return Answer.compare(_states(problem, fineness=2), _states(problem, fineness=1))


def _states(problem: Problem, fineness: int) -> np.ndarray:
    return np.array([_state(problem, t, fineness) if t else problem.state for t in problem.times])


def _state(problem: Problem, end: float, fineness: int) -> np.ndarray:
    pulses = [(t, unitary) for t, unitary in problem.pulses if t < end]
    knots = np.array([0, *(t for t, _ in pulses), end])
    levels = [np.arange(len(problem.ket))]
    for _, unitary in pulses:
        levels.append(np.abs(unitary).argmax(axis=0)[levels[-1]])
    paths = np.array(levels)  # interval x starting level
    phase = np.diff(knots) @ np.diag(problem.hamiltonian)[paths]
    exponent = -1j * (phase[:, None] - phase)
    lags, where = np.unique(np.maximum(knots[:, None] - knots, 0).round(12), return_inverse=True)
    for bath in problem.baths:
        g = lineshape(bath, lags, fineness)[where].reshape(len(knots), -1)
        eta = -np.diff(np.diff(g, axis=0), axis=1)
        s = np.diag(bath.coupling).real[paths]
        felt = (eta @ s)[:, :, None] - (eta.conj() @ s)[:, None, :]
        exponent -= ((s[:, :, None] - s[:, None, :]) * felt).sum(axis=0)
    state = problem.state * np.exp(exponent)
    for _, unitary in pulses:
        state = unitary @ state @ unitary.conj().T
    return state
