"""A question is an algorithm on an evolution, and says what `tol` means for its values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..checks import Array
from ..model.problem import Problem
from .evolution import Evolution, Forward, Scale


class Question(ABC):
    """Only `evaluate` must be written. By default `tol` is absolute.

    Attributes:
        needs: The kind of evolution that `evaluate` takes. Any method that builds one can serve.
        timed: Whether the first axis of the values is `evolution.times`. Each time then has its own
            error, and the early ones can be answered when the late ones are out of reach.
        branches: Whether it starts the evolution from other states, or inserts operators.
    """

    needs: ClassVar[type[Evolution]] = Forward
    timed: ClassVar[bool] = False
    branches: ClassVar[bool] = False

    @abstractmethod
    def evaluate(self, evolution: Evolution) -> Array:
        """The values whose convergence is watched."""

    @property
    def gain(self) -> float:
        """The `gain` of its `Scale`, as far as that is known before any run."""
        return 1.0

    @property
    def magnification(self) -> float:
        """The same for the `magnification`."""
        return self.gain

    @property
    def passes(self) -> float:
        """How often it goes through the duration. Quotes are for one pass."""
        return 1

    def scale(self, values: Array, evolution: Evolution) -> Scale:
        return Scale(1.0, self.gain, self.magnification)

    def violation(self, values: Array, problem: Problem, scale: Scale) -> Array | float:
        """How far the values, or those of each time, are from all that physics allows."""
        return 0.0

    def present(self, values: Array, errors: Array) -> tuple[Array, Array]:
        """What the user gets, from the values and their absolute errors of the same shape."""
        return values, errors

    def formulations(self, problem: Problem) -> list["Formulation"]:
        """The ways to get these values, which compete by their cost."""
        return [Formulation(problem, self)]


@dataclass(frozen=True, eq=False)
class Formulation:
    """A problem and a question that give the values of another.

    Attributes:
        least: It is priced only if all else is quoted above these seconds.
    """

    problem: Problem
    question: Question
    least: float = 0.0


class States(Question):
    """The density matrix at each output time."""

    timed = True

    def evaluate(self, evolution: Evolution) -> Array:
        assert isinstance(evolution, Forward)
        return evolution.states()

    def violation(self, values: Array, problem: Problem, scale: Scale) -> Array:
        """No element exceeds 1, and no eigenvalue of a true state is negative."""
        beyond = np.maximum(np.abs(values).max(axis=(1, 2)) - 1, 0)
        return np.maximum(beyond, negativity(values)) if problem.positive else beyond


def negativity(states: Array) -> Array:
    """How far the lowest eigenvalue of each is below zero."""
    finite = np.nan_to_num(states, nan=0, posinf=0, neginf=0)
    return np.maximum(-np.linalg.eigvalsh(finite)[..., 0], 0)
