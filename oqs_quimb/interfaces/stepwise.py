"""Evolutions whose state a question can hold: advance it, insert operators, read it, branch."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from .. import budget
from ..checks import Array
from ..model.problem import Problem
from .evolution import Forward, Trajectory, untruncated
from .resuming import Snapshot, finish

State = TypeVar("State")
"""The system with its baths' memory. No operation changes one in place."""

Outputs = TypeVar("Outputs")
"""As much of the states at some times as can be read."""

TICKS = 1000
"""The progress of a passage is counted in so many parts of the duration."""


class Stepwise(Forward, Generic[State, Outputs]):
    """The four operations that questions use come first. A method writes those after them.

    Attributes:
        most_outputs: How many one step may pass, which bounds its memory.
    """

    serves = "questions that hold a state, which need method=Fold()"
    most_outputs: int

    def start(self) -> State:
        """At t = 0, after any pulse there."""
        return self._pulsed(self._initial(self.problem), 0.0)

    def advance(self, x: State, start: float, end: float) -> State:
        """From after the pulses at `start` to after those at `end`."""
        if not 0 <= start <= end <= self.problem.duration:
            raise ValueError(f"times must rise within the duration, but are {start} and {end}")
        while start < end:
            budget.tick()
            stop = min([end, *(kick.time for kick in self.problem.kicks if kick.time > start)])
            start, x, _ = self._step(x, start, stop, np.zeros(0))
            x = self._pulsed(x, start)
        return x

    @abstractmethod
    def insert(self, x: State, left: Array, right: Array) -> State:
        """rho -> left rho right."""

    def read(self, x: State) -> Array:
        """The system's matrix, with one more level for each loss."""
        now = np.zeros(1)
        return self._states(self._step(x, 0.0, 0.0, now)[2], now)[0]

    @abstractmethod
    def _initial(self, problem: Problem) -> State: ...

    @abstractmethod
    def _step(
        self, x: State, start: float, end: float, times: Array
    ) -> tuple[float, State, Outputs]:
        """Go some of the way to `end`: the time reached, the state, and the `times` passed."""

    @abstractmethod
    def _states(self, outputs: Outputs, times: Array) -> Array:
        """The system's matrices at the first of these times, as many as there are outputs."""

    def _stored(self, x: State) -> Snapshot:
        """Nothing, if it is cheaper to make the state again."""
        return {}

    def _restored(self, snapshot: Snapshot) -> State | None:
        return None

    def _trajectory(self, problem: Problem) -> Trajectory:
        return untruncated(self.method, problem, self._through(problem, self._states), self._length)

    @property
    @abstractmethod
    def _length(self) -> int:
        """How many numbers a state has."""

    def _pulsed(self, x: State, time: float) -> State:
        for kick in self.problem.kicks:
            if kick.time == time:
                x = self.insert(x, kick.left, kick.right)
        return x

    def _through(self, problem: Problem, read: Callable[[Outputs, Array], Array]) -> Array:
        """What `read` gives at all the output times."""
        start = partial(Passage, self, problem, read)
        return np.concatenate(finish(start, problem, repr(self.method)).values)


class Passage(Generic[State, Outputs]):
    """A `Resumable` from t = 0 to the last output, whose `values` come in pieces."""

    length = TICKS

    def __init__(
        self,
        evolution: Stepwise[State, Outputs],
        problem: Problem,
        read: Callable[[Outputs, Array], Array],
    ) -> None:
        self._evolution, self._problem, self._read = evolution, problem, read
        self._state: State | None = None
        self._time, self._kicks, self._outputs = 0.0, 0, 0
        self.values: list[Array] = []

    @property
    def position(self) -> int:
        if self._outputs == len(self._problem.times):
            return TICKS
        return min(int(TICKS * self._time / self._problem.duration), TICKS - 1)

    def advance(self) -> None:
        """Until there is something new to store."""
        before, x = self._outputs, self._move()
        while self._outputs == before and not self._evolution._stored(x):
            budget.tick()
            x = self._move()

    def _move(self) -> State:
        """Through a kick, or towards the next."""
        evolution, problem = self._evolution, self._problem
        x = evolution._initial(problem) if self._state is None else self._state
        kicks, times = problem.kicks[self._kicks :], problem.times[self._outputs :]
        if kicks and kicks[0].time <= self._time:
            self._state = evolution.insert(x, kicks[0].left, kicks[0].right)
            self._kicks += 1
            return self._state
        end = problem.duration
        if kicks:
            end, times = kicks[0].time, times[times < kicks[0].time]
        if len(times) >= (most := evolution.most_outputs):
            end, times = times[most - 1], times[:most]
        self._time, self._state, outputs = evolution._step(x, self._time, end, times)
        self.values.append(self._read(outputs, times))
        self._outputs += len(self.values[-1])
        return self._state

    def snapshot(self) -> Snapshot:
        assert self._state is not None
        return self._evolution._stored(self._state) | {
            "time": np.array([self._time]),
            "done": np.array([self._kicks, self._outputs]),
            "states": np.concatenate(self.values) if self.values else np.zeros(0),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Without a stored state it goes from t = 0 again, past the outputs that it has."""
        kicks, self._outputs = map(int, snapshot.get("done", (0, len(snapshot["states"]))))
        if self._outputs:
            self.values = [np.array(snapshot["states"][: self._outputs])]
        if self.position < TICKS:
            self._state = self._evolution._restored(snapshot)
        if self._state is not None:
            self._time, self._kicks = float(snapshot["time"][0]), kicks
