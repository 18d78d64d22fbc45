"""Time a plain `solve` on spin baths beside its peers, and print the results and the verdicts."""

import argparse
import subprocess
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import oqs_quimb as oq

from ..speed import results as store
from ..speed.beside import measure, report
from ..speed.environments import interpreter
from ..speed.problems import ROOT
from ..speed.targets import TOLERANCE
from .answers import answer
from .problems import PROBLEMS, Nucleus, Problem, Radical
from .targets import MEGABYTES, PEERS, SECONDS, misses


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


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        problems = _problems(options)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    except subprocess.CalledProcessError as error:
        parser.error(f"RadicalPy could not be installed, so give --molecule\n{error.stderr}")
    limits = {"tol": TOLERANCE, "time_limit": options.time_limit, "memory_limit": 1e6 * MEGABYTES}
    results = []
    for case, problem in problems.items():
        rivals = [] if options.no_peers else PEERS.get(case, [])
        ours, *peers = measure(case, problem, limits, rivals, answer(problem))
        if not options.tiny:
            missed = ", ".join(misses(ours, peers))
            ours["verdict"] = f"{SECONDS[case]} s: " + (f"missed ({missed})" if missed else "met")
        results += [ours, *peers]
        store.write(options.output, results, [])
    print(report(results))


if __name__ == "__main__":
    main()
