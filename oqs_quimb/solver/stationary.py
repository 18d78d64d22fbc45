"""The questions about long times: the steady state, and the spectra of its fluctuations.

They are linear solves with `Fold`'s generator. Its modes are fitted up to a horizon, which starts
at the system's relaxation time and grows from run to run.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .. import checks
from ..checks import Array
from ..methods.context import Context, OutOfReach, OutOfTime
from ..methods.contract import Method
from ..methods.fold.hierarchy import Fitted, Hierarchy
from ..methods.fold.method import Fold
from ..methods.fold.patterns import budget_for
from ..methods.fold.refinement import Refinement
from ..methods.fold.resolvent import Resolvent, Singular
from ..methods.fold.space import Space, apply, as_vector
from ..model.operators import spread
from ..model.problem import Problem, describe
from ..model.system import System
from .control import check_tol, make_context, warn

LONGEST = 1e11
"""Relaxation this much slower than the system's own motion cannot be told from none."""
MOST_DETAIL = 30_000
STRETCH = 3.0
"""The factor by which the horizon grows."""
NOT_UNIQUE = (
    "the steady state is not unique: something is conserved, or relaxes too slowly to tell, so the"
    " long-time state depends on the initial one. Use solve, or add a weak jump operator."
)

Question = Callable[[Resolvent, Space], tuple[Array, float]]
"""Gives values, and the size against which their error is measured."""


def steady_state(
    system: Any,
    baths: Any,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Array:
    """The density matrix that the system reaches at long times, from any initial state.

    The arguments are those of `solve`, and `method` can only be `Fold(...)`.

    Warns:
        AccuracyWarning: If `tol` is out of reach.

    Raises:
        ValueError: If the steady state is not unique, or the problem depends on time.

    >>> from oqs_quimb import System
    >>> steady_state(System([[1, 0], [0, 0]], jumps=[[[0, 0], [1, 0]]]), []).real.round(6) + 0
    array([[0., 0.],
           [0., 1.]])
    """

    def question(resolvent: Resolvent, space: Space) -> tuple[Array, float]:
        return space.reduce(resolvent.steady()[: space.size**2])[0], 1.0

    return _ask(question, system, baths, method, tol, make_context(time_limit, memory_limit))


def emission_spectrum(
    system: Any,
    baths: Any,
    operator: Any,
    frequencies: Any,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Array:
    """S(w) = integral over all t of exp(-i w t) (<a^+(t) a(0)> - |<a>|^2), in the steady state.

    `operator` is a, most often the lowering part of the dipole: a transition of energy w0 then
    gives a line at w = +w0. The elastic peak 2 pi |<a>|^2 delta(w) is left out. `tol` is relative
    to the largest value returned, and the other arguments are those of `steady_state`.
    """
    a, w = _spectrum_arguments(system, operator, frequencies)
    context = make_context(time_limit, memory_limit)
    return _ask(_fluctuations(a, w.ravel()), system, baths, method, tol, context).reshape(w.shape)


def absorption_spectrum(
    system: Any,
    baths: Any,
    operator: Any,
    frequencies: Any,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Array:
    """A(w) = integral over all t of exp(i w t) (<a(t) a^+(0)> - |<a>|^2), in the steady state.

    The arguments are those of `emission_spectrum`, and again a lowering operator gives lines at
    positive frequencies. A weak probe loses energy in proportion to A(w) - S(w).
    """
    a, w = _spectrum_arguments(system, operator, frequencies)
    question, context = (
        _fluctuations(a.conj().T, -w.ravel()),
        make_context(time_limit, memory_limit),
    )
    return _ask(question, system, baths, method, tol, context).reshape(w.shape)


def _spectrum_arguments(system: Any, operator: Any, frequencies: Any) -> tuple[Array, Array]:
    describe(system, [], 1.0)
    w = checks.real_array(frequencies, "frequencies")
    if not w.size:
        raise ValueError("frequencies must hold at least one number")
    return checks.square(operator, "operator", system.dimension), w


def _fluctuations(a: Array, frequencies: Array) -> Question:
    def question(resolvent: Resolvent, space: Space) -> tuple[Array, float]:
        steady, unit = resolvent.steady(), np.eye(len(a))
        readout = as_vector(space.lift(a.conj().T).toarray())
        mean = np.conj(readout @ steady[: len(readout)])
        source = apply(a - mean * unit, steady, unit, space.size)
        values = 2 * resolvent.laplace(source, readout, frequencies).real
        # A dark spectrum has no scale of its own.
        faint = 1e-3 * np.linalg.norm(a, 2) ** 2 / max(resolvent.rate, np.abs(frequencies).max())
        return values, max(np.abs(values).max(), faint, 1e-300)

    return question


def _ask(
    question: Question, system: Any, baths: Any, method: Method | None, tol: float, context: Context
) -> Array:
    tol, method = check_tol(tol), Fold() if method is None else method
    if not isinstance(method, Fold):
        kind = ValueError if isinstance(method, Method) else TypeError
        raise kind(f"steady states and spectra need method=Fold(...) or None, not {method!r:.80}")
    try:
        with threadpool_limits(1, "blas"):
            return _Stationary(system, baths, context).answer(question, method, tol)
    except Singular:
        raise ValueError(NOT_UNIQUE) from None
    except OutOfTime:
        raise TimeoutError("no run finished before time_limit") from None
    except OutOfReach as error:
        kind_of_limit = MemoryError if "memory" in str(error) else RuntimeError
        raise kind_of_limit(f"no run is possible: {error}") from None


class _Stationary:
    def __init__(self, system: System, baths: Any, context: Context) -> None:
        describe(system, [], 1.0)
        if system.driven or system.pulses:
            raise ValueError(
                "a steady state needs a constant Hamiltonian and no pulses: go to the rotating"
                " frame, or use solve"
            )
        self._system, self._context = system, context
        self._baths = baths if hasattr(baths, "describe") else checks.items(baths, "baths", "baths")
        first = self._first_hierarchy()
        self._rate = first.frequency or 30 / first.problem.duration
        self._lifetime = self._relaxation_time(first)

    def _first_hierarchy(self) -> Hierarchy:
        """Up to a few periods of the system, or of the baths' effect if it has no motion."""
        jumps = sum(np.linalg.norm(jump, 2) ** 2 for jump in self._system.jumps)
        own = spread(self._system.hamiltonian_at(0)) + jumps
        horizon = 30 / own if own else 1e-15
        while True:
            hierarchy = self._hierarchy(float(horizon))
            if own or horizon > 1e15 or any(noise.strength > 1 for noise in hierarchy.noises):
                return hierarchy
            if hierarchy.frequency:
                return self._hierarchy(30 / hierarchy.frequency)
            horizon *= 30

    def _hierarchy(self, horizon: float) -> Hierarchy:
        d = self._system.dimension
        environment = describe(self._system, self._baths, horizon)
        problem = Problem(self._system, environment, np.eye(d) / d, None, np.array([horizon]), ())
        if problem.driven:
            raise ValueError("a steady state needs each bath's mean to be constant: use solve")
        if reason := Fold().objection(replace(problem, times=np.array([np.inf]))):
            raise ValueError(f"steady states need Fold, but {reason.split(':')[0]}: use solve")
        return Hierarchy(problem, self._context)

    def _longer(self, hierarchy: Hierarchy, horizon: float) -> Hierarchy:
        detail = max((noise.detail for noise in hierarchy.noises), default=0)
        if detail * horizon / hierarchy.problem.duration > MOST_DETAIL:
            raise OutOfReach(
                "the bath's correlation, as from a sharp band edge, oscillates too often within the"
                " system's relaxation time"
            )
        return self._hierarchy(horizon)

    def _resolvent(self, hierarchy: Hierarchy, fitted: Fitted, budget: int) -> Resolvent:
        generator = hierarchy.generator(fitted, budget).matrix()
        return Resolvent(generator, hierarchy.space.size, self._rate, self._context)

    def _relaxation_time(self, hierarchy: Hierarchy) -> float:
        """A horizon that is as long as the slowest relaxation of a coarse hierarchy up to it."""
        if not hierarchy.space.jumps and not any(n.decays(self._context) for n in hierarchy.noises):
            raise ValueError(
                "the steady state is not unique, or is never reached: nothing is damped. Use"
                " solve, or add a jump operator or a bath with a continuous spectrum."
            )
        lifetime, rises = np.inf, 0
        while True:
            horizon = hierarchy.problem.duration
            strength = min((noise.strength for noise in hierarchy.noises), default=1.0)
            fitted = hierarchy.fitted(1e-2 * min(strength, 1))
            last = lifetime
            lifetime = self._resolvent(hierarchy, fitted, budget_for(1e-2)).lifetime()
            rises += lifetime > 10 * last  # only the misfit relaxes the system
            if rises > 1 or not lifetime * self._rate < LONGEST:
                raise Singular
            if lifetime <= 2 * horizon or not hierarchy.noises:
                return max(lifetime, 10 / self._rate)
            hierarchy = self._longer(hierarchy, min(lifetime, 30 * horizon))

    def answer(self, question: Question, method: Fold, tol: float) -> Array:
        horizon = self._lifetime * STRETCH ** (1 if method.threshold is None else 3)
        fit = method.fit or 5 * min(tol, 1e-2)
        hierarchy = self._hierarchy(horizon)
        if hierarchy.noises and method.threshold is None:
            return self._refine(question, Refinement(hierarchy, tol, [fit]), tol)
        fitted = hierarchy.fitted(fit)
        resolvent = self._resolvent(hierarchy, fitted, budget_for(method.threshold or 0.1))
        return question(resolvent, hierarchy.space)[0]

    def _refine(self, question: Question, refinement: Refinement, tol: float) -> Array:
        best, least = None, np.inf
        try:
            while True:
                hierarchy = refinement.hierarchy
                resolvent = self._resolvent(hierarchy, refinement.fitted, refinement.budget)
                values, size = question(resolvent, hierarchy.space)
                share = self._lifetime / hierarchy.problem.duration
                error = refinement.record(values.reshape(1, -1), size, share).max()
                if error <= least:
                    best, least = values, error
                if error <= tol:
                    return values
                horizon = min(STRETCH * hierarchy.problem.duration, STRETCH**8 * self._lifetime)
                refinement.tighten(self._longer(hierarchy, horizon))
        except OutOfReach as limit:
            if best is None:
                raise
            amount = f"is about {least:.1e}" if np.isfinite(least) else "is not known"
            warn(f"tol={tol:g} was not reached: {limit}. The error {amount}.")
            return best
