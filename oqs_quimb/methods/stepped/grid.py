"""The grid of time steps: even between pulses, and bisected where a rate changes quickly.

A step is cut if the integral of a rate, of the drive or of the noise, is large within it or far
from that of a polynomial. The `roughness` that is left goes into the error, with the steps taken as
independent:

    error^2 = sum (roughness min(1, pace step))^2

where the pace is the rate of the system or of its coupling to the baths, whichever is larger. The
grid sees only what `Scales.varying` has found.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ... import budget
from ...checks import ROUNDING, Array
from ...model.integrals.panels import Panels
from ...model.integrals.resolving import quadrature, roughness, subdivide
from ...numerics.patterns import expand
from .scales import Scales

ROUGHEST = 3e-4
"""The angle by which a rate's integral may stray from that of a polynomial within one step."""
GRID_BYTES = 50
"""For each node, as the grid is made."""

LARGEST_ANGLE, BURST = 1.0, 3
"""A step is cut if a rate's integral over it exceeds both the first, and the second times that over
an average step. Lower values of these three give more steps, and smaller errors in pulses."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The ends of the time steps.

    Attributes:
        nodes: Rising times, from 0 to the duration.
        breaks: Nodes at which something starts or stops.
        errors: At each output, what features too faint for nodes of their own may have caused.
    """

    nodes: Array
    breaks: Array
    errors: Array


def make_grid(scales: Scales, step: float, halvings: int = 0, outputs: bool = False) -> Grid:
    """Steps of at most `step`, which also end at the `outputs` if asked, and are then halved."""
    problem = scales.problem
    anchors = [0.0, problem.duration, *(kick.time for kick in problem.kicks)]
    edges = np.unique(np.r_[anchors, problem.times if outputs else []])
    nodes = even = _split(edges, np.maximum(1, np.ceil(np.diff(edges) / step - ROUNDING)))
    for rate in scales.varying:
        nodes = _resolving(rate, nodes, step)
    breaks = np.zeros(0)
    if len(nodes) > len(even):
        # Interpolation is poor where steps are uneven, so a few outputs there get nodes.
        uneven = np.searchsorted(even, np.setdiff1d(nodes, even))
        inside = problem.times[np.isin(np.searchsorted(even, problem.times), uneven)]
        if 0 < len(inside) <= len(nodes):
            nodes = _joined(nodes, inside)
    if scales.varying:
        # A break is where the step changes by more than a factor e, or two steps are rough as one.
        ratios = np.abs(np.diff(np.log(np.diff(nodes))))
        rough = [_roughness(scales, a, b) > ROUGHEST for a, b in zip(nodes, nodes[2:])]
        breaks = nodes[1:-1][(ratios > 1) | np.array(rough, bool)]
    nodes = _split(nodes, np.full(len(nodes) - 1, 2**halvings))
    errors = np.zeros(len(problem.times))
    if scales.varying:
        pace = max(scales.system, scales.noise, scales.finite_coupling)
        each = [_roughness(scales, a, b) * min(1, pace * (b - a)) for a, b in pairwise(nodes)]
        errors = np.sqrt(np.cumsum(np.r_[0, each] ** 2))[np.searchsorted(nodes, problem.times)]
    return Grid(nodes, breaks, errors)


def _split(edges: Array, counts: Array) -> Array:
    """Each interval between the edges, cut into its count of equal steps."""
    budget.reserve(GRID_BYTES * counts.sum(), "the grid of times")
    interval, place = expand(counts.astype(int))
    return np.r_[edges[interval] + place * (np.diff(edges) / counts)[interval], edges[-1]]


def _joined(nodes: Array, times: Array) -> Array:
    """A time takes the place of a node that is only a hair away."""
    near = np.abs(nodes[:, None] - times).min(axis=1) < ROUNDING * nodes[-1]
    return np.union1d(np.r_[nodes[[0, -1]], nodes[~near]], times)


def _roughness(scales: Scales, start: float, end: float) -> float:
    budget.tick()
    return max(roughness(rate, start, end) for rate in scales.varying)


def _resolving(rate: Panels, nodes: Array, step: float) -> Array:
    """No step is rough, or turns by more than a radian and by much more than the others do."""
    total = rate.sizes.sum()
    most = max(LARGEST_ANGLE, BURST * total * step / nodes[-1])
    least = max(ROUGHEST, ROUNDING * total)

    def coarse(start: float, end: float) -> bool:
        points, weights = quadrature(rate, start, end)
        angle = weights @ np.linalg.norm(rate(points), axis=1)
        return bool(angle > most or roughness(rate, start, end) > least)

    return subdivide(nodes, rate, coarse)
