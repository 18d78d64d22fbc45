"""A set of occupation patterns of some modes, and which of them differ by one quantum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...checks import Array

BINS = 10
"""A pattern's price is -log10 of its importance in these parts, so that patterns can be counted."""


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


class Occupations:
    """With each pattern it holds all those with fewer quanta.

    Attributes:
        occupations: (patterns, modes). The empty pattern comes first.
    """

    occupations: Array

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
