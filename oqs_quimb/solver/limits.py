"""A question's tolerance, time and memory, from what the user passed."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import psutil
from threadpoolctl import ThreadpoolController

from .. import checks, clock
from ..methods.context import Checkpoints, Context, OutOfMemory, OutOfTime


@contextmanager
def within(
    time_limit: float | None,
    memory_limit: float | None,
    progress: bool | None = None,
    checkpoints: Checkpoints | None = None,
) -> Iterator[Context]:
    """The time limit holds for all that happens inside, the set-up too."""
    seconds = math.inf if time_limit is None else checks.positive(time_limit, "time_limit")
    memory = (
        _free_memory() if memory_limit is None else checks.positive(memory_limit, "memory_limit")
    )
    threads = min(
        (pool["num_threads"] for pool in thread_pools().select(user_api="blas").info()), default=1
    )
    with resumed(
        Context(
            memory=memory, progress=progress is not False, checkpoints=checkpoints, threads=threads
        ),
        seconds,
    ) as context:
        yield context


@contextmanager
def resumed(context: Context, seconds: float) -> Iterator[Context]:
    """Give a context these seconds from now."""
    context.deadline = time.monotonic() + seconds
    try:
        with clock.watching(context.check_time):
            yield context
    except OutOfTime:
        raise TimeoutError(
            "no run finished: time_limit has passed. Raise it, or ask for less."
        ) from None
    except OutOfMemory as error:
        raise MemoryError(f"no run is possible: {error}") from None


@cache
def thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _free_memory() -> float:
    """Most of what the machine, the container and `ulimit -v` leave."""
    limits, process = [psutil.virtual_memory().available], psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (soft := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(soft - process.memory_info().vms)
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        limits.append(int(text) - process.memory_info().rss)
    return 0.7 * min(limits)


def check_tol(tol: float) -> float:
    if not 1e-13 <= (value := checks.positive(tol, "tol")) < 1:
        raise ValueError(f"tol must be between 1e-13 and 1, but is {tol}")
    return value
