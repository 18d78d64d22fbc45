"""What a set of cases must show. A case fails only by more than its reference's uncertainty."""

from statistics import median

from ..harness.targets import Verdict, status
from .cases import Case, Variant


def _verdict(criterion: str, passed: bool, detail: str) -> Verdict:
    return Verdict("solve", criterion, detail, status(passed))


def _list(label: str, cases: list[Case] | list[Variant]) -> str:
    names = dict.fromkeys(f"{case.problem} at {case.tol:g}" for case in cases)
    return f"; {label}: {', '.join(names)}" if cases else ""


def within_tolerance(cases: list[Case]) -> Verdict:
    wrong = [case for case in cases if case.silently_wrong]
    raised = [case for case in cases if case.exception]
    close = [c for c in cases if not c.warning and c.least_error <= c.tol < c.true_error]
    return _verdict(
        "within tol, or a warning says otherwise",
        not wrong and not raised,
        f"{len(cases) - len(wrong) - len(raised)} of {len(cases)}"
        + _list("silently wrong", wrong)
        + _list("raised", raised)
        + _list("over tol by less than the reference's uncertainty", close),
    )


def few_warnings(cases: list[Case]) -> Verdict:
    quiet = sum(not case.warning and not case.exception for case in cases)
    return _verdict(
        "at least 90% need no warning",
        10 * quiet >= 9 * len(cases),
        f"{quiet} of {len(cases)} ({quiet / len(cases):.0%})"
        + _list("warned", [case for case in cases if case.warning]),
    )


def honest_estimates(cases: list[Case]) -> Verdict:
    criterion = "result.error is at least half the true error, with a median within 5 times it"
    low = [case for case in cases if case.underestimated]
    ratios = [c.estimate / c.true_error for c in cases if c.least_error > 0 and c.estimate >= 0]
    detail = f"{len(ratios)} of {len(cases)} cases have an error that the reference resolves"
    if ratios:
        detail += f"; estimate / true: median {median(ratios):.2f}, least {min(ratios):.2f}"
    sharp = not ratios or 1 / 5 <= median(ratios) <= 5
    return _verdict(criterion, sharp and not low, detail + _list("too low or missing", low))


def accuracy(cases: list[Case]) -> list[Verdict]:
    return [within_tolerance(cases), few_warnings(cases), honest_estimates(cases)]


def invariance(variants: list[Variant]) -> list[Verdict]:
    changed = [variant for variant in variants if not variant.unchanged]
    detail = f"{len(variants) - len(changed)} of {len(variants)}" + _list("changed", changed)
    return [_verdict("same answer (to tol / 100) and number of runs", not changed, detail)]
