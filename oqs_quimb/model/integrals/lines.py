"""The correlation of discrete modes, and its integrals, summed in closed form.

    f(t) = sum g^2 (coth(w / 2T) cos wt - i sin wt) exp(-damping t / 2)

It is exact for undamped modes. A damped line stands for a narrow peak of J, and misses terms of
relative size damping / w.
"""

from dataclasses import dataclass, field

import numpy as np

from ... import budget
from ...checks import Array
from ..round_off import EPSILON
from .fourier import coth, remainder
from .panels import NODES, TO_SERIES, Panels

FEW, MOST_PANELS, PANEL_ANGLE = 12, 50_000, 3
"""Fewer lines than the first are quicker to sum than to look up, and more panels than the second
take too much memory. Within a panel no line turns by more than the third, in radians."""
CHUNK = 100_000
"""Pairs of a lag and a line that are summed at once: memory against the overhead of a call."""


@dataclass(frozen=True, eq=False)
class Lines:
    """Discrete modes in a thermal state: the w, g, T and dampings of the sum above."""

    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    couplings: Array = field(default_factory=lambda: np.zeros(0))
    temperature: float = 0.0
    dampings: Array | float = 0.0

    def __len__(self) -> int:
        return len(self.frequencies)

    @property
    def fastest(self) -> float:
        return float(np.abs(self.frequencies).max(initial=0))

    def integral(self, lags: Array, order: int) -> Array:
        """f integrated 0, 1 or 2 times from zero."""
        rates, squares = -1j * self.frequencies - self.dampings / 2, self.couplings**2
        thermal, parts = squares * coth(self.frequencies, self.temperature), []
        for chunk in np.array_split(lags, 1 + len(lags) * len(self) // CHUNK):
            budget.tick()
            values = remainder(np.outer(chunk, rates), order)
            parts.append(values.real @ thermal + 1j * (values.imag @ squares))
        return np.concatenate(parts) * lags**order

    def quadrature(self) -> tuple[Array, Array]:
        """A thermal mode acts as two empty ones, at +w and -w. Their frequencies, and each g^2."""
        w, squares = self.frequencies, self.couplings**2
        thermal = squares * (coth(w, self.temperature) - 1) / 2
        return np.r_[w, -w], np.r_[squares + thermal, thermal]

    def tabulated(self, duration: float) -> Panels | None:
        """Many lines are quicker to read from panels so narrow that they are exact."""
        count = 1 + int(self.fastest * duration / PANEL_ANGLE)
        if len(self) < FEW or count > MOST_PANELS:
            return None
        edges = np.linspace(0, duration, count + 1)
        rates = -1j * self.frequencies - self.dampings / 2
        within, parts = np.exp(np.outer(rates, edges[1] * (NODES + 1) / 2)), []
        weights = self.couplings**2 * coth(self.frequencies, self.temperature), self.couplings**2
        for chunk in np.array_split(edges[:-1], 1 + count * len(self) // CHUNK):
            budget.tick()
            even, odd = (np.exp(np.outer(chunk, rates)) @ (w[:, None] * within) for w in weights)
            parts.append(even.real + 1j * odd.imag)
        return Panels(edges[:-1], edges[1:], TO_SERIES @ np.concatenate(parts)[:, :, None])

    def error(self, duration: float) -> float:
        """In the second integral: round-off of the phases, and what damped lines leave out."""
        w = np.maximum(np.abs(self.frequencies), 1e-12 / duration)
        shifts = self.couplings**2 * coth(w, self.temperature) / w
        return float(duration * shifts @ (2 * EPSILON + 4 * self.dampings / w))
