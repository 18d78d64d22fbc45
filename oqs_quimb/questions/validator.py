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

WORTH, LEAST_PRICE = 0.7, 0.02
"""A looser stage must cut the price to this part, and no run is priced below these seconds."""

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
        price = self._quoted(method, tol)
        self._stages = [(method, tol, price)]
        while method == self._last[0] and price > CHEAP and tol < LOOSEST:
            tol = min(TIGHTENING * tol, LOOSEST)
            if (looser := self._quoted(method, tol)) < WORTH * price:
                price = looser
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
        """The seconds to keep for the last run, at the pace of the latest against its price."""
        return min(RESERVE * self._pace * self._price, self._most)

    def tighten(self) -> bool:
        """Move on to the next finer stage. False if there is none."""
        if len(self._stages) == 1:
            return False
        self._stages.pop()
        return True

    def finish(self) -> None:
        """Move on to the stage that the result needs."""
        self._stages = [(*self._last, self._price)]

    def __call__(self, amplitudes: Array) -> Estimate:
        (method, tol, price), started = self._stages[-1], time.monotonic()
        self._draws += 1
        estimate, answer = answered(self._posed(amplitudes), method, tol)
        self.again, self._pace = answer.again, (time.monotonic() - started) / price
        return estimate

    def _quoted(self, method: Method | None, tol: float) -> float:
        quoted = forecast(self._posed(self._steering.amplitudes), method, tol, everyone=False)
        return max(quoted[0].quote.remaining if quoted else 0.0, LEAST_PRICE)

    def _posed(self, amplitudes: Array) -> Formulation:
        steering = replace(self._steering, amplitudes=amplitudes, draw=self._draws)
        return Formulation(self._problem.steered(steering), Gradient(steering, derivatives=False))


def _without_truncation(method: Method | None) -> Method | None:
    """Settings of the user's own hold for the search, but they cannot check its result."""
    if method is None:
        return None
    return replace(method, **dict.fromkeys(method.settings().keys() - {"seed"}))
