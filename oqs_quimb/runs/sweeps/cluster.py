"""Run the points of a sweep on Dask's distributed scheduler."""

import logging
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache, partial
from itertools import islice
from multiprocessing import resource_tracker
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias, cast

from .grid import Parameters
from .points import Finished

if TYPE_CHECKING:
    from distributed import Client, Future
    from distributed.deploy import Cluster

THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10
RECOUNT_SECONDS = 2
GONE = "the Dask scheduler is gone. The finished points are kept"

Scheduler: TypeAlias = "str | Cluster | Client | None"
Task = Callable[[Parameters], Finished]
Outcome = Finished | str
"""A finished point, or why it failed."""


def require_dask() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise ImportError(
            "sweeps need Dask, which is an extra: pip install 'oqs-quimb[cluster]'"
        ) from None
    return distributed


def default_workers(threads: int) -> int:
    from dask.system import CPU_COUNT

    return max(1, CPU_COUNT // threads)


@contextmanager
def connect(scheduler: Scheduler, workers: int, threads: int) -> Iterator["Client"]:
    """A client of the given scheduler, or else of a new cluster on this machine alone."""
    if isinstance(scheduler, require_dask().Client):
        yield cast("Client", scheduler)
        return
    place = _local_cluster(workers, threads) if scheduler is None else nullcontext(scheduler)
    with place as address, _client(address) as client:
        yield client


def _client(scheduler: Scheduler) -> "Client":
    try:
        return require_dask().Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


@contextmanager
def _local_cluster(workers: int, threads: int) -> Iterator["Cluster"]:
    """Dask passes variables to its workers through this process's own, which are put back."""
    import dask

    variables = {f"{name}_NUM_THREADS": threads for name in THREAD_VARIABLES}
    settings = {
        "distributed.nanny.pre-spawn-environ": variables,
        "distributed.scheduler.worker-ttl": None,
        "distributed.worker.profile.enabled": False,
    }
    before = dict(os.environ)
    try:
        with dask.config.set(settings), ExitStack() as stack:
            with _ctrl_c_held():
                cluster = require_dask().LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    processes=True,
                    host=LOOPBACK,
                    dashboard_address=f"{LOOPBACK}:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
                stack.enter_context(cluster)
            yield cluster
    finally:
        for name in [*variables, "PYTHONHASHSEED"]:
            os.environ.pop(name, None)
            os.environ.update({name: before[name]} if name in before else {})


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Processes that start within never see Ctrl-C, and leave it to this one to stop them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def run_points(
    client: "Client", task: Task, points: Iterable[tuple[int, Parameters]], threads: int
) -> Iterator[tuple[int, Outcome]]:
    """Each point's outcome, as it comes.

    Dask moves the points of a worker that dies to another. It gives up on those that have been on
    several dying workers, whichever of them was the cause, so these get a last run, each alone.
    """
    suspects = []
    for number, parameters, outcome in _stream(client, task, iter(points), threads):
        if outcome is None:
            suspects.append((number, parameters))
        else:
            yield number, outcome
    for suspect in suspects:
        for number, _, outcome in _stream(client, task, iter([suspect]), threads):
            died = "each worker that ran this point died, perhaps for want of memory"
            yield number, died if outcome is None else outcome


def _stream(
    client: "Client", task: Task, points: Iterator[tuple[int, Parameters]], threads: int
) -> Iterator[tuple[int, Parameters, Outcome | None]]:
    """Only a few points for each worker are submitted at a time, so that memory stays flat."""
    distributed = require_dask()
    running: dict[Future, tuple[int, Parameters]] = {}
    try:
        while True:
            room = 2 * max(1, _slots(client)) - len(running)
            for number, parameters in islice(points, max(room, 0)):
                # Dask would look inside a dictionary argument for the names of other tasks.
                future = client.submit(partial(_attempt, task, parameters, threads), pure=False)
                running[future] = number, parameters
            if not running:
                return
            with client.as_current(), suppress(TimeoutError, distributed.CancelledError):
                distributed.wait(list(running), RECOUNT_SECONDS, "FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                yield *running.pop(future), _outcome(future)
    finally:
        for future in running:
            future.release()


def _slots(client: "Client") -> int:
    with suppress(OSError):
        if client.status == "running":
            return sum(client.nthreads().values())
    raise ConnectionError(GONE)


def _outcome(future: "Future") -> Outcome | None:
    distributed = require_dask()
    try:
        return future.result()
    except distributed.KilledWorker:
        return None
    except (distributed.CancelledError, OSError):
        raise ConnectionError(GONE) from None
    except Exception as error:  # The worker could not even unpack the task.
        return f"{type(error).__name__}: {error}"
    finally:
        future.release()


def _attempt(task: Task, parameters: Parameters, threads: int) -> Outcome:
    _limit_threads(threads)
    try:
        return task(parameters)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"


@cache
def _limit_threads(threads: int) -> None:
    """Once for each worker. NumPy and SciPy each bring a BLAS, which must be loaded to be set."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    threadpool_limits(threads)
