"""The occupation patterns of the memory modes that a run keeps.

The n-th quantum in a group of modes of strength s multiplies a pattern's importance by s / (s + n).
That is Poisson's law for weak modes, and gives a depth of order sqrt(s) for strong ones.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import binom

from ...checks import Array
from ..context import Context
from ..joint.occupations import BINS, Occupations, expand
from .modes import MemoryModes

DEEPEST = 10_000


class Patterns(Occupations):
    """Every pattern whose price is within a budget, and the first `tiers` in full.

    If they are to be `read`, the single quanta follow the empty pattern, in the order of the modes.
    """

    def __init__(
        self, baths: Sequence[MemoryModes], budget: int, context: Context, read: bool = False
    ) -> None:
        occupations, costs = np.zeros((1, 0), np.int16), np.zeros(1, int)
        spare = np.array([_tiers(baths)])
        for size, prices, exclusive in _groups(baths, budget):
            filled = np.zeros(len(costs), int)
            for _ in range(size):
                context.check_time()
                counts = np.maximum(np.searchsorted(prices, budget - costs, "right") - filled, 1)
                counts = np.maximum(counts, spare + 1)
                source, added = expand(np.minimum(counts, 2) if exclusive else counts)
                occupations = np.c_[occupations[source], added.astype(np.int16)]
                costs, filled, spare = costs[source], filled[source] + added, spare[source] - added
            costs = costs + prices[filled]
        if read and occupations.size:
            quanta = occupations.sum(axis=1)
            ranks = np.where(quanta > 1, np.inf, quanta + occupations.argmax(axis=1))
            occupations = occupations[np.argsort(ranks, kind="stable")]
        self.occupations = occupations


def census(baths: Sequence[MemoryModes], budget: int) -> Array:
    """The number of patterns for each budget up to this one."""
    counts, tiers = np.eye(1, budget + 1)[0], _tiers(baths)
    low, every = np.eye(tiers + 1, 1) * counts, np.eye(1, tiers + 1)[0]  # by the number of quanta
    for size, prices, exclusive in _groups(baths, budget):
        quanta = np.arange(len(prices))
        ways = binom(size, quanta) if exclusive else binom(quanta + size - 1, size - 1)
        counts = np.minimum(np.convolve(counts, np.bincount(prices, ways))[: budget + 1], 1e30)
        every, before = np.convolve(every, ways)[: tiers + 1], low.copy()
        for n in range(1, tiers + 1):
            low[n:, prices[n] :] += ways[n] * before[:-n, : max(budget + 1 - prices[n], 0)]
    return np.cumsum(counts - low.sum(axis=0)) + every.sum()


def fastest_decay(baths: Sequence[MemoryModes], budget: int) -> float:
    """About the largest rate at which a kept pattern decays or turns."""
    rates = [0.0]
    for bath in baths:
        first = 0
        for size, occupation in bath.groups:
            depth = max(np.count_nonzero(_prices(occupation, budget) <= budget) - 1, 1)
            depth = min(depth, size) if bath.exclusive else depth
            rates.append(depth * np.linalg.norm(bath.drift[first : first + size], axis=1).max())
            first += size
    return float(max(rates))


def budget_for(threshold: float) -> int:
    return round(-BINS * np.log10(threshold))


def _tiers(baths: Sequence[MemoryModes]) -> int:
    return max((bath.tiers for bath in baths), default=1)


def _groups(baths: Sequence[MemoryModes], budget: int) -> Iterator[tuple[int, Array, bool]]:
    for bath in baths:
        for size, occupation in bath.groups:
            yield size, _prices(occupation, budget), bath.exclusive


def _prices(occupation: float, budget: int) -> Array:
    """The prices of 0, 1, ... quanta, at least as far as the budget."""
    strength = (2 * occupation) ** 1.2  # measured: weak modes converge faster than Poisson's law
    decades = budget / BINS
    depth = min(int(3 + 3 * decades + 3 * np.sqrt(decades * strength)), DEEPEST)
    return np.round(BINS * np.cumsum(np.log10(1 + np.arange(depth) / strength))).astype(int)
