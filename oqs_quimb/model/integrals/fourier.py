"""The correlation of a continuous spectrum by Filon quadrature, at the same cost for any t.

    f(t) = integral of J(w) (coth(w / 2T) cos wt - i sin wt) over w > 0

At T = 0 this is the f of the paper's appendix on the spin-boson model. J coth and J become Legendre
series on panels that start as octaves, and each term is integrated exactly:

    integral of P_n(x) exp(-i k x) over [-1, 1] = 2 (-i)^n j_n(k)

with j_n a spherical Bessel function. The only scale is the duration. A peak that is narrower than
the spacing of `SCANNED`, or outside it, can be missed unless a landmark points to it.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import spherical_jn

from ... import budget
from ...checks import ROUNDING, Array
from ..round_off import EXACT, SUMMED
from .panels import ORDER, NotIntegrable, Panels, approximate

TOLERANCE = 1e-13
"""Of each panel of J. A finer one would follow round-off."""
CELL = 4.0
"""Up to a time t, detail narrower than CELL / t acts only through its first moments.

That width, for t the duration, is the cell: the unit of frequency here."""
SCANNED = np.arange(-8, 18, 1 / 2048)
"""log2(w / cell) where a plain function is searched for narrow peaks. Each costs a call."""
SURVEYED = [np.arange(-40, top, 1 / 8) for top in (80, 400)]
"""log2(w / cell) where the range of J is looked for. The second serves if J outlasts the first."""
FOOT = 40
"""Panels start so many octaves below both the cell and the bulk of J. Below, J is a power law."""
STRUCTURED = 6
"""An octave with more panels may cause an echo. Fewer would spend more time on searches for one."""
PIECE = 3
"""The half width, in cells, of one Gauss rule in `quadrature`. Wider ones are fewer and coarser."""
CHUNK = 20_000
"""Pairs of a time and a panel that are summed at once: memory against the overhead of a call."""

GAUSS, WEIGHTS = legendre.leggauss(ORDER)
AT_GAUSS = legendre.legvander(GAUSS, ORDER - 1)
"""From a panel's series to its values at the nodes of the Gauss rule."""


def coth(frequencies: Array, temperature: float) -> Array:
    """coth(w / 2T) = 1 + 2 n(w), with n the Bose occupation."""
    if not temperature:
        return np.ones_like(frequencies)
    return 1 / np.tanh(frequencies / (2 * temperature))


def remainder(x: Array, order: int) -> Array:
    """The phi functions: exp(x), (exp(x) - 1) / x and (exp(x) - 1 - x) / x^2 for orders 0, 1 and 2.

    exp(p t), integrated `order` times from zero, is t^order remainder(p t, order). At small x the
    difference cancels, so a Taylor series is used, which is good to round-off there.
    """
    if not order:
        return np.exp(x)
    small = np.abs(x) < 0.3
    values = (np.exp(x) - 1 - (order - 1) * x) / np.where(small, 1, x) ** order
    values[small] = np.polyval(1 / np.cumprod(np.arange(order, 16.0))[::-1], x[small])
    return values


class Transform:
    """The correlation function of a continuous spectrum, for 0 <= t <= duration.

    Args:
        density: J, on arrays.
        landmarks: Frequencies at which J has an edge, a kink or a peak.
        scan: Whether it may have others.

    Attributes:
        singular: Whether f(0) is infinite.
        error: That of f integrated twice.
        echoing: The highest frequency at which J has enough structure to make f revive.
    """

    def __init__(
        self,
        density: Callable[[Array], Array],
        landmarks: Array,
        scan: bool,
        temperature: float,
        duration: float,
    ) -> None:
        self._density, self._temperature, self._cell = density, temperature, CELL / duration
        probes = self._cell * 2**SCANNED if scan else np.zeros(0)
        edges = self._octaves(np.r_[probes, landmarks])
        edges = np.union1d(edges, landmarks[(edges[0] < landmarks) & (landmarks < edges[-1])])
        seen = probes[probes < edges[-1]] if scan else None
        try:
            panels = approximate(self._both, edges, TOLERANCE, weight=self._weight, probes=seen)
        except NotIntegrable as error:
            raise ValueError(f"the integral of J(w) diverges at w = {error.place:.6g}") from None
        self.error = duration * float(panels.errors @ self._weight(panels.starts + panels.halves))
        octaves, counts = np.unique(np.ceil(np.log2(panels.ends)), return_counts=True)
        highest = float((2 ** octaves[counts > STRUCTURED]).max(initial=0))
        self.echoing = highest if scan or len(landmarks) > 1 else 0.0
        self._whole = panels + self._foot(panels)
        panels = _merge(self._whole, self._cell)
        self._panels = panels[np.abs(panels.series).max(axis=(1, 2)) > 0]

    def __call__(self, times: Array) -> Array:
        return _fourier(self._panels, times)

    def noise(self, times: Array) -> Array:
        """Round-off in f: the panels' edges ring, and cancel each other."""
        heights = np.abs(self._panels.series).sum(axis=1).max(axis=1)
        return SUMMED * (heights / (1 / self._panels.ends + times[:, None] / 1e6)).sum(axis=1)

    def twice_integrated(self, times: Array) -> Array:
        """G(t) straight from J, so that its error does not grow with the square of the time.

            G(t) = integral of J(w) (coth(w / 2T) (1 - cos wt) - i (wt - sin wt)) / w^2

        Near w = 0 the terms cancel, so the lowest panels take a Gauss rule in place of Filon's.
        """
        panels = self._panels
        w = panels.starts[:, None] + panels.halves[:, None] * (GAUSS + 1)
        values, low = AT_GAUSS @ panels.series, panels.starts < self._cell / 2
        masses = values * (panels.halves[:, None] * WEIGHTS)[:, :, None]
        near = remainder(-1j * np.outer(times, w[low]), 2) @ masses[low].reshape(-1, 2)
        series = np.linalg.solve(AT_GAUSS, values / w[:, :, None] ** 2)
        far = Panels(panels.starts, panels.ends, series)[~low]
        shift = (masses[:, :, 1] / w)[~low].sum()
        total = _filon(far, np.zeros(1)).real - _fourier(far, times) - 1j * shift * times
        return total + times**2 * (near[:, 0].real + 1j * near[:, 1].imag)

    def pieces(self, floor: float) -> Array:
        """Into how many pieces `quadrature` cuts each panel."""
        panels = self._whole
        matters = panels.sizes * self._weight(panels.starts) ** 2 > floor
        return np.where(matters, np.ceil(panels.halves / (PIECE * self._cell)), 1)

    def quadrature(self, floor: float) -> tuple[Array, Array]:
        """A composite Gauss rule f(t) = sum g^2 exp(-i w t): the w, of both signs, and each g^2.

        The density is J (n + 1) at w and J n at -w, and never negative. Panels that add less than
        `floor` to G are not resolved.
        """
        panels, counts = self._whole, self.pieces(floor).astype(int)
        halves = np.repeat(panels.halves / counts, counts)
        w = ((2 * np.cumsum(halves) - halves)[:, None] + halves[:, None] * GAUSS).ravel()
        even, odd = (panels(w) * np.outer(halves, WEIGHTS).reshape(-1, 1)).real.T
        return np.r_[w, -w], np.maximum(np.r_[even + odd, even - odd] / 2, 0)

    def _weight(self, frequencies: Array) -> Array:
        """About how much J at these frequencies adds to f integrated once."""
        return 1 / (frequencies + self._cell)

    def _both(self, frequencies: Array) -> Array:
        """(J coth, J). Infinity at a point is an edge's singularity, which panels close in on."""
        values = self._density(frequencies)
        values = np.where(values == np.inf, 0, values)
        if (wrong := ~(values >= -EXACT * self._height)).any():
            raise _bad_value(frequencies[wrong][0], values[wrong][0])
        return np.stack([values * coth(frequencies, self._temperature), values], axis=1)

    def _octaves(self, extra: Array) -> Array:
        """Powers of two times the cell, over the range in which J matters."""
        for octaves in SURVEYED:
            w = np.union1d(self._cell * 2**octaves, extra)
            w = w[w > 0]
            values = self._density(w)
            finite = np.isfinite(values)
            self._height = np.abs(values[finite]).max(initial=0)
            shares = np.where(finite, np.abs(values), 0) * coth(w, self._temperature)
            shares *= w * self._weight(w)
            matters = shares >= TOLERANCE / 10 * shares.max()
            last = np.flatnonzero(matters)[-1] if shares.any() else 0
            if last < len(w) - 1:
                break
        else:
            raise ValueError(
                "the integral of J(w) / w diverges at high frequencies: J needs a cutoff"
            )
        if np.isnan(values[: last + 2]).any():
            raise _bad_value(w[np.isnan(values)][0], np.nan)
        # f(0) diverges if w J has not fallen where J / w fades out. A hard edge does not fade.
        moments = np.where(finite, values * w, 0)[: last + 1]
        self.singular = bool(moments[-1] > 1e-3 * moments.max() and shares[last + 1] > 0)
        self.singular &= bool(shares[last] < TOLERANCE * shares.max())
        low, high = np.log2(np.r_[w[shares.argmax()], w[last + 1]] / self._cell)
        return self._cell * 2.0 ** np.arange(min(np.floor(low), 0) - FOOT, np.ceil(high) + 1)

    def _foot(self, panels: Panels) -> Panels:
        """One constant panel for what lies below the lowest, where J is a power of w.

        The mean of w^(power - 1) from 0 to a frequency is its value there over `power`.
        """
        low = panels.starts[:1]
        near, far = self._both(np.r_[low, 2 * low])
        whole = panels.halves * self._weight(panels.ends) @ panels.series[:, 0, 0]
        series = np.zeros((1, ORDER, 2))
        for k in range(2):
            if near[k] * low[0] / self._cell > 1e-10 * whole and far[k] > 0:
                power = 1 + np.log2(far[k] / near[k])
                if power < 1e-4:
                    raise ValueError(
                        "the integral of J(w) coth(w / 2T) diverges at w = 0: above zero"
                        " temperature J must vanish there, and at zero it must be integrable"
                    )
                series[0, 0, k] = near[k] / power
        return Panels(0 * low, low, series)


def _bad_value(frequency: float, value: float) -> ValueError:
    return ValueError(
        f"spectrum must be a number that is not negative at every w > 0, but J({frequency:.6g})"
        f" is {value:.6g}. Outside a band, return 0."
    )


def _merge(panels: Panels, cell: float) -> Panels:
    """Replace the panels inside each cell by one with the same moments."""
    index = np.floor((panels.starts + panels.halves) / cell)
    inside = np.maximum(index - panels.starts / cell, panels.ends / cell - index - 1) < ROUNDING
    inside &= index < 1e6
    small, index = panels[inside], index[inside]
    masses = AT_GAUSS @ small.series * WEIGHTS[:, None]
    masses *= (2 * small.halves / cell)[:, None, None]
    places = (small.starts[:, None] + small.halves[:, None] * (GAUSS + 1)) / cell - index[:, None]
    basis = legendre.legvander(2 * places - 1, ORDER - 1) * (np.arange(ORDER) + 0.5)
    cells, first = np.unique(index, return_index=True)
    series = np.add.reduceat(basis.transpose(0, 2, 1) @ masses, first)
    return panels[~inside] + Panels(cells * cell, (cells + 1) * cell, series)


def _fourier(panels: Panels, times: Array) -> Array:
    chunks = 1 + len(times) * len(panels.starts) // CHUNK
    return np.concatenate([_filon(panels, part) for part in np.array_split(times, chunks)])


def _filon(panels: Panels, times: Array) -> Array:
    """f at n times, from panels of (J coth, J), by the formula at the head of this module."""
    budget.tick()
    halves = panels.halves
    series = panels.series * 2 * halves[:, None, None] * (-1j) ** np.arange(ORDER)[:, None]
    sums = (_bessels(np.outer(halves, times)) @ series.view(float)).view(complex)
    sums *= np.exp(-1j * np.outer(panels.starts + halves, times))[:, :, None]
    total = sums.sum(axis=0)
    return total[:, 0].real + 1j * total[:, 1].imag


def _bessels(x: Array) -> Array:
    """j_n(x) for n < ORDER, along a new last axis. The recurrence is stable only for x > n."""
    values = np.empty((*x.shape, ORDER))
    near = x < ORDER
    table = _bessel_table()
    values[near] = chebyshev.chebvander(x[near] * (2 / ORDER) - 1, len(table) - 1) @ table
    inverse = 1 / x[~near]
    rows = [np.sin(x[~near]) * inverse]
    rows.append((rows[0] - np.cos(x[~near])) * inverse)
    for n in range(1, ORDER - 1):
        rows.append((2 * n + 1) * inverse * rows[n] - rows[n - 1])
    values[~near] = np.array(rows).T
    return values


@cache
def _bessel_table() -> Array:
    """(terms, ORDER): the Chebyshev series of each j_n(x) for 0 <= x <= ORDER."""
    x = chebyshev.chebpts1(32)
    values = spherical_jn(np.arange(ORDER), (x[:, None] + 1) * ORDER / 2)
    return np.linalg.solve(chebyshev.chebvander(x, len(x) - 1), values)
