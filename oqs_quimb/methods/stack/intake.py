"""The order in which finite baths enter an EDM, and their correlation tensors.

    rho_(L+1) = C_(L+1) P rho_L        Eq. (21)

Cumulants of separate baths add up, by Eq. (20). So the order changes only what is cut on the way.
"""

from collections.abc import Sequence
from itertools import takewhile
from math import prod

import numpy as np

from ...checks import Array
from ...model.baths.base import Cluster
from ...network.correlations import Correlations, Sparse, gauged
from ..stepped.scales import Scales
from .starts import Start

WEAK, LEAST_GROUP = 1.2, 6
"""At least so many baths enter as one group if their coupling times the duration is below WEAK."""

LARGE_BOND, LARGEST_EDGE = 32, 1e5
"""From this bond on, the last layers are closed uncompressed, while their product fits."""

MOST_HELD = 1e8
"""Numbers that the edges of a tree may take, one for each reading, to spare a large compression."""

MOST_CLOSED, EDGE_SHARE, LEAST_EDGE = 12, 12, 128
"""At most so many baths are closed at once, while their edge is within EDGE_SHARE times the bond
squared: beyond that, compressing is quicker. At a small bond it also is below LEAST_EDGE."""

CLOSING_COST, JOINING_COST = (100, 4), 10
"""Per site: closing costs a + b * bond for each number of the edge, and joining two chains costs
this multiple of the cube of their bonds' product."""


def whole_bond(clusters: Sequence[Cluster]) -> int:
    """That of their correlation tensor with no compression."""
    return prod(site.dimension**2 for cluster in clusters for site in cluster.sites)


class Intake:
    """The queue of finite baths.

    The strongest bath comes first and trees last, unless `layers` ask for the order given.
    """

    def __init__(self, scales: Scales, start: Start, layers: Sequence[int]) -> None:
        self._problem, self._start, self._layers = scales.problem, start, layers
        self._clusters = self._problem.environment.clusters
        self._strengths = np.sqrt(scales.finite[:, 0].max(1))
        relative = (self._strengths / (self._strengths.max(initial=0) or 1)).round(9)
        trees = [len(cluster.sites) if cluster.links else 0 for cluster in self._clusters]
        self.order = (np.arange(len(trees)) if layers else np.lexsort([-relative, trees])).tolist()
        self.moves_trees = any(trees) and len(trees) > 1 and not layers

    def group_end(self, first: int) -> int:
        """Where the group of weak baths ends that begins here. Most often it is a single bath."""
        stop = min([n for n in self._layers if n > first] + [len(self.order)])
        plain = list(takewhile(lambda c: not self._clusters[c].links, self.order[first:stop]))
        totals = np.cumsum(self._strengths[plain] ** 2) ** 0.5
        size = int(np.count_nonzero((totals * self._problem.duration).round(6) <= WEAK))
        return first + (size if size >= LEAST_GROUP else 1)

    def correlation(self, builder: Correlations, first: int, end: int) -> list[Array]:
        return gauged(builder.sites(self._group(builder, first, end)))

    def _group(self, builder: Correlations, first: int, end: int) -> Sparse:
        """By halves: what one weak bath adds to many would fall below the cutoff."""
        if end == first + 1:
            number = self.order[first]
            return builder.of_cluster(self._clusters[number], self._start.omegas(number))[0]
        middle = (first + end + 1) // 2
        halves = self._group(builder, first, middle), self._group(builder, middle, end)
        return builder.join(*halves, middle > first + 1)

    def closes_rest(self, position: int, bond: int, max_bond: int | None) -> bool:
        """Whether the remaining baths are better contracted with closed arms than compressed."""
        if any(position < n < len(self.order) for n in self._layers):
            return False
        clusters = [self._clusters[c] for c in self.order[position:][:MOST_CLOSED]]
        edge = bond * whole_bond(clusters)
        if bond >= LARGE_BOND:
            last = self.group_end(position) == len(self.order)
            return last or edge <= min(EDGE_SHARE * bond**2, LARGEST_EDGE)
        if (max_bond or np.inf) < LARGE_BOND:
            return False
        if clusters[0].links:
            return len(clusters) == 1 or edge <= LARGEST_EDGE
        return len(clusters) == 1 and edge > LEAST_EDGE

    def rest(self, builder: Correlations, first: int, bond: int) -> list[list[Sparse]]:
        """The chains of the remaining baths. A tree is compressed only until it can be closed."""
        if self.group_end(first) == len(self.order) > first + 1:
            return [[self._group(builder, first, len(self.order))]]

        def enough(widths: list[int], product: int) -> bool:
            edge = bond * prod(widths)
            fixed, each = CLOSING_COST
            cheaper = edge * (fixed + each * max(widths)) <= JOINING_COST * product**3
            fits = edge * builder.frame.timeline.steps <= MOST_HELD
            return edge <= LARGEST_EDGE or (cheaper and fits)

        numbers = self.order[first:]
        return [
            builder.of_cluster(self._clusters[c], self._start.omegas(c), enough) for c in numbers
        ]
