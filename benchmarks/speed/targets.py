"""The speed targets, and whether the results meet them."""

from collections.abc import Iterator

import numpy as np

from ..harness.peers import REQUIREMENTS
from ..harness.suite import MEGABYTES, TOLERANCE
from ..harness.targets import Verdict, status
from .answers import curve, distance
from .problems import PROBLEMS

TOLERANCES = {"gaudin-5": 2e-3, "gaudin-9": 2e-3, "gaudin-13": 2e-3, "gaudin-49": 1.5e-3}

Key = tuple[str, str]  # a case and a solver


def tolerance(case: str) -> float:
    return TOLERANCES.get(case, TOLERANCE)


def best(results: list[dict], key: Key, error: float = TOLERANCE) -> dict:
    """The fastest run within `error`; else the most accurate; else a failed one; else {}."""
    runs = [result for result in results if (result["case"], result["solver"]) == key]
    finished = [run for run in runs if "failure" not in run]
    if reached := [run for run in finished if run.get("error", 0) <= error]:
        return min(reached, key=lambda run: run["seconds"])
    return min(finished, key=lambda run: run["error"], default=runs[-1] if runs else {})


def _unmeasured(work: str, target: str, ours: dict, *others: dict) -> Verdict | None:
    """The verdict where a run that the target needs is absent or failed."""
    if ours and "failure" in ours:
        return Verdict(work, target, ours["failure"], "missed")
    if not ours or any(not other or "failure" in other for other in others):
        return Verdict(work, target)
    return None


def _size(results: list[dict], key: Key, error: float, megabytes: float) -> Verdict:
    work, target = ", ".join(key), f"error <= {error:g}, under {megabytes:g} MB"
    ours = best(results, key, error)
    return _unmeasured(work, target, ours) or Verdict(
        work,
        target,
        f"{ours['error']:.2e}, {ours['megabytes']:.0f} MB",
        status(ours["error"] <= error and ours["megabytes"] < megabytes),
    )


def _ratio(
    results: list[dict], key: Key, limit: float, rival: Key, error: float = TOLERANCE
) -> Verdict:
    """Our time at `error` is at most `limit` times that of `rival`.

    Where a peer stays above the error, its most accurate run bounds its time from below.
    """
    name = rival[1] if rival[0] == key[0] else rival[0]
    work, target = ", ".join(key), f"time <= {limit:g} x {name}, at error {error:g}"
    ours, other = best(results, key, error), best(results, rival, error)
    if verdict := _unmeasured(work, target, ours, other):
        return verdict
    ratio = ours["seconds"] / other["seconds"]
    measured = f"{ratio:.3g} x" + (f" ({1 / ratio:.3g} times faster)" if ratio < 1 else "")
    if ours["error"] > error:
        return Verdict(work, target, f"{measured}, but error {ours['error']:.2e}", "missed")
    if other["solver"] in REQUIREMENTS and other["error"] > error:
        measured = f"< {measured}: {other['solver']} reached only {other['error']:.2e}"
        return Verdict(work, target, measured, "met" if ratio <= limit else "open")
    return Verdict(work, target, measured, status(ratio <= limit))


def _agreement(results: list[dict], case: str, limit: float) -> Verdict:
    work, target = f"{case}, march", f"within {limit:g} of fold throughout"
    march, fold = best(results, (case, "march")), best(results, (case, "fold"))
    if verdict := _unmeasured(work, target, march, fold):
        return verdict
    gap = np.inf
    if np.isfinite(fold["error"]):
        gap = distance(march, curve(fold), PROBLEMS[case].end)
    return Verdict(work, target, f"{gap:.2e}", status(gap <= limit))


def _help(results: list[dict]) -> Verdict:
    work, target = "oqs-quimb --help", "imports no numerical library"
    run = best(results, ("help", "cli"))
    return _unmeasured(work, target, run) or Verdict(
        work, target, ", ".join(run["libraries"]) or "none", status(not run["libraries"])
    )


def verdicts(results: list[dict]) -> Iterator[Verdict]:
    for alpha in (0.1, 0.5, 1.0):
        case = f"spin-boson-{alpha}"
        solve, march = (case, "solve"), (case, "march")
        yield _ratio(results, solve, 1 / 20, (case, "ace"))
        yield _ratio(results, solve, 1 / 20, (case, "oqupy"))
        yield _size(results, march, TOLERANCE, 500)
    for alpha in (0.1, 0.5):
        long, short = f"long-{alpha}", f"spin-boson-{alpha}"
        yield _ratio(results, (long, "march"), 25, (short, "march"), error=2e-3)
        yield _agreement(results, long, 2e-3)
        yield _ratio(results, (long, "fold"), 15, (short, "fold"))
    for case in TOLERANCES:
        yield _size(results, (case, "stack"), tolerance(case), MEGABYTES)
    for limit in (10, 2):
        yield _ratio(results, ("short-gaudin-490", "stack"), limit, ("short-gaudin-49", "stack"))
    yield _ratio(results, ("fmo", "solve"), 1 / 2, ("fmo", "qutip"))
    yield _help(results)
