"""One Gaussian bath as the hierarchy (HEOM) sees it: its arms, and its modes at any accuracy.

Its kernel is fitted by a matrix pencil (`exponentials.py`), and the fit is then cut down by
balanced truncation (`modes.py`):

    k(t)  ->  D' delta(t) + sum_p c_p exp(z_p t)  ->  D delta(t) + C exp(A t) B

More modes cure what the second step misses. What the first misses is a floor under the error.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ... import budget
from ...checks import Array
from ...model.baths.base import GaussianNoise
from ...model.integrals.panels import NUMBERS
from ...model.integrals.stationary import StationaryCorrelation
from ...model.operators import spread
from ...numerics.sparse import Sparse
from ..joint.space import Space, anticommutator, commutator, left, right
from .exponentials import LAGS_PER_PANEL, Exponentials, Kernel, fit_exponentials
from .generator import Actions
from .modes import Balanced, MemoryModes, ReadModes

WINDOWS = (48, 128, 384)
"""Sizes of the matrix pencil, tried in turn. A sum of exponentials has at most as many terms."""

SLOWEST, SHORT = 0.1, 15.0
"""Modes suit a system that is slowed by the first factor at most, and still turns by the second."""

FIT_MARGIN = 4
"""A pencil will do once its error is so many times below what is asked, and no mode is added once
the modes' error is so many times below the pencil's. More costs larger pencils, and more modes."""

CLOSE_FIT, UNDAMPED = 1e-6, 1e-5
"""A bath never decays if modes fit it to the first, against its strength, and none of them decays
by more than the second within the duration."""

LATE_LAGS = 1 - np.sqrt(2) * np.arange(64) % 0.5
"""Parts of the duration in its second half, unevenly spaced so that no period hides among them."""


class Noise:
    """A bath's couplings and its kernel, with the fits made so far.

    Each coupling is divided by its entry of `spreads`, and the kernel takes the factors.
    """

    def __init__(self, couplings: Sequence[Array], spreads: Array, kernel: Kernel) -> None:
        self.couplings, self.spreads, self.kernel = couplings, spreads, kernel
        self._balanced: dict[tuple[int, float], Balanced] = {}

    @cached_property
    def strength(self) -> float:
        """The largest twice integrated kernel: the bath's effect within the duration."""
        return float(np.abs(self.kernel.integral(self.kernel.correlation.detail, 2)).max())

    @property
    def detail(self) -> int:
        """The number of polynomial pieces in the correlation."""
        return len(self.kernel.correlation.detail)

    def decays(self) -> bool:
        """Whether any part of the correlation dies out."""
        duration = self.kernel.correlation.duration
        modes, floor = self.modes(CLOSE_FIT * self.strength, 3 / duration)
        damping = -np.linalg.eigvals(modes.drift).real * duration
        return not damping.size or damping.max() > UNDAMPED or floor > CLOSE_FIT * self.strength

    def forgets(self, level: float) -> bool:
        """Whether the kernel in the second half of the duration could do no more than this."""
        duration, detail = self.kernel.correlation.duration, self.kernel.correlation.detail
        lags = np.r_[duration * LATE_LAGS, detail[2 * detail > duration]]
        return bool(np.abs(self.kernel.integral(lags, 0)).max() * duration**2 < level)

    def motion(self, hamiltonians: Array) -> Array:
        """How fast each of them turns the couplings."""
        return self.turning(hamiltonians)

    def turning(self, operators: Array) -> Array:
        """Each of n operators' largest commutator with a coupling of unit spread."""
        units = np.array([s / size for s, size in zip(self.couplings, self.spreads) if size])[
            :, None
        ]

        def largest(few: Array) -> Array:
            return 2 * np.linalg.norm(few @ units - units @ few, 2, axis=(2, 3)).max(axis=0)

        return budget.in_chunks(largest, operators, 1 + NUMBERS // (8 * units.size), "the rates")

    def modes(self, fit: float, rate: float) -> tuple[MemoryModes, float]:
        """The fewest modes whose error is within `fit`, and the error that no more modes remove."""
        best = self._balance(WINDOWS[0], rate)
        for windows in WINDOWS[1:]:
            if best.fit.error <= fit / FIT_MARGIN:
                break
            best = min(best, self._balance(windows, rate), key=lambda found: found.fit.error)
        count = np.argmax(best.errors() <= max(fit, best.fit.error / FIT_MARGIN))
        return self._dressed(best.truncate(int(count)), best.fit), best.fit.error

    def _balance(self, windows: int, rate: float) -> Balanced:
        """The balanced fit from a pencil of this size, which takes about 100 bytes an element."""
        if (windows, rate) not in self._balanced:
            budget.tick()
            rows = windows * self.kernel.scales.size + LAGS_PER_PANEL * self.detail
            budget.reserve(100.0 * windows * rows, "the bath's fit")
            fit, discount = self._exponentials(rate, windows), 2 / self.kernel.correlation.duration
            budget.tick()
            self._balanced[windows, rate] = Balanced(fit, rate, discount, self._slowing(rate))
        return self._balanced[windows, rate]

    def _dressed(self, modes: MemoryModes, fit: Exponentials) -> MemoryModes:
        """The modes in the form that this kind of bath acts by."""
        return modes

    def _slowing(self, rate: float) -> float:
        return 1.0

    def _exponentials(self, rate: float, windows: int) -> Exponentials:
        return fit_exponentials(self.kernel, rate, windows)


class BosonNoise(Noise):
    """A Gaussian bath with Hermitian couplings. Each S^- and S^+ has a norm of at most 1.

    Args:
        current: The one that is to be read. For particles the kernel has one more row, for
            the rate of change of their number.
    """

    def __init__(self, noise: GaussianNoise, space: Space, current: str | None) -> None:
        assert isinstance(noise.correlation, StationaryCorrelation)
        self.source, self._space, self._current = noise, space, current
        self._norms = np.array([np.linalg.norm(s, 2) for s in noise.couplings])
        # A constant in a coupling does nothing to the system, but it does move the bath.
        spreads = np.maximum([spread(s) for s in noise.couplings], self._norms if current else 0)
        scales = np.outer(spreads, np.r_[spreads, self._norms])
        kernel = Kernel(noise.correlation, scales)
        if current == "particles" and noise.quanta:
            kernel = Kernel(_Counting(noise.correlation, noise.quanta()), scales.repeat(2, axis=0))
        super().__init__(noise.couplings, spreads, kernel)

    @cached_property
    def scaled(self) -> tuple[list[Sparse], list[Sparse]]:
        """The operators of the S^- and of the S^+."""
        minus, plus = (
            [self._space.lift(s / (size or 1)) for s, size in zip(self.couplings, sizes)]
            for sizes in (self.spreads, self._norms)
        )
        return minus, plus

    @cached_property
    def actions(self) -> Actions:
        minus, plus = self.scaled
        return Actions([commutator(s) for s in minus], [anticommutator(s) for s in plus])

    def _slowing(self, rate: float) -> float:
        """The factor by which a bath that destroys coherences within a turn slows the system.

        Its slowest parts then matter most. They need modes of their own, or they are lost whenever
        the faster ones are full.
        """
        turns = rate * self.kernel.correlation.duration
        if self._current or turns < SHORT:
            return 1.0
        exponent = self.kernel.integral(np.array([1 / rate]), 2)[..., : len(self.couplings)]
        return float(np.clip(np.exp(1 - np.abs(exponent).max()), max(SLOWEST, SHORT / turns), 1))

    @cached_property
    def plain_arms(self) -> tuple[list[Sparse], list[Sparse]]:
        """The S^-, and all of X, on the plain elements of rho."""
        minus = [-1j * (left(s) - right(s)) for s in self.scaled[0]]
        return minus, minus + [(left(s) + right(s)) / 2 for s in self.scaled[1]]

    def _dressed(self, modes: MemoryModes, fit: Exponentials) -> MemoryModes:
        own = len(self.couplings)
        acting = replace(modes, readout=modes.readout[:own], local=modes.local[:own])
        return ReadModes(**vars(acting), read=modes, fit=fit) if self._current else modes


class _Counting:
    """A correlation of two rows: f, and <Q(t) B(0)> with Q = i sum g (a - a^+), as dN/dt = S Q."""

    def __init__(self, correlation: StationaryCorrelation, quanta: StationaryCorrelation) -> None:
        self._correlation, self._quanta = correlation, quanta
        self.duration, self.detail = correlation.duration, correlation.detail

    def integral(self, lags: Array, order: int) -> Array:
        f = self._correlation.integral(lags, order)
        return np.concatenate([f, 1j * (f - 2 * self._quanta.integral(lags, order).conj())], -2)
