"""Measure oqs_quimb beside its peers, print the results and targets, and plot error against time.

Results are saved as they arrive. The same command again measures only what is missing, what
failed, and the library itself if its source has changed.
"""

import argparse
import sys
from dataclasses import asdict
from datetime import datetime
from fnmatch import fnmatch
from pathlib import Path

from . import results as store
from .accuracy import largest_error
from .environments import REQUIREMENTS
from .launch import launch
from .plan import CASES, Job, plan
from .plot import plot
from .problems import ROOT
from .report import report
from .targets import verdicts

PEER_SECONDS, OTHER_SECONDS = 200.0, 2400.0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    solvers = ", ".join(sorted({job.solver for job in plan()}))
    names: dict = {"nargs": "+", "default": ["*"], "metavar": "NAME"}
    add = parser.add_argument
    add("--cases", **names, help=f"names or patterns such as 'gaudin-*': {', '.join(CASES)}")
    add("--solvers", **names, help=f"names or patterns: {solvers}; or the group product")
    add("--cheapest", action="store_true", help="run only the setting of each peer that counts")
    add("--redo", action="store_true", help="measure the selection even if it has results")
    add("--report", action="store_true", help="measure nothing; report the saved results")
    add(
        "--output",
        type=Path,
        default=ROOT / "output" / "speed.json",
        metavar="FILE",
        help="the results, with the figure beside them (default: output/speed.json)",
    )
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help=f"for each process (default: {PEER_SECONDS:g} for peers, else {OTHER_SECONDS:g})",
    )
    add(
        "--memory-limit",
        type=float,
        default=8.0,
        metavar="GB",
        help="of each process's address space, on Linux (default: 8)",
    )
    return parser


def _matches(patterns: list[str], *names: str) -> bool:
    return any(fnmatch(name, pattern) for name in names for pattern in patterns)


def _select(options: argparse.Namespace) -> list[Job]:
    jobs = plan(options.cheapest)
    for pattern in options.cases:
        if not _matches([pattern], *CASES):
            raise ValueError(f"no case matches {pattern!r}; --help lists them")
    for pattern in options.solvers:
        if not any(_matches([pattern], job.solver, job.adapter) for job in jobs):
            raise ValueError(f"no solver matches {pattern!r}; --help lists them")
    chosen = [
        job
        for job in jobs
        if _matches(options.cases, job.case) and _matches(options.solvers, job.solver, job.adapter)
    ]
    if not chosen:
        raise ValueError("none of these solvers runs any of these cases")
    return chosen


def _planned(results: list[dict]) -> list[dict]:
    """The results of the present settings, in the order of the plan."""
    return [result for job in plan() if (result := store.find(results, job))]


def _is_settled(result: dict | None, source: str | None, seconds: float) -> bool:
    if result is None or result["source"] != source:
        return False
    return "failure" not in result or result.get("time_limit", 0) >= seconds


def _measure(jobs: list[Job], options: argparse.Namespace) -> None:
    started = datetime.now().isoformat(" ", "seconds")
    for number, job in enumerate(jobs, 1):
        source = store.source_digest() if job.ours else None
        seconds = PEER_SECONDS if job.adapter in REQUIREMENTS else OTHER_SECONDS
        seconds = options.time_limit or seconds
        saved = store.find(store.read(options.output), job)
        if not options.redo and _is_settled(saved, source, seconds):
            continue
        print(f"[{number}/{len(jobs)}] {job.case}, {job.solver} {job.settings}", file=sys.stderr)
        result = asdict(job) | launch(job, seconds, options.memory_limit, None)
        result |= {"started": started, "source": source, "hardware": store.hardware()}
        if "values" in result:
            result["error"] = largest_error(result)
            print(f"    {result['seconds']:.3g} s, error {result['error']:.2e}", file=sys.stderr)
        results = [old for old in store.read(options.output) if not store.find([old], job)]
        results.append(result)
        store.write(options.output, results, [asdict(v) for v in verdicts(_planned(results))])


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    if options.output.suffix != ".json":
        parser.error(f"--output must end in .json, but is {options.output}")
    try:
        store.read(options.output)
    except (ValueError, KeyError, TypeError):
        parser.error(f"{options.output} is not a results file of this benchmark")
    try:
        jobs = [] if options.report else _select(options)
    except ValueError as error:
        parser.error(str(error))
    try:
        _measure(jobs, options)
    except KeyboardInterrupt:
        print("\nInterrupted. The same command, without --redo, resumes.", file=sys.stderr)
        return 130
    results = _planned(store.read(options.output))
    if not results:
        parser.error(f"{options.output} holds no results of the present settings")
    print(report(results, list(verdicts(results))))
    if {result["source"] for result in results} - {None, store.source_digest()}:
        print("\nThe library's source has changed since some of these results.")
    plot(results, options.output.with_suffix(".png"))
    return 0


if __name__ == "__main__":
    sys.exit(main())
