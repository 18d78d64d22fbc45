"""Fermion baths as the hierarchy (HEOM) sees them. Those on one orbital share their memory modes.

The kernel is (E, F), the correlations of the empty levels and of the full ones, in a frame that
turns with the orbital's mean energy. It is fitted and truncated as in `noise.py`:

    (E, F)(t) = D delta(t) + C exp(A t) B

It is complex, and so is each mode. A mode comes with its conjugate, of the opposite charge.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...checks import Array
from ...model.baths.base import FermionNoise
from ...model.integrals.stationary import StationaryCorrelation, Summed
from ...model.round_off import NEGLIGIBLE
from .exponentials import Exponentials, Kernel
from .modes import MemoryModes, ReadModes
from .noise import Noise

ARMS = 2.0
"""About the norm of a pair of arms, for a coupling of norm 1."""
OCCUPATION, FULLEST = 1.6, 0.45
"""What a mode counts as, against its strength and at most. Less would keep many weak patterns
before the strong ones of the next tier, and the runs would then agree too soon."""
SKEW = 3e3
"""The largest condition number of a basis of modes. Pairs of quanta lose its square."""


@dataclass(frozen=True, eq=False)
class LeadModes(ReadModes):
    """Each of the complex modes of `read`, followed by its conjugate.

    `read` has a row of readouts for each lead if they are kept apart. Its drift leaves out the
    `centre`.
    """

    centre: float
    exclusive = True

    @classmethod
    def of(cls, half: MemoryModes, fit: Exponentials, centre: float) -> "LeadModes":
        def doubled(matrix: Array) -> Array:
            return np.kron(matrix, np.diag([1, 0])) + np.kron(matrix.conj(), np.diag([0, 1]))

        readout, local = (part.sum(axis=0, keepdims=True) for part in (half.readout, half.local))
        drift, source, readout, local = map(doubled, (half.drift, half.source, readout, local))
        rest = half.strengths.repeat(2), half.error, half.rate, half.discount
        return cls(drift, source, readout, local, *rest, half, fit, centre)

    def diagonal(self) -> "LeadModes":
        """The same kernel without hops, if that loses few digits. It needs its tiers in full."""
        half = self.read
        poles, vectors = np.linalg.eig(half.drift)
        if len(poles) and np.linalg.cond(vectors) > SKEW:
            return self
        source, readout = np.linalg.solve(vectors, half.source), half.readout @ vectors
        half = replace(half, drift=np.diag(poles), source=source, readout=readout)
        return LeadModes.of(half, self.fit, self.centre)

    @cached_property
    def groups(self) -> list[tuple[int, float]]:
        return [(2, float(min(OCCUPATION * s, FULLEST))) for s in self.read.strengths]


class _Correlations:
    """(E, F) of several leads, each with a weight: added up, or as a row for each."""

    def __init__(
        self, pairs: Sequence[Sequence[StationaryCorrelation]], weights: Array, apart: bool
    ) -> None:
        self._pairs, self._mix = pairs, np.diag(weights) if apart else weights[None]
        self.rows, self.duration = len(self._mix), pairs[0][0].duration
        self.error = float(weights @ [empty.error + full.error for empty, full in pairs])
        self.detail = Summed([(1.0, part) for pair in pairs for part in pair]).detail

    def integral(self, lags: Array, order: int) -> Array:
        """Integrated `order` times from zero: (*lags.shape, rows, 2)."""
        values = [[part.integral(lags, order)[..., 0, 0] for part in pair] for pair in self._pairs]
        return self._mix @ np.moveaxis(np.array(values), (0, 1), (-2, -1))


class _LeadKernel(Kernel):
    """(Re E, Re F, Im E, Im F), since the fit takes real data."""

    def integral(self, lags: Array, order: int) -> Array:
        f = self.correlation.integral(lags, order)
        return np.concatenate([f.real, f.imag], axis=-1) * self.scales


class Leads(Noise):
    """Leads whose couplings are multiples of one operator, `coupling`, of norm 1.

    Args:
        hamiltonians: Samples of the system's, with their `shares` of the duration.
        apart: Whether each lead's own current is to be read.
        felt: The highest frequency that anything else in the problem has.
        others: Earlier ones. Those that differ only in their orbital are fitted once.

    Attributes:
        centre: The mean energy that the coupling takes from the system.
    """

    def __init__(
        self,
        sources: Sequence[FermionNoise],
        hamiltonians: Array,
        shares: Array,
        apart: bool,
        felt: float,
        others: Sequence["Leads"],
    ) -> None:
        norms = np.array([np.linalg.norm(source.coupling, 2) for source in sources])
        self.sources, self.coupling = sources, sources[0].coupling / norms[0]
        d, duration = self.coupling, sources[0].duration
        turned = d @ hamiltonians - hamiltonians @ d
        centre = (shares @ np.einsum("ij,nij->n", d.conj(), turned) / np.vdot(d, d)).real
        self.centre = round(centre * duration) / duration
        self._key = [source.band for source in sources], norms.round(14).tolist(), self.centre
        self._twin = next((other for other in others if other._key == self._key), None)
        if self._twin:
            self._correlations: _Correlations = self._twin._correlations
        else:
            pairs = [source.band.correlations(self.centre, duration, felt) for source in sources]
            self._correlations = _Correlations(pairs, norms**2, apart)
        kernel = _LeadKernel(self._correlations, np.full((self._correlations.rows, 4), ARMS))
        super().__init__([d, d.conj().T], np.full(2, 2.0), kernel)
        if self._twin:
            self._balanced = self._twin._balanced

    @cached_property
    def strength(self) -> float:
        return self._twin.strength if self._twin else super().strength

    def motion(self, hamiltonians: Array) -> Array:
        """The norm of [d, H] - centre d for each: how fast d turns in the leads' frame."""
        d = self.coupling
        return np.linalg.norm(d @ hamiltonians - hamiltonians @ d - self.centre * d, 2, axis=(1, 2))

    def modes(self, fit: float, rate: float) -> tuple[MemoryModes, float]:
        """The rate is rounded, so that leads that differ only in their orbital share a fit."""
        modes, floor = super().modes(fit, float(f"{rate:.3g}"))
        return modes, floor + ARMS * self._correlations.error

    def _dressed(self, modes: MemoryModes, fit: Exponentials) -> MemoryModes:
        return LeadModes.of(modes, fit, self.centre)

    def _exponentials(self, rate: float, windows: int) -> Exponentials:
        def joined(parts: Array) -> Array:
            return parts[..., :2] + 1j * parts[..., 2:]

        fit = super()._exponentials(rate, windows)
        return replace(fit, amplitudes=joined(fit.amplitudes), local=joined(fit.local))


def by_orbital(
    sources: Sequence[FermionNoise], hamiltonians: Array, shares: Array, apart: bool, felt: float
) -> list[Leads]:
    """The leads, in groups whose couplings are multiples of each other."""
    groups: list[list[FermionNoise]] = []
    for source in sources:
        if source.coupling.any():
            if same := [group for group in groups if _parallel(group[0].coupling, source.coupling)]:
                same[0].append(source)
            else:
                groups.append([source])
    found: list[Leads] = []
    for group in groups:
        found.append(Leads(group, hamiltonians, shares, apart, felt, found))
    return found


def _parallel(a: Array, b: Array) -> bool:
    return bool(abs(b - a * np.vdot(a, b) / np.vdot(a, a)).max() <= NEGLIGIBLE * abs(b).max())
