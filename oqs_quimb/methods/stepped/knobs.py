"""The two knobs of a method with time steps.

**The step.** A symmetric Trotter splitting gives x(h) = x + c h^2 + O(h^4), and Richardson
extrapolation removes c. Both grids can miss a feature shorter than h, which `grid.py` finds first.

**The cutoff.** The coarser of the last two grids is run again with a looser one, which costs a
small part of the finest run. Both runs can lose the same thing: a coherence that later comes back
(`revivals.py`), or a weak amplitude that every step makes and every compression cuts.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...accuracy import factors
from ...accuracy.laws import Geometric, Power
from ...budget import OutOfReach, Unstable
from ...checks import Array
from ...interfaces.knob import History, Knob, Law, Run, rounded
from ...model.problem import snap
from .method import SteppedMethod
from .revivals import Revivals
from .scales import Scales

LOOSER, SMALLER_BOND = 6.0, 0.75
"""The check of truncation has this many times the cutoff, and this part of `max_bond`."""

LEAST_CUTOFF, MOST_HALVINGS = 1e-13, 12

NEGLIGIBLE = 0.25
"""Below this part of `tol`, truncation is not checked again: half the step doubles its error."""

WILD, MOST_WILD = 3.0, 3
"""If so many cutoffs in a row leave an error above the first, truncation is unstable."""

LEAST_STEPS = 8
"""Fewer are too few to double."""

Runs = Sequence[Run[SteppedMethod]]
Past = History[SteppedMethod]


class Cutoff(Knob[SteppedMethod]):
    """It falls sixfold at each turn.

    Args:
        given: The user's settings.
        checked: Whether there is a second run at all.
    """

    def __init__(self, given: SteppedMethod, revivals: Revivals, checked: bool = True) -> None:
        self._given, self._revivals, self._checked = given, revivals, checked
        self._pairs: dict[SteppedMethod, list[SteppedMethod]] = {}
        self._wild = 0

    def compared(self, settings: SteppedMethod, history: Past) -> list[SteppedMethod]:
        if not self._checked:
            return [settings]
        if settings not in self._pairs:
            coarse = (
                settings if self._given.step else replace(settings, halvings=settings.halvings - 1)
            )
            pair = [_loosened(coarse, history), coarse]
            if coarse in self._pairs and 2 * history.errors[self].max() <= NEGLIGIBLE * history.tol:
                pair = self._pairs[coarse]
            self._pairs[settings] = pair
        return self._pairs[settings]

    def law(self, runs: Runs, settings: SteppedMethod) -> Law:
        if not self._checked:
            return Law()
        ratio = factors.CAPPED_RATIO if is_capped(runs[-1]) else factors.CUTOFF_RATIO
        halvings = max(settings.halvings - 1 - runs[-1].settings.halvings, 0)
        return Geometric(ratio, weight=2.0**halvings)

    def neglected(self, runs: Runs, settings: SteppedMethod) -> Array:
        run, times = runs[-1], runs[-1].evolution.times
        errors = self._revivals.errors(settings.cutoff or 0, times)
        if not self._given.step:
            errors = errors + factors.TRACE_DRIFT * run.trajectory.trace_drift
        if not (self._given.step or is_capped(run)):
            # A weight w that is cut in each of n steps may be one amplitude, which gives n^2 w.
            loose, tight = (r.trajectory.discarded_weight for r in runs)
            unmoved = max(2 * tight - loose, 0) * run.settings._steps(run.evolution.problem)
            errors = errors + factors.DISCARDED * min(unmoved, 1) * (times / times[-1]) ** 2
        return errors * run.scale.gain

    def finer(self, settings: SteppedMethod, history: Past) -> SteppedMethod:
        error, cutoff = history.errors[self].max(), settings.cutoff or 0
        self._wild = self._wild + 1 if error > WILD * history.scale.gain else 0
        if self._wild >= MOST_WILD:
            raise Unstable("truncation is unstable at late times")
        if is_capped(history.runs[self._pairs[settings][-1]]):
            raise OutOfReach(f"max_bond={settings.max_bond} is too small")
        if self._given.cutoff is not None or cutoff < LEAST_CUTOFF:
            if any(run.trajectory.capped for run in history.runs.values()):
                raise OutOfReach(f"max_bond={settings.max_bond} is too small")
            reason = "too large" if self._given.cutoff else "at round-off"
            raise OutOfReach(f"cutoff={cutoff:g} is {reason}")
        return replace(settings, cutoff=rounded(cutoff / LOOSER))


def is_capped(run: Run[SteppedMethod]) -> bool:
    """Whether `max_bond` is what limits its bonds."""
    return run.trajectory.capped > LOOSER * (run.settings.cutoff or 0)


def _loosened(method: SteppedMethod, history: Past) -> SteppedMethod:
    """An earlier run will do if its cutoff is about right."""
    bond = method.max_bond and max(1, int(SMALLER_BOND * method.max_bond))
    cutoff = min(0.5, rounded(LOOSER * max(method.cutoff or 0, 1e-15)))
    known = _at_other_cutoffs(replace(method, max_bond=bond), history)
    near = [other for other in known if 0.8 * cutoff <= (other.cutoff or 0) <= 2 * cutoff]
    return near[-1] if near else replace(method, cutoff=cutoff, max_bond=bond)


def _at_other_cutoffs(method: SteppedMethod, history: Past) -> list[SteppedMethod]:
    return [other for other in history.runs if replace(other, cutoff=method.cutoff) == method]


class Step(Knob[SteppedMethod]):
    """Two grids tell only the error before extrapolation, and it takes a third to tell the rest.

    Where outputs are interpolated, a third with double the coarser step is tried first, at an
    eighth of the price of another halving.

    Args:
        stretched: Whether the steps are too long to have their order, to save time.
    """

    def __init__(self, given: SteppedMethod, scales: Scales, stretched: bool = False) -> None:
        self._given, self._scales, self._stretched = given, scales, stretched
        self._doubling: set[SteppedMethod] = set()

    @cached_property
    def _gain(self) -> float:
        """Taylor steps have their full order only if nothing else is split off."""
        problem, order = self._scales.problem, self._given.order or 2
        environment = problem.environment
        linked = any(cluster.links for cluster in environment.clusters)
        return 2.0 ** (min(order, 2) if problem.driven or environment.noises or linked else order)

    def compared(self, settings: SteppedMethod, history: Past) -> list[SteppedMethod]:
        if not settings.halvings:
            return [settings]
        grids = [replace(settings, halvings=settings.halvings - 1), settings]
        if settings in self._doubling:
            return [_twice_the_step(settings), *grids]
        if settings.halvings > 1:
            third = _at_other_cutoffs(replace(settings, halvings=settings.halvings - 2), history)
            return sorted(third, key=lambda method: method.cutoff or 0)[:1] + grids
        return grids

    def law(self, runs: Runs, settings: SteppedMethod) -> Power:
        if not runs[-1].timed:
            return Power(self._gain, self._stretched, regular=settings._interpolates)
        times, step = runs[-1].evolution.times, settings.step or 0
        first = min(int(np.searchsorted(times, step * (1 - 1e-9))), len(times) - 1)
        early, on_nodes = range(int(times[0] == 0), first + 1), np.ones(len(times), bool)
        if len(runs) > 2:
            nodes = runs[0].settings._grid(self._scales).nodes
            on_nodes = np.isin(times, [snap(node, times) for node in nodes])
        if settings in self._doubling:
            return Power(self._gain, self._stretched, np.flatnonzero(on_nodes), early=early)
        regular = bool(on_nodes.all()) or settings._interpolates
        return Power(self._gain, self._stretched, regular=regular, early=early)

    def neglected(self, runs: Runs, settings: SteppedMethod) -> Array:
        """The error of outputs between nodes, and of features too faint for nodes of their own."""
        times = runs[-1].evolution.times
        errors = runs[-1].trajectory.errors + np.zeros(len(times))
        if settings in self._doubling:
            errors = errors + runs[-2].trajectory.errors / (self._gain - 1)
        errors = np.maximum.accumulate(errors) + settings._grid(self._scales).errors
        return errors * runs[-1].scale.gain

    def looks_again(self, settings: SteppedMethod, history: Past) -> bool:
        run, own = history.runs[settings], history.errors[self]
        rest = sum(error for knob, error in history.errors.items() if knob is not self)
        hopeful = (factors.DOUBLED_GRID * own + rest).max() < history.tol
        capped = is_capped(history.runs[replace(settings, halvings=settings.halvings - 1)])
        if settings.halvings != 1 or capped or not (hopeful and run.timed):
            return False
        if doubled(settings, self._scales):
            self._doubling.add(settings)
        return settings in self._doubling

    def finer(self, settings: SteppedMethod, history: Past) -> SteppedMethod:
        if settings.halvings == MOST_HALVINGS:
            raise OutOfReach(f"the step does not converge in {MOST_HALVINGS} halvings")
        return replace(settings, halvings=settings.halvings + 1)


def may_double(method: SteppedMethod) -> bool:
    return method._interpolates and method.order is None and not method.open_arms


def doubled(method: SteppedMethod, scales: Scales) -> SteppedMethod | None:
    """The run on every second node of the coarsest grid, if there is such a run."""
    if not may_double(method):
        return None
    longer = _twice_the_step(method)
    own = replace(method, halvings=0)._grid(scales).nodes
    halved = replace(longer, halvings=1)._grid(scales).nodes
    nested = len(own) == len(halved) > LEAST_STEPS and np.allclose(own, halved, rtol=1e-9, atol=0)
    return longer if nested else None


def _twice_the_step(method: SteppedMethod) -> SteppedMethod:
    return replace(method, step=2 * (method.step or 0), halvings=0)
