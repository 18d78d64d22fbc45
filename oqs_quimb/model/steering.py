"""A pulse of equal slices, and what it is to achieve."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import checks
from ..checks import Array, OperatorLike
from .operators import spread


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
class Steering:
    """In slice n the Hamiltonian gains the sum over k of `amplitudes[n, k] * controls[k]`.

    Attributes:
        width: That of a slice.
        draw: Runs with different ones take different random samples.
        prepared: Where methods keep what does not depend on the amplitudes, for the next pulse.
    """

    controls: Array
    amplitudes: Array
    width: float
    goal: Goal
    draw: int = 0
    prepared: dict[str, object] = field(default_factory=dict)

    @cached_property
    def turns(self) -> Array:
        """The angle by which a unit of each amplitude turns the system within a slice."""
        return self.width * np.array([spread(operator) for operator in self.controls])
