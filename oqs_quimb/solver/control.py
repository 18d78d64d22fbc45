"""The one path of every question: from a problem to an estimate, a warning or an error."""

import functools
import inspect
import warnings
from functools import partial, reduce
from pathlib import Path

import numpy as np

from ..checks import Array
from ..methods.context import Context, Outcome
from ..methods.contract import Method, Run
from ..model.problem import Problem
from . import judging
from .choice import candidates
from .estimate import Estimate
from .race import Climber, Race, first_quotes
from .reducing import climbers


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked for."""


def warn(message: str) -> None:
    """Warn at the user's own line."""
    package, level, frame = str(Path(__file__).parents[1]), 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith((package, functools.__file__)):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def forecast(problem: Problem, method: Method | None, tol: float) -> list[Climber]:
    """Each method or reduction that could run, with its first price, the cheapest first."""
    return first_quotes(climbers(method, problem, tol, Context())) if problem.duration else []


def converge(
    problem: Problem, method: Method | None, tol: float, context: Context, preface: str = ""
) -> tuple[Estimate, Run]:
    """The best answer and its run, after any warning. With no answer at all, an error."""
    estimate, run = judged(problem, method, tol, context)
    for text in estimate.warnings:
        warn(preface + text)
    return estimate, run


def judged(
    problem: Problem, method: Method | None, tol: float, context: Context
) -> tuple[Estimate, Run]:
    """The same, with the warnings only as the estimate's text."""
    race, question = Race(problem, tol, context), problem.question
    if problem.duration:
        outcome = race.run(partial(climbers, method))
    else:
        state = reduce(lambda rho, kick: kick.left @ rho @ kick.right, problem.kicks, problem.state)
        state = np.pad(state, (0, len(problem.system.losses)))
        first = candidates(problem, method)[0]
        outcome, race.best = Outcome.MET, Run(first, question.read(state[None]), np.zeros(1))
    run, limits = race.best, "; ".join(race.limits)
    if race.early and outcome is not Outcome.MET:
        run = (
            judging.merged(race.early, run)
            if run
            else judging.padded(race.early, len(problem.times))
        )
    if run is None:
        if outcome is Outcome.OUT_OF_TIME:
            raise TimeoutError(f"no run finished: {limits}. Raise time_limit, or ask for less.")
        kind = MemoryError if outcome is Outcome.OUT_OF_MEMORY else RuntimeError
        raise kind(f"no run is possible: {limits}")
    texts, errors = run.warnings, None
    if run.errors is not None:
        if outcome is not Outcome.MET:
            rest = _shortfall(problem, tol, run.errors, run.values)
            texts += (f"tol={tol:g} was not reached: {limits}. {rest}.",)
        sizes = run.scale * run.shares * question.scale(len(run.errors))
        errors = np.where(sizes > 0, run.errors, 0) * sizes
        errors = np.broadcast_to(errors, run.values.shape[::-1] or 1).T
        errors = errors.reshape(run.values.shape).copy()
    runs = tuple(race.trials)
    return Estimate(
        values=run.values,
        errors=errors,
        method=run.method,
        runs=runs,
        warnings=texts,
        reductions=run.reductions,
    ), run


def _shortfall(problem: Problem, tol: float, errors: Array, values: Array) -> str:
    size = f"is about {errors.max():.1e}" if np.isfinite(errors.max()) else "is not known"
    if not problem.question.timed:
        return f"The error {size}"
    good, lost = (
        int(np.argmin(errors <= tol)),
        np.isnan(values).reshape(len(values), -1).any(axis=1),
    )
    holds = f"up to t = {problem.times[good - 1]:g}" if good else "at no time"
    rest = f". From t = {problem.times[lost.argmax()]:g} on the values are NaN" * bool(lost.any())
    return f"The error {size}; tol holds {holds}{rest}"
