"""Time a plain `solve` on spin baths beside its peers, and print the results and the verdicts."""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import asdict, replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

import oqs_quimb as oq

from ..speed import results as store
from ..speed.environments import REQUIREMENTS, interpreter
from ..speed.launch import launch
from ..speed.plan import Job
from ..speed.problems import ROOT
from ..speed.report import table
from ..speed.targets import TOLERANCE
from .answers import answer
from .problems import PROBLEMS, Nucleus, Problem, Radical
from .targets import MEGABYTES, PEERS, SECONDS, misses

PEER_SECONDS, ADDRESS_GIGABYTES = 120.0, 4.0
FIGURES = {
    "cpu_seconds": ("CPU (s)", ".3g"),
    "seconds": ("Wall (s)", ".3g"),
    "megabytes": ("Memory (MB)", ".0f"),
    "estimate": ("Estimate", ".1e"),
    "error": ("Error", ".1e"),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.spins", description=__doc__)
    add, names = parser.add_argument, ", ".join(PROBLEMS)
    add("--cases", nargs="+", default=["*"], metavar="NAME", help=f"names or patterns: {names}")
    add("--molecule", type=Path, metavar="FILE", help="flavin_anion.json (default: RadicalPy's)")
    add("--no-peers", action="store_true", help="run the library alone")
    add("--tiny", action="store_true", help="check every solver on a few spins, with no targets")
    add(
        "--time-limit", type=float, default=240, metavar="SECONDS", help="of a solve (default: 240)"
    )
    add("--output", type=Path, default=ROOT / "output" / "spins.json", metavar="FILE")
    return parser


def _nuclei(path: Path | None) -> list[Nucleus]:
    if path is None:
        folder = interpreter("radicalpy").parents[1]
        path = next(folder.glob("lib/*/site-packages/radicalpy/**/flavin_anion.json"))
    tensors, spins = oq.read_nuclei(path, time_unit="ns")
    return list(zip(tensors.tolist(), spins.tolist()))


def _problems(options: argparse.Namespace) -> dict[str, Problem]:
    for pattern in options.cases:
        if not any(fnmatch(case, pattern) for case in PROBLEMS):
            raise ValueError(f"no case matches {pattern!r}; --help lists them")
    chosen = {
        case: problem.tiny() if options.tiny else problem
        for case, problem in PROBLEMS.items()
        if any(fnmatch(case, pattern) for pattern in options.cases)
    }
    radicals = [case for case, problem in chosen.items() if isinstance(problem, Radical)]
    nuclei = _nuclei(options.molecule) if radicals else []
    for case in radicals:
        if len(nuclei) < chosen[case].size:
            raise ValueError(
                f"{case} needs {chosen[case].size} nuclei, but there are {len(nuclei)}"
            )
        chosen[case] = replace(chosen[case], nuclei=nuclei)
    return chosen


def _measure(case: str, problem: Problem, options: argparse.Namespace) -> Iterator[dict]:
    """The library's result, and then those of its peers."""
    limits = {"tol": TOLERANCE, "time_limit": options.time_limit, "memory_limit": 1e6 * MEGABYTES}
    jobs = [Job(case, "solve", "product", limits)]
    if not options.no_peers:
        jobs += [Job(case, peer, peer, settings) for peer, settings in PEERS.get(case, [])]
    expected, order = answer(problem), {"package": __package__, "fields": asdict(problem)}
    for job in jobs:
        print(f"{case}, {job.solver}", file=sys.stderr)
        seconds = PEER_SECONDS + options.time_limit * job.ours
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


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        problems = _problems(options)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    except subprocess.CalledProcessError as error:
        parser.error(f"RadicalPy could not be installed, so give --molecule\n{error.stderr}")
    results = []
    for case, problem in problems.items():
        ours, *peers = _measure(case, problem, options)
        if not options.tiny:
            missed = ", ".join(misses(ours, peers))
            ours["verdict"] = f"{SECONDS[case]} s: " + (f"missed ({missed})" if missed else "met")
        results += [ours, *peers]
        store.write(options.output, results, [])
    header = ["Case", "Solver", *(title for title, _ in FIGURES.values()), "Target", "How"]
    print(table(header, map(_row, results)), f"Hardware: {store.hardware()}.", sep="\n\n")


if __name__ == "__main__":
    main()
