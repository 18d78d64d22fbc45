"""The generator of the hierarchical equations of motion (HEOM), as a real sparse matrix.

It acts on the folded EDM, which has an operator for each occupation pattern of the memory modes:

    G = L_S + sum A_ij a_i^+ a_j + sum_a S_a^- (C a)_a + sum_b X_b (a^+ B)_b + sum D_ab S_a^- X_b

X is (S_1^-, ..., S_m^-, S_1^+, ..., S_m^+), the superoperators of the paper's Eqs. (2), (3), and
(A, B, C, D) are a bath's `MemoryModes`. Where a pattern lacks the one with another quantum in some
mode, that mode joins the local term D. This terminator misses the memory of that quantum.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from ... import budget
from ...checks import Array
from ...numerics.patterns import Links, Patterns, expand
from ...numerics.sparse import Sparse, entries, row_norm
from .modes import MemoryModes

BYTES, HELD = 64, 0.4
"""For each real element as it is assembled, and the part of that which it takes afterwards."""

BATCH = 1e6
"""About so many elements are assembled at once: fewer sparse sums, but more memory."""

SMALLEST_DENSE, LARGEST_DENSE, DENSE_GAIN = 16, 256, 12
"""Between these sizes the system's block may be dense, which is so much quicker for an element."""

PER_OCTAVE = 4
"""Patterns share a terminator if their decay rates round alike. More is closer, but slower."""

DENSE_TERMS = 100
"""The terms of a drive are dense up to this size."""

Entries = tuple[Array, Array, Array]
"""Values, rows and columns."""


class Superoperators:
    """Sparse matrices as rows of values on one set of places, so that sums are matrix products."""

    def __init__(self, matrices: Sequence[Sparse]) -> None:
        self.size = matrices[0].shape[0]
        parts = [entries(matrix) for matrix in matrices]
        keys = [rows * self.size + columns for _, rows, columns in parts]
        places = np.unique(np.concatenate(keys))
        self.rows, self.columns = np.divmod(places, self.size)
        self.values = np.zeros((len(parts), len(places)))
        for row, part, key in zip(self.values, parts, keys):
            row[np.searchsorted(places, key)] = part[0]

    def blocks(self, weights: Array, rows: Array, columns: Array) -> Entries:
        """For each n, the sum with `weights[n]` as the block at (rows[n], columns[n])."""
        return (
            (weights @ self.values).ravel(),
            np.add.outer(rows * self.size, self.rows).ravel(),
            np.add.outer(columns * self.size, self.columns).ravel(),
        )


class Actions:
    """What one bath does to the system: S^- alone, all of X, and the products S^- X."""

    def __init__(self, minus: Sequence[Sparse], plus: Sequence[Sparse]) -> None:
        both = [*minus, *plus]
        self.minus, self.both = Superoperators(minus), Superoperators(both)
        self.products = Superoperators([a @ b for a in minus for b in both])


class Generator:
    """G as an operator: the system's block on every pattern, plus the baths' part.

    A block with many elements is applied as one dense product, which is several times faster.

    Attributes:
        norm: A bound on its eigenvalues.
    """

    def __init__(self, system: Sparse, baths: Sparse) -> None:
        self.shape, self._system, self._rest = baths.shape, system, baths
        self.norm = max(row_norm(system) + row_norm(baths), 1e-300)
        self._block = system.T.toarray() if is_dense(system.shape[0], system.nnz) else None
        if self._block is None:
            self._rest = self._joined()
        if max(self._rest.nnz, self.shape[0]) < 2**31:
            self._rest.indices, self._rest.indptr = sp.safely_cast_index_arrays(self._rest)

    def _joined(self) -> Sparse:
        unit = sp.eye_array(self.shape[0] // self._system.shape[0])
        return self._rest + sp.kron(unit, self._system, "csr")

    def matrix(self) -> Sparse:
        return self._rest if self._block is None else self._joined()

    def __matmul__(self, vector: Array) -> Array:
        product = self._rest @ vector
        if self._block is not None:
            product += (vector.reshape(-1, len(self._block)) @ self._block).ravel()
        return product

    def on_rows(self, rows: Array) -> Array:
        """G on each of (rows, length). SciPy takes single vectors faster than pairs of them."""
        return (self @ rows[0])[None] if len(rows) == 1 else np.array([self @ row for row in rows])


def driving(generator: Generator, terms: Sequence[Sparse]) -> Callable[[Array, Array], Array]:
    """The product of some rows with the generator plus these terms, given their weights."""
    size = terms[0].shape[0]
    dense = np.array([term.toarray().T.ravel() for term in terms if size <= DENSE_TERMS])

    def product(weights: Array, rows: Array) -> Array:
        blocks = rows.reshape(-1, size)
        if len(dense):
            new = blocks @ (weights @ dense).reshape(size, size)
        else:
            new = np.transpose(sum(w * (term @ blocks.T) for w, term in zip(weights, terms)))
        return new.reshape(rows.shape) + generator.on_rows(rows)

    return product


def is_dense(size: int, entries: float) -> bool:
    return SMALLEST_DENSE <= size <= LARGEST_DENSE and size**2 < DENSE_GAIN * entries


def assemble(
    system: Sparse, actions: Sequence[Actions], baths: Sequence[MemoryModes], patterns: Patterns
) -> Sparse:
    """G - L_S, for the first baths: as many as have `actions`."""
    every = np.arange(len(patterns))
    size = system.shape[0] * len(every)
    decays = pattern_decays(baths, patterns)

    def parts() -> Iterator[Entries]:
        first = 0
        for action, bath in zip(actions, baths):
            own = slice(first, first + len(bath.drift))
            first = own.stop
            links = patterns.links.within(own)
            root = np.sqrt(links.count)[:, None]
            yield action.minus.blocks(root * bath.readout.T[links.mode], links.lower, links.upper)
            yield action.both.blocks(root * bath.source[links.mode], links.upper, links.lower)
            local = local_terms(bath, patterns.occupations[:, own], links, decays)
            yield action.products.blocks(local, every, every)
            yield hops(bath.drift, links, np.sqrt(links.count), system.shape[0])

    return added(sp.csr_array((size, size)), parts(), HELD)


def added(matrix: Sparse, parts: Iterator[Entries], held: float) -> Sparse:
    """The matrix plus all the parts. An element that is in takes `held` times `BYTES`."""
    index = np.int32 if matrix.shape[0] < 2**31 else np.int64
    for values, rows, columns in _batches(parts):
        budget.tick()
        budget.reserve(BYTES * (held * matrix.nnz + len(values)), "the hierarchy")
        matrix += sp.csr_array((values, (rows.astype(index), columns.astype(index))), matrix.shape)
    return matrix


def pattern_decays(baths: Sequence[MemoryModes], patterns: Patterns) -> Array:
    """The damping rate of each pattern, -sum n_i Re A_ii."""
    damping = np.concatenate([[], *(-np.diag(bath.drift).real for bath in baths)])
    return np.maximum(patterns.occupations @ damping, 0)


def _batches(parts: Iterator[Entries]) -> Iterator[Iterator[Array]]:
    """Entries joined into few pieces, none so large that it would dominate the memory."""
    waiting: list[Entries] = []
    for part in parts:
        waiting.append(part)
        if sum(len(values) for values, _, _ in waiting) > BATCH:
            yield map(np.concatenate, zip(*waiting))
            waiting = []
    if waiting:
        yield map(np.concatenate, zip(*waiting))


def local_terms(bath: MemoryModes, occupations: Array, links: Links, decays: Array) -> Array:
    """Each pattern's D, flattened, with the quanta that it cannot take as decaying at once.

    Each such mode j adds its `increments` at s = rate + the pattern's decay, times n_j + 1 for
    bosons and 1 - n_j for fermions.
    """
    missing = 1.0 - occupations if bath.exclusive else occupations + 1.0
    missing[links.lower, links.mode] = 0
    octaves = np.log2(1 + decays / bath.rate)
    levels, level = np.unique(np.round(PER_OCTAVE * octaves), return_inverse=True)
    local = np.tile(bath.local.ravel(), (len(decays), 1))
    for k, increments in enumerate(bath.increments(bath.rate * 2 ** (levels / PER_OCTAVE))):
        local[level == k] += missing[level == k] @ increments
    return local


def hops(drift: Array, links: Links, elements: Array, size: int) -> Entries:
    """A_ij a_i^+ a_j joins any two patterns that are one quantum above the same one.

    `elements` are those of a_j on each link.
    """
    start = np.searchsorted(links.lower, links.lower)
    i, j = expand(np.searchsorted(links.lower, links.lower, "right") - start)
    j += start[i]
    values = elements[i] * elements[j] * drift[links.mode[i], links.mode[j]]
    rows, columns = (np.add.outer(links.upper[k] * size, np.arange(size)).ravel() for k in (i, j))
    return np.repeat(values, size), rows, columns
