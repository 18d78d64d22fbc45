"""The correlation of discrete modes, and its integrals, summed in closed form."""

from dataclasses import dataclass, field

import numpy as np

from ... import clock
from ...checks import Array
from .fourier import coth


@dataclass(frozen=True, eq=False)
class Lines:
    """f(t) = sum g^2 (coth(w / 2T) cos wt - i sin wt) exp(-damping t / 2)."""

    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    couplings: Array = field(default_factory=lambda: np.zeros(0))
    temperature: float = 0.0
    dampings: Array | float = 0.0

    def __len__(self) -> int:
        return len(self.frequencies)

    def integral(self, lags: Array, order: int) -> Array:
        """f integrated 0, 1 or 2 times from zero."""
        rates, squares = -1j * self.frequencies - self.dampings / 2, self.couplings**2
        thermal, parts = squares * coth(self.frequencies, self.temperature), []
        for chunk in np.array_split(lags, 1 + len(lags) * len(self) // 100_000):
            clock.tick()
            values = remainder(np.outer(chunk, rates), order)
            parts.append(values.real @ thermal + 1j * (values.imag @ squares))
        return np.concatenate(parts) * lags**order

    def error(self, duration: float) -> float:
        """In the second integral: round-off of the phases, and what damped lines leave out."""
        w = self.frequencies
        shifts = self.couplings**2 * coth(w, self.temperature) / w
        return float(duration * shifts @ (4e-16 + 4 * self.dampings / w))


def remainder(x: Array, order: int) -> Array:
    """exp(x) without the first `order` terms of its series, over x^order."""
    if not order:
        return np.exp(x)
    small = np.abs(x) < 0.3
    values = (np.exp(x) - 1 - (order - 1) * x) / np.where(small, 1, x) ** order
    values[small] = np.polyval(1 / np.cumprod(np.arange(order, 16.0))[::-1], x[small])
    return values
