"""The command of a timed suite: choose jobs, measure those without a result, and report."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from . import results as store
from .launch import GRACE, launch
from .options import UsageError, add_patterns, add_time_limit, positive, select
from .peers import REQUIREMENTS
from .suite import Job, Suite, values_of
from .tables import results_table
from .targets import Verdict, conclude

RESUMING = """\
Results are saved as they arrive. The same command again measures only what is missing, what
failed, and the library itself if its source has changed."""


@dataclass(frozen=True)
class Timed:
    """A `Suite` as a command."""

    name: str
    suite: Suite

    def add_options(self, parser: ArgumentParser) -> None:
        add, parser.epilog = parser.add_argument, RESUMING
        add_patterns(parser, "--cases", "as --list names them")
        add_patterns(parser, "--solvers", "likewise")
        add("--no-peers", action="store_true", help="run the library alone")
        add("--cheapest", action="store_true", help="run only each peer's last setting")
        add("--tiny", action="store_true", help="try the solvers on tiny problems, with no targets")
        add("--list", action="store_true", help="measure nothing; list the cases and solvers")
        add("--report", action="store_true", help="measure nothing; report the saved results")
        add("--redo", action="store_true", help="measure the selection even if it has results")
        add_time_limit(parser, self.suite.time_limit)
        add_time_limit(parser, self.suite.peer_limit, "--peer-time-limit")
        add(
            "--memory-limit",
            type=positive,
            default=self.suite.gigabytes,
            metavar="GB",
            help="of each process's address space, on Linux (default: %(default)s)",
        )
        store.add_output(parser, self.name)
        self.suite.add_options(parser)

    def main(self, options: Namespace) -> int:
        planned = list(self.suite.jobs(options))
        chosen = _chosen(planned, options)
        if options.list:
            print(*(f"{job.case}, {job.solver} {job.settings}" for job in chosen), sep="\n")
            return 0
        saved = {result.get("key"): result for result in store.read(options.output)}
        if not options.report:
            self._measure(self.suite.prepared(chosen, options, options.cases), saved, options)
        results = [saved[key(job, options)] for job in planned if key(job, options) in saved]
        if not results:
            raise UsageError(f"{options.output} holds no results of these settings")
        print(results_table(_against_library(results), self.suite.figures))
        verdicts = [] if options.tiny else self.suite.verdicts(results)
        missed = conclude([*_failures(results), *verdicts])
        print("", *_circumstances(results, options), sep="\n")
        self.suite.plot(results, options.output.with_suffix(".png"))
        return missed

    def _measure(self, jobs: list[Job], saved: dict[str, dict], options: Namespace) -> None:
        started = datetime.now().isoformat(" ", "seconds")
        for number, job in enumerate(jobs, 1):
            source, seconds = store.source_digest(options.checkout), options.time_limit + GRACE
            if job.solver in REQUIREMENTS:
                source, seconds = None, options.peer_time_limit
            made_from = {"source": source, "problem": store.digest(repr(job.problem))}
            if not options.redo and _is_settled(saved.get(key(job, options)), made_from, seconds):
                continue
            print(f"[{number}/{len(jobs)}] {job.case}, {job.solver}", file=sys.stderr)
            result = {"case": job.case, "solver": job.solver, "settings": job.settings}
            result |= launch(job, options.checkout, seconds, options.memory_limit)
            result |= self.suite.true_errors(job, result)
            result |= made_from | {"key": key(job, options), "started": started}
            saved[result["key"]] = result | {"hardware": store.hardware()}
            store.write(options.output, list(saved.values()))


def key(job: Job, options: Namespace) -> str:
    """What a job's result is saved under."""
    return repr((job.case, job.solver, job.settings, options.tiny))


def _chosen(jobs: list[Job], options: Namespace) -> list[Job]:
    jobs = select(jobs, options.cases, lambda job: [job.case])
    if options.no_peers:
        jobs = [job for job in jobs if job.solver not in REQUIREMENTS]
    if options.cheapest:
        last = {(job.case, job.solver): job for job in jobs}
        jobs = [j for j in jobs if j.solver not in REQUIREMENTS or j is last[j.case, j.solver]]
    return select(jobs, options.solvers, lambda job: [job.solver])


def _is_settled(result: dict | None, made_from: dict, seconds: float) -> bool:
    if result is None or not made_from.items() <= result.items():
        return False
    return "failure" not in result or result.get("time_limit", 0) >= seconds


def _failures(results: list[dict]) -> Iterator[Verdict]:
    """The library must give a result in every suite."""
    for result in results:
        if "failure" in result and result["solver"] not in REQUIREMENTS:
            yield Verdict(result["case"], "a result", result["failure"], "missed")


def _against_library(results: list[dict]) -> list[dict]:
    """Give each peer its time over the library's, and their distance where there is no answer."""
    ours: dict[str, dict] = {}
    compared = [dict(result) for result in results]
    for result in compared:
        if "failure" in result:
            continue
        if result["solver"] not in REQUIREMENTS:
            ours.setdefault(result["case"], result)
        elif library := ours.get(result["case"]):
            result["ratio"] = result["cpu_seconds"] / library["cpu_seconds"]
            if "error" not in result and result["times"] == library["times"]:
                result["distance"] = np.abs(values_of(result) - values_of(library)).max()
    return compared


def _circumstances(results: list[dict], options: Namespace) -> list[str]:
    lines = [f"Hardware: {'; '.join(sorted({result['hardware'] for result in results}))}."]
    if peers := sorted({result["solver"] for result in results} & REQUIREMENTS.keys()):
        lines.append(f"Peers: {', '.join(REQUIREMENTS[peer][0] for peer in peers)}.")
    if len({result["started"] for result in results}) > 1:
        lines.append("These results come from several runs, so their ratios are less certain.")
    if {result["source"] for result in results} - {None, store.source_digest(options.checkout)}:
        lines.append("The library's source has changed since some of these results.")
    return lines
