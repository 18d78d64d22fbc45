"""Equal spins in equal states act only through their total spin J, which is conserved.

The problem is then a mixture, with one part for each value of each group's total spin:

    rho(t) = sum_J w_J rho_J(t)

The lightest parts are left out, and among many unpolarised spins only every few values of J are
taken. `Mixture.error` says what that may miss.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..budget import OutOfReach
from ..checks import Array
from ..interfaces.evolution import Forward, Reversible
from ..methods.weave.method import Weave
from ..model.baths.base import Cluster, Source
from ..model.operators import spread
from ..model.problem import Problem
from ..model.round_off import SUMMED
from .reduction import Parts, Reduction
from .spins import Families, Spin, families

MOST_PARTS, MOST_LEVELS = 30_000, 3000
"""A mixture with more parts, or a total spin with more levels, is out of reach."""

MANY_SPINS, ALIASING_MARGIN = 24, 100
"""From so many spins on, values of J are skipped, as far as the Gaussian tail that this folds back
stays so many times below the error. A larger margin keeps more parts."""

DIRECTIONS, UNSEEN = 50, 1.05
"""The strongest coupling is sought in so many random directions, and raised by the second."""

FEW_PARTS = 64
"""Weave on so many sectors is never slower than on the whole."""


class TotalSpins(Reduction):
    """Replaces each group of equal spins by a mixture of its total spins."""

    name, serves = "total spins", (Forward, Reversible)

    def split(self, problem: Problem, size: int, error: float) -> Parts | None:
        found, others = families(problem)
        groups = equal(found)
        if all(group.count == 1 for group in groups):
            return None
        mixture = Mixture(problem, groups, others, error)
        outdoes = (Weave,) if len(mixture) <= FEW_PARTS else ()
        return Parts((mixture.text,), mixture, mixture.error, None, mixture.sizes, outdoes)


@dataclass(frozen=True, eq=False)
class Group:
    """`count` spins, each with `size` times the coupling of `spin`."""

    spin: Spin
    count: int
    size: float

    def sectors(self, duration: float, error: float) -> tuple[Array, Array]:
        """The levels 2 J + 1 of the total spin, and their weights, which are right to `error`.

        With x the spin's `ratio` and p_n the chance of n flips in all, the n-th J from the top has

            w_J = (p_n - x p_(n-1)) (1 + x + ... + x^(2 J)),    n = 0, 1, ...
        """
        spin, top = self.spin, self.count * (self.spin.levels - 1)
        single = spin.ratio ** np.arange(spin.levels)
        transform = np.fft.rfft(single / single.sum(), 2 * top + 2)
        flips = np.fft.irfft(transform**self.count)[: top // 2 + 1]
        levels = top + 1 - 2 * np.arange(len(flips))
        sums = levels if spin.ratio == 1 else (1 - spin.ratio**levels) / (1 - spin.ratio)
        leading = flips - spin.ratio * np.r_[0, flips[:-1]]
        weights = np.where(leading > SUMMED, leading * sums, 0)
        stride = self.stride(duration, error)
        used = (weights > 0) & (levels % stride == 0) & ((levels // stride) % 2 == levels % 2)
        return levels[used], weights[used] / weights[used].sum()

    def stride(self, duration: float, error: float) -> int:
        """The distance between the values of J that are taken, as in the trapezoidal rule.

        Among many unpolarised spins the weights are smooth and even in 2 J + 1, with a Gaussian
        `width`, and the states hold no frequency in J above the coupling times t. So a distance of
        2 pi over the highest frequency of their product will do.
        """
        spin, odd_levels = self.spin, (self.count * (self.spin.levels - 1)) % 2 == 0
        if spin.ratio < 1 or self.count < MANY_SPINS:
            return 1
        strength = sum(spread(s) * np.linalg.norm(b[1:]) for s, b in spin.couplings[:1])
        if len(spin.couplings) > 1:
            directions = np.random.default_rng(0).normal(size=(3, DIRECTIONS))
            directions /= np.linalg.norm(directions, axis=0)
            fields = np.array([b[1:] for _, b in spin.couplings]) @ directions
            operators = np.tensordot(fields.T, [s for s, _ in spin.couplings], 1)
            strength = UNSEEN * max(map(spread, operators))
        width = math.sqrt(self.count * (spin.levels**2 - 1) / 12)
        tail = math.sqrt(2 * math.log(ALIASING_MARGIN / error)) / width
        stride = max(1, int(2 * math.pi / (abs(self.size) * strength * duration + tail)))
        return stride - 1 if odd_levels and stride % 2 == 0 else stride


class Mixture(Sequence[Problem]):
    """The parts, heaviest first, each made when it is asked for.

    Attributes:
        error: What the parts that are left out could change.
        sizes: The dimension of each part's total spins.
    """

    def __init__(
        self, problem: Problem, groups: Sequence[Group], others: Sequence[Source], error: float
    ) -> None:
        self._problem, self._groups, self._others = problem, groups, others
        allowed = error / (len(groups) + 1)
        self._levels, self._weights = np.zeros((1, 0), int), np.ones(1)
        self.error = 0.0
        for group in groups:
            levels, weights = group.sectors(problem.duration, allowed / 4)
            weights = np.outer(self._weights, weights).ravel()
            order = np.argsort(-weights, kind="stable")
            kept = order[np.cumsum(weights[order][::-1])[::-1] > allowed]
            aliasing = allowed / 4 if group.stride(problem.duration, allowed / 4) > 1 else 0.0
            self.error += weights.sum() - weights[kept].sum() + aliasing
            self._levels = np.c_[self._levels[kept // len(levels)], levels[kept % len(levels)]]
            self._weights = weights[kept] / weights[kept].sum()
            if len(kept) > MOST_PARTS or self._levels.max() > MOST_LEVELS:
                raise OutOfReach(f"{len(groups)} groups of spins have too many sectors")
        self.sizes = self._levels.prod(axis=1, dtype=float)

    def __len__(self) -> int:
        return len(self._weights)

    def __getitem__(self, k: int) -> Problem:  # type: ignore[override]
        pairs = zip(self._groups, self._levels[k])
        spins = (Cluster((g.spin.total(g.count, g.size, int(levels)),)) for g, levels in pairs)
        return self._problem.among([*self._others, *spins], self._weights[k])

    @property
    def text(self) -> str:
        counts = [group.count for group in self._groups if group.count > 1]
        listed = " + ".join(map(str, counts))
        if len(counts) > 8:
            listed = f"{sum(counts)} in {len(counts)} groups of"
        return f"total spins: {listed} equal spins, as a mixture of {len(self)} sectors"


def equal(found: Families) -> list[Group]:
    """The members of each family whose sizes agree to 13 digits."""
    groups = []
    for spin, sizes in found.items():
        rounded = [f"{size:.12e}" for size in sizes]
        _, first, counts = np.unique(rounded, return_index=True, return_counts=True)
        groups += [Group(spin, int(count), sizes[k]) for k, count in zip(first, counts)]
    return groups
