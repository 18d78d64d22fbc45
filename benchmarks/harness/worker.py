"""One measurement, in the solver's own process. `launch` starts it, with a folder for its files.

NumPy is imported only once the limit is set and the clock runs.
"""

import importlib
import json
import pickle
import resource
import signal
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

REPEATS, REPEAT_BELOW = 3, 2.0
"""A run of fewer CPU seconds than the second counts as the best of so many."""


def peak_bytes() -> int:
    """The peak resident size. On Linux, `ru_maxrss` would include the parent's size at the fork."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM:"):
            return 1024 * int(line.split()[1])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def cpu_seconds() -> float:
    """Of this process, and of those that it started and that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(pickled: bytes, module: str, settings: dict, traced: bool, cpu_limit: float) -> dict:
    start = time.perf_counter()
    solver, problem = importlib.import_module(module), pickle.loads(pickled)
    imported = time.perf_counter()
    cheaper = getattr(solver, "WARM_UP", {})
    with warnings.catch_warnings(action="ignore"):
        solver.run(
            problem and problem.tiny(), **{k: cheaper.get(k, v) for k, v in settings.items()}
        )
    warm = time.perf_counter()

    runs: list[dict] = []
    with warnings.catch_warnings(record=True) as caught:
        while not runs or (runs[0]["cpu_seconds"] < REPEAT_BELOW and len(runs) < REPEATS):
            signal.setitimer(signal.ITIMER_PROF, cpu_limit)  # Its signal ends the process.
            wall, cpu = time.perf_counter(), cpu_seconds()
            times, values, *figures = solver.run(problem, **settings)
            clocks = {"seconds": time.perf_counter() - wall, "cpu_seconds": cpu_seconds() - cpu}
            runs.append(clocks | dict(*figures))
    signal.setitimer(signal.ITIMER_PROF, 0)
    result = min(runs, key=lambda run: run["cpu_seconds"]) | {
        "first_seconds": runs[0]["cpu_seconds"],
        "import_seconds": imported - start,
        "warm_up_seconds": warm - imported,
        "megabytes": peak_bytes() / 1e6,
        "warnings": sorted({str(warning.message) for warning in caught}),
        "times": times,
        "values": values.real,
    }
    if values.dtype.kind == "c":
        result["imaginary"] = values.imag
    if traced:
        tracemalloc.start()
        solver.run(problem, **settings)
        result["allocated"] = tracemalloc.get_traced_memory()[1] / 1e6
    return result


if __name__ == "__main__":
    order, folder = json.loads(sys.argv[1]), Path(sys.argv[2])
    limit = order.pop("memory_bytes")
    if sys.platform == "linux":
        inherited = resource.getrlimit(resource.RLIMIT_AS)[1]
        limit = limit if inherited == resource.RLIM_INFINITY else min(limit, inherited)
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    result = measure((folder / "problem").read_bytes(), **order)
    (folder / "result").write_text(json.dumps(result, default=lambda array: array.tolist()))
