"""What the error control asks of a method.

A method is a ladder of ever finer runs. It yields a `Quote` before each run, so that the caller
can stop or turn to another method, and the `Run` after it.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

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
    """What came of one choice of settings. `Result` documents the other attributes.

    Attributes:
        values: What the question reads: most often the state at each output time.
        errors: The estimated largest error of an element of each value, against `scale`. It is
            infinite while the runs so far give no estimate, and `None` where the user's settings
            ask for a single run, which is then final.
        shares: Of `scale`, for each value, if some are held to less.
        floor: A further error in the last value, from round-off, that no finer run removes.
        noise: The random part of the errors. They count it times the root of the problem's weight.
        refutes: Whether it shows that the method's earlier estimates were wrong.
        cost: What the run took, by counting.
        capped: The largest relative singular value that `max_bond` dropped.
    """

    method: "Method"
    values: Array
    errors: Array | None = None
    scale: float = 1.0
    shares: Array | float = 1.0
    floor: float = 0.0
    noise: Array | float = 0.0
    refutes: bool = False
    reductions: tuple[str, ...] = ()
    bond_dimensions: Array = field(default_factory=lambda: np.ones(1, int))
    trace_drift: float = 0.0
    discarded_weight: float = 0.0
    layer_bonds: Array = field(default_factory=lambda: np.zeros(0, int))
    layer_states: Array | None = None
    edm: "Callable[[], EDM] | None" = None
    warnings: tuple[str, ...] = ()
    cost: Quote = Quote(0.0, 0.0, 0.0)
    capped: float = 0.0


Ladder = Iterator[Quote | Run]


def cautious(errors: Array) -> Array:
    """Runs that differ by much are far from their limit, and then say little about it."""
    return errors * (1 + 25 * np.minimum(errors, 0.1))


@dataclass(frozen=True, repr=False)
class Method(ABC):
    """Settings that are `None` are left to the method."""

    _supports: ClassVar[frozenset[str]]

    @property
    def _has_bonds(self) -> bool:
        """If not, `bond_dimensions` holds the length of one state vector."""
        return True

    def _objection(self, problem: Problem) -> str | None:
        """Why this method cannot solve the problem."""
        if missing := [need for need in problem.needs if need not in self._supports]:
            return f"{type(self).__name__} cannot take {' or '.join(missing)}"
        return self._misfit(problem)

    def _misfit(self, problem: Problem) -> str | None:
        """What is wrong with the size of a problem that it supports, or with these settings."""
        return None

    @abstractmethod
    def _ladder(self, problem: Problem, tol: float, context: Context) -> Ladder:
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
