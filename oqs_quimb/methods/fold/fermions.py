"""The leads' part of the generator: the fermionic hierarchical equations of motion (HEOM).

With P the system's parity and s = P d, the coupling is s^+ b + s b^+, where b commutes with the
system and anticommutes among the leads. The system's operators then act on every pattern as they
are, whatever their parity. With p the parity of a pattern's quanta, a lead adds

    sum A_ij a_i^+ a_j - i (s^+_L - p s^+_R) c.a - i (s_L b_E + p s_R b_F).a^+

where c exp(A t) (b_E, b_F) fits (E, F), and the same for the conjugate modes, with s^+ for s and
(F*, E*) for (E, F). L and R are the sides of rho, and p is taken after a or a^+ has acted.
As in `generator.py`, a quantum that a pattern cannot take joins a term that is local in time.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain

import numpy as np
import scipy.sparse as sp

from ...checks import Array
from ...model.parity import sign_of
from ...model.problem import Problem
from ...numerics.patterns import Links, Patterns
from ...numerics.sparse import Sparse, row_norm
from ..joint.space import Space, left, right, sandwich
from .charges import Charges, Total
from .generator import Entries, Generator, added, hops, local_terms, pattern_decays
from .leads import ARMS, LeadModes, Leads
from .modes import MemoryModes
from .sector import Graded, Sector

Term = tuple[Entries, Sparse]
"""A matrix on the patterns, and one on the elements of rho."""


class Family:
    """The arms of a lead's modes, or of their conjugates, on patterns of either parity.

    Attributes:
        lowering: By the parity of the pattern that is left.
        raising: For E and for F, by the parity of the pattern that is made.
        products: A raising arm and then the lowering one, by the parity before and after.
    """

    def __init__(self, s: Sparse, conjugate: bool) -> None:
        s = (s.conj().T if conjugate else s) / np.sqrt(ARMS)
        s_l, s_r, dagger_l, dagger_r = left(s), right(s), left(s.conj().T), right(s.conj().T)
        self.lowering = {p: -1j * (dagger_l - p * dagger_r) for p in (1, -1)}
        self.raising = {p: [-1j * s_l, -1j * p * s_r] for p in (1, -1)}
        if conjugate:
            self.raising = {p: arms[::-1] for p, arms in self.raising.items()}
        self.products = {p: [self.lowering[p] @ x for x in self.raising[-p]] for p in (1, -1)}


class Fermions:
    """The leads' superoperators and conserved numbers, which all the runs of one problem share.

    Attributes:
        couplings: The s of each of the `leads`, on the joint space.
        families: For each, the arms of its modes and those of their conjugates.
    """

    def __init__(self, problem: Problem, space: Space, leads: Sequence[Leads]) -> None:
        self._problem, self._space, self._leads = problem, space, leads
        self.couplings = [space.lift(problem.parity @ lead.coupling) for lead in leads]
        self.families = [(Family(s, False), Family(s, True)) for s in self.couplings]

    @cached_property
    def charges(self) -> Charges:
        return Charges(self._problem, self._space.size)

    @cached_property
    def share(self) -> float:
        """About what part of a pattern's elements the conserved numbers allow."""
        if self._problem.branching:
            return 1.0
        return min(float(self.charges.kept(0, 1, [(0, 1)]).mean()) * len(self.charges.reached), 1)

    def graded(self, baths: Sequence[MemoryModes], patterns: Patterns) -> Graded:
        """The patterns, with the charge of each of the leads' modes."""
        own = [bath for bath in baths if bath.exclusive]
        charges = [
            np.tile([1, -1], len(bath.drift) // 2) * self.charges.of(lead.coupling)[0]
            for lead, bath in zip(self._leads, own)
        ]
        first = patterns.occupations.shape[1] - sum(map(len, charges))
        return Graded(patterns, first, np.concatenate(charges))

    def sector(self, graded: Graded, totals: Sequence[Total] | None) -> Sector:
        """That of these totals, or else the whole space."""
        return Sector(graded, self._space.size**2, self.charges if totals else None, totals or [])

    def matrix(
        self, baths: Sequence[MemoryModes], sector: Sector, system: Sparse | None = None
    ) -> Sparse:
        """The leads' part on the sector's z, with a block for the `system` if that is given."""
        every = np.flatnonzero(sector.sizes)
        own = [] if system is None else [((np.ones(len(every)), every, every), system)]
        terms = chain(own, self._odd_jumps(sector), self._terms(baths, sector))
        empty = sp.csr_array((len(sector),) * 2, dtype=complex)
        return added(empty, (sector.product(*term) for term in terms), held=1.0)

    def _terms(self, baths: Sequence[MemoryModes], sector: Sector) -> Iterator[Term]:
        """Those of the equation above, with Jordan-Wigner signs on the links between patterns."""
        graded, patterns = sector.graded, sector.graded.patterns
        decays, first = pattern_decays(baths, patterns), graded.first
        unit, every = sp.eye_array(sector.head, format="csr"), np.flatnonzero(sector.sizes)
        for families, bath in zip(self.families, (b for b in baths if isinstance(b, LeadModes))):
            own = slice(first, first + len(bath.drift))
            first = own.stop
            links = patterns.links.within(own)
            local = local_terms(bath, patterns.occupations[:, own], links, decays)
            local = local.reshape(-1, 2, 2, 2)
            for k, family in enumerate(families):
                chosen = (links.mode % 2 == k) & (sector.sizes[links.upper] > 0)
                lower, upper, mode = links.lower[chosen], links.upper[chosen], links.mode[chosen]
                signs = graded.before[lower, mode + own.start - graded.first]
                drift = bath.drift - 1j * (-1) ** k * bath.centre * np.eye(len(bath.drift))
                values, rows, columns = hops(drift, Links(lower, upper, mode, signs), signs, 1)
                held = values != 0
                yield (values[held], rows[held], columns[held]), unit
                for p in (1, -1):
                    n, m = graded.signs[lower] == p, every[graded.signs[every] == p]
                    down, up = (lower[n], upper[n]), (upper[n], lower[n])
                    yield (signs[n] * bath.readout[k, mode[n]], *down), family.lowering[p]
                    for x in range(2):
                        source = bath.source[mode[n], 2 * x + k]
                        yield (signs[n] * source, *up), family.raising[-p][x]
                        yield (local[m, k, x, k], m, m), family.products[p][x]

    def _odd_jumps(self, sector: Sector) -> Iterator[Term]:
        """A Lindblad operator that moves a fermion passes an odd insertion with a minus sign."""
        problem, lift = self._problem, self._space.lift
        every, signs = np.flatnonzero(sector.sizes), sector.graded.signs
        for jump in problem.jumps:
            if sign_of(jump, problem.parity) < 0:
                plain, turned = (lift(j) for j in (jump, jump @ problem.parity))
                yield (-np.ones(len(every)), every, every), left(plain) @ right(plain.conj().T)
                yield (signs[every], every, every), left(turned) @ right(turned.conj().T)

    def timed(self, terms: Sequence[Sparse], signs: Array) -> Sequence[Sparse]:
        """The drive's terms, on the whole vector if they need the signs of `_odd_jumps`."""
        problem, lift = self._problem, self._space.lift
        jumps = problem.drive.jumps if problem.drive else ()
        odd = {k: j for k, j in enumerate(jumps, -len(jumps)) if sign_of(j, problem.parity) < 0}
        even = all(parity > 0 for _, parity in self.charges.reached) and not problem.branching
        if even or not odd:
            return terms
        unit = sp.eye_array(len(signs))
        whole = [sp.kron(unit, term, "csr") for term in terms]
        for k, jump in odd.items():
            plain, turned = (
                sandwich(lift(j), lift(j.conj().T)) for j in (jump, jump @ problem.parity)
            )
            whole[k] += sp.kron(sp.diags_array(1.0 * signs), turned, "csr") - sp.kron(unit, plain)
        return whole


class FermionGenerator(Generator):
    """A `Generator` with leads. Their part is kept on its sector, where it has far fewer elements.

    Attributes:
        signs: The parity of each pattern.
    """

    def __init__(self, system: Sparse, bosons: Sparse, sector: Sector, leads: Sparse) -> None:
        super().__init__(system, bosons)
        self._leads, self._rotation = sector.real(leads), sector.rotation
        self.signs = sector.graded.signs
        self._back = self._rotation.T.tocsr()
        self.norm += row_norm(leads)

    def matrix(self) -> Sparse:
        return super().matrix() + self._back @ self._leads @ self._rotation

    def __matmul__(self, vector: Array) -> Array:
        return super().__matmul__(vector) + self._back @ (self._leads @ (self._rotation @ vector))
