"""What a timed suite consists of, and where suites are found."""

import pkgutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .options import UsageError
from .targets import Verdict

if TYPE_CHECKING:
    from oqs_quimb import Estimate, Result

ROOT = Path(__file__).resolve().parents[2]
TOLERANCE, MEGABYTES = 1e-3, 2000
"""What a case is asked for and may use, unless its suite says otherwise."""
LIMITS = {"tol": TOLERANCE, "memory_limit": 1e6 * MEGABYTES}


@dataclass(frozen=True)
class Job:
    """One solver with one choice of settings on one case, measured in a process of its own.

    Attributes:
        solver: Its name in the tables. That of a peer is a key of `peers.REQUIREMENTS`.
        module: Has `run(problem, **settings)`, which returns times, the values at them, and
            perhaps a dictionary of further figures. Its `WARM_UP`, if any, replaces settings in
            the first call, which is not timed.
        problem: A dataclass whose `tiny()` serves for that first call, or `None`.
        traced: Whether one more run finds the peak of allocated memory.
    """

    case: str
    solver: str
    module: str
    problem: object
    settings: dict = field(default_factory=dict)
    traced: bool = False


def values_of(result: dict) -> np.ndarray:
    """Flat. JSON has no complex numbers, so the worker gives any imaginary parts separately."""
    return np.ravel(result["values"]) + 1j * np.ravel(result.get("imaginary", 0))


def largest_error(job: Job, result: dict, expected: ArrayLike) -> dict:
    return {"error": np.abs(values_of(result) - np.ravel(expected)).max()}


@dataclass(frozen=True)
class Suite:
    """Timed cases. A result is a dictionary of figures, or has a `failure`.

    Attributes:
        jobs: All of them, case by case, with the library's before the peers'.
        answer: What a job's values should be, or `None` if that is not known.
        errors: Figures for how far a result's `times` and `values` are from that answer.
        verdicts: On the targets, from the results that there are.
        add_options: Those that only this suite has. `release` takes them too.
        prepare: Completes a chosen job's problem from the options, or raises `UsageError`.
        plot: Draws the results into a file.
        figures: The title and format of each figure that `tables.FIGURES` lacks.
        timings: The figures that `release` compares.
        serial: Whether its jobs need only one core. `release` runs the others only on request.
        time_limit: Seconds for each of the library's jobs; `peer_limit` is for the peers'.
        gigabytes: Of each process's address space.
    """

    jobs: Callable[[Namespace], Iterable[Job]]
    answer: Callable[[Job], ArrayLike | None] = lambda job: None
    errors: Callable[[Job, dict, ArrayLike], dict] = largest_error
    verdicts: Callable[[list[dict]], Iterable[Verdict]] = lambda results: ()
    add_options: Callable[[ArgumentParser], object] = lambda parser: None
    prepare: Callable[[Job, Namespace], object] = lambda job, options: job.problem
    plot: Callable[[list[dict], Path], None] = lambda results, path: None
    figures: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    timings: tuple[str, ...] = ("cpu_seconds",)
    serial: bool = True
    time_limit: float = 900.0
    peer_limit: float = 120.0
    gigabytes: float = 4.0
    _answers: dict = field(default_factory=dict, init=False)

    def true_errors(self, job: Job, result: dict) -> dict:
        """The figures of `errors`, if there is a result and an answer."""
        if "failure" in result:
            return {}
        problem = repr(job.problem)
        if problem not in self._answers:
            self._answers[problem] = self.answer(job)
        expected = self._answers[problem]
        return {} if expected is None else self.errors(job, result, expected)

    def prepared(self, jobs: list[Job], options: Namespace, named: list[str]) -> list[Job]:
        """The jobs that can run. One that cannot is an error only if its case is `named`."""
        ready, left_out = [], {}
        for job in jobs:
            try:
                problem = self.prepare(job, options)
            except UsageError as error:
                if job.case in named:
                    raise
                left_out[job.case] = error
                continue
            ready.append(
                replace(job, problem=problem.tiny() if options.tiny and problem else problem)
            )
        for error in left_out.values():
            print(f"Left out: {error}", file=sys.stderr)
        return ready


def beside_peers(
    package: str,
    problems: Mapping[str, object],
    peers: Mapping[tuple[str, str], list[dict]],
    limits: Callable[[str, Namespace], dict] = lambda case, options: LIMITS,
) -> Callable[[Namespace], Iterator[Job]]:
    """The jobs of a plain call with these limits, and of the peers' settings by case and peer.

    The package's folder `solvers` has the module `product`, and one for each peer.
    """

    def jobs(options: Namespace) -> Iterator[Job]:
        for case, problem in problems.items():
            yield Job(case, "solve", f"{package}.solvers.product", problem, limits(case, options))
            yield from peer_jobs(package, case, problem, peers)

    return jobs


def peer_jobs(
    package: str, case: str, problem: object, peers: Mapping[tuple[str, str], list[dict]]
) -> Iterator[Job]:
    for peer in (peer for own, peer in peers if own == case):
        for settings in peers[case, peer]:
            yield Job(case, peer, f"{package}.solvers.{peer}", problem, settings)


def quality(*found: "Result | Estimate") -> dict:
    """What the library says of its answers, as figures. The method is that of the last."""
    figures = {
        "runs": sum(len(part.runs) for part in found),
        "method": "; ".join([*found[-1].reductions, repr(found[-1].method)]),
    }
    if all(part.error is not None for part in found):
        figures["estimate"] = max(part.error for part in found)
    return figures


def names() -> list[str]:
    found = {module.name for module in pkgutil.iter_modules([str(ROOT / "benchmarks")])}
    return sorted(found - {"__main__", "harness"})


def load(name: str) -> ModuleType:
    is_folder = (ROOT / "benchmarks" / name).is_dir()
    return import_module(f"benchmarks.{name}.suite" if is_folder else f"benchmarks.{name}")
