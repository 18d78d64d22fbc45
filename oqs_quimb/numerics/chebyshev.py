"""The Chebyshev propagator of Tal-Ezer and Kosloff, for a spectrum of X within [-1, 1]:

    exp(-i a X) = sum_n (2 - delta_n0) (-i)^n J_n(a) T_n(X),    T_{n+1} = 2 X T_n - T_{n-1}.

The Bessel functions vanish soon after n = a, and one series serves every smaller angle too.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import jv

from .. import budget
from ..checks import Array

TOGETHER = 12
"""So many times are read from a series in one product."""


def terms(angle: float, precision: float) -> int:
    """How many the series needs."""
    orders = np.arange(int(angle), int(2 * angle) + 40)
    return max(2, int(orders[np.argmax(np.abs(jv(orders, angle)) < precision / 10)]))


def chebyshev(
    twice: Callable[[Array], Array],
    x: Array,
    angles: Array,
    factors: Array,
    precision: float,
    room: Array,
) -> Iterator[Array]:
    """x under each of the rising `angles` and times its real factor, a few at a time.

    Args:
        twice: The product with 2 X.
        room: Flat, to hold the series: fresh memory for each call would cost as much again.
    """
    count = terms(angles[-1], precision)
    room = room if len(room) >= count * x.size else np.empty(count * x.size, x.dtype)
    series = room[: count * x.size].reshape(count, *x.shape)
    series[0], series[1] = x, twice(x) / 2
    for k in range(2, count):
        budget.tick()
        np.subtract(twice(series[k - 1]), series[k - 2], out=series[k])
    series[1::2] *= -1j  # which makes all weights real
    n, real = np.arange(count), series.reshape(count, -1).view(x.real.dtype)
    weights = (2 - (n == 0)) * (-1) ** (n // 2) * jv(n, angles[:, None])
    weights = (factors[:, None] * weights).astype(real.dtype)
    for first in range(0, len(angles), TOGETHER):
        yield (weights[first : first + TOGETHER] @ real).view(x.dtype).reshape(-1, *x.shape)
