"""A reduction splits a problem into parts, whose weighted states add up to its own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ..checks import Array
from ..interfaces.candidate import AnyCandidate, Request
from ..interfaces.evolution import Evolution, Forward
from ..interfaces.method import Method
from ..model.needs import Need
from ..model.problem import Problem


@dataclass(frozen=True, eq=False)
class Parts:
    """rho = sum over the problems of their `weight` times their states, on their `levels`.

    Attributes:
        lines: What the user is told. Checkpoints are stored under the first.
        problems: The heaviest first. They may be made only when they are asked for.
        left_out: What is measured to be missing in the states, at each output time or in all.
        misfit: If it is not exact: numbers that vanish as its size grows, and the error with them.
        sizes: Of each problem, if they differ much. A few of all sizes are priced.
        outdoes: Methods that are never quicker on the whole problem, and so only stand by.
    """

    lines: tuple[str, ...]
    problems: Sequence[Problem]
    left_out: Array | float = 0.0
    misfit: Array | None = None
    sizes: Array | None = None
    outdoes: tuple[type[Method], ...] = ()


class Reduction(ABC):
    """Only `name` and `split` must be written. Error control, limits and progress come with them.

    Attributes:
        takes: What a problem may need. Signs by parity are beyond the present ones.
        serves: The kinds of evolution that it keeps right.
    """

    name: ClassVar[str]
    takes: ClassVar[frozenset[str]] = frozenset(Need) - {Need.FERMIONS}
    serves: ClassVar[tuple[type[Evolution], ...]] = (Forward,)

    @abstractmethod
    def split(self, problem: Problem, size: int, error: float) -> Parts | None:
        """`None` if it does not apply, and `OutOfReach` if the parts would be too many.

        Args:
            size: Its knob, from 1 on. An exact reduction has no use for it.
            error: What it may leave out of the states for convenience, such as rare parts.
        """


class ClosedForm(ABC):
    """A reduction that leaves nothing for a method to do.

    Attributes:
        lead: Within these seconds it has no rival, unless it fails.
    """

    name: ClassVar[str]
    takes: ClassVar[frozenset[str]]
    serves: ClassVar[tuple[type[Evolution], ...]] = (Forward,)
    lead: ClassVar[float] = math.inf

    @abstractmethod
    def candidate(self, request: Request) -> AnyCandidate | None:
        """`None` if it does not apply."""
