"""The models, in terms that every solver's environment can import (NumPy only)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..harness.constants import SPIN, SX, SZ, UP
from ..speed.problems import Gaudin

ONE, PLUS = np.eye(2), np.full((2, 2), 0.5)
ELECTRONS = np.array([np.kron(SPIN, ONE), np.kron(ONE, SPIN)])
SINGLET = np.eye(4) / 4 - sum(ELECTRONS[0] @ ELECTRONS[1])

Nucleus = tuple[Sequence[Sequence[float]], float]  # a hyperfine tensor and a spin


@dataclass(frozen=True, kw_only=True)
class Problem:
    """By default a spin that starts up. Observables: its three components, then any yields."""

    size: int
    end: float
    steps: int

    state, observables, losses = UP, SPIN, ()

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.end, self.steps + 1)

    def tiny(self) -> Self:
        """Three spins, for a fifth of the time."""
        return replace(self, size=3, end=self.end / 5, steps=self.steps // 5)


@dataclass(frozen=True, kw_only=True)
class Central(Problem):
    """A spin in unpolarised spins, whose couplings have squares that sum to 1."""

    shape: str
    field: float = 0.0
    ket: Sequence[float] = (1.0, 0.0)

    @property
    def state(self) -> np.ndarray:
        return np.outer(self.ket, self.ket)

    @property
    def hamiltonian(self) -> np.ndarray:
        return self.field * SZ

    @property
    def baths(self) -> list[tuple[np.ndarray, list[Nucleus]]]:
        """The spin operators of each electron, and its nuclei."""
        couplings = {
            "linear": Gaudin(self.size, self.size).couplings,
            "exponential": np.exp(-5 * np.arange(self.size) / self.size),
            "equal": np.ones(self.size),
        }[self.shape]
        return [(SPIN, [(g * np.eye(3), 0.5) for g in couplings / np.linalg.norm(couplings)])]


@dataclass(frozen=True, kw_only=True)
class Radical(Problem):
    """An electron among the strongest `size` of `nuclei`. Times are in ns."""

    field: float = 0.0  # along x and along z alike
    nuclei: Sequence[Nucleus] = ()

    @property
    def strongest(self) -> list[Nucleus]:
        return sorted(self.nuclei, key=lambda nucleus: -np.linalg.norm(nucleus[0]))[: self.size]

    @property
    def hamiltonian(self) -> np.ndarray:
        return self.field * (SX + SZ)

    @property
    def baths(self) -> list[tuple[np.ndarray, list[Nucleus]]]:
        return [(SPIN, self.strongest)]


@dataclass(frozen=True, kw_only=True)
class Pair(Radical):
    """Two electrons, born as a singlet, that take the nuclei in turn.

    Observables: the singlet's probability, and the yields of singlet and triplet.
    """

    field: float = 0.0088

    exchange, rates = 0.01, (2e-3, 1e-3)
    state, observables = SINGLET, (SINGLET,)
    losses = (rates[0] * SINGLET, rates[1] * (np.eye(4) - SINGLET))

    @property
    def hamiltonian(self) -> np.ndarray:
        x, _, z = ELECTRONS.sum(0)
        return self.field * (x + z) + self.exchange * sum(ELECTRONS[0] @ ELECTRONS[1])

    @property
    def baths(self) -> list[tuple[np.ndarray, list[Nucleus]]]:
        return [(spin, self.strongest[k::2]) for k, spin in enumerate(ELECTRONS)]

    def tiny(self) -> Self:
        return replace(super().tiny(), size=2)


@dataclass(frozen=True, kw_only=True)
class Echo(Problem):
    """H = sum_k (Sz h_k . J_k + larmor Jz_k), with evenly spaced pi pulses. Observable: Sx.

    One sequence lasts until `end`, and is watched on its way. With `scan`, each time is the end of
    a sequence of its own, as in a measured decay of the echo.
    """

    pulses: int
    scan: bool = False

    larmor, state, observables = 3.3, PLUS, (SX,)

    @property
    def couplings(self) -> np.ndarray:
        """The vectors h_k, whose sizes spread over two decades."""
        rng = np.random.default_rng(0)
        vectors = rng.normal(size=(self.size, 3)) * 10 ** rng.uniform(-3.5, -1.5, (self.size, 1))
        return 2 * np.pi * vectors * np.sqrt(1000 / self.size)

    def pulse_times(self, end: float) -> np.ndarray:
        return (np.arange(self.pulses) + 0.5) * end / self.pulses

    @property
    def delays(self) -> np.ndarray:
        """(pulses + 1, times): how long the spin has spent before, between and after the pulses."""
        edges = [[0, *self.pulse_times(t if self.scan else self.end), t] for t in self.times]
        return np.diff(np.minimum(np.transpose(edges), self.times), axis=0)


@dataclass(frozen=True, kw_only=True)
class Tree(Problem):
    """A spin at the root of a tree of spins, whose polarisations alternate with their numbers."""

    branches: int
    zz: float  # every link, the spin's included, is Sx Sx + Sy Sy + zz Sz Sz
    polarization: float
    field: float = 0.0

    @property
    def hamiltonian(self) -> np.ndarray:
        return self.field * SX

    @property
    def products(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(weight * s, s) for weight, s in zip((1, 1, self.zz), SPIN) if weight]

    @property
    def links(self) -> list[tuple[int, int]]:
        return [((k - 1) // self.branches, k) for k in range(1, self.size)]

    @property
    def states(self) -> list[np.ndarray]:
        return [ONE / 2 + (-1) ** k * self.polarization * SZ for k in range(self.size)]


PROBLEMS: dict[str, Problem] = {
    "gaudin-49": Central(size=49, end=15, steps=150, shape="linear"),
    "exponential-500": Central(
        size=500, end=15, steps=150, shape="exponential", field=0.5, ket=(0.8, 0.6)
    ),
    "equal-1000": Central(size=1000, end=15, steps=150, shape="equal"),
    "hahn": Echo(size=1000, end=64, steps=200, pulses=1),
    "cpmg": Echo(size=1000, end=64, steps=200, pulses=32),
    "hahn-scan": Echo(size=1000, end=64, steps=50, pulses=1, scan=True),
    "cpmg-scan": Echo(size=1000, end=64, steps=50, pulses=32, scan=True),
    "flavin": Radical(size=16, end=100, steps=100),
    "flavin-tilted": Radical(size=16, end=100, steps=100, field=0.1),
    "pair-3": Pair(size=3, end=1000, steps=200),
    "pair-5": Pair(size=5, end=1000, steps=200),
    "pair-12": Pair(size=12, end=1000, steps=200),
    "chain-40": Tree(size=40, end=12, steps=60, branches=1, zz=0, polarization=-0.6),
    "tree-15": Tree(size=15, end=12, steps=60, branches=2, zz=1, polarization=0.5, field=1),
}
