"""Preconditioners for GMRES on a hierarchy: incomplete LU factors, and block Gauss-Seidel sweeps.

Both go from the fullest patterns down. A tier is all patterns with one number of quanta, and
`quanta` gives that number for each entry of the vector. With D the blocks within the tiers, and L
and U those between neighbours, the sweeps invert

    (D + L) D^-1 (D + U) = matrix + L D^-1 U

What a preconditioner misses costs iterations, and does not change the solution.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from scipy.sparse.csgraph import connected_components

from .. import budget
from ..checks import Array
from ..model.round_off import NEGLIGIBLE
from .sparse import Sparse

Solver = Callable[[Array], Array]

DROPPED = 0.15
"""In the incomplete factors. A fifth of it saves 4 in 5 iterations, but costs 20 times more."""
DAMPING = 0.02
"""Against the system's rate. It stands for what the other tiers do to a mode that hardly decays."""
MOST_WORK = 3e11
"""For the cubes of a tier's blocks. Their factors may then take ten seconds at a stretch."""
FILL = 4
"""Incomplete factors have at most about so many times the matrix's elements."""
PIVOT = 0.1
"""A diagonal pivot will do at this part of its column's largest: less fill, but more round-off."""


def exact(matrix: Sparse) -> Solver:
    """By sparse LU factors. Raises `RuntimeError` if it is singular."""
    return spla.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=PIVOT).solve


def incomplete(matrix: Sparse, quanta: Array) -> Solver:
    """Factors of the large elements alone. They are cheap, and fail if the modes mix strongly."""
    order = np.argsort(-quanta, kind="stable")
    back = np.argsort(order)
    ordered = (matrix + sp.diags_array(1e-9 + DAMPING * (quanta > 1)))[order][:, order].tocsc()
    sizes, rows, starts = np.abs(ordered.data), ordered.indices, ordered.indptr
    columns = np.arange(len(order)).repeat(np.diff(starts))
    roots = np.sqrt(np.maximum.reduceat(sizes, starts[:-1]))
    ordered.data[(sizes < DROPPED / 2 * roots[rows] * roots[columns]) & (rows != columns)] = 0
    ordered.eliminate_zeros()
    try:
        factors = spla.spilu(ordered, DROPPED, FILL, permc_spec="NATURAL", diag_pivot_thresh=0)
    except RuntimeError:
        return lambda vector: vector
    return lambda vector: factors.solve(vector[order].astype(matrix.dtype))[back]


def by_tier(matrix: Sparse, quanta: Array) -> Solver | None:
    """The sweeps, with each tier exact and the lowest two as one. `None` if that is too dear."""
    tiers = [np.flatnonzero(np.maximum(quanta, 1) == n) for n in range(max(quanta.max(), 1), 0, -1)]
    rows = [matrix[tier] for tier in tiers]
    blocks = [
        row[:, tier] + sp.diags_array(NEGLIGIBLE + DAMPING / 20 * (quanta[tier] > 1))
        for tier, row in zip(tiers, rows)
    ]
    labels = (connected_components(abs(block), directed=False)[1] for block in blocks)
    sizes = np.concatenate([np.bincount(label) for label in labels]).astype(float)
    if (sizes**3).sum() > MOST_WORK or 8 * sizes @ sizes > budget.memory_limit() / 2:
        return None
    solvers = []
    for block in blocks:
        budget.tick()
        solvers.append(exact(block))
    downs = [row[:, above] for row, above in zip(rows[1:], tiers)]
    ups = [row[:, below] for row, below in zip(rows, tiers[1:])]

    def apply(vector: Array) -> Array:
        parts = vector.astype(matrix.dtype)
        for k, tier in enumerate(tiers):
            parts[tier] = solvers[k](parts[tier] - (downs[k - 1] @ parts[tiers[k - 1]] if k else 0))
        for k in reversed(range(len(ups))):
            parts[tiers[k]] -= solvers[k](ups[k] @ parts[tiers[k + 1]])
        return parts

    return apply
