"""The hierarchy with its adjoint. Modes and generators are kept from one pulse to the next.

Vectors go by the element of rho and then by pattern, so that a control acts as one small product.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ... import budget
from ...budget import Unstable
from ...checks import Array
from ...interfaces.candidate import Request
from ...interfaces.evolution import Reversible
from ...interfaces.knob import History, rounded
from ...interfaces.method import Method
from ...model.problem import Problem
from ...model.steering import Steering
from ...numerics import adjoint
from ...numerics.adjoint import Flow, Objective
from ...numerics.patterns import depth_for
from ...numerics.sparse import Sparse, row_norm
from ..joint.precision import Precision
from ..joint.space import Space, anticommutator, as_vector, commutator, sandwich
from .costs import HierarchyCost, cost
from .dynamics import UNSTABLE
from .generator import DENSE_TERMS
from .hierarchy import Fitted, Hierarchy
from .knobs import LOOSEST, Extent, FoldSettings, HierarchyCandidate
from .patterns import census, fastest_decay

KEPT_BYTES = 5e8
"""The generators that were used longest ago make room beyond this."""


class Prepared:
    """What does not depend on the pulse, or only on the rates that it leads to."""

    def __init__(self, problem: Problem, steering: Steering, reach: float) -> None:
        self.hierarchy, self._controls = Hierarchy(problem, reach), steering.controls
        self._flows: dict[tuple[Fitted, int], tuple[Flow, int, int]] = {}

    @cached_property
    def _local(self) -> tuple[Sparse, Sparse, list[Sparse], list[Sparse]]:
        """The system's block in the hierarchy, and a `Flow`'s own part, terms and kicks."""
        problem, lift = self.hierarchy.problem, self.hierarchy.space.lift
        (system, *drive), own = self.hierarchy.system_terms, anticommutator(-lift(problem.loss))
        terms = [*(commutator(lift(h)) for h in self._controls), *drive]
        kicks = [sandwich(lift(kick.left), lift(kick.right)) for kick in problem.kicks]
        if own.shape[0] <= DENSE_TERMS:  # it is then applied with the controls, as one product
            own, system = (own + system).toarray(), 0 * own
            terms, kicks = ([matrix.toarray() for matrix in group] for group in (terms, kicks))
        return system, own, terms, kicks

    def flow(self, fitted: Fitted, depth: int) -> tuple[Flow, int]:
        """With the number of patterns."""
        found = self._flows.pop((fitted, depth), None) or self._assembled(fitted, depth)
        while self._flows and sum(size for *_, size in self._flows.values()) > KEPT_BYTES:
            del self._flows[next(iter(self._flows))]
        self._flows[fitted, depth] = found
        return found[:2]

    def _assembled(self, fitted: Fitted, depth: int) -> tuple[Flow, int, int]:
        matrix = self.hierarchy.generator(fitted, depth, self._local[0], True).matrix().tocsr()
        matrix.eliminate_zeros()
        order = np.arange(matrix.shape[0]).reshape(-1, self.hierarchy.space.size**2).T
        matrix = matrix[order.ravel()][:, order.ravel()]
        forward, backward = (
            partial(_product, m.toarray() if order.size <= DENSE_TERMS else m.tocsr())
            for m in (matrix, matrix.T)
        )
        flow = Flow((forward, backward), row_norm(matrix), *self._local[1:])
        return flow, order.shape[1], 32 * matrix.nnz


class Steered(Reversible):
    """All the goal's starts go together, as the columns of one vector."""

    round_off = 1e-14

    def __init__(
        self, problem: Problem, method: Method, prepared: Prepared, fitted: Fitted, extent: Extent
    ) -> None:
        super().__init__(problem, method)
        self._space, self.precision = prepared.hierarchy.space, extent.precision
        self._assemble = partial(prepared.flow, fitted, extent.depth)

    @cached_property
    def _assembled(self) -> tuple[Flow, int]:
        return self._assemble()

    @property
    def flow(self) -> Flow:
        return self._assembled[0]

    def ends(self) -> Iterator[tuple[Array, Objective]]:
        start, target = self._ends

        def objective(x: Array) -> tuple[float, Array]:
            assert self.problem.steering
            if not abs(value := np.vdot(target, x)) <= UNSTABLE * self.problem.steering.goal.bound:
                raise Unstable(f"the hierarchy is unstable with {self.method!r}")
            return float(value), target

        yield start, objective

    @cached_property
    def _ends(self) -> Array:
        """The goal's starts and targets with the finite baths, on the empty pattern."""
        problem = self.problem
        assert problem.steering
        goal = problem.steering.goal
        problems = [problem] if goal.starts is None else map(problem.starting, goal.starts)
        sides = [Space(one).state() for one in problems], map(self._space.lift, goal.targets)
        columns = np.array([[as_vector(end.toarray()).real for end in side] for side in sides])
        ends = np.zeros((2, self._space.size**2, self._assembled[1], len(goal.targets)))
        ends[:, :, 0] = columns.swapaxes(1, 2)
        return ends.reshape(2, 1, self._space.size**2, -1)

    def release(self) -> None:
        for name in ("_assembled", "_ends"):
            vars(self).pop(name, None)


class SteeredCandidate(HierarchyCandidate):
    """For pulses of about one strength: its rates go by powers of two, so that they share modes."""

    def __init__(self, given: FoldSettings, request: Request) -> None:
        problem, steering = request.problem, request.problem.steering
        assert steering
        reach = _reach(steering) if problem.environment.fermions else 0.0
        if not isinstance(prepared := steering.prepared.get(f"Fold {reach}"), Prepared):
            prepared = steering.prepared[f"Fold {reach}"] = Prepared(problem, steering, reach)
        self._prepared, self._steering, self._unit = prepared, steering, min(request.tol, LOOSEST)
        super().__init__(
            given, request, prepared.hierarchy, self._unit / (8 if given.threshold else 1)
        )
        self.first = replace(self.first, precision=adjoint.precision(request.tol))
        self.knobs = [*self.knobs, Precision()]
        budget.reserve(64.0 * len(steering.amplitudes) * problem.state.size, "the pulse")
        pulse, self._rates = np.tensordot(steering.amplitudes, steering.controls, 1), []
        for noise, rate in zip(self._hierarchy.noises, self._hierarchy.rates):
            more = np.mean(noise.turning(pulse) ** 2) ** 0.5 + noise.turning(problem.loss[None])[0]
            self._rates.append(rate * 2 ** round(np.log2(1 + more / rate) + 0.2))

    def _fitted(self, extent: Extent) -> Fitted:
        return self._hierarchy.fitted(extent.fit, self._rates)

    def _cost(self, extent: Extent) -> HierarchyCost:
        """A product costs an eightieth of the assembly, or twice that with sparse controls."""
        hierarchy, fitted = self._hierarchy, self._fitted(extent)
        plain, rows = cost(hierarchy, fitted, extent.depth), len(self._steering.goal.targets)
        head, rate = hierarchy.space.size**2, fastest_decay(fitted.baths, extent.depth)
        count = adjoint.products(hierarchy.problem, self._steering, hierarchy.frequency + rate)
        seconds = count * rows * plain.setup / (80 if head <= DENSE_TERMS else 40)
        length = census(fitted.baths, hierarchy.needed(extent.depth))[-1] * head
        memory = plain.memory + 8 * rows * length * adjoint.FEW_VECTORS
        return HierarchyCost(plain.setup, plain.setup + seconds, memory)

    def build(self, settings: Extent) -> Steered:
        method, fitted = self._method(settings), self._fitted(settings)
        return Steered(self._request.problem, method, self._prepared, fitted, settings)

    def finer(self, extent: Extent, history: History[Extent]) -> Extent:
        """The fit falls by powers of two: quickly to what the values need, and then on a little."""
        unit, gain = self._unit, max(history.scale.gain, 1)
        enough = unit / 4 ** np.ceil(np.log2(2 * gain) / 2)
        halvings = 2 if extent.fit > 1.1 * enough else int(extent.fit > enough / 15)
        fit = self._given.fit or rounded(unit / 2 ** round(np.log2(unit / extent.fit) + halvings))
        precision = adjoint.precision(history.tol, history.scale.magnification)
        new = self._deepened(extent, replace(extent, fit=fit, precision=precision), history)
        # Runs can agree by lacking the same tier, so go as deep as states this exact would.
        return replace(new, depth=max(new.depth, depth_for(unit / 3 / gain)))


def _reach(steering: Steering) -> float:
    """The frequencies of the pulse and of its steps, rounded up so that many pulses share them."""
    turn = (np.abs(steering.amplitudes) @ steering.turns).max()
    return float(8 * 16 ** np.ceil(np.log2(1 + turn / 8) / 4 + 1e-9) / steering.width)


def _product(matrix: Array | Sparse, x: Array) -> Array:
    return (matrix @ x.reshape(matrix.shape[0], -1)).reshape(x.shape)
