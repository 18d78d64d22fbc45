"""The order in which finite baths enter an EDM, and their correlation tensors."""

from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ...network.correlations import Correlations, Sparse
from ..stepped.scales import Scales
from .starts import Start

WEAK, LEAST_GROUP = 1.2, 6
"""At least so many baths enter as one group if their coupling times the duration is below WEAK."""

LARGE_BOND, LARGEST_EDGE = 32, 3e5
"""From this bond on, the last layers are closed uncompressed, while their product fits."""


class Intake:
    """The strongest bath comes first, unless the dynamics is wanted after some `layers`."""

    def __init__(self, scales: Scales, start: Start, layers: Sequence[int]) -> None:
        self._problem, self._start, self._layers = scales.problem, start, layers
        self._strengths = np.sqrt(scales.finite[:, 0].max(1))
        relative = (self._strengths / (self._strengths.max(initial=0) or 1)).round(9)
        self.order = np.argsort(0 * relative if layers else -relative, kind="stable").tolist()

    def group_end(self, first: int) -> int:
        """Where the group of weak baths ends that begins here. Most often it is a single bath."""
        stop = min([n for n in self._layers if n > first] + [len(self.order)])
        totals = np.cumsum(self._strengths[self.order[first:stop]] ** 2) ** 0.5
        size = int(np.count_nonzero((totals * self._problem.duration).round(6) <= WEAK))
        return first + (size if size >= LEAST_GROUP else 1)

    def correlation(self, builder: Correlations, first: int, end: int) -> list[Array]:
        def group(first: int, end: int) -> Sparse:
            """By halves: what one weak bath adds to many would fall below the cutoff."""
            if end == first + 1:
                cluster = self._problem.environment.clusters[self.order[first]]
                return builder.of_cluster(cluster, self._start.omegas(self.order[first]))
            middle = (first + end + 1) // 2
            return builder.join(group(first, middle), group(middle, end), middle > first + 1)

        return builder.sites(group(first, end))

    def closes_rest(self, position: int, bond: int, max_bond: int | None) -> bool:
        """Whether the remaining baths are better contracted with closed arms than compressed."""
        if any(position < n < len(self.order) for n in self._layers):
            return False
        clusters = [self._problem.environment.clusters[c] for c in self.order[position:][:12]]
        widths = [64.0 if c.links else c.sites[0].dimension ** 2 for c in clusters]
        if bond < LARGE_BOND:
            return (
                len(widths) == 1 and bond * widths[0] > 128 and (max_bond or np.inf) >= LARGE_BOND
            )
        return len(widths) == 1 or np.prod(widths) <= min(12 * bond, LARGEST_EDGE / bond)
