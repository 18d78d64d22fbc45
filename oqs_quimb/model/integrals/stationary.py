"""A correlation that depends on the lag alone, kept as its line-shape function G.

    G(t) = integral of (t - u) f(u) from 0 to t,    G(-t) = G(t)^+

The integral of f(t - s) over t0 < t < t1 and s0 < s < s1 is then a second difference,

    eta = G(t1 - s0) - G(t0 - s0) - G(t1 - s1) + G(t0 - s1)

These are the coefficients of the discrete influence functional. G is finite even where f(0) is not.
It is the exact double integral of a piecewise polynomial, so eta is as good at long lags as at
short ones. It misses what the panels miss of f, and knows no lag beyond the duration.
"""

from collections.abc import Sequence
from functools import cached_property
from math import isqrt
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from ...checks import ROUNDING, Array
from .fourier import Transform
from .lines import Lines
from .panels import NotIntegrable, Panels, approximate, sample
from .poles import PoleSum
from .resolving import Function, resolve

TOLERANCE, FINEST = 1e-10, 1e-15
"""Of each panel of f: the usual one, and the limit for long durations. Finer takes more panels."""
WANTED = 1e-8
"""The error of G that is aimed at. It grows with the duration."""
UNCORRECTED, REFINED = WANTED / 10, 100 * WANTED
"""A correction from the spectrum starts at the lag where the error reaches the first. A function
has no spectrum, and is resolved again, with more panels, if its error exceeds the second."""
HAIR = 1e-6
"""The fraction of the duration by which a lag may exceed it."""
MOST_DETAIL, MOST_PROBES = 4000, 100_000
"""Limits on time: the lags that discrete modes add to `detail`, and those scanned for echoes."""
START = np.r_[0, 2.0 ** np.arange(-7, 1)]
"""The first edges, as parts of the duration: octaves, since f changes fastest at short lags."""


class StationaryCorrelation:
    """f_ab(t - s) at lags up to a duration.

    Args:
        panels: The m^2 elements of f, apart from `lines`.
        lines: Discrete modes, if m is 1.
        transforms: Those whose sum the panels follow. They correct G at very long lags.

    Attributes:
        spectrum: Its terms, each with a factor, if it is known by its spectrum.
    """

    stationary = True
    envelope = None

    def __init__(
        self,
        panels: Panels,
        lines: Lines | None = None,
        transforms: Sequence[Transform | PoleSum] = (),
    ) -> None:
        self.panels, self.lines = panels, lines or Lines()
        self.spectrum: list[tuple[float, Transform | Lines]] | None = None
        self.size = isqrt(panels.series.shape[2])
        self.duration = float(panels.ends[-1])
        self._table = self.lines.tabulated(self.duration)
        self._parts = [_integrals(part) for part in (panels, self._table) if part]
        self.error = _error(panels)
        if transforms and self.error > WANTED:
            self._correct(transforms)
        self.error += sum(part.error for part in transforms) + self.lines.error(self.duration)

    def _correct(self, transforms: Sequence[Transform | PoleSum]) -> None:
        """At long lags, add the difference between G straight from J and G from the panels."""
        panels, _, twice = self._parts[0]

        def missing(lags: Array) -> Array:
            direct = np.sum([part.twice_integrated(lags) for part in transforms], axis=0)
            return direct[:, None] - twice(lags)

        late = np.cumsum(panels.errors) * panels.ends > UNCORRECTED
        extra = sample(missing, panels.starts, panels.ends)[0].series * late[:, None, None]
        slopes = legendre.legder(extra, axis=1) / panels.halves[:, None, None]
        parts = [Panels(panels.starts, panels.ends, part) for part in (0 * slopes, slopes, extra)]
        self._parts.append(parts)
        self.error = UNCORRECTED + float(parts[2].tails.max())

    @classmethod
    def of_function(cls, function: Function, duration: float, marks: Array) -> Self:
        """From a function that maps n lags to n matrices. Very long durations get finer panels."""

        def flat(lags: Array) -> Array:
            return function(lags).reshape(len(lags), -1)

        try:
            panels = resolve(flat, duration, marks, TOLERANCE, start=START)
            if (error := _error(panels)) > REFINED:
                finer = max(TOLERANCE * WANTED / error, FINEST)
                again = resolve(flat, duration, marks, finer, 0, panels.edges / duration)
                panels = min(panels, again, key=_error)
        except NotIntegrable as failure:
            raise ValueError(
                f"the integral of the correlation diverges at t = {failure.place:.6g}"
            ) from None
        return cls(panels)

    @classmethod
    def of_spectrum(
        cls,
        parts: Sequence[Transform],
        lines: Lines,
        duration: float,
        quicker: Sequence[Transform | PoleSum] | None = None,
    ) -> Self:
        """From the transforms of a spectrum's continuous terms, and its discrete modes.

        No echo is shorter than the inverse of the frequencies that make it, which sets the probes.
        If `quicker` is given, it has the same sum as the `parts`, which are then only kept.
        """
        transforms = parts if quicker is None else quicker

        def total(lags: Array) -> Array:
            return sum((part(lags) for part in transforms), 0j * lags)[:, None]

        def noise(lags: Array) -> Array:
            return sum((part.noise(lags) for part in transforms), 0 * lags)

        echoing = max((part.echoing for part in transforms), default=0)
        count = int(min(echoing * duration / 2, MOST_PROBES))
        probes = (np.arange(count) + 0.5) * duration / count if count else None
        panels = approximate(total, duration * START, TOLERANCE, probes=probes, noise=noise)
        correlation = cls(panels, lines, transforms)
        correlation.spectrum = [(1.0, lines), *((1.0, part) for part in parts)]
        return correlation

    @cached_property
    def detail(self) -> Array:
        """Lags between which f is simple."""
        turns = self.lines.fastest * self.duration
        even = np.linspace(0, self.duration, 2 + int(min(turns / 4, MOST_DETAIL)))
        return _distinct(np.r_[self.panels.ends, even[1:]])

    def integral(self, lags: Array, order: int) -> Array:
        """f integrated 0, 1 or 2 times from zero, at lags >= 0: (*lags.shape, m, m)."""
        flat = lags.ravel()
        if (longest := flat.max(initial=0)) > self.duration * (1 + HAIR):
            raise ValueError(f"the correlation is known up to {self.duration:g}, not {longest:g}")
        within = np.minimum(flat, self.duration)
        values = self._at(within, order)
        if order and longest > self.duration:
            values += (flat - within)[:, None] * self._at(within[[flat.argmax()]], order - 1)
        return values.reshape(*lags.shape, self.size, self.size)

    def _at(self, lags: Array, order: int) -> Array:
        first, *rest = (part[order](lags) for part in self._parts)
        if self.lines and not self._table:
            rest.append(self.lines.integral(lags, order)[:, None])
        return sum(rest, first)

    def rectangles(self, later: Array, earlier: Array) -> Array:
        """(n, m, m): eta for each of n pairs of (start, end) rows."""
        lags = np.asarray(later, float)[..., :, None] - np.asarray(earlier, float)[..., None, :]
        g = self.integral(np.abs(lags), 2)
        g[lags < 0] = g[lags < 0].conj().swapaxes(-1, -2)
        return (g[:, 1, 0] - g[:, 0, 0]) - (g[:, 1, 1] - g[:, 0, 1])

    def triangle(self, window: Array) -> Array:
        """(m, m): the integral over start < s < t < end, which is G(end - start)."""
        return self.integral(np.asarray(window[1] - window[0], float), 2)


class Summed(StationaryCorrelation):
    """The sum of some correlations of one operator, each with a factor."""

    def __init__(self, terms: Sequence[tuple[float, StationaryCorrelation]]) -> None:
        self._terms, self.size, self.duration = terms, 1, min(f.duration for _, f in terms)
        self.error = sum(factor * f.error for factor, f in terms)
        spectrum = [(a * b, part) for a, f in terms for b, part in f.spectrum or ()]
        self.spectrum = spectrum if all(f.spectrum for _, f in terms) else None

    @cached_property
    def detail(self) -> Array:
        return _distinct(np.concatenate([f.detail for _, f in self._terms]))

    def _at(self, lags: Array, order: int) -> Array:
        return np.sum([factor * f._at(lags, order) for factor, f in self._terms], axis=0)


def _distinct(lags: Array) -> Array:
    lags = np.unique(lags)
    return lags[np.r_[np.diff(lags) > ROUNDING * lags[1:], True]]


def _integrals(panels: Panels) -> list[Panels]:
    once = panels.integral()
    return [panels, once, once.integral()]


def _error(panels: Panels) -> float:
    """That of G at the duration: each panel's error, times the lags that come after its start."""
    return float(panels.errors @ (panels.ends[-1] - panels.starts))
