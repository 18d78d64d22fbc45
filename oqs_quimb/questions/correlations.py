"""Correlations, from operators inserted into the evolution of the system with its baths:

    <a(t) b(s)> = Tr[a U(t, s) (b rho_SB(s))]  for t >= s.

The bath keeps its memory across s, so the quantum regression theorem is not assumed.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy.estimate import Estimate, Settings, joined
from ..budget import within
from ..checks import Array, OperatorLike
from ..interfaces.evolution import Evolution, Scale
from ..interfaces.method import Method
from ..interfaces.question import Formulation, States
from ..model.baths.base import Baths
from ..model.problem import Kick, Problem, pose, snap
from ..model.states import StateLike
from ..model.system import System
from .asking import ask


@dataclass(frozen=True, eq=False)
class Expectation(States):
    """`sizes` times Tr(operator rho) at each time, for an operator of unit norm.

    The whole of rho must converge, since one number may agree between runs by chance.
    """

    operator: Array
    sizes: Array

    @property
    def gain(self) -> float:
        return max(1.0, float(np.abs(self.operator).sum()))

    def scale(self, values: Array, evolution: Evolution) -> Scale:
        return Scale(1 / self.gain, self.gain, self.gain)

    def present(self, values: Array, errors: Array) -> tuple[Array, Array]:
        size, sizes = len(self.operator), self.sizes[: len(values)]
        traces = np.einsum("ij,tji->t", self.operator, values[:, :size, :size])
        return sizes * traces, sizes * self.gain * np.where(sizes > 0, errors[:, 0, 0], 0)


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
    start, times = checks.non_negative(start, "start"), checks.increasing_times(times)
    start = snap(start, times)
    with within(time_limit, memory_limit, progress):
        whole = pose(system, baths, initial_state, np.union1d(times, [start]))
        a, b = checks.square(a, "a", whole.dimension), checks.square(b, "b", whole.dimension)
        unit, earlier, later = np.eye(len(a)), times[times < start], times[times >= start]
        parts = [
            _inserted(whole, [Kick(t, unit, a)], b, np.array([start])) for t in earlier.tolist()
        ]
        if len(later):
            parts.append(_inserted(whole, [Kick(start, b, unit)], a, later))
        estimate = joined([ask(part, method, tol) for part in parts])
    return estimate if details else estimate.values


@overload
def multi_time(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    insertions: Iterable[tuple[float, OperatorLike, OperatorLike]],
    observable: OperatorLike,
    times: ArrayLike,
    *,
    details: Literal[False] = False,
    **settings: Unpack[Settings],
) -> Array: ...
@overload
def multi_time(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    insertions: Iterable[tuple[float, OperatorLike, OperatorLike]],
    observable: OperatorLike,
    times: ArrayLike,
    *,
    details: Literal[True],
    **settings: Unpack[Settings],
) -> Estimate: ...
def multi_time(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    insertions: Iterable[tuple[float, OperatorLike, OperatorLike]],
    observable: OperatorLike,
    times: ArrayLike,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """The complex Tr(observable rho(t)), where each insertion turns rho into left rho right.

    Args:
        insertions: `(time, left, right)` triples, in any order. At one time they act in the order
            given, after any pulse and before any output.
        observable: Any operator.

    `tol` is relative to the product of the largest singular values of `observable` and of the
    operators inserted so far. The other arguments are those of `correlation`.

    A decaying atom that is seen to emit at t = 1 is not excited after that:

    >>> from oqs_quimb import System
    >>> lower = np.array([[0, 0], [1, 0]])
    >>> atom, click = System(0 * lower, jumps=[lower]), (1.0, lower, lower.T)
    >>> multi_time(atom, [], [1, 0], [click], np.eye(2), [0, 1, 2]).real.round(3)
    array([1.   , 0.368, 0.368])
    """
    with within(time_limit, memory_limit, progress):
        whole, kicks = pose(system, baths, initial_state, times), []
        triples = checks.tuples(insertions, "insertions", 3, "(time, left, right) triples")
        for k, (time, left, right) in enumerate(triples):
            time = snap(checks.non_negative(time, f"the time of insertions[{k}]"), whole.times)
            left = checks.square(left, f"left of insertions[{k}]", whole.dimension)
            right = checks.square(right, f"right of insertions[{k}]", whole.dimension)
            kicks.append(Kick(time, left, right))
        observable = checks.square(observable, "observable", whole.dimension)
        estimate = ask(_inserted(whole, kicks, observable, whole.times), method, tol)
    return estimate if details else estimate.values


def _inserted(
    problem: Problem, insertions: list[Kick], observable: Array, times: Array
) -> Formulation:
    """Every operator is scaled to norm 1. An insertion follows the pulses at its time."""

    def unit(operator: Array) -> Array:
        return operator / np.linalg.norm(operator, 2) if operator.any() else np.eye(len(operator))

    sizes = np.full(len(times), np.linalg.norm(observable, 2))
    for kick in insertions:
        sizes[times >= kick.time] *= np.linalg.norm(kick.left, 2) * np.linalg.norm(kick.right, 2)
    kicks = [*problem.kicks, *(Kick(k.time, unit(k.left), unit(k.right)) for k in insertions)]
    kicks = sorted((kick for kick in kicks if kick.time <= times[-1]), key=lambda kick: kick.time)
    question = Expectation(unit(observable), sizes)
    posed = replace(problem, times=times, kicks=tuple(kicks), observed=(question.operator,))
    return Formulation(posed, question)
