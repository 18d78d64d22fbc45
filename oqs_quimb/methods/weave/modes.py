"""Gaussian baths as a star of empty modes, each with as many levels as it turns out to need.

    H = sum_k w_k a_k^+ a_k + g_k S (a_k + a_k^+)

`oscillators.py` discretises each bath, with modes of negative frequency for its temperature (the
thermofield method). Their misfit to its correlation is missed, and so are the levels left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...budget import OutOfReach
from ...checks import Array
from ...model.baths.base import GaussianNoise, SubBath
from ...model.integrals.oscillators import TooManyModes, about_how_many, oscillators
from ...model.integrals.stationary import StationaryCorrelation
from ...model.operators import spread
from ...model.problem import Problem
from ...model.round_off import NEGLIGIBLE
from ..stepped.scales import Scales

FULLEST = 1 / 30
"""A mode gets more levels once its highest holds this multiple of the cutoff."""

COARSEST = 1e-3
"""The modes stand for their bath to the cutoff, and at least to this."""

FEW_QUANTA = 3e-3
"""The fastest modes set no time scale while they take up no more than this together."""


@dataclass(frozen=True, eq=False)
class Mode:
    """One oscillator, cut to some `levels`: H = frequency a^+ a + strength coupling (a + a^+)."""

    coupling: Array
    frequency: float
    strength: float
    levels: int = 2

    @cached_property
    def site(self) -> SubBath:
        numbers = np.arange(self.levels)
        a = np.diag(np.sqrt(numbers[1:]), 1)
        pair = self.coupling, self.strength * (a + a.T)
        return SubBath((pair,), np.diag(self.frequency * numbers), np.diag(1.0 * (numbers == 0)))

    def quanta(self, time: float) -> float:
        """A bound on what a constant force F gives it within this time: min(F t, 2 F / |w|)^2."""
        force = self.strength * np.linalg.norm(self.coupling, 2)
        return float(force * time / max(1, abs(self.frequency) * time / 2)) ** 2

    def after(self, time: float, fullest: float) -> "Mode":
        """With enough levels that Poisson's law leaves at most `fullest` in the highest by then."""
        quanta, top = max(self.quanta(time), 1e-300), 1
        weight = np.log(quanta) - quanta
        while top < quanta or weight > np.log(fullest):
            top += 1
            weight += np.log(quanta / top)
        return replace(self, levels=top + 1)

    def grown(self, more: int) -> "Mode":
        return replace(self, levels=self.levels + more) if more else self


def has_modes(noise: GaussianNoise) -> bool:
    """Whether it has a spectrum to discretise."""
    correlation = noise.correlation
    return isinstance(correlation, StationaryCorrelation) and correlation.spectrum is not None


def fullest(cutoff: float) -> float:
    """The weight that a mode's highest level may hold."""
    return max(FULLEST * cutoff, NEGLIGIBLE)


def fastest(modes: Sequence[Mode], problem: Problem) -> float:
    """The frequency above which they take up hardly any quanta."""
    above = np.cumsum([mode.quanta(problem.duration) for mode in modes[::-1]])
    return max([0.0, *(abs(m.frequency) for m, n in zip(modes[::-1], above) if n > FEW_QUANTA)])


def rough_count(problem: Problem) -> float:
    """About how many modes all baths need, without finding them."""
    return sum(
        about_how_many(correlation, problem.duration, COARSEST / 4 / sizes[0] ** 2)
        for _, correlation, sizes in _acting(problem)
    )


def of_baths(scales: Scales, cutoff: float) -> tuple[list[Mode], float]:
    """All baths' modes from slow to fast, and what their misfit may do to the last state."""
    problem, modes, misfit = scales.problem, [], 0.0
    baths = list(_acting(problem))
    rate = scales.system + scales.finite_coupling + np.pi * len(problem.kicks) / problem.duration
    if len(scales.channels.families) > 1:  # couplings that do not commute turn each other
        rate += scales.noise
    for coupling, correlation, sizes in baths:
        error = min(cutoff, COARSEST) / len(baths)
        try:
            found = oscillators(correlation, problem.duration, sizes, rate, error)
        except TooManyModes:
            raise OutOfReach("a bath needs too many modes for this duration") from None
        modes += [Mode(coupling, *pair) for pair in zip(found.frequencies, found.couplings)]
        misfit += found.misfit
    return sorted(modes, key=lambda mode: abs(mode.frequency)), misfit


def _acting(problem: Problem) -> Iterator[tuple[Array, StationaryCorrelation, tuple[float, float]]]:
    """Each bath that does anything: its coupling S, its correlation, and S's spread and norm."""
    for noise in problem.environment.gaussian:
        (coupling,), correlation = noise.couplings, noise.correlation
        assert isinstance(correlation, StationaryCorrelation)
        if size := spread(coupling):
            yield coupling, correlation, (size, float(np.linalg.norm(coupling, 2)))
