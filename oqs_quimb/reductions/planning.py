"""Who competes for a problem: its reductions, and the methods on the whole of it."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from ..accuracy.controller import Deferred, Entrant, Field, cheapest
from ..accuracy.refinement import refinements
from ..budget import OutOfReach, OutOfTime
from ..interfaces.candidate import AnyCandidate, Candidates, Request
from ..interfaces.method import Method
from ..methods.choice import able_methods
from ..methods.joint.eigenbasis import is_closed
from ..methods.weave import windows
from ..methods.weave.method import Weave
from . import mixtures
from .conserved import ReachedLevels
from .dephasing import PureDephasing
from .gaussian import FewerBaths
from .groups import MatchedGroups
from .reduction import ClosedForm, Parts, Reduction
from .total_spins import TotalSpins

REDUCTIONS: list[Reduction | ClosedForm] = [
    PureDephasing(),
    ReachedLevels(),
    FewerBaths(),
    TotalSpins(),
    MatchedGroups(),
]
"""In the order in which they are looked for."""

PRICING = 3e-3
"""Seconds for each sub-bath that it takes only to price the methods on the whole problem."""

ROUND_OFF = 1e-8
"""A closed form that errs by less has reached what any method could."""


def entrants(method: Method | None, request: Request) -> Field:
    """With a given method there are no reductions. Without any entrant, it raises the refusal."""
    try:
        methods = able_methods(request.problem, request.needs, method)
    except ValueError as refusal:
        try:
            cheapest([] if method else _field(request, REDUCTIONS, []))
        except OutOfTime:
            raise
        except OutOfReach:
            raise refusal from None
        methods = []
    return _of_methods(methods, request) if method else _field(request, REDUCTIONS, methods)


def _field(
    request: Request,
    reductions: Sequence[Reduction | ClosedForm],
    methods: Sequence[Method],
    pricing: float = 0.0,
) -> Field:
    """The first reduction that applies, and behind it all that come after."""
    problem = request.problem
    for place, reduction in enumerate(reductions, 1):
        serves = any(issubclass(kind, request.needs) for kind in reduction.serves)
        if not (serves and reduction.takes.issuperset(problem.needs)):
            continue
        later = partial(_field, request, reductions[place:])
        pricing_all = PRICING * len(problem.environment.sub_baths)
        if isinstance(reduction, ClosedForm):
            if candidate := reduction.candidate(request):
                rest = Deferred(partial(later, methods, pricing_all), reduction.lead, ROUND_OFF)
                return [entrant_of(reduction.name, candidate, request), rest]
        elif parts := _first_parts(reduction, request):
            exact = parts.misfit is None and not np.any(parts.left_out)
            if len(parts.problems) == 1 and exact and not problem.branching:
                return [*_of_smaller(_smaller(request, parts)), _standby(partial(later, methods))]
            mixture = mixtures.MixtureCandidate(reduction, parts, request, _of_part)
            outdone = [method for method in methods if isinstance(method, parts.outdoes)]
            rivals = [method for method in methods if method not in outdone]
            standby = _standby(partial(_of_methods, outdone, request))
            return [
                entrant_of(reduction.name, mixture, request),
                *later(rivals, pricing_all),
                standby,
            ]
    return _of_methods(methods, request, pricing)


def _first_parts(reduction: Reduction, request: Request) -> Parts | None:
    try:
        return mixtures.split(reduction, request, 1)
    except OutOfTime:
        raise
    except OutOfReach:
        return None


def _standby(field: Callable[[], Field]) -> Deferred:
    """Those that enter only if nothing else gives an estimate."""
    return Deferred(field, least=math.inf, enough=math.inf)


def _smaller(request: Request, parts: Parts) -> Request:
    """One exact part takes the problem's place."""
    whole, (part,) = request.problem, parts.problems
    steps = [levels for levels in (whole.levels, part.levels) if levels is not None]
    levels = reduce(np.matmul, steps) if steps else None
    return request.of(part.reduced(whole.reductions + parts.lines, levels))


def _of_smaller(request: Request) -> Field:
    try:
        return entrants(None, request)
    except ValueError:
        return []


def _of_part(request: Request) -> Field:
    """Weave prices the closed cases itself, and there are too many parts to ask everyone."""
    if is_closed(request.problem) and windows.fits(request.problem):
        return _of_methods([Weave()], request)
    try:
        return _of_methods(able_methods(request.problem, request.needs, None), request)
    except ValueError as refusal:
        raise OutOfReach(str(refusal)) from None


def _of_methods(methods: Sequence[Method], request: Request, pricing: float = 0.0) -> Field:
    def entrant(method: Method) -> list[Entrant]:
        events = refinements(method._candidates(request), request)
        return [Entrant(type(method).__name__, events, method)]

    def deferred(method: Method) -> Deferred:
        least = max(pricing, method._least_seconds(request.problem))
        return Deferred(partial(entrant, method), least, method=method)

    return [deferred(method) for method in methods]


def entrant_of(name: str, candidate: AnyCandidate, request: Request) -> Entrant:
    def only() -> Candidates:
        yield candidate

    return Entrant(name, refinements(only(), request))
