"""Time March on the spin-boson model, and with its estimate on random systems under modes."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from statistics import median

import numpy as np

from ..accuracy.model import Answer
from ..harness.constants import Curve
from ..harness.options import add_seeds
from ..harness.suite import Job, Suite, values_of
from ..harness.targets import Verdict, at_most
from ..misses.case import hidden
from ..speed import suite as speed
from . import modes

CURVES = ["spin-boson-0.1", "spin-boson-0.5", "spin-boson-1.0"]
PAPER = {"method": "March", "step": 0.01, "order": 2, "rule": "paper", "cutoff": 1e-5}
SECONDS = 20.0
"""Random problems that meet `tol` within this CPU time are counted."""
RANDOM_LIMIT = 60.0
"""Their time limit is no more than this, while the paper's scheme needs far longer."""


def add_options(parser: ArgumentParser) -> None:
    text = "also the paper's scheme, plain and fused, which takes 40 minutes"
    parser.add_argument("--paper", action="store_true", help=text)
    add_seeds(parser, count=30, first=100)


def jobs(options: Namespace) -> Iterator[Job]:
    product = f"{speed.SOLVERS}.product"
    for case in CURVES:
        yield Job(case, "march", product, speed.PROBLEMS[case], {"method": "March", "step": 0.1})
    for case in CURVES if options.paper else []:
        yield Job(f"paper-{case}", "march", product, speed.PROBLEMS[case], PAPER)
        yield Job(f"fused-{case}", "march", product, speed.PROBLEMS[case], PAPER | {"fuse": True})
    for seed in range(options.seed, options.seed + options.count):
        problem, tol = modes.draw(seed)
        limits = {"tol": tol, "time_limit": min(options.time_limit, RANDOM_LIMIT)}
        yield Job(f"random-{seed}", "march", modes.__name__, problem, limits)


def answer(job: Job) -> Answer | Curve | None:
    return modes.answer(job.problem) if job.module == modes.__name__ else speed.answer(job)


def errors(job: Job, result: dict, expected: Answer | Curve) -> dict:
    if not isinstance(expected, Answer):
        return speed.errors(job, result, expected)
    error = np.abs(values_of(result).reshape(expected.states.shape) - expected.states).max()
    miss = hidden(
        error - expected.good_to, result["estimate"], job.settings["tol"], result["warned"]
    )
    return {"error": error, "hidden": bool(miss) or not np.isfinite(error)}


def verdicts(results: list[dict]) -> Iterator[Verdict]:
    drawn = [result for result in results if "hidden" in result]
    if drawn:
        work, right = f"{len(drawn)} random systems", [r for r in drawn if not r["hidden"]]
        yield at_most(work, "hidden errors", len(drawn) - len(right), 0)
        quick = sum(not r["warned"] and r["cpu_seconds"] <= SECONDS for r in right)
        usual = median(result["cpu_seconds"] for result in drawn)
        yield Verdict(
            work, f"tol within {SECONDS:g} s", f"{quick}; median {usual:.1f} s", "counted"
        )


SUITE = Suite(jobs, answer, errors, verdicts, add_options, time_limit=2400, gigabytes=8)
