"""A question with its exact answer, and the verdict on what the library makes of it."""

import re
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

import oqs_quimb as oq

SLACK = 1.3
"""An error of more than this many times `tol` needs a warning."""
GARBAGE = 2.0
"""No element of a state is above 1. One above this is a miss even with a warning."""
REFUSALS = {
    TimeoutError: "^no run finished: ",
    MemoryError: "^no run is possible: ",
    RuntimeError: "^no run is possible: ",
    ValueError: r"^\w+ cannot take ",
}
"""The library's deliberate refusals: each exact type, and a pattern for its message."""


@dataclass(frozen=True)
class Case:
    """One drawn problem.

    Attributes:
        about: What was drawn.
        ask: Builds the library's objects, and asks with the keywords `method`, `tol` and so on.
            It returns a `Result` or an `Estimate`.
        answer: The exact values, or NaN for any that are not known.
        good_to: The largest error of any of them.
        refused_by: The methods that do not take the problem, and are not tried.
        size: What `tol` is relative to, where the values are not those of states.
        excuse: A pattern for a further `ValueError` that is a fair refusal of this case.
    """

    about: str
    ask: Callable[..., object]
    answer: np.ndarray
    good_to: float
    refused_by: tuple[type, ...] = ()
    size: float | None = None
    excuse: str | None = None


class Verdict(Enum):
    RIGHT = "right"
    WARNED = "warned"
    REFUSED = "refused"
    MISSED = "missed"


@dataclass(frozen=True)
class Outcome:
    """What the library made of a case.

    Attributes:
        detail: The figures or the message behind the verdict.
        error: The true one, if there are values; likewise `estimate`.
        seconds: Of CPU.
    """

    verdict: Verdict
    detail: str
    error: float = np.nan
    estimate: float = np.nan
    runs: int = 0
    seconds: float = 0.0


def judge(case: Case, method: object, tol: float, time_limit: float | None) -> Outcome:
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = case.ask(method=method, tol=tol, time_limit=time_limit, progress=False)
        except Exception as error:
            verdict = Verdict.REFUSED if _is_refusal(case, error) else Verdict.MISSED
            return Outcome(verdict, repr(error), seconds=time.process_time() - start)
    warned = any(issubclass(item.category, oq.AccuracyWarning) for item in caught)
    outcome = _compare(case, found, tol * (case.size or 1), warned)
    return replace(
        outcome, runs=len(getattr(found, "runs", ())), seconds=time.process_time() - start
    )


def hidden(least: float, estimate: float, tol: float, warned: bool) -> str:
    """How an error that is at least `least` was hidden, or nothing if it was not."""
    if least > SLACK * tol and not warned:
        return "no warning"
    return "too low" if least > tol and estimate < least / 2 else ""


def _is_refusal(case: Case, error: Exception) -> bool:
    """Any other message is a crash, and so is any subclass of these types."""
    patterns = [REFUSALS.get(type(error))]
    if type(error) is ValueError:
        patterns.append(case.excuse)
    return any(re.search(pattern, str(error)) for pattern in patterns if pattern)


def _compare(case: Case, found: object, tol: float, warned: bool) -> Outcome:
    values = np.asarray(found.states if hasattr(found, "states") else found.values)
    if values.shape != case.answer.shape:
        return Outcome(Verdict.MISSED, f"shape {values.shape} in place of {case.answer.shape}")
    held = ~np.isnan(values)
    if not (warned or held.all()):
        return Outcome(Verdict.MISSED, "NaN with no warning")
    if not held.any():
        return Outcome(Verdict.REFUSED, "every value is NaN")
    if case.size is None and (largest := np.abs(values[held]).max(initial=0)) > GARBAGE:
        return Outcome(Verdict.MISSED, f"garbage: an element of {largest:.1e}")
    error = np.abs(values - case.answer)[held & ~np.isnan(case.answer)].max(initial=0)
    estimate = _estimate(found, held)
    figures = f"error {error:.1e}, estimate {estimate:.1e}"
    if how := hidden(error - case.good_to, estimate, tol, warned):
        return Outcome(Verdict.MISSED, f"{figures}: {how}", error, estimate)
    return Outcome(Verdict.WARNED if warned else Verdict.RIGHT, figures, error, estimate)


def _estimate(found: object, held: np.ndarray) -> float:
    """Of the values that are not NaN. It is NaN itself if there is none."""
    if found.error is None:
        return np.nan
    if held.all() or np.shape(found.errors)[:1] != held.shape[:1]:
        return float(found.error)
    return float(np.max(found.errors[held.reshape(len(held), -1).all(axis=1)], initial=0))
