"""Three ways to advance dx/dt = G x: dense powers, Krylov steps, and Runge-Kutta under a drive.

A vector has one row if the state is Hermitian, and else two: its real and imaginary parts. A step
depends on nothing but its arguments, so that a run can resume anywhere.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.linalg as la
from numpy.polynomial import chebyshev, legendre

from ... import clock
from ...checks import Array
from ...model.integrals.panels import NODES, ORDER, Panels
from ..context import Context, Unstable
from ..joint.space import Sparse
from .generator import Generator

LARGEST_BASIS = 96
LONG, RECENT, STIFF = 10_000, 6, 20
"""Long vectors are orthogonalised against a few recent ones only. The residual stays exact. With
the largest basis, which only a stiff generator gets, more of them save a third of the products."""
TAYLOR = 12


@dataclass(frozen=True, eq=False)
class Step:
    """Where a step ended, and the leading entries of the vector at the outputs that it passed."""

    time: float
    vector: Array
    outputs: Array


class Stepper(Protocol):
    def __call__(self, vector: Array, start: float, end: float, times: Array) -> Step:
        """Go some of the way to `end`. The output `times` lie in [start, end]."""


class Exponential:
    """exp(matrix t) v at many times at once, from repeated squares and a Taylor remainder.

    The squares are kept without their identity, which would swallow slow rates beside fast ones.
    """

    def __init__(self, matrix: Array, longest: float) -> None:
        self._unit = min(longest, 0.25 / max(la.norm(matrix, 1), 1e-300))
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
                clock.tick()
                self._powers.append(2 * self._powers[-1] + self._powers[-1] @ self._powers[-1])
            chosen = np.flatnonzero(counts // 2.0**k % 2)
            values[chosen] += values[chosen] @ self._powers[k]
        return values.reshape(len(times), *vectors.shape)


class Dense:
    def __init__(self, matrix: Array, head: int, duration: float) -> None:
        self._exponential, self._head = Exponential(matrix, duration), head

    def __call__(self, vector: Array, start: float, end: float, times: Array) -> Step:
        values = self._exponential(vector, np.r_[times, end] - start)
        return Step(end, values[-1], values[:-1, :, : self._head])


class Krylov:
    """Each step is as long as Arnoldi's residual allows: `leak` is the error for a unit of time."""

    def __init__(self, generator: Generator, head: int, leak: float) -> None:
        self._generator, self._head, self._leak = generator, head, leak
        self._speed = generator.norm

    def __call__(self, vector: Array, start: float, end: float, times: Array) -> Step:
        if not (norm := la.norm(vector)):
            return Step(end, vector, np.zeros((len(times), len(vector), self._head)))
        basis, small, residual = self._arnoldi(
            vector / norm, krylov_size(self._speed * (end - start))
        )
        first = norm * np.eye(1, len(small))
        longest = min(end - start, 1e5 / max(la.norm(small, 1), 1e-300))
        exponential = Exponential(small, longest)
        trials = longest * 2 ** np.arange(-20, 0.01, 1 / 8)
        path = exponential(first, trials)[:, 0]
        errors = np.cumsum(residual * np.abs(path[:, -1]) * trials / 11)
        good = np.logical_and.accumulate(errors <= self._leak * trials + 1e-14 * norm)
        if not good[0]:
            raise Unstable
        last = np.count_nonzero(good) - 1
        reached = end if trials[last] >= (end - start) * (1 - 1e-12) else start + trials[last]
        passed = exponential(first, times[times <= reached] - start)[:, 0]
        outputs = np.tensordot(passed, basis[:, :, : self._head], 1)
        return Step(reached, np.tensordot(path[last], basis, 1), outputs)

    def _arnoldi(self, vector: Array, size: int) -> tuple[Array, Array, float]:
        basis, small = np.empty((size + 1, vector.size)), np.zeros((size + 1, size))
        shaped = basis.reshape(-1, *vector.shape)
        shaped[0] = vector
        depth = size if vector.size < LONG else STIFF if size == LARGEST_BASIS else RECENT
        for k in range(size):
            new = basis[k + 1]
            for row, source in zip(shaped[k + 1], shaped[k]):
                row[:] = self._generator @ source
            recent = slice(max(k + 1 - depth, 0), k + 1)
            small[recent, k] = overlaps = basis[recent] @ new
            new -= overlaps @ basis[recent]
            small[k + 1, k] = norm = np.sqrt(new @ new)
            if norm <= 1e-3 * self._leak:
                break
            new /= norm
        return shaped[: k + 1], small[: k + 1, : k + 1], norm


class RungeKutta:
    """Dormand and Prince's eighth order, across one panel of the drive at most.

    Args:
        drive: The weights of the terms.
        terms: The superoperator of each of the drive's operators.
        error: Allowed in each step.
        read: How many leading entries an output has, if more than those of one pattern.
    """

    def __init__(
        self,
        generator: Generator,
        drive: Panels,
        terms: Sequence[Sparse],
        error: float,
        context: Context,
        read: int = 0,
    ) -> None:
        self._generator, self._edges, self._error, self._context = (
            generator,
            drive.edges,
            error,
            context,
        )
        values = legendre.legvander(NODES, ORDER - 1) @ drive.series
        self._series = np.linalg.solve(chebyshev.chebvander(NODES, ORDER - 1), values)
        self._head = terms[0].shape[0]
        self._read = read or self._head
        self._driving = driving(terms)
        self._first_step = 3 / generator.norm

    def __call__(self, vector: Array, start: float, end: float, times: Array) -> Step:
        from scipy.integrate import DOP853

        edges, degrees = self._edges, np.arange(ORDER)
        panel = int(np.searchsorted(edges, start, "right")) - 1
        end = min(end, edges[panel + 1])
        times = times[times <= end]

        def slope(time: float, flat: Array) -> Array:
            x = min(
                max(2 * (time - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1, -1.0), 1.0
            )
            weights = np.cos(degrees * np.arccos(x)) @ self._series[panel]
            change = self._driving(weights, flat.reshape(-1, self._head))
            change = change.reshape(vector.shape)
            for row, source in zip(change, flat.reshape(vector.shape)):
                row += self._generator @ source
            return change.ravel()

        step, atol = min(self._first_step, end - start), self._error / np.sqrt(vector.size)
        solver = DOP853(
            slope, start, vector.ravel(), end, first_step=step, atol=atol, rtol=max(atol, 1e-13)
        )
        outputs = np.empty((len(times), len(vector), self._read))
        done = 0
        while solver.status == "running":
            self._context.check_time()
            solver.step()
            if solver.status == "failed" or not la.norm(solver.y, check_finite=False) < 1e30:
                raise Unstable
            for k in range(done, passed := int(np.searchsorted(times, solver.t, "right"))):
                if k == done:
                    curve = solver.dense_output()
                outputs[k] = curve(times[k]).reshape(vector.shape)[:, : self._read]
            done = passed
        return Step(end, solver.y.reshape(vector.shape), outputs)


def krylov_size(turns: float) -> int:
    """The basis for a stretch of this many of the generator's shortest times."""
    return int(min(10 + 2 * turns, 24 + 0.6 * np.sqrt(turns), LARGEST_BASIS))


def driving(terms: Sequence[Sparse]) -> Callable[[Array, Array], Array]:
    """The weighted sum of the terms, applied to each row of an array."""
    size = terms[0].shape[0]
    if size > 100:
        return lambda weights, rows: np.ascontiguousarray(
            np.transpose(sum(w * (term @ rows.T) for w, term in zip(weights, terms)))
        )
    dense = np.array([term.toarray().T.ravel() for term in terms])
    return lambda weights, rows: rows @ (weights @ dense).reshape(size, size)
