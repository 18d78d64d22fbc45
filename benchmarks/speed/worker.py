"""One measurement, in the solver's own process: `python -m benchmarks.speed.worker JOB RESULT`.

NumPy is imported only once the limit is set and the clock runs.
"""

import importlib
import json
import resource
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

REPEAT_BELOW = 2.0  # seconds; quicker runs count as the best of three


def peak_bytes() -> int:
    """The peak resident size. On Linux, `ru_maxrss` would include the parent's size at the fork."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM:"):
            return 1024 * int(line.split()[1])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(
    adapter: str, case: str, settings: dict, package: str = __package__, fields: dict | None = None
) -> dict:
    """`package` holds the problems and the solvers. `fields` replace those of the problem."""
    start = time.perf_counter()
    solver = importlib.import_module(f"{package}.solvers.{adapter}")
    problem = importlib.import_module(f"{package}.problems").PROBLEMS[case]
    problem = replace(problem, **fields or {})
    imported = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        solver.run(problem.tiny(), **{k: solver.WARM_UP.get(k, v) for k, v in settings.items()})
    warm = time.perf_counter()

    clocks: list[tuple[float, float]] = []
    with warnings.catch_warnings(record=True) as caught:
        while not clocks or (clocks[0][0] < REPEAT_BELOW and len(clocks) < 3):
            wall, cpu = time.perf_counter(), time.process_time()
            times, values, *remarks = solver.run(problem, **settings)
            clocks.append((time.perf_counter() - wall, time.process_time() - cpu))
    return {
        "seconds": min(clocks)[0],
        "cpu_seconds": min(clocks)[1],
        "first_seconds": clocks[0][0],
        "import_seconds": imported - start,
        "warm_up_seconds": warm - imported,
        "megabytes": peak_bytes() / 1e6,
        "warnings": sorted({str(warning.message) for warning in caught}),
        "times": times.tolist(),
        "values": values.reshape(len(times), -1).tolist(),
        **dict(*remarks),
    }


if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    limit = job.pop("memory_bytes")
    if sys.platform == "linux":
        inherited = resource.getrlimit(resource.RLIMIT_AS)[1]
        limit = limit if inherited == resource.RLIM_INFINITY else min(limit, inherited)
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    Path(sys.argv[2]).write_text(json.dumps(measure(**job)))
