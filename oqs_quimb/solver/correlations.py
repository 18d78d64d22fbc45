"""Questions with operators inserted into the evolution."""

from dataclasses import replace
from typing import Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, OperatorLike
from ..methods.contract import Method
from ..model.baths.base import Baths
from ..model.problem import Kick, Problem, pose, snap
from ..model.questions import Expectation
from ..model.states import StateLike
from ..model.system import System
from .control import converge
from .estimate import Estimate, Settings, joined
from .limits import check_tol, make_context


@overload
def correlation(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    a: OperatorLike,
    b: OperatorLike,
    times: ArrayLike,
    *,
    start: float = ...,
    details: Literal[False] = False,
    **settings: Unpack[Settings],
) -> Array: ...
@overload
def correlation(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    a: OperatorLike,
    b: OperatorLike,
    times: ArrayLike,
    *,
    start: float = ...,
    details: Literal[True],
    **settings: Unpack[Settings],
) -> Estimate: ...
def correlation(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    a: OperatorLike,
    b: OperatorLike,
    times: ArrayLike,
    *,
    start: float = 0,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """The complex <a(t) b(start)> at each of `times`, with the bath's memory across `start`.

    `a` and `b` are any operators. `tol` is relative to the product of their largest singular
    values, `details=True` gives an `Estimate`, and the other arguments are those of `solve`. Each
    time before `start` takes a run of its own; `edm.correlation_grid` gives many at once.
    """
    tol, context = check_tol(tol), make_context(time_limit, memory_limit, progress)
    start, times = checks.non_negative(start, "start"), checks.increasing_times(times)
    start = snap(start, times)
    whole = pose(system, baths, initial_state, np.union1d(times, [start]))
    a, b = checks.square(a, "a", whole.dimension), checks.square(b, "b", whole.dimension)
    unit, earlier, later = np.eye(len(a)), times[times < start], times[times >= start]
    parts = [_inserted(whole, [Kick(t, unit, a)], b, np.array([start])) for t in earlier.tolist()]
    if len(later):
        parts.append(_inserted(whole, [Kick(start, b, unit)], a, later))
    estimate = joined([converge(part, method, tol, context)[0] for part in parts])
    return estimate if details else estimate.values


def _inserted(problem: Problem, insertions: list[Kick], observable: Array, times: Array) -> Problem:
    """Every operator is scaled to norm 1. An insertion follows the pulses at its time."""

    def unit(operator: Array) -> Array:
        return operator / (np.linalg.norm(operator, 2) or 1)

    insertions = [kick for kick in insertions if kick.time <= times[-1]]
    operators = [observable, *(side for kick in insertions for side in (kick.left, kick.right))]
    size = float(np.prod([np.linalg.norm(operator, 2) for operator in operators]))
    if not size:
        return replace(problem, times=times, kicks=(), question=Expectation(0 * observable, 1.0))
    kicks = [*problem.kicks, *(Kick(k.time, unit(k.left), unit(k.right)) for k in insertions)]
    kicks = sorted((kick for kick in kicks if kick.time <= times[-1]), key=lambda kick: kick.time)
    question = Expectation(unit(observable), size)
    return replace(problem, times=times, kicks=tuple(kicks), question=question)
