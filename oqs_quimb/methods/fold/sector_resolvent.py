"""Linear solves for a hierarchy with leads, one sector of the conserved numbers at a time."""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from ...checks import Array
from ..context import Context
from ..joint.space import Sparse, to_plain
from .charges import Total
from .hierarchy import Fitted, Hierarchy
from .resolvent import Resolvent, Solver
from .sector import Sector


class SectorResolvent:
    """As `Resolvent`, and on the same real vectors."""

    def __init__(
        self, hierarchy: Hierarchy, fitted: Fitted, budget: int, rate: float, context: Context
    ) -> None:
        assert hierarchy.fermions
        self._hierarchy, self._fermions, self._baths = hierarchy, hierarchy.fermions, fitted.baths
        self.rate, self._context = rate, context
        patterns, self._bosons = hierarchy.parts(fitted, budget)
        self._graded = self._fermions.graded(fitted.baths, patterns)
        self._neutral, matrix = self._equations((0.0, 1))
        self._inner = _Blocks(self._neutral.real(matrix), self._neutral, rate, context)

    def _equations(self, total: Total) -> tuple[Sector, Sparse]:
        sector, plain = (
            self._fermions.sector(self._graded, [total]),
            to_plain(self._hierarchy.space.size),
        )
        system = plain @ self._hierarchy.system_terms[0] @ plain.conj().T
        matrix = self._fermions.matrix(self._baths, sector, system)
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

    def laplace(self, source: Array, readout: Array, frequencies: Array) -> Array:
        """For a source that the question's operator has made from the steady state."""
        (operator,) = self._hierarchy.problem.question.operators
        sector, matrix = self._equations(self._fermions.charges.of(operator))
        head = sector.embedding[: sector.sizes[0], : len(readout)].conj() @ readout
        inner = _Blocks(matrix, sector, self.rate, self._context)
        return inner.laplace(sector.embedding @ source, head, frequencies)


class _Blocks(Resolvent):
    _small = 300

    def __init__(self, generator: Sparse, sector: Sector, rate: float, context: Context) -> None:
        self._patterns = np.minimum(sector.patterns, sector.graded.conjugates[0][sector.patterns])
        unit = np.eye(round(sector.head**0.5)).ravel()[sector.elements[: sector.sizes[0]]]
        super().__init__(generator, unit, rate, context)

    def _precondition(self, matrix: Sparse, shift: complex) -> Solver:
        """Each pattern with its conjugate on their own."""
        parts = matrix.tocoo()
        own = self._patterns[parts.row] == self._patterns[parts.col]
        blocks = sp.csc_array((parts.data[own], (parts.row[own], parts.col[own])), matrix.shape)
        return spla.splu(blocks + 1e-6 * sp.eye_array(len(self._patterns), format="csc")).solve
