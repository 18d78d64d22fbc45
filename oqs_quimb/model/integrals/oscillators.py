"""Discretisation of a thermal bath into a star of few empty modes, by Rayleigh-Ritz projection.

    f(t) = sum g^2 exp(-i w t)    up to a duration T

Modes of negative w stand for the temperature, as in the thermofield method. They are undamped, so
the sum says nothing of later times.

A spectrum is first a fine quadrature of this form. Within T the system can only excite the
combinations v exp(i w t) of these modes, where v = g / |w + i rate| discounts what is faster than
the system. Their span has about T / 2 pi dimensions for each unit of bandwidth, and the
frequencies, projected on it, are those of the new modes. As in a Gauss rule, |t| <= T / 2 will do.
A faint tail at high frequencies only shifts the system's levels, and one mode with its weight does
that too.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ... import budget
from ...checks import ROUNDING, Array
from ..round_off import SUMMED
from .lines import Lines
from .misfit import FEWEST_LAGS, effect, even_lags
from .panels import ORDER
from .stationary import StationaryCorrelation

MOST_NODES, MOST_MODES, MOST_ELEMENTS = 300_000, 1500, 3e7
"""Limits on time and memory: the quadrature's nodes, the new modes, and the product of the two."""

SPARE_MODES = 8
"""What `about_how_many` adds to the count from the bandwidth, for the edges of the band."""

QUADRATURE_MARGIN, SPAN_MARGIN = 10, 1000
"""The quadrature and the span leave out this much less than the tails. More takes longer."""

SHARES = (0.25, 0.03, 1e-3)
"""The weight of the tails against the misfit, tried in turn."""

FINEST = 1e-8
"""The least misfit that is asked of a continuous spectrum."""


@dataclass(frozen=True, eq=False)
class Oscillators:
    """Empty, undamped modes in place of a bath, by rising |w|.

    `misfit` estimates what their difference from the bath does to a state.
    """

    frequencies: Array
    couplings: Array
    misfit: float


class TooManyModes(ArithmeticError):
    """The bath is too wide, for this duration, to be made discrete within the limits."""


@lru_cache(maxsize=16)
def oscillators(
    correlation: StationaryCorrelation,
    duration: float,
    sizes: tuple[float, float],
    rate: float,
    error: float,
) -> Oscillators:
    """The fewest modes whose misfit is within `error`, if it can be met.

    The bath's own modes are kept as they are, unless combinations of them are fewer.

    Args:
        sizes: The spread of the coupling's eigenvalues, and its norm.
        rate: How fast the system turns the coupling.
        error: The misfit that is allowed.
    """
    spread, norm = sizes
    scales = spread * np.array([spread, 2 * norm])
    within = _Band(correlation, duration, scales, rate + 2 / duration)
    for share in SHARES:
        if (best := within.fewest(error, share)).misfit <= max(error, FINEST):
            break
    return best


def about_how_many(correlation: StationaryCorrelation, duration: float, floor: float) -> float:
    """From the bandwidth alone, which is quick. Tails may add `floor` to G."""
    w, squares, discrete = _quadrature(correlation, np.inf)
    v = np.sqrt(squares) / np.hypot(w, 2 / duration)
    width = sum(_bandwidth(w[side], v[side], floor) for side in (w < 0, w > 0))
    most = int(np.count_nonzero(v)) if discrete else np.inf
    return min(SPARE_MODES + width * duration / (2 * np.pi), most)


@dataclass(frozen=True, eq=False)
class _Band:
    """A bath as one system sees it. `scales` are those of the real and the imaginary part of f."""

    correlation: StationaryCorrelation
    duration: float
    scales: Array
    rate: float

    def fewest(self, error: float, share: float) -> Oscillators:
        """The modes for this `error`, of which the tails may take a `share`."""
        duration, rate = self.duration, self.rate
        floor = share * max(error, FINEST) / self.scales.max()
        w, squares, discrete = _quadrature(self.correlation, floor / QUADRATURE_MARGIN)
        v = np.sqrt(squares) / np.hypot(w, rate)
        order = np.argsort(-v, kind="stable")[: np.count_nonzero(v > ROUNDING * v.max(initial=0))]
        w, v = w[order], v[order]
        width = np.inf if discrete else _bandwidth(w, v, floor)
        sides = [side for side in (w < -width, w > width) if side.any()]
        lumps = [(np.average(w[k], weights=v[k] ** 2), np.linalg.norm(v[k])) for k in sides]
        w, v = w[np.abs(w) <= width], v[np.abs(w) <= width]
        turns = duration * (rate + _bandwidth(w, v, floor))
        basis = _span(w, v, duration, floor / SPAN_MARGIN / turns / (rate * duration))
        projected = basis.T @ (w[:, None] * basis)
        even = even_lags(duration, rate, FEWEST_LAGS + turns / 2)
        detail = np.r_[even[1] * 2 ** np.arange(-8.0, 0), even[1:] - even[1] / 2]
        tails = self._lines(*np.reshape(lumps, (-1, 2)).T)
        # The tails are too fast to be resonant, so only a still system is asked about them.
        turning = self._lines(w, v).integral(even, 2)
        still = self.correlation.integral(detail, 2).ravel() - tails.integral(detail, 2)

        def judged(w: Array, v: Array) -> Oscillators:
            lines = self._lines(w, v)
            rests = still - lines.integral(detail, 2), turning - lines.integral(even, 2)
            slow, fast = (np.c_[rest.real, rest.imag] * self.scales for rest in rests)
            misfit = effect(slow, fast, rate * duration)
            w, g = np.r_[w, tails.frequencies], np.r_[lines.couplings, tails.couplings]
            rising = np.argsort(np.abs(w), kind="stable")
            return Oscillators(w[rising], g[rising], misfit)

        def combined(count: int) -> Oscillators:
            frequencies, vectors = np.linalg.eigh(projected[:count, :count])
            return judged(frequencies, v @ basis[:, :count] @ vectors)

        best = _fewest(combined, basis.shape[1], max(error, FINEST))
        if discrete and (len(w) <= MOST_MODES or best.misfit <= error):
            most = len(w) if best.misfit > error else min(len(w), len(best.frequencies) + 1)
            own = _fewest(lambda count: judged(w[:count], v[:count]), most, error)
            if own.misfit <= error or most == len(w):
                return own
        return best

    def _lines(self, w: Array, v: Array) -> Lines:
        return Lines(w, np.abs(v) * np.hypot(w, self.rate))


def _bandwidth(w: Array, v: Array, floor: float) -> float:
    """The frequency above which the weight is below `floor`."""
    falling = np.argsort(-np.abs(w))
    return float(np.abs(w[falling])[np.cumsum(v[falling] ** 2) > floor].max(initial=0))


def _fewest(make: Callable[[int], Oscillators], most: int, error: float) -> Oscillators:
    """By bisection, which takes the misfit to fall with the count. `most` if none will do."""
    known = cache(make)
    return known(bisect_left(range(most), True, key=lambda count: known(count).misfit <= error))


def _quadrature(correlation: StationaryCorrelation, floor: float) -> tuple[Array, Array, bool]:
    """Frequencies, each g^2, and whether these are the bath's own modes."""
    assert correlation.spectrum
    smooth = [(a, part) for a, part in correlation.spectrum if not isinstance(part, Lines)]
    if sum(part.pieces(floor / a).sum() for a, part in smooth) * ORDER > MOST_NODES:
        raise TooManyModes
    rules = []
    for a, part in correlation.spectrum:
        w, squares = part.quadrature() if isinstance(part, Lines) else part.quadrature(floor / a)
        rules.append(np.c_[w, a * squares])
    w, squares = np.concatenate(rules).T
    w, same = np.unique(w, return_inverse=True)
    return w, np.bincount(same, squares, len(w)), not smooth


def _span(w: Array, v: Array, duration: float, floor: float) -> Array:
    """Orthonormal columns: v, and then the combinations by falling weight.

    They are the eigenvectors of the mean of v_j v_k exp(i (w_j - w_k) t) over |t| <= T / 2. A
    pivoted Cholesky factor gives them cheaply, and stops once the trace left is below `floor`.
    """
    rows, left, count = np.zeros((min(len(w), 64), len(w))), v**2, 0
    while count < len(w) and left.sum() > floor and left.max() > SUMMED * v[0] ** 2:
        budget.tick()
        if count == len(rows):
            if count >= MOST_MODES or count * len(w) > MOST_ELEMENTS:
                raise TooManyModes
            rows = np.r_[rows, 0 * rows]
        k = left.argmax()
        row = v * v[k] * np.sinc((w - w[k]) * duration / (2 * np.pi))
        rows[count] = (row - rows[:count, k] @ rows[:count]) / np.sqrt(left[k])
        left, count = np.maximum(left - rows[count] ** 2, 0), count + 1
    falling = np.linalg.svd(rows[:count].T, full_matrices=False)[0] if count else rows[:0].T
    return np.linalg.qr(np.c_[v, falling])[0]
