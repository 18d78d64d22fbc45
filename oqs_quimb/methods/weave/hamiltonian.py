"""The constant part of H - i K / 2, applied to many vectors of the system and all its sub-baths.

K is the sum of the losses. The Chebyshev propagator needs the spectrum within a known disc, so
what is applied is

    2 (H - i K / 2 - centre) / radius

The disc comes from adding up the extreme eigenvalues of groups of terms (Weyl's inequality). One
that is too wide only costs more products.
"""

import math

import numpy as np
import scipy.sparse as sp

from ...checks import Array
from ...model.operators import embed
from ...model.problem import Problem
from ..joint.space import Space

LARGEST_BLOCK = 36
"""Sub-baths are joined into dense terms of this size with the system: fewer passes, more flops."""

DENSE, LARGEST_SPARSE = 200, 2**21
"""Up to the first size the whole matrix is dense. Up to the second it can be built as sparse."""

LARGEST_PATCH = 128
"""Linked terms are diagonalised together up to this size: a tighter disc, but a slower start."""

LEAST_ANGLE = 1e-9
"""The radius times the duration is at least this, so that one may divide by it."""


class Hamiltonian:
    """H as a dense matrix, a sparse one, or a few dense terms on runs of sub-baths, as is fastest.

    Attributes:
        centre, radius: Of a disc that holds its spectrum.
        width: The range of the eigenvalues of K / 2.
        seconds: What a product costs for each amplitude, in single precision: a pass through memory
            for each matrix, and a multiplication for each element in a row.
        memory: The bytes that a sparse matrix needs while it is built.
    """

    _kind: type | None = None

    def __init__(self, problem: Problem) -> None:
        self.space = space = Space(problem)
        self.size = space.size
        self._own = -0.5j * problem.loss + (0 if problem.drive else problem.hamiltonian(0.0))
        self._blocks = _blocks(problem)
        terms = [term for term, _ in space.terms()]
        entries = 1 + sum(np.count_nonzero(t - np.diag(t.diagonal())) / len(t) for t in terms)
        self._real = not any(np.imag(term).any() for term in (self._own, *terms))
        dense = sum(2.5e-9 + 2e-10 * len(block) for block in self._blocks)
        sparse = 2e-9 + entries * (5e-10 if self._real else 1.5e-9)
        linked = any(cluster.links for cluster in problem.environment.clusters)
        self.sparse, self.seconds = False, 2e-10 * space.size
        if space.size > DENSE:
            self.sparse = linked or (space.size <= LARGEST_SPARSE and sparse < dense)
            self.seconds = sparse if self.sparse else dense
        self.memory = 60.0 * entries * space.size if self.sparse else 0.0
        terms = _patches(space) if linked else self._blocks
        own, losses = (self._own + self._own.conj().T) / 2, np.linalg.eigvalsh(problem.loss) / 2
        low, high = np.sum([np.linalg.eigvalsh(term)[[0, -1]] for term in [own, *terms]], axis=0)
        self.centre = (low + high - 1j * (losses[0] + losses[-1])) / 2
        self.width = float(np.ptp(losses))
        self.radius = max((high - low) / 2 + self.width, LEAST_ANGLE / problem.duration)

    def prepare(self, kind: type) -> None:
        """Build 2 (H - centre) / radius in this precision, which a call then applies."""
        if kind is not self._kind:
            self._build(kind)
            self._kind = kind

    def _build(self, kind: type) -> None:
        space, size = self.space, len(self._own)
        own = self._own - self.centre * np.eye(size)
        if self.sparse or space.size <= DENSE:
            matrix = (2 / self.radius * (space.bath_hamiltonian + space.lift(own))).astype(kind)
            matrix = sp.csr_array(matrix.real.copy() if self._real and self.sparse else matrix)
            self._matrix = matrix if self.sparse else matrix.toarray().T
            return
        first, *rest = self._blocks
        first = first + np.kron(own, np.eye(len(first) // size))
        self._terms = [(2 / self.radius * term).astype(kind) for term in (first, *rest)]

    def with_empty_modes(self, kets: Array) -> Array:
        """The kets times the vacuum of the modes, if there are any."""
        return kets

    def filling(self, kets: Array) -> Array:
        """(2, modes): the mean quanta of each, and the weight of its highest level."""
        return np.zeros((2, 0))

    def inward(self, kets: Array) -> Array:
        """(vectors, system, baths) as a call takes them. A sparse product wants vectors last."""
        if not self.sparse:
            return kets
        return np.moveaxis(kets, 0, -1).copy().reshape(1, kets.shape[1], -1)

    def outward(self, kets: Array) -> Array:
        """The inverse, after one leading axis."""
        if not self.sparse:
            return kets
        size = len(self._own)
        return np.moveaxis(kets.reshape(len(kets), size, self.size // size, -1), -1, 1).copy()

    def __call__(self, kets: Array) -> Array:
        """The product with kets from `inward`. Each block in turn comes next to the system."""
        count, size = kets.shape[:2]
        if self.space.size <= DENSE:
            return (kets.reshape(count, -1) @ self._matrix).reshape(kets.shape)
        if self.sparse:
            columns = kets.reshape(self.space.size, -1).view(self._matrix.dtype)
            return (self._matrix @ columns).view(kets.dtype).reshape(kets.shape)
        total = None
        for term in self._terms:
            product = term @ kets.reshape(count, len(term), -1)
            if total is not None:
                product += total.reshape(product.shape)
            shape = (count * size, len(term) // size, -1)
            total = np.ascontiguousarray(product.reshape(shape).swapaxes(1, 2))
            if term is not self._terms[-1]:
                kets = np.ascontiguousarray(kets.reshape(shape).swapaxes(1, 2))
        assert total is not None
        return total.reshape(count, size, -1)


def _patches(space: Space) -> list[Array]:
    """Terms that share a site, added up. Their spectra bound the whole more tightly."""
    patches: list[tuple[set[int], list[tuple[Array, tuple[int, ...]]]]] = []
    for term in sorted((t for t in space.terms() if t[0].any()), key=lambda t: -len(t[1])):
        for places, members in reversed(patches):
            both = places.union(term[1])
            size = math.prod(space.factors[k] for k in both)
            if places.intersection(term[1]) and size <= LARGEST_PATCH:
                places |= both
                members.append(term)
                break
        else:
            patches.append((set(term[1]), [term]))
    sums = []
    for places, members in patches:
        order, sizes = sorted(places), [space.factors[k] for k in sorted(places)]
        terms = [embed(t, list(map(order.index, own)), sizes) for t, own in members]
        sums.append(np.sum(terms, axis=0))
    return sums


def _blocks(problem: Problem) -> list[Array]:
    """Terms on the system and a run of sub-baths, leaving out any links."""
    size = problem.dimension
    blocks = [np.zeros((size, 1, size, 1), complex)]
    for site in problem.environment.sub_baths:
        if blocks[-1].shape[1] > 1 and size * blocks[-1].shape[1] * site.dimension > LARGEST_BLOCK:
            blocks.append(np.zeros((size, 1, size, 1), complex))
        pairs = [(np.eye(size), site.hamiltonian), *site.couplings]
        new = np.sum([np.multiply.outer(s, b) for s, b in pairs], axis=0)
        old = blocks.pop()
        both = np.einsum("aibj,kl->aikbjl", old, np.eye(site.dimension))
        both = both + np.einsum("abkl,ij->aikbjl", new, np.eye(old.shape[1]))
        blocks.append(both.reshape(size, old.shape[1] * site.dimension, size, -1))
    return [block.reshape(math.isqrt(block.size), -1) for block in blocks]
