"""The controller: the candidate that is cheapest to `tol` makes the next run, until one gets there.

It sees only quotes and answers. Whatever fails gives way to the others, and leaves its reason.
"""

import math
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from .. import budget
from ..budget import OutOfMemory, OutOfReach, OutOfTime, Unstable
from ..interfaces.candidate import Quote, Request
from ..interfaces.method import Method
from ..interfaces.resuming import keeping
from ..progress import duration
from .answer import Answer
from .estimate import Trial
from .refinement import Events

SUNK_SHARE = 0.25
"""This part of the time spent is added to a price, so that one who keeps underestimating loses."""

THREADED_SECONDS = 20.0
"""Runs that are quoted below this have small matrices, which BLAS threads only slow down."""

ANNOUNCED_SECONDS, ANNOUNCED_AGAIN = 60.0, 3.0
"""A longer run is announced, and again when its price has grown by this factor."""

EARLY_SHARE = 0.3
"""The part of the time limit for the early outputs alone, if all of them may not be reached."""

EARLY_ENDS = 0.6 ** np.arange(7, 0, -1)
"""The parts of the duration that are then solved in turn."""

NOT_WORTH_PRICING = 60.0
"""A method that takes at least these seconds may be slow to price, so only a winner is."""

NEAR_INTEGRALS = 3.0
"""Within this factor of the error of the baths' integrals, no other method can do much better."""


@dataclass(eq=False)
class Entrant:
    """A method or a reduction, with the price of its next run once it has been asked."""

    name: str
    events: Events
    method: Method | None = None
    quote: Quote = field(default=Quote(0.0, 0.0, 0.0))
    spent: float = 0.0
    priced: bool = True
    """If not, its quote is only a lower bound."""

    @property
    def turn(self) -> tuple[bool, float]:
        """The least goes next."""
        return not self.quote.reaches, self.quote.remaining + SUNK_SHARE * self.spent


@dataclass(eq=False)
class Deferred:
    """Entrants that are dear even to price, or that only stand by in case others fail.

    Attributes:
        least: They enter once all others are quoted above these seconds, or have failed.
        enough: They stay out if there is an answer with a smaller error than this.
        method: If it is only this one.
    """

    entrants: Callable[[], Sequence["Entrant | Deferred"]]
    least: float
    enough: float = 0.0
    method: Method | None = None

    @property
    def turn(self) -> tuple[bool, float]:
        return self.least == math.inf, self.least


Field = Sequence[Entrant | Deferred]
Planner = Callable[[Request], Field]


def forecast(entrants: Field, everyone: bool = True) -> list[Entrant]:
    """Those that could run, with their first quotes, the cheapest first.

    Args:
        everyone: Whether to price those that cannot be the cheapest too.
    """
    quoted: list[Entrant] = []
    waiting = list(entrants)
    while waiting:
        entrant = min(waiting, key=lambda entrant: entrant.turn)
        waiting.remove(entrant)
        try:
            if isinstance(entrant, Entrant):
                if isinstance(quote := next(entrant.events, None), Quote):
                    quoted.append(replace(entrant, quote=quote))
                continue
            may_win = all(entrant.turn < other.turn for other in quoted)
            if not may_win and everyone and entrant.method and entrant.least > NOT_WORTH_PRICING:
                name, bound = type(entrant.method).__name__, Quote(0.0, entrant.least, 0.0)
                quoted.append(Entrant(name, iter(()), entrant.method, bound, priced=False))
            elif may_win or (everyone and entrant.least < math.inf):
                waiting += entrant.entrants()
        except OutOfTime:
            raise
        except (OutOfReach, np.linalg.LinAlgError):
            continue
    return sorted(quoted, key=lambda entrant: entrant.turn)


def cheapest(entrants: Field) -> Quote:
    if quoted := forecast(entrants, everyone=False):
        return quoted[0].quote
    raise OutOfReach("no method can take the parts")


class Controller:
    """Answers one request.

    Attributes:
        best: The answer with the least error so far.
        trials: Every answer, for the record.
        limits: Why each entrant has stopped.
    """

    def __init__(self, planner: Planner, request: Request, early_outputs: bool = False) -> None:
        self._planner, self._request, self._tol = planner, request, request.allowed
        self._early_outputs = early_outputs and request.timed
        self.best: Answer | None = None
        self.trials: list[Trial] = []
        self.limits: dict[str, OutOfReach] = {}
        self._source: Entrant | None = None
        self._early: Answer | None = None
        self._unanswered = self._announced = 0.0

    @property
    def met(self) -> bool:
        return self.best is not None and self.best.error <= self._tol

    @property
    def failure(self) -> OutOfReach:
        """All the limits, as an error of the gravest kind among them."""
        kinds = {type(error) for error in self.limits.values()}
        kind = next((k for k in (OutOfTime, OutOfMemory, Unstable) if k in kinds), OutOfReach)
        return kind("; ".join(self.limits))

    def run(self) -> Answer:
        """The best answer within the budget. With none at all, it raises the `failure`."""
        self._compete()
        if self._early_outputs and self.best and isinstance(self.failure, Unstable):
            self._answer_early_outputs(spared=0.0)
        if self._early and not self.met:
            padded = self._early.at(np.arange(len(self._request.problem.times)))
            return self.best.merged(self._early) if self.best else padded
        if self.best is None:
            raise self.failure
        return self.best

    def _compete(self) -> None:
        entrants = list(self._planner(self._request))
        while entrants:
            entrant = min(entrants, key=lambda entrant: entrant.turn)
            try:
                if isinstance(entrant, Deferred):
                    if not (self.best and self.best.error < entrant.enough):
                        entrants += entrant.entrants()
                    entrants.remove(entrant)
                elif self._advance(entrant):
                    self.limits.clear()
                    return
            except (OutOfReach, MemoryError, np.linalg.LinAlgError) as error:
                limit = _as_limit(error)
                whose = f"for {entrant.name}, " if isinstance(entrant, Entrant) else ""
                self.limits[f"{whose}{limit}"] = limit
                entrants.remove(entrant)
                if self.met or budget.time_left() <= 0 or self._at_the_integrals_limit():
                    return

    def _advance(self, entrant: Entrant) -> bool:
        """Make the run that was quoted, and get the next quote. True if the answer is final."""
        self._announce(entrant)
        if self._early_outputs and entrant.quote.remaining > budget.time_left() / 2:
            self._answer_early_outputs(spared=(1 - EARLY_SHARE) * budget.time_left())
        entrant.spent += entrant.quote.seconds
        started = time.perf_counter()
        threads = None if entrant.quote.seconds > THREADED_SECONDS else 1
        with budget.thread_pools().limit(limits=threads, user_api="blas"):
            while isinstance(event := next(entrant.events, None), Answer):
                self._keep(event, entrant, time.perf_counter() - started)
                if event.error <= self._tol and not event.provisional:
                    self.best = event
                    return True
                started = time.perf_counter()
        if event is None:
            raise OutOfReach("it can do no better")
        entrant.quote = event
        self._unanswered += time.perf_counter() - started
        return False

    def _keep(self, answer: Answer, entrant: Entrant, seconds: float) -> None:
        values, errors = answer.presented(self._request.question)
        error = float(errors.max()) if errors is not None and answer.error < math.inf else None
        self.trials.append(Trial(answer.method, values, error, seconds + self._unanswered))
        self._unanswered = 0.0
        if self.best and entrant is self._source and (answer.unstable or answer.error < math.inf):
            self.best = self.best.refuted(answer)
        if self.best is None or answer.rank(self._tol) <= self.best.rank(self._tol):
            self.best, self._source = answer, entrant

    def _at_the_integrals_limit(self) -> bool:
        if self.best is None or not self._request.timed:
            return False
        return self.best.error < NEAR_INTEGRALS * self._request.problem.uncertainty

    def _announce(self, entrant: Entrant) -> None:
        seconds, left = entrant.quote.remaining, budget.time_left()
        least = max(ANNOUNCED_SECONDS, ANNOUNCED_AGAIN * self._announced)
        if budget.present().progress and seconds > least:
            self._announced = seconds
            advice = f"In {duration(left)}," if math.isfinite(left) else "If you set it,"
            print(
                f"This run ({entrant.name}) is expected to take about {duration(seconds)}. {advice}"
                " time_limit stops it with the best result so far.",
                file=sys.stderr,
            )

    def _answer_early_outputs(self, spared: float) -> None:
        """Solve ever more of them, but leave these seconds."""
        self._early_outputs = False
        problem = self._request.problem
        ends, first = problem.duration * EARLY_ENDS, problem.times[problem.times > 0][0]
        with suppress(OutOfReach), budget.sparing(spared), keeping(None):
            for count in np.unique(np.searchsorted(problem.times, ends[ends >= first], "right")):
                shorter = Controller(self._planner, self._request.of(problem.until(count)))
                shorter._announced = math.inf
                if (answer := shorter.run()).errors is None:
                    break
                self._early = answer.merged(self._early) if self._early else answer
                if not shorter.met:
                    break


def _as_limit(error: Exception) -> OutOfReach:
    if isinstance(error, OutOfReach):
        return error
    if isinstance(error, MemoryError):
        return OutOfMemory("memory ran out")
    return OutOfReach(f"linear algebra has failed ({error})")
