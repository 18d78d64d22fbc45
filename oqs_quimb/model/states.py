"""Initial states in which the system is correlated with finite baths.

    chi(0) = sum_a rho_a (x) Omega_a

The evolution is linear, so the paper's Eq. (4) holds term by term. An Omega of several sub-baths is
split into products by operator Schmidt decompositions.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import TypeAlias

import numpy as np

from .. import checks
from ..checks import Array, OperatorLike
from ..summary import Summarised
from .round_off import NEGLIGIBLE

Term = tuple[Array, tuple[Array, ...]]
"""A system operator and one operator for each sub-bath."""

LARGEST_CHECKED = 512
"""The dimension up to which positivity is checked. More would catch more, at a cubic cost."""


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Correlated(Summarised):
    """The initial state sum_a rho_a (x) Omega_a1 (x) Omega_a2 ...

    It replaces the finite baths' own states. Only the sum must be a state.

    Args:
        terms: `(rho_a, [Omega for each finite bath])` pairs. A `SpinBath` or `TreeBath` takes
            either one Omega for each of its members in turn, or one for all of them together.
    """

    terms: tuple[Term, ...]

    def __init__(self, terms: Iterable[tuple[OperatorLike, Iterable[OperatorLike]]]) -> None:
        pairs = checks.tuples(terms, "terms", 2, "(rho, [Omega, ...]) pairs")
        if not pairs:
            raise ValueError("terms must hold at least one (rho, [Omega, ...]) pair")
        checked = tuple(
            (checks.square(rho, f"rho of terms[{i}]"), checks.matrices(rest, f"terms[{i}][1]"))
            for i, (rho, rest) in enumerate(pairs)
        )
        vars(self).update(terms=checked)

    def products(self, dimension: int, sub_baths: Sequence[int]) -> tuple[Term, ...]:
        """The terms with one factor for each sub-bath, after checking that they make a state."""
        terms = []
        for i, (rho, omegas) in enumerate(self.terms):
            checks.square(rho, f"rho of terms[{i}]", dimension)
            choices = product(*_factorise(omegas, sub_baths, f"terms[{i}]"))
            terms += [(rho, sum(choice, ())) for choice in choices]
        trace = _check_sum(terms)
        return tuple((rho / trace, omegas) for rho, omegas in terms)

    def _summary(self) -> dict[str, str]:
        return {"terms": str(len(self.terms))}


StateLike: TypeAlias = OperatorLike | Correlated
"""A ket or a density matrix, in any form that an operator can have, or a `Correlated` state."""


def _factorise(
    omegas: Sequence[Array], sizes: Sequence[int], name: str
) -> Iterator[list[tuple[Array, ...]]]:
    """For each Omega, the products over the sub-baths that it covers, which add up to it."""
    mismatch = ValueError(
        f"{name} must have an Omega for each finite bath, of dimensions {list(sizes)},"
        f" but has dimensions {[len(omega) for omega in omegas]}"
    )
    left = list(sizes)
    for omega in omegas:
        covered: list[int] = []
        while left and (not covered or np.prod(covered) < len(omega)):
            covered.append(left.pop(0))
        if not covered or np.prod(covered) != len(omega):
            raise mismatch
        yield _schmidt_terms(omega, covered)
    if left:
        raise mismatch


def _schmidt_terms(operator: Array, sizes: list[int]) -> list[tuple[Array, ...]]:
    """Products, with one factor of each size, that add up to the operator: by repeated SVD."""
    if len(sizes) == 1:
        return [(operator,)]
    n, m = sizes[0], len(operator) // sizes[0]
    matrix = operator.reshape(n, m, n, m).transpose(0, 2, 1, 3).reshape(n * n, m * m)
    u, s, v = np.linalg.svd(matrix, full_matrices=False)
    return [
        (s[k] * u[:, k].reshape(n, n), *rest)
        for k in np.flatnonzero(s >= NEGLIGIBLE * s[0])
        for rest in _schmidt_terms(v[k].reshape(m, m), sizes[1:])
    ]


def _check_sum(terms: Sequence[Term]) -> float:
    """The trace of the sum. Positivity is checked on as many leading factors as fit."""
    name = "the sum of the Correlated terms"
    factors = [(rho, *omegas) for rho, omegas in terms]
    sizes = np.cumprod([float(len(factor)) for factor in factors[0]])
    kept = max(1, int(np.count_nonzero(sizes <= LARGEST_CHECKED)))
    part = sum(
        reduce(np.kron, term[:kept]) * complex(np.prod([np.trace(f) for f in term[kept:]]))
        for term in factors
    )
    checks.density_matrix(part, name)
    columns = [np.array(column) for column in zip(*factors)]
    norm = np.prod([np.einsum("aij,bij->ab", c, c.conj()) for c in columns], axis=0).sum()
    square = np.prod([np.einsum("aij,bji->ab", c, c) for c in columns], axis=0).sum()
    if abs(norm - square) > checks.ROUNDING * abs(norm):
        raise ValueError(f"{name} must be Hermitian, but Tr(rho^2) differs from Tr(rho^+ rho)")
    return float(np.trace(part).real)
