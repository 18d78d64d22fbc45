"""Compare `solve` with independent answers, case by case.

A problem runs at each tolerance that is at least three times its reference's uncertainty. To
compare two versions, run one with --checkout and --output, and the other --against that file.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from ..harness import results as store
from ..harness.options import UsageError, add_patterns, add_time_limit, positive, select
from ..harness.tables import header, row
from ..harness.targets import Verdict, conclude
from . import cases, criteria, references
from .model import Problem
from .problems import PROBLEMS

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
WARM_UP = ["spin-boson-drude-warm", "spins-hyperfine"]
FIGURES = {
    "true_error": ("Error", ".1e"),
    "estimate": ("Estimate", ".1e"),
    "runs": ("Runs", "d"),
    "seconds": ("CPU (s)", ".3g"),
    "method": ("Method", "s"),
}


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_patterns(parser, "--cases", "problems, as --list names them")
    add("--tol", type=positive, nargs="+", help="default: 1e-2 1e-3 1e-4; 1e-3 for --invariance")
    add_time_limit(parser, 120)
    store.add_output(parser, "accuracy")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--against", type=Path, metavar="FILE", help="show each figure after that of this file")
    mode("--invariance", action="store_true", help="change the units and the zero of energy")
    mode("--list", action="store_true", help="list the problems and their references")
    mode("--remake", action="store_true", help="compute and store the problems' references")


def main(options: Namespace) -> int:
    patterns = options.cases or (INVARIANCE if options.invariance else [])
    problems = select(PROBLEMS.values(), patterns, lambda problem: [problem.name])
    if options.list or options.remake:
        _list(problems, options.remake)
        return 0
    return conclude((_invariance if options.invariance else _accuracy)(problems, options))


def _good_to(problem: Problem) -> float:
    try:
        return references.load(problem).good_to
    except LookupError as error:
        raise UsageError(str(error)) from error


def _list(problems: list[Problem], remake: bool) -> None:
    print(header(["Problem", "Levels", "Until", "Good to"]))
    for problem in problems:
        if remake:
            references.save(problem, problem.answer(problem))
        figures = len(problem.ket), f"{problem.times[-1]:.4g}", f"{_good_to(problem):.1e}"
        print(row([problem.name, *figures]), flush=True)


def _accuracy(problems: list[Problem], options: Namespace) -> list[Verdict]:
    for problem in problems:
        _good_to(problem)
    asked = [(problem, tol) for problem in problems for tol in options.tol or cases.TOLERANCES]
    work, found = [pair for pair in asked if cases.can_judge(*pair)], []
    if not work:
        raise UsageError("no reference of these problems is good enough for these tolerances")
    earlier = _earlier(options.against) if options.against else {}
    store.read(options.output)  # It refuses a file that is not ours to replace.
    for name in WARM_UP:
        cases.attempt(PROBLEMS[name], 1e-2)
    print(f"{len(work)} cases; {len(asked) - len(work)} more need a better reference\n")
    print(header(["Problem", "tol", "Good to", *(title for title, _ in FIGURES.values()), "Notes"]))
    for problem, tol in work:
        found.append(cases.attempt(problem, tol, options.time_limit))
        print(row(_cells(found[-1], earlier.get((problem.name, tol)))), flush=True)
        store.write(options.output, list(map(asdict, found)))
    return criteria.accuracy(found)


def _earlier(path: Path) -> dict[tuple[str, float], cases.Case]:
    try:
        found = [cases.Case(**result) for result in store.read(path)]
    except TypeError:
        found = []
    if not found:
        raise UsageError(f"{path} holds no results of the accuracy benchmark")
    return {(case.problem, case.tol): case for case in found}


def _cells(case: cases.Case, earlier: cases.Case | None) -> list[str]:
    """A figure that has changed is shown as old -> new."""
    versions = [earlier, case] if earlier else [case]
    columns = [[format(getattr(v, k), spec) for v in versions] for k, (_, spec) in FIGURES.items()]
    columns.append([_notes(version) for version in versions])
    figures = (" -> ".join(dict.fromkeys(texts)) for texts in columns)
    return [case.problem, f"{case.tol:.0e}", f"{case.good_to:.0e}", *figures]


def _notes(case: cases.Case) -> str:
    marks = {"WRONG": case.silently_wrong, "LOW": case.underestimated, "warned": case.warning}
    return case.exception or ", ".join(mark for mark, holds in marks.items() if holds) or "ok"


def _invariance(problems: list[Problem], options: Namespace) -> list[Verdict]:
    print(header(["Problem", "tol", "Change", "Difference", "Runs", "Notes"]))
    found = []
    for problem in problems:
        for tol in options.tol or [1e-3]:
            for variant in cases.variants(problem, tol, options.time_limit):
                found.append(variant)
                figures = f"{variant.difference:.1e}", f"{variant.original_runs} -> {variant.runs}"
                note = "ok" if variant.unchanged else "CHANGED"
                print(row([problem.name, tol, variant.change, *figures, note]), flush=True)
    return criteria.invariance(found)
