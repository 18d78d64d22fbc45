"""A correlation of two times, by adaptive Legendre interpolation on tiles that cover s <= t.

    f(t, s) = sum c_ij P_i(x) P_j(y),    where x and y run from -1 to 1 across each tile

A tile is a rectangle, or a triangle on the diagonal, which is mapped to a square by measuring s
as a fraction of the way to t (Duffy's transformation). The user's function is called only while the
tiles are made.

Gates and bursts show on the diagonal, and set the first tiles' edges. Echoes show across it, and
every tile is then checked at their lags. A narrow feature that touches neither line can be missed.
"""

from collections.abc import Callable
from math import isqrt

import numpy as np
from numpy.polynomial import legendre

from ... import budget
from ...checks import Array
from ..round_off import EPSILON
from .panels import DECAY, NotIntegrable, Panels, lobatto
from .resolving import resolve, roughness, subdivide

ORDER, TOLERANCE, CROWD = 12, 1e-10, 100
"""As for panels: the terms along each side, the error of a tile, and the count beyond which that
eases. A tile costs ORDER^2 calls."""
WORST = 1e-3
"""The most that the last terms of all tiles may add up to, as a part of the integral of |f|."""
FIRST_EDGES, ROUGHEST = 9, 1e-6
"""Even edges to start from, and the roughness, as a part of the integral of |f| along the line, at
which one more is added. The first tiles grow as the square of the edges."""
PROBE_SLACK, LOPSIDED = 30, 10
"""A probe may miss by the first times the tolerance. A tile is halved along one time alone if its
error there is larger by the second. Both trade tiles for safety."""
NODES, TO_SERIES = lobatto(ORDER, inset=1e-7)
"""An edge is put only this near to its jump."""
GAUSS, WEIGHTS = legendre.leggauss(ORDER)
ROUGH = (
    "correlation(t, s) is too rough to integrate: with stationary=False it must be finite, and may"
    " jump only at fixed t or at fixed s"
)

Function = Callable[[Array, Array], Array]


class TwoTimeCorrelation:
    """The integrals of a correlation that is not stationary, as `Correlation` asks for them.

    Args:
        function: Maps n times t and n times s <= t to n matrices.
        marks: Times, and lags, that are scanned besides the even ones.
    """

    stationary = False

    def __init__(self, function: Function, duration: float, marks: Array) -> None:
        def along(line: Callable[[Array], tuple[Array, Array]]) -> Panels:
            def flat(x: Array) -> Array:
                return function(*line(x)).reshape(len(x), -1)

            try:
                return resolve(flat, duration, marks, TOLERANCE)
            except NotIntegrable:
                raise ValueError(ROUGH) from None

        diagonal = along(lambda t: (t, t))
        edges = _edges(diagonal)
        across = along(lambda lag: ((duration + lag) / 2, (duration - lag) / 2))
        lags = np.setdiff1d(_edges(across), np.linspace(0, duration, FIRST_EDGES))
        self._tiles, series, self.error = _cover(function, edges, lags)
        self.envelope = diagonal.root(2)
        self._series = legendre.legint(series, lbnd=-1, axis=2)
        self._size = isqrt(series.shape[-1])

    def rectangles(self, later: Array, earlier: Array) -> Array:
        later, earlier = np.broadcast_arrays(np.asarray(later, float), np.asarray(earlier, float))
        return self._ordered(later, earlier) + self._ordered(earlier, later).conj().swapaxes(1, 2)

    def triangle(self, window: Array) -> Array:
        windows = np.asarray(window, float)[None]
        return self._ordered(windows, windows)[0]

    def _ordered(self, later: Array, earlier: Array) -> Array:
        """The integrals over the part of each rectangle where s < t."""
        t0, t1, s0, s1 = self._tiles.T
        near = np.flatnonzero((t0 < later.max(initial=0)) & (t1 > later.min(initial=np.inf)))
        rows, found = np.nonzero(
            (later[:, :1] < t1[near])
            & (later[:, 1:] > t0[near])
            & (earlier[:, :1] < np.minimum(s1[near], later[:, 1:]))
            & (earlier[:, 1:] > s0[near])
        )
        index = near[found]
        t = np.clip(later[rows], t0[index, None], t1[index, None])
        s = np.clip(earlier[rows], s0[index, None], s1[index, None])
        bends = np.clip(s, t[:, :1], t[:, 1:])
        total = np.zeros((len(later), self._size**2), complex)
        for start, end in ((bends[:, 0], bends[:, 1]), (bends[:, 1], t[:, 1])):
            some = start < end
            np.add.at(total, rows[some], self._strip(index[some], start[some], end[some], s[some]))
        return total.reshape(-1, self._size, self._size)

    def _strip(self, index: Array, start: Array, end: Array, s: Array) -> Array:
        """Integrals within tiles: over s by the antiderivative, and over t by Gauss's rule."""
        t0, t1, s0, s1 = self._tiles[index].T[:, :, None]
        half = (end - start)[:, None] / 2
        t = start[:, None] + half * (GAUSS + 1)
        height = np.maximum(np.minimum(s1, t) - s0, 1e-100 * (s1 - s0))
        low, high = (
            legendre.legvander(np.minimum(2 * (side - s0) / height - 1, 1), ORDER)
            for side in (s[:, :1], s[:, 1:])
        )
        along = legendre.legvander(2 * (t - t0) / (t1 - t0) - 1, ORDER - 1)
        moments = (along * (half * WEIGHTS * height / 2)[:, :, None]).swapaxes(1, 2) @ (high - low)
        return np.einsum("nij,nijk->nk", moments, self._series[index])


def _edges(panels: Panels) -> Array:
    """Times between which a polynomial of the tiles' order can follow this function."""
    least = ROUGHEST * panels.sizes.sum()
    even = np.linspace(0, panels.ends[-1], FIRST_EDGES)
    return subdivide(even, panels, lambda a, b: roughness(panels, a, b, ORDER - 1) > least)


def _cover(function: Function, edges: Array, lags: Array) -> tuple[Array, Array, float]:
    """Tiles (t0, t1, s0, s1), their (tiles, t terms, s terms, m^2) coefficients, and the error."""
    pairs = zip(*np.tril_indices(len(edges) - 1))
    tiles = np.array([(*edges[i : i + 2], *edges[j : j + 2]) for i, j in pairs])
    kept, kept_series, count, mass, error = [], [], 0, 0.0, 0.0
    while len(tiles):
        series, typical = _sample(function, tiles)
        areas = (tiles[:, 1] - tiles[:, 0]) * (tiles[:, 3] - tiles[:, 2])
        in_t = areas * np.abs(series[:, -2:]).max(axis=(1, 2, 3))
        in_s = areas * np.abs(series[:, :, -2:]).max(axis=(1, 2, 3))
        total = mass + areas @ typical
        allowed = TOLERANCE * total * max(1, (count + len(tiles)) / CROWD) ** 2
        good = in_t + in_s <= allowed
        missed = areas[good] * _misses(function, tiles[good], series[good], lags)
        for errors in (in_t, in_s):
            errors[good] += missed * (missed > PROBE_SLACK * allowed)
        good = in_t + in_s <= allowed
        error += (in_t + in_s)[good].sum()
        if error > WORST * total:
            raise ValueError(ROUGH)
        kept.append(tiles[good])
        kept_series.append(series[good])
        count, mass = count + good.sum(), mass + areas[good] @ typical[good]
        rest = zip(tiles[~good], in_t[~good], in_s[~good])
        tiles = np.array([part for tile in rest for part in _split(*tile)])
    return np.concatenate(kept), np.concatenate(kept_series), error / DECAY + EPSILON * mass


def _misses(function: Function, tiles: Array, series: Array, lags: Array) -> Array:
    """Each tile's largest error halfway along the lines of these lags."""
    t0, t1, s0, s1 = tiles.T[:, :, None]
    first, last = np.maximum(t0, s0 + lags), np.minimum(t1, s1 + lags)
    index, line = np.nonzero(last - first > 1e-6 * (t1 - t0))
    misses, t = np.zeros(len(tiles)), ((first + last) / 2)[index, line]
    if len(t):
        (t0, t1, s0, s1), s = tiles[index].T, t - lags[line]
        x, y = (t - t0) / (t1 - t0), (s - s0) / (np.minimum(s1, t) - s0)
        along, up = (legendre.legvander(2 * z - 1, ORDER - 1) for z in (x, y))
        values = np.einsum("ni,nj,nijk->nk", along, up, series[index])
        errors = np.abs(values - function(t, s).reshape(len(t), -1)).max(axis=1)
        np.maximum.at(misses, index, errors)
    return misses


def _sample(function: Function, tiles: Array) -> tuple[Array, Array]:
    """Each tile's coefficients, and its mean size away from its edges."""
    t0, t1, s0, s1 = tiles.T[:, :, None, None]
    t = t0 + (t1 - t0) * (NODES[:, None] + 1) / 2
    s = np.minimum(s0 + (np.minimum(s1, t) - s0) * (NODES + 1) / 2, t)
    parts = []
    for chunk in np.array_split(np.stack(np.broadcast_arrays(t, s), axis=-1), 1 + len(t) // 100):
        budget.tick()
        parts.append(function(*chunk.reshape(-1, 2).T))
    values = np.concatenate(parts).reshape(*s.shape, -1)
    series = np.einsum("ia,nabk,jb->nijk", TO_SERIES, values, TO_SERIES, optimize=True)
    return series, np.abs(values[:, 1:-1, 1:-1]).max(axis=3).mean(axis=(1, 2))


def _split(tile: Array, in_t: float, in_s: float) -> list[tuple[float, ...]]:
    """A triangle gives two triangles and a square. A rectangle is halved where it errs."""
    t0, t1, s0, s1 = tile
    t, s = (t0 + t1) / 2, (s0 + s1) / 2
    if s0 == t0:
        return [(t0, t, t0, t), (t, t1, t0, t), (t, t1, t, t1)]
    ts = [(t0, t), (t, t1)] if LOPSIDED * in_t > in_s else [(t0, t1)]
    ss = [(s0, s), (s, s1)] if LOPSIDED * in_s > in_t else [(s0, s1)]
    return [(*a, *b) for a in ts for b in ss]
