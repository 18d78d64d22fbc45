"""The samples of dynamical typicality on their way through the windows of time, on several threads.

Each is a few kets of the whole, which obey Schrödinger's equation, and gives

    rho(t) = Tr_baths sum |ket(t)><bra(t)|,    yield(t) = integral of Tr K rho

A window is one Chebyshev series, or is left to `driven.py` under a drive. If it has many outputs or
there are losses, rho is interpolated from Chebyshev points. Each series misses `Windows.precision`.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np
from numpy.polynomial import chebyshev as polynomials
from threadpoolctl import threadpool_limits

from ...checks import Array
from ...interfaces.resuming import Snapshot
from ...model.rewriting import with_yields
from ...numerics import chebyshev, driven
from ...numerics.sparse import row_norm
from .starts import set_size
from .windows import Windows

DRIVE_ANGLE = 8
"""Radians added for the shape of a drive within a window. More costs more interpolation points."""

PANEL_MARGIN = 5
"""Under a smooth drive the integrator's tolerance is so many times below a window's precision."""


class Samples:
    """A `Resumable` run of the samples with these `numbers`. Each worker carries one batch.

    Attributes:
        values: (samples, times, d, d), with one more level for each loss.
        filling: The most that the Hamiltonian's `filling` has been.
    """

    def __init__(self, layout: Windows, numbers: range, seed: int | None, workers: int) -> None:
        self._layout, self._problem = layout, layout.problem
        self._seed, self._workers = seed, workers
        layout.hamiltonian.prepare(layout.kind)
        self._numbers, self._windows = numbers, layout.listed()
        size = layout.problem.dimension + len(layout.problem.system.losses)
        self.values = np.zeros((len(numbers), len(layout.problem.times), size, size), complex)
        self._done = self._window = 0
        self._rooms = [np.empty(layout.room, layout.kind) for _ in range(workers)]
        self._kets, self._lost = np.zeros((0, 1, 1, 1)), np.zeros((0, 0))
        self.filling = np.zeros((2, 1))
        self.length = len(numbers) * len(self._windows)

    @property
    def position(self) -> int:
        return self._done * len(self._windows) + self._window * len(self._kets)

    def advance(self) -> None:
        """One window further. After the last, the next samples begin."""
        layout = self._layout
        if not self._window:
            numbers = self._numbers[self._done :][: layout.batch * self._workers]
            size = set_size(self._numbers.stop)
            kets = [layout.start.sample(n, self._seed, size).astype(layout.kind) for n in numbers]
            self._kets = layout.hamiltonian.with_empty_modes(np.array(kets))
            self._lost = np.zeros((len(numbers), len(self._problem.system.losses)), complex)
        count = len(self._kets)
        parts = [slice(k, min(k + layout.batch, count)) for k in range(0, count, layout.batch)]
        if len(parts) == 1:
            self._carry(parts[0])
        else:
            with threadpool_limits(1, "blas"), ThreadPoolExecutor(self._workers) as pool:
                for task in [pool.submit(copy_context().run, self._carry, part) for part in parts]:
                    task.result()
        self.filling = np.maximum(self.filling, layout.hamiltonian.filling(self._kets))
        self._window = (self._window + 1) % len(self._windows)
        if not self._window:
            self._done += count

    def _carry(self, part: slice) -> None:
        """Through the present window, and the kicks at its end."""
        problem, (start, end) = self._problem, self._windows[self._window]
        values, kets = self.values[self._done :][part], self._kets[part]
        inside = np.flatnonzero((start < problem.times) & (problem.times < end))
        if end > start:
            slot, lags = part.start // self._layout.batch, problem.times[inside] - start
            states, yields, kets = self._evolve(kets, slot, start, end - start, lags)
            values[:, inside] = with_yields(states, self._lost[part, None] + yields[:, :-1])
            self._lost[part] += yields[:, -1]
        two_sided = self._layout.start.two_sided
        for kick in (kick for kick in problem.kicks if kick.time == end):
            sides = [kick.left, kick.right.conj().T] if two_sided else [kick.left]
            pairs = zip(sides, np.split(kets, len(sides), axis=1))
            kets = np.concatenate([side.astype(kets.dtype) @ half for side, half in pairs], axis=1)
        self._kets[part] = kets
        if len(at_end := np.flatnonzero(problem.times == end)):
            values[:, at_end[0]] = with_yields(self._reduce(kets), self._lost[part])

    def _evolve(
        self, kets: Array, slot: int, start: float, length: float, lags: Array
    ) -> tuple[Array, Array, Array]:
        """The states at the lags, the yields there and at the end, and the last vectors.

        Each has the samples first. `kets` is (samples, vectors, system, baths).
        """
        layout, drive = self._layout, self._problem.drive
        angle = layout.hamiltonian.radius * length
        if drive:
            panels, k = drive.panels, drive.panels.locate(np.array(start))
            angle += panels.sizes[k] * min(1, length / panels.halves[k]) + DRIVE_ANGLE
        # The states hold no frequency above twice the radius, so these points fix them.
        count = chebyshev.terms(angle + layout.hamiltonian.width * length, layout.precision) + 1
        losses = np.reshape(self._problem.system.losses, (-1, *self._problem.state.shape))
        fitted = len(losses) or len(lags) > count
        points = (polynomials.chebpts2(count) + 1) / 2 * length if fitted else np.r_[lags, length]
        flat, found = layout.hamiltonian.inward(kets.reshape(-1, *kets.shape[2:])), []
        for chunk in self._path(flat, slot, start, points):
            chunk = layout.hamiltonian.outward(chunk)
            found.append(self._reduce(chunk.reshape(-1, *kets.shape)))
        states, last = np.concatenate(found), chunk[-1].reshape(kets.shape)
        if not fitted:
            return states[:-1].swapaxes(0, 1), np.zeros((len(kets), len(points), 0)), last
        to_series = np.linalg.inv(polynomials.chebvander(polynomials.chebpts2(count), count - 1))
        series = np.tensordot(to_series, states, 1)
        lost = polynomials.chebint(np.einsum("kij,cnji->cnk", losses, series), lbnd=-1) * length / 2
        at = polynomials.chebvander(2 * np.r_[lags, length] / length - 1, count)
        states, yields = np.tensordot(at[:-1, :-1], series, 1), np.tensordot(at, lost, 1)
        return states.swapaxes(0, 1), yields.swapaxes(0, 1), last

    def _path(self, kets: Array, slot: int, start: float, lags: Array) -> Iterator[Array]:
        """The vectors at these lags, a few at a time, and up to a common phase."""
        hamiltonian, drive = self._layout.hamiltonian, self._problem.drive
        precision, room = self._layout.precision, self._rooms[slot]
        radius, decay = hamiltonian.radius, hamiltonian.centre.imag
        if not drive:  # losses can make the last terms grow
            precision /= np.exp(2 * hamiltonian.width * lags[-1])
            angles, factors = radius * lags, np.exp(decay * lags)
            return chebyshev.chebyshev(hamiltonian, kets, angles, factors, precision, room)
        size = self._problem.dimension
        terms, rest = -1j * drive.hamiltonians.reshape(-1, size**2), decay * np.eye(size)

        def own(weights: Array) -> Array:
            return (weights @ terms).reshape(size, size) + rest

        def product(weights: Array, x: Array) -> Array:
            return -0.5j * radius * hamiltonian(x) + own(weights) @ x

        if drive.sliced:
            weights = drive.panels.series[drive.panels.locate(start + lags[-1:] / 2)[0], 0]
            rate = radius + row_norm(own(weights))
            path = driven.on_slice(product, weights, rate, kets, lags, precision)
        else:
            error = precision * float(np.linalg.norm(kets)) / PANEL_MARGIN
            path = driven.on_panel(product, drive.panels, 2 * radius, kets, start, lags, error)
        return (x[None] for x in path)

    def _reduce(self, kets: Array) -> Array:
        """The system's state from (..., vectors, system, baths)."""
        left, right = np.split(kets, 2, axis=-3) if self._layout.start.two_sided else (kets, kets)
        return np.vecdot(right[..., None, :, :], left[..., None, :]).sum(axis=-3, dtype=complex)

    def snapshot(self) -> Snapshot:
        return {
            "done": np.array([self._done, self._window, len(self._windows)]),
            "kets": self._kets.copy(),
            "lost": self._lost.copy(),
            "values": self.values.copy(),
            "filling": self.filling,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._done, self._window, count = snapshot["done"].tolist()
        if count != len(self._windows) or snapshot["values"].shape != self.values.shape:
            raise ValueError("the windows differ")
        self._workers = max(self._workers, math.ceil(len(snapshot["kets"]) / self._layout.batch))
        self._rooms += [np.empty(0)] * (self._workers - len(self._rooms))
        self.filling = np.array(snapshot.get("filling", self.filling))
        self._kets, self._lost, self.values = (
            np.array(snapshot[k]) for k in ("kets", "lost", "values")
        )
