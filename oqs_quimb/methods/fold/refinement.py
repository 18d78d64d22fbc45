"""The order in which `fit` and `threshold` tighten, and the error that the runs then show."""

from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ..context import OutOfReach, Unstable
from ..contract import Quote
from .hierarchy import Fitted, Hierarchy
from .patterns import BINS, budget_for, census

GROWTH = 1.6
"""Each run has at least this many times the patterns of the last, or their difference is luck."""
DEAR = 5.0
"""Seconds. From here on a run grows no more than the estimate needs."""
PATIENCE = 6
"""Runs without progress, stable or not, before giving up."""
LARGEST_BUDGET = 250 * BINS


class Refinement:
    """After each run call `record` or `fail`, and then `tighten`.

    Args:
        fits: `fit` for the first runs. The last one then stays.

    Attributes:
        fitted: The modes for the next run.
        budget: Its limit on the price of a pattern.
        refutes: Whether the last run lies outside the least estimate so far.
    """

    def __init__(self, hierarchy: Hierarchy, tol: float, fits: Sequence[float]) -> None:
        self.hierarchy, self._tol, self._fits = hierarchy, tol, fits
        self._rung, self._idle, self._best = 0, 0, np.inf
        self._misfit, self._failure = 0.0, ""
        self._last: Array | None = None
        self._changes: list[tuple[int, Array]] = []
        self._claim: tuple[Array | float, float] = 0.0, np.inf
        self.refutes = False
        self.fitted = self._fit()
        self.budget = max(budget_for(3 * tol), 2 * BINS)

    @property
    def threshold(self) -> float:
        return rounded(10 ** (-self.budget / BINS))

    def quote(self) -> Quote:
        final = int(min(self._forecast() + self._idle * BINS, LARGEST_BUDGET))
        now, then = (self.hierarchy.cost(self.fitted, budget) for budget in (self.budget, final))
        remaining = now.seconds + 1.5 * then.seconds * min((final - self.budget) / BINS, 1)
        return Quote(now.seconds, remaining + 1e6 * (self.fitted.floor > self._tol), now.memory)

    def _forecast(self) -> float:
        """The last run's budget, if the change between runs is a power of the threshold."""
        least = self.budget + BINS * max(2 - len(self._changes) - (self._last is not None), 0)
        if not self._changes:
            return max(least, 1.7 * budget_for(self._tol))
        (first, early), (last, late) = self._changes[-4:][0], self._changes[-1]
        power = BINS * np.log10(early.max() / late.max()) / (last - first) if last > first else 0.6
        power = np.clip(power, max(min(0.6, 1 / len(self._changes)), 0.15), 1)
        return max(least, last + BINS * np.log10(0.6 * late.max() / self._tol) / power)

    def record(self, values: Array, size: Array | float = 1.0, share: float = 1.0) -> Array:
        """The estimated error of each of a run's values, which lie along the first axis.

        Errors are relative to `size`. The values remember only a `share` of the duration.
        """
        if self._last is not None:
            change = _distances(values, self._last) / size
            self._changes.append((self.budget, np.maximum(change, 1e-16)))
        self._last, self.refutes = values, False
        if len(self._changes) < 2:
            return np.full(len(values), np.inf)
        (_, before), (_, change) = self._changes[-2:]
        ratio = min(change.max() / before.max(), 0.75)
        errors = np.maximum(change * max(0.6, ratio / (1 - ratio)), before / 7)
        self._idle = 0 if errors.max() < 0.9 * self._best else self._idle + 1
        self._best, self._failure = min(self._best, errors.max()), ""
        self._misfit = share * (0.8 * self.fitted.error + self.fitted.floor)
        errors = np.hypot(errors, self._misfit) + share * self.fitted.fit / 300
        claimed, least = self._claim
        self.refutes = bool((_distances(values, claimed) / size).max() > least)
        if self.refutes or errors.max() < least:
            self._claim = values, errors.max()
        return errors

    def fail(self, reason: str = "the hierarchy stays unstable as it grows") -> None:
        self._idle, self._failure = self._idle + 1, reason
        self._last, self._changes = None, []

    def tighten(self, hierarchy: Hierarchy | None = None) -> None:
        """Move on, to another hierarchy if the duration grows."""
        if self._idle >= PATIENCE or self.budget >= LARGEST_BUDGET:
            if self._failure:
                raise Unstable(self._failure)
            raise OutOfReach("the hierarchy has stopped converging as it grows")
        old, self._rung = self.fitted, self._rung + 1
        self.hierarchy = hierarchy or self.hierarchy
        self.fitted = self._fit()
        if self._misfit > max(self._tol, self._best) and self.fitted.error > old.error / 2:
            raise OutOfReach(f"the memory modes fit the bath only to {self._misfit:.1e}")
        counts = census(old.baths, min(3 * self.budget + 2 * BINS, LARGEST_BUDGET))[self.budget :]
        least, most = np.searchsorted(counts, [GROWTH * counts[0], 2 * GROWTH * counts[0]])
        step = max(least, np.clip(most, 0.7 * BINS, BINS)) if least < len(counts) else BINS
        if least < len(counts) and self.hierarchy.cost(old, self.budget + int(step)).seconds > DEAR:
            step = least if self._best < 4 * self._tol else max(least, min(most, BINS))
        self.budget = min(self.budget + int(step), LARGEST_BUDGET)

    def _fit(self) -> Fitted:
        return self.hierarchy.fitted(self._fits[min(self._rung, len(self._fits) - 1)])


def _distances(values: Array, others: Array | float) -> Array:
    return np.abs(values - others).reshape(len(values), -1).max(axis=1)


def rounded(value: float) -> float:
    return float(f"{value:.2g}")
