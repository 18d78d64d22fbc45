"""The leading terms of exp(sum_m z_m), where each z_m has a known largest size."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..checks import Array


@dataclass(frozen=True, eq=False)
class Monomials:
    """A set of monomials that holds the divisors of each member. The first is 1.

    Attributes:
        powers: (monomials, modes), sorted by the last mode first.
    """

    powers: Array

    @classmethod
    def above(cls, floor: float, sizes: Array, degree: int, most: int) -> "Monomials | None":
        """Those up to a degree whose term may exceed `floor`, or `None` if that is over `most`."""
        terms = np.cumprod(sizes[:, None] / np.arange(1, degree + 1), axis=1)
        powers, found = np.zeros((1, len(sizes)), int), np.ones(1)
        # No term is dropped while it, or one that it divides, may be large.
        peaks = terms.max(1, initial=1)
        for mode, own in enumerate(terms):
            own = np.maximum.accumulate(np.r_[1, own][::-1])[::-1] / peaks[mode]
            products = own[:, None] * found
            allowed = np.arange(degree + 1)[:, None] + powers.sum(1) <= degree
            power, parent = np.nonzero(allowed & (products > floor / peaks.prod()))
            if len(parent) > most:
                return None
            powers, found = powers[parent], products[power, parent]
            powers[:, mode] = power
        return cls(powers)

    def __len__(self) -> int:
        return len(self.powers)

    @cached_property
    def lowerings(self) -> tuple[Array, Array, Array]:
        """Each monomial and mode of it, and the monomial that is left without one such factor."""
        known = {row.tobytes(): number for number, row in enumerate(self.powers)}
        numbers, modes = np.nonzero(self.powers)
        rests = self.powers[numbers] - np.eye(self.powers.shape[1], dtype=int)[modes]
        return numbers, modes, np.array([known[rest.tobytes()] for rest in rests], int)

    def times(self, coefficients: Array) -> Array:
        """(..., out, in): the product with a sum of the modes, which has (..., modes) of these."""
        numbers, modes, rests = self.lowerings
        matrices = np.zeros((*coefficients.shape[:-1], len(self), len(self)), coefficients.dtype)
        matrices[..., numbers, rests] = coefficients[..., modes]
        return matrices

    def derivative(self, directions: Array) -> Array:
        """(..., out, in), along (..., modes) directions."""
        numbers, modes, rests = self.lowerings
        matrices = np.zeros((*directions.shape[:-1], len(self), len(self)), directions.dtype)
        matrices[..., rests, numbers] = directions[..., modes] * self.powers[numbers, modes]
        return matrices

    def written_in(self, other: "Monomials", turn: Array) -> Array:
        """(other's, these), if each of these modes is a column of `turn` in the other's modes."""
        matrix = np.zeros((len(other), len(self)), turn.dtype)
        matrix[0, 0], products = 1, other.times(turn.T)
        for mode, members, parents in self._groups():
            matrix[:, members] = products[mode] @ matrix[:, parents]
        return matrix

    def _groups(self) -> Iterator[tuple[int, slice, Array]]:
        """All but the first, by last mode and its power, with those that have one factor less."""
        numbers, modes, rests = self.lowerings
        last = np.flatnonzero(np.diff(numbers, append=len(self)))
        modes, rests = modes[last], rests[last]
        keys = modes * len(self) + self.powers[numbers[last], modes]
        edges = [*np.flatnonzero(np.diff(keys, prepend=-1)), len(keys)]
        for start, stop in pairwise(edges):
            yield modes[start], slice(start + 1, stop + 1), rests[start:stop]
