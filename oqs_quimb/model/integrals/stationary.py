"""A correlation that depends on the lag alone, kept as G(t) = integral of (t - u) f(u) from 0 to t.

G is finite even where f(0) is not. It is the exact double integral of a piecewise polynomial, so
its second differences are as good at long lags as at short ones.
"""

from collections.abc import Callable
from functools import cached_property
from math import isqrt

import numpy as np

from ...checks import Array
from .lines import Lines
from .panels import NotIntegrable, Panels
from .resolving import PROBES, resolve

TOLERANCE, FINEST = 1e-10, 1e-15
WANTED = 1e-8
"""The error of G, which grows with the duration, above which the panels are made finer."""
HAIR = 1e-6
"""The fraction of the duration by which a lag may exceed it."""
MOST_DETAIL = 4000


class StationaryCorrelation:
    """f_ab(t - s) at lags up to a duration.

    Args:
        panels: The m^2 elements of f, apart from `lines`.
        lines: Discrete modes, if m is 1.
        inherited: The error in G of the function that the panels follow.
    """

    stationary = True
    envelope = None

    def __init__(self, panels: Panels, lines: Lines | None = None, inherited: float = 0.0) -> None:
        once = panels.integral()
        self._integrals = (panels, once, once.integral())
        self.panels, self.lines = panels, lines or Lines()
        self.size = isqrt(panels.series.shape[2])
        self.duration = float(panels.ends[-1])
        self.error = inherited + _error(panels) + self.lines.error(self.duration)

    @staticmethod
    def follow(
        function: Callable[[Array], Array], duration: float, marks: Array, probes: int = PROBES
    ) -> Panels:
        """The panels of a function that maps n lags to n matrices."""

        def flat(lags: Array) -> Array:
            return function(lags).reshape(len(lags), -1)

        start = np.r_[0, 2.0 ** np.arange(-7, 1)]
        try:
            panels = resolve(flat, duration, marks, TOLERANCE, probes, start)
            if (error := _error(panels)) <= 100 * WANTED:
                return panels
            finer = max(TOLERANCE * WANTED / error, FINEST)
            again = resolve(flat, duration, marks, finer, 0, panels.edges / duration)
            return min(panels, again, key=_error)
        except NotIntegrable as failure:
            raise ValueError(
                f"the integral of the correlation diverges at t = {failure.place:.6g}"
            ) from None

    @cached_property
    def detail(self) -> Array:
        """Lags between which f is simple."""
        turns = self.lines.frequencies.max(initial=0) * self.duration
        even = np.linspace(0, self.duration, 2 + int(min(turns / 4, MOST_DETAIL)))
        return np.union1d(self.panels.ends, even[1:])

    def integral(self, lags: Array, order: int) -> Array:
        """f integrated 0, 1 or 2 times from zero, at lags >= 0: (*lags.shape, m, m)."""
        flat = lags.ravel()
        if (longest := flat.max(initial=0)) > self.duration * (1 + HAIR):
            raise ValueError(f"the correlation is known up to {self.duration:g}, not {longest:g}")
        within = np.minimum(flat, self.duration)
        values = self._integrals[order](within)
        if order and longest > self.duration:
            values += (flat - within)[:, None] * self._integrals[order - 1](within[[flat.argmax()]])
        if self.lines:
            values = values + self.lines.integral(flat, order)[:, None]
        return values.reshape(*lags.shape, self.size, self.size)

    def rectangles(self, later: Array, earlier: Array) -> Array:
        lags = np.asarray(later, float)[..., :, None] - np.asarray(earlier, float)[..., None, :]
        g = self.integral(np.abs(lags), 2)
        g[lags < 0] = g[lags < 0].conj().swapaxes(-1, -2)
        return (g[:, 1, 0] - g[:, 0, 0]) - (g[:, 1, 1] - g[:, 0, 1])

    def triangle(self, window: Array) -> Array:
        return self.integral(np.asarray(window[1] - window[0], float), 2)


def _error(panels: Panels) -> float:
    return float(panels.errors @ (panels.ends[-1] - panels.starts))
