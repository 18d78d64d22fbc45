"""A candidate: one way to solve one problem, with its knobs, its prices and its evolutions."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic

from ..checks import Array
from ..model.problem import Problem
from .evolution import Cost, Evolution, Scale
from .knob import History, Knob, Run, S
from .question import Question


@dataclass(frozen=True, eq=False)
class Request:
    """A problem with a question and its `tol`. Methods use only the problem and the properties."""

    problem: Problem
    question: Question
    allowed: float

    @property
    def needs(self) -> type[Evolution]:
        return self.question.needs

    @property
    def timed(self) -> bool:
        """Whether there is a value for each output time, so that more of those may be added."""
        return self.question.timed

    @property
    def tol(self) -> float:
        """The error in the states that is expected to do."""
        return self.allowed / self.question.gain

    @property
    def strictest(self) -> float:
        """The error in the states that will do at worst."""
        return self.allowed / self.question.magnification

    def scale(self, evolution: Evolution) -> Scale:
        """That of the values, from a cheap pilot run."""
        return self.question.scale(evolution.answer(self.question), evolution)

    def of(self, problem: Problem) -> "Request":
        return replace(self, problem=problem)


@dataclass(frozen=True)
class Quote:
    """The price of the next run.

    Seconds come from counting operations, never from a clock, so that the choice of method is the
    same on every machine and in any units.

    Attributes:
        seconds: For the next run, on one thread of a present-day machine.
        remaining: For all runs until `tol` is expected to be met, the next one included.
        memory: Bytes that the next run needs.
        reaches: False if it is already known to fall short of `tol`.
    """

    seconds: float
    remaining: float
    memory: float
    reaches: bool = True


@dataclass(frozen=True, eq=False)
class Review:
    """What a candidate has to say of a run: warnings, and for which of its errors nothing holds."""

    warnings: tuple[str, ...] = ()
    lost: Array | None = None


class Candidate(ABC, Generic[S]):
    """It decides nothing: the controller turns its knobs, and chooses among candidates.

    Attributes:
        first: The settings to start from.
        knobs: Those that are cheapest to check come first. An exact candidate has none.
        single: The user's settings ask for one run, with no estimate.
        pilot: It ends with its first estimate, which is something to return if all else fails.
        recovers: After an unstable run, finer settings may be stable.
        confirms: Its estimate may be low by half, so a close call is worth another cheap run.
        stalled: What to say if finer settings stop helping.
    """

    first: S
    knobs: Sequence[Knob[S]] = ()
    single = pilot = recovers = confirms = False
    stalled = "finer settings have stopped helping"

    @abstractmethod
    def quote(self, settings: S, history: History[S]) -> Quote:
        """It is asked once for each run, just before."""

    @abstractmethod
    def build(self, settings: S) -> Evolution: ...

    def review(self, run: Run[S], errors: Array, history: History[S]) -> Review:
        """Check what no knob sees. Raises `Unstable` to take back all the estimates so far."""
        return Review()


class Exact(Candidate[None]):
    """An evolution that misses only round-off, and so has no knobs."""

    first = None

    def __init__(self, evolution: Evolution, cost: Cost, single: bool = False) -> None:
        self._evolution, self._cost, self.single = evolution, cost, single

    def quote(self, settings: None, history: History[None]) -> Quote:
        return Quote(self._cost.seconds, *self._cost)

    def build(self, settings: None) -> Evolution:
        return self._evolution


AnyCandidate = Candidate[Any]
"""The controller hands settings back without looking at them."""

Candidates = Generator[AnyCandidate, None, None]
"""In the order in which to try them. The `OutOfReach` that ends one is raised at its `yield`."""
