"""Time under a pulse, in stretches short enough for a Taylor series.

Within a stretch of length h the generator is a polynomial in s = (t - start) / h:

    h G(t) = h G + sum_k sum_p w_pk s^p T_k

A control has only p = 0. A drive's highest powers are missed, as far as they are below `precision`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import binom

from .. import budget
from ..checks import Array
from ..model.integrals.panels import NODES, ORDER, TO_SERIES, Panels
from ..model.problem import Problem
from ..model.round_off import NEGLIGIBLE
from ..model.steering import Steering

PER_POWER = 1.5
"""Each power of a drive counts so much more in the angle: more stretches, but shorter series."""

MOST_PIECES = 3
"""A driven stretch is cut into no more at once, since its higher powers shrink faster than it."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """An interval of time within one slice of the pulse and one panel of the drive.

    Attributes:
        weights: (2, powers, terms): the length times the weights of the controls and then of the
            drive's terms, in powers of the part of the stretch from its start, and from its end.
        kicks: The numbers of those that come at its end.
    """

    slice: int
    length: float
    weights: Array
    kicks: tuple[int, ...] = ()


def stretches(
    problem: Problem, steering: Steering, norms: Array, angle: float, precision: float
) -> list[Stretch]:
    """The whole duration, as stretches in which the state turns by `angle` at most.

    Args:
        norms: That of the constant generator, and then that of each term.
    """
    amplitudes, drive = steering.amplitudes, problem.drive
    slices = np.linspace(0, problem.duration, len(amplitudes) + 1)
    kicks = np.array([kick.time for kick in problem.kicks])
    edges = np.unique(np.r_[slices, kicks, drive.panels.edges if drive else []])
    found = []
    for start, end in pairwise([0.0, *edges.tolist()]):
        budget.tick()
        n = min(int(slices.searchsorted(start, "right")), len(amplitudes)) - 1
        own = norms[0] + np.abs(amplitudes[n]) @ norms[1 : 1 + amplitudes.shape[1]]
        if drive and end > start:
            panel = drive.panels[drive.panels.locate(np.array([start]))]
            rates = own, norms[1 + amplitudes.shape[1] :]
            found += [
                Stretch(n, length, _joined(length * amplitudes[n], weights))
                for length, weights in _driven(panel, start, end, *rates, angle, precision)
            ]
        elif count := math.ceil((end - start) * max(own / angle, 1 / problem.duration)):
            weights = np.array([(end - start) / count * amplitudes[n : n + 1]] * 2)
            found += [Stretch(n, (end - start) / count, weights)] * count
        if len(kicks) and len(due := np.flatnonzero(kicks == end)):
            found.append(Stretch(n, 0.0, np.zeros((2, 1, len(norms) - 1)), tuple(due.tolist())))
    return found


def _driven(
    panel: Panels,
    start: float,
    end: float,
    own: float,
    norms: Array,
    angle: float,
    precision: float,
) -> Iterator[tuple[float, Array]]:
    """The length and the drive's weights of each stretch from `start` to `end`."""
    length = end - start
    series = length * TO_SERIES @ panel(start + length * (NODES + 1) / 2)
    sizes = np.abs(series) @ norms
    count = 1 + np.flatnonzero(np.r_[True, sizes[1:] > precision + NEGLIGIBLE * sizes.max()])[-1]
    weights = _powers()[:, :count, :count] @ series[:count]
    turn = length * own + (np.abs(weights) @ norms @ PER_POWER ** np.arange(count)).max()
    if turn <= angle:
        yield length, weights
        return
    for a, b in pairwise(np.linspace(start, end, 1 + min(math.ceil(turn / angle), MOST_PIECES))):
        budget.tick()
        yield from _driven(panel, a, b, own, norms, angle, precision)


def _joined(controls: Array, drive: Array) -> Array:
    weights = np.pad(drive, [(0, 0), (0, 0), (len(controls), 0)])
    weights[:, 0, : len(controls)] = controls
    return weights


@cache
def _powers() -> Array:
    """From a Legendre series to powers of the distance from either end, in parts of the whole."""
    n, k = np.arange(ORDER), np.arange(ORDER)[:, None]
    from_end = (-1.0) ** k * binom(n, k) * binom(n + k, k)
    return np.array([from_end * (-1.0) ** n, from_end])
