"""Problems as plain data, so that their answers are made without the library.

Each description has a `build(oq, scale)` that gives the library's object with all energies
multiplied by `scale`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np


def spin(j: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Jx, Jy and Jz, with the highest projection first."""
    m = np.arange(j, -j - 0.5, -1)
    up = np.diag(np.sqrt(j * (j + 1) - m[1:] * (m[1:] + 1)), 1).astype(complex)
    return (up + up.T) / 2, (up - up.T) / 2j, np.diag(m).astype(complex)


@dataclass(frozen=True)
class Ohmic:
    alpha: float
    cutoff: float
    s: float = 1.0
    shape: str = "exponential"

    def __call__(self, w: np.ndarray) -> np.ndarray:
        x = w / self.cutoff
        tail = {"exponential": np.exp(-x), "gaussian": np.exp(-(x**2)), "hard": x <= 1}
        return 2 * self.alpha * self.cutoff * x**self.s * tail[self.shape]

    def build(self, oq: ModuleType, scale: float) -> Any:
        return oq.Ohmic(self.alpha, scale * self.cutoff, s=self.s, shape=self.shape)


@dataclass(frozen=True)
class Drude:
    reorganization: float
    cutoff: float

    def __call__(self, w: np.ndarray) -> np.ndarray:
        return 2 * self.reorganization / np.pi * self.cutoff * w / (w**2 + self.cutoff**2)

    def build(self, oq: ModuleType, scale: float) -> Any:
        return oq.Drude(scale * self.reorganization, scale * self.cutoff)


@dataclass(frozen=True)
class Underdamped:
    reorganization: float
    frequency: float
    damping: float

    def __call__(self, w: np.ndarray) -> np.ndarray:
        peak = w / ((self.frequency**2 - w**2) ** 2 + (self.damping * w) ** 2)
        return 2 * self.reorganization / np.pi * self.frequency**2 * self.damping * peak

    def build(self, oq: ModuleType, scale: float) -> Any:
        return oq.Underdamped(
            scale * self.reorganization, scale * self.frequency, scale * self.damping
        )


@dataclass(frozen=True)
class Band:
    """A semi-elliptic J(w) between two edges, which the library gets as a bare function."""

    height: float
    bottom: float
    top: float

    def __call__(self, w: np.ndarray) -> np.ndarray:
        inside = np.maximum((w - self.bottom) * (self.top - w), 0)
        return 2 * self.height * np.sqrt(inside) / (self.top - self.bottom)

    def build(self, oq: ModuleType, scale: float) -> Any:
        return lambda w: scale * self(w / scale)


Spectrum = Ohmic | Drude | Underdamped | Band


@dataclass(frozen=True)
class Bosons:
    """A `BosonBath` whose spectral density is the sum of `spectra`."""

    coupling: np.ndarray
    spectra: Sequence[Spectrum]
    temperature: float = 0.0

    def build(self, oq: ModuleType, scale: float) -> Any:
        first, *rest = (spectrum.build(oq, scale) for spectrum in self.spectra)
        return oq.BosonBath(self.coupling, sum(rest, first), temperature=scale * self.temperature)


def _quadratures(lowering: np.ndarray) -> list[np.ndarray]:
    """X and Y of L^+ b + L b^+ = X (b + b^+) + Y i (b - b^+)."""
    raising = lowering.conj().T
    return [(raising + lowering) / 2, (raising - lowering) / 2j]


_EMISSION = np.array([[1, -1j], [1j, 1]])  # what <b(t) b^+> adds to the quadratures' correlation


@dataclass(frozen=True)
class Vacuum:
    """H = sum L_a^+ b_a + h.c. at T = 0, where `kernel(t)` is <b_a(t) b_b^+(0)>."""

    lowerings: Sequence[np.ndarray]
    kernel: Callable[[float], Any]

    def build(self, oq: ModuleType, scale: float) -> Any:
        couplings = [part for lowering in self.lowerings for part in _quadratures(lowering)]
        return oq.GaussianBath(
            couplings, lambda t: scale**2 * np.kron(self.kernel(scale * t), _EMISSION)
        )


@dataclass(frozen=True)
class Mode:
    """H = strength (L^+ b + h.c.) with one damped thermal mode, given as a `GaussianBath`."""

    operator: np.ndarray
    strength: float
    frequency: float
    damping: float
    occupation: float = 0.0

    def build(self, oq: ModuleType, scale: float) -> Any:
        count = 1 if np.array_equal(self.operator, self.operator.conj().T) else 2

        def correlation(t: float) -> np.ndarray:
            decay = np.exp(-(1j * self.frequency + self.damping / 2) * scale * t)
            emission = decay * _EMISSION[:count, :count]
            both = (self.occupation + 1) * emission + self.occupation * emission.conj()
            return (scale * self.strength) ** 2 * both

        return oq.GaussianBath(_quadratures(self.operator)[:count], correlation)


@dataclass(frozen=True)
class Finite:
    """A `FiniteBath`."""

    couplings: Sequence[tuple[np.ndarray, np.ndarray]]
    hamiltonian: np.ndarray
    state: np.ndarray
    jumps: Sequence[np.ndarray] = ()

    def build(self, oq: ModuleType, scale: float) -> Any:
        return oq.FiniteBath(
            [(s, scale * b) for s, b in self.couplings],
            hamiltonian=scale * self.hamiltonian,
            state=self.state,
            jumps=[np.sqrt(scale) * jump for jump in self.jumps],
        )


@dataclass(frozen=True)
class Spins:
    """A `SpinBath`: one number or 3 x 3 tensor, and one spin, for each member."""

    couplings: Sequence[Any]
    spins: Sequence[float]

    def build(self, oq: ModuleType, scale: float) -> Any:
        return oq.SpinBath([scale * a for a in self.couplings], spins=list(self.spins))


@dataclass(frozen=True)
class Chain:
    """An XX chain of spins 1/2 with the system at one end, given as a `TreeBath`.

    Site k has the energy `fields[k]` Sz, is up with probability `up[k]`, and is tied to the spin
    before it by `exchange[k]` (Sx Sx + Sy Sy).
    """

    exchange: Sequence[float]
    fields: Sequence[float]
    up: Sequence[float]

    def sites(self) -> list[Finite]:
        x, y, z = spin(0.5)
        contact = [(x, self.exchange[0] * x), (y, self.exchange[0] * y)]
        return [
            Finite(contact if k == 0 else [], h * z, np.diag([p, 1.0 - p]))
            for k, (h, p) in enumerate(zip(self.fields, self.up, strict=True))
        ]

    def build(self, oq: ModuleType, scale: float) -> Any:
        x, y, _ = spin(0.5)
        flip = scale * (np.kron(x, x) + np.kron(y, y))
        links = [(k, k + 1, j * flip) for k, j in enumerate(self.exchange[1:])]
        return oq.TreeBath([site.build(oq, scale) for site in self.sites()], links)


@dataclass(frozen=True)
class Answer:
    """States (times x d x d, NaN where unknown), and the largest error of any of their elements."""

    states: np.ndarray
    good_to: float

    @classmethod
    def compare(cls, best: np.ndarray, other: np.ndarray) -> "Answer":
        """Take `best`, as uncertain as it is far from a coarser or different calculation."""
        return cls(best, float(np.abs(best - other).max()))


@dataclass(frozen=True)
class Problem:
    """What `solve` is asked, and the independent calculation that answers it."""

    name: str
    hamiltonian: Any
    baths: Sequence[Any]
    ket: Sequence[complex]
    times: np.ndarray
    answer: Callable[["Problem"], Answer] = field(compare=False)
    jumps: Sequence[np.ndarray] = ()
    pulses: Sequence[tuple[float, np.ndarray]] = ()

    @property
    def state(self) -> np.ndarray:
        ket = np.asarray(self.ket, complex) / np.linalg.norm(self.ket)
        return np.outer(ket, ket.conj())

    def arguments(self, oq: ModuleType, scale: float = 1.0, shift: float = 0.0) -> tuple[Any, ...]:
        """The arguments of `solve`, with energies times `scale` and `shift` on H's diagonal."""
        given, offset = self.hamiltonian, shift * np.eye(len(self.ket))
        system = oq.System(
            (lambda t: scale * given(scale * t) + offset)
            if callable(given)
            else scale * given + offset,
            jumps=[np.sqrt(scale) * jump for jump in self.jumps],
            pulses=[(t / scale, unitary) for t, unitary in self.pulses],
        )
        baths = [bath.build(oq, scale) for bath in self.baths]
        return system, baths, self.state, self.times / scale
