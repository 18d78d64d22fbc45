"""exp(i M) by scaling and squaring, for a stack of small matrices. SciPy takes them one by one."""

from itertools import accumulate
from math import factorial, frexp

import numpy as np

from ..checks import Array

_SERIES = np.array([[(-1) ** k / factorial(2 * k + odd) for k in range(7)] for odd in (0, 1)])
"""Of cos M and sin M / M in M^2. For norms up to 1/2 they hold to round-off."""


def phases(matrices: Array) -> Array:
    halvings = max(0, frexp(np.abs(matrices).sum(-1).max(initial=0))[1] + 1)
    small = matrices * 0.5**halvings
    powers = np.array([*accumulate([small @ small] * 6, np.matmul)])
    cosine, sine = (_SERIES[:, 1:] @ powers.reshape(6, -1)).reshape(2, *small.shape)
    found = np.eye(small.shape[-1]) + cosine + 1j * (small + small @ sine)
    for _ in range(halvings):
        found = found @ found
    return found
