"""The Taylor series of exp(G t) x, which crosses a short slice of a pulse in a few products."""

from collections.abc import Callable

import numpy as np

from ... import clock
from ...checks import Array
from ..context import Unstable

ANGLE = 4.0
"""The most that one series should turn. Longer ones take fewer products in all, but lose digits."""

MOST_TERMS = 60


def taylor(
    product: Callable[[Array], Array], x: Array, length: float, rate: float, error: float
) -> Array:
    """In powers of t / length. `rate` bounds the norm of G, and `error` is relative to x."""
    terms, least = [x], max(error, 1e-16) ** 2 * np.vdot(x, x).real
    for n in range(1, MOST_TERMS):
        clock.tick()
        new = product(terms[-1])
        new *= length / n
        terms.append(new)
        if np.vdot(new, new).real * min(rate * length / n, 1) ** 2 <= least:
            return np.array(terms)
    raise Unstable("the drive cannot be followed")
