"""What the error control asks of a method.

A method is a ladder of ever finer runs. It yields a `Quote` before each run, so that the caller
can stop or turn to another method, and an `Answer` after it.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks import Array
from ..model.problem import Problem
from .context import Context

if TYPE_CHECKING:
    from ..network.edm import EDM


@dataclass(frozen=True)
class Quote:
    """The price of the next run.

    Seconds come from counting operations, never from a clock, so that the choice of method is the
    same on every machine and in any units.

    Attributes:
        seconds: For the next run, on one thread of a present-day machine.
        remaining: For all runs until `tol` is expected to be met, the next one included.
        memory: Bytes that the next run needs.
    """

    seconds: float
    remaining: float
    memory: float


@dataclass(frozen=True, eq=False)
class Run:
    """The outcome of one choice of settings. `Result` documents the attributes."""

    method: "Method"
    states: Array
    bond_dimensions: Array
    trace_drift: float = 0.0
    discarded_weight: float = 0.0
    layer_bonds: Array = field(default_factory=lambda: np.zeros(0, int))
    layer_states: Array | None = None
    edm: "Callable[[], EDM] | None" = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Answer:
    """A run, and the estimated largest error of an element of each of its states.

    `errors` is infinite while the runs so far give no estimate. It is `None` where the user's
    settings ask for a single run, which is then final.
    """

    run: Run
    errors: Array | None


Ladder = Iterator[Quote | Answer]


@dataclass(frozen=True, repr=False)
class Method(ABC):
    """Settings that are `None` are left to the method."""

    @abstractmethod
    def objection(self, problem: Problem) -> str | None:
        """Why this method cannot solve the problem, and what can."""

    @abstractmethod
    def ladder(self, problem: Problem, tol: float, context: Context) -> Ladder:
        """Refine until the caller stops asking. Raises `OutOfReach` if it can do no better."""

    def settings(self) -> dict[str, Any]:
        """The keywords that make this method again."""
        values = ((item, getattr(self, item.name)) for item in fields(self))
        return {item.name: value for item, value in values if value != item.default}

    def _to_json(self) -> str:
        return json.dumps({"kind": type(self).__name__, **self.settings()})

    def __repr__(self) -> str:
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.settings().items())
        return f"{type(self).__name__}({keywords})"
