"""How a hierarchy is refined: each run has a closer fit and more patterns than the last.

The two turn together, since new modes bring new patterns, and the error then falls about
geometrically. What the modes leave out is known from their Hankel singular values, and what the
depth leaves out from the importance of the first pattern that it drops.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from ...accuracy import factors
from ...accuracy.laws import Geometric
from ...budget import OutOfReach
from ...checks import Array
from ...interfaces.candidate import Candidate, Quote, Request, Review
from ...interfaces.knob import History, Knob, Run, rounded
from ...interfaces.method import Method
from ...numerics.patterns import DECADE, depth_for
from ..joint.precision import WithPrecision
from .costs import HierarchyCost, cost
from .hierarchy import Fitted, Hierarchy
from .patterns import census

GROWTH = 1.6
"""Each run has at least this many times the patterns of the last, or their difference is luck."""

DEAR, NEARLY = 5.0, 4.0
"""Beyond these seconds a run grows less, and least if the estimate is within so many `tol`."""

DEEPEST = 250 * DECADE
LOOSEST = 1e-2
"""A larger `tol` gets no coarser fit."""

USUAL_POWER, LEAST_POWER = 0.6, 0.15
"""The change between runs falls as such a power of the threshold."""

STEPPING = 1 / 300
"""What the time steps leave in a state, as a part of `fit`."""


class FoldSettings(Protocol):
    """`Fold`, as its parts see it."""

    @property
    def fit(self) -> float | None: ...
    @property
    def threshold(self) -> float | None: ...
    def _at(self, fit: float, threshold: float) -> Method: ...


@dataclass(frozen=True)
class Extent(WithPrecision):
    """Where a hierarchy is cut. Only a problem without end has a `horizon`."""

    fit: float
    depth: int
    horizon: float = 0.0


class Depth(Knob[Extent]):
    """The one knob of a hierarchy. Its candidate knows how the fit goes with it."""

    def __init__(self, candidate: "HierarchyCandidate") -> None:
        self._candidate = candidate

    def compared(self, settings: Extent, history: History[Extent]) -> Sequence[Extent]:
        return history.path[-3:]

    def law(self, runs: Sequence[Run[Extent]], settings: Extent) -> Geometric:
        return Geometric(factors.HIERARCHY_RATIO, least=3)

    def neglected(self, runs: Sequence[Run[Extent]], settings: Extent) -> Array | float:
        return self._candidate.left_out(runs[-1]) if len(runs) == 3 else math.inf

    def finer(self, settings: Extent, history: History[Extent]) -> Extent:
        if settings.depth >= DEEPEST:
            raise OutOfReach(self._candidate.stalled)
        return self._candidate.finer(settings, history)


class HierarchyCandidate(Candidate[Extent]):
    """What all kinds of evolution share. Without noise there is nothing to refine."""

    recovers = True
    stalled = "the hierarchy has stopped converging as it grows"

    def __init__(
        self, given: FoldSettings, request: Request, hierarchy: Hierarchy, fit: float
    ) -> None:
        self._given, self._request, self._hierarchy = given, request, hierarchy
        self.single = given.threshold is not None
        self.recovers = bool(hierarchy.noises) and not self.single
        depth = max(depth_for(3 * request.tol), 2 * DECADE)
        self.first = Extent(given.fit or rounded(fit), depth)
        if self.recovers:
            self.knobs = [Depth(self)]
        else:
            self.first = replace(self.first, depth=depth_for(given.threshold or 0.1))

    @abstractmethod
    def finer(self, extent: Extent, history: History[Extent]) -> Extent:
        """It chooses the next fit, and leaves the depth to `_deepened`."""

    def _at(self, extent: Extent) -> Hierarchy:
        return self._hierarchy

    def _fitted(self, extent: Extent) -> Fitted:
        return self._at(extent).fitted(extent.fit)

    def _cost(self, extent: Extent) -> HierarchyCost:
        return cost(self._at(extent), self._fitted(extent), extent.depth)

    def _method(self, extent: Extent) -> Method:
        """The settings that repeat a run."""
        if not self._at(extent).noises:
            assert isinstance(self._given, Method)
            return self._given
        threshold = self._given.threshold or rounded(10 ** (-extent.depth / DECADE))
        return self._given._at(extent.fit, threshold)

    def _gain(self, run: Run[Extent]) -> float:
        """What the modes' error amounts to, against the run's scale."""
        return run.scale.gain

    def _misfit(self, run: Run[Extent]) -> float:
        fitted = self._fitted(run.settings)
        return self._gain(run) * (factors.MODES_LEFT_OUT * fitted.error + fitted.floor)

    def left_out(self, run: Run[Extent]) -> Array | float:
        """By the modes, by the patterns and by the time steps."""
        extent, dropped = run.settings, 0.0
        if not self._at(extent).free:
            counts = census(self._fitted(extent).baths, extent.depth + 2 * DECADE)[extent.depth :]
            rarity = extent.depth + np.count_nonzero(counts == counts[0])
            dropped = factors.PATTERNS_LEFT_OUT * 10 ** (-rarity / DECADE)
        return self._misfit(run) + self._gain(run) * (dropped + STEPPING * extent.fit)

    def _deepened(self, old: Extent, new: Extent, history: History[Extent]) -> Extent:
        """The new extent, so much deeper that the old modes would have `GROWTH` times the patterns.

        It goes by about a decade if that is not many more.
        """
        fitted = self._fitted(old)
        if len(history.path) > 2 and self._fitted(new).error > fitted.error / 2:
            misfit = self._misfit(history.runs[old])
            if misfit > max(history.tol, history.estimates[-1] / math.sqrt(2)):
                raise OutOfReach(f"the memory modes fit the bath only to {misfit:.1e}")
        counts = census(fitted.baths, min(3 * new.depth + 2 * DECADE, DEEPEST))[new.depth :]
        least, most = np.searchsorted(counts, [GROWTH * counts[0], 2 * GROWTH * counts[0]])
        step = DECADE
        if least < len(counts):
            step = int(max(least, np.clip(most, 0.7 * DECADE, DECADE)))
            if self._cost(replace(old, depth=new.depth + step)).seconds > DEAR:
                near = history.least < NEARLY * history.tol
                step = int(least if near else max(least, min(most, DECADE)))
        return replace(new, depth=min(new.depth + step, DEEPEST))

    def quote(self, settings: Extent, history: History[Extent]) -> Quote:
        now = self._cost(settings)
        if not self.recovers:
            return Quote(now.seconds, now.seconds, now.memory)
        final = int(min(self._final_depth(settings, history) + history.idle * DECADE, DEEPEST))
        further = 1.5 * min((final - settings.depth) / DECADE, 1)
        remaining = now.seconds + further * self._cost(replace(settings, depth=final)).seconds
        reaches = self._fitted(settings).floor <= self._request.tol
        return Quote(now.seconds, remaining, now.memory, reaches)

    def _final_depth(self, extent: Extent, history: History[Extent]) -> float:
        """That of the last run, if the change between runs is a power of the threshold."""
        runs = [history.runs[earlier] for earlier in history.path[:-1]]
        least = extent.depth + DECADE * max(2 - len(runs), 0)
        if len(runs) < 2:
            return max(least, depth_for(self._request.tol) / USUAL_POWER)
        changes = [
            (b.settings.depth, max(np.abs(b.table(b.values - a.values)).max(), 1e-16))
            for a, b in pairwise(runs[-5:])
        ]
        (first, early), (last, late) = changes[0], changes[-1]
        power = DECADE * np.log10(early / late) / (last - first) if last > first else USUAL_POWER
        power = np.clip(power, max(min(USUAL_POWER, 1 / (len(runs) - 1)), LEAST_POWER), 1)
        rest = late * factors.HIERARCHY_RATIO / (1 - factors.HIERARCHY_RATIO)
        return max(least, last + DECADE * np.log10(rest / history.tol) / power)

    def review(self, run: Run[Extent], errors: Array, history: History[Extent]) -> Review:
        fitted = self._fitted(run.settings)
        if self.single and fitted.floor > max(fitted.fit, self._request.tol):
            return Review((f"the memory modes fit the bath only to {fitted.floor:.1e}.",))
        return Review()
