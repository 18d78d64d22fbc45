"""Scale each tuned factor of the error estimates in turn, on the known cases that read it.

The ratio is the estimate over the true error, where the answer resolves that error and it is above
1% of tol. A miss is as in `misses`. The cost is the CPU time over that at the present value.

A value is safe if no further case is missed, warned of or refused, and the least ratio is at least
1/2 or no lower than now. That holds for these cases, and for one factor at a time: confirm a change
with `accuracy` and `misses`. The exit status is 1 if a case is missed at the present values.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import chain, product, starmap
from statistics import median
from types import ModuleType
from unittest.mock import patch

import numpy as np

import oqs_quimb as oq

from .accuracy import references
from .accuracy.cases import TOLERANCES, can_judge
from .accuracy.problems import PROBLEMS
from .harness.options import UsageError, add_patterns, add_seeds, add_time_limit, positive, select
from .harness.tables import header, row
from .harness.worker import REPEAT_BELOW
from .misses import trials
from .misses.case import Case, Outcome, Verdict, judge
from .misses.kinds import KINDS

FACTORS = "oqs_quimb.accuracy.factors"
LEAST_RATIO = 0.5
NEGLIGIBLE = 0.01
"""An error below this part of `tol` says nothing about its estimate."""

METHODS = {"solve": None} | {m.__name__: m() for m in (oq.Fold, oq.March, oq.Stack, oq.Weave)}
QUICK = {
    ("solve", 1e-2): """
        spin-boson-drude-warm spin-boson-s0.3-cold spin-boson-sharp-peak spin-boson-hard-edge
        two-baths-noncommuting emitter-s0.5 spins-with-bosons spins-gaudin-13
        steady_states/28 steady_states/31 steady_leads/7""",
    ("solve", 1e-3): """
        dephasing-cpmg-s0.5 spin-boson-ohmic-biased spin-boson-s2-warm spin-boson-s3-cold
        spin-boson-drude-warm spin-boson-drude-cold driven-landau-zener d6-tilted-lattice
        d4-qubits-common-bath emitter-s3-bound-state emitter-ohmic-200-periods mode-rabi-undamped
        spins-gaudin-13 spins-equal-24 spins-ising-30-tunnelling chain-12-disordered-polarised
        free_leads/6 free_leads/9""",
    ("solve", 1e-4): "steady_states/24 heat/0",
    ("Fold", 1e-2): "peaks/13",
    ("Fold", 1e-3): "tiny_damping/1 frequency_ratios/0",
    ("March", 1e-2): "spin-boson-ohmic-0.1 spin-boson-drude-warm combs/4 strong_modes/14",
    ("March", 1e-3): "pulses/2 gated_noise/2 gated_cumulants/5",
    ("March", 1e-4): "tiny_damping/11",
    ("Stack", 1e-2): "spins-gaudin-5 timed_jumps/28",
    ("Stack", 1e-3): "timed_jumps/22 multi_time/23",
    ("Weave", 1e-2): "spins-two-shells-12 pulses/19 strong_modes/3 strong_modes/14",
    ("Weave", 1e-3): "peaks/31 multi_time/31 strong_modes/0 strong_modes/2",
}
"""For a method and a `tol`: problems of `accuracy`, and KIND/SEED of `misses`.

They are quick, and most have an error that the answer resolves.
"""


@dataclass(frozen=True)
class Probe:
    """A case with the method and `tol` that it is asked with."""

    name: str
    case: Case
    method: object
    tol: float

    def run(self, time_limit: float | None) -> Outcome:
        return judge(self.case, self.method, self.tol, time_limit)

    def resolves(self, error: float) -> bool:
        return error > max(2 * self.case.good_to, NEGLIGIBLE * self.tol * (self.case.size or 1))


@dataclass(frozen=True)
class Response:
    """What the probes that read a factor give at one value of it."""

    probes: list[Probe]
    outcomes: list[Outcome]

    @property
    def ratios(self) -> dict[str, float]:
        """By probe. An estimate that is missing counts as 0."""
        pairs = zip(self.probes, self.outcomes)
        found = {p.name: o.estimate / o.error for p, o in pairs if p.resolves(o.error)}
        return {name: 0.0 if np.isnan(ratio) else ratio for name, ratio in found.items()}

    @property
    def seconds(self) -> float:
        return sum(outcome.seconds for outcome in self.outcomes)

    def named(self, *verdicts: Verdict) -> set[str]:
        return {p.name for p, o in zip(self.probes, self.outcomes) if o.verdict in verdicts}

    def changed(self, present: "Response") -> int:
        """The number of probes whose verdict, error or estimate differs from the present one."""
        return sum(
            new.verdict is not old.verdict
            or not np.allclose(
                [new.error, new.estimate], [old.error, old.estimate], 1e-3, 0, equal_nan=True
            )
            for new, old in zip(self.outcomes, present.outcomes)
        )

    def safety(self, present: "Response") -> str:
        """Whether this value is "safe", or else why that cannot be said."""
        if missed := self.named(Verdict.MISSED) - present.named(Verdict.MISSED):
            return f"unsafe: misses {', '.join(sorted(missed))}"
        ratios, least = self.ratios, min([LEAST_RATIO, *present.ratios.values()])
        if low := [name for name, ratio in ratios.items() if ratio < least * (1 - 1e-3)]:
            return f"unsafe: too low on {', '.join(low)}"
        if lost := present.named(Verdict.RIGHT) - self.named(Verdict.RIGHT):
            return f"no longer meets tol on {', '.join(sorted(lost))}"
        if not self.changed(present):
            return "untested: it changes no case"
        return "safe" if ratios else "untested: no error is resolved"


def factors_of(module: ModuleType) -> list[str]:
    return [name for name, value in vars(module).items() if name.isupper() and type(value) is float]


@contextmanager
def noting_reads(module: ModuleType) -> Iterator[set[str]]:
    """The names that are read as `module.NAME` meanwhile."""
    read: set[str] = set()

    class Watched(ModuleType):
        def __getattribute__(self, name: str) -> object:
            read.add(name)
            return super().__getattribute__(name)

    module.__class__ = Watched
    try:
        yield read
    finally:
        module.__class__ = ModuleType


def calibrate(
    module: ModuleType,
    probes: Iterable[Probe],
    factors: list[str],
    scales: list[float],
    time_limit: float | None = None,
) -> int:
    """Print what each probe reads, and how each factor responds. Returns the exit status."""
    surveyed = list(_survey(module, probes, factors, time_limit))
    if scales:
        _scale(module, surveyed, factors, scales, time_limit)
    return int(any(outcome.verdict is Verdict.MISSED for _, outcome, _ in surveyed))


def _scale(
    module: ModuleType,
    surveyed: list[tuple[Probe, Outcome, set[str]]],
    factors: list[str],
    scales: list[float],
    time_limit: float | None,
) -> None:
    seconds = len(scales) * sum(outcome.seconds * len(read) for _, outcome, read in surveyed)
    print(f"\nAt the present costs, the scaled runs take {seconds / 60:.1f} minutes of CPU.\n")
    titles = ["Cases", "Changed", "Least ratio", "Median", "Misses", "Short of tol", "Cost"]
    print(header(["Factor", "Value", *titles, "Verdict"]))
    safe = {}
    for factor in factors:
        readers = [(probe, outcome) for probe, outcome, read in surveyed if factor in read]
        value = getattr(module, factor)
        if not readers:
            print(row([factor, f"{value:.3g}", 0, *[""] * (len(titles) - 1), "no case reads it"]))
            continue
        present = Response(*map(list, zip(*readers)))
        print(row([factor, f"{value:.3g}", *_cells(present, present), "present"]), flush=True)
        for scaled in (scale * value for scale in scales):
            change = patch.object(module, factor, scaled)
            outcomes = [_rerun(probe, outcome, change, time_limit) for probe, outcome in readers]
            response = Response(present.probes, outcomes)
            verdict = response.safety(present)
            print(row([factor, f"{scaled:.3g}", *_cells(response, present), verdict]), flush=True)
            if verdict == "safe":
                cost = response.seconds / present.seconds
                safe.setdefault(factor, []).append(f"{scaled:.3g} at {cost:.2f} times the cost")
    print("\nSafe on these cases:" if safe else "\nNo other value is shown to be safe.")
    for factor, values in safe.items():
        print(f"  {factor}, now {getattr(module, factor):.3g}: {'; '.join(values)}")


def _rerun(
    probe: Probe, present: Outcome, change: AbstractContextManager, time_limit: float | None
) -> Outcome:
    """The outcome under a change, with its seconds as they would have been when `present` ran.

    A machine's speed drifts by more than most factors move the cost. So the same runs count as the
    same time, and others are timed against the present value straight afterwards.
    """
    with change:
        outcome = probe.run(time_limit)
    if outcome.runs == present.runs and np.isclose(outcome.error, present.error, 1e-6, 0):
        return replace(outcome, seconds=present.seconds)
    drift = probe.run(time_limit).seconds / present.seconds
    return replace(outcome, seconds=outcome.seconds / drift)


def _survey(
    module: ModuleType, probes: Iterable[Probe], factors: list[str], time_limit: float | None
) -> Iterator[tuple[Probe, Outcome, set[str]]]:
    """Each probe with its outcome at the present values, and the factors that it reads."""
    print(header(["Case", "Verdict", "Figures", "CPU (s)", "Reads"]))
    for probe in probes:
        with noting_reads(module) as read:
            outcome = probe.run(time_limit)
        read = read.intersection(factors)
        if read and outcome.seconds < REPEAT_BELOW:  # The first run also filled caches.
            outcome = probe.run(time_limit)
        figures = outcome.verdict.value, outcome.detail, f"{outcome.seconds:.2f}"
        print(row([probe.name, *figures, " ".join(sorted(read))]), flush=True)
        yield probe, outcome, read


def _cells(response: Response, present: Response) -> list[object]:
    ratios = response.ratios.values()
    return [
        len(response.probes),
        response.changed(present),
        *(f"{figure(ratios):.2f}" if ratios else "" for figure in (min, median)),
        len(response.named(Verdict.MISSED)),
        len(response.named(Verdict.WARNED, Verdict.REFUSED)),
        f"{response.seconds / present.seconds:.2f}",
    ]


def _probe(case: str, method: str, tol: float) -> Probe:
    name = f"{case}/{method}/{tol:g}"
    if case not in PROBLEMS:
        kind, seed = case.split("/")
        return Probe(name, trials.draw(kind, int(seed))[0], METHODS[method], tol)
    answer = references.load(PROBLEMS[case])

    def ask(**keywords: object) -> oq.Result:
        return oq.solve(*PROBLEMS[case].arguments(oq), **keywords)

    return Probe(name, Case(case, ask, answer.states, answer.good_to), METHODS[method], tol)


def probes(options: Namespace) -> Iterator[Probe]:
    """Each is made only when its turn comes, since a drawn one computes its answer."""
    asked = [(case, *how) for how, cases in QUICK.items() for case in cases.split()]
    if options.all:
        pairs = [(problem, tol) for problem in PROBLEMS for tol in TOLERANCES]
        asked += [(name, "solve", tol) for name, tol in pairs if can_judge(PROBLEMS[name], tol)]
    chosen = select(dict.fromkeys(asked), options.cases, lambda a: ["{}/{}/{:g}".format(*a), a[0]])
    seeds = product(KINDS, range(options.seed, options.seed + options.count))
    drawn = (Probe(f"{kind}/{seed}", *trials.draw(kind, seed)) for kind, seed in seeds)
    return chain(starmap(_probe, chosen), drawn)


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_patterns(parser, "--factors", f"of {FACTORS}")
    add("--scales", type=positive, nargs="+", default=[0.5, 2.0], help="default: 0.5 2")
    add_patterns(parser, "--cases", "as --list names them")
    add("--all", action="store_true", help="add every problem of `accuracy`, at every tol")
    add_seeds(parser, count=0)
    add("--list", action="store_true", help="scale nothing; show what each case reads")
    add_time_limit(parser, 60.0)


def main(options: Namespace) -> int:
    try:
        module = import_module(FACTORS)
    except ModuleNotFoundError as error:
        raise UsageError(f"this checkout has no {FACTORS}: {error}") from error
    factors = select(factors_of(module), options.factors, lambda name: [name])
    scales = [] if options.list else options.scales
    return calibrate(module, probes(options), factors, scales, options.time_limit)
