"""A goal's value under a pulse, and its derivative by each amplitude, by the adjoint method."""

from dataclasses import dataclass

import numpy as np

from ..accuracy import factors
from ..budget import Unstable
from ..checks import Array
from ..interfaces.evolution import Evolution, Reversible, Scale
from ..interfaces.question import Question
from ..model.problem import Problem
from ..model.steering import Steering
from ..numerics.adjoint import Passes

FLAT = 1e-2
"""A gradient below this part of the usual one for its value is held to `tol` of that part. Else no
run would do near an optimum, where it vanishes."""

FAINT = 1e-6
"""Nor does a value count as less than this part of the most that it could be."""

PASSES = 2.6
"""The runs forward and back with their overlaps, against one run forward."""


@dataclass(frozen=True, eq=False)
class Gradient(Question):
    """The value and after it the derivatives, as one row of numbers.

    Attributes:
        steering: Its amplitudes may differ from those for which the evolution was built.
        derivatives: If not, there is only the value, and `tol` is relative to the goal's bound.
    """

    steering: Steering
    derivatives: bool = True
    needs = Reversible

    @property
    def passes(self) -> float:
        return PASSES if self.derivatives else 1.0

    @property
    def magnification(self) -> float:
        return 1 / FLAT if self.derivatives else 1.0

    def evaluate(self, evolution: Evolution) -> Array:
        assert isinstance(evolution, Reversible)
        steering, passes, values = self.steering, None, []
        with np.errstate(over="ignore", invalid="ignore"):
            for start, objective in evolution.ends():
                passes = passes or Passes(
                    evolution.flow, evolution.problem, steering, start.nbytes, evolution.precision
                )
                if self.derivatives:
                    values.append(np.append(*passes.gradient(start, objective)))
                else:
                    values.append(np.array([passes.value(start, objective)]))
        if not np.isfinite(values).all():
            raise Unstable("the run has overflowed")
        return np.sum(values, axis=0)

    def scale(self, values: Array, evolution: Evolution) -> Scale:
        bound, turn = self.steering.goal.bound or 1.0, self.steering.turns.max()
        if not self.derivatives:
            return Scale(np.array([bound]))
        largest = max(np.abs(values).max(), FAINT * bound)
        steepest = max(np.abs(values[1:]).max(), FLAT * min(turn or 1.0, 1.0) * largest)
        magnification = float(bound * max(1 / largest, turn / steepest))
        sizes = np.r_[largest, np.full(len(values) - 1, steepest)]
        return Scale(sizes, min(magnification, factors.MOST_GAIN), magnification)

    def violation(self, values: Array, problem: Problem, scale: Scale) -> float:
        return float(max(abs(values[0]) - self.steering.goal.bound, 0) / np.ravel(scale.size)[0])
