"""The U(1) symmetries of the fermionic hierarchy (HEOM), found from the zeros of the operators.

Each level i gets a charge N_i, such that for each operator O of the problem

    N_i - N_j = q_O    wherever O_ij is not zero,

with q_O = 0 for the Hamiltonian, the state and the couplings to other baths than leads. N is a
random mixture of all solutions, so that equal charges mean equal numbers of every conserved kind.

An element |i><j| has the charge N_i - N_j, and a quantum in a lead's mode makes up for what its arm
has moved. Only the pairs of a pattern and an element with the right total are ever other than zero.
A conserved number that is not diagonal in the given basis is missed, which only costs time.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ...checks import Array
from ...model.problem import Problem

ZERO, SAME, NULL = 1e-13, 1e-7, 1e-9
"""Round-off: in an operator's relative elements, in a charge, and in the equations' eigenvalues."""

Total = tuple[float, int]
"""A charge, and a parity: 1, -1, or 0 for both."""


class Charges:
    """Those that a problem conserves, on a joint space of this `size`.

    Attributes:
        reached: The total of the state at the start, and after each kick.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        environment, drive, rest = problem.environment, problem.drive, size // problem.dimension
        others = (*environment.noises, *environment.clusters)
        neutral = [
            *(drive.hamiltonians if drive else [problem.hamiltonian(0.0)]),
            *(s for source in others for s in source.operators),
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
        self._signs = np.sign(signs).astype(int) if known else np.zeros(len(signs), int)
        levels, signs = self._levels.repeat(rest), self._signs.repeat(rest)
        self._elements = np.subtract.outer(levels, levels).ravel(), np.outer(signs, signs).ravel()
        self.reached: list[Total] = [(0.0, 1)]
        for kick in problem.kicks:
            charge, sign = self.reached[-1]
            (q_left, p_left), (q_right, p_right) = self.of(kick.left), self.of(kick.right)
            self.reached.append((charge + q_left + q_right, sign * p_left * p_right))

    def of(self, operator: Array) -> Total:
        """The charge q_O and the parity of one of the problem's operators."""
        rows, columns = _places(operator)
        if not len(rows):
            return 0.0, 1
        signs = self._signs[rows] * self._signs[columns]
        charge = self._levels[rows[0]] - self._levels[columns[0]]
        return float(charge), int(signs[0]) if (signs == signs[0]).all() else 0

    def kept(self, charge: float, sign: int, totals: Sequence[Total]) -> Array:
        """Which elements belong with a pattern of this charge and parity."""
        charges, signs = self._elements
        return np.logical_or.reduce(
            [(np.abs(charges - charge - q) < SAME) & (signs * sign * p >= 0) for q, p in totals]
        )


def _places(operator: Array) -> tuple[Array, ...]:
    return np.nonzero(np.abs(operator) > ZERO * np.abs(operator).max())


def _solve(neutral: Sequence[Array], charged: Sequence[Array]) -> Array:
    """The levels' charges N: a random vector in the null space of the equations above."""
    size = len(neutral[0])
    unit = sp.eye_array(size + len(charged), format="csr")
    normal = np.zeros(unit.shape)
    for k, operator in enumerate([*neutral, *charged], -len(neutral)):
        rows, columns = _places(operator)
        equations = unit[rows] - unit[columns]
        if k >= 0:  # its charge is one more unknown
            equations -= unit[np.full(len(rows), size + k)]
        normal += (equations.T @ equations).toarray()
    values, vectors = np.linalg.eigh(normal)
    free = vectors[:, values < NULL]
    return (free @ (free.T @ np.random.default_rng(0).normal(size=len(free))))[:size]
