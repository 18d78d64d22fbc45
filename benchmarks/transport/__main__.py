"""Time leads and currents beside QuTiP's hierarchy, and print the results."""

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
from .problems import PROBLEMS, blocks
from .settings import QUTIP

MEGABYTES, ADDRESS_GIGABYTES = 2000, 4.0
FIGURES = {
    "cpu_seconds": ("CPU (s)", ".3g"),
    "megabytes": ("Memory (MB)", ".0f"),
    "estimate": ("Estimate", ".1e"),
    "error": ("Error", ".1e"),
    "ratio": ("Against the library", ".2g"),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.transport", description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=PROBLEMS, default=[*PROBLEMS])
    add("--no-peers", action="store_true", help="run the library alone")
    add("--time-limit", type=float, default=600, help="seconds for a run (default: %(default)s)")
    add("--output", type=Path, default=ROOT / "output" / "transport.json", metavar="FILE")
    return parser


def error(case: str, values: np.ndarray, expected: np.ndarray) -> float:
    pairs = zip(blocks(PROBLEMS[case], values), blocks(PROBLEMS[case], expected))
    return max(
        float(np.abs(found - exact).max() / (np.abs(exact).max() if relative else 1))
        for (found, relative), (exact, _) in pairs
    )


def _measure(case: str, options: argparse.Namespace) -> Iterator[dict]:
    """The library's result, and then QuTiP's."""
    jobs = [Job(case, "oqs_quimb", "product", {"tol": TOLERANCE, "memory_limit": 1e6 * MEGABYTES})]
    if not options.no_peers:
        jobs += [Job(case, "qutip", "qutip", settings) for settings in QUTIP.get(case, [])]
    expected, ours = answer(PROBLEMS[case]), None
    for job in jobs:
        print(f"{case}, {job.solver}", file=sys.stderr)
        result = launch(job, options.time_limit, ADDRESS_GIGABYTES, None, package=__package__)
        if "values" in result:
            result["error"] = error(case, result["values"], expected)
            ours = result["cpu_seconds"] if job.ours else ours
            result |= {"ratio": result["cpu_seconds"] / ours} if ours else {}
        yield asdict(job) | result


def _row(result: dict) -> list[str]:
    figures = [format(result[k], spec) if k in result else "" for k, (_, spec) in FIGURES.items()]
    notes = [f"{name}={value:g}" for name, value in result["settings"].items()]
    notes += [result.get("failure"), *result.get("warnings", [])]
    return [result["case"], result["solver"], *figures, "; ".join(filter(None, notes))]


def main(arguments: list[str] | None = None) -> None:
    options, results = _parser().parse_args(arguments), []
    for case in options.cases:
        results += _measure(case, options)
        store.write(options.output, results, [])
    header = ["Case", "Solver", *(title for title, _ in FIGURES.values()), "How"]
    print(table(header, map(_row, results)), f"Hardware: {store.hardware()}.", sep="\n\n")


if __name__ == "__main__":
    main()
