"""A growing EDM whose old sites are fused."""

from dataclasses import replace

import numpy as np

from ...network.backend import to_numpy
from ...network.gaussian import Memory
from ...network.legs import Leg
from ...network.split import Sweep
from . import fusion
from .strides import StridingFront

LONGEST, LARGEST_PRODUCT, MOST_ARMS = 3, 200, 40
"""A fused site spans at most LONGEST times its age, and is made from and into so many arms."""

FINER = 0.25
"""The cutoff on a fused site's arms, as a multiple of that on bonds."""


class FusingFront(StridingFront):
    def fuse(self, step: int) -> None:
        """After `step` steps, fuse neighbours that are old enough, or review their arms."""
        k = len(self.legs) - 1
        while k >= 0:
            leg, memory = self.legs[k], self.memories[k]
            age, arms = step - leg.steps[1], len(leg.weights)
            if (
                k
                and age >= memory.retry
                and leg.steps[1] - self.legs[k - 1].steps[0] < LONGEST * age
                and arms * len(self.legs[k - 1].weights) <= LARGEST_PRODUCT
            ):
                if self._fuse(k - 1, k + 1, step):
                    k -= 1
                else:
                    self.memories[k] = replace(memory, retry=int(1.5 * age) + 1)
            elif arms > 6 and age > 2 * memory.reviewed and not self._fuse(k, k + 1, step):
                self.memories[k] = replace(memory, reviewed=age)
            k -= 1

    def _fuse(self, start: int, stop: int, step: int) -> bool:
        legs, memories = self.legs[start:stop], self.memories[start:stop]
        if not self.gaussian or not any(memory.ahead(self.row).any() for memory in memories):
            return False
        site, *rest = map(to_numpy, self.chain.cores[start:stop])
        for other in rest:
            site = np.tensordot(site, other, 1).reshape(len(site), -1, other.shape[2])
        age, sweep = step - legs[-1].steps[1], Sweep(self.truncation.cutoff * FINER)
        rows = len(self.gaussian.schedule.windows) / self.timeline.steps
        lags = age + np.arange(max(len(m.ahead(self.row)) for m in memories)) / rows
        fused = fusion.fuse(site, self.chain.schmidt[start], memories, self.row, lags, sweep)
        self.truncation.record(sweep)
        self.truncation.splits += 3
        if fused is None or fused[0].shape[1] > max(MOST_ARMS, len(legs[0].weights)):
            return False
        site, variables, future = fused
        names = ("1", *(f"mode{k}" for k in range(1, site.shape[1])))
        steps, window = (legs[0].steps[0], step - age), (legs[0].window[0], legs[-1].window[1])
        self.chain.splice(start, stop, [self.backend(site)])
        self.legs[start:stop] = [Leg("fused", "FUSED", steps, window, names, np.ones(len(names)))]
        count = sum(memory.count for memory in memories)
        self.memories[start:stop] = [Memory(variables, future, self.row, count, age)]
        self.places[start:stop] = [None]
        return True
