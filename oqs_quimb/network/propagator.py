"""The system's own evolution between two times, as a superoperator.

A constant generator L is exponentiated. A drive takes fourth-order Magnus steps,

    exp(h (L_1 + L_2) / 2 + h^2 [L_2, L_1] / sqrt(48)),

with L at the two Gauss points. A step is halved until its halves agree with it.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import expm

from .. import budget
from ..checks import Array
from ..model import liouville
from ..model.problem import Problem

PRECISION, MOST_HALVINGS = 1e-10, 40
"""The error of one Magnus step. By Richardson, it is 1/15 of what halving the step changes."""

MOST_KEPT = 64
"""Lengths whose exponential is kept. Only outputs between nodes bring more."""

GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)


class Propagator:
    """The map from one time to another, with the jumps of the system and without its pulses."""

    def __init__(self, problem: Problem) -> None:
        self._duration, self._drive = problem.duration, problem.drive
        zero = np.zeros((problem.dimension,) * 2)
        self._constant = liouville.lindbladian(zero, problem.jumps)
        self._known: dict[float, Array] = {}
        if self._drive:
            terms = [liouville.lindbladian(zero, [jump]) for jump in self._drive.jumps]
            self._terms = np.array([*map(liouville.minus, self._drive.hamiltonians), *terms])
        else:
            self._constant = self._constant + liouville.minus(problem.hamiltonian(0.0))

    def generator(self, time: float | Array) -> Array:
        """A drive stays as it is from the end on."""
        if not self._drive:
            return self._constant
        weights = self._drive.panels(np.minimum(np.ravel(time), self._duration))
        return self._constant + np.tensordot(weights.reshape(*np.shape(time), -1), self._terms, 1)

    def __call__(self, start: float, end: float) -> Array:
        if not self._drive:
            key = float(f"{end - start:.12e}")
            if key not in self._known:
                if len(self._known) > MOST_KEPT:
                    self._known.clear()
                self._known[key] = liouville.chop(expm((end - start) * self._constant))
            return self._known[key]
        edges, total = self._drive.panels.edges, np.eye(len(self._constant))
        for a, b in pairwise([start, *edges[(start < edges) & (edges < end)], end]):
            total = self._refine(a, b, self._magnus(a, b), MOST_HALVINGS) @ total
        return liouville.chop(total)

    def _refine(self, a: float, b: float, guess: Array, depth: int) -> Array:
        """Halve until the halves agree with the whole."""
        budget.tick()
        middle = (a + b) / 2
        first, second = self._magnus(a, middle), self._magnus(middle, b)
        if not depth or np.abs(second @ first - guess).max() < 15 * PRECISION:
            return second @ first
        return self._refine(middle, b, second, depth - 1) @ self._refine(
            a, middle, first, depth - 1
        )

    def _magnus(self, start: float, end: float) -> Array:
        """A fourth-order step."""
        early, late = (end - start) * self.generator(start + (end - start) * GAUSS)
        return expm((early + late) / 2 + (late @ early - early @ late) / np.sqrt(48))
