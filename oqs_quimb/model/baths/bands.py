"""The greater and lesser correlations of a lead, with frequencies counted from any centre w0.

    <B(t) B^+(0)> = integral of J (1 - f) exp(-i (w - w0) t)      of the empty levels
    <B^+(0) B(t)> = integral of J f exp(-i (w - w0) t)            of the full ones

Here B = sum g c, and f is the Fermi function. The centre takes out the phase that a level far from
zero shares with its lead. A Lorentzian J is summed over poles, and any other by Filon quadrature.
Two things are changed on the way: a flat J is cut off, and a far Fermi edge may be smoothed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy.special import expit

from ...checks import Array
from ..integrals.fourier import CELL, SCANNED, SURVEYED, Transform
from ..integrals.lines import Lines
from ..integrals.poles import PoleSum, thermal_sum
from ..integrals.stationary import StationaryCorrelation
from ..round_off import EXACT
from ..spectra import Lorentzian, Spectrum, marks_of

FLAT = 1e10
"""A J that never falls is cut off at this many times the inverse duration."""
FAR = 30.0
"""A Fermi edge so many times further away than anything is felt need not stay sharp."""
RESOLVED = 1e3
"""A current at the time t feels frequencies up to this over t."""


@dataclass(frozen=True)
class Band:
    """The levels of a lead, and the Fermi function that fills them."""

    spectrum: Spectrum
    temperature: float
    chemical_potential: float

    def correlations(
        self, centre: float, duration: float, felt: float = np.inf
    ) -> list[StationaryCorrelation]:
        """Of the empty levels and of the full ones. No frequency beyond `felt` matters."""
        felt = felt if abs(self.chemical_potential - centre) > FAR * felt else np.inf
        # A user's function may read variables that have changed since the last call.
        integrate = _integrate if self.spectrum.landmarks is None else _integrate_once
        return [integrate(self, side, centre, duration, felt) for side in (1, -1)]

    def share(self, side: int, w: Array) -> Array:
        """1 - f(w) for the side 1, and f(w) for -1."""
        excess = side * (w - self.chemical_potential)
        return expit(excess / self.temperature) if self.temperature else (1 + np.sign(excess)) / 2


class _TwoSided(Transform):
    """The integral of a density times exp(-i w t) over the whole line.

    Its even part goes with cos wt, and its odd one with sin wt.
    """

    def __init__(
        self, density: Callable[[Array], Array], marks: Array, scan: bool, duration: float
    ) -> None:
        self._line = density
        super().__init__(lambda w: self._both(w)[:, 0], np.abs(marks), scan, 0.0, duration)

    def _both(self, frequencies: Array) -> Array:
        above, below = self._line(np.r_[frequencies, -frequencies]).reshape(2, -1)
        return np.stack([above + below, above - below], axis=1)


def _integrate(
    band: Band, side: int, centre: float, duration: float, felt: float
) -> StationaryCorrelation:
    """The correlation of the empty levels for the side 1, and of the full ones for -1."""

    def density(term: Spectrum, reach: float, offsets: Array) -> Array:
        w = centre + offsets
        with np.errstate(all="ignore"):
            return _checked(term, w) * band.share(side, w) / (1 + (offsets / reach) ** 2)

    def transform(term: Spectrum) -> Transform | PoleSum:
        scan, potential = term.landmarks is None, band.chemical_potential
        reach = FLAT / duration if scan and _is_flat(term, FLAT / duration) else np.inf
        if np.isfinite(reach) and (height := _constant(term, centre, duration)):
            term, scan, reach = Lorentzian(2 * np.pi * height, reach, centre), False, np.inf
        # A Drude form is rational only with its odd continuation, which a lead does not have.
        if term._pole and term._below_zero:
            (pole, residue), turn = term._pole, potential - centre
            found = thermal_sum(pole - potential, residue, band.temperature, side, duration, turn)
            if found and np.isfinite(felt):
                height = float(term(potential))
                return found.faded(2 * height * duration * felt / (RESOLVED * abs(turn)))
            if found:
                return found
        marks = np.r_[marks_of(term), potential] - centre
        return _TwoSided(partial(density, term, reach), marks, scan, duration)

    parts = [transform(term) for term in band.spectrum.terms if not len(term.lines[0])]
    frequencies, couplings = band.spectrum.lines
    lines = Lines(frequencies - centre, couplings * np.sqrt(band.share(side, frequencies)))
    correlation = StationaryCorrelation.of_spectrum([], lines, duration, parts)
    correlation.spectrum = None  # What reads it takes it for one of bosons.
    return correlation


_integrate_once = lru_cache(maxsize=64)(_integrate)


def _is_flat(term: Spectrum, reach: float) -> bool:
    """Whether J has one constant value far out on both sides: the limit of a wide band."""
    values = _checked(term, reach * np.array([-1e3, -1, 1, 1e3]))
    return bool(values[0] > 0 and np.ptp(values) <= 1e-6 * values[0])


def _constant(term: Spectrum, centre: float, duration: float) -> float | None:
    """The value of J, if it is the same wherever a `Transform` would look."""
    octaves = np.r_[SURVEYED[0], SCANNED]
    offsets = np.outer([1, -1], CELL / duration * 2**octaves).ravel()
    values = _checked(term, np.r_[centre + offsets, marks_of(term)])
    return None if np.ptp(values) else float(values[0])


def _checked(term: Spectrum, w: Array) -> Array:
    """J, or an error if it is negative. Zero where an edge is singular or a far tail overflows."""
    with np.errstate(all="ignore"):
        values = term._anywhere(w)
    values = np.where((values == np.inf) | (np.isnan(values) & (np.abs(w) > 1e30)), 0, values)
    height = np.abs(values[np.isfinite(values)]).max(initial=0)
    if (wrong := ~(values >= -EXACT * max(height, 1e-3))).any():
        k = np.flatnonzero(wrong)[np.abs(w[wrong]).argmin()]
        raise ValueError(
            f"spectrum must be a number that is not negative at every w, but J({w[k]:.6g}) is"
            f" {values[k]:.6g}. Outside a band, return 0."
        )
    return values
