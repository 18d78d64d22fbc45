"""What surrounds a run: its limits of time and memory, its progress bar and its checkpoints."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Protocol, TypeVar

from tqdm import tqdm

from ..checks import Array
from ..model.problem import Problem
from ..progress import progress_bar

Snapshot = dict[str, Array]


class Outcome(Enum):
    """How a ladder ends."""

    MET = auto()
    OUT_OF_TIME = auto()
    OUT_OF_MEMORY = auto()
    UNSTABLE = auto()
    EXHAUSTED = auto()


class OutOfReach(Exception):
    """A method can do no better. The message names the limit, as a clause: "the bond is ..."."""

    outcome = Outcome.EXHAUSTED

    @staticmethod
    def of(outcome: Outcome, message: str) -> "OutOfReach":
        """For a ladder that ends because a race within it did."""
        kinds = {Outcome.OUT_OF_TIME: OutOfTime, Outcome.OUT_OF_MEMORY: OutOfMemory}
        return kinds.get(outcome, OutOfReach)(message)


class OutOfMemory(OutOfReach):
    outcome = Outcome.OUT_OF_MEMORY


class OutOfTime(OutOfReach):
    outcome = Outcome.OUT_OF_TIME


class Unstable(OutOfReach):
    outcome = Outcome.UNSTABLE


class Checkpoints(Protocol):
    """Where runs keep their progress. A key names one run of the ladder."""

    def open(self, problem: Problem, settings: str) -> None:
        """Begin, or refuse stored progress that belongs to another problem or other settings."""

    def load(self, key: str) -> Snapshot | None: ...

    def due(self) -> bool:
        """Whether enough time has passed for another snapshot."""

    def save(self, key: str, snapshot: Snapshot) -> None: ...


class Resumable(Protocol):
    """A run in `length` steps, of which `position` are done."""

    @property
    def length(self) -> int: ...

    @property
    def position(self) -> int: ...

    def advance(self) -> object: ...

    def snapshot(self) -> Snapshot: ...

    def restore(self, snapshot: Snapshot) -> None: ...


R = TypeVar("R", bound=Resumable)


@dataclass
class Context:
    """`deadline` is on the clock of `time.monotonic`, and `memory` is in bytes.

    `threads` is how many the user has allowed BLAS.
    """

    deadline: float = math.inf
    memory: float = math.inf
    progress: bool = False
    checkpoints: Checkpoints | None = None
    threads: int = 1
    prefix: str = ""
    _bar: tqdm | None = None

    def check_time(self) -> None:
        if self._bar is not None:
            self._bar.update(0)
        if time.monotonic() > self.deadline:
            raise OutOfTime("time_limit has passed")

    @property
    def time_left(self) -> float:
        return self.deadline - time.monotonic()

    def nested(self, name: str) -> "Context":
        """For the runs of a smaller problem, whose checkpoints must not be taken for others."""
        return replace(self, prefix=f"{self.prefix}{name}: ")

    def reserve(self, size: float, what: str) -> None:
        """Call before allocating `size` bytes."""
        if size > self.memory:
            raise OutOfMemory(
                f"{what} needs {size / 1e9:.3g} GB of memory, and memory_limit is"
                f" {self.memory / 1e9:.3g} GB"
            )

    @contextmanager
    def task(self, label: str, total: int | None = None, done: int = 0) -> Iterator[tqdm]:
        """Show progress, which every check of the time brings up to date."""
        try:
            with progress_bar(label, total, done, hidden=not self.progress) as self._bar:
                yield self._bar
        finally:
            self._bar = None

    def finish(self, start: Callable[[], R], key: str) -> R:
        """A run at its end, from its checkpoint if it has one."""
        store, run = self.checkpoints, start()
        stored = store.load(self.prefix + key) if store else None
        try:
            if stored is not None:
                run.restore(stored)
        except (KeyError, ValueError, TypeError, IndexError):
            message = f"The checkpoint of {key} has another form here, so that run starts again."
            warnings.warn(message, stacklevel=1)
            run = start()
        saved = stored is not None
        with self.task(key, run.length, run.position) as bar:
            while run.position < run.length:
                self.check_time()
                run.advance()
                bar.update(run.position - bar.n)
                if store and (store.due() or (saved and run.position == run.length)):
                    store.save(self.prefix + key, run.snapshot())
                    saved = True
        return run
