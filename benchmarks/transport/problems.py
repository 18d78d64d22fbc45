"""The models, in terms that every solver's environment can import (NumPy only).

Each has some blocks of values. The tolerance is absolute for a population, and relative to the
largest value of any other block.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

LOWER, SIGN, ONE = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, -1]), np.eye(2)


@dataclass(frozen=True, kw_only=True)
class Dot:
    """A level between two leads, at chemical potentials of +- `bias` / 2. It starts empty.

    With a `repulsion` it has two spins. `rate` is that of both leads together. With an `end`, the
    blocks are the population and the current of one spin into each lead, against time. Without
    one, they are that steady current into the second lead, and the spectral function.
    """

    energy: float
    rate: float
    width: float
    temperature: float
    bias: float
    repulsion: float = 0.0
    shape: str = "lorentzian"
    end: float | None = None

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.end or 0, 101)

    @property
    def frequencies(self) -> np.ndarray:
        return np.linspace(-5, 5, 101)

    @property
    def potentials(self) -> tuple[float, float]:
        return self.bias / 2, -self.bias / 2

    @property
    def annihilators(self) -> list[np.ndarray]:
        return [np.kron(LOWER, ONE), np.kron(SIGN, LOWER)] if self.repulsion else [LOWER]

    @property
    def hamiltonian(self) -> np.ndarray:
        numbers = [d.T @ d for d in self.annihilators]
        return self.energy * sum(numbers) + self.repulsion * numbers[0] @ numbers[-1]

    def density(self, w: np.ndarray) -> np.ndarray:
        """One lead's semicircle, which ends at +- `width`."""
        return self.rate / (4 * np.pi) * np.sqrt(np.maximum(1 - (w / self.width) ** 2, 0))

    def tiny(self) -> Self:
        return replace(self, rate=self.rate / 20, temperature=2.0, end=self.end and self.end / 10)


@dataclass(frozen=True, kw_only=True)
class Spins:
    """Two spins that exchange quanta, each on its own Drude bath. The block is the heat."""

    exchange: float
    reorganization: float
    cutoff: float
    temperatures: tuple[float, float]

    couplings = np.kron(LOWER + LOWER.T, ONE), np.kron(ONE, LOWER + LOWER.T)

    @property
    def hamiltonian(self) -> np.ndarray:
        hop = np.kron(LOWER, LOWER.T)
        return (np.kron(SIGN, ONE) + np.kron(ONE, SIGN)) / 2 + self.exchange * (hop + hop.T)

    def tiny(self) -> Self:
        return replace(self, reorganization=self.reorganization / 10)


Problem = Dot | Spins

_IMPURITY = Dot(energy=-2, repulsion=4, rate=0.6, width=5, temperature=0.5, bias=1)
PROBLEMS: dict[str, Problem] = {
    "level": Dot(energy=0.5, rate=1, width=5, temperature=0.1, bias=2, end=20),
    "semicircle": Dot(
        energy=0.5, rate=1, width=2, temperature=0.01, bias=2, end=20, shape="semicircle"
    ),
    "impurity": replace(_IMPURITY, end=10),
    "cold-impurity": replace(_IMPURITY, temperature=0.05),
    "heat": Spins(exchange=0.1, reorganization=0.025, cutoff=2, temperatures=(2, 1.5)),
    "cold-heat": Spins(exchange=0.2, reorganization=0.1, cutoff=2, temperatures=(1, 0.25)),
}


def blocks(problem: Problem, values: np.ndarray) -> list[tuple[np.ndarray, bool]]:
    """Each block of a run's flat values, and whether the tolerance is relative."""
    values = np.ravel(values)
    if isinstance(problem, Spins):
        return [(values, True)]
    first, second = np.split(values, [len(problem.times) if problem.end else 1])
    return [(first, not problem.end), (second, True)]
