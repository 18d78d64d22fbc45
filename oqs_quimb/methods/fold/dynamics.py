"""The hierarchy in time: dx/dt = G x, by dense powers, by Krylov steps, or under a drive.

A vector is real. It has one row if the state is Hermitian, and else two: its real and imaginary
parts.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...budget import OutOfReach, Unstable
from ...checks import Array
from ...interfaces.candidate import Request
from ...interfaces.evolution import CurrentSizes, Metered
from ...interfaces.knob import History, Run, rounded
from ...interfaces.method import Method
from ...interfaces.question import Question
from ...interfaces.resuming import Snapshot, keeping
from ...interfaces.stepwise import Stepwise
from ...model.problem import Kick, Problem
from ...model.rewriting import with_sinks
from ...numerics import driven
from ...numerics.krylov import Exponential, Step, krylov_step
from ...numerics.sparse import row_norm
from ..joint.space import Space, apply, as_vector
from .costs import cost
from .currents import CurrentReadout
from .fermions import FermionGenerator
from .generator import Generator, driving
from .hierarchy import FINEST, Fitted, Hierarchy
from .knobs import LOOSEST, STEPPING, Extent, FoldSettings, HierarchyCandidate

FITS = (8, 2, 1 / 2, 1 / 8)
"""`fit` on the first runs, in units of `tol`. The last one then stays."""

OUTPUTS = 2_000_000
"""About the most numbers that one step may give as outputs."""

SLICES = 32
"""A step crosses up to so many slices of a pulse."""

UNSTABLE = 3.0
"""A state this many times larger than any state can be has blown up."""

SUSPECT = 1e-8
"""Where round-off might be larger than this, it is measured."""


class Vector(NamedTuple):
    """A state of the hierarchy, and a bound on its density matrix from the operators inserted."""

    rows: Array
    bound: float = 1.0


class Dynamics(Stepwise[Vector, Array], Metered):
    """An output is the first entries of the vector: the empty pattern, and what currents need."""

    def __init__(
        self, problem: Problem, method: Method, hierarchy: Hierarchy, extent: Extent, tol: float
    ) -> None:
        super().__init__(problem, method)
        self._hierarchy, self._space, self._depth = hierarchy, hierarchy.space, extent.depth
        self._fitted = hierarchy.fitted(extent.fit)
        self._dense = cost(hierarchy, self._fitted, extent.depth).dense
        self._error = float(np.clip(tol / 30, 1e-13, 1e-10))
        if hierarchy.noises:
            self._error = float(np.clip(10 * STEPPING * extent.fit, FINEST, 3e-4))
        self._head = self.readout.head if problem.current else self._space.size**2
        self.most_outputs = 1 + OUTPUTS // (1000 + self._head)

    @cached_property
    def readout(self) -> CurrentReadout:
        return CurrentReadout(self._hierarchy, self._fitted)

    @property
    def current_sizes(self) -> CurrentSizes:
        return self.readout.sizes

    def currents(self) -> Array:
        return self._through(self.problem, lambda x, t: self.readout.read(x, t[: len(x)]))

    def answer(self, question: Question) -> Array:
        """The generator is large, and is not kept."""
        try:
            values = super().answer(question)
            self.round_off = self.round_off or self._rounding
            return values
        finally:
            for name in ("_generator", "_exponential", "_driving"):
                vars(self).pop(name, None)

    @cached_property
    def _generator(self) -> Generator:
        system, whole = self._hierarchy.system_terms[0], self.problem.branching
        return self._hierarchy.generator(self._fitted, self._depth, system, whole)

    @property
    def _length(self) -> int:
        return self._generator.shape[0]

    def _initial(self, problem: Problem) -> Vector:
        space = self._space if problem is self.problem else Space(with_sinks(problem))
        rows = np.zeros((1, self._length))
        rows[0, : space.size**2] = as_vector(space.state().toarray()).real
        return Vector(rows)

    def insert(self, x: Vector, left: Array, right: Array) -> Vector:
        size, sides = len(left), np.array([np.eye(self._hierarchy.problem.dimension)] * 2, complex)
        sides[:, :size, :size] = left, right
        new = apply(sides[0], _joined(x.rows), sides[1], self._space.size)
        hermitian = len(x.rows) == 1 and Kick(0.0, left, right).hermitian
        bound = x.bound * float(np.linalg.norm(sides, 2, axis=(1, 2)).prod())
        return Vector(np.array([new.real] if hermitian else [new.real, new.imag]), bound)

    def _states(self, outputs: Array, times: Array) -> Array:
        return self._space.reduce(outputs[:, : self._space.size**2])

    def _step(
        self, x: Vector, start: float, end: float, times: Array
    ) -> tuple[float, Vector, Array]:
        lags, generator = np.r_[times, end] - start, self._generator
        with np.errstate(over="ignore", invalid="ignore"):
            if end == start:
                reached, rows = end, x.rows
                outputs = np.repeat(rows[None, :, : self._head], len(times), axis=0)
            elif self._hierarchy.problem.drive:
                reached, rows, outputs = self._driven_step(x.rows, start, end, times)
            elif self._dense:
                path = self._exponential(x.rows, lags)
                reached, rows, outputs = end, path[-1], path[:-1, :, : self._head]
            else:
                leak = self._error / self.problem.duration
                step = krylov_step(
                    generator.on_rows, generator.norm, x.rows, lags, leak, self._head
                )
                reached, rows, outputs = end if step[0] == lags[-1] else start + step[0], *step[1:]
        if not np.abs(rows[:, : self._space.size**2]).max() <= UNSTABLE * x.bound:
            raise Unstable(f"the hierarchy is unstable with {self.method!r}")
        return reached, Vector(rows, x.bound), _joined(outputs.swapaxes(0, 1))

    @cached_property
    def _exponential(self) -> Exponential:
        return Exponential(self._generator.matrix().toarray(), self.problem.duration)

    @cached_property
    def _driving(self) -> tuple[driven.Product, Array]:
        """The product with the whole generator, and the norm of each of the drive's terms."""
        generator, fermions = self._generator, self._hierarchy.fermions
        terms: Sequence = self._hierarchy.system_terms[1:]
        if fermions and isinstance(generator, FermionGenerator):
            terms = fermions.timed(terms, generator.signs)
        return driving(generator, terms), np.array(list(map(row_norm, terms)))

    def _driven_step(self, rows: Array, start: float, end: float, times: Array) -> Step:
        """Across one panel of the drive, or across a few slices up to the next outputs."""
        drive, duration = self._hierarchy.problem.drive, self.problem.duration
        assert drive
        panels, (product, norms), norm = drive.panels, self._driving, self._generator.norm
        for _ in range(SLICES if drive.sliced else 1):
            panel = int(panels.starts.searchsorted(start, "right")) - 1
            stop = min(end, panels.ends[panel])
            lags = np.append(times[: times.searchsorted(stop, "right")], stop) - start
            if drive.sliced:
                weights, error = panels.series[panel, 0], self._error / 10 * lags[-1] / duration
                rate = norm + np.abs(weights) @ norms
                path = driven.on_slice(product, weights, rate, rows, lags, error)
            else:
                error = self._error / (10 + self._hierarchy.frequency * duration)
                path = driven.on_panel(product, panels, norm, rows, start, lags, error)
            outputs = np.empty((len(lags), len(rows), self._head))
            for output, rows in zip(outputs, path):
                output[:] = rows[:, : self._head]
            start = stop
            if len(lags) > 1 or stop == end:
                break
        return start, rows, outputs[:-1]

    @property
    def _rounding(self) -> float:
        """A bound. Without noise there is no knob, so the error of the time steps counts here."""
        stepping = 0.0 if self._hierarchy.noises or self._dense else 10 * self._error
        return 2e-16 * (20 + self._generator.norm * self.problem.duration) + stepping

    def _through(self, problem: Problem, read: Callable[[Array, Array], Array]) -> Array:
        values, rounding = super()._through(problem, read), self._rounding
        if self._dense and rounding > SUSPECT:
            rounding = min(rounding, self._shaken(problem, read, values))
        self.round_off = max(self.round_off, rounding)
        return values

    def _shaken(
        self, problem: Problem, read: Callable[[Array, Array], Array], values: Array
    ) -> float:
        """Whether fast rates drown slow ones depends on where they stand: shake the last digits."""
        matrix, other, change = self._generator.matrix().toarray(), copy(self), 0.0
        for seed in range(2):
            noise = 1 + 1e-15 * np.random.default_rng(seed).normal(size=matrix.shape)
            other._exponential = Exponential(matrix * noise, problem.duration)
            try:
                with keeping(None):
                    change = max(
                        change, np.abs(Stepwise._through(other, problem, read) - values).max()
                    )
            except Unstable:
                return np.inf
        # What was lost beside a high level as the generator was added up cannot be shaken.
        lost = 0.0
        if self._space.jumps or problem.environment.clusters:
            lost = 2e-16 * np.abs(self._hierarchy.hamiltonians).max() * problem.duration
        return 1e-13 + 3 * change + lost

    @cached_property
    def _basis(self) -> Array:
        """It identifies the memory modes, since a fit leaves their signs to round-off."""
        return np.concatenate([[], *(bath.readout.ravel() for bath in self._fitted.baths)])

    def _stored(self, x: Vector) -> Snapshot:
        return {"vector": x.rows, "basis": self._basis, "bound": np.array(x.bound)}

    def _restored(self, snapshot: Snapshot) -> Vector:
        basis, floor = snapshot.get("basis", np.zeros(0)), 1e-6 * np.abs(self._basis).max(initial=0)
        same = basis.shape == self._basis.shape and np.allclose(basis, self._basis, 0, floor)
        if not same or snapshot["vector"].shape[1] != self._length:
            raise ValueError("the memory modes differ")
        return Vector(np.array(snapshot["vector"]), float(snapshot.get("bound", 1.0)))


def _joined(rows: Array) -> Array:
    return rows[0] if len(rows) == 1 else rows[0] + 1j * rows[1]


class DynamicsCandidate(HierarchyCandidate):
    """Currents feel the fastest modes soon after a start, and may need a closer fit than states."""

    confirms = True

    def __init__(self, given: FoldSettings, request: Request) -> None:
        self._unit = min(request.tol, LOOSEST)
        fit = self._unit * (FITS[2] if given.threshold else FITS[0])
        super().__init__(given, request, Hierarchy(with_sinks(request.problem)), fit)
        self.confirms = self.recovers

    def build(self, settings: Extent) -> Dynamics:
        problem, tol = self._request.problem, self._request.tol
        return Dynamics(problem, self._method(settings), self._hierarchy, settings, tol)

    def left_out(self, run: Run[Extent]) -> Array | float:
        error = super().left_out(run)
        if not self._request.problem.current:
            return error
        assert isinstance(run.evolution, Dynamics)
        return error + run.evolution.readout.misfits() / run.scale.size

    def finer(self, extent: Extent, history: History[Extent]) -> Extent:
        fit = min(extent.fit, rounded(self._unit * FITS[min(history.turns, len(FITS) - 1)]))
        if self._hierarchy.free and history.turns >= len(FITS):
            # Free fermions gain no patterns, and the same run again would prove nothing.
            fit = rounded(max(extent.fit / 4, FINEST))
        if self._request.problem.current and history.path:
            fit = min(fit, self._fit_for_currents(extent, history))
        return self._deepened(extent, replace(extent, fit=self._given.fit or fit), history)

    def _misfits(self, fitted: Fitted) -> Array:
        return CurrentReadout(self._hierarchy, fitted).misfits()

    def _fit_for_currents(self, extent: Extent, history: History[Extent]) -> float:
        """One that leaves half of `tol` in them, or else the one that leaves least."""
        size, fit = np.max(history.scale.size), extent.fit
        misfit = least = self._misfits(self._fitted(extent)).max() / size
        best = fit
        while not self._given.fit and least > history.tol / 2 and fit > max(FINEST, best / 1e3):
            fit = rounded(fit / 3)
            if (closer := self._misfits(self._hierarchy.fitted(fit)).max() / size) < 0.9 * least:
                least, best = closer, fit
        if best == extent.fit and history.estimates[-1] - misfit < history.tol < misfit:
            raise OutOfReach(f"the memory modes fit the currents only to {misfit:.1e}")
        return best
