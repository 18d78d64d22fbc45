"""Revivals of coherence under Gaussian noise, from the exact decay under pure dephasing.

Between two eigenstates of the couplings, whose eigenvalues differ by D, a coherence is exp(-Gamma):

    Gamma(t) = integral of y(u) y(s) D . Re f(u, s) . D over 0 < s < u < t

Here y = +/-1 is the switching function, which changes sign at each pulse that turns a coupling.
Under a bath that hardly forgets Gamma can fall again, after a period of a mode or at an echo. The
EDM holds only what is left of the coherence in the meantime. If that is below the cutoff, every run
loses it alike, and no comparison of runs can tell. So Gamma is followed here, from the correlation
functions alone. This leaves out the system's own motion, and takes each such pulse for a flip.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...checks import ROUNDING, Array
from ...model.operators import commute
from .scales import Scales

LOST = 0.1
"""A coherence is taken as lost once the cutoff is this part of it."""

DENSITY, FEWEST_WINDOWS, MOST_WINDOWS, MOST_BIRTHS = 4, 16, 4000, 4
"""Gamma is followed on so many windows in the time that the noise takes to act, within these
limits, and for coherences born at so many times. More find shorter revivals, and take longer."""

FALL = 1
"""Gamma must fall by this much to count as a revival. Less would count mere ripples."""

MOST_STEPS = 16
"""The growth of round-off is looked for among the first so many steps."""

SHARED = 2.0
"""Errors may grow above this eta between distant stretches. Cold Ohmic baths have alpha / 2."""

LARGEST_ETA = 16.0
"""Between two steps. Round-off then grows to 1e-9."""

NARROW = 1e-3
"""The correlation at a lag is taken from windows of this part of it."""

STEADY = 0.5
"""Coherences stay in the couplings' eigenstates while the system is slower than this part of the
noise. A faster one mixes them, and what is cut then shows in the comparison of runs."""


@dataclass(frozen=True, eq=False)
class Revivals:
    """The course of each coherence, and how deep it has been before it came back.

    Attributes:
        times: Close enough to resolve them.
        sizes: (coherences, times), about how large each is.
        depths: The same shape: the largest Gamma so far, where it has since fallen; else 0.
    """

    times: Array
    sizes: Array
    depths: Array

    def errors(self, cutoff: float, times: Array) -> Array:
        """Up to each of the times, the largest coherence that came back from below `cutoff`."""
        lost = self.depths > max(0.0, np.log(LOST / max(cutoff, 1e-16)))
        worst = np.maximum.accumulate((self.sizes * lost).max(axis=0, initial=0))
        return worst[np.searchsorted(self.times, times * (1 - ROUNDING))]


def hardly_forgets(scales: Scales) -> bool:
    """Whether two stretches of time, twice their length apart, still share much noise."""
    duration = scales.problem.duration
    lags = duration * np.geomspace(1e-3, 0.99, 200)[:, None]
    later, earlier = ((duration + side * lags) / 2 + lags * [0, NARROW] for side in (1, -1))
    return _shared(scales, later, earlier) / (2 * NARROW) ** 2 > SHARED


def amplifies_round_off(scales: Scales, step: float) -> bool:
    """A kernel multiplies coherences that the state does not have by exp(eta) of two steps."""
    count = min(int(scales.problem.duration / step), MOST_STEPS)
    windows = step * (np.arange(count)[:, None] + [0, 1])
    return _shared(scales, windows[1:], windows[[0] * (count - 1)]) > LARGEST_ETA


def _shared(scales: Scales, later: Array, earlier: Array) -> float:
    """The largest |Re eta|, with eta the integral of f over a pair of (start, end) rows."""
    lags, total = later[:, 0] - earlier[:, 0], np.zeros(1)
    for noise in scales.problem.environment.gaussian:
        mixing = scales.channels.mixing(noise.couplings)
        cells = np.abs(mixing @ noise.correlation.rectangles(later, earlier).real @ mixing.T)
        total = total + cells.max(axis=(1, 2)) * (lags < (noise.memory or np.inf))
    return float(total.max())


def no_revivals(scales: Scales) -> Revivals:
    return Revivals(np.array([0, scales.problem.duration]), np.zeros((0, 2)), np.zeros((0, 2)))


def find_revivals(scales: Scales) -> Revivals:
    """None are looked for without Gaussian noise, or if the system is too fast: see `STEADY`."""
    problem = scales.problem
    rate = max(scales.noise, scales.bursts(np.array([0, problem.duration]))[0] / problem.duration)
    if not problem.environment.gaussian or scales.system >= STEADY * rate:
        return no_revivals(scales)
    count = int(np.clip(DENSITY * rate * problem.duration, FEWEST_WINDOWS, MOST_WINDOWS))
    marks = [*problem.times, *(kick.time for kick in problem.kicks)]
    times = np.union1d(np.linspace(0, problem.duration, count + 1), marks)
    sizes, gammas = np.swapaxes(list(_coherences(scales, times, scales.system / rate)), 0, 1)
    peaks = np.maximum.accumulate(gammas, axis=1)
    depths = np.where(gammas < peaks - FALL, peaks, 0)
    return Revivals(times, sizes * np.exp(-gammas.clip(0)), depths)


def _coherences(scales: Scales, times: Array, made: float) -> Iterator[tuple[Array, Array]]:
    """Their sizes without noise, and Gamma. Each pulse that turns a coupling makes an echo.

    Args:
        made: The coherence that the system makes before the noise takes it.
    """
    problem, operators = scales.problem, np.array(scales.channels.operators)
    fading = np.exp(-times * sum(np.linalg.norm(jump, 2) ** 2 for jump in problem.jumps))
    turns = [
        kick.time
        for kick in problem.kicks
        if not all(commute(side, s) for side in (kick.left, kick.right) for s in operators)
    ]
    for birth in np.unique([0.0, *turns])[:MOST_BIRTHS]:
        exponents = _exponents(scales, times, [birth, *(t for t in turns if t > birth)])
        for differences, size in _pairs(operators, problem.state):
            gammas = np.einsum("a,tab,b->t", differences, exponents, differences)
            yield fading * (0.5 if birth in turns else min(0.5, size + made)), gammas


def _pairs(operators: Array, state: Array) -> Iterator[tuple[Array, float]]:
    """For two eigenstates of a channel: how far each channel differs, and their coherence."""
    found: dict[bytes, tuple[Array, float]] = {}
    for operator in operators:
        family = [s for s in operators if commute(s, operator)]
        # Unequal weights split the eigenspaces that the family can tell apart.
        vectors = np.linalg.eigh(operator + sum(s / (9 + k**0.5) for k, s in enumerate(family)))[1]
        values = np.einsum("ia,cij,ja->ac", vectors.conj(), operators, vectors).real
        sizes = np.abs(vectors.conj().T @ state @ vectors)
        for i, j in zip(*np.triu_indices(len(state), 1)):
            differences = (values[i] - values[j]).round(2) + 0.0  # Adding turns -0 into 0.
            key = differences.tobytes()
            found[key] = differences, max(sizes[i, j], sizes[j, i], found.get(key, (0, 0.0))[1])
    yield from found.values() or [(np.zeros(len(operators)), 0.0)]


def _exponents(scales: Scales, times: Array, marks: list[float]) -> Array:
    """(times, channels, channels): Gamma without its two factors D.

    The coherence is born at the first mark and reversed at each later one. So y is a sum of steps
    at the marks, of heights 1, -2, 2, -2, ...
    """
    windows, channels = np.c_[times[:-1], times[1:]], scales.channels
    signs = (-1.0) ** (np.searchsorted(marks, windows[:, 0], "right") - 1)
    growth = np.zeros((len(times), len(channels), len(channels)))
    for noise in scales.problem.environment.gaussian:
        mixing, cells = channels.mixing(noise.couplings), noise.correlation.rectangles
        for k, mark in enumerate(marks):
            first = int(np.searchsorted(times, mark))
            later = windows[first:]
            since = np.maximum(mark, later[:, 0] - (noise.memory or np.inf))
            parts = cells(later, np.c_[since, later[:, 0]]).real + cells(later, later).real / 2
            jump = (2 * (-1) ** k if k else 1) * signs[first:, None, None]
            growth[first + 1 :] += jump * (mixing @ parts @ mixing.T)
    return np.cumsum(growth, axis=0)
