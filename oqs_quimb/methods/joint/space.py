"""The system together with its finite baths, as one Hilbert space, and real superoperators on it.

A matrix rho is kept as its coordinates x, flattened:

    x = [(1 - i) rho + (1 + i) rho^T] / 2,    rho = [(1 + i) x + (1 - i) x^T] / 2

For a Hermitian one x = Re rho + Im rho is real. That is an orthonormal basis of Hermitian operators
in which sparse superoperators stay sparse. The *plain* elements are those of rho itself.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np
import scipy.sparse as sp

from ... import budget
from ...checks import Array
from ...model.operators import traceless
from ...model.problem import Problem
from ...numerics.sparse import Sparse, entries

DENSE = 8
"""Up to this dimension, products of dense superoperators cost less than calls to sparse ones."""

Term = tuple[Array, tuple[int, ...]]
"""An operator, and the factors that it acts on. The system is factor 0."""


def joint_dimension(problem: Problem) -> int:
    return problem.dimension * math.prod(s.dimension for s in problem.environment.sub_baths)


class Space:
    """Sparse operators on the product of the system, which comes first, and every sub-bath."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._sites = problem, problem.environment.sub_baths
        self.factors = [problem.dimension, *(site.dimension for site in self._sites)]
        self.size = math.prod(self.factors)

    def lift(self, operator: Array, factors: Sequence[int] = (0,)) -> Sparse:
        """An operator on some factors, by default the system, as one on the whole space."""
        budget.tick()
        labels = np.arange(self.size).reshape(self.factors)
        labels = np.moveaxis(labels, factors, range(len(factors))).reshape(len(operator), -1)
        rows, columns = np.nonzero(operator)
        values = np.repeat(operator[rows, columns], labels.shape[1]).astype(complex)
        places = labels[rows].ravel(), labels[columns].ravel()
        return sp.csr_array((values, places), shape=(self.size, self.size))

    @cached_property
    def bath_hamiltonian(self) -> Sparse:
        """Everything but the system's own Hamiltonian."""
        terms = (self.lift(*term) for term in self.terms() if term[0].any())
        return sum(terms, sp.csr_array((self.size, self.size), dtype=complex))

    def terms(self) -> Iterator[Term]:
        """Those of `bath_hamiltonian`."""
        for k, site in enumerate(self._sites, 1):
            yield traceless(site.hamiltonian), (k,)
            if site.couplings:
                yield np.sum([np.kron(s, b) for s, b in site.couplings], axis=0), (0, k)
        yield from self.links()

    def links(self) -> Iterator[Term]:
        """The terms between two sub-baths."""
        first = 1
        for cluster in self._problem.environment.clusters:
            for i, j, link in cluster.links:
                yield link, (first + i, first + j)
            first += len(cluster.sites)

    @cached_property
    def jumps(self) -> list[Sparse]:
        """The Lindblad operators of the system, and then of the sub-baths."""
        own = [self.lift(jump) for jump in self._problem.jumps]
        return own + [self.lift(j, (k,)) for k, s in enumerate(self._sites, 1) for j in s.jumps]

    @cached_property
    def _products(self) -> list[list[Array]]:
        """The initial state as a sum of products: the factors of each."""
        if self._problem.terms is not None:
            return [[rho, *omegas] for rho, omegas in self._problem.terms]
        clusters = self._problem.environment.clusters
        return [[self._problem.state, *(part for c in clusters for part in c.factors)]]

    @property
    def state_entries(self) -> float:
        """A bound on the number of elements of `state` that are not zero."""
        if self._problem.terms is not None:
            return float(sum(math.prod(map(np.count_nonzero, term)) for term in self._products))
        counts = [
            site.dimension**2 if cluster.state else np.count_nonzero(site.state)
            for cluster in self._problem.environment.clusters
            for site in cluster.sites
        ]
        return float(np.count_nonzero(self._problem.state) * math.prod(map(float, counts)))

    def state(self) -> Sparse:
        """The whole initial density matrix."""

        def product(factors: list[Array]) -> Sparse:
            values, rows, columns = entries(factors[0])
            for factor in factors[1:]:
                more, i, j = entries(factor)
                values = np.outer(values, more).ravel()
                rows = np.add.outer(rows * len(factor), i).ravel()
                columns = np.add.outer(columns * len(factor), j).ravel()
            return sp.csr_array((values, (rows, columns)), shape=(self.size, self.size))

        return reduce(lambda a, b: a + b, map(product, self._products))

    def reduce(self, vectors: Array) -> Array:
        """The system's (n, d, d) states from (n, size^2) vectors, which may be complex."""
        d = self.factors[0]
        matrices = np.einsum("naibi->nab", vectors.reshape(-1, *(d, self.size // d) * 2))
        return ((1 + 1j) * matrices + (1 - 1j) * matrices.swapaxes(1, 2)) / 2


def as_vector(matrix: Array) -> Array:
    """The coordinates of a matrix, which are real if it is Hermitian."""
    return ((1 - 1j) * matrix + (1 + 1j) * matrix.T).ravel() / 2


def apply(left: Array, vector: Array, right: Array, size: int) -> Array:
    """rho -> left rho right for each pattern, with operators of the system alone."""
    d, real = len(left), vector.reshape(-1, size, size)
    rho = ((1 + 1j) * real + (1 - 1j) * real.swapaxes(1, 2)).reshape(-1, *(d, size // d) * 2)
    rho = np.einsum("ab,nbicj,cd->naidj", left, rho, right, optimize=True).reshape(real.shape)
    return ((1 - 1j) * rho + (1 + 1j) * rho.swapaxes(1, 2)).ravel() / 4


def sandwich(left: Sparse, right: Sparse) -> Sparse:
    """The real part of rho -> left rho right: the map to (left rho right + h.c.) / 2."""
    (a, i, j), (b, k, m), size = entries(left), entries(right), left.shape[0]
    values = np.outer(a, b).ravel()
    rows, columns = np.add.outer(i * size, m).ravel(), np.add.outer(j * size, k).ravel()
    flip = np.arange(size**2).reshape(size, size).T.ravel()
    data = np.concatenate([values.real, values.real, values.imag, -values.imag]) / 2
    places = (
        np.r_[rows, flip[rows], rows, flip[rows]],
        np.r_[columns, flip[columns], flip[columns], columns],
    )
    matrix = sp.csr_array((data, places), shape=(size**2, size**2))
    matrix.eliminate_zeros()
    return matrix


def anticommutator(operator: Sparse) -> Sparse:
    """rho -> (S rho + rho S^+) / 2. For Hermitian S this is the paper's superoperator S^+."""
    return sandwich(operator, np.eye(operator.shape[0], dtype=bool))


def commutator(operator: Sparse) -> Sparse:
    """rho -> -i [S, rho], for Hermitian S: the paper's superoperator S^-."""
    return anticommutator(-2j * operator)


def liouvillian(hamiltonian: Sparse, jumps: Sequence[Sparse]) -> Sparse:
    """Lindblad's generator: rho -> -i [H, rho] + sum L rho L^+ - {L^+ L, rho} / 2."""
    decay = sum((jump.conj().T @ jump for jump in jumps), 2j * hamiltonian)
    return sum((sandwich(jump, jump.conj().T) for jump in jumps), anticommutator(-decay))


def left(operator: Sparse) -> Sparse:
    """rho -> operator rho, on the plain complex elements of rho. It is dense if it is small."""
    if (size := operator.shape[0]) <= DENSE:
        return np.kron(operator.toarray(), np.eye(size))
    return sp.kron(operator, sp.eye_array(size), "csr")


def right(operator: Sparse) -> Sparse:
    """The same for rho -> rho operator."""
    if (size := operator.shape[0]) <= DENSE:
        return np.kron(np.eye(size), operator.toarray().T)
    return sp.kron(sp.eye_array(size), operator.T, "csr")


@lru_cache(maxsize=4)
def to_plain(size: int) -> Sparse:
    """The unitary from a matrix's coordinates to its plain elements."""
    unit = np.eye(size**2) if size <= DENSE else sp.eye_array(size**2, format="csr")
    return ((1 + 1j) * unit + (1 - 1j) * unit[np.arange(size**2).reshape(size, size).T.ravel()]) / 2
