"""One estimator for each law by which values converge.

| Law | Knobs | Technique |
|---|---|---|
| `Power` | a time step | Richardson extrapolation |
| `Geometric` | a cutoff, a depth, a fit, a number of groups | the tail of a geometric series |
| `Statistical` | a number of samples | the standard error of a mean |

They see only tables of (runs, rows, columns) values, against the scale of `tol`. A row is a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..checks import Array
from ..interfaces.knob import Law
from . import factors

FAR = 0.1
"""Beyond this error, `cautious` adds no further factor."""

LEAST_NODES = 5
"""At fewer times than this, three grids may confirm the order by chance."""

POOLED_SHARE = 1 / 6
"""Variances are averaged over this part of the times."""


@dataclass(frozen=True, eq=False)
class Power(Law):
    """x(h) = x + c h^p + ..., on grids that each halve the step. With g = 2^p, two of them give

        x = x(h/2) + (x(h/2) - x(h)) / (g - 1).

    That correction is the error of x(h/2), and all that two grids can state. A third tells whether
    the order is right, and by how much the extrapolation itself still moves.

    Attributes:
        gain: g.
        stretched: Whether the steps may be too long to have their order.
        nodes: If the first of three grids is too coarse to be read between its nodes: their rows.
        regular: False if outputs have short last steps of their own, which spoil the next order.
        early: The rows that all grids reach by the same short step, and the first that they do not.
    """

    gain: float
    stretched: bool = False
    nodes: Array | None = None
    regular: bool = True
    early: range = range(0)

    def weights(self, count: int) -> Sequence[float]:
        return (-1 / (self.gain - 1), self.gain / (self.gain - 1)) if count > 1 else ()

    def errors(self, tables: Array) -> Array:
        if len(tables) < 2:
            return np.full(tables.shape[1], np.inf)
        changes = np.diff(tables, axis=0)
        errors = factors.TWO_GRIDS * envelope(changes[-1]) / (self.gain - 1)
        if self.stretched:
            errors = errors * factors.STRETCHED_STEPS
        if len(changes) > 1 and changes[-1].any() and np.isfinite(changes).all():
            errors = self._with_three_grids(changes, errors)
        if self.early:
            errors[self.early] = errors[self.early[-1]]
        return cautious(errors)

    def _with_three_grids(self, changes: Array, plain: Array) -> Array:
        rows = np.arange(len(plain)) if self.nodes is None else self.nodes
        first, second = changes[-2:, rows]
        # The nodes vouch only for the part of the change that they see.
        seen = np.abs(second).max(initial=0) / np.abs(changes[-1]).max()
        if self.nodes is not None and (len(rows) < LEAST_NODES or seen < 1 / self.gain):
            return plain
        observed = np.abs(first).max() / np.abs(second).max()
        moved = envelope(self.gain * second - first) / (self.gain - 1) / seen
        moved = moved[np.minimum(np.searchsorted(rows, np.arange(len(plain))), len(rows) - 1)]
        if observed > self.gain * factors.ORDER_WINDOW:
            errors = np.minimum(plain, moved)
        elif observed > self.gain / factors.ORDER_WINDOW:
            errors = moved * factors.THREE_GRIDS * (1 if self.regular else factors.OFF_NODES)
        else:
            errors = moved / max(observed - 1, 0.5)
        return errors if self.nodes is None else errors.clip(factors.DOUBLED_GRID * plain, plain)


@dataclass(frozen=True, eq=False)
class Geometric(Law):
    """Each turn multiplies the error by r, so that after a change d the rest is d r / (1 - r).

    Three runs show r, which is taken as no less than `ratio`. The last change may be small by luck,
    so the one before it counts too, with `ratio` squared. Two runs show nothing of r, and take the
    root of `ratio` for it, with caution.

    Attributes:
        least: With fewer runs than this there is no estimate.
        weight: If the runs stand in for one that errs so many times more.
    """

    ratio: float
    least: int = 2
    weight: float = 1.0

    def errors(self, tables: Array) -> Array:
        if len(tables) < self.least:
            return np.full(tables.shape[1], np.inf)
        *earlier, change = (envelope(difference) for difference in np.diff(tables, axis=0))
        if not earlier:
            return cautious(self.weight * change * self.ratio**0.5 / (1 - self.ratio**0.5))
        observed = change[-1] / earlier[-1][-1] if 0 < earlier[-1][-1] < np.inf else 1.0
        ratio = np.clip(observed, self.ratio, factors.SLOWEST_RATIO)
        return self.weight * np.maximum(change * ratio / (1 - ratio), earlier[-1] * self.ratio**2)


@dataclass(frozen=True, eq=False)
class Statistical(Law):
    """A mean of n independent values with the deviation s errs by about s / sqrt(n).

    Attributes:
        sets: (n, rows, columns): those values, each from a set of samples.
        bound: On s, in each row. It is all there is while n is too small to measure s.
    """

    sets: Array
    bound: Array | float

    random = True

    def errors(self, tables: Array) -> Array:
        count, rows, columns = self.sets.shape
        deviations = np.broadcast_to(self.bound, rows)
        if count > 2:
            variances, caution = self.sets.var(axis=0, ddof=1), few_sets(count)
            if rows > 1:
                pooled = uniform_filter1d(variances, 1 + 2 * int(rows * POOLED_SHARE / 2), axis=0)
                variances = np.maximum(caution * pooled, variances / caution)
            else:  # the fewer variances are measured, the likelier it is that all of them are low
                variances = variances * caution ** (2 if columns > 1 else 4)
            deviations = np.minimum(deviations, np.sqrt(variances.max(axis=1)))
        return factors.SIGMAS * deviations / np.sqrt(count)


def few_sets(count: float) -> float:
    """The factor by which a variance from so many sets may be too low."""
    return 1 + factors.FEW_SETS / max(count - 1, 1)


def envelope(difference: Array) -> Array:
    """The largest element up to each row: a difference may cross zero where the error does not."""
    sizes = np.abs(difference).max(axis=1)
    return np.maximum.accumulate(np.where(np.isnan(sizes), np.inf, sizes))


def cautious(errors: Array) -> Array:
    return errors * (1 + factors.CAUTION * np.minimum(errors, FAR))
