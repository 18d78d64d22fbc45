"""One symmetry sector of the fermionic hierarchy (HEOM). The restriction to it is exact.

The hierarchy has an operator rho_n for each pattern n. Conserved numbers of fermions allow only
some pairs of a pattern and an element, whose amplitudes are complex:

    rho_n = sum z(n, i, j) |i><j|,    rho_n^+ = +/- rho_n'

where n' is n with every mode conjugated. Sums and differences of the two are Hermitian, and those
are the real vector that `Generator` acts on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np
import scipy.sparse as sp

from ...checks import Array
from ...numerics.patterns import Patterns, expand
from ...numerics.sparse import Sparse, entries
from .charges import Charges, Total
from .generator import Entries

RESOLUTION = 1e9
"""Charges are compared after rounding to the inverse of this."""


@dataclass(frozen=True, eq=False)
class Graded:
    """Patterns whose modes from `first` on are fermions, each followed by its conjugate.

    Attributes:
        charges: What a quantum in each of those modes has added to the operator.
    """

    patterns: Patterns
    first: int
    charges: Array

    @cached_property
    def _fermions(self) -> Array:
        return self.patterns.occupations[:, self.first :]

    @cached_property
    def counts(self) -> Array:
        """Each pattern's number of fermionic quanta."""
        return self._fermions.sum(axis=1)

    @cached_property
    def signs(self) -> Array:
        """Each pattern's parity, (-1)^count."""
        return 1 - 2 * (self.counts % 2)

    @cached_property
    def before(self) -> Array:
        """(patterns, fermion modes): the Jordan-Wigner sign, from the quanta in earlier modes."""
        return 1 - 2 * ((np.cumsum(self._fermions, axis=1, dtype=np.int16) - self._fermions) % 2)

    @cached_property
    def classes(self) -> tuple[Array, list[Total]]:
        """Each pattern's place among the distinct (charge, parity) pairs, and those pairs."""
        charges = self._fermions @ self.charges
        keys = 2 * np.round(charges * RESOLUTION).astype(np.int64) + self.counts % 2
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        return places, list(zip(charges[firsts], self.signs[firsts]))

    @cached_property
    def sides(self) -> Array:
        """1 for a pattern and -1 for its conjugate, whatever the bosons hold. 0 if they are one."""
        excess = np.pad(self._fermions[:, ::2] - self._fermions[:, 1::2], [(0, 0), (0, 1)])
        return excess[np.arange(len(excess)), (excess != 0).argmax(axis=1)]

    @cached_property
    def conjugates(self) -> tuple[Array, Array]:
        """Each pattern's conjugate, and the sign of putting its quanta in reverse order."""
        modes = np.r_[: self.first, self.first + (np.arange(len(self.charges)) ^ 1)]
        pairs = (self._fermions[:, ::2] * self._fermions[:, 1::2]).sum(axis=1)
        return self.patterns.permuted(modes), 1 - 2 * ((self.counts // 2 + pairs) % 2)


class Sector:
    """The pairs of a pattern and an element that have one of the `totals`, in order of pattern.

    Without `charges` it has all pairs.

    Attributes:
        head: The number of elements of one operator.
        patterns: The pattern of each pair, and `elements` its element.
        sizes: How many pairs each pattern has.
    """

    def __init__(
        self, graded: Graded, head: int, charges: Charges | None, totals: Sequence[Total]
    ) -> None:
        self.graded, self.head = graded, head
        self._class, kinds = graded.classes
        self._kept = np.array(
            [charges.kept(*kind, totals) if charges else np.ones(head, bool) for kind in kinds]
        )
        self._ranks = np.where(self._kept, np.cumsum(self._kept, axis=1) - 1, -1)
        self.sizes = self._kept.sum(axis=1)[self._class]
        self._starts = np.cumsum(self.sizes) - self.sizes
        self.patterns, self.elements = np.nonzero(self._kept[self._class])

    def __len__(self) -> int:
        return len(self.patterns)

    def product(self, outer: Entries, inner: Sparse) -> Entries:
        """The Kronecker product of a matrix on patterns and one on elements, within the sector."""
        values, rows, columns = outer
        data, targets, origins = entries(inner)
        kinds, places = np.nonzero(self._kept[:, origins])
        counts = np.bincount(kinds, minlength=len(self._kept))
        source = self._class[columns]
        k, entry = expand(counts[source])
        entry = places[(np.cumsum(counts) - counts)[source][k] + entry]
        ranks = self._ranks[self._class[rows][k], targets[entry]]
        if (ranks < 0).any():  # from round-off in an operator
            k, entry, ranks = k[ranks >= 0], entry[ranks >= 0], ranks[ranks >= 0]
        return (
            values[k] * data[entry],
            self._starts[rows][k] + ranks,
            self._starts[columns][k] + self._ranks[source[k], origins[entry]],
        )

    @cached_property
    def _transposed(self) -> Array:
        """For the element |i><j| of each pair, the place of |j><i|."""
        size = isqrt(self.head)
        return self.elements % size * size + self.elements // size

    @cached_property
    def embedding(self) -> Sparse:
        """z from the real vector, or from any complex combination of such. Rows are orthonormal."""
        own = self.patterns
        other, signs = (part[own] for part in self.graded.conjugates)
        sides = self.graded.sides[own]
        sums = np.where(sides, np.where(sides > 0, 1, signs) / np.sqrt(2), 1)
        differences = 1j * sides * sums
        patterns = np.c_[np.where(sides > 0, own, other), np.where(sides > 0, other, own)]
        elements = np.c_[self.elements, self._transposed]
        values = np.c_[sums, differences][:, :, None] * np.array([1 + 1j, 1 - 1j]) / 2
        columns = patterns[:, :, None] * self.head + elements[:, None]
        places = np.arange(len(self)).repeat(4), columns.ravel()
        matrix = sp.csr_array((values.ravel(), places), (len(self), len(self.sizes) * self.head))
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def rotation(self) -> Sparse:
        """Re z + Im z from the real vector, if the sector is its own adjoint."""
        matrix = self.embedding.real + self.embedding.imag
        matrix.eliminate_zeros()
        return matrix

    def real(self, matrix: Sparse) -> Sparse:
        """A matrix on z that keeps rho Hermitian, as one on Re z + Im z."""
        other, signs = (part[self.patterns] for part in self.graded.conjugates)
        places = self._starts[other] + self._ranks[self._class[other], self._transposed]
        columns = places[matrix.indices].astype(matrix.indices.dtype)
        turned = matrix.data.imag * signs[matrix.indices], columns, matrix.indptr
        return matrix.real + sp.csr_array(turned, matrix.shape)
