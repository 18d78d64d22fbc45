"""The benchmark's models, in terms that every solver's environment can import (NumPy only)."""

from dataclasses import dataclass, replace

import numpy as np

from ..harness.constants import UP

START, TARGET = UP, np.eye(2) - UP
ALPHA, CUTOFF = 0.1, 5.0
MODES = np.array([[1.0, 2.3], [0.4, 0.5]])  # frequencies, and couplings
MODE_TEMPERATURE = 0.5
NUCLEI, LARMOR = np.random.default_rng(0).normal(size=(6, 3, 3)) / 3, 0.3


@dataclass(frozen=True)
class Flip:
    """H = Sx + u . S takes a spin from up towards down.

    Attributes:
        bath: "ohmic", with J(w) = 2 ALPHA w exp(-w / CUTOFF) at T = 0, or "modes", both on Sz; or
            "spins", unpolarised, with the tensors NUCLEI.
        steps: The pulse's. Each is `split` into equal slices.
    """

    bath: str
    end: float = 5.0
    steps: int = 200
    split: int = 1

    @property
    def slices(self) -> int:
        return self.steps * self.split

    def amplitudes(self, seed: int = 0) -> np.ndarray:
        """Three random waves for each operator."""
        times = (np.arange(self.steps) + 0.5) * self.end / self.steps
        waves = np.sin(np.outer(times, [0.6, 1.3, 1.9]))
        return (waves @ np.random.default_rng(seed).normal(size=(3, 3))).repeat(self.split, axis=0)

    def numbers(self, value: float, gradient: np.ndarray) -> np.ndarray:
        """The value, and then the derivatives by the pulse's steps."""
        return np.r_[value, gradient.reshape(self.steps, -1, 3).sum(axis=1).ravel()]

    def tiny(self) -> "Flip":
        return replace(self, end=0.6, steps=6)


BASES = {"ohmic": Flip("ohmic"), "spins": Flip("spins"), "modes": Flip("modes")}
PROBLEMS = {
    case + suffix: replace(base, **changes)
    for case, base in BASES.items()
    for suffix, changes in {
        "": {},
        "-finer": {"split": 10},
        "-longer": {"end": 50.0, "steps": 2000},
    }.items()
}
del PROBLEMS["modes-longer"]  # So long a pulse heats undamped modes, which is another problem.
