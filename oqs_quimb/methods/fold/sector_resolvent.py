"""Linear solves for a hierarchy (HEOM) with leads, one sector of the conserved numbers at a time.

The steady state lies in the neutral sector, and an operator takes it to that of its own charge.
There a spectrum comes from the two-sided Lanczos method, as a continued fraction:

    l . (z - M)^-1 r = b_0 / (z - a_0 - b_1 / (z - a_1 - ...))

It ends when its terms no longer count, so a weak line that would appear later is missed. If the
recursion breaks down, or exact factors are cheap, the solves of `Resolvent` serve.
"""

import numpy as np

from ... import budget
from ...checks import Array
from ...numerics.preconditioners import Solver, incomplete
from ...numerics.resolvent import RESIDUAL, Resolvent
from ...numerics.sparse import Sparse
from .charges import Total
from .hierarchy import Fitted, Hierarchy
from .sector import Sector

SMALL = 300
"""Exact factors are the quickest up to this length."""
MOST_STEPS, QUIET = 3000, 20
"""Lanczos ends once so many steps in a row have changed nothing."""
UNCHANGED = 10 * RESIDUAL
"""Such a step's term, against the largest value. Less costs more steps."""
EXHAUSTED, BREAKDOWN = 1e-13, 1e-9
"""A Lanczos vector counts as zero below the first, and a pair as orthogonal below the second."""


class SectorResolvent:
    """The `Resolvent` of a hierarchy with leads. It takes and gives the same real vectors."""

    def __init__(self, hierarchy: Hierarchy, fitted: Fitted, depth: int, rate: float) -> None:
        assert hierarchy.fermions
        self._hierarchy, self._fermions, self._baths = hierarchy, hierarchy.fermions, fitted.baths
        self.rate = rate
        patterns, self._bosons = hierarchy.parts(fitted, depth)
        self._graded = self._fermions.graded(fitted.baths, patterns)
        self._neutral, matrix = self._equations((0.0, 1))
        self._inner = self._blocks(self._neutral.real(matrix), self._neutral)

    def _blocks(self, matrix: Sparse, sector: Sector) -> "_InSector":
        hops = any(np.count_nonzero(bath.drift) > len(bath.drift) for bath in self._baths)
        return _InSector(matrix, sector, self.rate, self._hierarchy.free and not hops)

    def _equations(self, total: Total) -> tuple[Sector, Sparse]:
        """The sector of one total, and the whole generator on its complex amplitudes."""
        sector = self._fermions.sector(self._graded, [total])
        matrix = self._fermions.matrix(self._baths, sector, self._hierarchy.plain_terms[0])
        if self._bosons.nnz:
            matrix += sector.embedding @ self._bosons @ sector.embedding.conj().T
        return sector, matrix

    def steady(self) -> Array:
        return self._inner.steady() @ self._neutral.rotation

    def lifetime(self) -> float:
        return self._inner.lifetime()

    def grows(self, rate: float) -> bool:
        """Fermions alone have nothing that could."""
        return bool(self._hierarchy.bosons) and self._inner.grows(rate)

    def laplace(self, source: Array, readout: Array, frequencies: Array, operator: Array) -> Array:
        """For a source that `operator` has made from the steady state."""
        sector, matrix = self._equations(self._fermions.charges.of(operator))
        head = sector.embedding[: sector.sizes[0], : len(readout)].conj() @ readout
        return self._blocks(matrix, sector).laplace(sector.embedding @ source, head, frequencies)


class _InSector(Resolvent):
    """The resolvent within one sector.

    If the modes are `diagonal`, only the single quanta fill in, and exact factors are cheap.
    """

    def __init__(self, generator: Sparse, sector: Sector, rate: float, diagonal: bool) -> None:
        quanta = sector.graded.patterns.occupations.sum(axis=1)[sector.patterns]
        self._dense = 2 * int(np.count_nonzero(quanta < 2)) if diagonal else len(quanta)
        unit = np.eye(round(sector.head**0.5)).ravel()[sector.elements[: sector.sizes[0]]]
        super().__init__(generator, unit, rate, quanta, len(quanta) if diagonal else SMALL)

    def _filled(self, length: int) -> int:
        return self._dense

    def laplace(self, source: Array, readout: Array, frequencies: Array) -> Array:
        if not self._direct:
            left = np.pad(readout, (0, len(source) - len(readout)))
            values = _lanczos(-self._matrix, source, left, 1j * frequencies / self.rate)
            if values is not None:
                return values / self.rate
        return super().laplace(source, readout, frequencies)

    def _precondition(self, matrix: Sparse, shift: complex) -> Solver:
        assert self._quanta is not None
        return incomplete(matrix, self._quanta)


def _lanczos(matrix: Sparse, right: Array, left: Array, shifts: Array) -> Array | None:
    """left . (z - matrix)^-1 right at each of the `shifts`, or `None` if it fails to converge.

    The fraction is summed from its top: `term` is the difference of two successive convergents.
    `diagonal` is a_n, and `ratio` is b_n.
    """
    transposed, vectors = matrix.T.tocsr(), np.array([right, left], complex)
    earlier, values = 0 * vectors, np.zeros(len(shifts), complex)
    term, denominators, overlap, quiet = 1 + values, 1 + values, 1.0, 0
    for step in range(MOST_STEPS):
        budget.tick()
        norms = np.linalg.norm(vectors, axis=1)
        if step and norms.min() < EXHAUSTED:
            return values
        if abs(product := vectors[0] @ vectors[1]) <= BREAKDOWN * norms.prod():
            return None
        vectors /= norms[:, None]
        ratio, overlap, last = product / overlap, product / norms.prod(), overlap
        images = np.array([matrix @ vectors[0], transposed @ vectors[1]])
        images -= (norms[::-1] * overlap / last)[:, None] * earlier
        diagonal = images[0] @ vectors[1] / overlap
        term *= ratio / denominators
        denominators = shifts - diagonal - (ratio / denominators if step else 0)
        term /= denominators
        values += term
        quiet = quiet + 1 if np.abs(term).max() < UNCHANGED * np.abs(values.real).max() else 0
        if quiet == QUIET:
            return values
        earlier, vectors = vectors, images - diagonal * vectors
    return None
