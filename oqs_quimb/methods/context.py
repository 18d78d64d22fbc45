"""What surrounds a run: its limits of time and memory, its progress bar and its checkpoints."""

import math
import sys
import time
from dataclasses import dataclass
from typing import Protocol

from tqdm import tqdm

from ..checks import Array
from ..model.problem import Problem

Snapshot = dict[str, Array]


class OutOfReach(Exception):
    """A method can do no better. The message names the limit, as a clause: "the bond is ..."."""


class OutOfMemory(OutOfReach):
    """The next allocation would pass the memory limit."""


class OutOfTime(OutOfReach):
    """The time limit has passed, for every method."""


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


@dataclass
class Context:
    """`deadline` is on the clock of `time.monotonic`, and `memory` is in bytes."""

    deadline: float = math.inf
    memory: float = math.inf
    progress: bool = False
    checkpoints: Checkpoints | None = None

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTime("time_limit has passed")

    def reserve(self, size: float, what: str) -> None:
        """Call before allocating `size` bytes."""
        if size > self.memory:
            raise OutOfMemory(
                f"{what} needs {size / 1e9:.3g} GB of memory, and memory_limit is"
                f" {self.memory / 1e9:.3g} GB"
            )

    def finish(self, run: Resumable, key: str) -> None:
        """Advance a run to its end, from its checkpoint if it has one."""
        store = self.checkpoints
        stored = store.load(key) if store else None
        if stored is not None:
            run.restore(stored)
        saved, hidden = stored is not None, not self.progress
        with tqdm(
            desc=key[:50],
            total=run.length,
            initial=run.position,
            delay=2,
            leave=False,
            mininterval=0.2 if sys.stderr and sys.stderr.isatty() else 2,
            disable=hidden,
        ) as bar:
            while run.position < run.length:
                self.check_time()
                run.advance()
                bar.update(run.position - bar.n)
                if store and (store.due() or (saved and run.position == run.length)):
                    store.save(key, run.snapshot())
                    saved = True
