"""One run of the hierarchy from t = 0 to the last output, with its kicks."""

from typing import Protocol

import numpy as np

from ...checks import Array
from ...model.problem import Kick, Problem
from ..context import Snapshot, Unstable
from ..joint.space import Space, apply, as_vector
from .steppers import Stepper

TICKS = 1000
CHUNK = 2_000_000
"""About the most numbers that one step may give as outputs."""
UNSTABLE = 3.0
"""A state this many times larger than any state can be has blown up."""


class Reading(Protocol):
    """Gives a number for each of the `baths`, from the first `head` entries of a vector."""

    head: int
    baths: int

    def read(self, vectors: Array, times: Array) -> Array: ...


class Propagation:
    """A `Resumable` whose `states` fill up in order.

    `basis` identifies the memory modes, since a fit leaves their signs to round-off. With a `meter`
    the currents take the place of the states.
    """

    length = TICKS

    def __init__(
        self,
        problem: Problem,
        space: Space,
        patterns: int,
        stepper: Stepper,
        basis: Array,
        meter: Reading | None = None,
    ) -> None:
        self._basis, self._meter = basis, meter
        self._problem, self._space, self._stepper = problem, space, stepper
        self._vector = np.zeros((1 if problem.hermitian else 2, patterns * space.size**2))
        self._vector[0, : space.size**2] = as_vector(space.state().toarray()).real
        self._time, self._kicks, self._outputs = 0.0, 0, 0
        self.states: Array = np.zeros((len(problem.times), *problem.state.shape), complex)
        if meter:
            self.states = np.zeros((len(problem.times), meter.baths))
        self._head = meter.head if meter else space.size**2
        sizes = [np.linalg.norm(k.left, 2) * np.linalg.norm(k.right, 2) for k in problem.kicks]
        self._largest = UNSTABLE * np.cumprod([1.0, *sizes])

    @property
    def position(self) -> int:
        if self._outputs == len(self.states):
            return TICKS
        return min(int(TICKS * self._time / self._problem.duration), TICKS - 1)

    def advance(self) -> None:
        kicks, times = self._problem.kicks[self._kicks :], self._problem.times[self._outputs :]
        if kicks and kicks[0].time <= self._time:
            self._kick(kicks[0])
        elif times[0] <= self._time:
            self._record(self._vector[None, :, : self._head])
        else:
            end = kicks[0].time if kicks else self._problem.duration
            times = times[times < end] if kicks else times
            if len(times) > (most := 1 + CHUNK // (1000 + self._head)):
                times, end = times[:most], times[most - 1]
            with np.errstate(over="ignore", invalid="ignore"):
                step = self._stepper(self._vector, self._time, end, times)
            self._time, self._vector = step.time, step.vector
            if not np.abs(step.vector[:, : self._space.size**2]).max() <= self._limit:
                raise Unstable
            self._record(step.outputs)

    @property
    def _limit(self) -> float:
        return float(self._largest[self._kicks])

    def _record(self, outputs: Array) -> None:
        vectors, times = _join(outputs.swapaxes(0, 1)), self._problem.times[self._outputs :]
        meter = self._meter
        states = (
            meter.read(vectors, times[: len(vectors)]) if meter else self._space.reduce(vectors)
        )
        self.states[self._outputs : self._outputs + len(states)] = states
        self._outputs += len(states)

    def _kick(self, kick: Kick) -> None:
        vector = apply(kick.left, _join(self._vector), kick.right, self._space.size)
        self._vector = np.array([vector.real, vector.imag][: len(self._vector)])
        self._kicks += 1

    def snapshot(self) -> Snapshot:
        return {
            "time": np.array([self._time]),
            "done": np.array([self._kicks, self._outputs]),
            "vector": self._vector,
            "basis": self._basis,
            "states": self.states.copy(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        basis, finished = (
            snapshot.get("basis", np.zeros(0)),
            snapshot["done"][1] == len(self.states),
        )
        floor = 1e-6 * np.abs(self._basis).max(initial=0)
        same = basis.shape == self._basis.shape and np.allclose(basis, self._basis, 0, floor)
        if not (finished or (same and snapshot["vector"].shape == self._vector.shape)):
            raise ValueError("the memory modes differ")
        self._time = float(snapshot["time"][0])
        self._kicks, self._outputs = map(int, snapshot["done"])
        self._vector, self.states = np.array(snapshot["vector"]), np.array(snapshot["states"])


def _join(parts: Array) -> Array:
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
