"""The fresh runs of a search, which tell what a pulse is worth and choose the truncation."""

import time
from collections.abc import Callable
from dataclasses import replace

from .. import budget
from ..accuracy.estimate import Estimate
from ..checks import Array
from ..interfaces.method import Method
from ..interfaces.question import Formulation, Question
from ..model.problem import Problem
from .asking import answered, forecast
from .gradients import Gradient

CHEAP, LOOSEST, TIGHTENING = 0.2, 0.05, 4.0
"""If a run is quoted above these seconds, the search starts at a looser `tol`. Most of its
iterations are then made there."""

RESERVE, MOST_RESERVED = 2.5, 0.6
"""The time kept for the last run: against what it should take, and at most against the limit."""


class Validator:
    """Runs a pulse afresh under full error control, in stages of falling `tol`.

    Attributes:
        tol: That of the present stage.
        again: The values for any pulse, on the truncation of the latest fresh run.
    """

    again: Callable[[Question], Array]

    def __init__(self, problem: Problem, method: Method | None, tol: float) -> None:
        assert problem.steering
        self._problem, self._steering = problem, problem.steering
        self._last = _without_truncation(method), tol
        self._most, self._draws, self._pace = MOST_RESERVED * budget.time_left(), 0, 0.0
        self._price = self._quoted(*self._last)
        self._stages = [(method, tol, self._quoted(method, tol))]
        while method == self._last[0] and self._stages[-1][2] > CHEAP and tol < LOOSEST:
            tol = min(TIGHTENING * tol, LOOSEST)
            if (price := self._quoted(method, tol)) < 0.7 * self._stages[-1][2]:
                self._stages.append((method, tol, price))

    @property
    def tol(self) -> float:
        return self._stages[-1][1]

    @property
    def final(self) -> bool:
        """Whether the present stage's runs are as good as the result needs."""
        return self._stages[-1][:2] == self._last

    @property
    def reserve(self) -> float:
        return min(RESERVE * self._pace * self._price, self._most)

    def tighten(self) -> bool:
        """Whether there was a finer stage to move on to."""
        return len(self._stages) > 1 and bool(self._stages.pop())

    def finish(self) -> None:
        self._stages = [(*self._last, self._price)]

    def __call__(self, amplitudes: Array) -> Estimate:
        (method, tol, price), started = self._stages[-1], time.monotonic()
        self._draws += 1
        estimate, answer = answered(self._posed(amplitudes), method, tol)
        self.again, self._pace = answer.again, (time.monotonic() - started) / price
        return estimate

    def _quoted(self, method: Method | None, tol: float) -> float:
        quoted = forecast(self._posed(self._steering.amplitudes), method, tol, everyone=False)
        return max(quoted[0].quote.remaining if quoted else 0.0, 0.02)

    def _posed(self, amplitudes: Array) -> Formulation:
        steering = replace(self._steering, amplitudes=amplitudes, draw=self._draws)
        return Formulation(self._problem.steered(steering), Gradient(steering, derivatives=False))


def _without_truncation(method: Method | None) -> Method | None:
    """Settings of the user's own hold for the search, but they cannot check its result."""
    return method and replace(method, **dict.fromkeys(method.settings().keys() - {"seed"}))
