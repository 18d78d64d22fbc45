"""Weave as one vector: more samples of the baths' trace, until their scatter is within `tol`."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...checks import Array
from ...model.problem import Problem
from ..context import Context, OutOfReach
from ..contract import Ladder, Method, Run
from ..joint.closed import tidied
from .plan import Plan
from .samples import Samples
from .starts import SET, set_size

THREADED_SECONDS = 0.5
"""Shorter runs gain nothing from threads."""

SIGMAS = 3.0
"""The estimate counts so many standard errors."""


class Sampling:
    def __init__(self, problem: Problem, tol: float, context: Context) -> None:
        self.problem, self.context, self._tol = problem, context, tol
        self.plan = Plan(problem, tol, context.memory)
        self.start = self.plan.start

    def first_samples(self, given: int | None) -> tuple[int, int]:
        """How many to start with, and how many will be needed for a usual scatter."""
        rank = self.start.rank
        if given:
            return min(given, rank), min(given, rank)
        wanted = (self._tol - min(self.plan.floor, self._tol / 2)) / self.problem.weight**0.5
        sure = math.ceil((SIGMAS * self.start.scatter / wanted) ** 2)
        first, expected = (max(min(sure, 3), sure // share) for share in (16, 6))
        if rank <= 1.5 * _rounded(expected):
            return rank, rank
        return _rounded(max(first, 4 * SET * (expected > 6 * SET))), _rounded(expected)

    def ladder(self, method: Callable[[int], Method], given: int | None, seed: int) -> Ladder:
        (samples, expected), rank = self.first_samples(given), self.start.rank
        found = np.zeros((0, 1, 1, 1), complex)
        while True:
            if samples == rank or set_size(samples) != set_size(len(found)):
                found = found[:0]
            yield (quote := self.plan.quote(samples - len(found), expected - len(found)))
            self.context.reserve(quote.memory, "the vectors")
            if not len(found):
                self.plan.hamiltonian.prepare(self.plan.kind)
            workers = max(1, int(min(self.context.threads, self.context.memory / quote.memory)))
            workers = workers if quote.seconds > THREADED_SECONDS else 1
            job = range(len(found), samples), None if samples == rank else seed
            start = partial(Samples, self.plan, *job, workers)
            more = self.context.finish(start, repr(method(samples))).values
            found = np.concatenate([found, more]) if len(found) else more
            yield (run := self._run(method(samples), found))
            if samples == rank:
                return
            if given:
                raise OutOfReach(f"samples={given} is too few")
            assert run.errors is not None
            excess = run.errors.max() / max(self._tol - self.plan.floor, self.plan.floor)
            sets = samples // set_size(samples)
            needed = excess**2 * _caution(max(sets + 1, sets * excess**2 / 2)) / _caution(sets)
            expected = _rounded(samples * max(1.05 * needed, 1.15))
            if rank <= 1.5 * expected - samples:
                samples = expected = rank
            else:
                samples = _rounded(min(expected, 4 * samples))

    def _run(self, method: Method, found: Array) -> Run:
        noise, (states, drift) = self._noise(found), tidied(self.problem, found.mean(axis=0))
        lengths = np.full(len(noise), self.plan.hamiltonian.space.size)
        run = Run(method, states, noise * self.problem.weight**0.5, noise=noise)
        return replace(run, floor=self.plan.floor, trace_drift=drift, bond_dimensions=lengths)

    def _noise(self, found: Array) -> Array:
        """From the scatter, pooled over nearby times; from its bound if there are few samples."""
        count, times = len(found), self.problem.times
        if count == self.start.rank:
            return np.zeros(len(times))
        scatter = np.full(len(times), self.start.scatter)
        if count > 2:
            sets = found.reshape(-1, set_size(count), *found.shape[1:]).mean(axis=1)
            variances, caution = set_size(count) * sets.var(axis=0, ddof=1), _caution(len(sets))
            pooled = uniform_filter1d(variances, 1 + len(times) // 12 * 2, axis=0)
            pooled = np.maximum(pooled, variances / caution**2).max(axis=(1, 2))
            scatter = np.minimum(scatter, np.sqrt(caution * pooled))
        return SIGMAS * scatter / np.sqrt(count) * ((times > 0) | (self.problem.terms is not None))


def _rounded(samples: float) -> int:
    return math.ceil(samples) if samples < 3 * SET else SET * max(4, math.ceil(samples / SET))


def _caution(count: float) -> float:
    """A variance from few samples may be too low by this factor."""
    return 1 + 2 / max(count - 1, 1)
