"""Start each measurement in a process of its own, on one thread and under limits."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import ONE_THREAD
from .peers import interpreter
from .suite import ROOT, Job

GRACE = 120.0
"""Seconds beyond its time limit that the library's process gets, to start and to stop by itself."""


@contextmanager
def linked_library(checkout: Path) -> Iterator[Path]:
    """A folder with only a link to a checkout's library, to put first on the path of imports.

    The checkout itself would bring its own `benchmarks` and `tests`.
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "oqs_quimb").symlink_to(checkout / "oqs_quimb")
        yield Path(folder)


def launch(
    job: Job, checkout: Path, seconds: float, gigabytes: float, cpu_limit: float = 0
) -> dict:
    """The measured figures of a result, or its `failure`.

    `seconds` limits the whole process, and `cpu_limit`, unless it is 0, each timed run in it.
    """
    with linked_library(checkout) as folder:
        order = {"module": job.module, "settings": job.settings, "traced": job.traced}
        order |= {"memory_bytes": int(gigabytes * 1e9), "cpu_limit": cpu_limit}
        (folder / "problem").write_bytes(pickle.dumps(job.problem))
        path = {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}", "PYTHONSAFEPATH": "1"}
        try:
            subprocess.run(
                [interpreter(job.solver), "-m", f"{__package__}.worker", json.dumps(order), folder],
                env=os.environ | ONE_THREAD | path,
                capture_output=True,
                errors="replace",
                timeout=seconds,
                check=True,
            )
        except subprocess.TimeoutExpired:
            return {"failure": f"stopped at the limit of {seconds:g} s", "time_limit": seconds}
        except subprocess.CalledProcessError as error:
            if error.returncode == -signal.SIGPROF:
                return {"failure": f"stopped after {cpu_limit:.3g} s of CPU", "over": cpu_limit}
            lines = error.stderr.splitlines()
            print(*lines[-20:], sep="\n", file=sys.stderr)
            return {"failure": f"exit status {error.returncode}: {''.join(lines[-1:])}"}
        return json.loads((folder / "result").read_text())
