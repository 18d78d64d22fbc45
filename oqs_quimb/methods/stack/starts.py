"""The initial state as terms, for an EDM that takes in finite baths.

    chi(0) = sum_a rho_a (x) Omega_a, as below Eq. (5)

A correlated start keeps its terms on an open leg until every bath has seen them. A product state is
split into its components instead, if they are few: each may lie in another sector of a symmetry,
and apart they leave the blocks that make compression cheap.
"""

from collections.abc import Iterable

import numpy as np

from ...checks import Array
from ...model import liouville
from ...model.problem import Problem

MOST_SECTORS = 4
"""Of the components that are kept apart. More would widen the first bonds for little gain."""


class Start:
    """The terms of the initial state.

    Attributes:
        rows: The system's part of each term, (terms, components).
        correlated: Whether the baths depend on the term.
    """

    def __init__(self, problem: Problem) -> None:
        self.correlated = problem.terms is not None
        self._omegas: list[list[Array]] = []
        if problem.terms is None:
            vector = liouville.vector(problem.state)
            parts = np.diag(vector)[vector != 0]
            self.rows = parts if len(parts) <= MOST_SECTORS else vector[None]
            return
        self.rows = liouville.vector(np.array([rho for rho, _ in problem.terms]))
        columns = zip(*(omegas for _, omegas in problem.terms))
        for cluster in problem.environment.clusters:
            self._omegas.append([])
            for _, column in zip(cluster.sites, columns):
                sizes = np.linalg.norm(column, "nuc", axis=(1, 2))
                self.rows = self.rows * sizes[:, None]
                self._omegas[-1].append(np.array(column) / np.where(sizes, sizes, 1)[:, None, None])

    @property
    def complex(self) -> bool:
        parts = [liouville.vector(omega) for omegas in self._omegas for omega in omegas]
        return any(map(np.iscomplexobj, [self.rows, *parts]))

    def omegas(self, cluster: int) -> list[Array] | None:
        """For each of a cluster's sub-baths, its (terms, d, d) operators."""
        return self._omegas[cluster] if self.correlated else None

    def traces(self, clusters: Iterable[int], terms: int) -> Array:
        """The factor on each term from baths that are left out."""
        factors = [np.trace(o, axis1=1, axis2=2) for c in clusters for o in self.omegas(c) or ()]
        return liouville.chop(np.prod([np.ones(terms), *factors], axis=0))
