"""Conserved numbers of fermions, found from the zeros of the operators.

Each level gets one real charge, a random mixture of all that is conserved, so that equal charges
mean equal numbers of every kind. An element |i><j| has the charge N_i - N_j, and a quantum in a
lead's mode makes up for what its arm has moved. Only the pairs of a pattern and an element with
the right total are ever other than zero.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ...checks import Array
from ...model.problem import Problem

ZERO, SAME = 1e-13, 1e-7

Total = tuple[float, int]
"""A charge, and a parity: 1, -1, or 0 for both."""


class Charges:
    """Those that a problem conserves, from its initial state and through its insertions."""

    def __init__(self, problem: Problem, size: int) -> None:
        environment, drive, rest = problem.environment, problem.drive, size // problem.dimension
        neutral = [
            *(drive.hamiltonians if drive else [problem.hamiltonian(0.0)]),
            *(
                s
                for source in (*environment.noises, *environment.clusters)
                for s in source.operators
            ),
            problem.state,
            *(rho for rho, _ in problem.terms or ()),
        ]
        charged = [
            *(lead.coupling for lead in environment.fermions),
            *problem.jumps,
            *(drive.jumps if drive else ()),
            *(side for kick in problem.kicks for side in (kick.left, kick.right)),
            *problem.observed,
        ]
        self._levels, signs = _solve(neutral, charged), problem.parity.diagonal().real
        known = (np.abs(signs) > 1 - ZERO).all() and all(
            (np.outer(signs, signs)[_places(operator)] > 0).all() for operator in neutral
        )
        self._signs = np.sign(signs).astype(int) * known
        levels, signs = self._levels.repeat(rest), self._signs.repeat(rest)
        self._elements = np.subtract.outer(levels, levels).ravel(), np.outer(signs, signs).ravel()
        self.reached: list[Total] = [(0.0, 1)]
        for kick in problem.kicks:
            (a, b), (c, d), (charge, sign) = (
                self.of(kick.left),
                self.of(kick.right),
                self.reached[-1],
            )
            self.reached.append((charge + a + c, sign * b * d))

    def of(self, operator: Array) -> Total:
        """For one of the problem's operators."""
        rows, columns = _places(operator)
        if not len(rows):
            return 0.0, 1
        signs = self._signs[rows] * self._signs[columns]
        charge = self._levels[rows[0]] - self._levels[columns[0]]
        return float(charge), int(signs[0] * (signs == signs[0]).all())

    def kept(self, charge: float, sign: int, totals: Sequence[Total]) -> Array:
        """Which elements belong with a pattern of this charge and parity."""
        charges, signs = self._elements
        return np.logical_or.reduce(
            [(np.abs(charges - charge - q) < SAME) & (signs * sign * p >= 0) for q, p in totals]
        )


def _places(operator: Array) -> tuple[Array, ...]:
    return np.nonzero(np.abs(operator) > ZERO * np.abs(operator).max())


def _solve(neutral: Sequence[Array], charged: Sequence[Array]) -> Array:
    """N with N_i - N_j the same on all of an operator's elements, and zero if it is neutral."""
    size = len(neutral[0])
    unit = sp.eye_array(size + len(charged), format="csr")
    normal = np.zeros(unit.shape)
    for k, operator in enumerate([*neutral, *charged], -len(neutral)):
        rows, columns = _places(operator)
        equations = unit[rows] - unit[columns] - (k >= 0) * unit[np.full(len(rows), size + k)]
        normal += (equations.T @ equations).toarray()
    values, vectors = np.linalg.eigh(normal)
    free = vectors[:, values < 1e-9]
    return (free @ (free.T @ np.random.default_rng(0).normal(size=len(free))))[:size]
