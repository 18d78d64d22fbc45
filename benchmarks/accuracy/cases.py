"""Run the library on a problem and compare it with the stored answer, or with itself."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import oqs_quimb as oq

from ..harness.suite import quality
from . import references
from .model import Problem

TOLERANCES = [1e-2, 1e-3, 1e-4]
CHANGES = {
    "energies x 1e-6": {"scale": 1e-6},
    "energies x 1e9": {"scale": 1e9},
    "diagonal + 12000": {"shift": 12000.0},
}


@dataclass(frozen=True)
class Case:
    """One problem at one tolerance. `true_error` is uncertain by `good_to`. Seconds are of CPU."""

    problem: str
    tol: float
    good_to: float
    seconds: float
    true_error: float = np.nan
    estimate: float = np.nan
    runs: int = 0
    method: str = ""
    warning: str = ""
    exception: str = ""

    @property
    def least_error(self) -> float:
        """What the error must be even if the reference is as wrong as it can be."""
        return self.true_error - self.good_to

    @property
    def silently_wrong(self) -> bool:
        return not (self.warning or self.exception or self.least_error <= self.tol)

    @property
    def underestimated(self) -> bool:
        return not (self.exception or self.estimate >= self.least_error / 2)


@dataclass(frozen=True)
class Variant:
    """One problem after a change that must alter neither its answer nor its number of runs."""

    problem: str
    tol: float
    change: str
    difference: float
    runs: int
    original_runs: int

    @property
    def unchanged(self) -> bool:
        """A setting that depends on the units would move the answer by a fair part of `tol`."""
        return self.difference <= self.tol / 100 and self.runs == self.original_runs


def can_judge(problem: Problem, tol: float) -> bool:
    return references.load(problem).good_to <= tol / 3


def _solve(
    problem: Problem, tol: float, time_limit: float | None, **change: float
) -> tuple[Any, str]:
    """The result, and the text of its accuracy warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", oq.AccuracyWarning)
        result = oq.solve(*problem.arguments(oq, **change), tol=tol, time_limit=time_limit)
    texts = []
    for item in caught:
        if issubclass(item.category, oq.AccuracyWarning):
            texts.append(str(item.message) or "AccuracyWarning")
        else:
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
    return result, " ".join(texts)


def run(problem: Problem, tol: float, time_limit: float | None = None) -> Case:
    answer = references.load(problem)
    start = time.process_time()
    result, warning = _solve(problem, tol, time_limit)
    seconds = time.process_time() - start
    known = ~np.isnan(answer.states)
    return Case(
        problem.name,
        tol,
        answer.good_to,
        seconds,
        true_error=float(np.abs(np.asarray(result.states)[known] - answer.states[known]).max()),
        estimate=np.nan if result.error is None else float(result.error),
        runs=len(result.runs),
        method=quality(result)["method"],
        warning=warning,
    )


def attempt(problem: Problem, tol: float, time_limit: float | None = None) -> Case:
    """Like `run`, but an exception fails this case and leaves the others to run."""
    start = time.process_time()
    try:
        return run(problem, tol, time_limit)
    except Exception as error:
        good_to, seconds = references.load(problem).good_to, time.process_time() - start
        return Case(problem.name, tol, good_to, seconds, exception=repr(error))


def variants(problem: Problem, tol: float, time_limit: float | None = None) -> Iterator[Variant]:
    original, _ = _solve(problem, tol, time_limit)
    for name, change in CHANGES.items():
        result, _ = _solve(problem, tol, time_limit, **change)
        difference = float(np.abs(result.states - original.states).max())
        yield Variant(problem.name, tol, name, difference, len(result.runs), len(original.runs))
