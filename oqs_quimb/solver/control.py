"""Choose among the methods, and climb their ladders until the tolerance is met or out of reach."""

import inspect
import math
import time
import warnings
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from ..checks import Array
from ..methods.context import Context, Outcome, OutOfMemory, OutOfReach
from ..methods.contract import Ladder, Method, Quote, Run
from ..model.problem import Problem
from ..model.questions import Steady
from .choice import candidates
from .estimate import Estimate, Trial

THREADED_SECONDS = 20.0
"""Runs that are quoted below this have small matrices, which BLAS threads only slow down."""


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked for."""


def warn(message: str) -> None:
    """Warn at the user's own line."""
    package, level, frame = str(Path(__file__).parents[1]), 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def forecast(problem: Problem, method: Method | None, tol: float) -> list[tuple[Method, Quote]]:
    """Each method that could run with the price of its first run, the cheapest first."""
    quotes = []
    for choice in candidates(problem, method) if problem.duration else []:
        try:
            if isinstance(quote := next(choice._ladder(problem, tol, Context())), Quote):
                quotes.append((choice, quote))
        except OutOfReach:
            continue
    return sorted(quotes, key=lambda pair: pair[1].remaining)


@dataclass
class _Climber:
    method: Method
    ladder: Ladder
    quote: Quote = field(default_factory=lambda: Quote(0.0, 0.0, 0.0))
    spent: float = 0.0

    @property
    def price(self) -> float:
        """What is spent counts a little, so that a ladder of small false hopes loses its turn."""
        return self.quote.remaining + self.spent / 4


@dataclass
class _Race:
    """Sees only values, errors and prices."""

    problem: Problem
    tol: float
    context: Context
    best: Run | None = None
    trials: list[Trial] = field(default_factory=list)
    limits: dict[str, Outcome] = field(default_factory=dict)
    _unanswered: float = 0.0

    def run(self, methods: list[Method]) -> Outcome:
        tol = self.tol / self.problem.question.gain
        climbers = [_Climber(m, m._ladder(self.problem, tol, self.context)) for m in methods]
        while climbers:
            climber = min(climbers, key=lambda c: c.price)
            try:
                if self._climb(climber):
                    return Outcome.MET
            except (OutOfReach, MemoryError) as error:
                limit = error if isinstance(error, OutOfReach) else OutOfMemory("memory ran out")
                self.limits[f"for {type(climber.method).__name__}, {limit}"] = limit.outcome
                climbers.remove(climber)
                if limit.outcome is Outcome.OUT_OF_TIME:
                    break
        return min(self.limits.values(), key=lambda outcome: outcome.value)

    def _climb(self, climber: _Climber) -> bool:
        """Make the run that was quoted, and get the next quote."""
        self.context.reserve(climber.quote.memory, "the next run")
        climber.spent += climber.quote.seconds
        started = time.perf_counter()
        threads = None if climber.quote.seconds > THREADED_SECONDS else 1
        with _thread_pools().limit(limits=threads, user_api="blas"):
            while isinstance(event := next(climber.ladder), Run):
                if self.take(event, time.perf_counter() - started):
                    return True
                started = time.perf_counter()
        climber.quote = event
        self._unanswered += time.perf_counter() - started
        return False

    def take(self, run: Run, seconds: float) -> bool:
        """Whether the run is final."""
        question = self.problem.question
        errors = None if run.errors is None else question.gain * run.errors
        if errors is not None:
            errors[np.isnan(errors)] = np.inf
        scale = question.scale * run.scale
        run = replace(run, values=question.read(run.values), errors=errors, scale=scale)
        error = math.inf if errors is None else float(errors.max())
        known = error * scale if math.isfinite(error) else None
        self.trials.append(Trial(run.method, run.values, known, seconds + self._unanswered))
        self._unanswered = 0.0
        if errors is None or self.best is None or self._rank(run) <= self._rank(self.best):
            self.best = run
        return errors is None or error <= self.tol

    def _rank(self, run: Run) -> tuple[float, float]:
        """The least error wins; among hopeless runs, the one that holds longest."""
        assert run.errors is not None
        return min(float(run.errors.max()), 0.3), -float(np.sum(run.errors <= self.tol))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def converge(
    problem: Problem, method: Method | None, tol: float, context: Context, preface: str = ""
) -> tuple[Estimate, Run]:
    """The best answer and its run, after any warning. With no answer at all, an error."""
    race, methods, outcome = _Race(problem, tol, context), candidates(problem, method), Outcome.MET
    if problem.duration:
        outcome = race.run(methods)
    else:
        state = reduce(lambda rho, kick: kick.left @ rho @ kick.right, problem.kicks, problem.state)
        race.take(Run(methods[0], state[None], np.zeros(1)), 0.0)
    run, limits = race.best, "; ".join(race.limits)
    if run is None:
        if outcome is Outcome.OUT_OF_TIME:
            raise TimeoutError(f"no run finished: {limits}. Raise time_limit, or ask for less.")
        kind = MemoryError if outcome is Outcome.OUT_OF_MEMORY else RuntimeError
        raise kind(f"no run is possible: {limits}")
    texts, errors = run.warnings, None
    if run.errors is not None:
        if outcome is not Outcome.MET:
            texts += (
                f"tol={tol:g} was not reached: {limits}. {_shortfall(problem, tol, run.errors)}.",
            )
        errors = np.broadcast_to(run.scale * run.errors, run.values.shape[::-1] or 1).T
        errors = errors.reshape(run.values.shape).copy()
    for text in texts:
        warn(preface + text)
    runs = tuple(race.trials)
    return Estimate(
        values=run.values, errors=errors, method=run.method, runs=runs, warnings=texts
    ), run


def _shortfall(problem: Problem, tol: float, errors: Array) -> str:
    size = f"is about {errors.max():.1e}" if np.isfinite(errors.max()) else "is not known"
    if isinstance(problem.question, Steady):
        return f"The error {size}"
    good = int(np.argmin(errors <= tol))
    return f"The error {size}; tol holds " + (
        f"up to t = {problem.times[good - 1]:g}" if good else "at no time"
    )
