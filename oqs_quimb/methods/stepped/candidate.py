"""Where a method with time steps starts, what its runs cost, and what a single one can tell."""

from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import product
from math import gcd, isfinite

import numpy as np

from ... import budget
from ...budget import OutOfMemory, Unstable
from ...checks import Array
from ...interfaces.candidate import Candidate, Candidates, Quote, Request, Review
from ...interfaces.evolution import Cost, Forward, Trajectory
from ...interfaces.knob import Run, rounded
from ...model.problem import Problem, snap
from ...model.rewriting import with_sinks
from .knobs import LEAST_CUTOFF, LOOSER, Cutoff, Past, Step, doubled, may_double
from .method import SteppedMethod
from .revivals import find_revivals, hardly_forgets, no_revivals
from .scales import Scales

LONG_SECONDS = 10.0
"""If the first run is dearer than this it starts looser, so that there soon is some result."""

FIRST_CUTOFFS = 1e-7, 2e-3
"""The first cutoff lies between these."""

PILOT_BONDS, PILOT_STEPS = (96, 48, 24, 12), (1, 1.5, 2, 3, 4)
"""For a first result where memory or time is short: the bonds, and the factors on the step."""

FIRST_ROUND = 8.0
"""The runs up to an estimate that meets `tol` usually take so many times the first."""

LEAST_COMPARED, COUNTLESS = 8, 1e6
"""Runs are compared at so many times at least, as they may agree by chance at a single one, unless
they have too many steps to list."""

CUTOFF_POWER = 0.3
"""The cost of a run rises as this power of the inverse cutoff."""

DOUBTFUL = 0.01
"""A single run warns of an error above this, and above ten times `tol`."""


class Stepped(Forward):
    """One grid and one cutoff."""

    method: SteppedMethod

    def __init__(self, problem: Problem, method: SteppedMethod, scales: Scales) -> None:
        super().__init__(problem, method)
        self._scales, self.round_off = scales, 1e-14 + scales.round_off

    def _trajectory(self, problem: Problem) -> Trajectory:
        own = problem is self.problem
        return self.method._run(self._scales if own else Scales(with_sinks(problem)))


def candidates(given: SteppedMethod, request: Request) -> Candidates:
    """If time or memory is short, a pilot with small bonds gives an answer for the early times."""
    if given.step:
        yield SingleRun(given, request)
        return
    main = Refined(given, request)
    if main.long and isfinite(budget.time_left()):
        yield from _pilots(main, *main.affordable())
    try:
        yield main
    except OutOfMemory:
        if not main.estimated:
            yield from _pilots(main, main.first, PILOT_BONDS)
        raise


def _pilots(main: "Refined", method: SteppedMethod, bonds: tuple[int, ...]) -> Candidates:
    """With the largest of these bonds that fits."""
    for bond in bonds:
        with suppress(OutOfMemory):
            yield main.as_pilot(replace(method, max_bond=min(bond, method.max_bond or bond)))
            return


class SteppedCandidate(Candidate[SteppedMethod]):
    """Its settings are the method's own."""

    def __init__(self, given: SteppedMethod, request: Request) -> None:
        self._given, self._tol, self._problem = given, request.tol, request.problem
        self._scales = scales = Scales(with_sinks(request.problem))
        self._revivals = find_revivals(scales) if given._traces_baths else no_revivals(scales)

    def build(self, settings: SteppedMethod) -> Stepped:
        return Stepped(self._problem, settings, self._scales)

    def _guess(self, method: SteppedMethod) -> Cost:
        return method._guess(self._scales, method._steps(self._problem))

    def quote(self, settings: SteppedMethod, history: Past) -> Quote:
        """The guess, corrected by the operations that the last run has counted."""
        seconds, memory = self._guess(settings)
        if last := history.last:
            counted, earlier = last.trajectory.cost, last.settings
            growth = ((earlier.cutoff or 1e-15) / (settings.cutoff or 1e-15)) ** CUTOFF_POWER
            seconds *= growth * counted.seconds / self._guess(earlier).seconds
            held = counted.memory * growth * 2.0 ** (settings.halvings - earlier.halvings)
            memory = max(memory, held)
        return Quote(seconds, seconds, memory)


class SingleRun(SteppedCandidate):
    """At the user's step. Its states are NaN from where the bath brings back what was cut."""

    single = True

    def __init__(self, given: SteppedMethod, request: Request) -> None:
        super().__init__(given, request)
        self.first, scales = given, self._scales
        if given.cutoff is None:
            cutoff = given._default_cutoff(scales, self._tol, given._steps(self._problem))
            self.first = replace(given, cutoff=rounded(cutoff))
        checked = bool(self.first.cutoff) and given._traces_baths and hardly_forgets(scales)
        self.knobs = Step(given, scales), Cutoff(given, self._revivals, checked)

    def review(self, run: Run[SteppedMethod], errors: Array, history: Past) -> Review:
        doubts, limit, trajectory = [], max(10 * self._tol, DOUBTFUL), run.trajectory
        lost = history.errors[self.knobs[1]] > limit * run.scale.gain
        if lost.any():
            time = self._problem.times[lost.argmax() if run.timed else -1]
            doubts.append(
                f"The run broke down by t = {time:g}: this bath hardly forgets, and amplifies what"
                " was truncated. From there on states are NaN. Lower cutoff, or leave out method."
            )
        if trajectory.capped:
            doubts.append(
                f"The bond hit max_bond={self._given.max_bond}, and singular values of up to"
                f" {trajectory.capped:.1e} of the largest were dropped. Raise max_bond, or leave"
                " out step to have the error estimated."
            )
        if trajectory.trace_drift > limit:
            doubts.append(
                f"The trace drifted by {trajectory.trace_drift:.1e}. Lower cutoff or step, or raise"
                " max_bond."
            )
        if (between := np.max(trajectory.errors)) > limit:
            doubts.append(f"Outputs between steps are uncertain by {between:.1e}. Lower step.")
        return Review(tuple(doubts), lost if lost.any() else None)


class Refined(SteppedCandidate):
    """From a coarse grid on.

    Attributes:
        long: Whether even the first run is slow.
        estimated: Whether its runs have come to an estimate yet.
    """

    estimated = False

    def __init__(self, given: SteppedMethod, request: Request) -> None:
        super().__init__(given, request)
        times = self._revivals.times
        if (lost := self._revivals.errors(LEAST_CUTOFF, times) > self._tol).any():
            raise Unstable(
                "the bath gives back a coherence that it had damped to round-off, so truncation"
                f" holds only before t = {times[lost.argmax()]:.3g}"
            )
        method = replace(given, step=self._first_step())
        steps, self._first_seconds = method._steps(self._problem), self._guess(method).seconds
        self.long = self._first_seconds > min(LONG_SECONDS, budget.time_left() / 16)
        if given.cutoff is None:
            cutoff = 2 * given._default_cutoff(self._scales, self._tol, 4 * steps)
            cutoff = np.clip(cutoff * (LOOSER if self.long else 1), *FIRST_CUTOFFS)
            method = replace(method, cutoff=rounded(cutoff))
        if request.timed and steps < COUNTLESS:
            self._add_outputs(method)
        self.first = replace(method, halvings=1)
        self.knobs = Cutoff(given, self._revivals), Step(given, self._scales)

    def _first_step(self) -> float:
        """Among steps near the method's own, the one whose halves meet the most outputs."""
        duration, times = self._problem.duration, self._problem.times
        step = self._given._first_step(self._scales) * np.clip(self._tol / 1e-3, 0.1, 1) ** 0.25
        least = int(np.ceil(duration / min(step, self._scales.cumulant_step) - 1e-6))
        intervals = round(duration / (times[-1] - times[-2])) if len(times) > 1 else 1
        counts, even = range(least, least + min(least // 3, 100) + 1), may_double(self._given)
        return duration / max(counts, key=lambda n: (even and n % 2 == 0, gcd(4 * n, intervals)))

    def _add_outputs(self, method: SteppedMethod) -> None:
        """More times at which to compare the runs."""
        times, extra = self._problem.times, []
        if len(times) < LEAST_COMPARED and not method.open_arms:
            nodes = method._grid(self._scales).nodes
            nodes = nodes[nodes > min(times[0], times[-1] / 2)]
            extra = [*nodes[:: max(1, len(nodes) // LEAST_COMPARED)]]
        if longer := doubled(method, self._scales):
            extra += [*longer._grid(self._scales).nodes]
        times = np.union1d(times, [snap(node, times) for node in extra])
        times = times[
            np.isin(times, self._problem.times) | (np.diff(times, prepend=-1) > 1e-12 * times[-1])
        ]
        if len(times) > len(self._problem.times):
            self._problem, self._scales = (
                self._problem.at(times),
                Scales(self._scales.problem.at(times)),
            )

    def affordable(self) -> tuple[SteppedMethod, tuple[int, ...]]:
        """A step and bonds at which the three runs of an estimate take a third of the time left."""
        method = self.first
        for factor, bond in product(PILOT_STEPS, PILOT_BONDS[-2:]):
            step = min(factor * (method.step or 0), self._problem.duration / 2)
            small = replace(method, step=step, max_bond=min(bond, method.max_bond or bond))
            if 2 * self._guess(small).seconds < budget.time_left() / 3:
                break
        return replace(method, step=step), tuple(b for b in PILOT_BONDS if b <= bond)

    def as_pilot(self, first: SteppedMethod) -> "Refined":
        pilot = copy(self)
        stretched = first.step != self.first.step and bool(self._problem.environment.noises)
        pilot.first, pilot.pilot = first, True
        pilot.knobs = (
            Cutoff(self._given, self._revivals),
            Step(self._given, self._scales, stretched),
        )
        return pilot

    def quote(self, settings: SteppedMethod, history: Past) -> Quote:
        """An estimate far above `tol` means more rounds than this one."""
        quote, present = super().quote(settings, history), history.path[-1]
        ahead = FIRST_ROUND if present.halvings == 1 else 2.0
        if settings.step != present.step:
            ahead = 1.0
        if history.estimates:
            ahead *= np.clip(history.estimates[-1] / history.tol / 10, 1, 64) ** 0.5
        remaining = ahead * quote.seconds
        if self.pilot:  # which will not reach `tol` by itself
            remaining = max(remaining, FIRST_ROUND * self._first_seconds)
        return replace(quote, remaining=float(remaining))

    def review(self, run: Run[SteppedMethod], errors: Array, history: Past) -> Review:
        self.estimated = True
        return Review()
