"""The ladder of March and Stack: halve the step or lower the cutoff, whichever error is larger.

The error of the step comes from comparing grids, and its leading order is extrapolated away. The
error of truncation comes from a second run with a looser cutoff on the coarser of the last two
grids, which costs a small part of the finest run.
"""

from collections.abc import Generator
from dataclasses import replace
from math import gcd
from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array
from .base import Answer, Ladder, Quote, Run
from .context import Context, OutOfReach
from .scales import Scales

if TYPE_CHECKING:
    from .stepped import Pass, SteppedMethod

LOOSER, SMALLER_BOND = 6.0, 0.75
"""The check of truncation has this many times the cutoff, and this part of `max_bond`."""

LEAST_CUTOFF, MOST_HALVINGS = 1e-13, 12


class Refinement:
    def __init__(
        self, method: "SteppedMethod", scales: Scales, tol: float, context: Context
    ) -> None:
        self.given, self.scales, self.tol, self.context = method, scales, tol, context
        self.problem = problem = scales.problem
        environment = problem.environment
        static = not (problem.driven or environment.gaussian or environment.cumulant)
        static = static and not any(cluster.links for cluster in environment.clusters)
        self.gain = 2 ** ((method.order or 2) if static else min(method.order or 2, 2))
        self._passes: dict[SteppedMethod, Pass] = {}
        self._ahead = 1.0

    def ladder(self) -> Ladder:
        method = replace(self.given, step=self.given.step or self._first_step())
        if method.cutoff is None:
            steps = method.steps(self.problem) * (1 if self.given.step else 4)
            cutoff = method.default_cutoff(self.scales, self.tol, steps)
            method = replace(method, cutoff=float(f"{cutoff * (1 if self.given.step else 2):.1e}"))
        if self.given.step:
            run = yield from self._extrapolated(method)
            yield Answer(replace(run, warnings=self._doubts(self._passes[method])), None)
        else:
            yield from self._refine(replace(method, halvings=1))

    def _first_step(self) -> float:
        """Among steps near the method's own, the one whose halves meet the most outputs."""
        duration, times = self.problem.duration, self.problem.times
        step = self.given.first_step(self.scales) * min(1, self.tol / 1e-3) ** 0.25
        least = int(np.ceil(duration / step - 1e-6))
        intervals = round(duration / (times[-1] - times[-2])) if len(times) > 1 else 1
        counts = range(least, least + min(least // 3, 100) + 1)
        return duration / max(counts, key=lambda count: gcd(4 * count, intervals))

    def _refine(self, method: "SteppedMethod") -> Ladder:
        cut, scale = None, 1.0
        while True:
            coarse = replace(method, halvings=method.halvings - 1)
            self._ahead = 8.0 if method.halvings == 1 else 1.5
            if cut is None or cut.max() * scale > self.tol / 4:
                loose = yield from self._pass(self._loosened(coarse))
                tight = yield from self._pass(coarse)
                cut, scale = _envelope(tight.run.states - loose.run.states) * 0.7, 1.0
                if method.halvings == 1:
                    yield Answer(tight.run, np.full(len(cut), np.inf))
                if cut.max() > 0.7 * self.tol and (tighter := self._tightened(method, cut.max())):
                    method, cut = tighter, None
                    continue
            run = yield from self._extrapolated(method)
            stepping = self._step_error(method) + np.maximum.accumulate(
                self._passes[method].between
            )
            errors = stepping + cut * scale + 1e-14
            yield Answer(run, errors)
            if stepping.max() < cut.max() * scale or self._passes[method].capped:
                if tighter := self._tightened(method, cut.max() * scale):
                    if stepping.max() < cut.max() * scale:
                        method, cut = tighter, None
                        continue
                elif cut.max() * scale > self.tol and stepping.max() < 2 * cut.max() * scale:
                    raise OutOfReach(self._limit(method))
            if method.halvings == MOST_HALVINGS:
                raise OutOfReach(f"the step does not converge in {MOST_HALVINGS} halvings")
            method, scale = replace(method, halvings=method.halvings + 1), 2 * scale

    def _loosened(self, method: "SteppedMethod") -> "SteppedMethod":
        bond = method.max_bond and max(1, int(SMALLER_BOND * method.max_bond))
        cutoff = min(0.5, float(f"{LOOSER * max(method.cutoff or 0, 1e-15):.1e}"))
        known = [m for m in self._passes if m.halvings == method.halvings and m.max_bond == bond]
        near = [m for m in known if 0.8 * cutoff <= (m.cutoff or 0) <= 2 * cutoff]
        return near[-1] if near else replace(method, cutoff=cutoff, max_bond=bond)

    def _tightened(self, method: "SteppedMethod", error: float) -> "SteppedMethod | None":
        """A lower cutoff, unless the user has set it or it is not what limits the bonds."""
        last = self._passes[replace(method, halvings=method.halvings - 1)]
        if self.given.cutoff is not None or not method.cutoff or method.cutoff < LEAST_CUTOFF:
            return None
        if last.capped > LOOSER * method.cutoff:
            return None
        return replace(method, cutoff=float(f"{method.cutoff / LOOSER:.1e}"))

    def _limit(self, method: "SteppedMethod") -> str:
        if self._passes[method].capped:
            return f"max_bond={method.max_bond} is too small"
        return f"cutoff={method.cutoff:g} is " + (
            "too large" if self.given.cutoff else "at round-off"
        )

    def _step_error(self, method: "SteppedMethod") -> Array:
        """From two grids, about the finer one's error. From three, the extrapolation's."""
        grids = [
            [
                p
                for m, p in self._passes.items()
                if m.halvings == level and m.max_bond == method.max_bond
            ]
            for level in range(max(0, method.halvings - 2), method.halvings + 1)
        ]
        states = [
            min(runs, key=lambda p: vars(p.run.method)["cutoff"]).run.states for runs in grids
        ]
        changes = np.diff(states, axis=0)
        last = _envelope(changes[-1])
        plain = last / (self.gain - 1) * 1.5
        if len(changes) == 1 or not last.max():
            return plain
        ratio = np.abs(changes[0]).max() / last.max() / self.gain
        moved = _envelope(self.gain * changes[1] - changes[0]) / (self.gain - 1)
        if 0.8 < ratio < 1.25:
            return moved / self.gain
        if ratio > 0.8:
            return np.minimum(plain, moved)
        return moved / max(ratio * self.gain - 1, 0.5)

    def _extrapolated(self, method: "SteppedMethod") -> Generator[Quote, None, Run]:
        if not method.halvings:
            return (yield from self._pass(method)).run
        coarse = (yield from self._pass(replace(method, halvings=method.halvings - 1))).run
        fine = (yield from self._pass(method)).run

        def extrapolate(name: str) -> Array:
            new, old = getattr(fine, name), getattr(coarse, name)
            return new if new is None else new + (new - old) / (self.gain - 1)

        return replace(fine, states=extrapolate("states"), layer_states=extrapolate("layer_states"))

    def _pass(self, method: "SteppedMethod") -> Generator[Quote, None, "Pass"]:
        if method not in self._passes:
            seconds, memory = self._price(method)
            yield Quote(seconds, seconds * (1.0 if self.given.step else self._ahead), memory)
            # Only the newest runs can become the result, so older ones let go of their EDMs.
            done = method.run(self.scales, self.context)
            if not np.isfinite(done.run.states).all():
                raise OutOfReach(f"{method!r} overflows; use a smaller step or cutoff")
            for old, kept in self._passes.items():
                self._passes[old] = replace(kept, run=replace(kept.run, edm=None))
            self._passes[method] = done
        return self._passes[method]

    def _price(self, method: "SteppedMethod") -> tuple[float, float]:
        seconds, memory = method.guess(self.scales, method.steps(self.problem))
        if not self._passes:
            return seconds, memory
        last = list(self._passes)[-1]
        before, _ = last.guess(self.scales, last.steps(self.problem))
        growth = ((last.cutoff or 1e-15) / (method.cutoff or 1e-15)) ** 0.15
        done = self._passes[last]
        held = done.memory * growth**2 * 2.0 ** (method.halvings - last.halvings)
        return done.seconds * seconds / before * growth**2, max(memory, held)

    def _doubts(self, done: "Pass") -> tuple[str, ...]:
        """What a single run can tell of its own accuracy."""
        method, run, doubts = self.given, done.run, []
        if done.capped:
            doubts.append(
                f"The bond hit max_bond={method.max_bond}, and singular values of up to"
                f" {done.capped:.1e} of the largest were dropped. Raise max_bond, or leave out step"
                " to have the error estimated."
            )
        if run.trace_drift > max(10 * self.tol, 0.01):
            doubts.append(
                f"The trace drifted by {run.trace_drift:.1e}. Lower cutoff or step, or raise max_bond."
            )
        if self.problem.physical and (least := np.linalg.eigvalsh(run.states).min()) < -0.05:
            doubts.append(f"A state has the eigenvalue {least:.2g}. Lower step or cutoff.")
        if done.between.max() > max(10 * self.tol, 0.01):
            doubts.append(
                f"Outputs between steps are uncertain by {done.between.max():.1e}. Lower step."
            )
        return tuple(doubts)


def _envelope(difference: Array) -> Array:
    """The largest element up to each time: a difference may cross zero where the error does not."""
    return np.maximum.accumulate(np.abs(difference).max(axis=(1, 2)))
