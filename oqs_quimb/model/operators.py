"""Operators on a Hilbert space."""

from collections.abc import Sequence

import numpy as np

from .. import budget, checks
from ..checks import Array
from .round_off import EXACT

MOST_ORBITALS = 11
"""The operators are dense: with this many orbitals, each takes 67 MB."""


def spin_operators(spin: float = 0.5) -> tuple[Array, Array, Array]:
    """(Sx, Sy, Sz) of one spin, in the basis m = spin, ..., -spin.

    >>> spin_operators(0.5)[2].real.diagonal()
    array([ 0.5, -0.5])
    """
    if (2 * checks.positive(spin, "spin")) % 1:
        raise ValueError(f"spin must be a multiple of 1/2, but is {spin}")
    m = np.arange(spin, -spin - 0.5, -1.0)
    up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1).astype(complex)
    return (up + up.T) / 2, (up - up.T) / 2j, np.diag(m).astype(complex)


def fermion_operators(count: int) -> tuple[Array, ...]:
    """The annihilators of `count` orbitals, in the basis |n_0 n_1 ...> with the vacuum first.

    They anticommute, by the signs of Jordan and Wigner.

    >>> d0, d1 = fermion_operators(2)
    >>> (d0.conj().T @ d0).real.diagonal()
    array([0., 0., 1., 1.])
    """
    if checks.integer(count, "the number of orbitals", 1) > MOST_ORBITALS:
        raise ValueError(f"the number of orbitals must be at most {MOST_ORBITALS}, but is {count}")
    lower = np.array([[0, 1], [0, 0]], complex)
    return tuple(
        np.kron(np.kron(np.diag(parities(2**k)), lower), np.eye(2 ** (count - k - 1))) + 0
        for k in range(count)
    )


def parities(dimension: int) -> Array:
    """(-1)^N of each level, in the basis of `fermion_operators`."""
    return np.array([(-1.0) ** level.bit_count() for level in range(dimension)])


def spread(operator: Array) -> float:
    """The largest difference between eigenvalues of a Hermitian operator."""
    budget.tick()
    return float(np.ptp(np.linalg.eigvalsh(operator)))


def traceless(operator: Array) -> Array:
    """The operator less its multiple of the identity, or each along the leading axes."""
    size = operator.shape[-1]
    return operator - np.einsum("...ii", operator)[..., None, None] / size * np.eye(size)


def hermitian_parts(operator: Array) -> tuple[Array, Array]:
    """(A, B), both Hermitian, with operator = A + i B."""
    return (operator + operator.conj().T) / 2, (operator - operator.conj().T) / 2j


def commute(a: Array, b: Array) -> bool:
    """Whether [a, b] is zero but for round-off."""
    scale = np.linalg.norm(a) * np.linalg.norm(b)
    return bool(np.linalg.norm(a @ b - b @ a) <= EXACT * scale)


def embed(operator: Array, factors: Sequence[int], dimensions: Sequence[int]) -> Array:
    """An operator on some factors of a product space, as an operator on the whole space."""
    order = [*factors, *(k for k in range(len(dimensions)) if k not in factors)]
    size = int(np.prod(dimensions))
    whole = np.kron(operator, np.eye(size // len(operator)))
    back = np.argsort(order)
    whole = whole.reshape([dimensions[k] for k in order] * 2)
    return whole.transpose(*back, *(back + len(order))).reshape(size, size)
