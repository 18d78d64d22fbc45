"""The system's own evolution between two times, as a superoperator."""

import numpy as np
from scipy.linalg import expm

from ..checks import Array
from ..model import liouville
from ..model.problem import Problem

PIECES = 512
"""A drive is sampled on at least this many pieces of the duration, so short pulses are seen."""

PRECISION = 1e-9


class Propagator:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        size = problem.dimension
        self._damping = liouville.lindbladian(np.zeros((size, size)), problem.system.jumps)
        self._known: dict[float, Array] = {}

    def generator(self, time: float) -> Array:
        """A drive is never asked for beyond the end."""
        hamiltonian = self._problem.hamiltonian(min(time, self._problem.duration))
        return liouville.minus(hamiltonian) + self._damping

    def __call__(self, start: float, end: float) -> Array:
        duration = self._problem.duration
        if not self._problem.driven:
            key = round((end - start) / duration, 14)
            if key not in self._known:
                if len(self._known) > 64:
                    self._known.clear()
                self._known[key] = liouville.chop(expm((end - start) * self.generator(0)))
            return self._known[key]
        pieces = max(1, int(np.ceil(PIECES * abs(end - start) / duration)))
        times = np.linspace(start, end, 2 * pieces + 1)
        samples = [self.generator(time) for time in times]
        total = np.eye(len(self._damping))
        for k in range(0, 2 * pieces, 2):
            piece = samples[k : k + 3]
            guess = _magnus(times[k + 2] - times[k], *piece)
            total = self._refine(times[k], times[k + 2], piece, guess, 40) @ total
        return liouville.chop(total)

    def _refine(self, a: float, b: float, samples: list[Array], guess: Array, depth: int) -> Array:
        """Halve until the halves agree with the whole, which also closes in on a jump."""
        middle = (a + b) / 2
        early = [samples[0], self.generator((a + middle) / 2), samples[1]]
        late = [samples[1], self.generator((middle + b) / 2), samples[2]]
        first, second = _magnus(middle - a, *early), _magnus(b - middle, *late)
        if not depth or np.abs(second @ first - guess).max() < 15 * PRECISION:
            return second @ first
        first = self._refine(a, middle, early, first, depth - 1)
        return self._refine(middle, b, late, second, depth - 1) @ first


def _magnus(length: float, first: Array, middle: Array, last: Array) -> Array:
    """A fourth-order step from the generator at its ends and its middle."""
    mean = (first + 4 * middle + last) / 6
    return expm(length * mean + length**2 / 12 * (last @ first - first @ last))
