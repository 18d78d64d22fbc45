"""What is to be read out of a problem. A method gives values, and the question reads them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..checks import Array
from .baths.base import Environment
from .needs import Need


class Question:
    """The states at the output times."""

    needs: ClassVar[tuple[str, ...]] = ()
    current: str | None = None
    """What flows, if it asks for currents: "particles" or "energy"."""
    timed: ClassVar[bool] = True
    """Whether a method gives the state at each time. If not, it gives the values themselves."""

    def read(self, values: Array) -> Array:
        return values

    @property
    def operators(self) -> list[Array]:
        """Those of the system that it asks about."""
        return []

    def of_part(self) -> "Question":
        """What to ask of each part of a mixture."""
        return Question()

    @property
    def slack(self) -> float:
        """The share of `tol` that may stand for an error in the states, before it is known."""
        return 1.0

    @property
    def varied(self) -> list[Array]:
        """Operators that it adds to the Hamiltonian."""
        return []

    @property
    def gain(self) -> float:
        """What an error in each element of a method's values amounts to, against `scale`."""
        return 1.0

    def scale(self, count: int) -> Array:
        """The size to which `tol` is relative, for each of the first values."""
        return np.ones(count)

    def violation(self, values: Array) -> Array:
        """For a method's values, each one's distance from all that a positive state can give."""
        states = np.nan_to_num(values.reshape(-1, *values.shape[-2:]), nan=0, posinf=0, neginf=0)
        return np.maximum(-np.linalg.eigvalsh(states)[:, 0], 0)


@dataclass(frozen=True, eq=False)
class Expectation(Question):
    """`sizes` times Tr(operator rho) at each time, for an operator of unit norm."""

    operator: Array
    sizes: Array

    def read(self, values: Array) -> Array:
        size = len(self.operator)
        return self.scale(len(values)) * np.einsum(
            "ij,tji->t", self.operator, values[:, :size, :size]
        )

    @property
    def operators(self) -> list[Array]:
        return [self.operator]

    @property
    def gain(self) -> float:
        return max(1.0, float(np.abs(self.operator).sum()))

    def scale(self, count: int) -> Array:
        return self.sizes[:count]


@dataclass(frozen=True, eq=False)
class Currents(Question):
    """What each bath gains in a unit of time. A method gives these in place of states."""

    current: str
    needs = (Need.CURRENTS,)


@dataclass(frozen=True, eq=False)
class Steady(Question):
    """The state at long times. `environment` describes the baths up to any horizon."""

    environment: Callable[[float], Environment]
    needs: ClassVar[tuple[str, ...]] = (Need.STEADY,)
    timed = False


@dataclass(frozen=True, eq=False)
class SteadyCurrents(Steady):
    """What each bath gains in that state. If it is `balanced`, nothing drives a current."""

    balanced: bool
    current: str
    needs = (Need.STEADY, Need.CURRENTS)

    def violation(self, values: Array) -> Array:
        return np.zeros(1)


@dataclass(frozen=True, eq=False)
class Fluctuations(Steady):
    """The integral of exp(-i w t) (<a^+(t) a(0)> - |<a>|^2) in that state, at each frequency.

    The same with the operators in the other order is added `reverse` times.
    """

    operator: Array
    frequencies: Array
    reverse: int = 0

    @property
    def operators(self) -> list[Array]:
        return [self.operator]

    def violation(self, values: Array) -> Array:
        return np.array([max(-values.min(), 0) * (self.reverse >= 0)])
