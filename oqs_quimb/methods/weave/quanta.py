"""Weave as one vector with modes: ever more of their patterns, until two runs agree."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...checks import Array
from ...model.operators import spread
from ...model.problem import Problem
from ..context import Context, OutOfMemory, OutOfReach
from ..contract import Ladder, Method, Quote, Run, cautious
from ..joint.closed import tidied
from ..joint.occupations import BINS
from ..joint.space import joint_dimension
from ..stepped.scales import Scales
from . import modes
from .fock import Fock, WithModes
from .hamiltonian import DENSE
from .plan import Plan
from .samples import Samples
from .starts import Start

RUNG = int(1.2 * BINS)
"""By which the budget grows. The error then falls about tenfold."""

RESONANT = 0.1
"""The quanta that a weak mode is expected to take from the system, if it can."""

MOST_RUNS, MOST_BUDGET = 25, 100 * BINS

MOST_BYTES = 4e9
"""Beyond this an MPS is nearly always quicker."""


def fits(problem: Problem) -> bool:
    return joint_dimension(problem) <= DENSE


class Quanta:
    """A resonance can fill a pattern (w T)^2 times more than expected, which the budget allows."""

    def __init__(self, problem: Problem, tol: float, context: Context) -> None:
        self._problem, self._tol, self._context = problem, tol, context
        scales, self._start = Scales(problem), Start(problem)
        self._modes, self._misfit = modes.of_baths(scales, tol / 10)
        self._frequencies = np.array([abs(mode.frequency) for mode in self._modes])
        self._rate = scales.system + scales.finite_coupling
        self._turns = 3 + problem.duration * (self._rate + modes.fastest(self._modes, problem))
        self._means = np.array([self._expected(mode) for mode in self._modes])
        self._budget = round(BINS * np.log10(self._turns**2 / min(tol, 1e-2))) - RUNG
        # Among many modes, the patterns that are each unlikely add up.
        while self._fock().left_out > max(tol, 1e-12) and self._budget < MOST_BUDGET:
            self._budget += RUNG // 2

    def _expected(self, mode: modes.Mode) -> float:
        problem, detuning = self._problem, abs(mode.frequency) - self._rate
        time = (
            1 / max(detuning / 2, 1 / problem.duration) if not problem.kicks else problem.duration
        )
        resonant = (mode.strength * spread(mode.coupling) / 2 * time) ** 2 * bool(self._rate)
        return max(mode.quanta(problem.duration), min(resonant, RESONANT))

    def _fock(self, more: int = 0) -> Fock:
        return Fock(self._modes, self._means, self._budget + more)

    def _price(self, fock: Fock) -> tuple[float, float]:
        problem, vectors = self._problem, self._start.vectors
        links = min(len(self._modes), 0.5 + np.log10(fock.count))
        size = fock.count * joint_dimension(problem) * vectors
        radius = self._rate + 0.8 * (self._frequencies * fock.highest).max(initial=0)
        products = (14 if problem.drive else 2) * radius * problem.duration + 30 * len(
            problem.kicks
        )
        seconds = self._start.rank * products * (size * (8e-9 + 2e-9 * links) + 5e-5)
        held = fock.count * (4 * len(self._modes) + 110 * links) + 600 * size
        return 1e-2 + seconds + 3e-7 * links * fock.count, held

    def quote(self, runs: int = 3) -> Quote:
        """If so many more runs are needed, with the memory for the largest."""
        seconds, memories = zip(*(self._price(self._fock(k * RUNG)) for k in range(runs)))
        return Quote(seconds[0], sum(seconds), max(memories))

    def ladder(self, method: Method) -> Ladder:
        problem, last, changes = self._problem, None, []
        for _ in range(MOST_RUNS):
            memory = self.quote(1).memory
            if memory > min(self._context.memory, MOST_BYTES):
                raise OutOfMemory(f"the vectors need {memory / 1e9:.3g} GB of memory")
            yield replace(self.quote(2 if last is None else 1), memory=memory)
            fock = self._fock()
            plan = Plan(problem, self._tol, self._context.memory, WithModes(problem, fock))
            plan.hamiltonian.prepare(plan.kind)
            start = partial(Samples, plan, range(self._start.rank), None, 1)
            done = self._context.finish(start, f"{method!r} on {len(fock)} patterns")
            states, drift = tidied(problem, done.values.mean(axis=0))
            (means, highest), errors = done.filling, np.full(len(states), math.inf)
            if last is not None:
                changes.append(np.maximum.accumulate(np.abs(states - last).max(axis=(1, 2))))
                errors = self._errors(changes, highest.sum())
            lengths, floor = np.full(len(states), plan.hamiltonian.size), plan.floor
            del plan, start, done
            yield Run(
                method, states, errors, floor=floor, bond_dimensions=lengths, trace_drift=drift
            )
            last, self._means = states, np.maximum(self._means, means)
            self._budget += RUNG
            while self._fock().count <= fock.count and self._budget < MOST_BUDGET:
                self._budget += RUNG
        raise OutOfReach(f"the modes' levels do not converge in {MOST_RUNS} runs")

    def _errors(self, changes: list[Array], highest: float) -> Array:
        """A mode that is full to its highest level may be so in both runs."""
        ratio = min(changes[-1][-1] / (changes[-2][-1] + 1e-300), 0.8) if len(changes) > 1 else 0.5
        rest = (self._misfit + 3 * highest) * self._problem.times / self._problem.duration
        return cautious(changes[-1] * max(0.5, ratio / (1 - ratio))) + rest
