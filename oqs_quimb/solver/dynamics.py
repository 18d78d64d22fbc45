"""The first question: the state at given times."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..methods.context import Checkpoints, Context
from ..methods.contract import Method
from ..model.baths.base import Baths
from ..model.problem import Problem, listed, pose
from ..model.states import StateLike
from ..model.system import System
from ..network.edm import EDM
from .choice import stepped_method
from .control import converge
from .inputs import record
from .limits import check_tol, resumed, within
from .result import Result

EDM_SECONDS = 120.0
"""The time limit of the run that builds an EDM after `Fold`, if `solve` had none."""


def solve(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    times: ArrayLike,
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
        method: `March(...)`, `Stack(...)`, `Fold(...)` or `Weave(...)`. `None` first looks for
            ways to reduce the problem, and then chooses by estimated cost.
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
    with within(time_limit, memory_limit, progress, checkpoint) as context:
        tol, problem = check_tol(tol), pose(system, baths := listed(baths), initial_state, times)
        if checkpoint is not None:
            checkpoint.open(problem, f"method={method!r}, tol={tol!r}")
        estimate, run = converge(problem, method, tol, context)
    edm = partial(_edm, problem, run.edm, tol, context, time_limit) if problem.duration else None
    size = problem.dimension
    return Result(
        times=problem.times,
        states=run.values[:, :size, :size],
        yields=np.einsum("tkk->tk", run.values[:, size:, size:]).real,
        reductions=run.reductions,
        errors=run.errors,
        method=run.method,
        bond_dimensions=run.bond_dimensions,
        layer_bonds=run.layer_bonds,
        layer_states=None if run.layer_states is None else run.layer_states[..., :size, :size],
        discarded_weight=run.discarded_weight,
        trace_drift=run.trace_drift,
        runs=tuple(replace(t, states=t.states[:, :size, :size]) for t in estimate.runs),
        warnings=estimate.warnings,
        inputs=record(problem, baths, tol),
        _build_edm=edm,
    )


def _edm(
    problem: Problem,
    build: Callable[[], EDM] | None,
    tol: float,
    context: Context,
    seconds: float | None,
) -> EDM:
    """Within the limits of the `solve`. A run that has no network over time borrows one."""
    context.checkpoints = None
    with resumed(context, seconds or (math.inf if build else EDM_SECONDS)):
        if build is None:
            problem = problem.at(problem.times[-1:])
            build = converge(problem, stepped_method(problem), tol, context, "For the EDM, ")[1].edm
        if build is None:
            raise RuntimeError("there is no EDM: the run broke down before the last time")
        return build()
