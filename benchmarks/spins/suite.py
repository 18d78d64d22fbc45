"""Time a plain `solve` on spin baths beside its peers."""

import subprocess
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import oqs_quimb as oq

from ..harness.options import UsageError
from ..harness.peers import interpreter
from ..harness.suite import LIMITS, MEGABYTES, TOLERANCE, Job, Suite, beside_peers
from ..harness.targets import Verdict, at_most, finished, within
from .answers import answer
from .problems import PROBLEMS, Problem, Radical

SECONDS = {
    "gaudin-49": 20,
    "exponential-500": 120,
    "equal-1000": 2,
    **dict.fromkeys(["hahn", "cpmg", "hahn-scan", "cpmg-scan"], 2),
    **dict.fromkeys(["flavin", "flavin-tilted"], 45),
    **dict.fromkeys(["pair-3", "pair-5"], 10),
    "pair-12": 120,
    **dict.fromkeys(["chain-40", "tree-15"], 60),
}

# The peers' settings are the cheapest that were found to reach the tolerance.
PEERS: dict[tuple[str, str], list[dict]] = {
    **{(case, "pycce"): [{}] for case in ("hahn", "cpmg", "hahn-scan", "cpmg-scan")},
    **{
        (f"pair-{n}", "radicalpy"): [{"space": "liouville"}, {"space": "hilbert"}]
        for n in (3, 5, 12)
    },
    ("chain-40", "tenpy"): [{"cutoff": 1e-4, "spins": 15}],
}
TO_BEAT = {"pycce", "radicalpy"}


def limits(case: str, options: Namespace) -> dict:
    return LIMITS | {"time_limit": options.time_limit}


def add_options(parser: ArgumentParser) -> None:
    text = "flavin_anion.json (default: RadicalPy's, if the peers run)"
    parser.add_argument("--molecule", type=Path, metavar="FILE", help=text)


def prepare(job: Job, options: Namespace) -> Problem:
    if not isinstance(job.problem, Radical):
        return job.problem
    if options.molecule is None and options.no_peers:
        raise UsageError(f"{job.case} needs --molecule, since RadicalPy's data are a peer's")
    try:
        tensors, spins = oq.read_nuclei(options.molecule or _radicalpys_flavin(), time_unit="ns")
    except (OSError, ValueError) as error:
        raise UsageError(str(error)) from error
    size = (job.problem.tiny() if options.tiny else job.problem).size
    if len(spins) < size:
        raise UsageError(f"{job.case} needs {size} nuclei, but there are {len(spins)}")
    return replace(job.problem, nuclei=list(zip(tensors.tolist(), spins.tolist())))


def _radicalpys_flavin() -> Path:
    try:
        folder = interpreter("radicalpy").parents[1]
    except subprocess.CalledProcessError as error:
        text = f"RadicalPy could not be installed, so give --molecule\n{error.stderr}"
        raise UsageError(text) from error
    return next(folder.glob("lib/*/site-packages/radicalpy/**/flavin_anion.json"))


def verdicts(results: list[dict]) -> Iterator[Verdict]:
    """A peer counts only if it is within the tolerance."""
    peers = [r for r in results if r["solver"] in TO_BEAT and "failure" not in r]
    for case, ours in finished(results).items():
        accuracy = {"estimate": TOLERANCE, "error": TOLERANCE}
        yield within(ours, cpu_seconds=SECONDS[case], megabytes=MEGABYTES, **accuracy)
        for peer in peers:
            if peer["case"] == case and peer.get("error", 0) <= TOLERANCE:
                ratio = ours["cpu_seconds"] / peer["cpu_seconds"]
                yield at_most(case, f"time against {peer['solver']}", ratio, 1)


SUITE = Suite(
    beside_peers(__package__, PROBLEMS, PEERS, limits),
    lambda job: answer(job.problem),
    verdicts=verdicts,
    add_options=add_options,
    prepare=prepare,
    time_limit=240,
)
