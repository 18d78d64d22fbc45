"""A problem as a hierarchy of equations: what each truncation costs, and its solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...checks import Array
from ...model.baths.bands import RESOLVED
from ...model.operators import spread
from ...model.problem import Problem
from ...model.questions import Steady
from ..context import Context, Unstable
from ..joint.space import Space, Sparse, commutator, liouvillian, to_plain
from .fermions import FermionGenerator, Fermions
from .free import ends_at_pairs
from .generator import BYTES, Generator, assemble, is_dense
from .leads import LeadModes, by_orbital
from .modes import MemoryModes
from .noise import BosonNoise, Noise
from .patterns import Patterns, census, fastest_decay
from .propagation import Propagation, Reading
from .sliced import Sliced
from .steppers import LONG, RECENT, Dense, Krylov, RungeKutta, Stepper, krylov_size

FINEST = 1e-11
"""The least error that the time stepping is asked for."""
SUSPECT = 1e-8
"""Where round-off might be larger than this, it is measured."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """All baths' modes. `error` is what they leave out, and `floor` the part that is incurable."""

    fit: float
    baths: list[MemoryModes]
    error: float
    floor: float


@dataclass(frozen=True)
class Cost:
    """Seconds for the generator alone, seconds and bytes for a run, and whether it is dense."""

    setup: float
    seconds: float
    memory: float
    dense: bool = False


class Hierarchy:
    """What all the runs of one problem share."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem, self.space, self._context = problem, Space(problem), context
        self._drive = problem.drive
        if self._drive:
            self._samples, rates, self._shares = self._drive.samples()
            self._damping = float(self._shares @ rates)
        else:
            self._samples, self._shares = problem.hamiltonian(0.0)[None], np.ones(1)
            self._damping = 0.0
        environment, current = problem.environment, problem.question.current
        bosons = (BosonNoise(noise, self.space, current) for noise in environment.gaussian)
        self.bosons = [noise for noise in bosons if noise.strength > 1e-14]
        felt = self._highest() if environment.fermions else 0.0
        leads = by_orbital(environment.fermions, self._samples, self._shares, bool(current), felt)
        self.leads = [noise for noise in leads if noise.strength > 1e-14]
        self.noises: list[Noise] = [*self.bosons, *self.leads]
        self.fermions = Fermions(problem, self.space, self.leads, context) if self.leads else None
        self.free = bool(self.leads) and ends_at_pairs(problem)
        self._rates = [self._rate(noise) for noise in self.noises]

    def _highest(self) -> float:
        """The frequency beyond which a lead's detail is not felt. A piece holds a few periods."""
        problem = self.problem
        pieces = sum(noise.detail for noise in self.bosons)
        pieces += len(self._drive.panels.edges) if self._drive else 1
        felt = self.frequency + 20 * pieces / problem.duration
        if not problem.question.current or isinstance(problem.question, Steady):
            return felt
        lags = np.subtract.outer(problem.times, [0, *(kick.time for kick in problem.kicks)])
        early = np.inf if problem.question.current == "energy" else RESOLVED / lags[lags > 0].min()
        return float(max(felt, early))

    def _rate(self, noise: Noise) -> float:
        """How fast all else turns a bath's couplings. What is much faster acts locally in time."""
        problem = self.problem
        terms: list[tuple[Array, float | np.floating]] = [
            (j, np.linalg.norm(j, 2)) for j in problem.jumps
        ]
        for kick in problem.kicks:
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
        rate = self._shares @ noise.motion(self._samples) + self._damping
        return float(rate + noise.turning(np.array(operators)) @ weights + 3 / problem.duration)

    def fitted(self, fit: float) -> Fitted:
        share = fit / np.sqrt(len(self.noises) or 1)
        pairs = [n.modes(share, rate, self._context) for n, rate in zip(self.noises, self._rates)]
        baths, floor = [bath for bath, _ in pairs], sum((error for _, error in pairs), FINEST)
        if self.free and isinstance(self.problem.question, Steady):
            baths = [(isinstance(b, LeadModes) and b.diagonal()) or b for b in baths]
        return Fitted(fit, baths, float(np.linalg.norm([b.error for b in baths]) + floor), floor)

    @cached_property
    def _system(self) -> Sparse:
        hamiltonian = self.space.bath_hamiltonian
        if not self._drive:
            hamiltonian = hamiltonian + self.space.lift(self._samples[0])
        return liouvillian(hamiltonian, self.space.jumps)

    @cached_property
    def system_terms(self) -> list[Sparse]:
        """The constant block of the system, and then one for each of the drive's weights."""
        lift, drive = self.space.lift, self._drive
        if not drive:
            return [self._system]
        jumps = (liouvillian(lift(0 * jump), [lift(jump)]) for jump in drive.jumps)
        return [self._system, *(commutator(lift(h)) for h in drive.hamiltonians), *jumps]

    @cached_property
    def plain_terms(self) -> list[Sparse]:
        """The same on the plain elements of rho."""
        plain = to_plain(self.space.size)
        return [plain @ term @ plain.conj().T for term in self.system_terms]

    def needed(self, budget: int) -> int:
        """Free fermions need only the tiers that are always kept."""
        return 0 if self.free else budget

    def parts(self, fitted: Fitted, budget: int) -> tuple[Patterns, Sparse]:
        """The patterns, and what the bosons do on them."""
        self._context.reserve(self.cost(fitted, budget).memory, "the hierarchy")
        read = bool(self.problem.question.current)
        patterns = Patterns(fitted.baths, self.needed(budget), self._context, read)
        arms = [noise.arms for noise in self.bosons]
        return patterns, assemble(self._system, arms, fitted.baths, patterns, self._context)

    def generator(self, fitted: Fitted, budget: int, whole: bool = True) -> Generator:
        """Without the system's Hamiltonian if that depends on time.

        Unless it is `whole`, it holds only for what the problem's own state and kicks can reach.
        """
        patterns, bosons = self.parts(fitted, budget)
        if not (fermions := self.fermions):
            return Generator(self._system, bosons)
        totals = [(side * q, p) for q, p in fermions.charges.reached for side in (1, -1)]
        sector = fermions.sector(fermions.graded(fitted.baths, patterns), None if whole else totals)
        return FermionGenerator(self._system, bosons, sector, fermions.matrix(fitted.baths, sector))

    def run(
        self, fitted: Fitted, budget: int, key: str, tol: float, meter: Reading | None = None
    ) -> tuple[Array, int, float]:
        """The states or currents, the length of the vector, and the error of the time stepping."""
        generator, duration = self.generator(fitted, budget, False), self.problem.duration
        patterns, rounding = (
            generator.shape[0] // self.space.size**2,
            2e-16 * (20 + generator.norm * duration),
        )
        head = meter.head if meter else self.space.size**2
        error = float(
            np.clip(fitted.fit / 30, FINEST, 3e-4)
            if self.noises
            else np.clip(tol / 30, 1e-13, 1e-10)
        )

        basis = np.concatenate([[], *(bath.readout.ravel() for bath in fitted.baths)])

        def propagate(stepper: Stepper, key: str) -> Array:
            start = partial(Propagation, self.problem, self.space, patterns, stepper, basis, meter)
            return self._context.finish(start, key).states

        if not self.cost(fitted, budget).dense:
            states = propagate(self._stepper(generator, error, head), key)
            return states, generator.shape[0], rounding + 10 * error * (not self.noises)
        matrix = generator.matrix().toarray()
        states = propagate(Dense(matrix, head, duration), key)
        if rounding > SUSPECT:
            # Whether fast rates drown slow ones depends on where they stand: shake the last digits.
            shaken = []
            for seed in range(2):
                noise = 1 + 1e-15 * np.random.default_rng(seed).normal(size=matrix.shape)
                try:
                    shaken.append(
                        propagate(Dense(matrix * noise, head, duration), f"{key}, {seed}")
                    )
                except Unstable:
                    return states, generator.shape[0], rounding
            # What was lost beside a high level as the generator was added up cannot be shaken.
            mixed = bool(self.space.jumps or self.problem.environment.clusters)
            lost = 2e-16 * np.abs(self._samples).max() * duration * mixed
            rounding = min(rounding, 1e-13 + 3 * float(np.abs(shaken - states).max()) + lost)
        return states, generator.shape[0], rounding

    def _stepper(self, generator: Generator, error: float, head: int) -> Stepper:
        duration = self.problem.duration
        if not (drive := self._drive):
            return Krylov(generator, head, error / duration)
        if drive.sliced:
            return Sliced(
                generator, drive.panels, self.system_terms[1:], error / duration / 10, head
            )
        each = error / (10 + self.frequency * duration)
        terms: Sequence[Sparse] = self.system_terms[1:]
        if self.fermions and isinstance(generator, FermionGenerator):
            terms = self.fermions.timed(terms, generator.signs)
        return RungeKutta(generator, drive.panels, terms, each, self._context, head)

    @cached_property
    def frequency(self) -> float:
        """About the largest frequency or damping rate of the system with its finite baths."""
        operators = [self.space.bath_hamiltonian, *(j.conj().T @ j for j in self.space.jumps)]
        baths = sum(abs(operator).sum(axis=1).max() for operator in operators)
        return float(
            self._shares @ [spread(h) for h in self._samples] + 1.5 * (baths + self._damping)
        )

    @cached_property
    def _entries(self) -> tuple[float, float]:
        """About how many elements the system's block has, and one arm's."""
        space = self.space
        hamiltonian = space.bath_hamiltonian + space.lift(np.abs(self._samples).max(axis=0))
        system = 2 * space.size * hamiltonian.nnz + sum(2 * jump.nnz**2 for jump in space.jumps)
        size, couplings = self.problem.dimension, [0.0]
        for noise in self.noises:
            places = np.abs(noise.couplings).sum(axis=0) > 0
            couplings.append(2 * places.sum() - places.trace() ** 2 / size)
        return system, max(couplings) * space.size**2 / size

    def cost(self, fitted: Fitted, budget: int) -> Cost:
        patterns = census(fitted.baths, budget := self.needed(budget))[-1]
        problem, head = self.problem, self.space.size**2
        length, rows = patterns * head, 1 if problem.hermitian else 2
        modes = [len(bath.drift) for bath in fitted.baths]
        occupied = min(sum(modes), 0.5 + np.log10(patterns))
        system, arm = self._entries
        system = head**2 / 12 if is_dense(head, system) else system
        spread_out = np.sqrt(len(modes) or 1)
        hops = head * occupied * min(max(modes, default=0), 1.5 * occupied / spread_out)
        share = self.fermions.share if self.fermions and not self.bosons else 1.0
        entries = patterns * (system + share * ((1.5 * occupied + len(modes) / 2) * arm + hops))
        setup = 3e-3 * (1 + len(modes) / 3) + 8e-8 * entries
        product = rows * (1.0e-9 * entries + 1.2e-5)
        turns = problem.duration * self.frequency
        stiff = problem.duration * fastest_decay(fitted.baths, budget)
        stretches = 1 + len(problem.kicks)
        size = krylov_size((turns + stiff) / stretches)
        memory = BYTES * (0.4 + 0.6 / spread_out**2) * entries + 8 * rows * length * (
            1.5 * size + 12
        )
        if self._drive:
            each = 4 if self._drive.sliced else 30
            slopes = each * (stretches + len(self._drive.panels.edges)) + 8 * turns + 2.5 * stiff
            driving = 2.5e-5 + rows * length * (6e-9 + 1e-10 * min(head, 100))
            return Cost(setup, setup + slopes * (product + driving), memory)
        products = size * stretches + 1.5 * turns + min(0.8 * stiff, 0.1 * stiff + 15 * stiff**0.5)
        depth = size if length < LONG else 2 * RECENT
        seconds = setup + products * (product + 2e-5 + 4e-10 * rows * depth * length)
        sparse = Cost(setup, seconds, memory)
        squares = np.log2(2 + 4 * (turns + stiff))
        columns = rows * (len(problem.times) + 20 * stretches)
        seconds = setup + 6e-11 * length**2 * (length * (squares + 10) + columns * squares)
        dense = Cost(setup, seconds, memory + 8 * length**2 * (squares + 10), dense=True)
        return dense if dense.seconds < sparse.seconds and dense.memory < 1e9 else sparse
