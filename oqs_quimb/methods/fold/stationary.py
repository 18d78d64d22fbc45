"""The hierarchy without end: G x = 0 for the steady state, and (i w - G)^-1 for its fluctuations.

The modes are fitted up to a *horizon*. It starts at the system's relaxation time and grows from run
to run, until the baths have forgotten within it. The modes' error is what they do within the
horizon, of which the state remembers one relaxation time.

A kernel k that has not begun to decay at the horizon, as from a narrow band, looks undamped to
all runs. If it does decay later, k times the square of the relaxation time is left out.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ... import budget
from ...accuracy import factors
from ...budget import OutOfReach, Unstable
from ...checks import Array
from ...interfaces.candidate import Quote, Request, Review
from ...interfaces.evolution import Autonomous, CurrentSizes, Scale
from ...interfaces.knob import History, Run, rounded
from ...interfaces.method import Method
from ...numerics.patterns import depth_for
from ...numerics.resolvent import NOT_UNIQUE, RESIDUAL, SPREAD, Resolvent
from ..joint.space import apply, as_vector
from .costs import cost
from .currents import CurrentReadout
from .generator import Generator
from .hierarchy import Fitted, Hierarchy
from .knobs import LOOSEST, Extent, FoldSettings, HierarchyCandidate
from .noise import LATE_LAGS
from .patterns import census
from .sector_resolvent import SectorResolvent

LONGEST = 1e11
"""Relaxation this much slower than the system's own motion cannot be told from none."""

FIRST_TURNS = 30.0
"""The first horizon, in radians of the system's motion."""

MOST_DETAIL = 30_000
"""Polynomial pieces of a correlation within the horizon."""

STRETCH, LEAD_STRETCH, MOST_STRETCHES = 3.0, 2.0, 8
"""The factor by which the horizon grows, and how often. Leads have no slow modes that add up, so
less will do for them, except for the resolvent, whose frequencies the horizon resolves."""

LEADS = 0.01
"""For leads it stops at this over `tol` relaxation times."""

FITTING = 0.03
"""Seconds for each bath in a run."""

FORGOTTEN = 1e-3
"""Below this part of the allowed error, what is left of a kernel does not count."""

TURNS = 1e5
"""Over more of the system's radians than this, a fit cannot judge its own error."""

NEAR = 30.0
"""Within so many `tol` of its limit or the last run, a steady state is checked for stability."""

FLAT = 0.9
"""A kernel that keeps more than this part over one stretch has not begun to decay."""

GROWING = "a disturbance of the state that it finds grows, as in a laser above threshold"


class Steady(Autonomous):
    """The hierarchy of one horizon, with its linear solves.

    Attributes:
        lifetime: The system's relaxation time, once that is known.
    """

    lifetime = _residual = 0.0

    def __init__(
        self, method: Method, hierarchy: Hierarchy, fitted: Fitted, depth: int, rate: float
    ) -> None:
        super().__init__(hierarchy.problem, method)
        self.hierarchy, self._fitted, self._depth, self.rate = hierarchy, fitted, depth, rate

    @cached_property
    def resolvent(self) -> Resolvent | SectorResolvent:
        hierarchy = self.hierarchy
        if hierarchy.fermions:
            return SectorResolvent(hierarchy, self._fitted, self._depth, self.rate)
        (patterns, bosons), size = hierarchy.parts(self._fitted, self._depth), hierarchy.space.size
        generator, quanta = Generator(hierarchy.system_terms[0], bosons).matrix(), None
        if self.problem.current:
            quanta = patterns.occupations.sum(axis=1).repeat(size**2)
        return Resolvent(generator, np.eye(size).ravel(), self.rate, quanta)

    def release(self) -> None:
        for name in ("resolvent", "_steady"):
            vars(self).pop(name, None)

    @cached_property
    def _steady(self) -> Array:
        return self.resolvent.steady()

    def steady(self) -> Array:
        return self._steady

    def read(self, x: Array) -> Array:
        space = self.hierarchy.space
        return space.reduce(x[: space.size**2])[0]

    def insert(self, x: Array, left: Array, right: Array) -> Array:
        return apply(left, x, right, self.hierarchy.space.size)

    def resolve(self, x: Array, operator: Array, frequencies: Array) -> Array:
        self._residual = SPREAD * RESIDUAL
        readout = as_vector(self.hierarchy.space.lift(operator.conj().T).toarray())
        if isinstance(self.resolvent, SectorResolvent):
            return self.resolvent.laplace(x, readout, frequencies, operator)
        return self.resolvent.laplace(x, readout, frequencies)

    @cached_property
    def _readout(self) -> CurrentReadout:
        return CurrentReadout(self.hierarchy, self._fitted)

    def currents(self) -> Array:
        return self._readout.read(self._steady[None, : self._readout.head], self.times)[0]

    @property
    def current_sizes(self) -> CurrentSizes:
        remembered = self.lifetime / self.problem.duration * self._fitted.error
        return self._readout.sizes._replace(sensitivity=self._readout.misfit / remembered)

    def floor(self, scale: Scale) -> float:
        return 1e-16 * (10 + self.rate * self.lifetime + scale.magnification) + self._residual


class SteadyCandidate(HierarchyCandidate):
    """A pilot run first finds the relaxation time, and how faint the currents are."""

    def __init__(self, given: FoldSettings, request: Request) -> None:
        assert isinstance(given, Method)
        self._problem, self._resolves = request.problem, issubclass(request.needs, Autonomous)
        self._horizons: dict[float, Hierarchy] = {}
        self._needed = 0.0
        pilot = self._pilot(given, self._first_hierarchy())
        self._rate, self._lifetime, hierarchy = pilot.rate, pilot.lifetime, pilot.hierarchy
        gain = request.scale(pilot).gain if self._problem.current else 1.0
        self._allowed, self._stable = min(request.tol / gain, LOOSEST), False
        self._stretch, self._longest = STRETCH, STRETCH**MOST_STRETCHES
        if not (hierarchy.bosons or self._resolves):
            self._stretch = LEAD_STRETCH
            self._longest = float(np.clip(LEADS / request.tol, 8, self._longest))
        if not self._forgets(hierarchy):
            hierarchy = self._until(self._lifetime * self._stretch ** (3 if given.threshold else 1))
        super().__init__(given, request, hierarchy, self._fit(hierarchy))
        self.first = replace(self.first, horizon=hierarchy.problem.duration)

    def _until(self, horizon: float) -> Hierarchy:
        if horizon not in self._horizons:
            problem = self._problem
            assert problem.endless
            if horizon != problem.duration:
                environment = problem.endless(horizon)
                problem = replace(problem, environment=environment, times=np.array([horizon]))
            self._horizons[horizon] = Hierarchy(problem)
        return self._horizons[horizon]

    def _at(self, extent: Extent) -> Hierarchy:
        return self._until(extent.horizon)

    def _first_hierarchy(self) -> Hierarchy:
        """Up to a few periods of the system, or of the baths' effect if it has no motion."""
        hierarchy = self._until(self._problem.duration)
        while not self._problem.system._pace and hierarchy.problem.duration <= 1e15:
            if any(noise.strength > 1 for noise in hierarchy.noises):
                break
            if hierarchy.frequency:
                return self._until(FIRST_TURNS / hierarchy.frequency)
            hierarchy = self._until(FIRST_TURNS * hierarchy.problem.duration)
        return hierarchy

    def _longer(self, hierarchy: Hierarchy, horizon: float) -> Hierarchy:
        detail = max((noise.detail for noise in hierarchy.noises), default=0)
        if (
            horizon not in self._horizons
            and detail * horizon / hierarchy.problem.duration > MOST_DETAIL
        ):
            raise OutOfReach(
                "the bath's correlation, as from a sharp band edge, oscillates too often within the"
                " system's relaxation time"
            )
        return self._until(horizon)

    def _pilot(self, method: Method, hierarchy: Hierarchy) -> Steady:
        """A coarse hierarchy whose horizon is as long as its slowest relaxation."""
        if not hierarchy.space.jumps and not any(noise.decays() for noise in hierarchy.noises):
            raise ValueError(
                "the steady state is not unique, or is never reached: nothing is damped. Use"
                " solve, or add a jump operator or a bath with a continuous spectrum."
            )
        rate = hierarchy.frequency or FIRST_TURNS / hierarchy.problem.duration
        lifetime, rises = np.inf, 0
        while True:
            horizon = hierarchy.problem.duration
            strength = min((noise.strength for noise in hierarchy.noises), default=1.0)
            fitted, depth = hierarchy.fitted(LOOSEST * min(strength, 1)), depth_for(LOOSEST)
            budget.reserve(cost(hierarchy, fitted, depth).memory, "the hierarchy")
            pilot = Steady(method, hierarchy, fitted, depth, rate)
            last, lifetime = lifetime, pilot.resolvent.lifetime()
            rises += lifetime > 10 * last  # only the misfit relaxes the system
            if rises > 1 or not lifetime * rate < LONGEST:
                raise ValueError(NOT_UNIQUE)
            if lifetime <= 2 * horizon or not hierarchy.noises:
                pilot.lifetime = max(lifetime, 10 / rate)
                return pilot
            hierarchy = self._longer(hierarchy, min(lifetime, FIRST_TURNS * horizon))

    def _forgets(self, hierarchy: Hierarchy) -> bool:
        """Never where only a new fit shows the error of the last, as in faint wings of a line."""
        if self._resolves or hierarchy.frequency * hierarchy.problem.duration > TURNS:
            return False
        return all(noise.forgets(FORGOTTEN * self._allowed) for noise in hierarchy.noises)

    def _fit(self, hierarchy: Hierarchy) -> float:
        """For the last run's horizon, which is this one if the baths have forgotten."""
        share = 5 if hierarchy.bosons else LEAD_STRETCH**3 / 3
        if self._forgets(hierarchy):
            share = min(hierarchy.problem.duration / self._lifetime / 3, share)
        return rounded(max(share * self._allowed, 1e-12))

    def quote(self, settings: Extent, history: History[Extent]) -> Quote:
        price = self._cost(settings)
        seconds = 2 * price.setup + FITTING * len(self._at(settings).noises)
        return Quote(seconds, seconds * (4 if self.recovers else 1), price.memory)

    def build(self, settings: Extent) -> Steady:
        method, fitted = self._method(settings), self._fitted(settings)
        steady = Steady(method, self._at(settings), fitted, settings.depth, self._rate)
        steady.lifetime = self._lifetime
        return steady

    def _gain(self, run: Run[Extent]) -> float:
        return run.scale.gain * self._lifetime / run.settings.horizon

    def left_out(self, run: Run[Extent]) -> Array | float:
        hierarchy, horizon = self._at(run.settings), run.settings.horizon
        weight = factors.HORIZON * run.scale.gain * self._lifetime**2
        now, before = _tails(hierarchy, np.array([horizon, horizon / STRETCH])).T
        flat = weight * np.maximum(now - FLAT * before, 0) / (1 - FLAT)
        if flat.sum() > self._request.allowed / 10:
            lags = self._far.problem.duration / STRETCH ** np.arange(MOST_STRETCHES + 1)
            later = _tails(self._far, lags)
            if len(later) == len(flat):  # or else some bath is felt only by then
                decayed = later < now[:, None] / 2
                flat = flat * decayed[:, 0]
                self._needed = lags[decayed[flat.argmax()]].min(initial=lags[0]) * flat.any()
        return super().left_out(run) + flat.sum()

    @cached_property
    def _far(self) -> Hierarchy:
        """As far as the horizon may ever go."""
        hierarchy = self._hierarchy
        horizon, detail = hierarchy.problem.duration, max(n.detail for n in hierarchy.noises)
        while (
            horizon < STRETCH**MOST_STRETCHES * self._lifetime and STRETCH**2 * detail < MOST_DETAIL
        ):
            hierarchy = self._until(horizon := STRETCH**2 * horizon)
            detail = max(noise.detail for noise in hierarchy.noises)
        return hierarchy

    def review(self, run: Run[Extent], errors: Array, history: History[Extent]) -> Review:
        """The linear solve finds an unstable steady state too, and runs may agree on that one."""
        assert isinstance(run.evolution, Steady)
        error, near = errors.max(), 1 if self._stable and self._problem.current else NEAR
        if not self._stable and len(history.path) > 1:
            change = run.values - history.runs[history.path[-2]].values
            error = min(error, np.abs(run.table(change)).max())
        if self.recovers and error < near * history.tol:
            self._stable = not run.evolution.resolvent.grows(0.05 / run.settings.horizon)
            if not self._stable:
                raise Unstable(GROWING)
        return Review()

    def finer(self, extent: Extent, history: History[Extent]) -> Extent:
        self._allowed = min(self._allowed, history.tol / history.scale.gain)
        hierarchy, fit = self._at(extent), extent.fit
        if not self._forgets(hierarchy):
            if self._needed > extent.horizon:
                self._longest = max(self._longest, STRETCH**3 * self._needed / self._lifetime)
            horizon = min(self._stretch * extent.horizon, self._longest * self._lifetime)
            horizon = max(horizon, self._needed)
            if hierarchy.free and horizon == extent.horizon:
                # Free fermions gain no patterns, and the same run again would prove nothing.
                fit = max(rounded(fit / 3), 1e-12)
            hierarchy = self._longer(hierarchy, horizon)
        # A faint value feels patterns that are too weak for `_deepened` to look ahead to.
        faint = max(depth_for(self._allowed), extent.depth)
        counts = census(self._fitted(extent).baths, faint)
        depth = faint if counts[faint] == counts[extent.depth] else extent.depth
        fit = self._given.fit or min(fit, self._fit(hierarchy))
        return self._deepened(extent, Extent(fit, depth, hierarchy.problem.duration), history)


def _tails(hierarchy: Hierarchy, lags: Array) -> Array:
    """(noises, lags): the largest size of each kernel between half of each lag and all of it."""
    places = np.outer(lags, LATE_LAGS)
    sizes = [np.abs(noise.kernel.integral(places.ravel(), 0)) for noise in hierarchy.noises]
    return np.array([size.reshape(len(lags), -1).max(axis=1) for size in sizes])
