"""Operators as vectors and superoperators as matrices, in the generalised Gell-Mann basis.

    rho = sum x_a B_a,    x_a = Tr(B_a rho),    Tr(B_a B_b) = delta_ab

Component 0 is the trace over sqrt(d). Whatever preserves Hermiticity is a real matrix. Round-off is
set to exactly zero, so that compression can find the blocks that symmetries leave. A true element
that small is lost with it. `minus` and `plus` are the superoperators of the paper's Eqs. (2), (3).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from .. import budget
from ..checks import Array, frozen

CHOPPED = 2e-14
"""Elements below this part of the largest are taken for round-off."""


@cache
def basis(dimension: int) -> Array:
    """(d^2, d, d): the identity and the Gell-Mann matrices; for a qubit (1, x, y, z) / sqrt(2)."""
    unit = np.eye(dimension)
    members = [unit]
    for i, j in zip(*np.triu_indices(dimension, 1)):
        hop = np.outer(unit[i], unit[j])
        members += [hop + hop.T, 1j * (hop.T - hop)]
    members += [np.diag(unit[:k].sum(0) - k * unit[k]) for k in range(1, dimension)]
    return frozen(np.array([member / np.linalg.norm(member) for member in members], complex))


def chop(array: Array) -> Array:
    """Drop round-off, and the imaginary part if that is all it holds."""
    floor = CHOPPED * np.abs(array).max(initial=0)
    real, imaginary = (np.where(np.abs(part) > floor, part, 0) for part in (array.real, array.imag))
    return real + 1j * imaginary if imaginary.any() else real


def vector(operator: Array) -> Array:
    """The components of one operator, or of each along the leading axes."""
    return chop(np.einsum("aij,...ji->...a", basis(operator.shape[-1]), operator))


def operator(components: Array) -> Array:
    """The inverse of `vector`: (..., d^2) to (..., d, d)."""
    return np.tensordot(components, basis(round(components.shape[-1] ** 0.5)), 1)


def trace(dimension: int) -> Array:
    """The row that takes the trace."""
    return np.sqrt(dimension) * np.eye(1, dimension**2)[0]


def crop(dimension: int, last: int) -> Array:
    """Times this matrix, components become those of the operator without its last levels."""
    return vector(basis(dimension)[:, : dimension - last, : dimension - last])


def sandwich(left: Array, right: Array) -> Array:
    """(d^2, d^2): rho -> left rho right."""
    budget.tick()
    budget.reserve(80.0 * len(left) ** 4, "a superoperator")
    members = basis(len(left))
    flat = members.reshape(len(members), -1)
    return flat.conj() @ (left @ members @ right).reshape(flat.shape).T


def minus(s: Array) -> Array:
    """S^- rho = -i [S, rho], for Hermitian S."""
    return chop(2 * sandwich(s, np.eye(len(s))).imag)


def plus(s: Array) -> Array:
    """S^+ rho = {S, rho} / 2, for Hermitian S."""
    return chop(sandwich(s, np.eye(len(s))).real)


def lindbladian(hamiltonian: Array, jumps: Sequence[Array] = ()) -> Array:
    """(d^2, d^2): rho -> -i [H, rho] + sum (L rho L^+ - {L^+ L, rho} / 2)."""
    total = minus(hamiltonian)
    for jump in jumps:
        total = total + sandwich(jump, jump.conj().T).real - plus(jump.conj().T @ jump)
    return chop(total)
