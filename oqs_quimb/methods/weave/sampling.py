"""The trace over mixed baths by dynamical typicality: a mean over kets with random phases.

One sample errs by about the inverse root of the baths' dimension, and the mean by 1 / sqrt(n) of
that. Once it is cheaper, the baths' whole basis is gone through, and nothing is random.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ... import budget
from ...accuracy import factors
from ...accuracy.laws import Statistical, few_sets
from ...budget import OutOfReach
from ...checks import Array
from ...interfaces.candidate import Candidate, Quote, Request
from ...interfaces.evolution import Evolution, Forward, Trajectory, untruncated
from ...interfaces.knob import History, Knob, Law, Run
from ...interfaces.method import Method
from ...interfaces.question import Question
from ...interfaces.resuming import finish
from ...model.problem import Problem
from ..joint.precision import WithPrecision
from .hamiltonian import Hamiltonian
from .samples import Samples
from .starts import SET, InitialKets, set_size
from .windows import Windows

THREADED_SECONDS = 0.5
"""Shorter runs gain nothing from threads."""

FIRST_SHARE, USUAL_SHARE = 1 / 16, 1 / 6
"""Of the samples that the bound on their scatter asks for: those to start with, and those that
usually do."""

LEAST_GROWTH, MOST_GROWTH = 1.15, 4.0
"""Of the number of samples, from one run to the next."""

WORTH = 1.5
"""The whole basis is taken if it is no more than so many times the samples expected."""


@dataclass(frozen=True)
class Draws(WithPrecision):
    """The number of samples, and how many are `expected` to be needed in the end."""

    samples: int
    expected: int = field(compare=False)


class Sampled(Evolution):
    """The mean over some of the samples.

    Attributes:
        sets: The question's values from each set of them, once it has been answered.
    """

    sets: Sequence[Array] = ()

    def __init__(
        self, problem: Problem, method: Method, samples: int, numbers: range | None
    ) -> None:
        super().__init__(problem, method)
        self._samples, self._numbers = samples, numbers or range(samples)

    def _set_numbers(self) -> list[range]:
        size = set_size(self._samples)
        return [range(first, first + size) for first in range(0, self._samples, size)]


class SampleCount(Knob[Draws]):
    """Its error is measured directly, from the scatter of the sets."""

    def __init__(self, start: InitialKets, given: int | None) -> None:
        self._start, self._given = start, given

    def first(self, tol: float, least: int) -> Draws:
        rank = self._start.rank
        if self._given:
            return Draws(min(self._given, rank), min(self._given, rank))
        sure = math.ceil((factors.SIGMAS * self._start.scatter / tol) ** 2)
        first, expected = (
            max(min(sure, 3), least, int(sure * s)) for s in (FIRST_SHARE, USUAL_SHARE)
        )
        if rank <= WORTH * _rounded(expected):
            return Draws(rank, rank)
        if expected > 6 * SET:
            first = max(first, 4 * SET)
        return Draws(_rounded(first), _rounded(expected))

    def law(self, runs: Sequence[Run[Draws]], settings: Draws) -> Law:
        if settings.samples == self._start.rank:
            return Law()
        run, evolution = runs[-1], runs[-1].evolution
        assert isinstance(evolution, Sampled)
        bound = (
            self._start.scatter * run.scale.magnification / math.sqrt(set_size(settings.samples))
        )
        random = (evolution.times > 0) | (evolution.problem.terms is not None)
        sets = np.array([run.table(values) for values in evolution.sets])
        return Statistical(sets, bound * random if run.timed else bound)

    def neglected(self, runs: Sequence[Run[Draws]], settings: Draws) -> float:
        """Samples have no bias."""
        return 0.0

    def finer(self, settings: Draws, history: History[Draws]) -> Draws:
        samples, rank, run = settings.samples, self._start.rank, history.runs[settings]
        if samples == rank or self._given:
            raise OutOfReach(f"samples={samples} is too few")
        floor = run.evolution.floor(run.scale)
        excess = (history.errors[self].max() / max(history.tol - floor, floor)) ** 2
        sets = samples // set_size(samples)
        needed = excess * few_sets(max(sets + 1, sets * excess / 2)) / few_sets(sets)
        expected = _rounded(min(samples * max(1.05 * needed, LEAST_GROWTH), 2 * rank))
        if rank <= WORTH * expected - samples:
            return replace(settings, samples=rank, expected=rank)
        more = _rounded(min(expected, MOST_GROWTH * samples))
        return replace(settings, samples=more, expected=expected)


def _rounded(samples: float) -> int:
    """Many samples come in whole sets."""
    return math.ceil(samples) if samples < 3 * SET else SET * max(4, math.ceil(samples / SET))


class SamplingCandidate(Candidate[Draws]):
    """A run goes on from the samples of the last, unless their sets differ.

    Args:
        method: The settings with so many samples.
    """

    def __init__(self, method: Callable[[int], Method], start: InitialKets, seed: int) -> None:
        self._method, self.start, self._seed = method, start, seed

    def seed(self, samples: int) -> int | None:
        """`None` for the whole basis."""
        return None if samples == self.start.rank else self._seed

    @abstractmethod
    def _price(self, samples: int, expected: int) -> Quote:
        """For so many more samples now, and so many more in all."""

    def quote(self, settings: Draws, history: History[Draws]) -> Quote:
        done = 0
        if history.last and self.series(history.last.settings) == self.series(settings):
            done = history.last.settings.samples
        return self._price(settings.samples - done, settings.expected - done)

    def series(self, draws: Draws) -> tuple[int | None, int, float]:
        """Runs with the same one share their first samples."""
        return self.seed(draws.samples), set_size(draws.samples), draws.precision


class SampledKets(Sampled, Forward):
    """Any question can be put to the mean of one set, since each sample's states are kept."""

    def __init__(
        self, candidate: "KetsCandidate", draws: Draws, numbers: range | None = None
    ) -> None:
        windows = candidate.windows
        super().__init__(windows.problem, candidate._method(draws.samples), draws.samples, numbers)
        self._candidate, self._draws, self.round_off = candidate, draws, windows.floor

    def _trajectory(self, problem: Problem) -> Trajectory:
        found = self._candidate.states(problem, self._draws)
        mean = found[self._numbers.start : self._numbers.stop].mean(axis=0)
        if len(self._numbers) < self._samples:
            return Trajectory(self.method, mean)
        return untruncated(self.method, problem, mean, self._candidate.windows.hamiltonian.size)

    def answer(self, question: Question) -> Array:
        values = question.evaluate(self)
        if self._candidate.seed(self._samples) is not None:
            parts = (SampledKets(self._candidate, self._draws, n) for n in self._set_numbers())
            self.sets = [question.evaluate(part) for part in parts]
        return values


class KetsCandidate(SamplingCandidate):
    """One vector of the system and its finite baths, carried forward."""

    def __init__(
        self, method: Callable[[int], Method], request: Request, samples: int | None, seed: int
    ) -> None:
        problem, self._tol = request.problem, request.tol
        self.windows = Windows(problem, request.tol, Hamiltonian(problem))
        super().__init__(method, self.windows.start, seed)
        self._found: dict[tuple[object, ...], Array] = {}
        self.knobs = (knob := SampleCount(self.start, samples),)
        self.first = knob.first(
            (self._tol - min(self.windows.floor, self._tol / 2)) / problem.weight**0.5, 1
        )

    def _price(self, samples: int, expected: int) -> Quote:
        return self.windows.quote(samples, expected)

    def build(self, settings: Draws) -> SampledKets:
        self._found = {k: v for k, v in self._found.items() if k[0] == self.series(settings)}
        return SampledKets(self, settings)

    def states(self, problem: Problem, draws: Draws) -> Array:
        """Those of each sample, for the candidate's problem or for a branch of it."""
        kicks = ((k.time, k.left.tobytes(), k.right.tobytes()) for k in problem.kicks)
        key = self.series(draws), problem.state.tobytes(), problem.terms is None, *kicks
        done = len(self._found.get(key, ()))
        if done < draws.samples:
            windows = self.windows
            if problem is not windows.problem:
                windows = Windows(problem, self._tol, windows.hamiltonian)
            quote = windows.quote(draws.samples - done, draws.samples - done)
            budget.reserve(
                quote.memory + sum(v.nbytes for v in self._found.values()), "the vectors"
            )
            workers = int(min(budget.present().threads, budget.memory_limit() / quote.memory))
            workers = workers if quote.seconds > THREADED_SECONDS else 1
            start = partial(
                Samples, windows, range(done, draws.samples), self.seed(draws.samples), workers
            )
            more = finish(start, problem, repr(self._method(draws.samples))).values
            self._found[key] = np.concatenate([self._found[key], more]) if done else more
        return self._found[key]
