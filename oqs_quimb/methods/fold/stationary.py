"""The steady state and the spectra of its fluctuations, as linear solves with the generator.

The modes are fitted up to a horizon, which starts at the system's relaxation time and grows from
run to run, until the baths have forgotten within it.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ...checks import Array
from ...model.problem import Problem
from ...model.questions import Fluctuations, Steady, SteadyCurrents
from ..context import Context, OutOfReach
from ..contract import Ladder, Method, Quote, Run, cautious
from ..joint.space import apply, as_vector
from .currents import Meter
from .generator import Generator
from .hierarchy import Fitted, Hierarchy
from .patterns import budget_for, census
from .refinement import Refinement, rounded
from .resolvent import NOT_UNIQUE, RESIDUAL, Resolvent
from .sector_resolvent import SectorResolvent

LONGEST = 1e11
"""Relaxation this much slower than the system's own motion cannot be told from none."""
MOST_DETAIL = 30_000
STRETCH, LEAD_STRETCH = 3.0, 2.0
"""The factor by which the horizon grows. Leads have no slow modes that add up, so less will do for
them, except in a spectrum, which the horizon resolves."""
LEADS = 0.01
"""For leads it stops at this over `tol` lifetimes."""
FITTING = 0.03
"""Seconds for each bath in a run."""
FORGOTTEN = 1e-3
"""Below this part of the allowed error, what is left of a kernel does not count."""
TURNS = 1e5
"""Over more of the system's radians than this, a fit cannot judge its own error."""
FAINT = 1e-2
"""A spectrum below this part of the usual size needs a closer fit in proportion."""
BALANCED = 0.1
"""Where nothing drives a current, `tol` is relative to this part of the usual one."""
GROWING = "a disturbance of the state that it finds grows, as in a laser above threshold"

Solves = Resolvent | SectorResolvent
Solution = tuple[Hierarchy, Fitted, Solves]


class Settings(Protocol):
    def __call__(self, *, fit: float | None, threshold: float | None) -> Method: ...


class Stationary:
    def __init__(self, problem: Problem, question: Steady, context: Context) -> None:
        self._problem, self._question, self._context = problem, question, context
        first = self._first_hierarchy()
        self._rate = first.frequency or 30 / first.problem.duration
        self._lifetime, self._coarse = self._relaxation_time(first)

    def _first_hierarchy(self) -> Hierarchy:
        """Up to a few periods of the system, or of the baths' effect if it has no motion."""
        hierarchy = Hierarchy(self._problem, self._context)
        while not self._problem.system._pace and hierarchy.problem.duration <= 1e15:
            if any(noise.strength > 1 for noise in hierarchy.noises):
                break
            if hierarchy.frequency:
                return self._hierarchy(30 / hierarchy.frequency)
            hierarchy = self._hierarchy(30 * hierarchy.problem.duration)
        return hierarchy

    def _hierarchy(self, horizon: float) -> Hierarchy:
        environment, times = self._question.environment(horizon), np.array([horizon])
        return Hierarchy(
            replace(self._problem, environment=environment, times=times), self._context
        )

    def _longer(self, hierarchy: Hierarchy, horizon: float) -> Hierarchy:
        if horizon == hierarchy.problem.duration:
            return hierarchy
        detail = max((noise.detail for noise in hierarchy.noises), default=0)
        if detail * horizon / hierarchy.problem.duration > MOST_DETAIL:
            raise OutOfReach(
                "the bath's correlation, as from a sharp band edge, oscillates too often within the"
                " system's relaxation time"
            )
        return self._hierarchy(horizon)

    def _resolvent(self, hierarchy: Hierarchy, fitted: Fitted, budget: int) -> Solves:
        if hierarchy.fermions:
            return SectorResolvent(hierarchy, fitted, budget, self._rate, self._context)
        (patterns, bosons), size = hierarchy.parts(fitted, budget), hierarchy.space.size
        generator = Generator(hierarchy.system_terms[0], bosons).matrix()
        quanta = (
            patterns.occupations.sum(axis=1).repeat(size**2) if self._question.current else None
        )
        return Resolvent(generator, np.eye(size).ravel(), self._rate, self._context, quanta)

    def _relaxation_time(self, hierarchy: Hierarchy) -> tuple[float, Solution]:
        """The slowest relaxation of a coarse hierarchy whose horizon is as long, and that one."""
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
            last, resolvent = lifetime, self._resolvent(hierarchy, fitted, budget_for(1e-2))
            lifetime = resolvent.lifetime()
            rises += lifetime > 10 * last  # only the misfit relaxes the system
            if rises > 1 or not lifetime * self._rate < LONGEST:
                raise ValueError(NOT_UNIQUE)
            if lifetime <= 2 * horizon or not hierarchy.noises:
                return max(lifetime, 10 / self._rate), (hierarchy, fitted, resolvent)
            hierarchy = self._longer(hierarchy, min(lifetime, 30 * horizon))

    def ladder(
        self, fold: Settings, fit: float | None, threshold: float | None, tol: float
    ) -> Ladder:
        faintness = self._answer(*self._coarse, tol)[2] if self._question.current else 1.0
        hierarchy, allowed = self._coarse[0], self._allowed(tol, faintness)
        stretch, most = STRETCH, STRETCH**8
        if not (hierarchy.bosons or isinstance(self._question, Fluctuations)):
            stretch, most = LEAD_STRETCH, np.clip(LEADS / tol, 8, most)
        if not _forgets(hierarchy, allowed):
            hierarchy = self._hierarchy(self._lifetime * stretch ** (3 if threshold else 1))
        fits, stable = [fit or self._fit(hierarchy, allowed)], False
        refinement, once = Refinement(hierarchy, tol, fits), threshold or not hierarchy.noises
        while True:
            hierarchy, fitted = refinement.hierarchy, refinement.fitted
            budget = budget_for(threshold or 0.1) if once else refinement.budget
            method = fold(fit=fitted.fit, threshold=threshold or refinement.threshold)
            method = method if hierarchy.noises else fold(fit=fit, threshold=threshold)
            cost = hierarchy.cost(fitted, budget)
            seconds = 2 * cost.setup + FITTING * len(hierarchy.noises)
            yield Quote(seconds, seconds * (1 if once else 4), cost.memory)
            with self._context.task(repr(method)):
                resolvent = self._resolvent(hierarchy, fitted, budget)
                values, scale, faintness = self._answer(hierarchy, fitted, resolvent, tol)
                run = Run(method, values, None if threshold else np.zeros(1), scale)
                if once:
                    yield replace(run, floor=self._round_off(faintness))
                    return
                share = self._lifetime / hierarchy.problem.duration * max(1, FAINT * faintness)
                errors = refinement.record(values.reshape(1, -1), scale, share)
                errors = cautious(errors)
                close = errors.max() < (tol if stable and self._question.current else 30 * tol)
                stable |= close
                if close and resolvent.grows(0.05 / hierarchy.problem.duration):
                    stable = False
                    refinement.fail(GROWING)
                    yield replace(run, errors=errors + np.inf, refutes=True)
                else:
                    yield replace(run, errors=errors, floor=self._round_off(faintness))
            allowed = min(allowed, self._allowed(tol, faintness))
            if not _forgets(hierarchy, allowed):
                horizon = min(stretch * hierarchy.problem.duration, most * self._lifetime)
                if hierarchy.free and horizon == hierarchy.problem.duration:
                    # Free fermions gain no patterns, and the same run again would prove nothing.
                    fits[0] = max(rounded(fits[0] / 3), 1e-12)
                hierarchy = self._longer(hierarchy, horizon)
            fits[0] = fit or min(fits[0], self._fit(hierarchy, allowed))
            # A faint value feels patterns that are too weak for the ladder to look ahead to.
            counts = census(fitted.baths, faint := max(budget_for(allowed), budget))
            refinement.budget = faint if counts[faint] == counts[budget] else budget
            refinement.tighten(hierarchy)

    @staticmethod
    def _allowed(tol: float, faintness: float) -> float:
        """What the modes may leave out within one lifetime."""
        return min(tol / max(1, FAINT * faintness), 1e-2)

    def _fit(self, hierarchy: Hierarchy, allowed: float) -> float:
        """For the last run's horizon, which is this one if the baths have forgotten."""
        lifetimes = hierarchy.problem.duration / self._lifetime
        growing = 5 if hierarchy.bosons else LEAD_STRETCH**3 / 3
        share = min(lifetimes / 3, growing) if _forgets(hierarchy, allowed) else growing
        return rounded(max(share * allowed, 1e-12))

    def _round_off(self, faintness: float) -> float:
        iterative = 100 * RESIDUAL * isinstance(self._question, Fluctuations)
        return 1e-16 * (10 + self._rate * self._lifetime) + 1e-16 * faintness + iterative

    def _answer(
        self, hierarchy: Hierarchy, fitted: Fitted, resolvent: Solves, tol: float
    ) -> tuple[Array, float, float]:
        """The values, the size that `tol` refers to, and by what factor that is below the usual."""
        space, steady, question = hierarchy.space, resolvent.steady(), self._question
        if isinstance(question, SteadyCurrents):
            meter, duration = Meter(hierarchy, fitted), hierarchy.problem.duration
            values = meter.read(steady[None, : meter.head], np.array([duration]))[0]
            scale = max(meter.scale(values), BALANCED * meter.usual * question.balanced)
            share = self._lifetime / duration * fitted.error
            return values, scale, meter.misfit / scale / share / FAINT
        if not isinstance(question, Fluctuations):
            return space.reduce(steady[: space.size**2])[0], 1.0, 1.0
        a, frequencies = question.operator, question.frequencies
        readout, unit = as_vector(space.lift(a.conj().T).toarray()), np.eye(len(a))
        mean = np.conj(readout @ steady[: len(readout)])
        source = apply(a - mean * unit, steady, unit, space.size)
        if question.reverse:
            source += question.reverse * apply(unit, steady, a - mean * unit, space.size)
        values = 2 * resolvent.laplace(source, readout, frequencies.ravel()).real
        usual = np.linalg.norm(a, 2) ** 2 / max(resolvent.rate, np.abs(frequencies).max())
        # A state from which the operator takes nothing is dark, and has no scale of its own.
        dark = np.abs(source).max() <= 1e-14 * np.linalg.norm(a, 2)
        scale = max(np.abs(values).max(), 1e-14 * usual / tol * dark, 1e-300)
        return values.reshape(frequencies.shape), scale, 1.0 if dark else usual / scale


def _forgets(hierarchy: Hierarchy, allowed: float) -> bool:
    """Never where only a new fit shows the error of the last, as in a spectrum's faint wings."""
    problem = hierarchy.problem
    if isinstance(problem.question, Fluctuations) or hierarchy.frequency * problem.duration > TURNS:
        return False
    return all(noise.forgets(FORGOTTEN * allowed) for noise in hierarchy.noises)
