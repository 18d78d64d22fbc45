"""Currents into the baths, read from the empty pattern and from the single quanta.

A bath's operator B acts on the hierarchy as c.a + D X, where D is the part that is taken as local
in time. A current of particles is Tr S B. One of energy has B's rate of change, which is its
commutator with the generator G:

    c A a + c b X + D [X, G]

The last term keeps the balance of energy however much of the bath is local.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...checks import Array
from ...interfaces.evolution import CurrentSizes
from ...model.baths.base import Source
from ...model.integrals.fourier import remainder
from ...numerics.sparse import Sparse
from ..joint.currents import flows
from ..joint.space import to_plain
from .hierarchy import Fitted, Hierarchy
from .leads import ARMS, LeadModes
from .modes import MemoryModes, ReadModes
from .noise import Noise

SLIP = 1.0
"""The error of a current against that of a state in a unit of time, from the modes left out."""


@dataclass(frozen=True, eq=False)
class _Rest:
    """What the local term stands for: exponentials that decay at `rates`, each with its area."""

    rates: Array
    areas: Array

    @classmethod
    def of(cls, bath: ReadModes) -> "_Rest":
        poles, amplitudes = _exponentials(bath.read)
        rates = bath.rate - np.r_[bath.fit.poles, poles]
        areas = np.concatenate([bath.fit.amplitudes, -amplitudes]) / rates[:, None, None]
        return cls(np.r_[rates, 1e30 * bath.rate], np.concatenate([areas, bath.fit.local[None]]))


@dataclass(frozen=True, eq=False)
class _Arms:
    """One bath's, or one family's of a lead, on plain elements and by a pattern's parity.

    Attributes:
        places: Those of its single quanta among the patterns.
    """

    lowering: dict[int, list[Sparse]]
    raising: dict[int, list[Sparse]]
    readout: Array
    local: Array
    places: Array
    odd: bool
    rest: _Rest


@dataclass(frozen=True, eq=False)
class _Probe:
    """The real part of `factor` Tr(operator B) goes to the current of the bath `owner`.

    B is one `row` of the kernel of `noise`, as the modes of `bath` give it around `centre`.
    """

    owner: int
    operator: Sparse
    factor: complex
    arms: _Arms
    noise: Noise
    bath: ReadModes
    row: int
    centre: float = 0.0

    @property
    def modes(self) -> MemoryModes:
        return self.bath.read


class CurrentReadout:
    """For one set of modes, from the first `head` entries of a hierarchy's vector."""

    def __init__(self, hierarchy: Hierarchy, fitted: Fitted) -> None:
        self._hierarchy, self._fitted, self._problem = hierarchy, fitted, hierarchy.problem
        self._energy, self._size = self._problem.current == "energy", hierarchy.space.size
        self._count = 1 + sum(len(bath.drift) for bath in fitted.baths)
        self.head, self.baths = self._count * self._size**2, len(self._problem.environment.counts)
        self._arms: list[_Arms] = []
        self._probes = [*self._of_bosons(), *self._of_leads()]
        self._flows = flows(self._problem, hierarchy.space)

    def _next_places(self, count: int) -> Array:
        return 1 + sum(len(arms.places) for arms in self._arms) + np.arange(count)

    def _owner(self, source: Source) -> int:
        return next(k for k, other in self._problem.environment.owned(Source) if other is source)

    def _of_bosons(self) -> Iterator[_Probe]:
        for noise, bath in zip(self._hierarchy.bosons, self._fitted.baths):
            lowering, raising = (dict.fromkeys((1, -1), side) for side in noise.plain_arms)
            assert isinstance(bath, ReadModes)
            places, rest = self._next_places(len(bath.drift)), _Rest.of(bath)
            arms = _Arms(lowering, raising, bath.readout, bath.local, places, False, rest)
            self._arms.append(arms)
            owner = self._owner(noise.source)
            if not self._energy:
                yield _Probe(owner, noise.scaled[0][0], 1, arms, noise, bath, 1)
            else:
                for row, s in enumerate(noise.scaled[0]):
                    yield _Probe(owner, s, -1, arms, noise, bath, row)

    def _of_leads(self) -> Iterator[_Probe]:
        hierarchy = self._hierarchy
        if not (fermions := hierarchy.fermions):
            return
        baths = (bath for bath in self._fitted.baths if isinstance(bath, LeadModes))
        for k, (leads, bath) in enumerate(zip(hierarchy.leads, baths)):
            places, rest = self._next_places(len(bath.drift)), _Rest.of(bath)
            rest = _Rest(rest.rates, rest.areas.sum(axis=1, keepdims=True))
            for n, family in enumerate(fermions.families[k]):
                lowering = {p: [side] for p, side in family.lowering.items()}
                readout, local = (part[n : n + 1, n::2] for part in (bath.readout, bath.local))
                self._arms.append(
                    _Arms(lowering, family.raising, readout, local, places[n::2], True, rest)
                )
                rest = _Rest(rest.rates.conj(), rest.areas.conj())
            s, factor = fermions.couplings[k].conj().T / np.sqrt(ARMS), -2 if self._energy else 2j
            for row, source in enumerate(leads.sources):
                owner = self._owner(source)
                yield _Probe(owner, s, factor, self._arms[-2], leads, bath, row, bath.centre)

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """Those of the currents, and what each of a drive's terms adds on the empty pattern."""
        plain, size = to_plain(self._size), self._size**2
        system, *terms = self._hierarchy.plain_terms
        rows = np.zeros((self.baths, self._count, size), complex)
        driven = np.zeros((len(terms), self.baths, size), complex)
        for k, flow in self._flows.items():
            rows[k, 0] += flow.T.toarray().ravel()
        for probe in self._probes:
            trace = probe.factor * probe.operator.T.toarray().ravel()
            modes, arms = probe.modes, probe.arms
            c, local = modes.readout[probe.row], _weighted(modes.local[probe.row], arms)
            if self._energy:
                rows[probe.owner] += self._commuted(trace, local, system, arms.odd)
                rows[probe.owner, 0] += sum(self._overtaken(trace, probe, a) for a in self._arms)
                for row, term in zip(driven, terms):
                    row[probe.owner] += trace @ (local[-1] @ term - term @ local[-1])
                local = _weighted(c @ modes.source, arms)
                c = c @ modes.drift - 1j * probe.centre * c
            rows[probe.owner, 0] += trace @ local[-1]
            rows[probe.owner, arms.places] += np.outer(c, trace)
        odd = np.sort(np.concatenate([np.zeros(0, int), *(a.places for a in self._arms if a.odd)]))
        own, other = rows[:, odd[::2]], rows[:, odd[1::2]]
        rows[:, odd[::2]], rows[:, odd[1::2]] = (own + other) / 2**0.5, 1j * (own - other) / 2**0.5
        rows, driven = ((part.reshape(-1, size) @ plain).real for part in (rows, driven))
        return rows.reshape(self.baths, -1), driven.reshape(len(terms), self.baths, size)

    def _commuted(self, trace: Array, local: dict[int, Sparse], system: Sparse, odd: bool) -> Array:
        """Tr S (X G - G X), where the second G has X's quantum beside it."""
        after, before = (
            self._top(trace @ local[-1], system, 1),
            self._top(trace, system, (-1) ** odd),
        )
        moved = before @ local[-1]
        for arms in self._arms:
            if arms.odd and odd:
                moved[arms.places] = -before[arms.places] @ local[1]
        return after - moved

    def _overtaken(self, trace: Array, probe: _Probe, other: _Arms) -> Array:
        """Where two local terms meet, G X has X first. In truth each is first for a part."""
        own, rest, odd = _Rest.of(probe.bath), other.rest, probe.arms.odd
        lead = np.subtract.outer(own.rates, rest.rates) / np.add.outer(own.rates, rest.rates)
        later = np.einsum(
            "pc,pq,qab->cab", own.areas[:, probe.row], lead, rest.areas, optimize=True
        )
        later = (later + np.multiply.outer(probe.modes.local[probe.row], other.local)) / 2
        both, total = (-1) ** (odd and other.odd), 0 * trace
        first, second = probe.arms.raising, other.raising
        for a, side in enumerate(other.lowering[(-1) ** odd]):
            row = trace @ side
            for (c, b), weight in np.ndenumerate(later[:, a]):
                total += weight * (row @ second[-both][b] @ first[-1][c])
                total -= weight * both * (row @ first[-both][c] @ second[-1][b])
        return total

    def _top(self, row: Array, system: Sparse, parity: int) -> Array:
        """A row times the generator, from a pattern of this parity and those just above it."""
        rows = np.zeros((self._count, len(row)), complex)
        rows[0] = row @ system
        for arms in self._arms:
            lowered = np.array([row @ side for side in arms.lowering[parity]])
            rows[arms.places] = arms.readout.T @ lowered
            rows[0] += sum(r @ x for r, x in zip(arms.local.T @ lowered, arms.raising[-parity]))
        return rows

    def read(self, vectors: Array, times: Array) -> Array:
        """(times, baths) from the leading entries of the vector at each time."""
        (rows, driven), drive = self._rows, self._problem.drive
        currents = vectors @ rows.T
        if drive and len(times):
            weights, states = drive.panels(times), vectors[:, : self._size**2]
            currents += np.einsum("tk,kbi,ti->tb", weights, driven, states, optimize=True)
        # A local term acts at once, but a bath has not yet been touched at t = 0.
        currents[np.ix_(times == 0, [probe.owner for probe in self._probes])] = 0
        return currents

    def _unit(self, probe: _Probe) -> float:
        """What one quantum carries."""
        return abs(probe.centre) + probe.modes.rate if self._energy else 1.0

    @cached_property
    def usual(self) -> float:
        """About the largest current that the couplings allow."""
        sizes = [self._unit(p) * p.noise.strength / self._problem.duration for p in self._probes]
        return max([0.0, *sizes, *(abs(flow).sum(axis=1).max() for flow in self._flows.values())])

    @cached_property
    def misfit(self) -> float:
        """The error of a current from the modes left out, once the start is forgotten."""
        unit, fitted = max(map(self._unit, self._probes), default=0.0), self._fitted
        return SLIP * unit * fitted.error / self._problem.duration + 1e-12 * self.usual

    def misfits(self) -> Array:
        """The same at each output. Soon after the start or a pulse, the fastest modes show."""
        times, starts = self._problem.times, [0.0, *(kick.time for kick in self._problem.kicks)]
        lags = times - np.array(starts)[np.searchsorted(starts, times, "right") - 1]
        misses = [self._missed(probe, lags) for probe in self._probes]
        return (self.misfit + np.max([0 * times, *misses], axis=0)) * (times > 0)

    def _missed(self, probe: _Probe, lags: Array) -> Array:
        modes, row = probe.modes, probe.row
        poles, amplitudes = _exponentials(modes)

        def missed(order: int) -> Array:
            fitted = (
                remainder(np.outer(lags, poles), order)
                * lags[:, None] ** order
                @ amplitudes[:, row]
            )
            exact = probe.noise.kernel.integral(lags, order)[:, row]
            if probe.arms.odd:
                exact = exact[:, :2] + 1j * exact[:, 2:]
            return exact - fitted - order * modes.local[row]

        misses = missed(0) - 1j * probe.centre * missed(1) if self._energy else missed(1)
        turned = np.minimum(modes.rate * lags, 1)
        if probe.arms.odd:  # until the system has turned, only one quadrature moves anything
            seen = np.abs(misses.imag if self._energy else misses.real)
            return seen.max(axis=1) + np.abs(misses).max(axis=1) * turned
        minus, plus = np.split(np.abs(misses), 2, axis=1)
        return plus.sum(axis=1) + minus.sum(axis=1) * turned

    @property
    def sizes(self) -> CurrentSizes:
        return CurrentSizes(self.usual, self.misfit)


def _exponentials(modes: MemoryModes) -> tuple[Array, Array]:
    poles, vectors = np.linalg.eig(modes.drift)
    return poles, np.einsum(
        "ap,pb->pab", modes.readout @ vectors, np.linalg.solve(vectors, modes.source)
    )


def _weighted(weights: Array, arms: _Arms) -> dict[int, Sparse]:
    return {p: sum(w * x for w, x in zip(weights, sides)) for p, sides in arms.raising.items()}
