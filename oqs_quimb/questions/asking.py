"""The one path of every question: from a problem to an estimate, a warning or an error."""

import functools
import inspect
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .. import budget, checks
from ..accuracy import controller
from ..accuracy.answer import Answer
from ..accuracy.controller import Controller, Deferred, Entrant, Field
from ..accuracy.estimate import Estimate
from ..interfaces.candidate import Request
from ..interfaces.evolution import Forward
from ..interfaces.method import Method
from ..interfaces.question import Formulation
from ..interfaces.stepwise import Stepwise
from ..methods.choice import able_methods
from ..reductions import instant, planning

TOLERANCES = 1e-13, 1.0

STATE_BYTES = 64
"""For each element of the states at the outputs, with their errors and the copies of one run."""


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked for."""


def warn(message: str) -> None:
    """Warn at the user's own line."""
    package, level, frame = str(Path(__file__).parents[1]), 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith((package, functools.__file__)):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def check_tol(tol: float) -> float:
    least, most = TOLERANCES
    if not least <= (value := checks.positive(tol, "tol")) < most:
        raise ValueError(f"tol must be between {least:g} and {most:g}, but is {tol}")
    return value


def ask(posed: Formulation, method: Method | None = None, tol: float = 1e-3) -> Estimate:
    """The best answer within the present budget, after any warning. With none at all, an error."""
    estimate, _ = answered(posed, method, tol)
    for text in estimate.warnings:
        warn(text)
    return estimate


def answered(posed: Formulation, method: Method | None, tol: float) -> tuple[Estimate, Answer]:
    """The same, with the warnings only as the estimate's text, and with all that the runs hold."""
    request = _request(posed, tol)
    budget.reserve(
        STATE_BYTES * len(request.problem.times) * request.problem.state.size, "the states"
    )
    control = Controller(partial(_entrants, method), request, early_outputs=True)
    answer = control.run()
    values, errors = answer.presented(posed.question)
    texts, chosen = answer.warnings, answer.method
    if answer.error > request.allowed:
        limits = "; ".join(control.limits)
        texts += (f"tol={tol:g} was not reached: {limits}. {_shortfall(request, answer)}.",)
    if answer.reductions and chosen._objection(request.problem, request.needs):
        chosen = _whole_method(request) or chosen
    estimate = Estimate(
        values=values,
        errors=errors,
        method=chosen,
        runs=tuple(control.trials),
        warnings=texts,
        reductions=answer.reductions,
    )
    return estimate, answer


def forecast(
    posed: Formulation, method: Method | None, tol: float, everyone: bool = True
) -> list[Entrant]:
    """Each method or reduction that could run, with its first price, the cheapest first."""
    if not posed.problem.duration:
        return []
    return controller.forecast(_entrants(method, _request(posed, tol)), everyone)


def check(posed: Formulation, method: Method | None) -> None:
    """Raises the refusal, if nothing can take it."""
    _entrants(method, _request(posed, 0.1))


def _request(posed: Formulation, tol: float) -> Request:
    problem, question = posed.problem, posed.question
    if (question.branches or issubclass(question.needs, Stepwise)) and not problem.branching:
        problem = replace(problem, branching=True)
    return Request(problem, question, check_tol(tol))


def _entrants(method: Method | None, request: Request) -> Field:
    """Those of all the question's ways. It is refused only if they all are."""
    field: list[Entrant | Deferred] = []
    refusals = []
    for posed in request.question.formulations(request.problem):
        own = _request(posed, request.allowed)
        try:
            if not own.problem.duration and issubclass(Forward, own.needs):
                return [instant.entrant(method, own)]
            if field and posed.least:
                field.append(Deferred(partial(planning.entrants, method, own), posed.least, np.inf))
            else:
                field += planning.entrants(method, own)
        except ValueError as refusal:
            refusals.append(refusal)
    if not field:
        raise refusals[-1]
    return field


def _whole_method(request: Request) -> Method | None:
    """One that takes the problem as the user gave it."""
    try:
        return able_methods(request.problem, request.needs, None)[-1]
    except ValueError:
        return None


def _shortfall(request: Request, answer: Answer) -> str:
    errors, times = answer.errors, request.problem.times
    assert errors is not None
    size = f"is about {errors.max():.1e}" if np.isfinite(errors.max()) else "is not known"
    if not request.timed:
        return f"The error {size}"
    good = int(np.argmin(errors <= request.allowed))
    text = f"The error {size}; tol holds " + (
        f"up to t = {times[good - 1]:g}" if good else "at no time"
    )
    lost = np.isnan(answer.values).reshape(len(times), -1).any(axis=1)
    return (
        f"{text}. From t = {times[lost.argmax()]:g} on the values are NaN" if lost.any() else text
    )
