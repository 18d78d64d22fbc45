"""Compute the curves, draw the figures, and print the numbers that test the paper's claims."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from time import process_time
from typing import Any

from threadpoolctl import threadpool_limits

from .compute import QUICK, RUNS, Curves, Extent
from .figures import FIGURES
from .findings import findings


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m examples.paper_figures", description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("output/paper-figures"))
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="tiny runs, to check the code")
    size.add_argument("--end", type=int, default=15, help="the last time (default: 15)")
    parser.add_argument("--resume", action="store_true", help="reuse the curves in the folder")
    arguments = parser.parse_args()
    if not 1 <= arguments.end <= 15:
        parser.error("--end must be from 1 to 15, where the reference curves end")
    return arguments


def obtain(run: Callable[[Extent], Curves], extent: Extent, folder: Path, resume: bool) -> Any:
    path = folder / f"{run.__name__}_{'quick' if extent is QUICK else round(extent.end)}.json"
    if not (resume and path.exists()):
        start = process_time()
        record = {"curves": run(extent), "seconds": process_time() - start}
        path.write_text(json.dumps(record, default=lambda array: array.tolist()))
    record = json.loads(path.read_text())
    print(f"{run.__name__}: {record['seconds']:.0f} s of CPU", flush=True)
    return record["curves"]


def main() -> None:
    arguments = parse()
    extent, folder = QUICK if arguments.quick else Extent(arguments.end), arguments.output
    folder.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1):
        data = {run.__name__: obtain(run, extent, folder, arguments.resume) for run in RUNS}
    for draw in FIGURES:
        draw(data).savefig(folder / f"{draw.__name__.replace('_', '-')}.png", dpi=110)
    print("\n".join(findings(data)))


if __name__ == "__main__":
    main()
