"""The ladders that compete for a problem: those of the methods, and those of its reductions."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..checks import Array
from ..methods.context import Context, Outcome, OutOfReach, Snapshot
from ..methods.contract import Ladder, Method, Quote, Run
from ..methods.joint.closed import is_closed, tidied
from ..methods.weave import plan
from ..methods.weave.method import Weave
from ..model.baths.base import Source
from ..model.channels import Channel, with_copy
from ..model.needs import Need
from ..model.problem import Problem
from ..model.reductions import conserved, dephasing, gaussian, groups, spins, total_spins
from ..model.reductions.total_spins import Mixture
from ..model.steering import Gradient
from . import inputwise, sectors
from .choice import candidates
from .race import Climber, Race, first_quotes

PRICING = 3e-3
"""Seconds for each sub-bath that it takes only to price the methods on the whole problem."""

FEW_PARTS = 64
"""Weave on so many sectors is never slower than on the whole, however the two are priced."""

UNREDUCED = {Need.FERMIONS, Need.CURRENTS}
"""The reductions know nothing of signs by parity, and keep only the system's own state right."""

QUICK = 5.0
"""Pure dephasing within these seconds has no rival."""

SURELY_COPIED, LARGEST_COPIED = 4, 12
"""For a channel, the copy of a system of up to so many levels is cheaper than d^2 runs: with every
method, whatever it first quotes, and with some."""


def climbers(
    method: Method | None, problem: Problem, tol: float, context: Context
) -> list[Climber]:
    """With a given method there are no reductions."""
    methods = whole(problem, method)
    if isinstance(problem.question, Channel):
        return _of_channel(method, problem, tol, context)
    if method is not None or UNREDUCED.intersection(problem.needs):
        return _of_methods(methods, problem, tol, context)
    found, timed = [], problem.question.timed
    if timed and (product := dephasing.find(problem)):
        found.append(Climber("pure dephasing", _dephasing(product, problem)))
        if product.seconds < QUICK:
            return found
    exact = (conserved.of_system, conserved.of_baths, gaussian.fewer) if timed else ()
    if smaller := next(filter(None, (reduction(problem) for reduction in exact)), None):
        inner = context.nested(smaller.text)
        return found + [
            replace(c, ladder=_lifted(c.ladder, smaller))
            for c in climbers(None, smaller.problem, tol, inner)
        ]
    families, others = spins.families(problem) if timed or _steered(problem) else ({}, [])
    equal = total_spins.equal(families)
    if (
        any(group.count > 1 for group in equal)
        and (mixture := Mixture(problem, equal, others, tol)).fits
    ):
        found.append(Climber("total spins", _mixture(mixture, problem, tol, context)))
        if len(mixture) <= FEW_PARTS:
            methods = [choice for choice in methods if not isinstance(choice, Weave)]
    if not groups.matched(families, 2)[1]:
        found.append(Climber("matched groups", _matched(families, others, problem, tol, context)))
    methods = methods if found else candidates(problem, method)
    pricing = PRICING * len(problem.environment.sub_baths) * bool(found)
    return found + _of_methods(methods, problem, tol, context, pricing)


def whole(problem: Problem, method: Method | None) -> list[Method]:
    """The methods that take it as it is. A gradient may have none, if its spins form groups."""
    try:
        return candidates(problem, method)
    except ValueError:
        if method is not None or not _steered(problem) or UNREDUCED.intersection(problem.needs):
            raise
        families, others = spins.families(problem)
        mixture = Mixture(problem, groups.matched(families, 1)[0], others, 0.1)
        if not mixture.fits:
            raise
        candidates(mixture[0], None)
        return []


def _steered(problem: Problem) -> bool:
    return isinstance(problem.question, Gradient)


def _of_channel(
    method: Method | None, problem: Problem, tol: float, context: Context
) -> list[Climber]:
    apart = inputwise.climber(partial(climbers, method), problem, tol, context)
    if problem.dimension > LARGEST_COPIED:
        return [apart]
    pair = with_copy(problem)
    if method is not None and method._objection(pair):
        return [apart]
    apart.spent = 1e30 * (problem.dimension <= SURELY_COPIED)
    return [*climbers(method, pair, tol, context), apart]


def _of_methods(
    methods: Sequence[Method], problem: Problem, tol: float, context: Context, pricing: float = 0.0
) -> list[Climber]:
    def ladder(method: Method) -> Ladder:
        yield from method._ladder(problem, tol, context)

    return [
        Climber(type(m).__name__, ladder(m), Quote(0.0, pricing, 0.0), method=m) for m in methods
    ]


def _dephasing(product: dephasing.Dephasing, problem: Problem) -> Ladder:
    yield Quote(product.seconds, product.seconds, 0.0)
    values, floor = product.solve()
    (states, drift), count = tidied(problem, values), len(values)
    run = Run(Weave(), states, np.zeros(count), floor=floor, bond_dimensions=np.ones(count, int))
    yield replace(run, trace_drift=drift, reductions=(product.text,))


def _lifted(ladder: Ladder, smaller: conserved.Smaller) -> Ladder:
    for event in ladder:
        if isinstance(event, Run):
            event = replace(
                event,
                values=smaller.lift(event.values),
                edm=None,
                reductions=(smaller.text, *event.reductions),
            )
        yield event


def _of_part(problem: Problem, tol: float, context: Context) -> list[Climber]:
    """Weave prices the closed cases itself, and there are too many parts to ask everyone."""
    alone = is_closed(problem) and plan.fits(problem)
    try:
        methods = [Weave()] if alone else candidates(problem, None)
    except ValueError as error:
        raise OutOfReach(str(error)) from None
    return _of_methods(methods, problem, tol, context)


def _price(mixture: Mixture, tol: float, context: Context) -> Quote:
    """From a few parts, spread over their sizes."""
    order, count = np.argsort(mixture.sizes), min(len(mixture), 4)
    quotes = []
    for k in order[((np.arange(count) + 0.6) * len(order) / count).astype(int)]:
        quoted = first_quotes(_of_part(mixture[k], tol, replace(context, progress=False)))
        if not quoted:
            raise OutOfReach("no method can take the sectors")
        quotes.append(quoted[0].quote)
    seconds = len(mixture) * float(np.mean([quote.remaining + 5e-3 for quote in quotes]))
    return Quote(seconds, seconds, max(quote.memory for quote in quotes))


def _mixture(mixture: Mixture, problem: Problem, tol: float, context: Context) -> Ladder:
    yield _price(mixture, 0.9 * tol, context)
    yield _summed(mixture, problem, 0.9 * tol, context, mixture.text)


def _summed(mixture: Mixture, problem: Problem, tol: float, context: Context, key: str) -> Run:
    if _steered(problem):
        return sectors.summed(_of_part, mixture, problem, tol, context)
    return context.finish(partial(_Sum, mixture, problem, tol, context), key).run()


def _matched(
    families: spins.Families,
    others: Sequence[Source],
    problem: Problem,
    tol: float,
    context: Context,
) -> Ladder:
    """One more group in each run. The error is told from how the changes fall.

    Rounded counts can make two runs alike, and both wrong. So a change is also scaled by how much
    of the cumulants' misfit is left, against how much it has moved.
    """
    last, changes, total = None, [], sum(map(len, families.values()))
    before = np.full(1, np.inf)
    for count in itertools.count(1):
        chosen, exact = groups.matched(families, count)
        misfit = groups.misfits(families, chosen, problem.duration)
        left, moved = np.abs(misfit).max(), np.abs(misfit - before).max()
        if not exact and left > 2 * moved:
            continue
        if not (mixture := Mixture(problem, chosen, others, tol)).fits:
            raise OutOfReach(f"{count} groups have too many sectors")
        quote = _price(mixture, tol / 2, context)
        yield replace(
            quote, remaining=quote.seconds * (1 if exact else {1: 40, 2: 7}.get(count, 1.5))
        )
        text = f"matched groups: {total} spins as {len(chosen)} groups of equal ones"
        run = _summed(mixture, problem, tol / 2, context, text)
        assert run.errors is not None
        if exact:
            yield run
            return
        errors = np.full(len(run.errors), np.inf)
        if last is not None:
            change = (np.abs(run.values - last) / run.scale / run.shares).reshape(len(errors), -1)
            changes.append(np.maximum.accumulate(change.max(axis=1)))
            ratio = changes[-1][-1] / (changes[-2][-1] + 1e-300) if len(changes) > 1 else 0.4
            errors = changes[-1] * max(np.clip(2.5 * ratio, 0.2, 2), 6 * left / moved) + run.errors
        last, before = run.values, misfit
        yield replace(run, errors=errors, reductions=(text, *run.reductions))


class _Sum:
    """A `Resumable` that solves one part after another. Random errors add as squares."""

    def __init__(self, mixture: Mixture, problem: Problem, tol: float, context: Context) -> None:
        self._mixture, self._problem, self._tol, self._context = mixture, problem, tol, context
        self.length, self.position = len(mixture), 0
        self._method: Method = Weave()
        size = problem.dimension + len(problem.system.losses)
        self._values: Array = np.zeros((len(problem.times), size, size), complex)
        self._sums = np.zeros((3, len(problem.times)))

    def advance(self) -> None:
        part = self._mixture[self.position]
        context = replace(self._context, progress=False, checkpoints=None, _bar=None)
        race = Race(part, self._tol, context)
        outcome = race.run(_of_part, shorten=False)
        if (run := race.best) is None or run.errors is None or outcome is Outcome.OUT_OF_TIME:
            raise OutOfReach.of(outcome, "; ".join(race.limits))
        self._values = self._values + part.weight * run.values
        systematic = np.maximum(run.errors - run.noise * part.weight**0.5, 0)
        self._sums[0] += part.weight * systematic
        self._sums[1] += (part.weight * run.noise) ** 2
        self._sums[2] = np.maximum(self._sums[2], run.bond_dimensions)
        self._method = self._method if self.position else run.method
        self.position += 1

    def run(self) -> Run:
        systematic, squares, bonds = self._sums
        errors = systematic + np.sqrt(squares) + self._mixture.error
        return Run(
            self._method,
            self._values,
            errors,
            bond_dimensions=bonds.astype(int),
            reductions=(self._mixture.text,),
        )

    def snapshot(self) -> Snapshot:
        return {
            "values": self._values,
            "sums": self._sums.copy(),
            "done": np.array([self.position, self.length]),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self.position, length = snapshot["done"].tolist()
        if length != self.length or snapshot["values"].shape != self._values.shape:
            raise ValueError("the parts differ")
        self._values, self._sums = np.array(snapshot["values"]), np.array(snapshot["sums"])
