"""A correlation that depends on the lag alone, kept as G(t) = integral of (t - u) f(u) from 0 to t.

G is finite even where f(0) is not. It is the exact double integral of a piecewise polynomial, so
its second differences are as good at long lags as at short ones.
"""

from collections.abc import Callable
from math import isqrt

import numpy as np

from ...checks import Array
from .panels import NotIntegrable, Panels, approximate

TOLERANCE = 1e-10
HAIR = 1e-6
"""The fraction of the duration by which a lag may exceed it."""


class StationaryCorrelation:
    """f_ab(t - s) at lags up to a duration. `panels` holds the m^2 elements of f."""

    stationary = True

    def __init__(self, panels: Panels) -> None:
        once = panels.integral()
        self._integrals = (panels, once, once.integral())
        self.size = isqrt(panels.series.shape[2])
        self.duration = float(panels.ends[-1])

    @classmethod
    def sample(
        cls, function: Callable[[Array], Array], duration: float, probes: Array | None = None
    ) -> "StationaryCorrelation":
        """From a function that maps n lags to n matrices."""

        def flat(lags: Array) -> Array:
            return function(lags).reshape(len(lags), -1)

        edges = duration * np.r_[0, 2.0 ** np.arange(-7, 1)]
        try:
            return cls(approximate(flat, edges, TOLERANCE, probes=probes))
        except NotIntegrable as error:
            raise ValueError(
                f"the integral of the correlation diverges at t = {error.place:.6g}"
            ) from None

    @property
    def panels(self) -> Panels:
        return self._integrals[0]

    def integral(self, lags: Array, order: int) -> Array:
        """f integrated 0, 1 or 2 times from zero, at lags >= 0: (*lags.shape, m, m)."""
        flat = lags.ravel()
        if (longest := flat.max(initial=0)) > self.duration * (1 + HAIR):
            raise ValueError(f"the correlation is known up to {self.duration:g}, not {longest:g}")
        within = np.minimum(flat, self.duration)
        values = self._integrals[order](within)
        if order and longest > self.duration:
            values += (flat - within)[:, None] * self._integrals[order - 1](within[[flat.argmax()]])
        return values.reshape(*lags.shape, self.size, self.size)

    def rectangles(self, later: Array, earlier: Array) -> Array:
        lags = np.asarray(later, float)[..., :, None] - np.asarray(earlier, float)[..., None, :]
        g = self.integral(np.abs(lags), 2)
        g[lags < 0] = g[lags < 0].conj().swapaxes(-1, -2)
        return (g[:, 1, 0] - g[:, 0, 0]) - (g[:, 1, 1] - g[:, 0, 1])

    def triangle(self, window: Array) -> Array:
        return self.integral(np.asarray(window[1] - window[0], float), 2)
