"""The average gate fidelity of a channel C to a unitary U on n levels, by Nielsen's formula.

    F = mean of <psi| U^+ C(|psi><psi|) U |psi> = sum_k c_k Tr[U B_k U^+ C(B_k)]

The B_k are an orthonormal Hermitian basis, of which B_0 is a multiple of the identity. c_0 = 1 / n,
and every other c_k is 1 / (n (n + 1)). This holds also if C leaks out of those levels.
"""

from collections.abc import Iterable

import numpy as np

from .. import checks
from ..checks import Array, OperatorLike
from . import liouville


def fidelity_terms(
    gate: OperatorLike, levels: Iterable[int] | None, dimension: int
) -> tuple[Array, Array]:
    """Starts B_k and targets c_k U B_k U^+, each (n^2, d, d): F = sum Tr[target C(start)].

    The mean of psi (x) psi is (1 + swap) / (n (n + 1)), and a swap is the sum of B (x) B over an
    orthonormal basis, whose first member is the identity. No trace need be kept.
    """
    unitary = checks.unitary(gate, "gate")
    size, places = len(unitary), np.eye(dimension)[checked_levels(levels, len(unitary), dimension)]
    basis = liouville.basis(size)
    weights = np.r_[size + 1, np.ones(size**2 - 1)] / (size * (size + 1))
    targets = weights[:, None, None] * (unitary @ basis @ unitary.conj().T)
    return places.T @ basis @ places, places.T @ targets @ places


def checked_levels(levels: Iterable[int] | None, size: int, dimension: int) -> list[int]:
    """The system's levels on which a gate of this size acts: all of them by default."""
    if levels is None:
        if size != dimension:
            advice = ". For a gate on some of the levels, give levels=[...]"
            raise ValueError(
                f"gate must have shape ({dimension}, {dimension}), but has shape"
                f" ({size}, {size}){advice if size < dimension else ''}"
            )
        return list(range(size))
    given = [checks.integer(n, "a level", 0) for n in checks.items(levels, "levels", "numbers")]
    if not len(given) == len(set(given)) == size or max(given) >= dimension:
        raise ValueError(
            f"levels must be {size} different numbers below {dimension}, one for each row of the"
            f" gate, but is {given}"
        )
    return given
