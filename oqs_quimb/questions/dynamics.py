"""The system's density matrix rho(t) = Tr_B U(t) rho_SB(0) U(t)^+, at given times."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..budget import within
from ..interfaces.method import Method
from ..interfaces.question import Formulation, States
from ..interfaces.resuming import Checkpoints, keeping
from ..methods.choice import stepped_method
from ..model.baths.base import Baths
from ..model.problem import Problem, listed, pose
from ..model.states import StateLike
from ..model.system import System
from ..network.edm import EDM
from .asking import answered, check_tol, warn
from .inputs import record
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
    with within(time_limit, memory_limit, progress), keeping(checkpoint):
        tol, problem = check_tol(tol), pose(system, baths := listed(baths), initial_state, times)
        if checkpoint is not None:
            checkpoint.open(problem, f"method={method!r}, tol={tol!r}")
        estimate, answer = answered(Formulation(problem, States()), method, tol)
    for text in estimate.warnings:
        warn(text)
    run, size = answer.trajectory, problem.dimension
    assert run
    edm = partial(_edm, problem, run.edm, tol, time_limit, memory_limit, progress)
    return Result(
        times=problem.times,
        states=answer.values[:, :size, :size],
        yields=np.einsum("tkk->tk", answer.values[:, size:, size:]).real,
        reductions=answer.reductions,
        errors=answer.errors,
        method=estimate.method,
        bond_dimensions=run.bond_dimensions,
        layer_bonds=run.layer_bonds,
        layer_states=None if run.layer_states is None else run.layer_states[..., :size, :size],
        discarded_weight=run.discarded_weight,
        trace_drift=run.trace_drift,
        runs=tuple(replace(t, states=t.states[:, :size, :size]) for t in estimate.runs),
        warnings=estimate.warnings,
        inputs=record(problem, baths, tol),
        _build_edm=edm if problem.duration else None,
    )


def _edm(
    problem: Problem,
    build: Callable[[], EDM] | None,
    tol: float,
    time_limit: float | None,
    memory_limit: float | None,
    progress: bool | None,
) -> EDM:
    """Within the limits of the `solve`. A run that has no network over time borrows one."""
    with within(time_limit or (None if build else EDM_SECONDS), memory_limit, progress):
        if build is None:
            last = problem.at(problem.times[-1:])
            estimate, answer = answered(Formulation(last, States()), stepped_method(last), tol)
            for text in estimate.warnings:
                warn(f"For the EDM, {text}")
            build = answer.trajectory.edm if answer.trajectory else None
        if build is None:
            raise RuntimeError("there is no EDM: the run broke down before the last time")
        return build()
