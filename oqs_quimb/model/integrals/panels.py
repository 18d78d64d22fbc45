"""Adaptive approximation of a function by a Legendre series on each of many panels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ... import clock
from ...checks import Array

ORDER = 16
CROWD = 300
"""Beyond this many panels the tolerance eases, so that noise in a function cannot stall it."""
LOOSEST = 1e-9
MOST_PANELS = 1_000_000


def lobatto(count: int, inset: float = 1e-12) -> tuple[Array, Array]:
    """Nodes in (-1, 1), and the matrix from values there to Legendre coefficients.

    The outer nodes lie just inside the ends: they see a jump near an end, but not one on it.
    """
    inner = legendre.Legendre.basis(count - 1).deriv().roots().real
    nodes = np.r_[-1 + inset, inner, 1 - inset]
    return nodes, np.linalg.inv(legendre.legvander(nodes, count - 1))


NODES, TO_SERIES = lobatto(ORDER)


class NotIntegrable(ArithmeticError):
    """The function diverges too fast near `place`."""

    def __init__(self, place: float) -> None:
        super().__init__(place)
        self.place = place


@dataclass(frozen=True, eq=False)
class Panels:
    """A function with k components. `series` is (panels, terms, k), for x in [-1, 1] on each."""

    starts: Array
    ends: Array
    series: Array

    @property
    def halves(self) -> Array:
        return (self.ends - self.starts) / 2

    def __getitem__(self, chosen: Array) -> "Panels":
        return Panels(self.starts[chosen], self.ends[chosen], self.series[chosen])

    def __add__(self, other: "Panels") -> "Panels":
        """Both sets of panels, in order."""
        both = Panels(
            np.concatenate([self.starts, other.starts]),
            np.concatenate([self.ends, other.ends]),
            np.concatenate([self.series, other.series]),
        )
        return both[np.argsort(both.starts, kind="stable")]

    @property
    def edges(self) -> Array:
        return np.r_[self.starts, self.ends[-1]]

    @property
    def sizes(self) -> Array:
        """About the integral of |f| on each panel."""
        return 2 * self.halves * np.abs(self.series).sum(axis=1).max(axis=1)

    @property
    def errors(self) -> Array:
        """On each panel, the integral of what the series leaves out, with round-off."""
        tails = np.abs(self.series[:, -2:]).sum(axis=1).max(axis=1)
        return 2 * self.halves * tails / 10 + 2e-16 * self.sizes

    def locate(self, points: Array) -> Array:
        return np.maximum(np.searchsorted(self.starts, points, "right") - 1, 0)

    def __call__(self, points: Array) -> Array:
        """(n, k) values at n points."""
        index = self.locate(points)
        starts = self.starts[index]
        x = 2 * (points - starts) / (self.ends[index] - starts) - 1
        basis = legendre.legvander(x, self.series.shape[1] - 1)
        return np.einsum("nj,njk->nk", basis, self.series[index])

    def root(self, order: int) -> "Panels":
        """That root of the norm of the components, roughly."""

        def values(points: Array) -> Array:
            return np.linalg.norm(self(points), axis=1) ** (1 / order)

        return sample(values, self.starts, self.ends)[0]

    def integral(self) -> "Panels":
        """The antiderivative that starts at zero."""
        series = legendre.legint(self.series, lbnd=-1, axis=1) * self.halves[:, None, None]
        series[1:, 0] += np.cumsum(2 * self.halves[:-1, None] * self.series[:-1, 0], axis=0)
        return Panels(self.starts, self.ends, series)


def approximate(
    function: Callable[[Array], Array],
    edges: Array,
    tolerance: float,
    *,
    weight: Callable[[Array], Array] = np.ones_like,
    probes: Array | None = None,
    noise: Callable[[Array], Array] = np.zeros_like,
) -> Panels:
    """Halve panels until each one's error is `tolerance` of the whole integral of weight * |f|.

    Args:
        function: Maps n points to (n, k) values.
        edges: The first panels' ends.
        tolerance: For each panel.
        weight: How much an error counts at each point.
        probes: Sorted points at which the panels must also agree, to find narrow features.
        noise: The function's own error at each point, which no panel need follow.
    """
    seen = None if probes is None else (probes, function(probes))
    starts, ends = edges[:-1], edges[1:]
    done, mass, worst = None, 0.0, (0.0, 0.0)
    while len(starts):
        clock.tick()
        panels, typical = sample(function, starts, ends)
        scale = (ends - starts) * weight((starts + ends) / 2)
        total = mass + scale @ typical
        count = len(starts) + (len(done.starts) if done else 0)
        if count > CROWD and worst[0] > 1e-5 * total:
            raise NotIntegrable(worst[1])
        if count > MOST_PANELS:
            raise ValueError("a function oscillates too often within the duration to be followed")
        allowed = total * min(tolerance * max(1, count / CROWD) ** 2, LOOSEST)
        errors = np.abs(panels.series[:, -2:]).sum(axis=1).max(axis=1)
        allowed = allowed + noise(starts) * scale
        good = errors * scale <= allowed
        if seen and good.any():
            good[good] = _misses(panels[good], *seen) * scale[good] <= 10 * allowed[good]
        last = ~good & (ends - starts <= np.maximum(1e-14 * ends, 1e-250 * edges[-1]))
        dropped = last * scale * typical
        worst = max(worst, (float(dropped.max()), float(starts[dropped.argmax()])))
        panels.series[last] = 0
        good |= last
        done = done + panels[good] if done else panels[good]
        mass += scale[good] @ typical[good]
        starts, ends = _split(starts[~good], ends[~good])
    if worst[0] > 1e-5 * mass:
        raise NotIntegrable(worst[1])
    assert done is not None
    return done


def sample(function: Callable[[Array], Array], starts: Array, ends: Array) -> tuple[Panels, Array]:
    """The interpolants, and each one's mean size away from its ends."""
    points = starts[:, None] + (ends - starts)[:, None] * (NODES + 1) / 2
    values = function(points.ravel()).reshape(len(starts), ORDER, -1)
    typical = np.abs(values[:, 1:-1]).max(axis=2) @ TO_SERIES[0, 1:-1]
    return Panels(starts, ends, TO_SERIES @ values), typical


def _misses(panels: Panels, probes: Array, values: Array) -> Array:
    """Each panel's largest error at the probes inside it."""
    index = panels.locate(probes)
    inside = (panels.starts[index] < probes) & (probes < panels.ends[index])
    misses = np.zeros(len(panels.starts))
    np.maximum.at(
        misses, index[inside], np.abs(panels(probes[inside]) - values[inside]).max(axis=1)
    )
    return misses


def _split(starts: Array, ends: Array) -> tuple[Array, Array]:
    """Halves; and octaves of a panel at zero, which most often holds a singularity."""
    cuts = (starts + ends) / 2
    if len(starts) and starts[0] == 0:
        cuts = np.r_[cuts[0] / 2.0 ** np.arange(1, 8), cuts]
    return np.sort(np.r_[starts, cuts]), np.sort(np.r_[cuts, ends])
