"""The random parts that the kinds share."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..accuracy.model import Finite, Mode
from .bursts import SHAPES, Burst, Train

FINEST = 1 / 2000
"""The share of the duration down to which a feature must be found with no output time in it."""
T = TypeVar("T")


class Dice(np.random.Generator):
    def pick(self, *choices: T) -> T:
        return choices[self.integers(len(choices))]

    def chance(self, share: float) -> bool:
        return self.random() < share

    def spread(self, low: float, high: float) -> float:
        """Even on a logarithmic scale."""
        return float(low * (high / low) ** self.random())

    def matrix(self, size: int) -> np.ndarray:
        """Of norm 1, as is `hermitian`."""
        matrix = self.normal(size=(size, size, 2)) @ [1, 1j]
        return matrix / np.linalg.norm(matrix, 2)

    def hermitian(self, size: int) -> np.ndarray:
        matrix = self.matrix(size)
        matrix = matrix + matrix.conj().T
        matrix -= np.trace(matrix) * np.eye(size) / size
        return matrix / np.linalg.norm(matrix, 2)

    def basis(self, size: int) -> np.ndarray:
        """A unitary, which is most often the identity."""
        return np.linalg.qr(self.matrix(size))[0] if self.chance(0.3) else np.eye(size)

    def state(self, size: int) -> np.ndarray:
        kets = self.matrix(size)[:, : self.pick(1, 1, size)]
        return kets @ kets.conj().T / np.linalg.norm(kets) ** 2

    def times(self) -> np.ndarray:
        """Even, uneven or only the last, in any units."""
        duration, count = self.pick(10.0, self.spread(1e-6, 1e6)), self.integers(2, 12)
        even, uneven = np.linspace(0, 1, count), np.r_[np.sort(self.random(count - 1)), 1]
        return duration * self.pick(even, even, np.linspace(0, 1, 11), uneven, np.ones(1))

    def train(
        self, times: np.ndarray, area: float, shapes: Sequence[str] = tuple(SHAPES)
    ) -> tuple[Train, np.ndarray]:
        """Bursts with about this area in all, and the times with one more in each finer burst."""
        bursts, duration, count = [], times[-1], self.pick(1, 1, 1, 2, 3)
        for _ in range(count):
            if self.chance(0.75):
                width = duration * self.pick(FINEST, *[self.spread(FINEST, 0.03)] * 3)
                start = self.pick(
                    self.uniform(0, 1), self.integers(16) / 16, self.integers(10) / 10
                )
                centre = min(start * duration + width / 2, duration - width / 2)
            else:
                width = duration * self.spread(1e-6, FINEST)
                inside = self.pick(self.pick(*times), self.uniform(0, duration))
                centre, times = inside + width * self.uniform(-0.4, 0.4), np.union1d(times, inside)
            share = self.uniform(0.4, 1) / count
            bursts.append(Burst(self.pick(*shapes), float(centre), float(width), area * share))
        return Train(tuple(bursts)), times

    def mode(self, coupling: np.ndarray, duration: float) -> Mode:
        strength, frequency = self.uniform(0.5, 1.5), self.uniform(1, 6)
        damping = self.pick(0, self.uniform(0.5, 6))
        return Mode(coupling, strength / duration, frequency / duration, damping / duration)

    def finite(self, coupling: np.ndarray, duration: float) -> Finite:
        size = self.pick(2, 2, 3)
        b, h = (self.uniform(0.5, 2) / duration * self.hermitian(size) for _ in range(2))
        jumps = [self.matrix(size) / np.sqrt(duration)] * self.pick(0, 1)
        return Finite([(coupling, b)], h, self.state(size), jumps)
