"""The occupation patterns of some modes that a truncation keeps, and which differ by one quantum.

A pattern's importance is a product over groups of modes, of a factor for the number of quanta in
each. Its *rarity* is -log10 of that in whole tenths, so that rarities add and patterns can be
counted without being listed. A truncation of some *depth* keeps those that are no rarer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import binom

from .. import budget
from ..checks import Array

DECADE = 10
"""The rarity of a factor of ten in importance."""

COUNTLESS = 1e30
"""Counts stop here, so that they do not overflow."""


class Group(NamedTuple):
    """Modes that are alike.

    Attributes:
        rarities: Of 0, 1, ... quanta in all of them together.
        exclusive: Whether each holds one quantum at most.
    """

    size: int
    rarities: Array
    exclusive: bool = False


def depth_for(importance: float) -> int:
    return round(-DECADE * np.log10(importance))


def census(groups: Sequence[Group], depth: int, tiers: int = 0) -> Array:
    """The number of `Patterns` for each depth up to this one."""
    counts = np.eye(1, depth + 1)[0]
    low, every = np.eye(tiers + 1, 1) * counts, np.eye(1, tiers + 1)[0]  # by the number of quanta
    for size, rarities, exclusive in groups:
        quanta = np.arange(len(rarities))
        ways = binom(size, quanta) if exclusive else binom(quanta + size - 1, size - 1)
        counts = np.convolve(counts, np.bincount(rarities, ways))[: depth + 1].clip(max=COUNTLESS)
        every, before = np.convolve(every, ways)[: tiers + 1], low.copy()
        for n in range(1, tiers + 1):
            low[n:, rarities[n] :] += ways[n] * before[:-n, : max(depth + 1 - rarities[n], 0)]
    return np.cumsum(counts - low.sum(axis=0)) + every.sum()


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
    """Every pattern within a depth, and all those with up to `tiers` quanta.

    With each pattern it holds all those with fewer quanta.

    Args:
        singles_first: Whether the single quanta follow the empty pattern, in the modes' order.

    Attributes:
        occupations: (patterns, modes). The empty pattern comes first.
    """

    def __init__(
        self, groups: Sequence[Group], depth: int, tiers: int = 0, singles_first: bool = False
    ) -> None:
        occupations, rarity = np.zeros((1, 0), np.int16), np.zeros(1, int)
        spare = np.array([tiers])
        for size, rarities, exclusive in groups:
            filled = np.zeros(len(rarity), int)
            for _ in range(size):
                budget.tick()
                counts = np.searchsorted(rarities, depth - rarity, "right") - filled
                counts = np.maximum(counts, np.maximum(spare, 0) + 1)
                source, added = expand(np.minimum(counts, 2) if exclusive else counts)
                occupations = np.c_[occupations[source], added.astype(np.int16)]
                rarity, filled = rarity[source], filled[source] + added
                spare = spare[source] - added
            rarity = rarity + rarities[filled]
        if singles_first and occupations.size:
            quanta = occupations.sum(axis=1)
            ranks = np.where(quanta > 1, np.inf, quanta + occupations.argmax(axis=1))
            occupations = occupations[np.argsort(ranks, kind="stable")]
        self.occupations = occupations

    def __len__(self) -> int:
        return len(self.occupations)

    @cached_property
    def _hashes(self) -> tuple[Array, Array, Array]:
        """Patterns are looked up by a 64-bit linear hash: each mode's, each pattern's, in order."""
        codes = np.random.default_rng(0).integers(2**63, size=self.occupations.shape[1:]) * 2 + 1
        keys = self.occupations @ codes
        return codes, keys, np.argsort(keys)

    def permuted(self, modes: Array) -> Array:
        """For each pattern, the one with the quanta of each mode k in `modes[k]`."""
        codes, keys, order = self._hashes
        return order[np.searchsorted(keys[order], self.occupations @ codes[modes])]

    @cached_property
    def links(self) -> Links:
        """Sorted by lower pattern, then by mode."""
        codes, keys, order = self._hashes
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
