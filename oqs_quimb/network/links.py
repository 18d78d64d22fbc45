"""The two-site gate of a link between two sub-baths, for a Trotter step.

    G = exp(length (L_1 + L_2 + sum_k L[A_k (x) B_k]))

L_1 and L_2 are the free generators that the two sides take into this gate.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import expm

from ..checks import Array
from ..model import liouville

Pairs = Sequence[tuple[Array, Array]]
"""The Hermitian (A_k, B_k) of a term sum_k A_k (x) B_k of the Hamiltonian."""


def pairs_of(link: Array, first: int) -> Pairs:
    """Those of a matrix on two sub-baths, the first of which has this dimension."""
    tensor = link.reshape(first, len(link) // first, first, -1)
    return [(e, np.einsum("ji,iajb->ab", e, tensor)) for e in liouville.basis(first)]


def commutator(a: Array, b: Array) -> Array:
    """(A (x) B)^- = A^- (x) B^+ + A^+ (x) B^-, as in Eq. (3)."""
    minus, plus = liouville.minus, liouville.plus
    return np.kron(minus(a), plus(b)) + np.kron(plus(a), minus(b))


def link_gate(
    pairs: Pairs,
    first: Array,
    second: Array,
    length: float,
    generator: Callable[[Array, Array], Array] = commutator,
) -> Array:
    """G as a matrix from the first side's (in, out) to the second side's, ready to be split.

    Args:
        first, second: L_1 and L_2.
        generator: L[A (x) B]. By default it acts on density matrices.
    """
    m, n = len(first), len(second)
    total = np.kron(first, np.eye(n)) + np.kron(np.eye(m), second)
    total = total + sum(generator(a, b) for a, b in pairs)
    gate = liouville.chop(expm(length * liouville.chop(total)))
    return gate.reshape(m, n, m, n).transpose(2, 0, 3, 1).reshape(m * m, n * n)
