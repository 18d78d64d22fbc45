"""The order in which `fit` and `threshold` tighten, and the error that the runs then show."""

import numpy as np

from ..checks import Array
from ..methods.base import Quote
from ..methods.context import OutOfReach
from .hierarchy import Fitted, Hierarchy
from .patterns import BINS, census

FITS = (8, 2, 1 / 2, 1 / 8)
"""`fit` on the first runs, in units of `tol`."""
GROWTH = 1.6
"""Each run has at least this many times the patterns of the last, or their difference is luck."""
PATIENCE = 6
"""Runs without progress, stable or not, before giving up."""
MOST_DECADES = 250


class Refinement:
    """Call `record` or `fail` after each run, and the settings move on.

    Attributes:
        fitted: The modes for the next run.
        threshold: For the next run.
    """

    def __init__(self, hierarchy: Hierarchy, tol: float, fit: float | None = None) -> None:
        self._hierarchy, self._tol, self._given = hierarchy, tol, fit
        self._rung, self._idle, self._best = 0, 0, np.inf
        self._last: Array | None = None
        self._changes: list[Array] = []
        self._measured: list[tuple[float, float]] = []
        self.fitted = self._fit()
        self._decades = max(-np.log10(tol) - 0.5, 2.0)

    @property
    def threshold(self) -> float:
        return rounded(10**-self._decades)

    def quote(self) -> Quote:
        """Without evidence, the error is taken to fall as the threshold's square root."""
        final = self._decades + max(2 - len(self._changes) - (self._last is not None), 0)
        if self._measured:
            (first, early), (last, late) = self._measured[-3:][0], self._measured[-1]
            slope = np.log10(early / late) / (last - first) if last > first else 0.5
            final = max(final, last + np.log10(late / self._tol) / np.clip(slope, 0.15, 0.8))
        else:
            final = max(final, -2 * np.log10(self._tol))
        final = min(final + self._idle, MOST_DECADES)
        counts = census(self.fitted.baths, final)
        now, then = (
            self._hierarchy.cost(self.fitted, 10**-x, counts[round(x * BINS)])
            for x in (self._decades, final)
        )
        remaining = now.seconds + 1.5 * then.seconds * min(final - self._decades, 1)
        hopeless = 1e6 if self.fitted.floor > self._tol else 0
        return Quote(now.seconds, remaining + hopeless, now.memory)

    def record(self, values: Array) -> Array:
        """The estimated error of each of a run's values, which lie along the first axis."""
        if self._last is not None:
            self._changes.append(np.abs(values - self._last).reshape(len(values), -1).max(axis=1))
        self._last = values
        if self._changes:
            self._measured.append((self._decades, max(self._changes[-1].max(), 1e-16)))
        if len(self._changes) < 2:
            return np.full(len(values), np.inf)
        before, change = self._changes[-2:]
        ratio = min(change.max() / max(before.max(), 1e-16), 0.75)
        errors = np.maximum(change * max(0.6, ratio / (1 - ratio)), before / 8)
        self._idle = 0 if errors.max() < 0.9 * self._best else self._idle + 1
        self._best = min(self._best, errors.max())
        self._measured[-1] = (self._decades, max(errors.max(), 1e-16))
        return errors + (self.fitted.error + self.fitted.floor) / 2

    def fail(self) -> None:
        self._idle += 1
        self._last, self._changes = None, []

    def tighten(self) -> None:
        if self._idle >= PATIENCE or self._decades > MOST_DECADES - 10:
            state = "stays unstable" if self._last is None else "has stopped converging"
            raise OutOfReach(f"the hierarchy {state} as it grows")
        old, self._rung = self.fitted, self._rung + 1
        self.fitted = self._fit()
        if (
            self._best < self.fitted.error / 4
            and self.fitted.error + self.fitted.floor > 1.5 * self._tol
        ):
            raise OutOfReach(
                f"the bath's correlation is fitted only to {self.fitted.error:.1e}"
                + (f", as fit={self._given:g} asks" if self._given else " by damped modes")
            )
        counts = census(old.baths, min(3 * self._decades + 2, MOST_DECADES))
        later = counts[round(self._decades * BINS) :]
        least, most = np.searchsorted(later, [GROWTH * later[0], 2 * GROWTH * later[0]]) / BINS
        self._decades = min(self._decades + max(least, np.clip(most, 0.7, 1)), MOST_DECADES)

    def _fit(self) -> Fitted:
        scheduled = rounded(min(self._tol, 1e-2) * FITS[min(self._rung, len(FITS) - 1)])
        return self._hierarchy.fitted(self._given or scheduled)


def rounded(value: float) -> float:
    return float(f"{value:.2g}")
