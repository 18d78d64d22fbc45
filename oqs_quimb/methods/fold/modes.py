"""Memory modes, by balanced truncation: the few combinations of old arms that the future can see.

    k(t) = D delta(t) + C exp(A t) B,    K(s) = D + C (s - A)^-1 B

They are the auxiliary modes of Fold's hierarchical equations of motion (HEOM). With r the system's
rate, they are the balanced states of (K(s) - K(r)) / (r - s). This weighting discounts what is
faster than the system, which the local term D stands in for. Balancing orders the modes by
strength and makes their own dynamics dissipative, so that it stays stable on any set of occupation
patterns.

What truncation misses is measured by the Hankel singular values that it drops:

    error = (r / discount) sum of the dropped ones
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.linalg as la

from ...checks import Array
from ...model.round_off import NEGLIGIBLE
from .exponentials import Exponentials

DEGENERATE = 0.98
"""Modes whose strengths are closer than this ratio are kept or dropped together."""
SIMILAR = 0.5
"""Modes within this ratio of a group's strongest belong to it, and share one occupation."""

# These shape the guess of a group's occupation. One that is too high keeps needless patterns, and
# one that is too low leaves out patterns that matter.
UNDISPLACED, PER_DISPLACEMENT = 0.8, 0.5
"""The strength is raised by the factor first + second * displacement, if that exceeds 1."""
UNSATURATED, SATURATING, SATURATED = 0.04, 0.25, 0.5
"""A resonant occupation counts in full up to the first, and times the second up to the third."""
REACH, BROADENING = 2, 4
"""A mode above the first times the system's rate is out of reach. It still holds at least the
second times damping / frequency of its occupation, up to all of it."""


@dataclass(frozen=True, eq=False)
class MemoryModes:
    """A kernel in state-space form: k(t) = local delta(t) + readout exp(drift t) source.

    For n modes and m couplings to bosons, the four are real, and the A, B, C and D above.

    Attributes:
        drift: (n, n).
        source: (n, 2m), from the S^- and then the S^+.
        readout: (m, n), onto the S^-.
        local: (m, 2m).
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
        reach holds less: its strength counts every turn of its phase.
        """
        groups, first = [], 0
        while first < len(self.strengths):
            size = int(np.count_nonzero(self.strengths[first:] > SIMILAR * self.strengths[first]))
            own = slice(first, first + size)
            first += size
            drift, strength = self.drift[own, own], self.strengths[own].mean()
            damping = max(-np.trace(drift) / size, 0) + self.discount
            frequency = la.norm(drift - drift.T) / (2 * np.sqrt(size))
            resonant = strength * self.rate**2 / (damping * np.hypot(self.rate, frequency))
            strength *= max(1, UNDISPLACED + PER_DISPLACEMENT * self._displacements[own].mean())
            saturating = min(SATURATING * resonant, SATURATED)
            occupation = max(strength, min(resonant, UNSATURATED), saturating)
            slowest = la.svdvals(drift - drift.T).min() / 2
            if slowest > REACH * self.rate:
                tail = max((REACH * self.rate / slowest) ** 4, BROADENING * damping / slowest)
                occupation *= min(tail, 1)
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
        """What each mode adds to K(s), given those before it, at each s: (rates, modes, 2 m^2).

        They are the steps of Gaussian elimination on [[s - A, B], [C, 0]], and add up to K(s) - D.
        """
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
    """All the balanced modes of a sum of exponentials, by the square-root method.

    With the poles shifted by the discount, both Gramians have the closed form of a Cauchy matrix.
    `reach` is a factor of that of controllability, and `sight` of that of observability. The
    singular values of their product are the Hankel singular values. The modes are real if the
    kernel is.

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
        self.strengths = sizes[sizes > max(NEGLIGIBLE * sizes.max(initial=0), 1e-30)]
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
        """The strongest `count` modes.

        (r - A)^(1/2) on each side undoes the weighting, and D makes K(s) exact at s = discount.
        """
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
