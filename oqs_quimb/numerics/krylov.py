"""exp(G t) x for a constant G, in a Krylov space.

Arnoldi's process gives orthonormal rows V, starting with x, and a small matrix H with
G V^T = V^T H + h v e_m^T. Then

    exp(G t) x = V^T exp(H t) e_1 |x|,    with an error of h times the integral of its last weight.

A step goes as far as that error allows. It depends on nothing but its arguments, so that a run can
resume anywhere.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from .. import budget
from ..checks import Array

LARGEST_BASIS = 96
LONG, RECENT, STIFF = 10_000, 6, 20
"""Long vectors are orthogonalised against a few recent ones only. The residual stays exact. With
the largest basis, which only a stiff generator gets, more of them save a third of the products."""

TAYLOR, TAYLOR_ANGLE = 12, 0.25
"""So many terms give a dense exponential to round-off, up to this norm."""

MOST_TURNS = 1e5
"""Of a Krylov step."""

TRIALS = 2 ** np.arange(-20, 0.01, 1 / 8)
"""The lengths from which a step is chosen, as parts of the longest."""

Step = tuple[float, Array, Array]
"""How far it went, the vector there, and that vector's leading entries at the lags passed."""


class Exponential:
    """exp(matrix t) v at many times at once, by scaling and squaring, with a Taylor remainder.

    The squares are kept without their identity, which would swallow slow rates beside fast ones.
    """

    def __init__(self, matrix: Array, longest: float) -> None:
        self._unit = min(longest, TAYLOR_ANGLE / max(la.norm(matrix, 1), 1e-300))
        self._matrix = (matrix * self._unit).T
        power = self._matrix / TAYLOR
        for k in range(TAYLOR - 1, 0, -1):
            power = (self._matrix + self._matrix @ power) / k
        self._powers = [power]

    def __call__(self, vectors: Array, times: Array) -> Array:
        """(times, rows, n) from (rows, n)."""
        whole, rest = np.divmod(times / self._unit, 1)
        terms = [vectors]
        for k in range(1, TAYLOR):
            terms.append(terms[-1] @ self._matrix / k)
        values = np.vander(rest, TAYLOR, True) @ np.reshape(terms, (TAYLOR, -1))
        values = values.reshape(-1, vectors.shape[1])
        counts = np.repeat(whole, len(vectors))
        for k in range(int(counts.max(initial=0)).bit_length()):
            if k == len(self._powers):
                budget.tick()
                self._powers.append(2 * self._powers[-1] + self._powers[-1] @ self._powers[-1])
            chosen = np.flatnonzero(counts // 2.0**k % 2)
            values[chosen] += values[chosen] @ self._powers[k]
        return values.reshape(len(times), *vectors.shape)


def arnoldi(
    product: Callable[[Array], Array],
    start: Array,
    count: int,
    least: float = 0.0,
    recent: int | None = None,
) -> tuple[Array, Array]:
    """Rows V and a Hessenberg matrix H, with product(V[k]) = sum H[j, k] V[j].

    Args:
        start: V[0], of unit norm.
        least: It ends before `count` products once the residual is no larger.
        recent: Orthogonalise once against so many rows, in place of twice against all.
    """
    basis = np.empty((count + 1, len(start)), start.dtype)
    small = np.zeros((count + 1, count), start.dtype)
    basis[0] = start
    for k in range(count):
        budget.tick()
        new, rows = product(basis[k]), slice(max(k + 1 - (recent or count), 0), k + 1)
        for _ in range(1 if recent else 2):
            overlaps = (basis[rows] @ new.conj()).conj()
            small[rows, k] += overlaps
            new -= overlaps @ basis[rows]
        small[k + 1, k] = norm = np.vdot(new, new).real ** 0.5
        ended = norm <= (least or 1e-14 * la.norm(small))
        np.multiply(new, 0 if ended else 1 / norm, out=basis[k + 1])
        if ended:
            break
    return basis[: k + 2], small[: k + 2, : k + 1]


def basis_size(turns: float) -> int:
    """For a stretch of this many of the generator's shortest times."""
    return int(min(10 + 2 * turns, 24 + 0.6 * np.sqrt(turns), LARGEST_BASIS))


def krylov_step(
    product: Callable[[Array], Array], rate: float, x: Array, lags: Array, leak: float, head: int
) -> Step:
    """Towards the last of the rising `lags`. The others are outputs.

    Args:
        product: With G, for real arrays of the shape of x, which is (rows, n).
        rate: A bound on the norm of G.
        leak: The error allowed in a unit of time.
        head: How many entries of each row an output has.
    """
    if not (norm := la.norm(x)):
        return lags[-1], x, np.zeros((len(lags) - 1, len(x), head))
    size = basis_size(rate * lags[-1])
    recent = size if x.size < LONG else STIFF if size == LARGEST_BASIS else RECENT
    basis, small = arnoldi(
        lambda v: product(v.reshape(x.shape)).ravel(), x.ravel() / norm, size, 1e-3 * leak, recent
    )
    basis, small, residual = basis[:-1].reshape(-1, *x.shape), small[:-1], small[-1, -1]
    longest = min(lags[-1], MOST_TURNS / max(la.norm(small, 1), 1e-300))
    exponential, trials = Exponential(small, longest), longest * TRIALS
    first = norm * np.eye(1, len(small))
    path = exponential(first, trials)[:, 0]
    errors = np.cumsum(residual * np.abs(path[:, -1]) * trials * (TRIALS[1] / TRIALS[0] - 1))
    good = np.count_nonzero(np.logical_and.accumulate(errors <= leak * trials + 1e-14 * norm))
    if not good:
        raise budget.Unstable("no step is short enough")
    reached = lags[-1] if trials[good - 1] >= lags[-1] * (1 - 1e-12) else trials[good - 1]
    passed = exponential(first, lags[:-1][lags[:-1] <= reached])[:, 0]
    outputs = np.tensordot(passed, basis[:, :, :head], 1)
    return reached, np.tensordot(path[good - 1], basis, 1), outputs
