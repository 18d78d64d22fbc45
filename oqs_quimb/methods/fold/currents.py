"""Currents into the baths, from the zeroth and first tiers of the hierarchy (HEOM).

With the kernel D delta(t) + c exp(A t) b, a bath's operator B acts on the hierarchy as c.a + D X,
for the a and X of `generator.py`. A current of particles is Tr S B rho. One of energy has B's rate
of change in its place, which is its commutator with the generator G:

    c A a + c b X + D [X, G]

The last term keeps the balance of energy however much of the bath is local. What the modes leave
out of the kernel is missed, most of all just after the start or a pulse: `misfits` measures it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...accuracy import factors
from ...checks import Array
from ...interfaces.evolution import CurrentSizes
from ...model.baths.base import Source
from ...model.integrals.fourier import remainder
from ...model.round_off import EXACT
from ...numerics.sparse import Sparse, row_norm
from ..joint.currents import flows
from ..joint.space import to_plain
from .hierarchy import Fitted, Hierarchy
from .leads import ARMS, LeadModes
from .modes import MemoryModes, ReadModes
from .noise import Noise

INSTANT = 1e30
"""The decay rate that stands for a delta function, against the system's rate."""


@dataclass(frozen=True, eq=False)
class _Rest:
    """What the local term stands for: the fitted kernel less the modes', as a sum of exponentials.

    Attributes:
        rates: The system's rate less each pole. The last is that of the fit's own delta function.
        areas: (rates, rows, columns): each amplitude over its rate.
    """

    rates: Array
    areas: Array

    @classmethod
    def of(cls, bath: ReadModes) -> "_Rest":
        poles, amplitudes = _exponentials(bath.read)
        rates = bath.rate - np.r_[bath.fit.poles, poles]
        areas = np.concatenate([bath.fit.amplitudes, -amplitudes]) / rates[:, None, None]
        return cls(np.r_[rates, INSTANT * bath.rate], np.r_[areas, bath.fit.local[None]])


@dataclass(frozen=True, eq=False)
class _Arms:
    """The superoperators of one bath, or of one family of a lead, on the plain elements of rho.

    Attributes:
        lowering: The S^-, by the parity of the pattern that is left.
        raising: The X, by the parity of the pattern that is made.
        readout: c, and `local` is D.
        places: Those of its single quanta among the patterns.
        odd: Whether its quanta are fermions.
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
    """The currents as linear functions of a hierarchy's vector, for one set of modes.

    Attributes:
        head: How many leading entries they need: those of the empty pattern and the single quanta.
        baths: The number of the user's baths.
    """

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
        if not (fermions := self._hierarchy.fermions):
            return
        baths = (bath for bath in self._fitted.baths if isinstance(bath, LeadModes))
        for k, (leads, bath) in enumerate(zip(self._hierarchy.leads, baths)):
            places, rest = self._next_places(len(bath.drift)), _Rest.of(bath)
            rest = _Rest(rest.rates, rest.areas.sum(axis=1, keepdims=True))
            for n, family in enumerate(fermions.families[k]):
                lowering = {p: [side] for p, side in family.lowering.items()}
                readout, local = (part[n : n + 1, n::2] for part in (bath.readout, bath.local))
                arms = _Arms(lowering, family.raising, readout, local, places[n::2], True, rest)
                self._arms.append(arms)
                rest = _Rest(rest.rates.conj(), rest.areas.conj())
            s, factor = fermions.couplings[k].conj().T / np.sqrt(ARMS), -2 if self._energy else 2j
            for row, source in enumerate(leads.sources):
                owner = self._owner(source)
                yield _Probe(owner, s, factor, self._arms[-2], leads, bath, row, bath.centre)

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The currents' rows, (baths, head), and what a drive's terms add on the empty pattern.

        The second is (terms, baths, elements). Both act on the real vector.
        """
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
        """The rows of Tr S (X G - G X), where X is `local` and the second G has X's quantum too."""
        after = self._top(trace @ local[-1], system, 1)
        before = self._top(trace, system, -1 if odd else 1)
        moved = before @ local[-1]
        for arms in self._arms:
            if arms.odd and odd:
                moved[arms.places] = -before[arms.places] @ local[1]
        return after - moved

    def _overtaken(self, trace: Array, probe: _Probe, other: _Arms) -> Array:
        """The correction to -G X for the order in which two local terms act, as a row on rho.

        G holds the `other` local term, D'_ab S_a^- X'_b, so in G X the probe's X always acts first.
        But both stand for a `_Rest`, with areas u and v. Of two lags that decay at the rates r_p
        and r_q, the second is the longer with the chance r_p / (r_p + r_q), and then X' is first:

            sum_abc W_cab Tr S S_a^- (X'_b X_c -/+ X_c X'_b) rho
            W_cab = [D_c D'_ab + sum_pq u_pc v_qab (r_p - r_q) / (r_p + r_q)] / 2

        The lower sign holds if both are fermions.
        """
        own, rest, odd = _Rest.of(probe.bath), other.rest, probe.arms.odd
        bias = np.subtract.outer(own.rates, rest.rates) / np.add.outer(own.rates, rest.rates)
        w = np.einsum("pc,pq,qab->cab", own.areas[:, probe.row], bias, rest.areas, optimize=True)
        w = (w + np.multiply.outer(probe.modes.local[probe.row], other.local)) / 2
        sign, total = -1 if odd and other.odd else 1, 0 * trace
        first, second = probe.arms.raising, other.raising
        for a, side in enumerate(other.lowering[-1 if odd else 1]):
            row = trace @ side
            for (c, b), weight in np.ndenumerate(w[:, a]):
                total += weight * (row @ second[-sign][b] @ first[-1][c])
                total -= weight * sign * (row @ first[-sign][c] @ second[-1][b])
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
        return max([0.0, *sizes, *map(row_norm, self._flows.values())])

    @cached_property
    def misfit(self) -> float:
        """The error of a current from the modes left out, once the start is forgotten."""
        unit, fitted = max(map(self._unit, self._probes), default=0.0), self._fitted
        return (
            factors.CURRENT_MISFIT * unit * fitted.error / self._problem.duration
            + EXACT * self.usual
        )

    def misfits(self) -> Array:
        """The same at each output. Soon after the start or a pulse, the fastest modes show."""
        times, starts = self._problem.times, [0.0, *(kick.time for kick in self._problem.kicks)]
        lags = times - np.array(starts)[np.searchsorted(starts, times, "right") - 1]
        misses = [self._missed(probe, lags) for probe in self._probes]
        return np.where(times > 0, self.misfit + np.max([0 * times, *misses], axis=0), 0.0)

    def _missed(self, probe: _Probe, lags: Array) -> Array:
        """The error of one probe at these lags after a sudden change, from the kernel's misfit.

        A current of particles feels the misfit's integral, and one of energy the misfit itself. The
        part that acts through S^- counts only as far as the system has turned by then.
        """
        modes, row = probe.modes, probe.row
        poles, amplitudes = _exponentials(modes)

        def missed(order: int) -> Array:
            integrals = remainder(np.outer(lags, poles), order) * lags[:, None] ** order
            exact = probe.noise.kernel.integral(lags, order)[:, row]
            if probe.arms.odd:
                exact = exact[:, :2] + 1j * exact[:, 2:]
            return exact - integrals @ amplitudes[:, row] - order * modes.local[row]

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
    """The poles of c exp(A t) b, and their amplitudes: (poles, rows, columns)."""
    poles, vectors = np.linalg.eig(modes.drift)
    sources = np.linalg.solve(vectors, modes.source)
    return poles, np.einsum("ap,pb->pab", modes.readout @ vectors, sources)


def _weighted(weights: Array, arms: _Arms) -> dict[int, Sparse]:
    """sum_b weights_b X_b, for either parity."""
    return {p: sum(w * x for w, x in zip(weights, sides)) for p, sides in arms.raising.items()}
