"""Time the library's cases at a git revision and in this checkout, one straight after the other."""

import argparse
import io
import subprocess
import tarfile
import tempfile
from dataclasses import asdict
from fnmatch import fnmatch
from pathlib import Path

from .accuracy import largest_error
from .launch import launch
from .plan import plan
from .problems import ROOT


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.speed.compare", description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("--cases", nargs="+", default=["*"], help="patterns such as 'gaudin-*'")
    options = parser.parse_args()
    command = ["git", "archive", options.revision, "oqs_quimb"]
    archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    print(
        f"| Case | Solver | {options.revision}: CPU s, error | Now | Ratio |\n" + "|---" * 5 + "|"
    )
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        for job in plan():
            if job.adapter == "product" and any(fnmatch(job.case, p) for p in options.cases):
                runs = [asdict(job) | launch(job, 2400, 8, path) for path in (Path(folder), ROOT)]
                cells = [
                    run.get("failure") or f"{run['cpu_seconds']:.3g}, {largest_error(run):.1e}"
                    for run in runs
                ]
                old, new = (run.get("cpu_seconds", float("nan")) for run in runs)
                print(
                    "", job.case, job.solver, *cells, f"{new / old:.2f}", "", sep=" | ", flush=True
                )


if __name__ == "__main__":
    main()
