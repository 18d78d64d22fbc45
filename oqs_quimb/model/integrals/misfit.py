"""What a small error in a bath's correlation may do to the system."""

import numpy as np

from ...checks import Array


def even_lags(duration: float, rate: float, least: float = 128) -> Array:
    """Enough to resolve a system whose couplings turn at this rate."""
    return np.linspace(0, duration, int(np.clip(2 * rate * duration, min(least, 2**14), 2**14)))


def effect(still: Array, turning: Array, turns: float) -> float:
    """As seen by a still system, and by one whose couplings turn by up to this angle in all.

    Args:
        still: The twice integrated error, times the superoperators' norms: (lags, k).
        turning: The same at `even_lags`.
    """
    spectrum = np.abs(np.fft.rfft(np.diff(turning, axis=0), axis=0))
    x = 2 * np.pi * np.arange(len(spectrum)) / turns
    return float(np.abs(still).max() + turns * (spectrum.max(axis=1) * x / (1 + x**2)).max())
