"""Climb the ladders of several methods, the cheapest next, until one meets the tolerance."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from .. import clock
from ..methods.context import Context, Outcome, OutOfMemory, OutOfReach, OutOfTime
from ..methods.contract import Ladder, Method, Quote, Run
from ..model.problem import Problem
from ..progress import duration
from . import judging
from .estimate import Trial
from .limits import thread_pools

THREADED_SECONDS = 20.0
"""Runs that are quoted below this have small matrices, which BLAS threads only slow down."""

ANNOUNCED_SECONDS = 60.0

EARLY_SHARE = 0.3
"""The part of the time limit for the early outputs alone, if all of them may not be reached."""

PERSISTENT = 3
"""So many converged runs that are unphysical put the blame on the problem."""


@dataclass
class Climber:
    """A method or a reduction, with the price of its next run."""

    name: str
    ladder: Ladder
    quote: Quote = field(default_factory=lambda: Quote(0.0, 0.0, 0.0))
    method: Method | None = None
    spent: float = 0.0
    unphysical: int = 0

    @property
    def price(self) -> float:
        """What is spent counts a little, so that a ladder of small false hopes loses its turn."""
        return self.quote.remaining + self.spent / 4


Plan = Callable[[Problem, float, Context], list[Climber]]


def first_quotes(climbers: list[Climber]) -> list[Climber]:
    """Those that could run, with the price of their first run, the cheapest first."""
    quoted = []
    for climber in climbers:
        try:
            if isinstance(quote := next(climber.ladder), Quote):
                quoted.append(replace(climber, quote=quote))
        except OutOfTime:
            raise
        except OutOfReach:
            continue
    return sorted(quoted, key=lambda climber: climber.price)


@dataclass
class Race:
    """Sees only values, errors and prices.

    Attributes:
        best: Its values are those that the question reads, and its errors are against `tol`.
        early: The best run over only the first outputs.
        limits: Why each method stopped.
    """

    problem: Problem
    tol: float
    context: Context
    best: Run | None = None
    early: Run | None = None
    trials: list[Trial] = field(default_factory=list)
    limits: dict[str, Outcome] = field(default_factory=dict)
    _unanswered: float = 0.0
    _announced: float = 0.0

    def run(self, plan: Plan, shorten: bool = True) -> Outcome:
        climbers = plan(self.problem, self.tol / self.problem.question.gain, self.context)
        while climbers:
            climber = min(climbers, key=lambda c: c.price)
            self._announce(climber)
            if shorten and climber.quote.remaining > self.context.time_left / 2:
                shorten = False
                spared = (1 - EARLY_SHARE) * self.context.time_left
                self._start_short(plan, self.context.deadline - spared)
            try:
                if self._climb(climber):
                    return Outcome.MET
            except (OutOfReach, MemoryError) as error:
                limit = error if isinstance(error, OutOfReach) else OutOfMemory("memory ran out")
                self.limits[f"for {climber.name}, {limit}"] = limit.outcome
                climbers.remove(climber)
                if limit.outcome is Outcome.OUT_OF_TIME or self._at_the_integrals_limit:
                    break
        outcome = min(self.limits.values(), key=lambda outcome: outcome.value)
        if shorten and outcome is Outcome.UNSTABLE and self.best:
            self._start_short(plan, self.context.deadline)
        return outcome

    @property
    def _at_the_integrals_limit(self) -> bool:
        """No other method can do much better."""
        if self.best is None or self.best.errors is None or not self.problem.question.timed:
            return False
        return bool(self.best.errors.max() < 3 * self.problem.uncertainty)

    def _announce(self, climber: Climber) -> None:
        seconds = climber.quote.remaining
        if self.context.progress and seconds > max(ANNOUNCED_SECONDS, 3 * self._announced):
            self._announced = seconds
            name, left = climber.name, self.context.time_left
            advice = f"In {duration(left)}," if math.isfinite(left) else "If you set it,"
            print(
                f"This run ({name}) is expected to take about {duration(seconds)}. {advice}"
                " time_limit stops it with the best result so far.",
                file=sys.stderr,
            )

    def _start_short(self, plan: Plan, deadline: float) -> None:
        """Solve ever more of the early outputs."""
        problem, times = self.problem, self.problem.times
        if not problem.question.timed:
            return
        context = replace(self.context, deadline=deadline, checkpoints=None)
        ends = problem.duration * 0.6 ** np.arange(7, 0, -1)
        with suppress(OutOfTime), clock.watching(context.check_time):
            for count in np.unique(
                np.searchsorted(times, ends[ends >= times[times > 0][0]], "right")
            ):
                race = Race(problem.until(count), self.tol, context, _announced=math.inf)
                outcome = race.run(plan, shorten=False)
                if race.best is None or race.best.errors is None:
                    break
                self.early = judging.merged(self.early, race.best) if self.early else race.best
                if outcome is not Outcome.MET:
                    break

    def _climb(self, climber: Climber) -> bool:
        """Make the run that was quoted, and get the next quote."""
        self.context.reserve(climber.quote.memory, "the next run")
        climber.spent += climber.quote.seconds
        started = time.perf_counter()
        threads = None if climber.quote.seconds > THREADED_SECONDS else 1
        with thread_pools().limit(limits=threads, user_api="blas"):
            while isinstance(event := next(climber.ladder, None), Run):
                if self._take(event, time.perf_counter() - started, climber):
                    return True
                started = time.perf_counter()
        if event is None:
            raise OutOfReach("it can do no better")
        climber.quote = event
        self._unanswered += time.perf_counter() - started
        return False

    def _take(self, run: Run, seconds: float, climber: Climber) -> bool:
        """Whether the run is final."""
        problem, question, own = self.problem, self.problem.question, run.errors
        floor = question.gain * judging.floor(problem, run)
        violations = judging.violation(problem, run)
        if own is None:
            # A method that gives up on some values has said why.
            judged = np.isfinite(violations) | (not run.warnings)
            doubts = _doubts(floor.max(), violations[judged].max(initial=0), self.tol)
            run = replace(run, warnings=run.warnings + doubts)
        else:
            own = question.gain * np.where(np.isnan(own), np.inf, own)
            run = replace(run, errors=np.maximum(own + floor, violations))
        if question.timed:
            run = judging.without_garbage(run, violations, self.tol)
        self._keep(replace(run, values=question.read(run.values)), seconds)
        if own is None or run.errors is None or run.errors.max() <= self.tol:
            return True
        if own.max() <= floor.max() and violations.max() <= max(self.tol, floor.max()):
            raise OutOfReach(f"round-off and the integrals limit the accuracy to {floor.max():.0e}")
        climber.unphysical += own.max() <= self.tol < violations.max()
        if climber.unphysical and (climber.unphysical >= PERSISTENT or not own.max()):
            raise OutOfReach(
                f"the runs agree on a result that is unphysical by {violations.max():.1e}, as from"
                " a cut memory, too few cumulants, or a correlation that no bath has"
            )
        return False

    def _keep(self, run: Run, seconds: float) -> None:
        error = None
        if run.errors is not None and np.isfinite(run.errors).all():
            error = float(
                (run.errors * run.scale * self.problem.question.scale(len(run.errors))).max()
            )
        self.trials.append(Trial(run.method, run.values, error, seconds + self._unanswered))
        self._unanswered = 0.0
        if (
            self.best is None
            or run.errors is None
            or (run.refutes and type(run.method) is type(self.best.method))
            or self._rank(run) <= self._rank(self.best)
        ):
            self.best = run

    def _rank(self, run: Run) -> tuple[float, ...]:
        """The least error wins; among hopeless runs, the one that holds longest."""
        assert run.errors is not None
        lost = np.isnan(run.values).sum()
        return min(run.errors.max(), 0.3), -int(np.sum(run.errors <= self.tol)), lost


def _doubts(floor: float, violation: float, tol: float) -> tuple[str, ...]:
    """About a single run, which has no estimate."""
    doubts = []
    if floor > tol:
        doubts.append(f"Round-off and the integrals limit the accuracy to {floor:.0e}.")
    if violation > judging.GARBAGE:
        doubts.append(
            "The run broke down: a state has a negative eigenvalue, or a spectrum is negative. From"
            " there on states are NaN. Use finer settings, or leave them out."
        )
    return tuple(doubts)
