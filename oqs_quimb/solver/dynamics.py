"""The questions about dynamics: the state at given times, and two-time correlations."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from ..methods.context import Checkpoints, Context
from ..methods.contract import Answer, Method, Run
from ..model.problem import Kick, Problem, pose, snap
from ..network.edm import EDM
from .control import Outcome, candidates, check_tol, converge, make_context, stepped_method, warn
from .inputs import record
from .result import Result

EDM_SECONDS = 120.0
"""The time limit of the run that builds an EDM after `Fold`."""


def solve(
    system: Any,
    baths: Any,
    initial_state: Any,
    times: Any,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    checkpoint: Checkpoints | None = None,
) -> Result:
    """The system's density matrix at each of `times`, with an estimate of its error.

    Args:
        system: A `System`.
        baths: A bath, or a list of independent ones.
        initial_state: A ket, a density matrix or a `Correlated` state, at t = 0.
        times: Increasing, and not negative.
        method: `March(...)`, `Stack(...)` or `Fold(...)`; `None` chooses by estimated cost.
        tol: The largest error allowed in any element of any state.
        time_limit: Seconds after which the best result so far is returned.
        memory_limit: In bytes; by default, most of what is free.
        progress: `False` hides the progress bar of long runs.
        checkpoint: A `Checkpoint`, to save the run as it goes.

    Warns:
        AccuracyWarning: If `tol` is out of reach, or a run with a given step looks unsafe.

    Raises:
        MemoryError: If not even the coarsest run fits.
        TimeoutError: If not even the coarsest run ends within `time_limit`.

    >>> from oqs_quimb import BosonBath, Ohmic, System, spin_operators
    >>> Sx, Sy, Sz = spin_operators(0.5)
    >>> result = solve(System(Sx), BosonBath(Sz, Ohmic(0.1, 5.0)), [1, 0], [0, 1])
    >>> result.expect(Sz).round(2)
    array([0.5, 0.3])
    """
    tol, context = check_tol(tol), make_context(time_limit, memory_limit, progress, checkpoint)
    problem = pose(system, baths, initial_state, times)
    if checkpoint is not None:
        checkpoint.open(problem, f"method={method!r}, tol={tol!r}")
    outcome = _outcome(problem, method, tol, context)
    run = outcome.answer.run
    for text in outcome.warnings:
        warn(text)
    return Result(
        times=problem.times,
        states=run.states,
        errors=outcome.answer.errors,
        method=run.method,
        bond_dimensions=run.bond_dimensions,
        layer_bonds=run.layer_bonds,
        layer_states=run.layer_states,
        discarded_weight=run.discarded_weight,
        trace_drift=run.trace_drift,
        runs=tuple(outcome.trials),
        warnings=outcome.warnings,
        inputs=record(problem, baths, tol),
        _build_edm=run.edm or (partial(_edm, problem, tol, context) if problem.duration else None),
    )


def _outcome(problem: Problem, method: Method | None, tol: float, context: Context) -> Outcome:
    if problem.duration:
        return converge(problem, method, tol, context)
    state = problem.state
    for kick in problem.kicks:
        state = kick.left @ state @ kick.right
    run = Run(candidates(problem, method)[0], state[None], np.ones(1, int))
    return Outcome(Answer(run, np.zeros(1)), [])


def _edm(problem: Problem, tol: float, context: Context) -> EDM:
    """A method that has no network over time borrows one."""
    method = stepped_method(problem)
    problem = replace(problem, times=problem.times[-1:])
    outcome = converge(
        problem, method, tol, make_context(EDM_SECONDS, context.memory, context.progress)
    )
    for text in outcome.warnings:
        warn(f"For the EDM, {text}")
    build = outcome.answer.run.edm
    assert build
    return build()


def correlation(
    system: Any,
    baths: Any,
    initial_state: Any,
    a: Any,
    b: Any,
    times: Any,
    *,
    start: float = 0,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
) -> Array:
    """The complex <a(t) b(start)> at each of `times`, with the bath's memory across `start`.

    `a` and `b` are any operators. `tol` is relative to the product of their largest singular
    values, and the other arguments are those of `solve`. Each time before `start` takes a run of
    its own; `edm.correlation_grid` gives many at once.
    """
    tol, context = check_tol(tol), make_context(time_limit, memory_limit, progress)
    start, times = checks.non_negative(start, "start"), checks.increasing_times(times)
    start = snap(start, times)
    whole = pose(system, baths, initial_state, np.union1d(times, [start]))
    a, b = checks.square(a, "a", whole.dimension), checks.square(b, "b", whole.dimension)
    unit, values = np.eye(whole.dimension), np.zeros(len(times), complex)

    def measure(kick: Kick, operator: Array, outputs: Array) -> Array:
        size = np.linalg.norm(kick.left, 2) * np.linalg.norm(kick.right, 2)
        if not (size and operator.any()):
            return np.zeros(len(outputs))
        kicks = [*whole.kicks, replace(kick, left=kick.left / size)]
        kicks = sorted((k for k in kicks if k.time <= outputs[-1]), key=lambda k: k.time)
        problem = replace(whole, times=outputs, kicks=tuple(kicks), physical=False)
        # An error in each element adds up over the elements that the operator reads.
        reads = np.abs(operator).sum() / np.linalg.norm(operator, 2)
        outcome = _outcome(problem, method, tol / reads, context)
        for text in outcome.warnings:
            warn(text)
        return size * np.einsum("ij,tji->t", operator, outcome.answer.run.states)

    if (later := times >= start).any():
        values[later] = measure(Kick(start, b, unit), a, times[later])
    for k in np.flatnonzero(~later):
        values[k] = measure(Kick(float(times[k]), unit, a), b, np.array([start]))[0]
    return values
