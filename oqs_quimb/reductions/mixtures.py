"""The sum over the parts of a reduction, each under error control of its own:

    x = sum w_k x_k,    error = sum w_k (systematic error)_k + sqrt(sum (w_k noise_k)^2).

States are summed before a question sees them. A gradient is linear, and is asked of each part.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import budget
from ..accuracy import factors
from ..accuracy.answer import Answer
from ..accuracy.controller import Controller, Planner, cheapest
from ..accuracy.laws import Geometric, envelope
from ..budget import OutOfReach
from ..checks import Array
from ..interfaces.candidate import Candidate, Quote, Request
from ..interfaces.evolution import Forward, Trajectory
from ..interfaces.knob import History, Knob, Law, Run
from ..interfaces.method import Method
from ..interfaces.question import Question, States
from ..interfaces.resuming import Snapshot, finish
from ..methods.weave.method import Weave
from ..model.problem import Problem
from .reduction import Parts, Reduction

CONVENIENCE = 0.05
"""The share of `tol` that a reduction may leave out for convenience."""

EXACT_SHARE, INEXACT_SHARE = 0.9, 0.5
"""The share of `tol` for the parts, if the reduction is exact and if not."""

PRICED, PART_SECONDS = 4, 5e-3
"""So many parts are priced, and each takes these seconds besides its runs."""

USUAL_RUNS, FURTHER = 3, 1.5
"""An inexact reduction is priced for up to so many sizes, and later by this factor more."""

IDLE_SIZES = 2.0
"""A size is skipped if so many times more of the misfit is left than it has moved."""


@dataclass(frozen=True)
class Split:
    """The reduction's `size`, and the part of `tol` that each part is held to."""

    size: int
    share: float


class SumOverParts:
    """A `Resumable` that solves one part after another.

    Attributes:
        method: That of the heaviest part.
        answers: Each part's with its weight, if they are `kept` for further questions.
        limits: Why parts have missed their tolerance.
    """

    def __init__(self, parts: Parts, planner: Planner, request: Request, kept: bool) -> None:
        self._parts, self._planner, self._request, self._kept = parts, planner, request, kept
        self.length, self.position = len(parts.problems), 0
        self.method: Method = Weave()
        self.answers: list[tuple[float, Answer]] = []
        self.limits: dict[str, OutOfReach] = {}
        self.values: Array = np.zeros(1)
        self._systematic = self._squares = self.bonds = np.zeros(1)

    def advance(self) -> None:
        part = self._parts.problems[self.position]
        controller = Controller(self._planner, self._request.of(part))
        answer, weight = controller.run(), part.weight
        if not controller.met:
            budget.tick()  # one that was cut short must not be stored as done
        assert answer.errors is not None
        systematic = np.maximum(answer.errors - answer.noise * weight**0.5, 0)
        self.values = self.values + weight * answer.values
        self._systematic = self._systematic + weight * answer.size * systematic
        self._squares = self._squares + (weight * answer.size * answer.noise) ** 2
        if answer.trajectory:
            self.bonds = np.maximum(self.bonds, answer.trajectory.bond_dimensions)
        if self._kept:
            self.answers.append((weight, answer))
        self.method = self.method if self.position else answer.method
        self.limits |= controller.limits
        self.position += 1

    @property
    def errors(self) -> Array:
        """In the values' own units."""
        return self._systematic + np.sqrt(self._squares)

    def snapshot(self) -> Snapshot:
        sums = np.broadcast_arrays(self._systematic, self._squares, self.bonds)
        done = np.array([self.position, self.length])
        return {"values": self.values, "sums": np.array(sums), "done": done}

    def restore(self, snapshot: Snapshot) -> None:
        self.position, length = snapshot["done"].tolist()
        if length != self.length or len(snapshot["values"]) != len(self._request.problem.times):
            raise ValueError("the parts differ")
        self.values = np.array(snapshot["values"])
        self._systematic, self._squares, self.bonds = np.array(snapshot["sums"])


class Mixed(Forward):
    """The evolution that is a sum over parts.

    Attributes:
        last: The latest sum.
    """

    last: SumOverParts

    def __init__(self, candidate: "MixtureCandidate", split: Split) -> None:
        super().__init__(candidate.request.problem, Weave())
        self._candidate, self._split, self.parts = candidate, split, candidate.parts(split.size)
        self.reductions += self.parts.lines

    def _summed(self, problem: Problem, request: Request, kept: bool) -> SumOverParts:
        parts, name = self.parts, self.parts.lines[0]
        if problem is not self.problem:
            parts = self._candidate.split(problem, self._split.size) or Parts((), [problem.alone()])
        if self._split.share < INEXACT_SHARE:
            name += f", to {request.allowed:.1e}"
        self.last = finish(
            partial(SumOverParts, parts, self._candidate.planner, request, kept), problem, name
        )
        self.method = self.last.method
        return self.last

    def _trajectory(self, problem: Problem) -> Trajectory:
        tol = self._split.share * self._candidate.request.tol
        total = self._summed(problem, Request(problem, States(), tol), kept=False)
        bonds = (total.bonds + np.zeros(len(total.values))).astype(int)
        return Trajectory(total.method, total.values, total.errors, bonds)

    def answer(self, question: Question) -> Array:
        if issubclass(Forward, question.needs):
            return question.evaluate(self)
        tol = self._split.share * self._candidate.request.allowed
        return self._summed(self.problem, Request(self.problem, question, tol), kept=True).values

    def again(self, question: Question) -> Array:
        return np.sum([w * answer.again(question) for w, answer in self.last.answers], axis=0)


def _mixed(run: Run[Split]) -> Mixed:
    assert isinstance(run.evolution, Mixed)
    return run.evolution


class PartTolerance(Knob[Split]):
    """Where the parts' values cancel, they must be solved more closely."""

    def neglected(self, runs: Sequence[Run[Split]], settings: Split) -> Array:
        run, mixed = runs[-1], _mixed(runs[-1])
        if mixed.trajectory:
            return np.asarray(mixed.trajectory.errors * run.scale.gain)
        return mixed.last.errors / run.scale.size

    def finer(self, settings: Split, history: History[Split]) -> Split:
        if limits := _mixed(history.runs[settings]).last.limits:
            raise OutOfReach("; ".join(limits))
        excess = max(history.errors[self].max() / history.tol, 1)
        return replace(settings, share=settings.share / excess / 2)


class Size(Knob[Split]):
    """Rounding can make two sizes alike, and both wrong.

    So a change is also scaled by how much of the misfit is left, against how much it has moved.
    """

    def __init__(self, candidate: "MixtureCandidate") -> None:
        self._candidate = candidate

    def compared(self, settings: Split, history: History[Split]) -> Sequence[Split]:
        return list({split.size: split for split in history.path}.values())[-3:]

    def law(self, runs: Sequence[Run[Split]], settings: Split) -> Law:
        exact = _mixed(runs[-1]).parts.misfit is None
        return Law() if exact else Geometric(factors.GROUPS_RATIO)

    def neglected(self, runs: Sequence[Run[Split]], settings: Split) -> Array | float:
        run, parts = runs[-1], _mixed(runs[-1]).parts
        errors = parts.left_out * run.scale.magnification
        if not run.timed:
            errors = np.max(errors)
        if parts.misfit is None or len(runs) < 2:
            return errors
        change = envelope(run.table(run.values - runs[-2].values))
        return errors + factors.MISFIT_LEFT * _left(parts, _mixed(runs[-2]).parts) * change

    def finer(self, settings: Split, history: History[Split]) -> Split:
        if self._candidate.parts(settings.size).misfit is None:
            raise OutOfReach("it can do no better")
        return replace(settings, size=self._candidate.after(settings.size))


def _left(parts: Parts, earlier: Parts) -> float:
    """The misfit that is left, against how much it has moved."""
    if parts.misfit is None or earlier.misfit is None:
        return 0.0
    moved = np.abs(parts.misfit - earlier.misfit).max()
    return float(np.abs(parts.misfit).max() / moved) if moved else math.inf


class MixtureCandidate(Candidate[Split]):
    """A reduction with several parts, or with a knob.

    Args:
        planner: For one part.
    """

    def __init__(
        self, reduction: Reduction, first: Parts, request: Request, planner: Planner
    ) -> None:
        self._reduction, self.request, self.planner = reduction, request, planner
        self._parts, self._prices = {1: first}, dict[Split, Quote]()
        self.first = Split(1, EXACT_SHARE if first.misfit is None else INEXACT_SHARE)
        self.knobs = Size(self), PartTolerance()

    def split(self, problem: Problem, size: int) -> Parts | None:
        return split(self._reduction, self.request.of(problem), size)

    def parts(self, size: int) -> Parts:
        if size not in self._parts:
            if (parts := self.split(self.request.problem, size)) is None:
                raise OutOfReach("it can grow no further")
            self._parts[size] = parts
        return self._parts[size]

    def after(self, size: int) -> int:
        """The next size that moves the misfit."""
        larger = size + 1
        while _left(self.parts(larger), self.parts(size)) > IDLE_SIZES:
            budget.tick()
            larger += 1
        return larger

    def _price(self, split: Split) -> Quote:
        """From a few parts, spread over their sizes."""
        if split not in self._prices:
            parts = self.parts(split.size)
            count = len(parts.problems)
            order = np.arange(count) if parts.sizes is None else np.argsort(parts.sizes)
            request = replace(self.request, allowed=split.share * self.request.allowed)
            places = (np.arange(min(count, PRICED)) + 0.6) * count / min(count, PRICED)
            chosen = (parts.problems[k] for k in order[places.astype(int)])
            quotes = [cheapest(self.planner(request.of(part))) for part in chosen]
            seconds = count * (float(np.mean([q.remaining for q in quotes])) + PART_SECONDS)
            self._prices[split] = Quote(seconds, seconds, max(q.memory for q in quotes))
        return self._prices[split]

    def quote(self, settings: Split, history: History[Split]) -> Quote:
        """Only the run after one that leaves out less than `tol` can confirm it."""
        quote, size, runs = self._price(settings), settings.size, len(history.runs) + 1
        remaining, earlier = quote.seconds, history.path[:-1]
        close = bool(earlier) and self._is_close(earlier[-1].size)
        with suppress(OutOfReach):
            while self.parts(size).misfit is not None and not close and runs < USUAL_RUNS:
                close, size, runs = self._is_close(size), self.after(size), runs + 1
                remaining += self._price(replace(settings, size=size)).seconds
        if self.parts(size).misfit is not None and earlier:
            remaining *= FURTHER
        # The parts' prices hold all the question's passes, which the controller counts itself.
        passes = self.request.question.passes
        return Quote(quote.seconds / passes, remaining / passes, quote.memory)

    def _is_close(self, size: int) -> bool:
        return bool(np.max(self.parts(size).left_out) <= self.request.tol)

    def build(self, settings: Split) -> Mixed:
        return Mixed(self, settings)


def split(reduction: Reduction, request: Request, size: int) -> Parts | None:
    return reduction.split(request.problem.alone(), size, CONVENIENCE * request.strictest)
