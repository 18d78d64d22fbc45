"""A question's values with their errors, as the controller holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..checks import Array
from ..interfaces.evolution import Evolution, Trajectory
from ..interfaces.method import Method
from ..interfaces.question import Question

HOPELESS = 0.3
"""Larger errors are all alike: such answers are ranked by how long they hold."""


@dataclass(frozen=True, eq=False)
class Answer:
    """What a candidate's runs have come to.

    Attributes:
        errors: Against `size`: one for each time, or one for all values. They are infinite while
            the runs give no estimate, and `None` if the user's settings ask for a single run.
        noise: Their random part. They count it times the root of the problem's `weight`.
        terms: The values are the sum of these evolutions' answers, with these weights.
        provisional: It meets `tol`, but another run should confirm that.
        unstable: The candidate takes back its earlier answers.
    """

    method: Method
    values: Array
    errors: Array | None
    size: Array | float = 1.0
    noise: Array | float = 0.0
    terms: Sequence[tuple[float, Evolution]] = ()
    trajectory: Trajectory | None = None
    reductions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    provisional: bool = False
    unstable: bool = False

    @property
    def error(self) -> float:
        """The largest. A single run is taken at its word."""
        return 0.0 if self.errors is None else float(self.errors.max())

    def again(self, question: Question) -> Array:
        """The values of another question, under just the same truncation or samples."""
        return np.sum([w * evolution.again(question) for w, evolution in self.terms], axis=0)

    def presented(self, question: Question) -> tuple[Array, Array | None]:
        """The values as the user gets them, and the absolute error of each."""
        rows = np.zeros(1) if self.errors is None else self.errors
        errors = np.repeat(rows, self.values.size // len(rows)).reshape(self.values.shape)
        values, errors = question.present(self.values, errors * self.size)
        return values, None if self.errors is None else errors

    def rank(self, tol: float) -> tuple[float, int, int]:
        """The least is best."""
        holding = 0 if self.errors is None else int(np.sum(self.errors <= tol))
        return min(self.error, HOPELESS), -holding, int(np.isnan(self.values).sum())

    def refuted(self, finer: "Answer") -> "Answer":
        """With errors that reach at least as far as a finer answer of the same candidate lies."""
        assert self.errors is not None
        distances = np.abs((self.values - finer.values) / self.size).reshape(len(self.errors), -1)
        least = np.inf if finer.unstable else distances.max(axis=1)
        return replace(self, errors=np.fmax(self.errors, least))

    def without(self, lost: Array) -> "Answer":
        """With NaN from the first of these times on."""
        lost = np.logical_or.accumulate(lost)
        if not lost.any():
            return self
        if trajectory := self.trajectory:
            layers = trajectory.layer_states
            if layers is not None:
                layers = np.where(lost[:, None, None], np.nan, layers)
            trajectory = replace(trajectory, layer_states=layers, edm=None)
        errors = None if self.errors is None else np.where(lost, np.inf, self.errors)
        values = np.where(lost, np.nan, self.values.T).T
        return replace(self, values=values, errors=errors, trajectory=trajectory)

    def at(self, rows: Array) -> "Answer":
        """With these of its times. Past its end nothing is known."""

        def chosen(array: Array, unknown: float, axis: int = 0) -> Array:
            widths = [(0, int(k == axis)) for k in range(array.ndim)]
            return np.pad(array, widths, constant_values=unknown).take(rows, axis, mode="clip")

        if trajectory := self.trajectory:
            layers = trajectory.layer_states
            trajectory = replace(
                trajectory,
                bond_dimensions=chosen(trajectory.bond_dimensions, 0),
                layer_states=None if layers is None else chosen(layers, np.nan, axis=1),
                edm=trajectory.edm if rows[-1] == len(self.values) - 1 else None,
            )
        errors = None if self.errors is None else chosen(self.errors, np.inf)
        values = chosen(self.values, np.nan)
        return replace(self, values=values, errors=errors, trajectory=trajectory)

    def merged(self, early: "Answer") -> "Answer":
        """With the values of an answer for its first times, wherever those are better."""
        if early.errors is None or self.errors is None:
            return self
        own = early.errors * np.max(early.size) / np.max(self.size)
        better = np.flatnonzero(own < self.errors[: len(own)])
        values, errors = self.values.copy(), self.errors.copy()
        values[better], errors[better] = early.values[better], own[better]
        return replace(self, values=values, errors=errors)
