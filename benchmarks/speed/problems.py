"""The benchmark's models, in terms that every solver's environment can import (NumPy only)."""

from dataclasses import dataclass, replace

import numpy as np

from ..harness.constants import KELVIN, REFERENCE, WAVENUMBER


@dataclass(frozen=True)
class SpinBoson:
    """H = Sx, coupling Sz, J(w) = 2 alpha w exp(-w / cutoff), T = 0, spin up. Observable: Sz."""

    alpha: float
    end: float = 15.0
    cutoff: float = 5.0

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.end, round(10 * self.end) + 1)

    def tiny(self) -> "SpinBoson":
        return replace(self, alpha=0.1, end=1.0)


@dataclass(frozen=True)
class Gaudin:
    """A spin, up, on the strongest `spins` of `size` unpolarised spins. Observable: Sz."""

    spins: int
    size: int = 49
    end: float = 15.0

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.end, round(10 * self.end) + 1)

    @property
    def couplings(self) -> np.ndarray:
        """Falling linearly, with squares that sum to 1 over all `size` spins."""
        ramp = np.arange(self.size, 0, -1.0)
        return (ramp / np.linalg.norm(ramp))[: self.spins]

    def tiny(self) -> "Gaudin":
        return replace(self, spins=3, end=1.5)


@dataclass(frozen=True)
class Fmo:
    """Seven sites, a Drude bath on each, starting on the first. Observables: the populations.

    Times are in ps and energies in rad/ps.
    """

    sites: int = 7
    end: float = 1.0
    reorganization: float = 35 * WAVENUMBER
    cutoff: float = 20.0
    temperature: float = 300 * KELVIN

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.end, round(100 * self.end) + 1)

    @property
    def hamiltonian(self) -> np.ndarray:
        table = np.loadtxt(REFERENCE / "fmo_hamiltonian.csv", delimiter=",")
        return WAVENUMBER * table[: self.sites, : self.sites]

    @property
    def projectors(self) -> list[np.ndarray]:
        return [np.diag(row) for row in np.eye(self.sites)]

    def tiny(self) -> "Fmo":
        return replace(self, sites=2, end=0.05)


Problem = SpinBoson | Gaudin | Fmo

PROBLEMS: dict[str, Problem] = {
    "spin-boson-0.1": SpinBoson(0.1),
    "spin-boson-0.5": SpinBoson(0.5),
    "spin-boson-1.0": SpinBoson(1.0),
    "long-0.1": SpinBoson(0.1, end=150.0),
    "long-0.5": SpinBoson(0.5, end=150.0),
    "gaudin-5": Gaudin(5),
    "gaudin-9": Gaudin(9),
    "gaudin-13": Gaudin(13),
    "gaudin-49": Gaudin(49),
    "short-gaudin-49": Gaudin(49, end=5.0),
    "short-gaudin-490": Gaudin(490, size=490, end=5.0),
    "fmo": Fmo(),
}
