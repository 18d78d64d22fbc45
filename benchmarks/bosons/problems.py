"""The models, in terms that every solver's environment can import (NumPy only)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..harness.constants import KELVIN, REFERENCE, SX, SZ, WAVENUMBER


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A spin with H = S_x and one bath on S_z. Every problem starts in its first level.

    Attributes:
        modes: Each as its frequency and coupling.
        ohmic: The arguments of `Ohmic`, if there is such a part; likewise `drude`.
    """

    end: float
    steps: int
    modes: Sequence[Sequence[float]] = ()
    ohmic: Sequence[float] = ()
    drude: Sequence[float] = ()
    temperature: float = 0.0

    hamiltonian, couplings = SX, (SZ,)

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.end, self.steps + 1)

    def tiny(self) -> Self:
        return replace(self, end=self.end / 25, steps=self.steps // 25, modes=self.modes[:1])


@dataclass(frozen=True, kw_only=True)
class Dimer(Problem):
    """Two sites, each with its own bath. The modes come from the user's table."""

    hamiltonian = WAVENUMBER * np.array([[100, 87.7], [87.7, 0]])
    couplings = tuple(map(np.diag, np.eye(2)))

    def with_table(self, table: np.ndarray) -> Self:
        """Its rows are a frequency in 1/cm and a Huang-Rhys factor."""
        w = WAVENUMBER * table[:, 0]
        return replace(self, modes=np.c_[w, w * np.sqrt(table[:, 1])].tolist())


@dataclass(frozen=True, kw_only=True)
class Fmo(Dimer):
    """Seven sites, with the table's five modes of the largest Huang-Rhys factors."""

    hamiltonian = WAVENUMBER * np.loadtxt(REFERENCE / "fmo_hamiltonian.csv", delimiter=",")
    couplings = tuple(map(np.diag, np.eye(7)))

    def with_table(self, table: np.ndarray) -> Self:
        return super().with_table(table[np.argsort(-table[:, 1], kind="stable")[:5]])


def _cold(count: int) -> Problem:
    """Ten periods, with w from 0.5 to 2 and g / w from 0.3 to 0.5."""
    dice = np.random.default_rng(count)
    w = dice.uniform(0.5, 2, count)
    modes = np.c_[w, w * dice.uniform(0.3, 0.5, count)].tolist()
    return Problem(end=20 * np.pi, steps=100, modes=modes)


PROBLEMS: dict[str, Problem] = {
    "dimer-77K": Dimer(end=0.5, steps=50, temperature=77 * KELVIN),
    "dimer-300K": Dimer(end=0.5, steps=50, temperature=300 * KELVIN),
    "dimer-1ps": Dimer(end=1.0, steps=100, temperature=77 * KELVIN),
    **{f"modes-{count}": _cold(count) for count in (5, 7, 10)},
    "ohmic-long": Problem(end=150, steps=150, ohmic=(1, 5, 1)),
    "sub-ohmic": Problem(end=30, steps=75, ohmic=(0.1, 10, 0.25)),
    "fmo": Fmo(end=0.5, steps=50, drude=(35 * WAVENUMBER, 20), temperature=77 * KELVIN),
}
