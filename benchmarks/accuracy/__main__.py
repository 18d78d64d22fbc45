"""Compare `solve` with independent answers. Exits with 1 if a criterion fails.

A problem runs at each tolerance that is at least three times its reference's uncertainty.
"""

import argparse
import json
import math
import sys
from dataclasses import asdict
from pathlib import Path

from . import cases, criteria, references
from .model import Problem
from .problems import select

INVARIANCE = [
    "spin-boson-ohmic-0.1",
    "dephasing-band-function",
    "driven-resonant",
    "pulsed-spin-boson",
    "lindblad-pumped",
    "emitter-band-edge",
    "spins-hyperfine",
    "spins-ising-30-tunnelling",
]


def positive(text: str) -> float:
    if not 0 < (value := float(text)) < math.inf:
        raise ValueError(text)
    return value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", help="names of problems, or parts of names (default: all)")
    add("--tol", type=positive, nargs="+", help="default: 1e-2 1e-3 1e-4; 1e-3 for --invariance")
    add("--time-limit", type=positive, default=120, help="seconds for each solve (default: 120)")
    add("--json", type=Path, metavar="FILE", help="also write the rows and verdicts here")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--invariance", action="store_true", help="change the units and the zero of energy")
    mode("--list", action="store_true", help="list the problems and their references")
    return parser


def _show_problem(problem: Problem) -> None:
    size, end, good_to = len(problem.ket), problem.times[-1], references.load(problem).good_to
    print(f"{problem.name:30} d = {size}  until {end:<8.4g} good to {good_to:.1e}")


def _show_case(case: cases.Case) -> None:
    marks = "WRONG " * case.silently_wrong + "LOW " * case.underestimated
    print(
        f"{case.problem:30} {case.tol:7.0e} {case.good_to:8.0e} {case.true_error:9.1e} "
        f"{case.estimate:9.1e} {'yes' if case.warning else 'no':>6} {case.seconds:8.1f}  "
        f"{marks}{case.exception or case.method}",
        flush=True,
    )


def _show_variant(variant: cases.Variant) -> None:
    print(
        f"{variant.problem:30} {variant.tol:7.0e}  {variant.change:17} "
        f"difference {variant.difference:.1e}  runs {variant.original_runs} -> {variant.runs}"
        f"{'' if variant.unchanged else '  CHANGED'}",
        flush=True,
    )


def _write(path: Path | None, rows: list, verdicts: list[criteria.Verdict]) -> None:
    """JSON has no NaN or infinity, so they become null."""
    if path:
        report = {"rows": list(map(asdict, rows)), "verdicts": list(map(asdict, verdicts))}
        report = json.loads(json.dumps(report), parse_constant=lambda _: None)
        path.write_text(json.dumps(report, indent=1) + "\n")


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        problems = select(options.names or (INVARIANCE if options.invariance else []))
        tolerances = options.tol or ([1e-3] if options.invariance else [1e-2, 1e-3, 1e-4])
        asked = [(problem, tol) for problem in problems for tol in tolerances]
        work = [pair for pair in asked if options.invariance or cases.can_judge(*pair)]
        if options.list:
            for problem in problems:
                _show_problem(problem)
            return 0
        if not work:
            parser.error("no reference of these problems is good enough for these tolerances")
        _write(options.json, [], [])
    except (ValueError, LookupError, OSError) as error:
        parser.error(str(error))

    if options.invariance:
        stream = (row for pair in work for row in cases.variants(*pair, options.time_limit))
        show, judge = _show_variant, criteria.invariance
    else:
        print(f"{len(work)} cases; {len(asked) - len(work)} more need a better reference")
        print(f"{'problem':30}     tol  good to      true  estimate warned  seconds  method")
        stream = (cases.attempt(*pair, options.time_limit) for pair in work)
        show, judge = _show_case, criteria.accuracy
    rows = []
    for row in stream:
        rows.append(row)
        show(row)
        _write(options.json, rows, [])
    verdicts = judge(rows)
    _write(options.json, rows, verdicts)
    for verdict in verdicts:
        print(f"\n{'pass' if verdict.passed else 'FAIL'}: {verdict.criterion}\n  {verdict.detail}")
    return 0 if all(verdict.passed for verdict in verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
