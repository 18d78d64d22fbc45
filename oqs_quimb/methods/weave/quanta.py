"""Boson baths as modes in one vector, in a Fock space that is cut to their likely patterns.

The error falls geometrically with the depth. A mode that is full to its highest level may be so in
two runs alike, so the weight there is measured, as is the modes' misfit to their bath.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...accuracy import factors
from ...accuracy.laws import Geometric
from ...budget import OutOfMemory, OutOfReach
from ...checks import Array
from ...interfaces.candidate import Candidate, Quote, Request
from ...interfaces.evolution import Cost, Forward, Trajectory, untruncated
from ...interfaces.knob import History, Knob, Run
from ...interfaces.method import Method
from ...interfaces.resuming import finish
from ...model.operators import spread
from ...model.problem import Problem
from ...numerics.patterns import DECADE, depth_for
from ..joint.space import joint_dimension
from ..stepped.scales import Scales
from . import modes
from .fock import Fock, WithModes
from .hamiltonian import DENSE
from .samples import Samples
from .starts import InitialKets
from .windows import Windows

DEEPER = int(1.2 * DECADE)
"""By which the depth grows. The error then falls about tenfold."""

RESONANT = 0.1
"""The quanta that a weak mode is expected to take from the system, if it can."""

DEEPEST = 100 * DECADE
MOST_BYTES = 4e9
"""Beyond this an MPS is nearly always quicker."""


def fits(problem: Problem) -> bool:
    return joint_dimension(problem) <= DENSE


@dataclass(frozen=True)
class Filling:
    """The depth, and the mean number of quanta that each mode is expected to reach."""

    depth: int
    means: tuple[float, ...]


class KetsWithModes(Forward):
    """The whole basis of any finite baths, with the modes empty at the start.

    Attributes:
        filling: (2, modes): the most that the mean quanta, and the highest level's weight, were.
    """

    def __init__(
        self, problem: Problem, method: Method, fock: Callable[[], Fock], tol: float
    ) -> None:
        super().__init__(problem, method)
        self._fock, self._tol, self.filling = fock, tol, np.zeros((2, 1))

    def _trajectory(self, problem: Problem) -> Trajectory:
        fock = self._fock()
        windows = Windows(problem, self._tol, WithModes(problem, fock))
        start = partial(Samples, windows, range(windows.start.rank), None, 1)
        done = finish(start, problem, f"{self.method!r} on {len(fock)} patterns")
        self.filling, self.round_off = np.maximum(self.filling, done.filling), windows.floor
        return untruncated(self.method, problem, done.values.mean(axis=0), windows.hamiltonian.size)


class FockDepth(Knob[Filling]):
    """Each turn also takes over the quanta that the last run has found."""

    def __init__(self, found: Sequence[modes.Mode], misfit: float) -> None:
        self._modes, self._misfit = found, misfit

    def fock(self, settings: Filling, more: int = 0) -> Fock:
        return Fock(self._modes, settings.means, settings.depth + more)

    def compared(self, settings: Filling, history: History[Filling]) -> Sequence[Filling]:
        return history.path[-3:]

    def law(self, runs: Sequence[Run[Filling]], settings: Filling) -> Geometric:
        return Geometric(factors.PATTERNS_RATIO)

    def neglected(self, runs: Sequence[Run[Filling]], settings: Filling) -> Array:
        evolution = runs[-1].evolution
        assert isinstance(evolution, KetsWithModes)
        error = self._misfit + factors.HIGHEST_LEVELS * evolution.filling[1].sum()
        return error * runs[-1].scale.gain * evolution.times / evolution.times[-1]

    def finer(self, settings: Filling, history: History[Filling]) -> Filling:
        evolution, count = history.runs[settings].evolution, self.fock(settings).count
        assert isinstance(evolution, KetsWithModes)
        if settings.depth >= DEEPEST:
            raise OutOfReach("the modes' levels do not converge")
        means = np.maximum(settings.means, evolution.filling[0][: len(self._modes)])
        new = Filling(settings.depth + DEEPER, tuple(means.tolist()))
        while self._modes and self.fock(new).count <= count and new.depth < DEEPEST:
            new = replace(new, depth=new.depth + DEEPER)
        return new


class ModesCandidate(Candidate[Filling]):
    """A resonance can fill a pattern (w T)^2 times more than expected, which the depth allows."""

    stalled = "the modes' levels do not converge"

    def __init__(self, method: Method, request: Request) -> None:
        self._method, self._problem, self._tol = method, request.problem, request.tol
        problem, tol = request.problem, request.tol
        scales, self._start = Scales(problem), InitialKets(problem)
        self._modes, misfit = modes.of_baths(scales, tol / 10)
        self._knob, self._rate = (
            FockDepth(self._modes, misfit),
            scales.system + scales.finite_coupling,
        )
        turns = 3 + problem.duration * (self._rate + modes.fastest(self._modes, problem))
        depth = depth_for(min(tol, 1e-2) / turns**2) - DEEPER
        first = Filling(depth, tuple(map(self._expected, self._modes)))
        # Among many modes, the patterns that are each unlikely add up.
        while (fock := self._knob.fock(first)).left_out > max(tol, 1e-12):
            if first.depth >= DEEPEST or self._cost(fock).memory > MOST_BYTES:
                break
            first = replace(first, depth=first.depth + DEEPER // 2)
        self.first, self.knobs = first, [self._knob]

    def _expected(self, mode: modes.Mode) -> float:
        """Under a constant force, or in resonance with the system for as long as it stays so."""
        problem, detuning = self._problem, abs(mode.frequency) - self._rate
        time = problem.duration if problem.kicks else 1 / max(detuning / 2, 1 / problem.duration)
        resonant = (mode.strength * spread(mode.coupling) / 2 * time) ** 2 if self._rate else 0.0
        return max(mode.quanta(problem.duration), min(resonant, RESONANT))

    def _cost(self, fock: Fock) -> Cost:
        problem, frequencies = self._problem, np.abs([mode.frequency for mode in self._modes])
        links = min(len(self._modes), 0.5 + np.log10(fock.count))
        size = fock.count * joint_dimension(problem) * self._start.vectors
        turns = problem.duration * (self._rate + 0.8 * (frequencies * fock.highest).max(initial=0))
        products = (14 if problem.drive else 2) * turns + 30 * len(problem.kicks)
        seconds = self._start.rank * products * (size * (8e-9 + 2e-9 * links) + 5e-5)
        held = fock.count * (4 * len(self._modes) + 110 * links) + 600 * size
        return Cost(1e-2 + seconds + 3e-7 * links * fock.count, held)

    def ahead(self, settings: Filling, runs: int) -> list[Cost]:
        """Those of so many runs from these settings on."""
        return [self._cost(self._knob.fock(settings, k * DEEPER)) for k in range(runs)]

    def quote(self, settings: Filling, history: History[Filling]) -> Quote:
        costs = self.ahead(settings, 1 if history.runs else 2)
        if costs[0].memory > MOST_BYTES:
            raise OutOfMemory(f"the vectors need {costs[0].memory / 1e9:.3g} GB of memory")
        return Quote(costs[0].seconds, sum(cost.seconds for cost in costs), costs[0].memory)

    def build(self, settings: Filling) -> KetsWithModes:
        fock = partial(self._knob.fock, settings)
        return KetsWithModes(self._problem, self._method, fock, self._tol)
