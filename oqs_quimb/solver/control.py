"""Choose among the methods, and climb their ladders until the tolerance is met or out of reach."""

import inspect
import math
import time
import warnings
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from .. import checks
from ..methods.context import Checkpoints, Context, OutOfReach, OutOfTime
from ..methods.contract import Answer, Ladder, Method, Quote
from ..methods.fold.method import Fold
from ..methods.march.method import March
from ..methods.stack.method import Stack
from ..model.problem import Problem
from .result import Trial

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


def make_context(
    time_limit: float | None,
    memory_limit: float | None,
    progress: bool | None = None,
    checkpoints: Checkpoints | None = None,
) -> Context:
    seconds = math.inf if time_limit is None else checks.positive(time_limit, "time_limit")
    memory = (
        _free_memory() if memory_limit is None else checks.positive(memory_limit, "memory_limit")
    )
    return Context(time.monotonic() + seconds, memory, progress is not False, checkpoints)


def _free_memory() -> float:
    """Most of what the machine, the container and `ulimit -v` leave."""
    limits, process = [psutil.virtual_memory().available], psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (soft := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(soft - process.memory_info().vms)
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        limits.append(int(text) - process.memory_info().rss)
    return 0.7 * min(limits)


def check_tol(tol: Any) -> float:
    if not 1e-13 <= (value := checks.positive(tol, "tol")) < 1:
        raise ValueError(f"tol must be between 1e-13 and 1, but is {tol}")
    return value


def stepped_method(problem: Problem) -> Method:
    """The method with a network over time that takes this problem."""
    return Stack() if March().objection(problem) else March()


def candidates(problem: Problem, method: Method | None) -> list[Method]:
    if method is None:
        choices = (Fold(), stepped_method(problem))
        return [choice for choice in choices if not choice.objection(problem)]
    if not isinstance(method, Method):
        raise TypeError(
            f"method must be March(...), Stack(...), Fold(...) or None, but is {method!r}"
        )
    if reason := method.objection(problem):
        raise ValueError(reason)
    return [method]


def forecast(problem: Problem, method: Method | None, tol: float) -> list[tuple[Method, Quote]]:
    """Each method that could run with the price of its first run, the cheapest first."""
    quotes = []
    for choice in candidates(problem, method) if problem.duration else []:
        try:
            if isinstance(quote := next(choice.ladder(problem, tol, Context())), Quote):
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
class Outcome:
    answer: Answer
    trials: list[Trial]
    warnings: tuple[str, ...] = ()


@dataclass
class _Race:
    problem: Problem
    tol: float
    context: Context
    best: Answer | None = None
    trials: list[Trial] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)
    _unanswered: float = 0.0

    def run(self, methods: list[Method]) -> bool:
        """Whether an answer is final."""
        climbers = [_Climber(m, m.ladder(self.problem, self.tol, self.context)) for m in methods]
        while climbers:
            climber = min(climbers, key=lambda c: c.price)
            try:
                if self._climb(climber):
                    return True
            except (OutOfReach, MemoryError, StopIteration) as error:
                reason = str(error) or (
                    "memory ran out" if isinstance(error, MemoryError) else "it can do no better"
                )
                self.limits.append(f"for {type(climber.method).__name__}, {reason}")
                climbers.remove(climber)
                if isinstance(error, OutOfTime):
                    break
        return False

    def _climb(self, climber: _Climber) -> bool:
        """Make the run that was quoted, and get the next quote."""
        self.context.reserve(climber.quote.memory, "the next run")
        climber.spent += climber.quote.seconds
        started = time.perf_counter()
        threads = None if climber.quote.seconds > THREADED_SECONDS else 1
        with _thread_pools().limit(limits=threads, user_api="blas"):
            while isinstance(event := next(climber.ladder), Answer):
                if self._take(event, time.perf_counter() - started):
                    return True
                started = time.perf_counter()
        climber.quote = event
        self._unanswered += time.perf_counter() - started
        return False

    def _take(self, answer: Answer, seconds: float) -> bool:
        error = None if answer.errors is None else float(answer.errors.max())
        known = error if error is not None and math.isfinite(error) else None
        self.trials.append(
            Trial(answer.run.method, answer.run.states, known, seconds + self._unanswered)
        )
        self._unanswered = 0.0
        if error is None or self.best is None or not self._rank(answer) > self._rank(self.best):
            self.best = answer
        return error is None or error <= self.tol

    def _rank(self, answer: Answer) -> tuple[float, float]:
        """The least error wins; among hopeless answers, the one that holds longest."""
        assert answer.errors is not None
        return min(float(answer.errors.max()), 0.3), -float(np.sum(answer.errors <= self.tol))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def converge(problem: Problem, method: Method | None, tol: float, context: Context) -> Outcome:
    """The best answer, with what there is to warn of. With no answer at all, an error."""
    race = _Race(problem, tol, context)
    final = race.run(candidates(problem, method))
    limits = "; ".join(race.limits)
    if race.best is None:
        if "time_limit" in limits:
            raise TimeoutError(
                f"no run finished: {limits}. Raise time_limit, or shorten the times."
            )
        kind = MemoryError if "memory" in limits else RuntimeError
        raise kind(f"no run is possible: {limits}")
    best, texts = race.best, race.best.run.warnings
    if not final:
        assert best.errors is not None
        texts += (_shortfall(problem, tol, best.errors, limits),)
        best = replace(best, errors=np.nan_to_num(best.errors, nan=np.inf, posinf=np.inf))
    return Outcome(best, race.trials, texts)


def _shortfall(problem: Problem, tol: float, errors: checks.Array, limits: str) -> str:
    good = int(np.argmin(errors <= tol))
    holds = f"up to t = {problem.times[good - 1]:g}" if good else "at no time"
    size = f"is about {errors.max():.1e}" if np.isfinite(errors.max()) else "is not known"
    return f"tol={tol:g} was not reached: {limits}. The error {size}; tol holds {holds}."
