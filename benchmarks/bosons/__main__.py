"""Time a plain `solve` on hard boson baths beside ACE, and print the results."""

import argparse
from pathlib import Path

import numpy as np

from ..speed import results as store
from ..speed.beside import measure, report
from ..speed.problems import ROOT
from ..speed.targets import TOLERANCE
from .answers import answer
from .problems import PROBLEMS, Dimer

SECONDS = {"dimer-77K": 120, "ohmic-long": 20, "sub-ohmic": 20, "fmo": 600}
SECONDS |= dict.fromkeys(["modes-5", "modes-7", "modes-10"], 60)

# About the most accurate settings that end within the peers' limit of time. For five modes none
# was found, by either algorithm.
ACE: dict[str, dict] = {
    "dimer-77K": {"each": 2, "threshold": 2e-5},
    "modes-5": {"each": 2, "threshold": 1e-2, "levels": 3},
    "ohmic-long": {"each": 6, "threshold": 1e-6},
    "sub-ohmic": {"each": 3, "threshold": 2e-6},
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.bosons", description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=PROBLEMS, help="default: all that can run")
    add("--modes", type=Path, metavar="FILE", help="ACE's 62modes.dat, for the dimer and FMO")
    add("--no-peers", action="store_true", help="run the library alone")
    add("--time-limit", type=float, default=900, metavar="SECONDS", help="default: 900")
    add("--output", type=Path, default=ROOT / "output" / "bosons.json", metavar="FILE")
    options, results = parser.parse_args(arguments), []
    try:
        table = np.loadtxt(options.modes, ndmin=2) if options.modes else None
    except (OSError, ValueError) as error:
        parser.error(f"{options.modes} cannot be read: {error}")
    able = [case for case, p in PROBLEMS.items() if table is not None or not isinstance(p, Dimer)]
    if lacking := set(options.cases or ()) - set(able):
        parser.error(f"{', '.join(sorted(lacking))} cannot run without --modes")
    for case in options.cases or able:
        problem, tol = PROBLEMS[case], 1e-2 if case == "fmo" else TOLERANCE
        problem = problem.with_table(table) if isinstance(problem, Dimer) else problem
        limits = {"tol": tol, "time_limit": options.time_limit, "memory_limit": 2e9}
        rivals = [("ace", ACE[case])] if case in ACE and not options.no_peers else []
        ours, *peers = measure(case, problem, limits, rivals, answer(case, problem))
        for peer in (peer for peer in peers if "values" in peer and "values" in ours):
            distance = np.abs(np.subtract(peer["values"], ours["values"])).max()
            peer["method"] = f"{distance:.1e} from solve"
        if case in SECONDS and "failure" not in ours:
            met = ours["cpu_seconds"] <= SECONDS[case] and ours["megabytes"] <= 2000
            met = met and max(ours["estimate"], ours.get("error", 0)) <= tol
            ours["verdict"] = f"{SECONDS[case]} s: {'met' if met else 'missed'}"
        results += [ours, *peers]
        store.write(options.output, results, [])
    print(report(results))


if __name__ == "__main__":
    main()
