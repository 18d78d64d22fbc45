"""Knobs: the settings that trade time for accuracy, as a step, a cutoff or a number of samples.

A knob's error has two parts, which add as squares:

- what a comparison of runs shows, by the knob's law of convergence;
- what it is measured to leave out, without a second run.

The second is a floor under the first. Runs that share a blind spot agree, and only it can tell.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

import numpy as np

from ..checks import Array
from .evolution import Evolution, Scale, Trajectory

S = TypeVar("S", bound=Hashable)
"""The settings of a candidate: where all its knobs stand."""


@dataclass(frozen=True, eq=False)
class Run(Generic[S]):
    """The question's values at one choice of settings."""

    settings: S
    evolution: Evolution
    values: Array
    scale: Scale
    timed: bool

    @property
    def trajectory(self) -> Trajectory:
        assert self.evolution.trajectory
        return self.evolution.trajectory

    def table(self, values: Array) -> Array:
        """Values against this run's scale, with a row for each time, or else as one row."""
        return np.reshape(values / self.scale.size, (len(values) if self.timed else 1, -1))


@dataclass
class History(Generic[S]):
    """What the runs of one candidate have shown so far.

    Attributes:
        tol: For errors against the runs' scales.
        runs: In the order in which they were made.
        path: Where the knobs have stood since the last unstable run. The present place is last.
        errors: The latest error of each knob.
        estimates: The largest element of their sum, each time that all were known.
        turns: How often a knob has turned, or is about to.
        idle: How many of the last turns have brought no progress.
    """

    tol: float
    runs: dict[S, Run[S]] = field(default_factory=dict)
    path: list[S] = field(default_factory=list)
    errors: "dict[Knob[S], Array]" = field(default_factory=dict)
    estimates: list[float] = field(default_factory=list)
    turns: int = 0
    idle: int = 0

    @property
    def last(self) -> Run[S] | None:
        return next(reversed(self.runs.values()), None)

    @property
    def scale(self) -> Scale:
        return self.last.scale if self.last else Scale()

    @property
    def least(self) -> float:
        return min(self.estimates, default=math.inf)


class Law:
    """How values converge as a knob turns. This one compares nothing: all is measured directly.

    Attributes:
        random: Whether its errors average out over the parts of a mixture.
    """

    random: ClassVar[bool] = False

    def errors(self, tables: Array) -> Array:
        """The error in each row of the last of (runs, rows, columns) values, coarsest first."""
        return np.zeros(tables.shape[1])

    def weights(self, count: int) -> Sequence[float]:
        """Those of the last of so many runs in a better value, if the law extrapolates."""
        return ()


class Knob(ABC, Generic[S]):
    """Errors are against the scale of the runs: one in the states counts `scale.gain` times."""

    def compared(self, settings: S, history: History[S]) -> Sequence[S]:
        """The runs for its law, coarsest first. Those that are missing are then made."""
        return [settings]

    def law(self, runs: Sequence[Run[S]], settings: S) -> Law:
        return Law()

    @abstractmethod
    def neglected(self, runs: Sequence[Run[S]], settings: S) -> Array | float:
        """What it leaves out, at each output time or in all, as the runs measure it."""

    @abstractmethod
    def finer(self, settings: S, history: History[S]) -> S:
        """Raises `OutOfReach` with the reason, if it can go no further."""

    def looks_again(self, settings: S, history: History[S]) -> bool:
        """Whether it now wants more runs `compared`, which is cheaper than a turn and may do."""
        return False


def rounded(setting: float) -> float:
    """To two digits, so that a user can read it and pass it again."""
    return float(f"{setting:.2g}")
