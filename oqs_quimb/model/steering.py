"""A pulse of equal slices, what it is to achieve, and the question of how that changes with it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import checks
from ..checks import Array, OperatorLike
from .needs import Need
from .operators import spread
from .questions import Question

FLAT = 1e-2
"""A gradient below this part of the usual one for its value is held to `tol` of that part. Else no
run would do near an optimum, where it vanishes."""

FAINT = 1e-6
"""Nor does a value count as less than this part of the most that it could be."""


def checked_target(target: OperatorLike, size: int) -> Array:
    """A ket stands for its projector."""
    array = checks.as_array(target, "target")
    if array.ndim == 1 or (array.shape[1:] == (1,) and size > 1):
        return checks.density_matrix(array, "target", size)
    return checks.hermitian(array, "target", size, "Take its two Hermitian parts one at a time.")


@dataclass(frozen=True, eq=False)
class Goal:
    """The sum of Tr(target rho(end)) over pairs of a Hermitian start and target.

    With no `starts`, there is one target for the problem's own start.
    """

    targets: Array
    starts: Array | None = None

    @cached_property
    def bound(self) -> float:
        """No physical run has a larger value."""
        sizes = np.linalg.norm(self.targets, 2, axis=(1, 2))
        return float(sizes[0]) if self.starts is None else 1.0


@dataclass(frozen=True, eq=False)
class Gradient(Question):
    """The goal's value, and after it the derivative by each amplitude, as one row of numbers.

    In slice n the Hamiltonian gains the sum of `amplitudes[n, k] * controls[k]`.

    Attributes:
        derivatives: If not, there is only the value, and `tol` is relative to the goal's bound.
        width: That of a slice.
        draw: Runs with different ones take different random samples.
        kept: Where methods keep the baths' work from one pulse to the next.
    """

    controls: Array
    amplitudes: Array
    width: float
    goal: Goal
    derivatives: bool = True
    draw: int = 0
    kept: dict[str, object] = field(default_factory=dict)

    needs = (Need.GRADIENT,)
    timed = False

    def of_part(self) -> "Gradient":
        return replace(self, kept={})

    @property
    def slack(self) -> float:
        return FLAT if self.derivatives else 1.0

    @property
    def varied(self) -> list[Array]:
        return list(self.controls)

    @cached_property
    def turns(self) -> Array:
        """The angle by which a unit of each amplitude turns the system within a slice."""
        return self.width * np.array([spread(operator) for operator in self.controls])

    def sizes(self, values: Array) -> Array:
        """What `tol` is relative to, for each value."""
        bound = self.goal.bound or 1.0
        if not self.derivatives:
            return np.array([bound])
        largest = max(np.abs(values).max(), FAINT * bound)
        least = FLAT * min(self.turns.max() or 1.0, 1.0) * largest
        return np.r_[largest, np.full(len(values) - 1, max(np.abs(values[1:]).max(), least))]

    def magnification(self, values: Array) -> float:
        """What an error in the states may amount to, against `sizes`."""
        units = np.r_[1.0, np.full(len(values) - 1, self.turns.max())]
        return float((self.goal.bound or 1.0) * (units / self.sizes(values)).max())

    def violation(self, values: Array) -> Array:
        return np.array([max(abs(values[0]) - self.goal.bound, 0)])
