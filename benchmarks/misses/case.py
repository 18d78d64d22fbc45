"""A question with its exact answer, and the verdict on what the library makes of it."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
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
        answer: The exact values.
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


def judge(case: Case, method: object, tol: float, time_limit: float | None) -> tuple[Verdict, str]:
    """The verdict, and the figures or the message behind it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = case.ask(method=method, tol=tol, time_limit=time_limit, progress=False)
        except Exception as error:
            return Verdict.REFUSED if _is_refusal(case, error) else Verdict.MISSED, repr(error)
    warned = any(issubclass(item.category, oq.AccuracyWarning) for item in caught)
    return _compare(case, found, tol * (case.size or 1), warned)


def _is_refusal(case: Case, error: Exception) -> bool:
    """Any other message is a crash, and so is any subclass of these types."""
    patterns = [REFUSALS.get(type(error))]
    if type(error) is ValueError:
        patterns.append(case.excuse)
    return any(re.search(pattern, str(error)) for pattern in patterns if pattern)


def _compare(case: Case, found: object, tol: float, warned: bool) -> tuple[Verdict, str]:
    values = np.asarray(found.states if hasattr(found, "states") else found.values)
    if values.shape != case.answer.shape:
        return Verdict.MISSED, f"shape {values.shape} in place of {case.answer.shape}"
    held = ~np.isnan(values)
    if not (warned or held.all()):
        return Verdict.MISSED, "NaN with no warning"
    if not held.any():
        return Verdict.REFUSED, "every value is NaN"
    if case.size is None and (largest := np.abs(values[held]).max(initial=0)) > GARBAGE:
        return Verdict.MISSED, f"garbage: an element of {largest:.1e}"
    error, estimate = np.abs(values - case.answer)[held].max(initial=0), _estimate(found, held)
    least, figures = error - case.good_to, f"error {error:.1e}, estimate {estimate:.1e}"
    if least > SLACK * tol and not warned:
        return Verdict.MISSED, f"{figures}, no warning"
    if least > tol and estimate < least / 2:
        return Verdict.MISSED, f"{figures}: too low"
    return Verdict.WARNED if warned else Verdict.RIGHT, figures


def _estimate(found: object, held: np.ndarray) -> float:
    """Of the values that are not NaN. It is NaN itself if there is none."""
    if found.error is None:
        return np.nan
    if held.all() or np.shape(found.errors)[:1] != held.shape[:1]:
        return float(found.error)
    return float(np.max(found.errors[held.reshape(len(held), -1).all(axis=1)], initial=0))
