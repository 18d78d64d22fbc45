"""The speed targets, and whether the results meet them."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from ..harness.peers import REQUIREMENTS
from ..harness.suite import MEGABYTES, TOLERANCE
from ..harness.targets import Verdict, at_most, finished, status, within
from .answers import curve, distance
from .problems import PROBLEMS

TOLERANCES = {"gaudin-5": 2e-3, "gaudin-9": 2e-3, "gaudin-13": 2e-3, "gaudin-49": 1.5e-3}

Key = tuple[str, str]  # a case and a solver


def tolerance(case: str) -> float:
    return TOLERANCES.get(case, TOLERANCE)


def best(results: list[dict], key: Key, error: float = TOLERANCE) -> dict | None:
    """The fastest run within `error`, or else the most accurate."""
    runs = [r for r in results if (r["case"], r["solver"]) == key and "error" in r]
    if reached := [run for run in runs if run["error"] <= error]:
        return min(reached, key=lambda run: run["seconds"])
    return min(runs, key=lambda run: run["error"], default=None)


def _size(results: list[dict], key: Key, megabytes: float) -> Iterator[Verdict]:
    error = tolerance(key[0])
    if ours := best(results, key, error):
        yield replace(within(ours, error=error, megabytes=megabytes), work=", ".join(key))


def _ratio(
    results: list[dict], key: Key, limit: float, rival: Key, error: float = TOLERANCE
) -> Iterator[Verdict]:
    """Our time at `error` is at most `limit` times that of `rival`.

    Where a peer stays above the error, its most accurate run bounds its time from below.
    """
    ours, other = best(results, key, error), best(results, rival, error)
    if not (ours and other):
        return
    ratio = ours["seconds"] / other["seconds"]
    measured, outcome = f"{ratio:.3g} x", status(ratio <= limit)
    if ours["error"] > error:
        measured, outcome = f"{measured}, but error {ours['error']:.2e}", "missed"
    elif other["solver"] in REQUIREMENTS and other["error"] > error:
        measured = f"< {measured}: {other['solver']} reached only {other['error']:.2e}"
        outcome = "met" if ratio <= limit else "open"
    name = rival[1] if rival[0] == key[0] else rival[0]
    yield Verdict(
        ", ".join(key), f"time <= {limit:g} x {name}, at error {error:g}", measured, outcome
    )


def _agreement(results: list[dict], case: str, limit: float) -> Iterator[Verdict]:
    march, fold = best(results, (case, "march")), best(results, (case, "fold"))
    if march and fold:
        gap = distance(march, curve(fold), PROBLEMS[case].end) if fold["error"] < inf else inf
        yield at_most(f"{case}, march", "distance from fold throughout", gap, limit)


def verdicts(results: list[dict]) -> Iterator[Verdict]:
    for alpha in (0.1, 0.5, 1.0):
        case = f"spin-boson-{alpha}"
        solve, march = (case, "solve"), (case, "march")
        yield from _ratio(results, solve, 1 / 20, (case, "ace"))
        yield from _ratio(results, solve, 1 / 20, (case, "oqupy"))
        yield from _size(results, march, 500)
    for alpha in (0.1, 0.5):
        long, short = f"long-{alpha}", f"spin-boson-{alpha}"
        yield from _ratio(results, (long, "march"), 25, (short, "march"), error=2e-3)
        yield from _agreement(results, long, 2e-3)
        yield from _ratio(results, (long, "fold"), 15, (short, "fold"))
    for case in TOLERANCES:
        yield from _size(results, (case, "stack"), MEGABYTES)
    for limit in (10, 2):
        yield from _ratio(
            results, ("short-gaudin-490", "stack"), limit, ("short-gaudin-49", "stack")
        )
    yield from _ratio(results, ("fmo", "solve"), 1 / 2, ("fmo", "qutip"))
    for run in finished(results, "cli").values():
        target, found = "imports no numerical library", ", ".join(run["libraries"])
        yield Verdict("oqs-quimb --help", target, found or "none", status(not found))
