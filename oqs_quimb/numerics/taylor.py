"""The Taylor series of x across a short stretch, where dx/ds = G(s) x and s goes from 0 to 1.

With G = sum G_j s^j and x = sum x_n s^n,

    (n + 1) x_{n+1} = sum_j G_j x_{n-j}.

A constant G gives exp(G) x. The terms first grow to about exp(|G|), which costs that many digits.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .. import budget
from ..checks import Array

MOST_TERMS = 120
LARGEST = 1e30
"""A vector with a larger norm has blown up."""


def taylor(
    slope: Callable[[list[Array]], Array],
    x: Array,
    error: float,
    angle: float = math.inf,
    tails: Sequence[float] | Array = (),
) -> tuple[list[Array], list[float]]:
    """The x_n, and their norms.

    Args:
        slope: The right side, as a new array, from the terms so far.
        error: What the series may leave out, against the norm of x.
        angle: A bound on the norm of G, which tells how small the next term will be.
        tails: For each j from 1 on, a bound on the norms of G_j and of all later ones together.
    """
    budget.tick()
    terms, sizes = [x], [math.sqrt(np.vdot(x, x).real)]
    least = max(error, 1e-16) * sizes[0]
    while sizes[0] < LARGEST and (n := len(terms)) <= MOST_TERMS:
        new = slope(terms)
        new *= 1 / n
        terms.append(new)
        sizes.append(math.sqrt(np.vdot(new, new).real))
        drift = sum(tail * size for tail, size in zip(tails, sizes[-2::-1])) if len(tails) else 0
        if sizes[-1] * min(angle / n, 1) <= least and drift <= least:
            return terms, sizes
    raise budget.Unstable("the drive cannot be followed")
