"""Memory modes: the few linear combinations of old arms that the future can see.

With K(s) the kernel's Laplace transform and r the system's rate, the modes are the balanced
states of (K(s) - K(r)) / (r - s). This weighting discounts what is faster than the system, which a
local term stands in for. Balancing orders the modes by strength and makes their own dynamics
dissipative, so that it stays stable on any set of occupation patterns.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.linalg as la

from ...checks import Array
from .exponentials import Exponentials

DEGENERATE = 0.98
"""Modes whose strengths are closer than this ratio are kept or dropped together."""
SIMILAR = 0.5


@dataclass(frozen=True, eq=False)
class MemoryModes:
    """k(t) = local delta(t) + readout exp(drift t) source, with K real modes.

    Attributes:
        strengths: The Hankel singular values, in falling order: roughly the mean occupations.
        error: The effect that the modes left out may have on a state.
        rate: How fast the system's couplings turn.
        discount: The rate at which long lags cease to matter.
    """

    drift: Array
    source: Array
    readout: Array
    local: Array
    strengths: Array
    error: float
    rate: float
    discount: float
    exclusive: ClassVar[bool] = False
    """Whether a mode holds one quantum at most."""
    tiers: ClassVar[int] = 1
    """Every pattern with up to so many quanta is kept, however unimportant."""

    @cached_property
    def groups(self) -> list[tuple[int, float]]:
        """The size and occupation of each run of similar modes, within which no basis is special.

        A weak but long-lived mode within the system's reach may be resonant with it, and then
        holds more than its strength suggests, until the system saturates. A mode that the
        system's populations displace far needs more levels too. A sharp mode far above the system's
        reach holds less: its strength counts every turn of its phase. The limits are measured.
        """
        groups, first = [], 0
        while first < len(self.strengths):
            size = int(np.count_nonzero(self.strengths[first:] > SIMILAR * self.strengths[first]))
            own = slice(first, first := first + size)
            drift, strength = self.drift[own, own], self.strengths[own].mean()
            damping = max(-np.trace(drift) / size, 0) + self.discount
            frequency = la.norm(drift - drift.T) / (2 * np.sqrt(size))
            resonant = strength * self.rate**2 / (damping * np.hypot(self.rate, frequency))
            strength *= max(1, 0.8 + self._displacements[own].mean() / 2)
            occupation = max(strength, min(resonant, 0.04), min(resonant / 4, 0.5))
            slowest = la.svdvals(drift - drift.T).min() / 2
            if slowest > 2 * self.rate:
                occupation *= min(max((2 * self.rate / slowest) ** 4, 4 * damping / slowest), 1)
            groups.append((size, float(occupation)))
        return groups

    @cached_property
    def _displacements(self) -> Array:
        """About the largest square of each mode's mean under a constant S^+."""
        if self.exclusive:
            return np.zeros(len(self.drift))
        rates = np.geomspace(self.discount / 2, self.discount + 10 * self.rate, 5)[:, None, None]
        forces = np.hsplit(self.source, 2)[1]
        means = np.linalg.solve(rates * np.eye(len(self.drift)) - self.drift, forces[None])
        return (np.abs(means) ** 2).sum(axis=2).max(axis=0)

    def increments(self, rates: Array) -> Array:
        """What each mode adds to K(s), given those before it, at each s: (rates, modes, 2 m^2)."""
        count = len(self.drift)
        bordered = np.block([[-self.drift, self.source], [self.readout, 0 * self.local]])
        rest = np.tile(bordered, (len(rates), 1, 1))
        rest[:, :count, :count] += rates[:, None, None] * np.eye(count)
        increments = np.empty((len(rates), count, self.local.size), rest.dtype)
        for j in range(count):
            update = rest[:, 1:, :1] * rest[:, :1, 1:] / rest[:, :1, :1]
            rest = rest[:, 1:, 1:] - update
            increments[:, j] = update[:, count - j - 1 :, count - j - 1 :].reshape(len(rates), -1)
        return increments


@dataclass(frozen=True, eq=False)
class ReadModes(MemoryModes):
    """Modes from which more may be `read` than acts on the system, and the `fit` behind those.

    Two quanta add to a current however fast they are, and without interactions no more do.
    """

    read: MemoryModes
    fit: Exponentials
    tiers = 2


class Balanced:
    """All the balanced modes of a sum of exponentials.

    They are real if the kernel is.

    Args:
        rate: How fast the couplings turn.
        discount: The rate at which long lags cease to matter, about the inverse duration.
        slowing: The basis suits a system that is slower by this factor. The errors hold at `rate`.
    """

    def __init__(self, fit: Exponentials, rate: float, discount: float, slowing: float = 1) -> None:
        self._turns, rate = rate / discount, rate * slowing
        self.fit, self._rate, self._discount = fit, rate, discount
        count, size, inputs = fit.amplitudes.shape
        self._real = np.isrealobj(fit.local)
        real = np.kron(_to_real(fit.poles) if self._real else np.eye(count), np.eye(size))
        factor = _cauchy_factor(discount - fit.poles)
        filtered = fit.amplitudes / (rate - fit.poles)[:, None, None]
        reach = np.einsum("pk,pab->pakb", factor, filtered).reshape(count * size, count * inputs)
        reach = self._factor(real @ reach)
        sight = self._factor(real.conj() @ np.kron(factor, np.eye(size)))
        u, sizes, v = la.svd(sight.T @ reach, lapack_driver="gesvd")
        self.strengths = sizes[sizes > max(1e-14 * sizes.max(initial=0), 1e-30)]
        root = np.sqrt(self.strengths)
        left = (sight @ u[:, : len(root)].conj() / root).T @ real
        right = real.conj().T @ (reach @ v[: len(root)].conj().T / root)
        self._drift = self._cast(left * np.repeat(fit.poles, size) @ right)
        self._source = self._cast(left @ filtered.reshape(-1, inputs))
        self._readout = self._cast(right.reshape(count, size, len(root)).sum(axis=0))

    def _cast(self, array: Array) -> Array:
        return array.real if self._real else array

    def _factor(self, factor: Array) -> Array:
        """A square Z with the same Z Z^+."""
        columns = np.c_[factor.real, factor.imag] if self._real else factor
        return la.qr(columns.T, mode="r")[0][: len(factor)].T

    def errors(self) -> Array:
        """The error with 0, 1, ... modes; infinite where that would split equal ones."""
        errors = np.cumsum(np.r_[0, self.strengths[::-1]])[::-1] * self._turns
        errors[1:-1][self.strengths[1:] > DEGENERATE * self.strengths[:-1]] = np.inf
        return errors

    def truncate(self, count: int) -> MemoryModes:
        drift, fit = self._drift[:count, :count], self.fit
        one = np.eye(count)
        root = self._cast(la.sqrtm(self._rate * one - drift)) if count else one
        source, readout = root @ self._source[:count], self._readout[:, :count] @ root
        s = self._discount
        whole = fit.local + self._cast(np.tensordot(1 / (s - fit.poles), fit.amplitudes, 1))
        local = whole - self._cast(readout @ np.linalg.solve(s * one - drift, source))
        error = float(self.errors()[count])
        return MemoryModes(
            drift, source, readout, local, self.strengths[:count], error, self._rate, self._discount
        )


def _to_real(poles: Array) -> Array:
    """The unitary that turns each conjugate pair of states into its real and imaginary parts."""
    pairs = int(np.count_nonzero(poles.imag > 0))
    mix = np.kron(np.array([[1, 1], [-1j, 1j]]) / np.sqrt(2), np.eye(pairs))
    return la.block_diag(np.eye(len(poles) - 2 * pairs), mix)


def _cauchy_factor(rates: Array) -> Array:
    """Z with Z Z^+ = 1 / (r_i + conj r_j), in closed form, which loses no digits."""
    sums = rates[:, None] + rates.conj()
    ratios = np.c_[np.ones(len(rates)), (rates[:, None] - rates) / sums][:, :-1]
    return np.sqrt(2 * rates.real) / sums * np.cumprod(ratios, axis=1)
