"""Measure the library beside its peers, and plot error against time beside the results file.

The error is the largest in <S_z>, or in any FMO population, at the solver's own times. The long
runs have a reference up to t = 15 only.
"""

from argparse import Namespace
from collections.abc import Iterator

from ..harness.constants import Curve
from ..harness.suite import Job, Suite, peer_jobs
from .answers import distance, reference
from .plot import plot
from .problems import PROBLEMS
from .settings import PEERS, PRODUCT
from .targets import verdicts

SOLVERS = f"{__package__}.solvers"


def jobs(options: Namespace) -> Iterator[Job]:
    yield Job("help", "cli", f"{SOLVERS}.cli", None)
    for case, problem in PROBLEMS.items():
        for settings in (settings for own, settings in PRODUCT if own == case):
            solver = settings.get("method", "solve").lower()
            yield Job(case, solver, f"{SOLVERS}.product", problem, settings)
        yield from peer_jobs(__package__, case, problem, PEERS)


def answer(job: Job) -> Curve | None:
    """There are no curves for tiny problems."""
    return reference(job.problem) if job.problem in PROBLEMS.values() else None


def errors(job: Job, result: dict, expected: Curve) -> dict:
    return {"error": distance(result, expected, job.problem.end)}


SUITE = Suite(
    jobs, answer, errors, verdicts, plot=plot, time_limit=2400, peer_limit=200, gigabytes=8
)
