"""The correlation of a rational J by the Matsubara expansion, at far less cost than a `Transform`.

Closing the contour below gives f(t) = sum a exp(-i z t), over the poles z of J and those of

    tanh(x / 2T) = 4T sum x / (x^2 + v^2)           over v = (2n - 1) pi T
    coth(x / 2T) = 4T sum x / (x^2 + v^2) + 2T / x  over v = 2n pi T

Each block of these Matsubara frequencies is replaced by a Gauss rule in log v. That leaves a
rational function that is right to round-off on the whole real line, at T = 0 too. It fails where a
pole of J nearly meets one of these, and `thermal_sum` then gives nothing.
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from ...checks import ROUNDING, Array
from ..round_off import SUMMED
from .fourier import remainder

BLOCK, POINTS = 2.0, 13
"""The length of a block in log v, and its nodes. The error is 3.4 to the power of -2 `POINTS`."""
COUNTED = 3
"""Later blocks hold so many frequencies that their sum is an integral and one term at its end."""
REACH = 1e6
"""The last block starts this far above the poles of J, and goes on for ever."""
RINGING = 300.0
"""Radians for which a far edge is followed."""
APART = 1e-3
"""Two poles that are closer than this part of their size cancel too many digits."""
UNDERFLOW = -700
"""Exponents are raised to this, which keeps their exponentials from underflow."""


class PoleSum:
    """f(t) = sum amplitudes exp(exponents t). It can stand in for a `Transform` of that f."""

    echoing, error, _fading = 0.0, 0.0, 0.0

    def __init__(self, amplitudes: Array, exponents: Array) -> None:
        self._amplitudes, self._exponents = amplitudes, exponents

    def faded(self, error: float) -> "PoleSum":
        """Without the endless ringing of a Fermi edge that is far from all that could feel it.

        The Matsubara terms are multiplied by exp(-(distance t / RINGING)^8). That smooths the edge
        on a small part of the distance, with seven moments kept.
        """
        other = PoleSum(self._amplitudes, self._exponents)
        other.error, other._fading = error, abs(self._exponents[1].imag) / RINGING
        return other

    def __call__(self, times: Array) -> Array:
        """f at n times. All terms but the first turn at one frequency, which is taken out."""
        first, rest = self._exponents[0], self._exponents[1:]
        decays = np.exp(np.maximum(np.outer(times, rest.real), UNDERFLOW))
        tail = (decays @ self._amplitudes[1:, None].view(float)).view(complex)[:, 0]
        tail *= np.exp(-(np.minimum(self._fading * times, 2) ** 8))
        phases = np.exp(1j * rest[0].imag * times)
        return self._amplitudes[0] * np.exp(first * times) + tail * phases

    def noise(self, times: Array) -> Array:
        """Round-off in f, which grows with the phases."""
        phases = np.outer(times, self._exponents)
        sizes = np.exp(np.maximum(phases.real, UNDERFLOW)) * (1 + np.abs(phases))
        return SUMMED * sizes @ np.abs(self._amplitudes)

    def twice_integrated(self, times: Array) -> Array:
        return times**2 * (remainder(np.outer(times, self._exponents), 2) @ self._amplitudes)


def thermal_sum(
    pole: complex, residue: complex, temperature: float, side: int, duration: float, turn: float = 0
) -> PoleSum | None:
    """The integral of J(x) (1 + X) / 2 exp(-i (x + turn) t) over all x, if it is well conditioned.

    J is residue / (x - pole) and its conjugate, with the pole below the axis. X is coth for the
    `side` 0, and else the side times tanh.
    """
    low, high = min(1 / duration, abs(pole)) / 4, REACH * max(1 / duration, abs(pole), temperature)
    felt = temperature if temperature > ROUNDING * low else 0.0
    nodes, weights = _frequencies(felt, bool(side), low, high)
    if np.abs(pole + 1j * nodes).min() < APART * abs(pole):
        return None
    weights, x = weights * (side or 1), -1j * nodes
    classical = 0 if side else 2 * temperature / pole
    thermal = weights @ (pole / (pole**2 + nodes**2)) + classical
    density = residue / (x - pole) + np.conj(residue) / (x - np.conj(pole))
    residues = np.r_[residue * (1 + thermal) / 2, density * weights / 4]
    return PoleSum(-2j * np.pi * residues, -1j * (np.r_[pole, x] + turn))


def _frequencies(temperature: float, odd: bool, low: float, high: float) -> tuple[Array, Array]:
    """The Matsubara frequencies v, and the weights that stand for 4T. `odd` is for fermions.

    Beyond the counted blocks the sum is an integral, with the first Euler-Maclaurin correction. At
    T = 0 all of it is an integral, whose first block ends at `low`.
    """
    x, weights = _gauss()
    unit = 2 * np.pi * temperature if temperature else low
    count = max(int(np.ceil(np.log(high / unit) / BLOCK)), 1)
    if temperature:
        start, ends = _first(COUNTED) - (1 + odd) / 2, np.array([-0.5, 0.5])
        blocks = [*(_counted(k, odd) for k in range(COUNTED)), (start + ends, ends / 12)]
        count = max(count, COUNTED) - COUNTED
    else:
        blocks, start = [(x, weights)], 1.0
    for _ in range(count):
        nodes = start * np.exp(BLOCK * x)
        blocks.append((nodes, BLOCK * nodes * weights))
        start *= np.exp(BLOCK)
    nodes, sizes = np.concatenate([*blocks, (start / x, start * weights / x**2)], axis=1)
    return unit * nodes, 2 / np.pi * unit * sizes


@cache
def _gauss() -> tuple[Array, Array]:
    """The Gauss-Legendre rule on [0, 1]."""
    x, weights = leggauss(POINTS)
    return (x + 1) / 2, weights / 2


def _first(block: int) -> int:
    """The n with which a block starts."""
    return round(np.exp(BLOCK * block) * 2) - 1


@cache
def _counted(block: int, odd: bool) -> tuple[Array, Array]:
    """The Gauss rule for a sum over one block of n, or of n - 1/2, by Lanczos."""
    numbers = np.arange(_first(block), _first(block + 1)) - odd / 2
    if len(numbers) <= POINTS + 2:
        return numbers, np.ones(len(numbers))
    logs, basis = np.log(numbers), np.zeros((POINTS, len(numbers)))
    middle = logs.mean()
    basis[0] = len(numbers) ** -0.5
    for k in range(1, POINTS):
        new = (logs - middle) * basis[k - 1]
        new -= basis[:k] @ new @ basis[:k]
        basis[k] = new / np.linalg.norm(new)
    values, vectors = np.linalg.eigh(basis * (logs - middle) @ basis.T)
    return np.exp(values + middle), len(numbers) * vectors[0] ** 2
