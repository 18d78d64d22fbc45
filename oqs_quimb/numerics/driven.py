"""dx/dt = (G + sum w_k(t) T_k) x, across one panel of a drive.

Where the weights are constant, as in a slice of a pulse, a few Taylor terms cross it. Elsewhere the
Runge-Kutta method of Dormand and Prince, of eighth order, adapts its steps to the error allowed.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .. import budget
from ..checks import Array
from ..model.integrals.panels import NODES, ORDER, Panels
from .taylor import LARGEST, taylor

ANGLE = 4.0
"""The most that one Taylor series turns. Longer ones take fewer products, but lose digits."""

TO_COSINES = np.linalg.solve(
    chebyshev.chebvander(NODES, ORDER - 1), legendre.legvander(NODES, ORDER - 1)
)
"""From a panel's Legendre series to Chebyshev's, which is quicker to evaluate at one time."""

Product = Callable[[Array, Array], Array]
"""(G + sum w_k T_k) x as a new array, from the weights and x."""


def on_slice(
    product: Product, weights: Array, rate: float, x: Array, lags: Array, error: float
) -> Iterator[Array]:
    """x at each of the rising `lags`. `rate` bounds the generator, and `error` is relative."""
    count, done = 1 + int(rate * lags[-1] / ANGLE), 0
    length = lags[-1] / count

    def slope(terms: list[Array]) -> Array:
        new = product(weights, terms[-1])
        new *= length
        return new

    for start, end in pairwise(np.linspace(0, lags[-1], count + 1) if count > 1 else (0, lags[-1])):
        terms, _ = taylor(slope, x, error / count, rate * length)
        x, passed = sum(terms[-2::-1], terms[-1]), int(lags.searchsorted(end, "right"))
        inside = lags[done:passed][lags[done:passed] < end]
        if len(inside):
            series = np.array(terms)
            for powers in np.vander((inside - start) / length, len(series), True):
                yield np.tensordot(powers, series, 1)
        yield from [x] * (passed - done - len(inside))
        done = passed


def on_panel(
    product: Product, drive: Panels, rate: float, x: Array, start: float, lags: Array, error: float
) -> Iterator[Array]:
    """The same from `start`, with the weights of that panel. `error` is absolute, in each step."""
    from scipy.integrate import DOP853

    panel = int(drive.locate(np.array([start + lags[-1] / 2]))[0])
    series, degrees = TO_COSINES @ drive.series[panel], np.arange(ORDER)
    offset, half = start - drive.starts[panel], drive.halves[panel]

    def slope(lag: float, flat: Array) -> Array:
        place = min(max((offset + lag) / half - 1, -1.0), 1.0)
        return product(np.cos(degrees * np.arccos(place)) @ series, flat.reshape(x.shape)).ravel()

    atol, first = max(error / np.sqrt(x.size), 1e-300), min(lags[-1], ANGLE / 2 / rate)
    solver = DOP853(
        slope, 0, x.ravel(), lags[-1], first_step=first, atol=atol, rtol=max(atol, 1e-13)
    )
    done, inner = 0, int(lags.searchsorted(lags[-1]))
    while solver.status == "running":
        budget.tick()
        solver.step()
        if solver.status == "failed" or not np.linalg.norm(solver.y) < LARGEST:
            raise budget.Unstable("the drive cannot be followed")
        if (passed := min(int(lags.searchsorted(solver.t, "right")), inner)) > done:
            curve = solver.dense_output()
            yield from (curve(lag).reshape(x.shape) for lag in lags[done:passed])
            done = passed
    yield from [solver.y.reshape(x.shape)] * (len(lags) - inner)
