"""The constant part of H - i K / 2, applied to many vectors of the system and all its sub-baths."""

import math

import numpy as np
import scipy.sparse as sp

from ...checks import Array
from ...model.problem import Problem
from ..joint.space import Space

LARGEST_BLOCK = 36
"""Sub-baths are joined into dense terms of this size with the system: fewer passes, more flops."""

DENSE, LARGEST_SPARSE = 200, 2**21
"""Up to the first size the whole matrix is dense. Up to the second it can be built as sparse."""


class Hamiltonian:
    """
    Attributes:
        centre, radius: Of a disc that holds its spectrum.
        seconds: What a product costs for each amplitude, in single precision.
    """

    def __init__(self, problem: Problem) -> None:
        self.space = space = Space(problem)
        self._own = -0.5j * problem.loss + (0 if problem.drive else problem.hamiltonian(0.0))
        self._blocks = _blocks(problem)
        entries = 1 + sum(
            np.count_nonzero(t - np.diag(t.diagonal())) / len(t) for t, _ in space.terms()
        )
        dense = sum(2.5e-9 + 2e-10 * len(block) for block in self._blocks)
        linked = any(cluster.links for cluster in problem.environment.clusters)
        self._sparse = linked or (space.size <= LARGEST_SPARSE and 2.5e-9 * entries < dense)
        self.seconds = (
            2e-10 * space.size
            if space.size <= DENSE
            else 2.5e-9 * entries + 2e-9
            if self._sparse
            else dense
        )
        self.memory = 60.0 * entries * space.size * self._sparse
        terms = [term for term, _ in space.terms()] if linked else self._blocks
        own, losses = (self._own + self._own.conj().T) / 2, np.linalg.eigvalsh(problem.loss) / 2
        low, high = np.sum([np.linalg.eigvalsh(term)[[0, -1]] for term in [own, *terms]], axis=0)
        self.centre = (low + high - 1j * (losses[0] + losses[-1])) / 2
        self.width = float(np.ptp(losses))
        self.radius = max((high - low) / 2 + self.width, 1e-9 / problem.duration)

    def prepare(self, kind: type) -> None:
        """Build 2 (H - centre) / radius, which a call then applies."""
        space, size = self.space, len(self._own)
        own = self._own - self.centre * np.eye(size)
        if self._sparse or space.size <= DENSE:
            matrix = (2 / self.radius * (space.bath_hamiltonian + space.lift(own))).astype(kind)
            self._matrix = matrix.toarray().T if space.size <= DENSE else sp.csr_array(matrix)
            return
        first, *rest = self._blocks
        first = first + np.kron(own, np.eye(len(first) // size))
        self._terms = [(2 / self.radius * term).astype(kind) for term in (first, *rest)]

    def __call__(self, kets: Array) -> Array:
        """On (vectors, system, baths). Each block in turn comes next to the system's axis."""
        count, size = kets.shape[:2]
        if self.space.size <= DENSE:
            return (kets.reshape(count, -1) @ self._matrix).reshape(kets.shape)
        if self._sparse:
            return (self._matrix @ kets.reshape(count, -1).T).T.reshape(kets.shape)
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
