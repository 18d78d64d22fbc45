"""Dynamical typicality: the initial state as kets and bras, which are random where a bath is mixed.

Each factor of a term is F G^+. With r a vector of random phases,

    F G^+ = mean of (F r)(G r)^+

One sample errs by about the root of the baths' purity, which is one over the root of their
dimension if they are fully mixed. The error is statistical, and has no bias.

Most of it comes from pairs of basis states that differ in one or two sub-baths. The samples of a
set share their r, but for signs from a Hamming code. For up to SET - 1 sub-baths of two levels
those pairs cancel exactly, and for more they mostly do.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import cycle, islice

import numpy as np

from ...checks import ROUNDING, Array
from ...model.baths.base import Cluster
from ...model.problem import Problem
from ...model.round_off import NEGLIGIBLE

Roots = tuple[Array, Array]

SET, FEWEST_SETS = 16, 4
"""The samples of a set, and how many sets are needed to tell their scatter. Larger sets cancel more
pairs, and need more samples before they can be used."""
CODES = sorted(range(1, SET), key=lambda code: (code.bit_count() % 2 == 0, code.bit_count()))
"""Those of odd weight come first: no three of them add up to zero, so triples cancel too."""

LARGEST_MIXED = 1024
"""A correlated mixed state of a tree is factorised as one matrix, up to this dimension."""


class InitialKets:
    """The initial state as a source of samples: vectors whose outer products have it as their mean.

    Attributes:
        two_sided: Whether the bras differ from the kets, at the start or after an insertion.
        vectors: How many a sample has.
        rank: With so many samples the baths' basis is gone through, and nothing is random.
        scatter: A bound on the standard deviation of an element of a state, for one sample.
    """

    def __init__(self, problem: Problem) -> None:
        if problem.terms is None:
            baths = [roots for c in problem.environment.clusters for roots in _of_cluster(c)]
            self._terms = [[_roots(problem.state), *baths]]
        else:
            self._terms = [
                [_roots(factor) for factor in (rho, *omegas)] for rho, omegas in problem.terms
            ]
        self.two_sided = not problem.hermitian or any(
            f is not g for term in self._terms for f, g in term
        )
        kets = sum(term[0][0].shape[1] for term in self._terms)
        self.vectors = 2 * kets if self.two_sided else kets
        self.rank = max(math.prod(f.shape[1] for f, _ in term[1:]) for term in self._terms)
        sizes = [math.prod(np.linalg.norm(g.conj().T @ g) for _, g in term) for term in self._terms]
        self.scatter = math.hypot(*sizes) * (1 if self.two_sided else 0.5)

    def sample(self, number: int, seed: int | None, together: int) -> Array:
        """(vectors, system, baths): the kets, and then any bras. With no seed, a basis state.

        Args:
            together: The size of a set: 1, or `SET`.
        """
        sides: list[list[Array]] = [[], []] if self.two_sided else [[]]
        shape = [len(f) for f, _ in self._terms[0]]
        dice = np.random.default_rng([seed or 0, number // together, *shape])
        for system, *baths in self._terms:
            count, rank = system[0].shape[1], math.prod(f.shape[1] for f, _ in baths)
            if seed is None:
                picked = np.tile(math.sqrt(self.rank) * (np.arange(rank) == number), (count, 1))
            else:
                picked = np.exp(2j * np.pi * dice.random((count, rank), np.float32))
                picked *= _signs([f.shape[1] for f, _ in baths], number % together)
            for k, side in enumerate(sides):
                vectors = picked
                for roots in baths:
                    root, vectors = roots[k], vectors.reshape(count, roots[k].shape[1], -1)
                    vectors = vectors.swapaxes(1, 2) @ root.T
                side.append(system[k].T[:, :, None] * vectors.reshape(count, 1, -1))
        return np.concatenate([vectors for side in sides for vectors in side])


def _signs(ranks: Sequence[int], member: int) -> Array:
    """The signs of one member of a set, over the product basis.

    Every level of a sub-bath but its first has a code, and the sign (-1)^(code . member), with the
    product taken over bits.
    """
    signs = cycle((-1) ** (code & member).bit_count() for code in CODES)
    factors = (np.array([1, *islice(signs, rank - 1)], np.int8) for rank in ranks)
    return reduce(lambda a, b: np.outer(a, b).ravel(), factors, np.ones(1, np.int8))


def _of_cluster(cluster: Cluster) -> list[Roots]:
    if cluster.ket is None:
        return list(map(_roots, cluster.factors))
    ket = reduce(lambda a, b: np.tensordot(a, b, 1), cluster.ket).reshape(-1, 1)
    ket = ket / np.linalg.norm(ket)
    return [(ket, ket)]


def _roots(factor: Array) -> Roots:
    """F and G with factor = F G^+, as one object if they are equal."""
    u, sizes, v = np.linalg.svd(factor)
    used = slice(max(1, int(np.count_nonzero(sizes > NEGLIGIBLE * sizes[0]))))
    f, g = (side[:, used] * np.sqrt(sizes[used]) for side in (u, v.conj().T))
    return (f, f) if np.abs(f - g).max() < ROUNDING else (f, g)


def set_size(samples: int) -> int:
    """The size of a set. The error is told from how the sets scatter, so there must be a few."""
    return SET if samples >= FEWEST_SETS * SET and not samples % SET else 1
