"""G(t), the integral of (t - u) f(u) from 0 to t, which is all that pure dephasing needs."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import gamma, loggamma

from ...accuracy.model import Ohmic, Underdamped
from ..bursts import quadrature


def of_exponentials(sizes: np.ndarray, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For f(t) = sum of size exp(-rate t)."""
    x = np.outer(times, rates)
    return (x + np.expm1(-x)) @ (sizes / rates**2)


def of_modes(
    w: np.ndarray, squares: np.ndarray, temperature: float, times: np.ndarray
) -> np.ndarray:
    x, factors = np.outer(times, w), squares / w**2
    warm = factors / np.tanh(w / (2 * temperature)) if temperature else factors
    return 2 * np.sin(x / 2) ** 2 @ warm + 1j * (np.sin(x) - x) @ factors


def of_function(
    f: Callable[[float], complex], knots: Sequence[float], times: np.ndarray
) -> np.ndarray:
    lags, weights = quadrature([*knots, *times], 0, times[-1])
    return np.maximum(times[:, None] - lags, 0) @ (weights * [f(lag) for lag in lags])


def of_ohmic(spectrum: Ohmic, temperature: float, times: np.ndarray) -> np.ndarray:
    """With an exponential cutoff. Only s = 1 may be warm."""
    x, s = 1j * spectrum.cutoff * times, spectrum.s
    if s != 1:
        return 2 * spectrum.alpha * gamma(s - 1) * (1 - (1 + x) ** (1 - s) + (1 - s) * x)
    a = 1 + temperature / spectrum.cutoff
    warm = 2 * (loggamma(a) - loggamma(a + 1j * temperature * times).real)
    return 2 * spectrum.alpha * (np.log(1 + x) - x + warm)


def of_underdamped(spectrum: Underdamped, temperature: float, times: np.ndarray) -> np.ndarray:
    """Two poles and the Matsubara series, which is an integral at zero temperature."""
    w, damping = spectrum.frequency, spectrum.damping
    pole = np.sqrt(w**2 - damping**2 / 4) - 0.5j * damping
    if temperature:
        coth, spacing = 1 / np.tanh(pole / (2 * temperature)), 2 * np.pi * temperature
        nu = spacing * np.arange(1, 5000)
    else:
        coth, nu = 1, w * np.exp(np.arange(-35, 10, 0.1))
        spacing = 0.1 * nu
    tail = -2 / np.pi * damping * spacing * nu / ((w**2 + nu**2) ** 2 - (damping * nu) ** 2)
    sizes = np.r_[np.array([coth + 1, np.conj(coth) - 1]) / (2 * pole.real), tail]
    rates = np.r_[1j * pole, np.conj(1j * pole), nu]
    return spectrum.reorganization * w**2 * of_exponentials(sizes, rates, times)
