"""One budget of time and memory, for every stage from reading a file to saving the result.

`within` opens it, and whatever runs inside keeps to it without being handed anything:

- a loop calls `tick`, which raises once the time is up, and keeps the progress bar moving;
- a large allocation is announced with `reserve`;
- a call that cannot be interrupted is announced with `afford`, and starts only if it fits;
- a function of very many points goes through `in_chunks`.

A budget within another gets no more than the outer one has left. Outside any there is no limit.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from . import checks
from .checks import Array
from .progress import duration, progress_bar

FREE_SHARE = 0.7
"""The part of the free memory that is the default `memory_limit`."""


class OutOfReach(Exception):
    """A method can do no better. The message names the limit, as a clause: "the bond is ..."."""


class OutOfTime(OutOfReach):
    """`time_limit` has passed, or would pass in the next call."""


class OutOfMemory(OutOfReach):
    """The next allocation would exceed `memory_limit`."""


class Unstable(OutOfReach):
    """A run has blown up."""


@dataclass(frozen=True)
class Budget:
    """What the present work may use.

    Attributes:
        deadline: On the clock of `time.monotonic`.
        memory: In bytes.
        progress: Whether a new task may show its progress.
        threads: How many the user has allowed BLAS.
        bar: That of the task on show.
    """

    deadline: float = math.inf
    memory: float = math.inf
    progress: bool = False
    threads: int = 1
    bar: tqdm | None = None


_UNLIMITED = Budget()
_PRESENT = ContextVar("budget", default=_UNLIMITED)


def present() -> Budget:
    return _PRESENT.get()


def time_left() -> float:
    return present().deadline - time.monotonic()


def memory_limit() -> float:
    return present().memory


def tick() -> None:
    """Raises `OutOfTime` if the time is up."""
    budget = _PRESENT.get()
    if budget.bar is not None:
        budget.bar.update(0)
    if time.monotonic() > budget.deadline:
        raise OutOfTime("time_limit has passed")


def reserve(size: float, what: str) -> None:
    """Call before allocating `size` bytes."""
    if size > (limit := present().memory):
        raise OutOfMemory(
            f"{what} needs {size / 1e9:.3g} GB of memory, and memory_limit is {limit / 1e9:.3g} GB"
        )


def afford(seconds: float, what: str) -> None:
    """Call before work of about these seconds that cannot `tick`."""
    tick()
    if seconds > time_left():
        raise OutOfTime(f"{what} takes about {duration(seconds)}, more than time_limit leaves")


def in_chunks(function: Callable[[Array], Array], rows: Array, chunk: int, what: str) -> Array:
    """The function's value for each row, from a few rows at a time, within the budget.

    Room is asked for the values and for about two copies, as their user will need.
    """
    tick()
    values = function(rows[:chunk])
    if len(rows) > chunk:
        reserve(3 * values.nbytes * len(rows) / chunk, what)
        first, values = values, np.empty((len(rows), *values.shape[1:]), values.dtype)
        values[:chunk] = first
    for start in range(chunk, len(rows), chunk):
        tick()
        more = function(rows[start : start + chunk])
        values = values.astype(np.result_type(values, more), copy=False)
        values[start : start + chunk] = more
    return values


@contextmanager
def within(
    time_limit: float | None, memory_limit: float | None, progress: bool | None = None
) -> Iterator[None]:
    """The budget for a user's limits. Overruns that reach it become Python's own errors."""
    seconds = math.inf if time_limit is None else checks.positive(time_limit, "time_limit")
    memory = (
        _free_memory() if memory_limit is None else checks.positive(memory_limit, "memory_limit")
    )
    outer, pools = present(), thread_pools().select(user_api="blas").info()
    budget = Budget(
        deadline=min(time.monotonic() + seconds, outer.deadline),
        memory=min(memory, outer.memory),
        progress=progress is not False,
        threads=min((pool["num_threads"] for pool in pools), default=1),
    )
    try:
        with _using(budget):
            yield
    except OutOfTime as error:
        raise TimeoutError(
            f"no run finished: {error}. Raise time_limit, or ask for less."
        ) from None
    except OutOfMemory as error:
        raise MemoryError(f"no run is possible: {error}") from None
    except OutOfReach as error:
        raise RuntimeError(f"no run is possible: {error}") from None


def sparing(seconds: float) -> AbstractContextManager[None]:
    """A budget that ends these seconds before the present one."""
    return _using(replace(present(), deadline=present().deadline - seconds))


@contextmanager
def task(label: str, total: int | None = None, done: int = 0) -> Iterator[tqdm]:
    """Show progress. A task that counts up to a `total` hides the tasks within it."""
    outer = present()
    with progress_bar(label, total, done, hidden=not outer.progress) as bar:
        shown = replace(outer, bar=bar, progress=total is None)
        with _using(shown if outer.progress else outer):
            yield bar


@contextmanager
def _using(budget: Budget) -> Iterator[None]:
    token = _PRESENT.set(budget)
    try:
        yield
    finally:
        _PRESENT.reset(token)


def thread_pools() -> ThreadpoolController:
    return _thread_pools("scipy.linalg" in sys.modules)


@cache
def _thread_pools(with_scipy: bool) -> ThreadpoolController:
    """It knows only the libraries that are loaded, and SciPy brings a BLAS of its own."""
    return ThreadpoolController()


def _free_memory() -> float:
    """Most of what the machine, the container and `ulimit -v` leave."""
    limits, process = [psutil.virtual_memory().available], psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (soft := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(soft - process.memory_info().vms)
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        limits.append(int(text) - process.memory_info().rss)
    return FREE_SHARE * min(limits)
