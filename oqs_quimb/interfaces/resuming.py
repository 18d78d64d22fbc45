"""Work that can stop and go on: it keeps to the budget, shows progress, and leaves checkpoints."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

from .. import budget
from ..checks import Array
from ..model.problem import Problem

Snapshot = dict[str, Array]


class Checkpoints(Protocol):
    """Where runs keep their progress. A key names one run."""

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

_STORE: ContextVar[Checkpoints | None] = ContextVar("checkpoints", default=None)


@contextmanager
def keeping(store: Checkpoints | None) -> Iterator[None]:
    """The runs inside keep their progress there, or nowhere."""
    token = _STORE.set(store)
    try:
        yield
    finally:
        _STORE.reset(token)


def finish(start: Callable[[], R], problem: Problem, name: str) -> R:
    """A run at its end, from its checkpoint if it has one.

    Stored files hold the keys, which are the name after the reductions that led to the problem.
    """
    key = ": ".join([*problem.reductions, name])
    store, run = _STORE.get(), start()
    stored = store.load(key) if store else None
    try:
        if stored is not None:
            run.restore(stored)
    except (KeyError, ValueError, TypeError, IndexError):
        message = f"The checkpoint of {name} has another form here, so that run starts again."
        warnings.warn(message, stacklevel=1)
        run = start()
    saved = stored is not None
    with budget.task(name, run.length, run.position) as bar, keeping(None):
        while run.position < run.length:
            budget.tick()
            run.advance()
            bar.update(run.position - bar.n)
            if store and (store.due() or (saved and run.position == run.length)):
                store.save(key, run.snapshot())
                saved = True
    return run
