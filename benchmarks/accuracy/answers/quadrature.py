"""A boson bath's correlation function f and its double integral, by Gauss-Legendre panels."""

import numpy as np
from scipy.integrate import quad

from ..model import Band, Bosons, Drude, Ohmic, Spectrum, Underdamped


def _extent(spectrum: Spectrum, fineness: int) -> tuple[float, float, list[float]]:
    """The highest frequency, the narrowest smooth feature, and the edges."""
    match spectrum:
        case Ohmic(cutoff=cutoff, shape=shape):
            reach = {"exponential": 25 + 10 * fineness, "gaussian": 5 + fineness, "hard": 1}
            return cutoff * reach[shape], cutoff, [0]
        case Drude(cutoff=cutoff):
            return 300 * fineness * cutoff, cutoff / 2, [0]
        case Underdamped(frequency=frequency, damping=damping):
            return 40 * fineness * frequency, damping / 2, [0]
        case Band(bottom=bottom, top=top):
            return top, top - bottom, [bottom, top]


def _modes(
    spectrum: Spectrum, temperature: float, duration: float, fineness: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Frequencies w, their weights in J and in J coth(w / 2T), and where they stop."""
    top, feature, edges = _extent(spectrum, fineness)
    width = min(feature, 10 / duration)
    graded = width * 0.5 ** np.arange(100 * fineness)
    knots = [np.arange(0, top, width), [top]]
    knots += [edge + side * graded for edge in edges for side in (-1, 1)]
    knots = np.unique(np.clip(np.concatenate(knots), 0, top))
    nodes, weights = np.polynomial.legendre.leggauss(8 + 4 * fineness)
    half = np.diff(knots)[:, None] / 2
    w = (knots[:-1, None] + half * (nodes + 1)).ravel()
    response = (half * weights).ravel() * spectrum(w)
    return w, response, response / np.tanh(w / (2 * temperature)) if temperature else response, top


def correlation(spectrum: Spectrum, temperature: float, times: np.ndarray) -> np.ndarray:
    """f(t), for a spectrum that falls at least as fast as 1 / w^3."""
    w, response, noise, _ = _modes(spectrum, temperature, times.max(), fineness=2)
    return np.array([noise @ np.cos(w * t) - 1j * response @ np.sin(w * t) for t in times])


def lineshape(bath: Bosons, times: np.ndarray, fineness: int) -> np.ndarray:
    """The integral of f(t1 - t2) over 0 < t2 < t1 < t."""
    total = np.zeros(len(times), complex)
    for spectrum in bath.spectra:
        w, response, noise, top = _modes(spectrum, bath.temperature, times.max(), fineness)
        for k, t in enumerate(times):
            total[k] += 2 * noise @ (np.sin(w * t / 2) / w) ** 2
            total[k] -= 1j * response @ ((w * t - np.sin(w * t)) / w**2)
        # Beyond the last panel the oscillating terms average out, and coth is 1.
        shift, loss = (
            quad(lambda u, n=n, j=spectrum: j(1 / u) * u**n, 0, 1 / top, epsabs=1e-14)[0]
            for n in (-1, 0)
        )
        total += loss * (times > 0) - 1j * shift * times
    return total
