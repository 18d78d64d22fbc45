"""What a small error df in a bath's correlation may do to the system, in perturbation theory.

A still system feels dG, which is df integrated twice. One whose couplings turn at a rate r also
makes transitions, at a rate that by the golden rule is the spectrum of df:

    effect = max |dG(t)| + duration max |df(w)| / (1 + w^2 / r^2)

This is an estimate and no bound: it leaves out all but the second order in the coupling.
"""

import numpy as np

from ...checks import Array

FEWEST_LAGS, MOST_LAGS = 128, 2**14
"""More lags resolve higher frequencies of the error, and each costs a value of the correlation."""


def even_lags(duration: float, rate: float, least: float = FEWEST_LAGS) -> Array:
    """Two for each radian of a system whose couplings turn at this rate, within the limits."""
    return np.linspace(0, duration, int(min(max(2 * rate * duration, least), MOST_LAGS)))


def effect(still: Array, turning: Array, turns: float) -> float:
    """The formula above. The increments of dG have the spectrum df(w) / w, and x is w / r.

    Args:
        still: dG, times the superoperators' norms: (lags, k).
        turning: The same at `even_lags`.
        turns: r times the duration.
    """
    spectrum = np.abs(np.fft.rfft(np.diff(turning, axis=0), axis=0))
    x = 2 * np.pi * np.arange(len(spectrum)) / turns
    return float(np.abs(still).max() + turns * (spectrum.max(axis=1) * x / (1 + x**2)).max())
