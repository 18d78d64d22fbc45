"""`Fold`: the EDM with its old arms folded into a few memory modes.

The future sees the old arms of a stationary Gaussian bath only through a few linear combinations.
In that basis the EDM is the same at every time, and obeys a hierarchy of equations of motion:

    d rho/dt = [L_S + sum A_ij a_i^+ a_j + S^- c.a + (S^- b_1 + S^+ b_2).a^+] rho

where c exp(A t) b fits (Re f, 2 Im f). Finite baths join the system as they are.
"""

from dataclasses import dataclass, replace

import numpy as np

from ... import checks
from ...model.needs import OF_THE_SYSTEM, Need
from ...model.problem import Problem
from ...model.questions import Steady
from ...model.rewriting import with_sinks
from ...model.steering import Gradient
from ..context import Context, OutOfReach, Unstable
from ..contract import Ladder, Method, Quote, Run
from ..joint.closed import MOST_LEVELS, Closed, is_closed, tidied
from ..joint.currents import ClosedCurrents
from ..joint.space import joint_dimension
from .currents import Meter
from .gradients import Steering
from .hierarchy import FINEST, Fitted, Hierarchy
from .patterns import budget_for
from .refinement import Refinement, rounded
from .stationary import Stationary

FITS = (8, 2, 1 / 2, 1 / 8)
"""`fit` on the first runs, in units of `tol`."""
CHEAP = 0.3
MOST_OPEN_LEVELS = 2**10


@dataclass(frozen=True, repr=False, kw_only=True)
class Fold(Method):
    """For stationary Gaussian baths, leads, and finite baths small enough to need no compression.

    The cost is linear in the duration, and there is no time step to choose.

    Args:
        fit: The error that the memory modes may leave in a state. Smaller values add modes.
        threshold: Occupation patterns of the modes that are less important than this are dropped.
            If it is given there is one run, with no estimate of its error.
    """

    fit: float | None = None
    threshold: float | None = None

    _supports = OF_THE_SYSTEM | {
        Need.FINITE,
        Need.LINKS,
        Need.GAUSSIAN,
        Need.FERMIONS,
        Need.GRADIENT,
        Need.STEADY,
        Need.CURRENTS,
    }
    _has_bonds = False

    def __post_init__(self) -> None:
        for name, value in self.settings().items():
            if not 1e-250 <= checks.positive(value, name) < 1:
                raise ValueError(f"{name} must lie between 1e-250 and 1, but is {value}")
            vars(self)[name] = float(value)

    def _misfit(self, problem: Problem) -> str | None:
        most = MOST_LEVELS if is_closed(problem) and problem.question.timed else MOST_OPEN_LEVELS
        if (levels := joint_dimension(problem)) > most:
            return (
                f"Fold keeps the system and its finite baths whole, up to {most} levels, and they"
                f" have {levels if levels < 10**9 else 'more than 1e9'}"
            )
        return None

    def _ladder(self, problem: Problem, tol: float, context: Context) -> Ladder:
        if isinstance(problem.question, Steady):
            yield from Stationary(problem, problem.question, context).ladder(
                Fold, self.fit, self.threshold, tol
            )
            return
        if isinstance(problem.question, Gradient):
            yield from Steering(problem, problem.question, context).ladder(
                Fold, self.fit, self.threshold, tol
            )
            return
        if is_closed(problem):
            kind = ClosedCurrents if problem.question.current else Closed
            yield from kind(problem, context).ladder(self, not self.threshold)
            return
        hierarchy = Hierarchy(with_sinks(problem), context)
        if self.threshold is None and hierarchy.noises:
            yield from self._refine(hierarchy, tol)
        else:
            yield from self._once(hierarchy, tol)

    def _once(self, hierarchy: Hierarchy, tol: float) -> Ladder:
        fitted = hierarchy.fitted(self.fit or rounded(min(tol, 1e-2) / 2))
        method = replace(self, fit=fitted.fit) if hierarchy.noises else self
        threshold = self.threshold or 0.1
        cost = hierarchy.cost(fitted, budget_for(threshold))
        yield Quote(cost.seconds, cost.seconds, cost.memory)
        try:
            run = method._propagate(hierarchy, fitted, tol)
        except Unstable:
            raise Unstable(f"the hierarchy is unstable at threshold={threshold:g}") from None
        if fitted.floor > max(fitted.fit, tol):
            text = f"the memory modes fit the bath only to {fitted.floor:.1e}: try March."
            run = replace(run, warnings=(text,))
        yield replace(run, errors=None if self.threshold else np.zeros(len(run.values)))

    def _refine(self, hierarchy: Hierarchy, tol: float) -> Ladder:
        fits = [self.fit] if self.fit else [rounded(min(tol, 1e-2) * share) for share in FITS]
        refinement = Refinement(hierarchy, tol, fits)
        done: dict[tuple[float, int], Run] = {}
        while True:
            yield (quote := refinement.quote())
            method = Fold(fit=refinement.fitted.fit, threshold=refinement.threshold)
            try:
                key = refinement.fitted.fit, hierarchy.needed(refinement.budget)
                run = done.get(key) or method._propagate(hierarchy, refinement.fitted, tol)
                done = {key: (run := replace(run, method=method))}
            except Unstable:
                refinement.fail()
            else:
                errors = refinement.record(run.values, run.scale)
                run = replace(run, refutes=refinement.refutes)
                if hierarchy.problem.question.current:
                    misfits = Meter(hierarchy, refinement.fitted).misfits() / run.scale
                    closer = self.fit or _closer(hierarchy, refinement.fitted, tol / 2 * run.scale)
                    if errors.max() < tol < misfits.max() and closer >= refinement.fitted.fit:
                        yield replace(run, errors=errors + misfits)
                        raise OutOfReach(
                            f"the memory modes fit the currents only to {misfits.max():.1e}"
                        )
                    fits[:], errors = [min(fit, closer) for fit in fits], errors + misfits
                # An estimate may be low by up to half. A close call is worth another cheap run.
                close = tol / 2 < errors.max() <= tol and quote.seconds < CHEAP
                yield replace(run, errors=2 * errors if close else errors)
            refinement.tighten()

    def _propagate(self, hierarchy: Hierarchy, fitted: Fitted, tol: float) -> Run:
        budget = budget_for(self.threshold or 0.1)
        meter = Meter(hierarchy, fitted) if hierarchy.problem.question.current else None
        states, length, floor = hierarchy.run(fitted, budget, repr(self), tol, meter)
        if meter:
            scale = meter.scale(states)
            return Run(self, states, scale=scale, floor=floor * max(1, meter.usual / scale))
        states, drift = tidied(hierarchy.problem, states)
        lengths = np.full(len(states), length)
        return Run(self, states, bond_dimensions=lengths, trace_drift=drift, floor=floor)


def _closer(hierarchy: Hierarchy, fitted: Fitted, allowed: float) -> float:
    """A `fit` that leaves no more than this in the currents, or else the one that leaves least."""
    fit, best = fitted.fit, (Meter(hierarchy, fitted).misfits().max(), fitted.fit)
    while best[0] > allowed and fit > max(FINEST, best[1] / 1e3):
        fit = rounded(fit / 3)
        if (misfit := Meter(hierarchy, hierarchy.fitted(fit)).misfits().max()) < 0.9 * best[0]:
            best = misfit, fit
    return best[1]
