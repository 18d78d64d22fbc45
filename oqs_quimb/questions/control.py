"""`Control`: gradients by the amplitudes of a pulse, and the search for the best one."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy.estimate import Estimate, Settings
from ..budget import within
from ..checks import Array, OperatorLike
from ..interfaces.method import Method
from ..interfaces.question import Formulation
from ..model import gates
from ..model.baths.base import Baths
from ..model.problem import describe, pose, started
from ..model.pulses import pulsed
from ..model.states import StateLike
from ..model.steering import Goal, Steering, checked_target
from ..model.system import System
from ..summary import Summarised
from .asking import ask, check, check_tol
from .gradients import Gradient
from .optimum import Optimum
from .search import OPTIMIZERS, Search


class Control(Summarised):
    """H(t) = H_S + sum_k u[n, k] operators[k] in slice n, the slices being equally long.

    The baths' integrals are computed once, and their fits and generators once for all pulses of a
    like strength. Every call checks its own error, so `tol` holds for any amplitudes.

    Args:
        system: A `System`, which may have a drive, pulses, Lindblad operators and losses.
        baths: A bath, or a list of independent ones.
        operators: The Hermitian matrices that the amplitudes multiply.
        duration: Of the whole pulse.
        slices: How many there are.
        method: `Fold(...)`, `Weave(...)`, or `None` to choose by estimated cost.

    The other arguments are those of `solve`. They hold for each call, unless it gives its own.

    Half a Rabi flop, and how it changes with the amplitude in each of two slices:

    >>> control = Control(System(np.zeros((2, 2))), [], [[[0, 0.5], [0.5, 0]]], 1.0, 2)
    >>> value, gradient = control.gradient([[np.pi / 2]] * 2, [1, 0], np.diag([0, 1]))
    >>> round(value, 3), gradient.ravel().round(3)
    (0.5, array([0.25, 0.25]))
    """

    def __init__(
        self,
        system: System,
        baths: Baths,
        operators: Iterable[OperatorLike],
        duration: float,
        slices: int,
        *,
        method: Method | None = None,
        tol: float = 1e-3,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        progress: bool | None = None,
    ) -> None:
        describe(system, [], 1.0)
        size, duration = system.dimension, checks.positive(duration, "duration")
        given = checks.operator_list(operators, "operators")
        if not given:
            raise ValueError("operators must hold at least one matrix")
        advice = "For a complex amplitude, give its two Hermitian parts as two operators."
        controls = [
            checks.hermitian(o, f"operators[{k}]", size, advice) for k, o in enumerate(given)
        ]
        idle = np.zeros((checks.integer(slices, "slices", 1), len(controls)))
        self._steering = Steering(
            checks.frozen(np.array(controls)), idle, duration / len(idle), Goal(np.eye(size)[None])
        )
        self._settings = Settings(
            method=method,
            tol=check_tol(tol),
            time_limit=time_limit,
            memory_limit=memory_limit,
            progress=progress,
        )
        with within(time_limit, memory_limit, progress):
            self._problem = pose(system, baths, np.eye(size) / size, [duration], self._steering)
            check(Formulation(self._problem, Gradient(self._steering)), method)

    @property
    def operators(self) -> Array:
        """(operators, d, d)."""
        return self._steering.controls

    @property
    def times(self) -> Array:
        """The edges of the slices, from 0 to the duration."""
        return np.linspace(0, self._problem.duration, len(self._steering.amplitudes) + 1)

    def system(self, u: ArrayLike) -> System:
        """The system under these amplitudes, for `solve` or `channel`. They end at the duration."""
        return pulsed(self._problem.system, self.operators, self.times, self._amplitudes(u))

    @overload
    def gradient(
        self,
        u: ArrayLike,
        initial_state: StateLike | None = None,
        target: OperatorLike | None = None,
        *,
        gate: OperatorLike | None = None,
        levels: Iterable[int] | None = None,
        details: Literal[False] = False,
        **settings: Unpack[Settings],
    ) -> tuple[float, Array]: ...
    @overload
    def gradient(
        self,
        u: ArrayLike,
        initial_state: StateLike | None = None,
        target: OperatorLike | None = None,
        *,
        gate: OperatorLike | None = None,
        levels: Iterable[int] | None = None,
        details: Literal[True],
        **settings: Unpack[Settings],
    ) -> tuple[Estimate, Estimate]: ...
    def gradient(
        self,
        u: ArrayLike,
        initial_state: StateLike | None = None,
        target: OperatorLike | None = None,
        *,
        gate: OperatorLike | None = None,
        levels: Iterable[int] | None = None,
        details: bool = False,
        **settings: Unpack[Settings],
    ) -> tuple[float, Array] | tuple[Estimate, Estimate]:
        """Tr(target rho(duration)), and its derivative by each u[n, k].

        Args:
            u: Real amplitudes, (slices, operators).
            initial_state: As for `solve`.
            target: A Hermitian matrix, or a ket for its projector.
            gate: A unitary, in place of those two. The value is then its `gate_fidelity`.
            levels: Those on which the gate acts, if the system has more.
            details: Give each of the two as an `Estimate`.

        `tol` is relative to the largest number returned, and for the derivatives to the largest of
        them. Where they all but vanish, it is relative to a hundredth of their usual size.
        """
        posed, chosen = self._posed(u, initial_state, target, gate, levels), self._chosen(settings)
        with within(chosen["time_limit"], chosen["memory_limit"], chosen["progress"]):
            estimate = ask(posed, chosen["method"], chosen["tol"])
        value = _part(estimate, slice(1), ())
        gradient = _part(estimate, slice(1, None), self._steering.amplitudes.shape)
        return (value, gradient) if details else (float(value.values), gradient.values)

    def optimize(
        self,
        initial_state: StateLike | None = None,
        target: OperatorLike | None = None,
        *,
        gate: OperatorLike | None = None,
        levels: Iterable[int] | None = None,
        guess: ArrayLike | None = None,
        bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
        smoothing: float = 0.0,
        iterations: int = 200,
        optimizer: str = "L-BFGS-B",
        **settings: Unpack[Settings],
    ) -> Optimum:
        """The pulse with the largest value that a local search finds. The goal is as in `gradient`.

        Args:
            guess: The first amplitudes. By default they are weak, smooth and always the same.
            bounds: `(lowest, highest)`, each a number, one for each operator, or one for each
                amplitude. `None` or infinity leaves a side open.
            smoothing: The search maximises the value less this times the integral of (du/dt)^2.
            iterations: The most that the optimiser may make.
            optimizer: SciPy's "L-BFGS-B", "SLSQP" or "trust-constr".

        At `time_limit`, or on Ctrl-C, the best pulse so far is returned. Its value comes from a
        fresh run, within `tol` times the norm of the target. A truncation that `method` sets holds
        for the search, and not for that run.
        """
        shape = self._steering.amplitudes.shape
        limits, chosen = _bounds(bounds, shape), self._chosen(settings)
        if optimizer not in OPTIMIZERS:
            raise ValueError(f"optimizer must be one of {OPTIMIZERS}, but is {optimizer!r:.40}")
        if guess is None:
            guess = np.clip(_guess(self._steering), *limits)
        elif (self._amplitudes(guess, "guess").clip(*limits) != self._amplitudes(guess)).any():
            raise ValueError("guess must lie within the bounds")
        problem = self._posed(guess, initial_state, target, gate, levels).problem
        smoothing = checks.non_negative(smoothing, "smoothing")
        iterations = checks.integer(iterations, "iterations", 1)
        with within(chosen["time_limit"], chosen["memory_limit"], chosen["progress"]):
            search = Search(problem, chosen["method"], chosen["tol"], limits, smoothing)
            return search.run(optimizer, iterations)

    def _chosen(self, settings: Settings) -> Settings:
        if unknown := settings.keys() - self._settings.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        chosen = self._settings | settings
        return chosen | {"tol": check_tol(chosen["tol"])}

    def _amplitudes(self, u: ArrayLike, name: str = "u") -> Array:
        amplitudes, shape = checks.real_array(u, name), self._steering.amplitudes.shape
        if amplitudes.shape != shape:
            raise ValueError(
                f"{name} must have shape (slices, operators) = {shape}, but has shape"
                f" {amplitudes.shape}"
            )
        return amplitudes

    def _posed(
        self,
        u: ArrayLike,
        initial_state: StateLike | None,
        target: OperatorLike | None = None,
        gate: OperatorLike | None = None,
        levels: Iterable[int] | None = None,
    ) -> Formulation:
        amplitudes, size = self._amplitudes(u), self._problem.dimension
        if gate is not None and initial_state is None and target is None:
            starts, targets = gates.fidelity_terms(gate, levels, size)
            initial_state, goal = self._problem.state, Goal(targets, starts)
        elif gate is not None or levels is not None or initial_state is None or target is None:
            raise TypeError("give either initial_state and target, or else gate and any levels")
        else:
            goal = Goal(checked_target(target, size)[None])
        steering = replace(self._steering, amplitudes=amplitudes, goal=goal)
        return Formulation(
            started(self._problem.steered(steering), initial_state), Gradient(steering)
        )

    def _summary(self) -> dict[str, str]:
        slices, operators = self._steering.amplitudes.shape
        return {
            "dimension": str(self._problem.dimension),
            "operators": str(operators),
            "slices": f"{slices} up to t = {self._problem.duration:g}",
            "tol": f"{self._settings['tol']:g}",
        }


def _part(estimate: Estimate, part: slice, shape: tuple[int, ...]) -> Estimate:
    errors = None if estimate.errors is None else estimate.errors[part].reshape(shape)
    largest = estimate.error or np.inf
    share = errors.max() / largest if errors is not None and largest < np.inf else 1.0
    runs = tuple(
        replace(run, states=run.states[part].reshape(shape), error=run.error and share * run.error)
        for run in estimate.runs
    )
    return replace(estimate, values=estimate.values[part].reshape(shape), errors=errors, runs=runs)


def _bounds(bounds: object, shape: tuple[int, ...]) -> tuple[Array, Array]:
    sides = [None, None] if bounds is None else checks.items(bounds, "bounds", "two sides")
    try:
        low, high = (
            np.broadcast_to(np.asarray(open_ if side is None else side) + 0.0, shape)
            for side, open_ in zip(sides, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be (lowest, highest), each None, a number, or numbers of shape"
            f" ({shape[1]},) or {shape}, but is {bounds!r:.80}"
        ) from None
    if (
        np.iscomplexobj(low + 0 * np.sign(high))
        or not ((low <= high) & (low < np.inf) & (high > -np.inf)).all()
    ):
        raise ValueError(f"bounds must be real, with lowest <= highest, but is {bounds!r:.80}")
    return low, high


def _guess(steering: Steering) -> Array:
    """About a radian from each operator, with no symmetry: no pulse at all is often a saddle."""
    count, turns = len(steering.amplitudes), steering.turns
    waves = np.sin(np.pi * np.outer((np.arange(count) + 0.5) / count, [1, 2, 3]))
    weights = np.random.default_rng(0).normal(size=(len(turns), 3)) / 2 + [1, 0, 0]
    return waves @ weights.T / np.where(turns, count * turns, np.inf)
