"""An answer with its error, as every question gives it with `details=True`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from ..checks import Array
from ..interfaces.method import Method
from ..summary import Summarised


class Settings(TypedDict, total=False):
    """The keywords that every question takes. `solve` documents them."""

    method: Method | None
    tol: float
    time_limit: float | None
    memory_limit: float | None
    progress: bool | None


@dataclass(frozen=True, eq=False)
class Trial:
    """One of the runs that led to an answer. `error` is its estimate, if it had one."""

    method: Method
    states: Array = field(repr=False)
    error: float | None
    seconds: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Summarised):
    """The values that were asked for, how good they are, and how they were made.

    Attributes:
        values: What the question returns without `details`.
        errors: The estimated error of each value, in its own units, or `None` if the method's
            settings asked for a single run.
        method: The method with the settings chosen. Pass it again to repeat the run.
        runs: Every run that was made, in order. Their `states` hold their values.
        warnings: The text of each `AccuracyWarning` that was given.
        reductions: A line for each way in which the problem was made smaller.
    """

    values: Array
    errors: Array | None
    method: Method
    runs: tuple[Trial, ...]
    warnings: tuple[str, ...]
    reductions: tuple[str, ...] = ()

    @property
    def error(self) -> float | None:
        """The estimated largest error of any value, or `None` if none was made."""
        return None if self.errors is None else float(self.errors.max())

    def _summary(self) -> dict[str, str]:
        rows = quality(self.method, self.error, self.runs)
        rows = {"values": " x ".join(map(str, self.values.shape)) or "1"} | rows
        return rows | ({"warning": " ".join(self.warnings)} if self.warnings else {})


def quality(method: Method, error: float | None, runs: Sequence[Trial]) -> dict[str, str]:
    return {
        "method": repr(method),
        "error": "not estimated" if error is None else f"{error:.1e}",
        "runs": f"{len(runs)} in {sum(run.seconds for run in runs):.2f} s",
    }


def joined(parts: Sequence[Estimate]) -> Estimate:
    """The values of several estimates, one after another."""
    errors = [part.errors for part in parts if part.errors is not None]
    return Estimate(
        values=np.concatenate([part.values for part in parts]),
        errors=np.concatenate(errors) if len(errors) == len(parts) else None,
        method=parts[-1].method,
        runs=tuple(run for part in parts for run in part.runs),
        warnings=tuple(text for part in parts for text in part.warnings),
        reductions=tuple(dict.fromkeys(text for part in parts for text in part.reductions)),
    )
