"""Evolutions: what a method builds for one choice of its settings, and a question works on.

| Kind | Offers | Serves |
|---|---|---|
| `Forward` | the states at the output times, from any start | dynamics, correlations, channels |
| `Stepwise` (in `stepwise.py`) | also a state to advance, insert into and read | any sequence |
| `Metered` | what each bath gains | currents |
| `Stationary` | the steady state, and its currents | steady states |
| `Autonomous` | also the resolvent (s - G)^-1 | spectra |
| `Reversible` | the generator and its adjoint | gradients |

Building one is cheap. The work is done when a question asks.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from ..checks import Array
from ..model.problem import Kick, Problem
from ..network.edm import EDM
from ..numerics.adjoint import Flow, Objective
from .resuming import keeping

if TYPE_CHECKING:
    from .method import Method
    from .question import Question


@dataclass(frozen=True, eq=False)
class Scale:
    """How a question's values stand to `tol`, and to errors in the states.

    Attributes:
        size: To which `tol` is relative: one number, or one for each value.
        gain: What a smooth error of 1 in the states amounts to, against `size`.
        magnification: The same at worst, as for round-off, which nothing cancels.
    """

    size: Array | float = 1.0
    gain: float = 1.0
    magnification: float = 1.0


class Cost(NamedTuple):
    """The seconds and the bytes of one run, from counting operations."""

    seconds: float
    memory: float


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The states at the output times, and the account of them. `Result` explains the rest.

    Attributes:
        values: (times, d, d), with one more level for each loss, which holds its yield.
        errors: What the run itself can tell of each state's error, as from interpolation.
        capped: The largest relative singular value that `max_bond` dropped.
    """

    method: "Method"
    values: Array
    errors: Array | float = 0.0
    bond_dimensions: Array = field(default_factory=lambda: np.ones(1, int))
    trace_drift: float = 0.0
    discarded_weight: float = 0.0
    layer_bonds: Array = field(default_factory=lambda: np.zeros(0, int))
    layer_states: Array | None = None
    edm: Callable[[], EDM] | None = None
    cost: Cost = field(default=Cost(0.0, 0.0))
    capped: float = 0.0

    def after(self, earlier: "Trajectory") -> "Trajectory":
        """With the worse of both accounts."""
        return replace(
            self,
            errors=np.maximum(self.errors, earlier.errors),
            trace_drift=max(self.trace_drift, earlier.trace_drift),
            discarded_weight=max(self.discarded_weight, earlier.discarded_weight),
            capped=max(self.capped, earlier.capped),
        )


class Evolution:
    """The dynamics of a problem under one truncation.

    Attributes:
        problem: As the method holds it. It may be reduced, and have more output times.
        method: The settings that build this evolution again.
        round_off: The error in the last state that no finer settings remove.
        trajectory: The account of the states that were asked for, if any were.
        reductions: A line for each way in which the problem was made smaller.
    """

    serves: ClassVar[str]
    """What its kind is for, as it reads after "March cannot take"."""

    round_off: float = 0.0
    trajectory: Trajectory | None = None

    def __init__(self, problem: Problem, method: "Method") -> None:
        self.problem, self.method, self.reductions = problem, method, problem.reductions

    @property
    def times(self) -> Array:
        return self.problem.times

    def answer(self, question: "Question") -> Array:
        """An evolution that is a sum of others puts the question to those."""
        return question.evaluate(self)

    def again(self, question: "Question") -> Array:
        """The answer to a further question, with no new choice of truncation or samples."""
        return self.answer(question)

    def floor(self, scale: Scale) -> float:
        """What round-off and the baths' integrals leave in a question's last value."""
        integrals = self.problem.uncertainty if self.problem.duration else 0.0
        return self.round_off * scale.magnification + integrals * scale.gain

    def release(self) -> None:
        """Let go of large arrays, since a finer evolution is about to be built."""
        if self.trajectory:
            self.trajectory = replace(self.trajectory, edm=None)


class Forward(Evolution, ABC):
    """Goes from t = 0 through all the output times, with the problem's pulses and insertions."""

    serves = "states in time"

    @abstractmethod
    def _trajectory(self, problem: Problem) -> Trajectory:
        """For its own problem, or for that with another start or more kicks."""

    def states(self, start: Array | None = None, insertions: Sequence[Kick] = ()) -> Array:
        """The `values` of a `Trajectory`, on the levels that the user gave.

        Only a question that `branches` may give these:

        Args:
            start: Another density matrix at t = 0.
            insertions: Each turns rho into left rho right, after any pulse at its time.
        """
        problem = self.problem
        if start is None and not insertions:
            new = self._trajectory(problem)
        elif not problem.branching:
            raise TypeError("a question that gives a start or insertions must set branches = True")
        else:
            problem = problem if start is None else problem.starting(start)
            with keeping(None):
                new = self._trajectory(problem.inserting(insertions))
        self.trajectory = new.after(self.trajectory) if self.trajectory else new
        return problem.lifted(new.values)


class CurrentSizes(NamedTuple):
    """Against what currents are to be judged.

    Attributes:
        usual: About the largest that the couplings allow.
        resolution: A smaller one cannot be told from zero.
        sensitivity: The error of a steady one, for an error of 1 in the state.
    """

    usual: float
    resolution: float
    sensitivity: float = 0.0


class Metered(Evolution, ABC):
    """Reads the flow of `problem.current` into each bath."""

    serves = "currents"

    @abstractmethod
    def currents(self) -> Array:
        """(times, baths), or one for each bath in a steady state."""

    @property
    @abstractmethod
    def current_sizes(self) -> CurrentSizes: ...


class Stationary(Metered):
    """dx/dt = G x with a constant G. A state x is a vector that holds the baths' memory too.

    Attributes:
        rate: A typical frequency of G.
    """

    serves = "steady states and spectra, which need method=Fold()"
    rate: float

    @abstractmethod
    def steady(self) -> Array:
        """The x with G x = 0 and unit trace."""

    @abstractmethod
    def read(self, x: Array) -> Array:
        """The system's matrix."""


class Autonomous(Stationary):
    """Also follows a disturbance of the steady state, by the resolvent of G."""

    @abstractmethod
    def insert(self, x: Array, left: Array, right: Array) -> Array:
        """rho -> left rho right, with operators from `problem.observed`."""

    @abstractmethod
    def resolve(self, x: Array, operator: Array, frequencies: Array) -> Array:
        """Tr[operator^+ (i w - G)^-1 x] at each w, for an x of zero trace made by `operator`."""


class Reversible(Evolution, ABC):
    """dx/dt = (G + sum u_k(t) T_k) x, with the adjoints that carry a target back in time.

    A question that needs this must be linear in the state, as it is summed over samples and parts.

    Attributes:
        precision: What its Taylor series may leave out in all.
    """

    serves = "gradients"
    precision: float

    @property
    @abstractmethod
    def flow(self) -> Flow: ...

    @abstractmethod
    def ends(self) -> Iterator[tuple[Array, Objective]]:
        """Starts, each with its share of the goal of `problem.steering`. The first is largest."""


def tidied(problem: Problem, states: Array) -> tuple[Array, float]:
    """Hermitian and of unit trace where they should be, and how far the trace was off."""
    if problem.hermitian:
        states = (states + states.conj().swapaxes(1, 2)) / 2
    if not problem.unit_trace:
        return states, 0.0
    traces = np.einsum("taa->t", states).real
    return states / traces[:, None, None], float(np.abs(traces - 1).max())


def untruncated(method: "Method", problem: Problem, states: Array, length: int) -> Trajectory:
    """That of a run that cuts no bonds, on a vector of this length."""
    states, drift = tidied(problem, states)
    return Trajectory(method, states, 0.0, np.full(len(states), length), drift)
