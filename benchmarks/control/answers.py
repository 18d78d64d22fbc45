"""Central differences of exact evolution, or of QuTiP's hierarchy for the Ohmic bath."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import qutip
import scipy.sparse as sp
from qutip.solver import heom

from ..accuracy.answers.hierarchy import _expand
from ..accuracy.model import Ohmic
from ..harness.constants import SPIN, SX, SZ
from .problems import ALPHA, CUTOFF, LARMOR, MODE_TEMPERATURE, MODES, NUCLEI, START, TARGET, Flip

DIFFERENCE, TAYLOR = 1e-3, 16
LEVELS = (10, 6)
DEPTH, TERMS = 4, 10
"""One tier more, or two terms fewer, change a derivative by at most 1e-4 of the largest."""

Step = Callable[[np.ndarray, np.ndarray, bool], np.ndarray]
"""A slice with these amplitudes, on a vector. With `True` it is the adjoint."""


def answer(problem: Flip) -> np.ndarray | None:
    return _differences(replace(problem, split=1)) if problem.steps <= 200 else None


@cache
def _differences(problem: Flip) -> np.ndarray:
    """Only one slice differs between the two runs of a difference, so they share the others."""
    step, x, y = (_hierarchy if problem.bath == "ohmic" else _whole)(problem)
    u, path = problem.amplitudes(), []
    for row in u:
        path.append(x)
        x = step(row, x, False)
    value, gradient = np.vdot(y, x).real, np.zeros(u.shape)
    for n, x in reversed(list(enumerate(path))):
        for k, h in enumerate(DIFFERENCE * np.eye(3)):
            change = step(u[n] + h, x, False) - step(u[n] - h, x, False)
            gradient[n, k] = np.vdot(y, change).real / (2 * DIFFERENCE)
        y = step(u[n], y, True)
    return problem.numbers(value, gradient)


def _whole(problem: Flip) -> tuple[Step, np.ndarray, np.ndarray]:
    if problem.bath == "spins":
        states = [np.eye(2) / 2] * len(NUCLEI)
        sites = [(LARMOR * SZ, np.tensordot(tensor, SPIN, 1)) for tensor in NUCLEI]
    else:
        states, sites = [], []
        for levels, w, g in zip(LEVELS, *MODES):
            a = qutip.destroy(levels).full()
            states.append(qutip.thermal_dm(levels, 1 / np.expm1(w / MODE_TEMPERATURE)).full())
            sites.append((w * a.T @ a, [0 * a, 0 * a, g * (a + a.T)]))

    def placed(s: np.ndarray, k: int = -1, b: np.ndarray | None = None) -> np.ndarray:
        return reduce(np.kron, [b if j == k else np.eye(len(o)) for j, o in enumerate(states)], s)

    fixed, controls = placed(SX), np.array([placed(s) for s in SPIN])
    for k, (own, partners) in enumerate(sites):
        fixed = (
            fixed + placed(np.eye(2), k, own) + sum(placed(s, k, b) for s, b in zip(SPIN, partners))
        )

    def step(u: np.ndarray, rho: np.ndarray, back: bool) -> np.ndarray:
        energies, v = np.linalg.eigh(fixed + np.tensordot(u, controls, 1))
        turn = (
            v * np.exp((1j if back else -1j) * energies * problem.end / problem.steps) @ v.conj().T
        )
        return turn @ rho @ turn.conj().T

    return step, reduce(np.kron, states, START), placed(TARGET)


def _hierarchy(problem: Flip) -> tuple[Step, np.ndarray, np.ndarray]:
    bath = _expand(qutip.Qobj(SZ), Ohmic(ALPHA, CUTOFF), 0.0, problem.end, TERMS)
    fixed = heom.HEOMSolver(qutip.Qobj(SX), bath, DEPTH).rhs(0).to("csr").data_as("csr_matrix")
    sides, width = (fixed, sp.csr_array(fixed.conj().T)), problem.end / problem.steps
    controls = np.array([qutip.liouvillian(qutip.Qobj(s)).full() for s in SPIN])
    parts = 1 + int(width * abs(fixed.diagonal()).max() / 2)

    def step(u: np.ndarray, x: np.ndarray, back: bool) -> np.ndarray:
        own = np.tensordot(u, controls, 1)
        own = own.conj() if back else own.T
        for _ in range(parts):
            term = x
            for n in range(1, TAYLOR):
                term = (sides[back] @ term + (term.reshape(-1, 4) @ own).ravel()) * (
                    width / parts / n
                )
                x = x + term
        return x

    start, target = (np.pad(m.ravel("F"), (0, fixed.shape[0] - 4)) for m in (START, TARGET))
    return step, start, target
