"""The average fidelity of a gate, as a sum of Tr(target C(start)) over Hermitian pairs."""

from collections.abc import Iterable

import numpy as np

from .. import checks
from ..checks import Array, OperatorLike
from . import liouville


def fidelity_terms(
    gate: OperatorLike, levels: Iterable[int] | None, dimension: int
) -> tuple[Array, Array]:
    """Starts and targets, each (n^2, d, d), for a gate on n levels.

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
    if levels is None:
        if size != dimension:
            advice = ". For a gate on some of the levels, give levels=[...]" * (size < dimension)
            raise ValueError(
                f"gate must have shape ({dimension}, {dimension}), but has shape"
                f" ({size}, {size}){advice}"
            )
        return list(range(size))
    given = [checks.integer(n, "a level", 0) for n in checks.items(levels, "levels", "numbers")]
    if not len(given) == len(set(given)) == size or max(given) >= dimension:
        raise ValueError(
            f"levels must be {size} different numbers below {dimension}, one for each row of the"
            f" gate, but is {given}"
        )
    return given
