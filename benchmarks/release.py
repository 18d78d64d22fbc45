"""Time the library's cases of all timed suites here and in another checkout, such as a release.

The two take turns, each in a fresh process after a warm-up, and short runs count as the best of
three. Times are CPU seconds. "Old" is the other checkout. A ratio above 1.2, or a case that fails
only here, is flagged.
"""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace

from .harness import results as store
from .harness.command import key
from .harness.launch import GRACE, launch
from .harness.options import add_patterns, add_time_limit, at_least, checkout, positive, select
from .harness.peers import REQUIREMENTS
from .harness.suite import Job, Suite, load, names
from .harness.tables import header, row
from .harness.targets import Verdict, conclude, status

SLOWER = 1.2
SHORT = 10.0
"""A flagged case of fewer seconds than this is measured again, since noise is the usual cause."""
PATIENCE = 5.0
"""The new run is stopped after this many times the old one's seconds, or those of `SHORT`."""


def timed_suites() -> dict[str, Suite]:
    modules = {name: load(name) for name in names()}
    return {name: module.SUITE for name, module in modules.items() if hasattr(module, "SUITE")}


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("other", type=checkout, metavar="PATH", help="the checkout to compare with")
    add_patterns(parser, "--only", "suites, cases or SUITE/CASE (default: all but sweeps)")
    add_patterns(parser, "--without", "likewise")
    add(
        "--skip-over",
        type=positive,
        metavar="SECONDS",
        help="skip a case once its old run passes this CPU time, or did so in the results file",
    )
    add("--rounds", type=at_least(1), default=3, help="at most, for a short case that is flagged")
    add("--tiny", action="store_true", help="try both checkouts on tiny problems")
    add_time_limit(parser, None)
    store.add_output(parser, "release")
    parser.set_defaults(no_peers=True)
    for name, suite in timed_suites().items():
        suite.add_options(parser.add_argument_group(f"options of {name}"))


def main(options: Namespace) -> int:
    saved = {result.get("key"): result for result in store.read(options.output)}
    source, work, flagged, compared = store.source_digest(options.other), _work(options), [], 0
    titles = ["Old (s)", "New (s)", "Ratio", "Errors", "Estimates", "Runs", "Flag", "Notes"]
    print(header(["Case", "Solver", *titles]), flush=True)
    for name, suite, job, limit in work:
        case, label = f"{name}/{job.case}", f"{name} {key(job, options)} {source}"
        old, new = saved.get(label, {}).get("old", {}), None
        if not _is_too_long(old, options):
            old, new = _measure(suite, job, limit, options)
            saved[label] = {"key": label, "case": case, "old": old, "new": new}
            store.write(options.output, list(saved.values()))
        if new is None:
            skipped = f"skipped: over {options.skip_over:g} s"
            print(row([case, job.solver, *[""] * (len(titles) - 1), skipped]), flush=True)
            continue
        compared += 1
        if any(_flag(old, new, timing) for timing in suite.timings):
            flagged.append(f"{case} ({job.solver})")
        for timing in suite.timings:
            title = case if len(suite.timings) == 1 else f"{case}, {timing}"
            print(row([title, job.solver, *_cells(old, new, timing)]), flush=True)
    print(f"\nHardware: {store.hardware()}.")
    target = f"none over {SLOWER:g} times the old time"
    outcome = status(not flagged) if compared else "not run"
    work_done = f"{compared} of {len(work)} cases"
    return conclude([Verdict(work_done, target, ", ".join(flagged) or "none", outcome)])


def _work(options: Namespace) -> list[tuple[str, Suite, Job, float]]:
    """The chosen jobs, each with its suite's name, its suite and its time limit."""
    suites = timed_suites()
    limits = {name: options.time_limit or suite.time_limit for name, suite in suites.items()}
    planned = [
        (name, job)
        for name, suite in suites.items()
        for job in suite.jobs(Namespace(**vars(options) | {"time_limit": limits[name]}))
        if job.solver not in REQUIREMENTS
    ]

    def called(pair: tuple[str, Job]) -> list[str]:
        name, job = pair
        return [name, f"{name}/{job.case}"] + ([] if job.case in suites else [job.case])

    chosen = select(planned, options.only or [n for n in suites if suites[n].serial], called)
    unwanted = select(planned, options.without, called) if options.without else []
    chosen = [pair for pair in chosen if not any(pair is other for other in unwanted)]
    named = [pattern.rpartition("/")[2] for pattern in options.only]
    return [
        (name, suite, replace(job, traced=False), limits[name])
        for name, suite in suites.items()
        for job in suite.prepared([job for own, job in chosen if own == name], options, named)
    ]


def _is_too_long(old: dict, options: Namespace) -> bool:
    return old.get("over", old.get("first_seconds", 0)) >= (options.skip_over or math.inf)


def _measure(suite: Suite, job: Job, limit: float, options: Namespace) -> tuple[dict, dict | None]:
    """The best old and new results. There is no new one if the old one took too long."""
    limits = limit + GRACE, suite.gigabytes
    old = launch(job, options.other, *limits, options.skip_over or 0)
    if _is_too_long(old, options):
        return old, None
    patience = PATIENCE * max(old["first_seconds"], SHORT) if "failure" not in old else 0
    new = launch(job, options.checkout, *limits, patience)
    for _ in range(options.rounds - 1):
        slower = any(_flag(old, new, timing) == "SLOWER" for timing in suite.timings)
        if not slower or max(old["cpu_seconds"], new["cpu_seconds"]) > SHORT:
            break
        new = _best(new, launch(job, options.checkout, *limits), suite.timings)
        old = _best(old, launch(job, options.other, *limits), suite.timings)
    if "failure" in new:  # An answer that is a finer run of this checkout would fail too.
        return old, new
    return old | suite.true_errors(job, old), new | suite.true_errors(job, new)


def _best(result: dict, again: dict, timings: tuple[str, ...]) -> dict:
    return result | {name: min(result[name], again.get(name, math.inf)) for name in timings}


def _flag(old: dict, new: dict, timing: str) -> str:
    if "failure" in old:
        return ""
    if "failure" in new:
        return "FAILED"
    return "SLOWER" if new[timing] > SLOWER * old[timing] else ""


def _cells(old: dict, new: dict, timing: str) -> list[str]:
    def both(figure: str, spec: str) -> str:
        texts = [format(r[figure], spec) if figure in r else "none" for r in (old, new)]
        return " -> ".join(texts) if figure in old or figure in new else ""

    times = [result.get(timing, math.nan) for result in (old, new)]
    figures = [both("error", ".1e"), both("estimate", ".1e"), both("runs", "d")]
    clocks = [*(f"{seconds:.3g}" for seconds in times), f"{times[1] / times[0]:.2f}"]
    return [*clocks, *figures, _flag(old, new, timing), "; ".join(_notes(old, new, timing))]


def _notes(old: dict, new: dict, timing: str) -> Iterator[str]:
    methods = [result.get("method") for result in (old, new)]
    if _flag(old, new, timing) == "SLOWER" and methods[0] != methods[1]:
        yield f"{methods[0]} -> {methods[1]}"
    for side, result in (("old", old), ("new", new)):
        if "failure" in result:
            yield f"{side}: {result['failure']}"
        elif result["warnings"]:
            yield f"{side} warned: {result['warnings'][0]}"
