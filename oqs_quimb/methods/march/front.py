"""When to fuse which old sites of a growing EDM. `fusion` says how.

    [ 0 - 63 ] -- [ 64 - 87 ] -- [ 88 - 95 ] -- [ 96 - 98 ] -- 99 -- state

A site may span a fixed multiple of its age, so the spans grow geometrically into the past.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from ...network.backend import to_numpy
from ...network.gaussian import Memory
from ...network.layer import Picked
from ...network.legs import Leg
from ...network.split import Sweep, hold
from ...network.timeline import Site
from . import fusion
from .strides import StridingFront

LONGEST, LARGEST_PRODUCT, MOST_ARMS = 3, 4000, 80
"""A fused site spans at most LONGEST times its age, and is made from and into so many arms.
Larger limits leave fewer sites, and each costs more."""

RETRY, REVIEW, FEW_ARMS = 1.5, 2, 6
"""A run that would not fuse is tried again at RETRY times its age. A site with more than FEW_ARMS
is cut again whenever its age has grown by REVIEW, as the future sees ever less of it."""

FACTORISATIONS = 3
"""What one fusion counts for in a quote."""

FINER, FINER_PAPER = 0.25, 0.01
"""The cutoff on a fused site's arms, as a multiple of that on bonds. The paper's rule measures
that from a small singular value, and so needs the second. Finer ones cost more arms."""


class FusingFront(StridingFront):
    """A front that keeps about log N sites after N steps."""

    def advance(self, sites: Sequence[Site]) -> list[list[Picked]]:
        self.truncation.fused = any(leg.kind == "fused" for leg in self.legs)
        return super().advance(sites)

    def fuse(self, step: int) -> None:
        """After `step` steps, fuse neighbours that are old enough, or review their arms."""
        stop = len(self.legs)
        while stop:
            leg, memory = self.legs[stop - 1], self.memories[stop - 1]
            age, start = step - leg.steps[1], self._run_start(stop, step)
            if start < stop - 1 and age >= memory.retry:
                if self._fuse(start, stop, step):
                    stop = start + 1
                else:
                    self.memories[stop - 1] = replace(memory, retry=int(RETRY * age) + 1)
            elif len(leg.weights) > FEW_ARMS and age > REVIEW * memory.reviewed:
                self.memories[stop - 1] = replace(memory, reviewed=age)
                self._fuse(stop - 1, stop, step)
            stop -= 1

    def _run_start(self, stop: int, step: int) -> int:
        """The first of the sites before `stop` that may become one."""
        last, start = self.legs[stop - 1].steps[1], stop - 1
        while (
            start
            and last - self.legs[start - 1].steps[0] < LONGEST * (step - last)
            and prod(len(leg.weights) for leg in self.legs[start - 1 : stop]) <= LARGEST_PRODUCT
        ):
            start -= 1
        return start

    def _fuse(self, start: int, stop: int, step: int) -> bool:
        """Make one site of these, if it needs few enough arms. Returns whether it did."""
        if not self.gaussian:
            return False
        legs, memories = self.legs[start:stop], list(map(self._real, range(start, stop)))
        if not any(memory.ahead(self.row).any() for memory in memories):
            return False
        bonds = self.chain.widths[start] * self.chain.widths[stop]
        hold(4.0 * bonds * prod(len(leg.weights) for leg in legs))
        site, *rest = map(to_numpy, self.chain.cores[start:stop])
        for other in rest:
            site = np.tensordot(site, other, 1).reshape(len(site), -1, other.shape[2])
        finer = FINER_PAPER if self.truncation.reference else FINER
        age, sweep = step - legs[-1].steps[1], Sweep(finer * self.truncation.cutoff)
        rows = len(self.gaussian.schedule.windows) / self.timeline.steps
        lags = age + np.arange(max(len(m.ahead(self.row)) for m in memories)) / rows
        newest = map(self._real, range(len(self.legs))[-len(self.timeline.scheme.slots) :])
        nearest = max(np.abs(memory.ahead(self.row)).max(initial=0) for memory in newest)
        modes = fusion.modes(memories, self.row, lags, nearest)
        most = max(MOST_ARMS, len(legs[0].weights))
        fused = fusion.fuse(site, self.chain.schmidt[start], modes, sweep, most)
        self.truncation.record(sweep)
        self.truncation.splits += FACTORISATIONS
        if fused is None:
            return False
        site, variables, future = fused
        if self.timeline.scheme.order is not None:
            future = future * self.gaussian.schedule.fractions[self.row :][: len(future), None]
        names = ("1", *(f"mode{k}" for k in range(1, site.shape[1])))
        steps, window = (legs[0].steps[0], step - age), (legs[0].window[0], legs[-1].window[1])
        self.chain.splice(start, stop, [self.backend(site)])
        operators = tuple(sorted({name for leg in legs for name in leg.operators}))
        weights = np.ones(len(names))
        self.legs[start:stop] = [Leg("fused", "FUSED", steps, window, names, weights, operators)]
        count = sum(memory.count for memory in memories)
        self.memories[start:stop] = [Memory(variables, future, self.row, count, age)]
        self.places[start:stop] = [None]
        return True

    def _real(self, position: int) -> Memory:
        """A site's memory with a real future, which is without the factors c of Taylor sites."""
        assert self.gaussian
        memory, scheme = self.memories[position], self.timeline.scheme
        if scheme.order is None:
            return memory
        place, future = self.places[position], memory.ahead(self.row)
        own = scheme.slots[place[0]].fraction if place else 1
        later = self.gaussian.schedule.fractions[self.row :][: len(future), None]
        future = (future / (own * later)).real
        return replace(memory, variables=own * memory.variables, future=future, first=self.row)
