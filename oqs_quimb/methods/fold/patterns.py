"""Which occupation patterns of the memory modes a hierarchy keeps.

The n-th quantum in a group of modes of strength s multiplies a pattern's importance by s / (s + n).
That is Poisson's law for weak modes, and gives a depth of order sqrt(s) for strong ones.
"""

from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ...numerics import patterns
from ...numerics.patterns import DECADE, Group, Patterns
from .modes import MemoryModes

MOST_QUANTA = 10_000

WEAK_MODES = 1.2
"""s is twice a group's occupation to this power: weak modes converge faster than Poisson's law."""


def kept(baths: Sequence[MemoryModes], depth: int, singles_first: bool = False) -> Patterns:
    return Patterns(_groups(baths, depth), depth, _tiers(baths), singles_first)


def census(baths: Sequence[MemoryModes], depth: int) -> Array:
    """The number of patterns for each depth up to this one."""
    return patterns.census(_groups(baths, depth), depth, _tiers(baths))


def fastest_decay(baths: Sequence[MemoryModes], depth: int) -> float:
    """About the largest rate at which a kept pattern decays or turns."""
    rates = [0.0]
    for bath in baths:
        first = 0
        for size, occupation in bath.groups:
            quanta = max(np.count_nonzero(_rarities(occupation, depth) <= depth) - 1, 1)
            quanta = min(quanta, size) if bath.exclusive else quanta
            rates.append(quanta * np.linalg.norm(bath.drift[first : first + size], axis=1).max())
            first += size
    return float(max(rates))


def _tiers(baths: Sequence[MemoryModes]) -> int:
    return max((bath.tiers for bath in baths), default=1)


def _groups(baths: Sequence[MemoryModes], depth: int) -> list[Group]:
    return [
        Group(size, _rarities(occupation, depth), bath.exclusive)
        for bath in baths
        for size, occupation in bath.groups
    ]


def _rarities(occupation: float, depth: int) -> Array:
    """Of 0, 1, ... quanta, at least as far as the depth."""
    strength, decades = (2 * occupation) ** WEAK_MODES, depth / DECADE
    quanta = np.arange(min(int(3 + 3 * decades + 3 * np.sqrt(decades * strength)), MOST_QUANTA))
    return np.round(DECADE * np.cumsum(np.log10(1 + quanta / strength))).astype(int)
