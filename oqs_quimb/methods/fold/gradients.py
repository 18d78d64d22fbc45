"""Gradients from the hierarchy, whose modes and generators are kept from one pulse to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ...checks import Array
from ...model.problem import Problem
from ...model.steering import Gradient
from ..context import Context, Unstable
from ..contract import Ladder, Method, Quote
from ..joint import adjoint
from ..joint.adjoint import Flow, Passes, Steered
from ..joint.space import (
    Space,
    Sparse,
    anticommutator,
    as_vector,
    commutator,
    liouvillian,
    sandwich,
)
from .hierarchy import Cost, Fitted, Hierarchy
from .patterns import budget_for, census, fastest_decay
from .propagation import UNSTABLE
from .refinement import Refinement, rounded

DENSE = 100
"""Matrices are dense up to this size."""

MOST_SHARE = 30.0
"""The modes' error counts at most so many times. Beyond that only the changes between runs do."""

KEPT_BYTES = 5e8
"""The generators that were used longest ago make room beyond this."""


Kind = Callable[..., Method]
Matrices = tuple[Array | Sparse, Array | Sparse, float, int]
"""The baths' part of the generator, its transpose, its norm, and their bytes."""


@dataclass
class Kept:
    """What does not depend on the pulse, or only on the rates that it leads to.

    Attributes:
        context: The hierarchy's, which takes on the limits of each call.
        local: The system's own part of a `Flow`, its terms and its kicks.
    """

    hierarchy: Hierarchy
    context: Context
    local: tuple[Array | Sparse, list[Array | Sparse], list[Array | Sparse]]
    fits: dict[tuple[float, ...], Fitted] = field(default_factory=dict)
    matrices: dict[tuple[Fitted, int], Matrices] = field(default_factory=dict)


class Steering(Hierarchy):
    """A hierarchy for pulses of about one strength: its rates go by powers of two."""

    def __init__(self, problem: Problem, question: Gradient, context: Context) -> None:
        reach = _reach(question) if problem.environment.fermions else 0.0
        if not isinstance(kept := question.kept.get(f"Fold {reach}"), Kept):
            kept = question.kept[f"Fold {reach}"] = _keep(problem, question, reach)
        vars(kept.context).update(vars(context))
        vars(self).update(vars(kept.hierarchy))
        self.problem, self.question, self._context, self._kept = problem, question, context, kept
        pulse = np.tensordot(question.amplitudes, question.controls, 1)
        self._rates = list(self._rates)
        for k, noise in enumerate(self.noises):
            more = np.mean(noise.turning(pulse) ** 2) ** 0.5 + noise.turning(problem.loss[None])[0]
            self._rates[k] *= 2 ** round(np.log2(1 + more / self._rates[k]) + 0.2)

    def fitted(self, fit: float) -> Fitted:
        if (key := (fit, *self._rates)) not in self._kept.fits:
            self._kept.fits[key] = super().fitted(fit)
        return self._kept.fits[key]

    def cost(self, fitted: Fitted, budget: int) -> Cost:
        """A product costs an eightieth of the assembly, or twice that with sparse controls."""
        plain, rows = super().cost(fitted, budget), len(self.question.goal.targets)
        rate = self.frequency + fastest_decay(fitted.baths, budget)
        product = rows * plain.setup / (80 if self.space.size**2 <= DENSE else 40)
        seconds = adjoint.products(self.problem, self.question, rate) * product
        length = census(fitted.baths, budget)[-1] * self.space.size**2
        memory = plain.memory + 8 * rows * length * adjoint.FEW_VECTORS
        return Cost(plain.setup, plain.setup + seconds, memory)

    def ladder(self, kind: Kind, fit: float | None, threshold: float | None, tol: float) -> Ladder:
        if threshold is None and self.noises:
            return self._refined(kind, fit, tol)
        return self._once(kind, fit, threshold, tol)

    def _once(self, kind: Kind, fit: float | None, threshold: float | None, tol: float) -> Ladder:
        """Only the time stepping can get finer, if the values turn out to be small."""
        fitted, budget = (
            self.fitted(fit or rounded(min(tol, 1e-2) / 8)),
            budget_for(threshold or 0.1),
        )
        method = kind(fit=fitted.fit if self.noises else fit, threshold=threshold)
        cost, gain = self.cost(fitted, budget), 1.0
        for _ in range(2):
            yield Quote(cost.seconds, cost.seconds, cost.memory)
            run = self._run(method, fitted, budget, adjoint.precision(tol, gain))
            if self.noises and fitted.floor > max(fitted.fit, tol):
                text = f"the memory modes fit the bath only to {fitted.floor:.1e}."
                run = replace(run, warnings=(text,))
            yield replace(run, errors=None) if threshold else run
            gain = self.question.magnification(run.values)

    def _refined(self, kind: Kind, fit: float | None, tol: float) -> Ladder:
        """The modes too get finer with every run, so that the changes show what they leave out."""
        loosest, gain = min(tol, 1e-2), 1.0
        fits = [fit or rounded(loosest)]
        refinement = Refinement(self, tol, fits)
        while True:
            yield refinement.quote()
            fitted, budget = refinement.fitted, refinement.budget
            method = kind(fit=fitted.fit, threshold=refinement.threshold)
            try:
                run = self._run(method, fitted, budget, adjoint.precision(tol, gain))
            except Unstable:
                refinement.fail()
            else:
                gain = self.question.magnification(run.values)
                errors = refinement.record(
                    run.values, run.scale * run.shares, min(gain, MOST_SHARE)
                )
                yield run.with_more(errors.max())
            enough = loosest / 4 ** np.ceil(np.log2(2 * min(gain, MOST_SHARE)) / 2)
            halvings = 2 if fits[-1] > 1.1 * enough else int(fits[-1] > enough / 15)
            fits.append(
                fit or rounded(loosest / 2 ** round(np.log2(loosest / fits[-1]) + halvings))
            )
            refinement.tighten()
            # Runs can agree by lacking the same tier, so go as deep as states this exact would.
            refinement.budget = max(
                refinement.budget, budget_for(loosest / 3 / min(gain, MOST_SHARE))
            )

    def _run(self, method: Method, fitted: Fitted, budget: int, error: float) -> Steered:
        flow, patterns = self._flow(fitted, budget)
        starts, targets = self._ends
        start = np.zeros((len(starts), patterns, starts.shape[1]))
        target = start.copy()
        start[:, 0], target[:, 0] = starts, targets
        start, target = (part.reshape(1, len(starts), -1) for part in (start, target))

        def again(question: Gradient) -> Array:
            passes = Passes(flow, self.problem, question, start.nbytes, error, self._context)
            with self._context.task(repr(method), passes.length) as bar:
                values = passes(start, lambda x: (float(np.vdot(target, x)), target), bar.update)
            if not abs(values[0]) <= UNSTABLE * question.goal.bound:
                raise Unstable(f"the hierarchy is unstable with {method!r}")
            return values

        return adjoint.finished(method, self.problem, again(self.question), again, error)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """The goal's starts and targets with the finite baths, as columns."""
        problem, goal = self.problem, self.question.goal
        spaces = [Space(problem)]
        if goal.starts is not None:
            spaces = [Space(problem.starting(start, self.question)) for start in goal.starts]
        ends = [space.state() for space in spaces], map(self.space.lift, goal.targets)
        starts, targets = ([as_vector(end.toarray()).real for end in side] for side in ends)
        return np.transpose(starts), np.transpose(targets)

    def _flow(self, fitted: Fitted, budget: int) -> tuple[Flow, int]:
        """With the number of patterns. Vectors go by the element of rho, and then by pattern."""
        kept, head = self._kept.matrices, self.space.size**2
        matrices = kept.pop((fitted, budget), None) or self._matrices(fitted, budget)
        while kept and sum(sizes for *_, sizes in kept.values()) > KEPT_BYTES:
            del kept[next(iter(kept))]
        kept[fitted, budget] = forward, backward, norm, _ = matrices
        products = partial(_product, forward), partial(_product, backward)
        return Flow(products, norm, *self._kept.local), forward.shape[0] // head

    def _matrices(self, fitted: Fitted, budget: int) -> Matrices:
        matrix, head = self.generator(fitted, budget).matrix().tocsr(), self.space.size**2
        matrix.eliminate_zeros()
        order = np.arange(matrix.shape[0]).reshape(-1, head).T.ravel()
        matrix = matrix[order][:, order]
        both = [m.toarray() if len(order) <= DENSE else m.tocsr() for m in (matrix, matrix.T)]
        return both[0], both[1], float(abs(matrix).sum(axis=1).max()), 32 * matrix.nnz


class _Reaching(Hierarchy):
    """Its leads keep their detail up to frequencies that are higher by `reach`."""

    def __init__(self, problem: Problem, context: Context, reach: float) -> None:
        self._reach = reach
        super().__init__(problem, context)

    def _highest(self) -> float:
        return super()._highest() + self._reach


def _reach(question: Gradient) -> float:
    """The frequencies of the pulse and of its steps, rounded up so that many pulses share them."""
    turn = (np.abs(question.amplitudes) @ question.turns).max()
    return float(8 * 16 ** np.ceil(np.log2(1 + turn / 8) / 4 + 1e-9) / question.width)


def _keep(problem: Problem, question: Gradient, reach: float) -> Kept:
    """A small system's own block is applied with the controls, as one dense product."""
    hierarchy = _Reaching(problem, context := Context(), reach)
    lift, drive = hierarchy.space.lift, problem.drive
    own = anticommutator(-lift(problem.loss))
    terms = [
        commutator(lift(h)) for h in (*question.controls, *(drive.hamiltonians if drive else ()))
    ]
    terms += [liouvillian(lift(0 * jump), [lift(jump)]) for jump in (drive.jumps if drive else ())]
    kicks = [sandwich(lift(kick.left), lift(kick.right)) for kick in problem.kicks]
    if own.shape[0] <= DENSE:
        own, hierarchy._system = (own + hierarchy._system).toarray(), 0 * own
        terms, kicks = ([matrix.toarray() for matrix in group] for group in (terms, kicks))
    return Kept(hierarchy, context, (own, terms, kicks))


def _product(matrix: Array | Sparse, x: Array) -> Array:
    return (matrix @ x.reshape(matrix.shape[0], -1)).reshape(x.shape)
