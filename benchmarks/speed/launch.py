"""Start each measurement in a process of its own, on one thread and under limits."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .environments import interpreter
from .plan import Job
from .problems import ROOT

THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "QUIMB")
ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in THREAD_POOLS} | {"VECLIB_MAXIMUM_THREADS": "1"}
NUMERICAL_LIBRARIES = {"numpy", "scipy", "quimb", "matplotlib"}


def launch(job: Job, seconds: float, gigabytes: float, source: Path | None, **more: object) -> dict:
    """The measured fields of a result, or its `failure`.

    `source` is searched first for imports, and `more` goes to the worker's `measure`.
    """
    try:
        if job.adapter == "cli":
            return _help(seconds)
        return _solve(job, seconds, gigabytes, source, more)
    except subprocess.TimeoutExpired:
        return {"failure": f"stopped at the limit of {seconds:g} s", "time_limit": seconds}
    except subprocess.CalledProcessError as error:
        lines = [line for line in error.stderr.splitlines() if not line.startswith("import time:")]
        print(*lines[-20:], sep="\n", file=sys.stderr)
        return {"failure": f"exit status {error.returncode}: {''.join(lines[-1:])}"}


def _run(command: list, seconds: float, **variables: str) -> str:
    """Run to the end, and return the standard error."""
    return subprocess.run(
        command,
        cwd=ROOT,
        env=os.environ | ONE_THREAD | variables,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        errors="replace",
        timeout=seconds,
        check=True,
    ).stderr


def _solve(job: Job, seconds: float, gigabytes: float, source: Path | None, more: dict) -> dict:
    order: dict = {"adapter": job.adapter, "case": job.case, "settings": job.settings} | more
    order["memory_bytes"] = int(gigabytes * 1e9)
    variables = (
        {"PYTHONPATH": f"{source}{os.pathsep}{ROOT}", "PYTHONSAFEPATH": "1"} if source else {}
    )
    command = [interpreter(job.adapter), "-m", f"{__package__}.worker", json.dumps(order)]
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.json")
        _run([*command, result], seconds, **variables)
        return json.loads(result.read_text())


def _help(seconds: float) -> dict:
    durations = []
    for _ in range(3):
        start = time.perf_counter()
        log = _run([sys.executable, "-X", "importtime", "-m", "oqs_quimb", "--help"], seconds)
        durations.append(time.perf_counter() - start)
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    return {"seconds": min(durations), "libraries": sorted(packages & NUMERICAL_LIBRARIES)}
