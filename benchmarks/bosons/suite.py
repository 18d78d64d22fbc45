"""Time a plain `solve` on hard boson baths beside ACE."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..harness.options import UsageError
from ..harness.suite import LIMITS, MEGABYTES, TOLERANCE, Job, Suite, beside_peers
from ..harness.targets import Verdict, finished, within
from .answers import answer
from .problems import PROBLEMS, Dimer, Problem

SECONDS = {"dimer-77K": 120, "ohmic-long": 20, "sub-ohmic": 20, "fmo": 600}
SECONDS |= dict.fromkeys(["modes-5", "modes-7", "modes-10"], 60)

# About the most accurate settings that end within the peers' limit of time. For five modes none
# was found, by either algorithm.
PEERS = {
    ("dimer-77K", "ace"): [{"each": 2, "threshold": 2e-5}],
    ("modes-5", "ace"): [{"each": 2, "threshold": 1e-2, "levels": 3}],
    ("ohmic-long", "ace"): [{"each": 6, "threshold": 1e-6}],
    ("sub-ohmic", "ace"): [{"each": 3, "threshold": 2e-6}],
}


def limits(case: str, options: Namespace) -> dict:
    return LIMITS | {"tol": 1e-2 if case == "fmo" else TOLERANCE, "time_limit": options.time_limit}


def add_options(parser: ArgumentParser) -> None:
    text = "ACE's 62modes.dat, for the dimer and FMO"
    parser.add_argument("--modes", type=Path, metavar="FILE", help=text)


def prepare(job: Job, options: Namespace) -> Problem:
    if not isinstance(job.problem, Dimer):
        return job.problem
    if options.modes is None:
        raise UsageError(f"{job.case} cannot run without --modes")
    try:
        return job.problem.with_table(np.loadtxt(options.modes, ndmin=2))
    except (OSError, ValueError, IndexError) as error:
        raise UsageError(f"{options.modes} cannot be read: {error}") from error


def verdicts(results: list[dict]) -> Iterator[Verdict]:
    for case, result in finished(results).items():
        if case in SECONDS:
            tol, seconds = result["settings"]["tol"], SECONDS[case]
            yield within(result, cpu_seconds=seconds, megabytes=MEGABYTES, estimate=tol, error=tol)


SUITE = Suite(
    beside_peers(__package__, PROBLEMS, PEERS, limits),
    lambda job: answer(job.case, job.problem),
    verdicts=verdicts,
    add_options=add_options,
    prepare=prepare,
)
