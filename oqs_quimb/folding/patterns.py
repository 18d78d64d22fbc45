"""The occupation patterns of the memory modes that a run keeps.

The n-th quantum in a group of modes of strength s multiplies a pattern's importance by s / (s + n).
That is Poisson's law for weak modes, and gives a depth of order sqrt(s) for strong ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import binom

from ..checks import Array
from ..methods.context import Context
from .modes import MemoryModes

DEEPEST = 10_000
BINS = 10
"""For each decade of importance, when patterns are counted."""


@dataclass(frozen=True, eq=False)
class Links:
    """Pattern `upper` is `lower` with one more quantum in `mode`, which makes `count` of them."""

    lower: Array
    upper: Array
    mode: Array
    count: Array

    def within(self, modes: slice) -> "Links":
        """The links of some modes, which are then numbered from 0."""
        own = (modes.start <= self.mode) & (self.mode < modes.stop)
        return Links(
            self.lower[own], self.upper[own], self.mode[own] - modes.start, self.count[own]
        )


class Patterns:
    """Every pattern whose importance is above a threshold, and every single quantum.

    Attributes:
        occupations: (patterns, modes). The empty pattern comes first.
    """

    def __init__(self, baths: Sequence[MemoryModes], threshold: float, context: Context) -> None:
        occupations, costs = np.zeros((1, 0), np.int16), np.zeros(1)
        budget = -np.log10(threshold)
        for size, occupation in (group for bath in baths for group in bath.groups()):
            filled, prices = np.zeros(len(costs), int), _prices(occupation, budget)
            for _ in range(size):
                context.check_time()
                counts = np.maximum(np.searchsorted(prices, budget - costs) - filled, 1)
                counts[0] = max(counts[0], 2)
                context.reserve(counts.sum() * (4.0 * occupations.shape[1] + 100), "the hierarchy")
                source, added = expand(counts)
                occupations = np.c_[occupations[source], added.astype(np.int16)]
                costs, filled = costs[source], filled[source] + added
            costs = costs + prices[filled]
        self.occupations = occupations

    def __len__(self) -> int:
        return len(self.occupations)

    @cached_property
    def links(self) -> Links:
        """Sorted by lower pattern, then by mode. Patterns are looked up by a 64-bit linear hash."""
        codes = np.random.default_rng(0).integers(2**63, size=self.occupations.shape[1]) * 2 + 1
        keys = self.occupations @ codes
        order = np.argsort(keys)
        upper, mode = np.nonzero(self.occupations)
        lower = order[np.searchsorted(keys[order], keys[upper] - codes[mode])]
        by = np.lexsort((mode, lower))
        return Links(
            lower[by], upper[by], mode[by], self.occupations[upper, mode][by].astype(float)
        )


def expand(counts: Array) -> tuple[Array, Array]:
    """All pairs (i, j) with j < counts[i], in order."""
    source = np.repeat(np.arange(len(counts)), counts)
    return source, np.arange(len(source)) - (np.cumsum(counts) - counts)[source]


def census(baths: Sequence[MemoryModes], decades: float) -> Array:
    """About how many patterns are more important than 10^(-k / BINS), for each k up to a limit."""
    counts = np.eye(1, int(decades * BINS) + 2)[0]
    for size, occupation in (group for bath in baths for group in bath.groups()):
        prices = _prices(occupation, decades)
        ways = binom(np.arange(len(prices)) + size - 1, size - 1)
        own = np.bincount(np.round(prices * BINS).astype(int), ways)
        counts = np.minimum(np.convolve(counts, own)[: len(counts)], 1e30)
    return np.maximum(np.cumsum(counts), 1 + sum(len(bath.drift) for bath in baths))


def fastest_decay(baths: Sequence[MemoryModes], threshold: float) -> float:
    """About the largest rate at which a kept pattern decays or turns."""
    rates, budget = [0.0], -np.log10(threshold)
    for bath in baths:
        first = 0
        for size, occupation in bath.groups():
            depth = max(np.searchsorted(_prices(occupation, budget), budget) - 1, 1)
            rates.append(depth * np.linalg.norm(bath.drift[first : first + size], axis=1).max())
            first += size
    return float(max(rates))


def _prices(occupation: float, budget: float) -> Array:
    """-log10 of the importance of 0, 1, ... quanta, at least as far as the budget."""
    strength = (2 * occupation) ** 1.2  # measured: weak modes converge faster than Poisson's law
    depth = min(int(3 + 3 * budget + 3 * np.sqrt(budget * strength)), DEEPEST)
    return np.cumsum(np.log10(1 + np.arange(depth) / strength))
