"""A memory kernel as a sum of exponentials, by the matrix pencil method (Prony's problem).

    k(t) = local delta(t) + sum_p amplitudes[p] exp(poles[p] t)

Two Hankel matrices hold k(t + s), and its derivative, integrated over pairs of windows that widen
with the lag. The poles are the eigenvalues of their pencil, and the amplitudes follow by least
squares. There are more terms than any run will keep: `modes.py` reduces them.

The fit has no more poles than windows, and says nothing of lags beyond the duration. What it misses
before that is measured, as `Exponentials.error`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.linalg as la

from ...checks import Array
from ...model.integrals.fourier import remainder
from ...model.integrals.misfit import effect, even_lags
from ...model.round_off import EXACT, NEGLIGIBLE

ONSET, LATEST_ONSET = 1e-9, 100
"""The first window ends where the twice integrated kernel reaches the first, or at the duration
over the second if that is sooner. An earlier end resolves more, and spreads the windows thinner."""
LAGS_PER_WINDOW, LAGS_PER_PANEL = 4, 6
"""Rows of the least squares. More cost time, and fewer let the fit stray between them."""
GROWTH = 0.5
"""A pole whose term grows by a larger exponent within the duration is reflected, so that it decays.
Slower growth is kept, since an undamped mode may come out on either side of the axis."""
BLIND, EARLY = 1e6, 1e3
"""Over so many radians, even lags miss the system's own frequency. The first so many show it."""


class Integrals(Protocol):
    """What a fit needs of a `StationaryCorrelation`."""

    duration: float

    @property
    def detail(self) -> Array: ...

    def integral(self, lags: Array, order: int) -> Array: ...


@dataclass(frozen=True, eq=False)
class Kernel:
    """The memory kernel k(t) = (Re f, 2 Im f) of m couplings, as an m x 2m matrix.

    These are the two cumulants in the paper's appendix on the spin-boson model. `scales` multiplies
    each element by the norms of its two superoperators.
    """

    correlation: Integrals
    scales: Array

    def integral(self, lags: Array, order: int) -> Array:
        """k integrated 0, 1 or 2 times from zero: (*lags.shape, m, 2m)."""
        f = self.correlation.integral(lags, order)
        return np.concatenate([f.real, 2 * f.imag], axis=-1) * self.scales

    def time_to_reach(self, level: float) -> float:
        """The lag at which the twice integrated kernel first reaches a level, or the duration."""
        lags = self.correlation.duration * 2 ** np.arange(-60, 0.1, 1 / 4)
        reached = np.abs(self.integral(lags, 2)).max(axis=(1, 2)) >= level
        return float(lags[reached.argmax() if reached.any() else -1])


@dataclass(frozen=True, eq=False)
class Exponentials:
    """A fitted kernel, k(t) = local delta(t) + sum amplitudes[p] exp(poles[p] t).

    All of the delta lies at t >= 0. Real poles come first, then those above the axis, then their
    conjugates in the same order. `error` estimates the effect of the misfit on a state.
    """

    poles: Array
    amplitudes: Array
    local: Array
    error: float


def fit_exponentials(kernel: Kernel, rate: float, windows: int) -> Exponentials:
    """Fit up to the duration, for a system whose couplings turn no faster than `rate`."""
    duration = kernel.correlation.duration
    first = min(kernel.time_to_reach(ONSET), duration / LATEST_ONSET)
    rows = LAGS_PER_WINDOW * windows + LAGS_PER_PANEL * len(kernel.correlation.detail)
    lags = _graded(kernel, first, duration, rows)
    roots = np.sqrt(np.diff(lags))[:, None]
    data = np.diff(kernel.integral(lags, 2).reshape(len(lags), -1), axis=0) / roots
    _, sizes, channels = _svd(data)
    channels = channels[sizes >= EXACT * sizes[0]]
    poles = _pencil(kernel, _graded(kernel, first, duration / 2, windows), channels)
    basis = np.diff(_twice_integrated(poles, lags), axis=0) / roots
    norms = la.norm(basis, axis=0)
    weights = la.lstsq(basis / norms, data, cond=1e-13)[0] / norms[:, None]
    error = _misfit(kernel, poles, weights, rate, lags)
    weights = weights.reshape(-1, *kernel.scales.shape)
    real = np.count_nonzero(poles.imag == 0)
    upper = (weights[1 + real : 1 + len(poles)] - 1j * weights[1 + len(poles) :]) / 2
    amplitudes = np.concatenate([weights[1 : 1 + real], upper, upper.conj()])
    return Exponentials(np.r_[poles, poles[real:].conj()], amplitudes, weights[0], error)


def _graded(kernel: Kernel, first: float, last: float, count: int) -> Array:
    """Lags from 0: half of them even in log t, and half wherever the kernel has detail."""
    ends = kernel.correlation.detail
    logs = np.log(np.r_[first, ends[(first < ends) & (ends < last)], last] / last)
    share = (1 - logs / logs[0]) + np.linspace(0, 1, len(logs))
    return np.r_[0, last * np.exp(np.interp(np.linspace(0, 2, count), share, logs))]


def _pencil(kernel: Kernel, edges: Array, channels: Array) -> Array:
    """The poles: the real ones, and then one of each conjugate pair.

    H_ij is the integral of k(t + s) over t in window i and s in window j, and H' is that of dk/dt.
    With H = U S V cut to its rank, the poles are the eigenvalues of S^(-1/2) U^T H' V^T S^(-1/2).

    Args:
        edges: Of the windows, up to half the duration.
        channels: Rows that span the independent combinations of the kernel's elements.
    """
    count, duration = len(edges) - 1, kernel.correlation.duration

    def windowed(order: int) -> Array:
        rows = (kernel.integral(part[:, None] + edges, order) for part in np.array_split(edges, 4))
        values = np.concatenate([row.reshape(*row.shape[:2], -1) @ channels.T for row in rows])
        return np.diff(np.diff(values, axis=0), axis=1).reshape(count, -1)

    u, sizes, v = _svd(windowed(2))
    noise = NEGLIGIBLE * np.abs(kernel.integral(2 * edges, 2)).max()
    rank = np.count_nonzero(sizes > max(EXACT * sizes[0], noise))
    root = np.sqrt(sizes[:rank])
    poles = np.linalg.eigvals((u[:, :rank] / root).T @ windowed(1) @ (v[:rank].T / root))
    poles = np.where(poles.real * duration > GROWTH, -poles.conj(), poles).astype(complex)
    return np.r_[poles[poles.imag == 0], poles[poles.imag > 0]]


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    """LAPACK's quick driver may fail to converge, and its slower one then takes over."""
    try:
        return la.svd(matrix, full_matrices=False)
    except la.LinAlgError:
        return la.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def _twice_integrated(poles: Array, lags: Array) -> Array:
    """Columns for delta(t), for the real part of each exponential, and for the imaginary parts."""
    values = remainder(np.outer(lags, poles), 2) * lags[:, None] ** 2
    return np.c_[lags, values.real, values.imag[:, poles.imag != 0]]


def _misfit(kernel: Kernel, poles: Array, weights: Array, rate: float, lags: Array) -> float:
    """The twice integrated error, seen by a still system and by one that turns at any frequency."""

    def residual(times: Array) -> Array:
        exact = kernel.integral(times, 2).reshape(len(times), -1)
        return exact - _twice_integrated(poles, times) @ weights

    even, turns = even_lags(lags[-1], rate), rate * lags[-1]
    error = effect(residual((lags[1:] + lags[:-1]) / 2), residual(even), turns)
    if turns < BLIND:
        return error
    early = residual(even_lags(EARLY / rate, rate))
    return max(error, effect(0 * early, early, EARLY) * turns / EARLY)
