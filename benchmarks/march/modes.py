"""Seeded systems of 2 to 4 levels on one or two modes, with the evolution of the whole."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply

import oqs_quimb as oq

from ..accuracy.model import Answer, Mode
from ..harness.suite import quality
from ..misses.dice import Dice

OUTPUTS = 9


@dataclass(frozen=True)
class Problem:
    """A system under modes that start empty."""

    hamiltonian: np.ndarray
    modes: list[Mode]
    state: np.ndarray
    times: np.ndarray

    def tiny(self) -> Self:
        return replace(self, modes=self.modes[:1], times=self.times[:2])


def draw(seed: int) -> tuple[Problem, float]:
    """With its `tol`. Operators have norm 1, and half of the pairs of modes share theirs."""
    dice = Dice(np.random.PCG64(seed))
    size, count, shared = dice.pick(2, 3, 4), dice.pick(1, 2), dice.chance(0.5)
    hamiltonian, state = dice.uniform(0.5, 1.5) * dice.hermitian(size), dice.state(size)
    operators = [dice.hermitian(size) for _ in range(count)]
    modes = [
        Mode(
            operators[0 if shared else k],
            strength=dice.uniform(0.2, 0.6),
            frequency=dice.uniform(0.7, 2.5),
            damping=dice.pick(0, dice.uniform(0.3, 2)),
        )
        for k in range(count)
    ]
    times, tol = np.linspace(0, dice.uniform(2, 6), OUTPUTS), dice.pick(1e-2, 1e-3, 1e-4)
    return Problem(hamiltonian, modes, state, times), tol


def run(problem: Problem, **limits: float) -> tuple:
    system, baths = oq.System(problem.hamiltonian), [mode.build(oq, 1.0) for mode in problem.modes]
    asked = system, baths, problem.state, problem.times
    result = oq.solve(*asked, method=oq.March(), progress=False, **limits)
    return problem.times, result.states, quality(result) | {"warned": bool(result.warnings)}


def answer(problem: Problem) -> Answer:
    return Answer.compare(_states(problem, 2.4), _states(problem, 2.1))


def _states(problem: Problem, margin: float) -> np.ndarray:
    """Each mode has the levels for an amplitude of `margin` beyond that of a constant force."""
    h, modes, times = problem.hamiltonian, problem.modes, problem.times
    sizes = [len(h), *(int((2 * m.strength / m.frequency + margin) ** 2) + 1 for m in modes)]

    filled = (np.indices(sizes)[1:].T / sizes[1:]).T.sum(0).ravel()
    kept = np.flatnonzero(filled < 1 - 1e-9)

    def placed(site: int, operator: np.ndarray) -> sp.csr_array:
        factors = [operator if k == site else sp.eye(n) for k, n in enumerate(sizes)]
        return sp.csr_array(reduce(sp.kron, factors))[kept][:, kept]

    drift, fed = -1j * placed(0, h), []
    for k, mode in enumerate(modes, 1):
        a = placed(k, np.diag(np.sqrt(np.arange(1, sizes[k])), 1))
        drift -= (1j * mode.frequency + mode.damping / 2) * a.T @ a
        drift -= 1j * mode.strength * placed(0, mode.operator) @ (a + a.T)
        fed.append(mode.damping * sp.kron(a, a))
    generator = sum(fed, sp.kronsum(drift.conj(), drift)).tocsr()
    rest = drift.shape[0] // len(h)
    start = np.kron(problem.state, np.diag(np.eye(rest)[0])).ravel()
    whole = expm_multiply(generator, start, 0, times[-1], len(times))
    return np.einsum("tiaja->tij", whole.reshape(len(times), len(h), rest, len(h), rest))
