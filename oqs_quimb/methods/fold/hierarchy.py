"""A problem as hierarchical equations of motion (HEOM): its baths' modes, and its generator.

The state is a matrix of the system and its finite baths for each occupation pattern of the memory
modes. That of the empty pattern is the density matrix. `generator.py` has the equation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import budget
from ...checks import Array
from ...model.baths.bands import RESOLVED
from ...model.operators import spread
from ...model.problem import Problem
from ...numerics.patterns import Patterns
from ...numerics.sparse import Sparse, row_norm
from ..joint.space import Space, commutator, liouvillian, to_plain
from .fermions import FermionGenerator, Fermions
from .free import ends_at_pairs
from .generator import Generator, assemble
from .leads import LeadModes, by_orbital
from .modes import MemoryModes
from .noise import BosonNoise, Noise
from .patterns import kept

FINEST = 1e-11
"""The least error that the modes or the time stepping are asked for."""

IDLE = 1e-14
"""A bath with a smaller effect within the duration is left out."""

PIECE_ANGLE = 20.0
"""About how many radians one polynomial piece of a function holds."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """All baths' modes. `error` is what they leave out, and `floor` the part that is incurable."""

    fit: float
    baths: list[MemoryModes]
    error: float
    floor: float


class Hierarchy:
    """What all the runs of one problem share.

    Args:
        reach: Its leads keep their detail up to frequencies that are higher by this, for a pulse.

    Attributes:
        hamiltonians: Samples of the system's.
        free: Whether it ends at two quanta, as for fermions without interaction.
        rates: For each of the `noises`, how fast all else turns its couplings.
    """

    def __init__(self, problem: Problem, reach: float = 0.0) -> None:
        self.problem, self.space = problem, Space(problem)
        self.hamiltonians, self._shares = problem.hamiltonian(0.0)[None], np.ones(1)
        self._damping = 0.0
        if problem.drive:
            self.hamiltonians, rates, self._shares = problem.drive.samples()
            self._damping = float(self._shares @ rates)
        environment, current = problem.environment, problem.current
        bosons = (BosonNoise(noise, self.space, current) for noise in environment.gaussian)
        self.bosons = [noise for noise in bosons if noise.strength > IDLE]
        felt = self._highest() + reach if environment.fermions else 0.0
        samples = self.hamiltonians, self._shares
        leads = by_orbital(environment.fermions, *samples, bool(current), felt)
        self.leads = [noise for noise in leads if noise.strength > IDLE]
        self.noises: list[Noise] = [*self.bosons, *self.leads]
        self.fermions = Fermions(problem, self.space, self.leads) if self.leads else None
        self.free = bool(self.leads) and ends_at_pairs(problem)
        self.rates = tuple(self._rate(noise) for noise in self.noises)
        self._fits: dict[tuple[float, ...], Fitted] = {}

    def _highest(self) -> float:
        """The frequency beyond which a lead's detail is not felt."""
        problem = self.problem
        pieces = sum(noise.detail for noise in self.bosons)
        pieces += len(problem.drive.panels.edges) if problem.drive else 1
        felt = self.frequency + PIECE_ANGLE * pieces / problem.duration
        if not problem.current or problem.endless:
            return felt
        lags = np.subtract.outer(problem.times, [0, *(kick.time for kick in problem.kicks)])
        early = np.inf if problem.current == "energy" else RESOLVED / lags[lags > 0].min()
        return float(max(felt, early))

    def _rate(self, noise: Noise) -> float:
        """How fast all else turns a bath's couplings. What is much faster acts locally in time."""
        problem = self.problem
        terms: list[tuple[Array, float | np.floating]] = [
            (j, np.linalg.norm(j, 2)) for j in problem.jumps
        ]
        for kick in problem.kicks:
            budget.tick()
            terms += [
                (side, 0.5 / problem.duration / (np.linalg.norm(side, 2) or 1))
                for side in (kick.left, kick.right)
            ]
        for site in problem.environment.sub_baths:
            terms += [(s, np.linalg.norm(b, 2)) for s, b in site.couplings]
        for other in self.noises:
            pace = 0.5 / other.kernel.time_to_reach(1.0)
            terms += [(s / size, pace) for s, size in zip(other.couplings, other.spreads) if size]
        operators, weights = zip(*terms)
        rate = self._shares @ noise.motion(self.hamiltonians) + self._damping
        return float(rate + noise.turning(np.array(operators)) @ weights + 3 / problem.duration)

    def fitted(self, fit: float, rates: Sequence[float] | None = None) -> Fitted:
        """The fewest modes that leave out no more than `fit`, by default at its own `rates`."""
        if (key := (fit, *(rates or self.rates))) not in self._fits:
            share = fit / np.sqrt(len(self.noises) or 1)
            pairs = [noise.modes(share, rate) for noise, rate in zip(self.noises, key[1:])]
            baths, floor = [bath for bath, _ in pairs], sum((error for _, error in pairs), FINEST)
            if self.free and self.problem.endless:
                baths = [b.diagonal() if isinstance(b, LeadModes) else b for b in baths]
            error = float(np.linalg.norm([bath.error for bath in baths]) + floor)
            self._fits[key] = Fitted(fit, baths, error, floor)
        return self._fits[key]

    @cached_property
    def _system(self) -> Sparse:
        hamiltonian = self.space.bath_hamiltonian
        if not self.problem.drive:
            hamiltonian = hamiltonian + self.space.lift(self.hamiltonians[0])
        return liouvillian(hamiltonian, self.space.jumps)

    @cached_property
    def system_terms(self) -> list[Sparse]:
        """The constant block of the system, and then one for each of the drive's weights."""
        lift, drive = self.space.lift, self.problem.drive
        if not drive:
            return [self._system]
        jumps = (liouvillian(lift(0 * jump), [lift(jump)]) for jump in drive.jumps)
        return [self._system, *(commutator(lift(h)) for h in drive.hamiltonians), *jumps]

    @cached_property
    def plain_terms(self) -> list[Sparse]:
        """The same on the plain elements of rho."""
        plain = to_plain(self.space.size)
        return [plain @ term @ plain.conj().T for term in self.system_terms]

    def needed(self, depth: int) -> int:
        """Free fermions need only the tiers that are always kept."""
        return 0 if self.free else depth

    def parts(self, fitted: Fitted, depth: int) -> tuple[Patterns, Sparse]:
        """The patterns, and what the bosons do on them."""
        patterns = kept(fitted.baths, self.needed(depth), bool(self.problem.current))
        actions = [noise.actions for noise in self.bosons]
        return patterns, assemble(self._system, actions, fitted.baths, patterns)

    def generator(self, fitted: Fitted, depth: int, system: Sparse, whole: bool) -> Generator:
        """With this block of the `system` on every pattern.

        Unless it is `whole`, it holds only for what the problem's own state and kicks can reach.
        """
        patterns, bosons = self.parts(fitted, depth)
        if not (fermions := self.fermions):
            return Generator(system, bosons)
        totals = [(side * q, p) for q, p in fermions.charges.reached for side in (1, -1)]
        sector = fermions.sector(fermions.graded(fitted.baths, patterns), None if whole else totals)
        return FermionGenerator(system, bosons, sector, fermions.matrix(fitted.baths, sector))

    @cached_property
    def frequency(self) -> float:
        """About the largest frequency or damping rate of the system with its finite baths."""
        operators = [self.space.bath_hamiltonian, *(j.conj().T @ j for j in self.space.jumps)]
        baths = sum(map(row_norm, operators))
        return float(
            self._shares @ [spread(h) for h in self.hamiltonians] + 1.5 * (baths + self._damping)
        )

    @cached_property
    def entries(self) -> tuple[float, float]:
        """About how many elements the system's block has, and one arm's."""
        space = self.space
        hamiltonian = space.bath_hamiltonian + space.lift(np.abs(self.hamiltonians).max(axis=0))
        system = 2 * space.size * hamiltonian.nnz + sum(2 * jump.nnz**2 for jump in space.jumps)
        size, couplings = self.problem.dimension, [0.0]
        for noise in self.noises:
            places = np.abs(noise.couplings).sum(axis=0) > 0
            couplings.append(2 * places.sum() - places.trace() ** 2 / size)
        return system, max(couplings) * space.size**2 / size
