"""Short features of a function of time or frequency, which know their own edges."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

SHAPES = {
    "square": lambda x: float(-0.5 <= x < 0.5),
    "gaussian": lambda x: 2 ** (-4 * x * x),
    "triangle": lambda x: max(1 - abs(x), 0),
    "cosine": lambda x: math.cos(math.pi * x / 2) ** 2 * (abs(x) < 1),
    "sech": lambda x: 1 / math.cosh(2.6 * x),
    "cusp": lambda x: 4 ** -abs(x),
    "ramp": lambda x: (2 * x + 1) * (-0.5 <= x < 0.5),
    "decay": lambda x: 2 ** -(x + 0.5) * (x >= -0.5),
    "stairs": lambda x: (0.5 if x < 0 else 1.5) * (-0.5 <= x < 0.5),
    "bipolar": lambda x: math.copysign(2, x) * (-0.5 <= x < 0.5),
    "chirp": lambda x: 2 * math.cos(5 * x + 3 * x * x) * 2 ** (-4 * x * x),
}
"""Each is about 1 high, and 1 wide at half its height."""
NOT_NEGATIVE = [name for name in SHAPES if name not in ("bipolar", "chirp")]
CORRELATIONS = ["gaussian", "triangle", "sech", "cusp"]
"""The shapes whose Fourier transforms are not negative."""
REACH = 48
"""Widths from its centre, beyond which each shape is below round-off."""
_SIDE = np.array([0.5, 1, 2, 4, 8, 16, REACH])


@dataclass(frozen=True)
class Burst:
    shape: str
    centre: float
    width: float
    area: float = 1.0

    def __call__(self, t: float) -> float:
        x = (t - self.centre) / self.width
        return self.area / self.width * SHAPES[self.shape](x) if abs(x) < REACH else 0.0

    @property
    def knots(self) -> np.ndarray:
        """Between these it is smooth."""
        return self.centre + self.width * np.r_[-_SIDE[::-1], 0, _SIDE]


@dataclass(frozen=True)
class Train:
    """Bursts on a constant floor."""

    bursts: tuple[Burst, ...]
    floor: float = 0.0

    def __call__(self, t: float) -> float:
        return self.floor + sum(burst(t) for burst in self.bursts)

    @property
    def knots(self) -> np.ndarray:
        return np.concatenate([burst.knots for burst in self.bursts])

    def about(self, duration: float) -> str:
        return " + ".join(f"{b.shape} of 1/{duration / b.width:.0f}" for b in self.bursts)


def quadrature(knots: Iterable[float], start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for a function that is smooth between the knots."""
    edges = np.unique(np.clip([start, *knots, end], start, end))
    (nodes, weights), half = np.polynomial.legendre.leggauss(32), np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
