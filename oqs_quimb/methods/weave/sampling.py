"""Weave as one vector for each sample of the baths' trace."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy.ndimage import uniform_filter1d
from threadpoolctl import threadpool_limits

from ...checks import Array
from ...model.problem import Problem
from ...model.rewriting import with_yields
from ..context import Context, OutOfReach, Snapshot
from ..contract import Ladder, Method, Quote, Run
from ..joint.closed import tidied
from . import windows
from .hamiltonian import LARGEST_SPARSE, Hamiltonian
from .starts import LARGEST_MIXED, SET, Start

MOST_AMPLITUDES = 2**24

BATCH, SPARSE_BATCH = 2**16, 2**18
"""Samples go together up to so many amplitudes: fewer calls, but more misses of the cache."""

WIDEST, SERIES_BYTES = 40.0, 4e8
"""A window turns by this angle at most, and by less if its series would not fit."""

THREADED_SECONDS = 0.5
"""Shorter runs gain nothing from threads."""

SIGMAS = 3.0
"""The estimate counts so many standard errors."""


def fits(problem: Problem) -> bool:
    clusters = problem.environment.clusters
    size = problem.dimension * math.prod(cluster.dimension for cluster in clusters)
    if any(c.state and not c.ket and c.dimension > LARGEST_MIXED for c in clusters):
        return False
    return size <= (LARGEST_SPARSE if any(c.links for c in clusters) else MOST_AMPLITUDES)


class Sampling:
    """What the runs of one problem share."""

    def __init__(self, problem: Problem, tol: float, context: Context) -> None:
        self.problem, self.context, self._tol = problem, context, tol
        self.start, self.hamiltonian = Start(problem), Hamiltonian(problem)
        self._size = self.hamiltonian.space.size * self.start.vectors
        self.batch, drive = (
            max(1, (SPARSE_BATCH if self.hamiltonian.sparse else BATCH) // self._size),
            problem.drive,
        )
        turns = self.hamiltonian.radius * problem.duration + (
            drive.panels.sizes.sum() if drive else 0
        )
        single = not drive and 1e-7 * (30 + turns) < tol / 10
        self.kind = np.complex64 if single else np.complex128
        self._bytes = self.batch * self._size * np.dtype(self.kind).itemsize
        angle = np.clip(min(SERIES_BYTES, context.memory / 3) / self._bytes - 16, 3, WIDEST)
        self._longest = 1 / max(self.hamiltonian.radius / angle, self.hamiltonian.width / 2)
        count = (
            problem.duration / self._longest
            + len(problem.kicks)
            + (len(drive.panels.starts) if drive else 1)
        )
        self.precision = float(np.clip(tol / 300 / count, 1e-15, 1e-6))
        self._floor = 3 * count * self.precision + (1e-7 if single else 1e-15) * (30 + turns)
        self._terms = 30 if drive else windows.terms(angle, self.precision) + windows.TOGETHER
        self.room = 0 if drive else (self._terms - windows.TOGETHER + 4) * self.batch * self._size
        self._products = 14 * turns + 30 * count if drive else turns + 12 * count

    def windows(self) -> list[tuple[float, float]]:
        problem, drive = self.problem, self.problem.drive
        edges = np.unique(
            np.r_[
                0,
                problem.duration,
                [k.time for k in problem.kicks],
                drive.panels.edges if drive else [],
            ]
        )
        counts = np.diff(edges) / self._longest
        if drive:
            counts = counts + drive.panels.sizes[drive.panels.locate(edges[:-1])] / WIDEST
        parts = (np.linspace(a, b, 1 + math.ceil(n)) for (a, b), n in zip(pairwise(edges), counts))
        return [(0.0, 0.0), *(pair for part in parts for pair in pairwise(part))]

    def quote(self, samples: int, expected: int) -> Quote:
        """For so many more samples now, and so many more in all."""
        reading = (
            len(self.problem.times) / self._products if not self.problem.system.losses else 1.5
        )
        each = (self.hamiltonian.seconds + 2e-9 + 8e-9 * min(reading, 1.5)) * (
            1 if self.kind is np.complex64 else 2
        )

        def seconds(count: int) -> float:
            calls = 4e-5 * math.ceil(count / self.batch) * (3 if self.problem.drive else 1)
            return 3e-3 + self._products * (count * self._size * each + calls) + 2e-4 * count

        results = 16.0 * expected * len(self.problem.times) * self.problem.dimension**2
        memory = (
            self._bytes * (self._terms + 10 + windows.TOGETHER)
            + self.hamiltonian.memory
            + 2 * results
        )
        return Quote(seconds(samples), seconds(expected), memory)

    def first_samples(self, given: int | None) -> tuple[int, int]:
        """How many to start with, and how many will be needed for a usual scatter."""
        wanted = (self._tol - min(self._floor, self._tol / 2)) / self.problem.weight**0.5
        sure = math.ceil((SIGMAS * self.start.scatter / wanted) ** 2)
        first, expected = (
            (given, given)
            if given
            else (max(min(sure, 3), sure // 16), max(min(sure, 3), sure // 6))
        )
        if not given:
            first, expected = (
                _rounded(max(first, 4 * SET * (expected > 6 * SET))),
                _rounded(expected),
            )
        if self.start.rank <= (expected if given else 1.5 * expected):
            return self.start.rank, self.start.rank
        return first, expected

    def ladder(self, method: Callable[[int], Method], given: int | None, seed: int) -> Ladder:
        (samples, expected), rank = self.first_samples(given), self.start.rank
        found = np.zeros((0, 1, 1, 1), complex)
        while True:
            if samples == rank or _together(samples) != _together(len(found)):
                found = found[:0]
            yield (quote := self.quote(samples - len(found), expected - len(found)))
            self.context.reserve(quote.memory, "the vectors")
            if not len(found):
                self.hamiltonian.prepare(self.kind)
            workers = max(1, int(min(self.context.threads, self.context.memory / quote.memory)))
            job = range(len(found), samples), None if samples == rank else seed
            start = partial(Samples, self, *job, workers if quote.seconds > THREADED_SECONDS else 1)
            more = self.context.finish(start, repr(method(samples))).values
            found = np.concatenate([found, more]) if len(found) else more
            yield (run := self._run(method(samples), found))
            if samples == rank:
                return
            if given:
                raise OutOfReach(f"samples={given} is too few")
            assert run.errors is not None
            excess = run.errors.max() / max(self._tol - self._floor, self._floor)
            sets = samples // _together(samples)
            needed = excess**2 * _caution(max(sets + 1, sets * excess**2 / 2)) / _caution(sets)
            expected = _rounded(samples * max(1.05 * needed, 1.15))
            if rank <= 1.5 * expected - samples:
                samples = expected = rank
            else:
                samples = _rounded(min(expected, 4 * samples))

    def _run(self, method: Method, found: Array) -> Run:
        count, noise = len(found), np.zeros(found.shape[1])
        if count < self.start.rank:
            scatter = np.full(len(noise), self.start.scatter)
            if count > 2:
                sets = found.reshape(-1, _together(count), *found.shape[1:]).mean(axis=1)
                variances = _together(count) * sets.var(axis=0, ddof=1)
                pooled = uniform_filter1d(variances, 1 + len(noise) // 12 * 2, axis=0)
                pooled = np.maximum(pooled, variances / _caution(len(sets)) ** 2).max(axis=(1, 2))
                scatter = np.minimum(scatter, np.sqrt(_caution(len(sets)) * pooled))
            noise = SIGMAS * scatter / np.sqrt(count)
        states, drift = tidied(self.problem, found.mean(axis=0))
        run = Run(method, states, noise * self.problem.weight**0.5, noise=noise, floor=self._floor)
        return replace(
            run, trace_drift=drift, bond_dimensions=np.full(len(noise), self.hamiltonian.space.size)
        )


def _together(samples: int) -> int:
    """The size of a set. The error is told from how the sets scatter, so there must be a few."""
    return SET if samples >= 4 * SET and not samples % SET else 1


def _rounded(samples: float) -> int:
    return math.ceil(samples) if samples < 3 * SET else SET * max(4, math.ceil(samples / SET))


def _caution(count: float) -> float:
    """A variance from few samples may be too low by this factor."""
    return 1 + 2 / max(count - 1, 1)


class Samples:
    """A `Resumable`. Each worker carries one batch, and `values` gets each sample's states."""

    def __init__(self, shared: Sampling, numbers: range, seed: int | None, workers: int) -> None:
        self._shared, self._problem, self._seed, self._workers = (
            shared,
            shared.problem,
            seed,
            workers,
        )
        self._numbers, self._windows = numbers, shared.windows()
        size = shared.problem.dimension + len(shared.problem.system.losses)
        self.values = np.zeros((len(numbers), len(shared.problem.times), size, size), complex)
        self._done = self._window = 0
        self._rooms = [np.empty(shared.room, shared.kind) for _ in range(workers)]
        self._kets, self._lost = np.zeros((0, 1, 1, 1)), np.zeros((0, 0))
        self.length = len(numbers) * len(self._windows)

    @property
    def position(self) -> int:
        return self._done * len(self._windows) + self._window * len(self._kets)

    def advance(self) -> None:
        shared = self._shared
        if not self._window:
            numbers = self._numbers[self._done :][: shared.batch * self._workers]
            self._kets = np.array(
                [
                    shared.start.sample(n, self._seed, _together(self._numbers.stop)).astype(
                        shared.kind
                    )
                    for n in numbers
                ]
            )
            self._lost = np.zeros((len(numbers), len(self._problem.system.losses)), complex)
        count = len(self._kets)
        parts = [slice(k, min(k + shared.batch, count)) for k in range(0, count, shared.batch)]
        if len(parts) == 1:
            self._carry(parts[0])
        else:
            with threadpool_limits(1, "blas"), ThreadPoolExecutor(self._workers) as pool:
                for task in [pool.submit(copy_context().run, self._carry, part) for part in parts]:
                    task.result()
        self._window = (self._window + 1) % len(self._windows)
        self._done += count * (not self._window)

    def _carry(self, part: slice) -> None:
        """Through the present window, and the kicks at its end."""
        problem, (start, end) = self._problem, self._windows[self._window]
        values, kets = self.values[self._done :][part], self._kets[part]
        inside = np.flatnonzero((start < problem.times) & (problem.times < end))
        if end > start:
            states, yields, kets = self._evolve(
                kets,
                part.start // self._shared.batch,
                start,
                end - start,
                problem.times[inside] - start,
            )
            values[:, inside] = with_yields(states, self._lost[part, None] + yields[:, :-1])
            self._lost[part] += yields[:, -1]
        for kick in (kick for kick in problem.kicks if kick.time == end):
            sides = [kick.left, kick.right.conj().T][: 1 + self._shared.start.two_sided]
            halves = np.split(kets, len(sides), axis=1)
            kets = np.concatenate(
                [side.astype(kets.dtype) @ half for side, half in zip(sides, halves)], axis=1
            )
        self._kets[part] = kets
        if len(at_end := np.flatnonzero(problem.times == end)):
            values[:, at_end[0]] = with_yields(self._reduce(kets), self._lost[part])

    def _evolve(
        self, kets: Array, slot: int, start: float, length: float, lags: Array
    ) -> tuple[Array, Array, Array]:
        """The states at the lags, the yields there and at the end, and the last vectors."""
        shared, drive = self._shared, self._problem.drive
        angle = shared.hamiltonian.radius * length
        if drive:
            angle += (
                drive.panels.sizes[drive.panels.locate(np.array(start))]
                * min(1, length / drive.panels.halves[drive.panels.locate(np.array(start))])
                + 8
            )
        # The states hold no frequency above twice the radius, so these points fix them.
        count = windows.terms(angle + shared.hamiltonian.width * length, shared.precision) + 1
        losses = np.reshape(self._problem.system.losses, (-1, *self._problem.state.shape))
        fitted = len(losses) or len(lags) > count
        points = (chebyshev.chebpts2(count) + 1) / 2 * length if fitted else np.r_[lags, length]
        flat, found = shared.hamiltonian.inward(kets.reshape(-1, *kets.shape[2:])), []
        if drive:
            path = windows.driven(shared.hamiltonian, drive, flat, start, points, shared.precision)
        else:
            path = windows.chebyshev(
                shared.hamiltonian, flat, points, shared.precision, self._rooms[slot]
            )
        for chunk in path:
            chunk = shared.hamiltonian.outward(chunk)
            found.append(self._reduce(chunk.reshape(-1, *kets.shape)))
        states, last = np.concatenate(found), chunk[-1].reshape(kets.shape)
        if not fitted:
            return states[:-1].swapaxes(0, 1), np.zeros((len(kets), len(points), 0)), last
        series = np.tensordot(
            np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(count), count - 1)), states, 1
        )
        flows = chebyshev.chebint(np.einsum("kij,cnji->cnk", losses, series), lbnd=-1) * length / 2
        at = chebyshev.chebvander(2 * np.r_[lags, length] / length - 1, count)
        return (
            np.tensordot(at[:-1, :-1], series, 1).swapaxes(0, 1),
            np.tensordot(at, flows, 1).swapaxes(0, 1),
            last,
        )

    def _reduce(self, kets: Array) -> Array:
        """The system's state from (..., vectors, system, baths)."""
        left, right = np.split(kets, 2, axis=-3) if self._shared.start.two_sided else (kets, kets)
        return np.vecdot(right[..., None, :, :], left[..., None, :]).sum(axis=-3, dtype=complex)

    def snapshot(self) -> Snapshot:
        done = np.array([self._done, self._window, len(self._windows)])
        return {
            "done": done,
            "kets": self._kets.copy(),
            "lost": self._lost.copy(),
            "values": self.values.copy(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._done, self._window, count = snapshot["done"].tolist()
        if count != len(self._windows) or snapshot["values"].shape != self.values.shape:
            raise ValueError("the windows differ")
        self._workers = max(self._workers, math.ceil(len(snapshot["kets"]) / self._shared.batch))
        self._rooms += [np.empty(0)] * (self._workers - len(self._rooms))
        self._kets, self._lost, self.values = (
            np.array(snapshot[k]) for k in ("kets", "lost", "values")
        )
