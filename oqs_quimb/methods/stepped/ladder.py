"""The ladder of March and Stack: halve the step or lower the cutoff, whichever error is larger.

The error of the step comes from comparing grids, and its leading order is extrapolated away. The
error of truncation comes from a second run with a looser cutoff on the coarser of the last two
grids, which costs a small part of the finest run.

Two grids tell only the error before extrapolation. Where the method allows it, a third grid with
double the coarser step is therefore tried first, at an eighth of the price of another halving.
"""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product
from math import gcd, isfinite

import numpy as np

from ...checks import Array
from ...model.problem import snap
from ..context import Context, OutOfMemory, OutOfReach, Unstable
from ..contract import Ladder, Quote, Run, cautious
from .method import SteppedMethod
from .revivals import Revivals, find_revivals, hardly_forgets, no_revivals
from .scales import Scales

LOOSER, SMALLER_BOND = 6.0, 0.75
"""The check of truncation has this many times the cutoff, and this part of `max_bond`."""

LEAST_CUTOFF, MOST_HALVINGS = 1e-13, 12

LONG_SECONDS = 10.0
"""Ladders that start dearer than this start looser, so that there soon is some result."""

SCOUT_BONDS = (96, 48, 24, 12)
"""For a first result where memory or time is short."""

SCOUT_DOUBT = 2.0
"""Under marched noise, steps that were lengthened to save time show only half of their error."""

LEAST_COMPARED = 8
"""Runs are compared at this many times at least: at a single one they may agree by chance."""

MOST_SPARED = 40
"""The grid of twice the step lowers an estimate by at most this factor."""


class Refinement:
    def __init__(self, method: SteppedMethod, scales: Scales, tol: float, context: Context) -> None:
        self.given, self.scales, self.tol, self.context = method, scales, tol, context
        self.problem = problem = scales.problem
        environment = problem.environment
        static = not (problem.driven or environment.noises)
        static = static and not any(cluster.links for cluster in environment.clusters)
        self.gain = 2 ** ((method.order or 2) if static else min(method.order or 2, 2))
        self._passes: dict[SteppedMethod, Run] = {}
        self._ahead, self._estimated, self._far = 1.0, False, 1.0
        self._doubles = method._interpolates and method.order is None and not method.open_arms

    @cached_property
    def _revivals(self) -> Revivals:
        return find_revivals(self.scales) if self.given._traces_baths else no_revivals(self.scales)

    def ladder(self) -> Ladder:
        method = self.given
        if method.step:
            method = self._with_cutoff(method, method._steps(self.problem), 1.0)
            run = yield from self._extrapolated(method)
            floor = self.scales.round_off
            run = replace(
                run, errors=None, floor=floor, warnings=self._doubts(self._passes[method])
            )
            yield (yield from self._while_stable(method, run))
            return
        self._foresee()
        method = replace(method, step=self._first_step())
        steps = method._steps(self.problem)
        long = method._guess(self.scales, steps)[0] > min(LONG_SECONDS, self.context.time_left / 16)
        method = self._with_cutoff(method, 4 * steps, 2 * LOOSER if long else 2.0)
        if len(self.problem.times) < LEAST_COMPARED and not method.open_arms and steps < 1e6:
            self._compare_at_more_times(method)
        if steps < 1e6 and (doubled := self._doubled(method)):
            self._compare_at(doubled._grid(self.scales).nodes)
        method = replace(method, halvings=1)
        if long and isfinite(self.context.deadline):
            # The scout's own price must not win this method its turn.
            whole = 8 * method._guess(self.scales, steps)[0]
            scout, bonds = self._affordable(method)
            coarse = scout.step != method.step and self.problem.environment.noises
            doubt = SCOUT_DOUBT if coarse else 1.0
            for event in self._scout(scout, bonds):
                if isinstance(event, Quote):
                    yield replace(event, remaining=max(whole, event.remaining))
                else:
                    assert event.errors is not None
                    yield replace(event, errors=doubt * event.errors)
        try:
            yield from self._refine(method)
        except OutOfMemory:
            if not self._estimated:
                yield from self._scout(method, SCOUT_BONDS)
            raise

    def _foresee(self) -> None:
        times = self._revivals.times
        if (lost := self._revivals.errors(LEAST_CUTOFF, times) > self.tol).any():
            raise Unstable(
                "the bath gives back a coherence that it had damped to round-off, so truncation"
                f" holds only before t = {times[lost.argmax()]:.3g}"
            )

    def _while_stable(self, method: SteppedMethod, run: Run) -> Generator[Quote, None, Run]:
        """A run at a given step, with NaN from where the bath brings back what was cut."""
        times, cutoff = self.problem.times, method.cutoff or 0
        errors, limit = self._revivals.errors(cutoff, times), max(10 * self.tol, 0.01)
        if cutoff and method._traces_baths and hardly_forgets(self.scales):
            loose = yield from self._pass(self._loosened(method))
            errors = errors + 0.7 * _envelope(self._passes[method].values - loose.values)
        if not (lost := errors > limit).any():
            return run
        doubt = (
            f"The run broke down by t = {times[lost.argmax()]:g}: this bath hardly forgets, and"
            " amplifies what was truncated. From there on states are NaN. Lower cutoff, or leave"
            " out method."
        )
        values = np.where(lost[:, None, None], np.nan, run.values)
        return replace(run, values=values, warnings=(doubt, *run.warnings))

    def _affordable(self, method: SteppedMethod) -> tuple[SteppedMethod, tuple[int, ...]]:
        """A step and bonds at which the three runs of an estimate take part of the time left."""
        for factor, bond in product((1, 1.5, 2, 3, 4), SCOUT_BONDS[-2:]):
            step = min(factor * (method.step or 0), self.problem.duration / 2)
            small = replace(method, step=step, max_bond=min(bond, method.max_bond or bond))
            if (
                2 * small._guess(self.scales, small._steps(self.problem))[0]
                < self.context.time_left / 3
            ):
                break
        return replace(method, step=step), tuple(b for b in SCOUT_BONDS if b <= bond)

    def _scout(self, method: SteppedMethod, bonds: tuple[int, ...]) -> Ladder:
        """One estimate at the largest of these bonds that fits: it holds for early times."""
        for bond in bonds:
            self._passes = {}
            with suppress(OutOfMemory):
                for event in self._refine(
                    replace(method, max_bond=min(bond, method.max_bond or bond))
                ):
                    yield event
                    if self._estimated:
                        self._passes = {}
                        return

    def _with_cutoff(self, method: SteppedMethod, steps: int, factor: float) -> SteppedMethod:
        if method.cutoff is not None:
            return method
        cutoff = factor * method._default_cutoff(self.scales, self.tol, steps)
        return replace(
            method, cutoff=_rounded(cutoff if self.given.step else np.clip(cutoff, 1e-7, 2e-3))
        )

    def _first_step(self) -> float:
        """Among steps near the method's own, the one whose halves meet the most outputs."""
        duration, times = self.problem.duration, self.problem.times
        step = self.given._first_step(self.scales) * np.clip(self.tol / 1e-3, 0.1, 1) ** 0.25
        step = min(step, self.scales.cumulant_step)
        least = int(np.ceil(duration / step - 1e-6))
        intervals = round(duration / (times[-1] - times[-2])) if len(times) > 1 else 1
        counts = range(least, least + min(least // 3, 100) + 1)
        return duration / max(
            counts, key=lambda n: (self._doubles and n % 2 == 0, gcd(4 * n, intervals))
        )

    def _compare_at_more_times(self, method: SteppedMethod) -> None:
        times, nodes = self.problem.times, method._grid(self.scales).nodes
        nodes = nodes[nodes > min(times[0], times[-1] / 2)]
        self._compare_at(nodes[:: max(1, len(nodes) // LEAST_COMPARED)])

    def _compare_at(self, nodes: Array) -> None:
        times = self.scales.problem.times
        extra = [snap(node, times) for node in nodes]
        self.scales = Scales(self.problem.at(np.union1d(times, extra)))

    def _doubled(self, method: SteppedMethod) -> SteppedMethod | None:
        """The run on every second node of the coarsest grid, if there is such a run."""
        if not self._doubles:
            return None
        doubled = replace(method, step=2 * (method.step or 0), halvings=0)
        own = replace(method, halvings=0)._grid(self.scales).nodes
        halved = replace(doubled, halvings=1)._grid(self.scales).nodes
        nested = len(own) == len(halved) > 8 and np.allclose(own, halved, rtol=1e-9, atol=0)
        return doubled if nested else None

    def _answer(self, run: Run, errors: Array) -> Run:
        """At the times that were asked for."""
        asked = np.isin(self.scales.problem.times, self.problem.times)
        layers = None if run.layer_states is None else run.layer_states[:, asked]
        run = replace(run, bond_dimensions=run.bond_dimensions[asked], layer_states=layers)
        # All grids reach an early output by the same short step, so it takes a later one's error.
        times = self.scales.problem.times
        first = min(
            np.searchsorted(times, run.method.settings()["step"] * (1 - 1e-9)), len(times) - 1
        )
        errors = np.where((times > 0) & (times < times[first]), errors[first], errors)
        errors = cautious(errors)
        floor = 1e-14 + self.scales.round_off
        return replace(run, values=run.values[asked], errors=errors[asked], floor=floor)

    def _refine(self, method: SteppedMethod) -> Ladder:
        cut, estimated, wild = None, False, 0
        while True:
            self._ahead = 8.0 if method.halvings == 1 else 2.0
            if cut is None or cut.max() > self.tol / 4:
                coarse = replace(method, halvings=method.halvings - 1)
                loose = yield from self._pass(self._loosened(coarse))
                if not estimated:
                    yield self._answer(loose, np.full(len(loose.values), np.inf))
                tight = yield from self._pass(coarse)
                capped = tight.capped > (method.cutoff or 0) * LOOSER
                cut = (2.0 if capped else 0.7) * _envelope(tight.values - loose.values)
                cut = cut + self._revivals.errors(method.cutoff or 0, self.scales.problem.times)
                wild = wild + 1 if cut.max() > 3 else 0
                if wild == 3:
                    raise Unstable("truncation is unstable at late times")
                tighter = self._tightened(method)
                if estimated and tighter and cut.max() > 0.7 * self.tol:
                    method, cut = tighter, None
                    continue
            run = yield from self._extrapolated(method)
            between = np.maximum.accumulate(_between(run)) + method._grid(self.scales).errors
            stepping = self._step_error(method) + between
            estimated = self._estimated = True
            # An estimate far above tol means more rounds than this one.
            self._far = float(np.clip((stepping + cut).max() / self.tol / 10, 1, 64) ** 0.5)
            least = run.trace_drift / 30 * np.isfinite(cut).all()
            yield self._answer(run, np.maximum(stepping + cut, least))
            hopeful = (stepping / MOST_SPARED + cut).max() < self.tol and not capped
            if method.halvings == 1 and hopeful and (doubled := self._doubled(method)):
                self._ahead = 1.0
                yield from self._pass(doubled)
                stepping = self._spared_error(method, doubled) + between
                yield self._answer(run, np.maximum(stepping + cut, least))
            tighter = self._tightened(method)
            if tighter and (stepping.max() < cut.max() or cut.max() > self.tol):
                method, cut = tighter, None
            elif cut.max() > self.tol and stepping.max() < 2 * cut.max():
                raise OutOfReach(self._limit(method))
            elif method.halvings == MOST_HALVINGS:
                raise OutOfReach(f"the step does not converge in {MOST_HALVINGS} halvings")
            else:
                method, cut = replace(method, halvings=method.halvings + 1), 2 * cut

    def _loosened(self, method: SteppedMethod) -> SteppedMethod:
        bond = method.max_bond and max(1, int(SMALLER_BOND * method.max_bond))
        cutoff = min(0.5, _rounded(LOOSER * max(method.cutoff or 0, 1e-15)))
        known = self._others(replace(method, max_bond=bond))
        near = [m for m in known if 0.8 * cutoff <= (m.cutoff or 0) <= 2 * cutoff]
        return near[-1] if near else replace(method, cutoff=cutoff, max_bond=bond)

    def _others(self, method: SteppedMethod) -> list[SteppedMethod]:
        """The runs so far that differ from this one in the cutoff alone."""
        return [m for m in self._passes if replace(m, cutoff=method.cutoff) == method]

    def _tightened(self, method: SteppedMethod) -> SteppedMethod | None:
        """A lower cutoff, unless the user has set it or it is not what limits the bonds."""
        last = self._passes[replace(method, halvings=method.halvings - 1)]
        if self.given.cutoff is not None or not method.cutoff or method.cutoff < LEAST_CUTOFF:
            return None
        if last.capped > LOOSER * method.cutoff:
            return None
        return replace(method, cutoff=_rounded(method.cutoff / LOOSER))

    def _limit(self, method: SteppedMethod) -> str:
        if self._passes[method].capped:
            return f"max_bond={method.max_bond} is too small"
        reason = "too large" if self.given.cutoff else "at round-off"
        return f"cutoff={method.cutoff:g} is {reason}"

    def _step_error(self, method: SteppedMethod) -> Array:
        """From two grids, about the finer one's error. From three, the extrapolation's."""
        states = []
        for level in range(max(0, method.halvings - 2), method.halvings + 1):
            runs = self._others(replace(method, halvings=level))
            states.append(self._passes[min(runs, key=lambda m: m.cutoff or 0)].values)
        changes = np.diff(states, axis=0)
        last = _envelope(changes[-1])
        plain = 2.1 * last / (self.gain - 1)
        if len(changes) == 1 or not 0 < last.max() < np.inf or np.isnan(changes).any():
            return plain
        ratio = np.abs(changes[0]).max() / last.max() / self.gain
        moved = _envelope(self.gain * changes[1] - changes[0]) / (self.gain - 1)
        if 0.8 < ratio < 1.25:
            # An output between nodes has a last step of its own, which spoils the next order.
            times = self.scales.problem.times
            nodes = replace(method, halvings=method.halvings - 2)._grid(self.scales).nodes
            regular = np.isin(times, [snap(node, times) for node in nodes]).all()
            return moved / (3 if regular or method._interpolates else 1.5)
        if ratio > 0.8:
            return np.minimum(plain, moved)
        return moved / max(ratio * self.gain - 1, 0.5)

    def _spared_error(self, method: SteppedMethod, doubled: SteppedMethod) -> Array:
        """The extrapolation's, from how well the leading order explains three grids at their nodes.

        In the limit of small steps, this is three times the true error.
        """
        plain, times = self._step_error(method), self.scales.problem.times
        shared = np.isin(times, [snap(node, times) for node in doubled._grid(self.scales).nodes])
        runs = [self._passes[m] for m in (doubled, replace(method, halvings=0), method)]
        first, second = np.diff([run.values[shared] for run in runs], axis=0)
        misfit, size = np.abs(first - self.gain * second).max(), self.gain * np.abs(second).max()
        if shared.sum() < 5 or not misfit < 0.6 * size:
            return plain
        coarse = np.maximum.accumulate(_between(runs[1])) / (self.gain - 1)
        return np.minimum(plain, plain * max(0.4 * misfit / size, 1 / MOST_SPARED) + coarse)

    def _extrapolated(self, method: SteppedMethod) -> Generator[Quote, None, Run]:
        if not method.halvings:
            return (yield from self._pass(method))
        coarse = yield from self._pass(replace(method, halvings=method.halvings - 1))
        fine = yield from self._pass(method)
        states, layers = fine.values + (fine.values - coarse.values) / (self.gain - 1), None
        if fine.layer_states is not None:
            layers = fine.layer_states + (fine.layer_states - coarse.layer_states) / (self.gain - 1)
        return replace(fine, values=states, layer_states=layers)

    def _pass(self, method: SteppedMethod) -> Generator[Quote, None, Run]:
        if method not in self._passes:
            seconds, memory = self._price(method)
            self.context.reserve(memory, "the next run")
            yield Quote(seconds, seconds * self._ahead * self._far, memory)
            # Only the newest run can become the result, so older ones let go of their EDMs.
            for old, kept in self._passes.items():
                self._passes[old] = replace(kept, edm=None)
            done = method._run(self.scales, self.context)
            self._passes[method] = done
        return self._passes[method]

    def _price(self, method: SteppedMethod) -> tuple[float, float]:
        seconds, memory = method._guess(self.scales, method._steps(self.problem))
        if not self._passes:
            return seconds, memory
        last, done = list(self._passes.items())[-1]
        before, _ = last._guess(self.scales, last._steps(self.problem))
        growth = ((last.cutoff or 1e-15) / (method.cutoff or 1e-15)) ** 0.3
        held = done.cost.memory * growth * 2.0 ** (method.halvings - last.halvings)
        return done.cost.seconds * seconds / before * growth, max(memory, held)

    def _doubts(self, run: Run) -> tuple[str, ...]:
        """What a single run can tell of its own accuracy."""
        doubts, limit = [], max(10 * self.tol, 0.01)
        if run.capped:
            doubts.append(
                f"The bond hit max_bond={self.given.max_bond}, and singular values of up to"
                f" {run.capped:.1e} of the largest were dropped. Raise max_bond, or leave out step"
                " to have the error estimated."
            )
        if run.trace_drift > limit:
            doubts.append(
                f"The trace drifted by {run.trace_drift:.1e}. Lower cutoff or step, or raise"
                " max_bond."
            )
        if _between(run).max() > limit:
            doubts.append(
                f"Outputs between steps are uncertain by {_between(run).max():.1e}. Lower step."
            )
        return tuple(doubts)


def _between(run: Run) -> Array:
    return np.zeros(len(run.values)) if run.errors is None else run.errors


def _rounded(cutoff: float) -> float:
    return float(f"{cutoff:.1e}")


def _envelope(difference: Array) -> Array:
    """The largest element up to each time: a difference may cross zero where the error does not."""
    sizes = np.abs(difference).max(axis=(1, 2))
    return np.maximum.accumulate(np.where(np.isnan(sizes), np.inf, sizes))
