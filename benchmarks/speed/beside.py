"""A plain `solve` and its peers on one problem, and the table of such results."""

import sys
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from . import results as store
from .environments import REQUIREMENTS
from .launch import launch
from .plan import Job
from .report import table

PEER_SECONDS, ADDRESS_GIGABYTES = 120.0, 4.0
FIGURES = {
    "cpu_seconds": ("CPU (s)", ".3g"),
    "seconds": ("Wall (s)", ".3g"),
    "megabytes": ("Memory (MB)", ".0f"),
    "estimate": ("Estimate", ".1e"),
    "error": ("Error", ".1e"),
}


def measure(
    case: str, problem, limits: dict, peers: list[tuple[str, dict]], expected: np.ndarray | None
) -> Iterator[dict]:
    """The library's result, and then the peers'. Their solvers lie beside the problem's module."""
    jobs = [Job(case, "solve", "product", limits)]
    jobs += [Job(case, peer, peer, settings) for peer, settings in peers]
    order = {"package": type(problem).__module__.rpartition(".")[0], "fields": asdict(problem)}
    for job in jobs:
        print(f"{case}, {job.solver}", file=sys.stderr)
        seconds = PEER_SECONDS + limits["time_limit"] * job.ours
        result = asdict(job) | launch(job, seconds, ADDRESS_GIGABYTES, None, **order)
        if "values" in result and expected is not None:
            result["error"] = float(np.abs(result["values"] - expected).max())
        yield result


def _row(result: dict) -> list[str]:
    notes = [*result.get("reductions", []), result.get("method"), result.get("failure")]
    if result["adapter"] in REQUIREMENTS:
        settings = (f"{name}={value}" for name, value in result["settings"].items())
        notes = [*REQUIREMENTS[result["adapter"]], *settings, *notes]
    figures = [format(result[k], spec) if k in result else "" for k, (_, spec) in FIGURES.items()]
    how = "; ".join(filter(None, notes + result.get("warnings", [])))
    return [result["case"], result["solver"], *figures, result.get("verdict", ""), how]


def report(results: list[dict]) -> str:
    header = ["Case", "Solver", *(title for title, _ in FIGURES.values()), "Target", "How"]
    return f"{table(header, map(_row, results))}\n\nHardware: {store.hardware()}."
