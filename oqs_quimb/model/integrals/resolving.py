"""The search of a user's function of time for pulses, gates and echoes: a scan, then bisection.

It is scanned at evenly spread times, at the output times and at its own `landmarks`. Panels then
close in on whatever the scan has touched. A feature that is narrower than duration / PROBES can be
missed, unless it holds one of those times. Methods with steps put their nodes by `subdivide`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ... import budget, checks
from ...checks import Array
from ..round_off import EXACT
from .panels import NODES, NUMBERS, ORDER, TO_SERIES, Panels, approximate, sample

PROBES = 8192
"""A feature is always seen if it is wider than the duration over this. Each costs a call."""

SKETCH = 24
"""A function with more components is searched in this many random combinations."""

START = np.r_[0, (np.arange(7) + 0.618034) / 7.3, 1]
"""The first edges. No round time falls on them or on their halves, so every jump shows."""

JUMP, KINK, SHORTEST = 1e-8, 1e-4, 1e-10
"""Parts of the duration. Panels get narrower than the first only at a jump, and than the second at
a jump or a kink. `subdivide` puts no node as near to another as the third."""

SHARP = 2e3
"""An interval of so many half widths of such a panel is cut there, and a shorter one halfway."""

CHUNK = 500
"""The most times at which a user's function is called between two looks at the clock."""

Function = Callable[[Array], Array]


def landmarks(*functions: object) -> Array:
    """The places that users have pointed out, as `function.landmarks = [...]`."""
    given = (getattr(function, "landmarks", None) for function in functions)
    marks = [checks.real_array(m, "landmarks").ravel() for m in given if m is not None]
    return np.concatenate([np.zeros(0), *marks])


@dataclass(frozen=True, eq=False)
class Breaks:
    """The times at which one of our own functions jumps, and whether that is `all` that it does."""

    times: Array
    all: bool = False

    def edges(self, duration: float) -> Array:
        """Like `START`, with the narrow panel after each jump by which `subdivide` knows it."""
        inside = self.times[(self.times > 0) & (self.times < duration * (1 - EXACT))] / duration
        return np.union1d(START, np.r_[inside, inside + 1e-13])

    def panels(self, function: Function, duration: float) -> Panels:
        """For a function that does nothing else, and so needs no search."""
        edges = np.unique(duration * self.edges(duration))
        values = budget.in_chunks(function, (edges[1:] + edges[:-1]) / 2, CHUNK, "the slices")[
            :, None
        ]
        budget.reserve(3.0 * ORDER * values.nbytes, "the slices")
        return Panels(edges[:-1], edges[1:], np.pad(values, [(0, 0), (0, ORDER - 1), (0, 0)]))


def breaks(function: object) -> Breaks:
    """Those that a function declares. A user's function declares none."""
    return getattr(function, "_breaks", Breaks(np.zeros(0)))


def resolve(
    function: Function,
    duration: float,
    marks: Array,
    tolerance: float,
    probes: int = PROBES,
    start: Array = START,
) -> Panels:
    """Panels from 0 to the duration, for a function that maps n times to (n, k) values.

    Args:
        marks: Times that are scanned besides the even ones.
        tolerance: Of each panel, as a part of the integral of |f|.
        probes: How many even times are scanned.
        start: The first edges, as parts of the duration.
    """

    width = function(np.array([duration / 2])).shape[1]
    chunk = min(CHUNK, 1 + NUMBERS // width)
    mix = np.random.default_rng(0).normal(size=(width, SKETCH)) if width > SKETCH else None

    def sketch(times: Array) -> Array:
        mixed = function if mix is None else lambda few: function(few) @ mix
        return budget.in_chunks(mixed, times, chunk, "scanning a function")

    seen = np.union1d((np.arange(probes) + 0.5) * duration / max(probes, 1), marks)
    seen = seen[(seen > 0) & (seen < duration)]
    panels = approximate(sketch, duration * start, tolerance, probes=seen if len(seen) else None)
    if len(jumps := _narrowest(panels, JUMP * duration)):
        # Once the jumps are known, the many panels that closed in on them can go.
        edges = np.union1d(duration * start, np.r_[panels.starts[jumps], panels.ends[jumps]])
        fewer = approximate(sketch, edges, tolerance, probes=panels.starts + panels.halves)
        panels = min(panels, fewer, key=lambda found: len(found.starts))
    if panels.series.shape[2] < SKETCH:
        return panels
    return sample(function, panels.starts, panels.ends, chunk)[0]


def _narrowest(panels: Panels, width: float) -> Array:
    """The panels below that width which are no wider than their neighbours."""
    widths = np.r_[0, 2 * panels.halves, np.inf]
    least = 1.5 * np.minimum(widths[:-2], widths[2:])
    return np.flatnonzero(widths[1:-1] < np.minimum(least, width))


def quadrature(panels: Panels, start: float, end: float) -> tuple[Array, Array]:
    """Points and weights over an interval, which see all that the panels hold."""
    first, last = np.searchsorted(panels.starts, [start, end], "right")
    edges = np.unique(np.r_[start, panels.starts[first:last], end])
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (NODES + 1) / 2).ravel(), (widths * TO_SERIES[0]).ravel()


def roughness(panels: Panels, start: float, end: float, degree: int = 5) -> float:
    """The largest |integral of f - p| from `start` to any time up to `end`.

    p is the least-squares polynomial of this degree on the interval. Within less than half of one
    panel f counts as smooth, and the result is zero.
    """
    first, last = panels.locate(np.array([start, end]))
    if first == last and end - start < panels.halves[first]:
        return 0.0
    points, weights = quadrature(panels, start, end)
    basis = legendre.legvander(2 * (points - start) / (end - start) - 1, degree)
    values = panels(points)
    series = (basis * (2 * np.arange(degree + 1) + 1)).T @ (weights[:, None] * values)
    rest = weights[:, None] * (values - basis @ series / (end - start))
    return float(np.abs(np.cumsum(rest, axis=0)).max())


def subdivide(nodes: Array, panels: Panels, coarse: Callable[[float, float], bool]) -> Array:
    """More nodes, until no interval is `coarse`: at a jump or a kink, or else halfway."""
    least, found = SHORTEST * panels.ends[-1], [nodes[0]]
    places = _narrowest(panels, KINK * panels.ends[-1])
    middles, halves = (panels.starts + panels.halves)[places], panels.halves[places]
    waiting = list(nodes[:0:-1])
    while waiting:
        budget.tick()
        start, end = found[-1], waiting[-1]
        if end - start < 10 * least or not coarse(start, end):
            found.append(waiting.pop())
            continue
        room = np.minimum(middles - start, end - middles)
        inside = room > np.maximum(least, 4 * halves)
        sharp = np.flatnonzero(inside & (halves < (end - start) / SHARP))
        waiting.append(middles[sharp[room[sharp].argmax()]] if len(sharp) else (start + end) / 2)
    return np.array(found)
