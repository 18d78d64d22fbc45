"""Adaptive piecewise interpolation by Legendre series, at Gauss-Lobatto nodes.

    f(t) = sum c_n P_n(x) over n < ORDER,    where x runs from -1 to 1 across each panel

The last two c_n stand for the error, and a panel is halved until they are small. A feature that
falls between the nodes is missed, unless a probe touches it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ... import budget
from ...checks import Array
from ..round_off import EPSILON, EXACT, NEGLIGIBLE

ORDER = 16
"""Terms on each panel. More suit smooth functions, and fewer close in on a jump more cheaply."""
CROWD = 300
"""Beyond this many panels the tolerance eases, so that noise in a function cannot stall it."""
LOOSEST, MOST_PANELS = 1e-9, 1_000_000
"""The tolerance eases no further than the first. A function that needs more panels is refused."""
DECAY, PROBE_SLACK = 10, 10
"""The terms left out are taken as smaller than the last two by the first factor. A probe may miss
by the second times the tolerance: less would find fainter features, and follow more noise."""
DIVERGENT = 1e-5
"""A panel that is too narrow to halve is dropped, unless it holds this part of the integral."""


def lobatto(count: int, inset: float = EXACT) -> tuple[Array, Array]:
    """Gauss-Lobatto nodes in (-1, 1), and the matrix from values there to Legendre coefficients.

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


NUMBERS = 2**20
"""So many are evaluated at once: memory, and the wait for the clock, against overhead."""


@dataclass(frozen=True, eq=False)
class Panels:
    """A piecewise polynomial with k components.

    `series` is (panels, terms, k): Legendre coefficients, for x in [-1, 1] on each panel.
    """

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
    def tails(self) -> Array:
        """On each panel, the size of the last two terms."""
        return np.abs(self.series[:, -2:]).sum(axis=1).max(axis=1)

    @property
    def errors(self) -> Array:
        """On each panel, the integral of what the series leaves out, with round-off."""
        return 2 * self.halves * self.tails / DECAY + EPSILON * self.sizes

    def locate(self, points: Array) -> Array:
        """The number of the panel that holds each point."""
        return np.maximum(np.searchsorted(self.starts, points, "right") - 1, 0)

    def __call__(self, points: Array) -> Array:
        """(n, k) values at n points."""
        chunk = 1 + NUMBERS // self.series[0].size
        return budget.in_chunks(self._at, points, chunk, "a function's values")

    def _at(self, points: Array) -> Array:
        index = self.locate(points)
        starts = self.starts[index]
        x = 2 * (points - starts) / (self.ends[index] - starts) - 1
        basis = legendre.legvander(x, self.series.shape[1] - 1)
        return np.einsum("nj,njk->nk", basis, self.series[index])

    def root(self, order: int) -> "Panels":
        """|f|^(1 / order), with |f| the norm of the components. The panels are not refined."""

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
    # `worst` is the largest integral over a dropped panel, and that panel's place.
    done, mass, worst = None, 0.0, (0.0, 0.0)
    while len(starts):
        budget.tick()
        panels, typical = sample(function, starts, ends)
        scale = (ends - starts) * weight((starts + ends) / 2)
        total = mass + scale @ typical
        count = len(starts) + (len(done.starts) if done else 0)
        if count > CROWD and worst[0] > DIVERGENT * total:
            raise NotIntegrable(worst[1])
        if count > MOST_PANELS:
            raise ValueError("a function oscillates too often within the duration to be followed")
        allowed = total * min(tolerance * max(1, count / CROWD) ** 2, LOOSEST)
        allowed = allowed + noise(starts) * scale
        good = panels.tails * scale <= allowed
        if seen and good.any():
            good[good] = _misses(panels[good], *seen) * scale[good] <= PROBE_SLACK * allowed[good]
        last = ~good & (ends - starts <= np.maximum(NEGLIGIBLE * ends, 1e-250 * edges[-1]))
        dropped = last * scale * typical
        worst = max(worst, (float(dropped.max()), float(starts[dropped.argmax()])))
        panels.series[last] = 0
        good |= last
        done = done + panels[good] if done else panels[good]
        mass += scale[good] @ typical[good]
        starts, ends = _split(starts[~good], ends[~good])
    if worst[0] > DIVERGENT * mass:
        raise NotIntegrable(worst[1])
    assert done is not None
    return done


def sample(
    function: Callable[[Array], Array], starts: Array, ends: Array, chunk: int = NUMBERS // ORDER
) -> tuple[Panels, Array]:
    """The interpolants, and each one's mean size away from its ends."""
    budget.reserve(8.0 * 6 * ORDER * len(starts), "following a function")
    points = starts[:, None] + (ends - starts)[:, None] * (NODES + 1) / 2
    values = budget.in_chunks(function, points.ravel(), chunk, "following a function")
    values = values.reshape(len(starts), ORDER, -1)
    typical = np.abs(values[:, 1:-1]).max(axis=2) @ TO_SERIES[0, 1:-1]
    return Panels(starts, ends, TO_SERIES @ values), typical


def _misses(panels: Panels, probes: Array, values: Array) -> Array:
    """Each panel's largest error at the probes inside it."""
    index = panels.locate(probes)
    inside = (panels.starts[index] < probes) & (probes < panels.ends[index])
    misses = np.zeros(len(panels.starts))
    errors = np.abs(panels(probes[inside]) - values[inside]).max(axis=1)
    np.maximum.at(misses, index[inside], errors)
    return misses


def _split(starts: Array, ends: Array) -> tuple[Array, Array]:
    """Halves; and octaves of a panel at zero, which most often holds a singularity."""
    cuts = (starts + ends) / 2
    if len(starts) and starts[0] == 0:
        cuts = np.r_[cuts[0] / 2.0 ** np.arange(1, 8), cuts]
    return np.sort(np.r_[starts, cuts]), np.sort(np.r_[cuts, ends])
