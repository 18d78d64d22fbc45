"""Time `Control`'s gradients beside OQuPy's, and print the results and the verdicts."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..speed import results as store
from ..speed.launch import launch
from ..speed.plan import Job
from ..speed.problems import ROOT
from ..speed.report import table
from ..speed.targets import TOLERANCE
from .answers import answer
from .problems import PROBLEMS
from .targets import MEGABYTES, PEERS, verdicts

SECONDS, ADDRESS_GIGABYTES = 900.0, 4.0
FIGURES = {
    "first": ("Set-up and one gradient (s)", ".3g"),
    "further": ("A further one (s)", ".3g"),
    "run": ("One run (s)", ".3g"),
    "megabytes": ("Memory (MB)", ".0f"),
    "allocated": ("Allocated (MB)", ".3g"),
    "estimate": ("Estimate", ".1e"),
    "value_error": ("Error of the value", ".1e"),
    "gradient_error": ("Of the gradient", ".1e"),
}


def _measure(case: str, tiny: bool, peers: bool) -> Iterator[dict]:
    """The value's error is against the value, and the derivatives' against the largest of them."""
    problem = PROBLEMS[case].tiny() if tiny else PROBLEMS[case]
    jobs = [Job(case, "Control", "product", {"tol": TOLERANCE, "memory_limit": 1e6 * MEGABYTES})]
    jobs += [Job(case, "OQuPy", "oqupy", settings) for settings in PEERS.get(case, []) * peers]
    expected, order = answer(problem), {"package": __package__, "fields": asdict(problem)}
    for job in jobs:
        print(f"{case}, {job.solver}", file=sys.stderr)
        result = asdict(job) | launch(job, SECONDS, ADDRESS_GIGABYTES, None, **order)
        if "values" in result and expected is not None:
            errors = np.abs(np.ravel(result["values"]) - expected)
            result["value_error"] = errors[0] / abs(expected[0])
            result["gradient_error"] = errors[1:].max() / np.abs(expected[1:]).max()
        yield result


def _row(result: dict) -> list[str]:
    figures = [format(result[k], spec) if k in result else "" for k, (_, spec) in FIGURES.items()]
    how = result.get("method") or ", ".join(f"{k}={v}" for k, v in result["settings"].items())
    notes = [how, *result.get("warnings", []), result.get("failure")]
    return [result["case"], result["solver"], *figures, "; ".join(filter(None, notes))]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.control", description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    add("--no-peers", action="store_true", help="run the library alone")
    add("--tiny", action="store_true", help="check every solver on a few slices, with no targets")
    add("--output", type=Path, default=ROOT / "output" / "control.json", metavar="FILE")
    options, results = parser.parse_args(arguments), []
    for case in options.cases:
        for result in _measure(case, options.tiny, not options.no_peers):
            results.append(result)
            store.write(options.output, results, [])
    header = ["Case", "Solver", *(title for title, _ in FIGURES.values()), "How"]
    tables = [table(header, map(_row, results))]
    if not options.tiny:
        tables.append(table(["Case", "What", "Measured", "At most", "Verdict"], verdicts(results)))
    print(*tables, f"Hardware: {store.hardware()}.", sep="\n\n")


if __name__ == "__main__":
    main()
