"""A gradient by the adjoint method: one run forward, and one of the adjoint equation back.

    dx/dt = (G + sum w_k T_k) x,    dy/dt = -(G + sum w_k T_k)^+ y

The derivative by a control's weight w_k in some stretch of time is the integral there of
Re <y, T_k x>, where y is the target carried back: one open arm. Within a stretch x and y are Taylor
series about its two ends, so the integral is a sum of beta functions. It misses only their tails.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.special import beta

from .. import budget
from ..checks import Array
from ..model.problem import Problem
from ..model.round_off import NEGLIGIBLE
from ..model.steering import Steering
from .sparse import Sparse, row_norm
from .stretches import Stretch, stretches
from .taylor import MOST_TERMS, taylor

ANGLE, SHORT_ANGLE = 8.0, 1.0
"""The turn of a stretch. Longer ones take fewer products in all, but more memory and digits."""

VECTORS, FEW_VECTORS = 130, 55
"""About what the series of such a stretch hold at once, with a few states on the way."""

KEPT_BYTES = 6e8
"""The run forward leaves no more than this for the run back, which computes the rest again."""

FEW_KEPT, FEWEST_KEPT = 30, 4
"""Yet it leaves the first number of vectors if they fit, and the second in any case."""

SERIES_BYTES, LONG_ERROR = 1e9, 1e-10
"""Stretches are long only while their series take less than the first, and may miss the second."""

MARGIN, MAGNIFIED_MARGIN, COARSEST = 300, 10, 1e-5
"""The series miss `tol` over the first, or over the second after magnification if that is less, and
the third at most. Each factor of ten costs about one more term."""

DRIVE_MARGIN, OVERLAP_MARGIN = 1e4, 10
"""Powers of a drive, and terms of an overlap, are dropped at so many times below the error."""

Objective = Callable[[Array], tuple[float, Array]]
"""The value of the last x, and its derivative by x."""


@dataclass(frozen=True, eq=False)
class Flow:
    """A generator with its controls, and the adjoint of it.

    Vectors have three axes, and the matrices act on the middle one. Sparse ones need one row.

    Attributes:
        products: With most of G, and with the adjoint of that. Each gives a new array.
        norm: A bound on theirs.
        own: The rest of G.
        terms: The T_k of the controls, and then of the drive.
        kicks: A matrix for each of the problem's.
    """

    products: tuple[Callable[[Array], Array], Callable[[Array], Array]]
    norm: float
    own: Array | Sparse
    terms: Sequence[Array | Sparse]
    kicks: Sequence[Array | Sparse]


def products(problem: Problem, steering: Steering, rate: float) -> float:
    """About how many products with G a pass forward takes, if that has this norm.

    It counts 7 for a stretch, of which a drive's panel has 8, and 2.5 for a radian.
    """
    turns = rate * problem.duration + np.abs(steering.amplitudes).sum(axis=0) @ steering.turns
    count = len(steering.amplitudes) + (8 * len(problem.drive.panels.ends) if problem.drive else 0)
    return float(7 * count + 2.5 * turns)


def precision(tol: float, magnification: float = 1.0) -> float:
    """What the series may leave out in all."""
    return float(np.clip(tol / max(MARGIN, MAGNIFIED_MARGIN * magnification), NEGLIGIBLE, COARSEST))


class Passes:
    """The runs forward and back through one pulse, for any start.

    Args:
        size: The bytes of a vector.
        error: What the series may leave out in all, against the vectors' norm.

    Attributes:
        length: How many stretches one pass has.
    """

    def __init__(
        self, flow: Flow, problem: Problem, steering: Steering, size: int, error: float
    ) -> None:
        self._steering, memory = steering, budget.memory_limit()
        self._sides = [_Side(flow, backward) for backward in (False, True)]
        self._norms = np.array([row_norm(term) for term in flow.terms])
        rates = np.r_[flow.norm + row_norm(flow.own), self._norms]
        roomy = VECTORS * size < min(memory / 2, SERIES_BYTES)
        budget.reserve(26 * products(problem, steering, rates[0]), "the list of time steps")
        angle = ANGLE if roomy and error > LONG_ERROR else SHORT_ANGLE
        self._stretches = stretches(problem, steering, rates, angle, error / DRIVE_MARGIN)
        self.length = len(self._stretches)
        self._precision, self._error = error / self.length, error / OVERLAP_MARGIN
        free = memory - (VECTORS if roomy else FEW_VECTORS) * size
        self._room = int(max(min(free / 2, max(KEPT_BYTES, FEW_KEPT * size)) / size, FEWEST_KEPT))

    def value(self, x: Array, objective: Objective) -> float:
        for stretch in self._stretches:
            x = self._carried(x, stretch)[1]
        return objective(x)[0]

    def gradient(self, start: Array, objective: Objective) -> tuple[float, Array]:
        """The value, and its derivative by each amplitude."""
        path = self._reversed(start, 0, self.length, self._room)
        gradient, (value, y) = np.zeros(self._steering.amplitudes.shape), objective(next(path))
        with budget.task("the run back", self.length) as bar:
            for stretch, xs in zip(self._stretches[::-1], path):
                ys, y = self._carried(y, stretch, backward=True)
                gradient[stretch.slice] += stretch.length * self._overlaps(ys, xs)
                bar.update()
        return value, gradient

    def _reversed(self, x: Array, first: int, last: int, room: int) -> Iterator[Array]:
        """x after these stretches, and then the series of each, from the last to the first.

        This is recursive checkpointing. About `room` vectors are kept on the way, and whole series
        if there is room for them. The rest is computed again.
        """
        count = last - first
        parts = count if count <= room else max(2, min(room // 2, math.isqrt(count) + 1))
        kept, spare = [], room - parts
        for a, b in pairwise(np.linspace(first, last, parts + 1).round().astype(int).tolist()):
            start = x
            for stretch in self._stretches[a:b]:
                series, x = self._carried(x, stretch)
            whole = parts == count and len(series) <= spare
            spare -= len(series) if whole else 0
            kept.append((a, b, series if whole else start[None], whole))
        yield x
        while kept:
            a, b, series, whole = kept.pop()
            if whole:
                yield series
            elif b - a == 1:
                yield self._carried(series[0], self._stretches[a], onward=False)[0]
            else:
                inner = self._reversed(series[0], a, b, room - parts)
                next(inner)
                yield from inner

    def _carried(
        self, x: Array, stretch: Stretch, backward: bool = False, onward: bool = True
    ) -> tuple[Array, Array]:
        """The series through a stretch, and the vector at its other end.

        Errors add up only in what is carried `onward`, so the series itself needs fewer terms.
        """
        side, weights = self._sides[backward], stretch.weights[int(backward)]
        if stretch.kicks:
            for k in stretch.kicks[:: -1 if backward else 1]:
                x = _times(side.kicks[k], x)
            return x[None], x
        local = side.local(stretch.length, weights[0])

        def slope(terms: list[Array]) -> Array:
            new = side.product(terms[-1])
            new *= stretch.length
            new += _times(local, terms[-1])
            if len(weights) > 1 and len(terms) > 1:
                new += side.drift(weights[1 : len(terms)], terms[-2 : -len(weights) - 1 : -1])
            return new

        error = self._precision if onward else max(self._precision, self._error)
        tails: Array | tuple[()] = ()
        if len(weights) > 1:
            tails = np.cumsum((np.abs(weights[1:]) @ self._norms)[::-1])[::-1]
        terms, sizes = taylor(slope, x, error, tails=tails)
        count = len(terms)
        while count > 1 and sizes[count - 1] < self._error * sizes[0]:
            count -= 1
        return np.array(terms[:count]), sum(terms[-2::-1], terms[-1])

    def _overlaps(self, ys: Array, xs: Array) -> Array:
        """For each control, the mean of Re <y, T x> over the stretch, from the two series.

        With x = sum x_n s^n and y = sum y_m (1 - s)^m, it is sum B(m + 1, n + 1) Re <y_m, T x_n>.
        """
        real = xs.reshape(len(xs), -1).view(xs.real.dtype)
        zs = _betas()[: len(ys), : len(xs)].astype(real.dtype) @ real
        ys, zs = (v.reshape(-1, *xs.shape[2:]) for v in (ys, zs.view(xs.dtype)))
        terms = self._sides[0].terms[: len(self._steering.controls)]
        if isinstance(terms, np.ndarray):
            overlaps = (ys.conj() @ zs.swapaxes(1, 2)).sum(axis=0)
            return (terms.reshape(len(terms), -1) @ overlaps.ravel()).real
        return np.array([sum(np.vdot(y, term @ z) for y, z in zip(ys, zs)) for term in terms])


class _Side:
    """The matrices of a `Flow` for the run forward, or their adjoints for the run back."""

    def __init__(self, flow: Flow, backward: bool) -> None:
        def turned(matrix: Sparse) -> Sparse:
            return matrix.conj().T if backward else matrix

        self.product, own = flow.products[backward], turned(flow.own)
        self.kicks, terms = list(map(turned, flow.kicks)), list(map(turned, flow.terms))
        self.terms: Array | list[Sparse]
        self._sum: Sparse
        if isinstance(flow.own, np.ndarray):
            self.terms = np.array(terms)
            self._sum, self._values = own.copy(), np.reshape([own, *terms], (1 + len(terms), -1))
            self._entries = self._sum.reshape(-1)
        else:
            self.terms, self._sum = terms, sp.csr_array(sum(map(abs, terms), abs(own)))
            places, self._entries = self._sum.tocoo(), self._sum.data
            self._values = np.array([m.tocsr()[places.row, places.col] for m in (own, *terms)])

    def local(self, length: float, weights: Array) -> Array | Sparse:
        """The rest of G and the weighted terms. It holds until the next call."""
        self._entries[:] = length * self._values[0] + weights @ self._values[1:]
        return self._sum

    def drift(self, weights: Array, earlier: Sequence[Array]) -> Array | float:
        """What the drive's higher powers add, from the earlier terms of the series."""
        used = np.flatnonzero(weights.any(axis=0))
        sums = np.tensordot(weights[:, used].T, earlier, 1)
        return sum(_times(self.terms[k], x) for k, x in zip(used, sums))


def _times(matrix: Array | Sparse, x: Array) -> Array:
    return matrix @ x if isinstance(matrix, np.ndarray) else (matrix @ x[0])[None]


@cache
def _betas() -> Array:
    orders = 1 + np.arange(MOST_TERMS + 1)
    return beta(orders[:, None], orders)
