"""What a method solves: the system, its environment, the initial state and the times, checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from .. import budget, checks
from ..checks import Array
from .baths.base import Bath, Baths, Environment, Source
from .drive import Drive
from .integrals.resolving import breaks, landmarks
from .needs import Need
from .operators import spread, traceless
from .parity import check_parity, find_parity
from .states import Correlated, StateLike, Term
from .steering import Steering
from .system import System

SAME_TIME = 1e-12
"""Times closer than this fraction of the duration are one time."""


@dataclass(frozen=True, eq=False)
class Kick:
    """rho -> left rho right, at an instant. An output at that time comes after it."""

    time: float
    left: Array
    right: Array

    @property
    def hermitian(self) -> bool:
        return bool(np.abs(self.right - self.left.conj().T).max() <= 1e-14)

    @property
    def keeps_trace(self) -> bool:
        return bool(np.abs(self.right @ self.left - np.eye(len(self.left))).max() <= 1e-12)


@dataclass(frozen=True, eq=False)
class Problem:
    """All the physics that a method must take in. It does not hold the question.

    Attributes:
        state: The system's own initial density matrix.
        terms: For a correlated start, the whole initial state, which replaces `state` and the
            sub-baths' states: an operator for the system and for each of `environment.sub_baths`.
        kicks: In order of time, and none after the last output.
        times: For a problem without end, the first horizon up to which `environment` holds.
        endless: For a problem without end, its environment up to any horizon.
        observed: Operators of the system that will be read, or inserted into a steady state.
        current: What is to be counted as it flows into the baths: "particles" or "energy".
        steering: A pulse on top of the system's Hamiltonian, whose amplitudes may vary.
        branching: Whether it may be started from other states, and have operators inserted.
        reductions: A line for each way in which it was made from the user's problem.
        levels: If it has fewer than the user's, each as a column over those.
        weight: Its share in a mixture, over which random errors average out.
        sinks: How many of the system's last levels only collect what is lost. With losses, every
            method gives states with one such level for each, whose population is the yield.
    """

    system: System
    environment: Environment
    state: Array
    terms: tuple[Term, ...] | None
    times: Array
    kicks: tuple[Kick, ...]
    endless: Callable[[float], Environment] | None = None
    observed: tuple[Array, ...] = field(default=(), compare=False)
    current: str | None = None
    steering: Steering | None = None
    branching: bool = field(default=False, compare=False)
    reductions: tuple[str, ...] = field(default=(), compare=False)
    levels: Array | None = field(default=None, compare=False)
    weight: float = field(default=1.0, compare=False)
    sinks: int = field(default=0, compare=False)

    @cached_property
    def needs(self) -> list[str]:
        asked = {
            Need.DRIVE: self.driven,
            Need.DAMPING: self.system.jumps,
            Need.LOSSES: self.system.losses,
            Need.KICKS: self.kicks,
            Need.CORRELATED: self.terms,
        }
        duration = np.inf if self.endless else self.duration
        needs = [need for source in self.environment.sources for need in source.needs(duration)]
        return list(dict.fromkeys([*needs, *filter(asked.get, asked)]))

    @cached_property
    def hermitian(self) -> bool:
        """Whether the outputs are. An operator inserted on one side makes them complex."""
        return all(kick.hermitian for kick in self.kicks)

    @cached_property
    def unit_trace(self) -> bool:
        return all(kick.keeps_trace for kick in self.kicks)

    @cached_property
    def positive(self) -> bool:
        return self.hermitian and bool(np.linalg.eigvalsh(self.state)[0] > -1e-5)

    @cached_property
    def parity(self) -> Array:
        """(-1)^N of the system, if there are fermion baths."""
        sides = [side for kick in self.kicks for side in (kick.left, kick.right)]
        return find_parity(self, [*sides, *self.observed])

    @property
    def dimension(self) -> int:
        return self.system.dimension

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @cached_property
    def driven(self) -> bool:
        """Whether `hamiltonian` or a Lindblad operator depends on time."""
        return self.system.driven or any(callable(n.mean) for n in self.environment.gaussian)

    def hamiltonian(self, time: float) -> Array:
        """The system's Hamiltonian with the Gaussian baths' mean fields, less a common shift."""
        return self._hamiltonians(np.array([time]))[0]

    def _hamiltonians(self, times: Array) -> Array:
        own, size = self.system.hamiltonian, self.dimension
        if callable(own):
            total = checks.sampled(own, times, "hamiltonian", size, real=True)
            total = (total + total.conj().swapaxes(1, 2)) / 2
        else:
            total = np.broadcast_to(own, (len(times), size, size))
        for noise in self.environment.gaussian:
            if noise.mean is not None:
                mean = list(map(noise.mean, times)) if callable(noise.mean) else noise.mean
                total = total + np.tensordot(mean, noise.couplings, 1)
        if self.driven:
            return traceless(total)
        # The mean of levels of very different sizes would swamp the small ones.
        levels = total[0].diagonal()
        return total - levels[np.abs(levels).argmin()] * np.eye(size)

    @cached_property
    def jumps(self) -> list[Array]:
        """The system's constant Lindblad operators. The others are in `drive`."""
        return [jump for jump in self.system.jumps if not callable(jump)]

    @property
    def loss(self) -> Array:
        return sum(self.system.losses, np.zeros((self.dimension,) * 2))

    @cached_property
    def drive(self) -> Drive | None:
        """The whole Hamiltonian and the Lindblad operators that vary, if anything does."""
        if not (self.driven and self.duration):
            return None
        system, known = self.system, (noise.landmarks for noise in self.environment.gaussian)
        jumps = {
            f"jumps[{k}]": partial(
                checks.sampled, jump, name=f"jumps[{k}]", dimension=self.dimension
            )
            for k, jump in enumerate(system.jumps)
            if callable(jump)
        }
        marks = np.concatenate([self.times, landmarks(system.hamiltonian, *system.jumps), *known])
        edges = breaks(system.hamiltonian)
        if any(callable(noise.mean) for noise in self.environment.gaussian):
            edges = replace(edges, all=False)
        return Drive(self._hamiltonians, jumps, self.duration, marks, edges)

    @cached_property
    def uncertainty(self) -> float:
        """The error in the last state from the integrals of the baths and of the drive."""
        total = self.drive.error if self.drive else 0.0
        for noise in self.environment.gaussian:
            sizes = [(spread(s), np.linalg.norm(s, 2)) for s in noise.couplings]
            total += noise.correlation.error * max(a * (a + 2 * b) for a, b in sizes) / 2
        return total

    def among(self, sources: Sequence[Source], weight: float = 1.0) -> "Problem":
        """With other finite baths, as a part of a mixture."""
        steering = self.steering and replace(self.steering, prepared={})
        environment = Environment(tuple(sources))
        return self._lend(replace(self, environment=environment, weight=weight, steering=steering))

    def at(self, times: Array) -> "Problem":
        """With other outputs up to the same end."""
        return self._lend(replace(self, times=times))

    def starting(self, state: Array, terms: tuple[Term, ...] | None = None) -> "Problem":
        return self._lend(replace(self, state=state, terms=terms))

    def inserting(self, insertions: Sequence[Kick]) -> "Problem":
        """With more kicks. Each follows the pulses at its time."""
        kicks = sorted([*self.kicks, *insertions], key=lambda kick: kick.time)
        return self._lend(replace(self, kicks=tuple(k for k in kicks if k.time <= self.duration)))

    def steered(self, steering: Steering) -> "Problem":
        return self._lend(replace(self, steering=steering))

    def reduced(self, lines: tuple[str, ...], levels: Array | None) -> "Problem":
        """With this account of where it comes from."""
        return self._lend(replace(self, reductions=lines, levels=levels))

    def alone(self) -> "Problem":
        """As if a user had posed it, with just its own start and kicks."""
        return self._lend(replace(self, reductions=(), levels=None, branching=False))

    def _lend(self, other: "Problem") -> "Problem":
        """A variant shares what is dear to find, and must not change."""
        vars(other)["drive"] = self.drive
        if self.environment.fermions:
            vars(other)["parity"] = self.parity
        return other

    def lifted(self, states: Array) -> Array:
        """Its states on the user's levels."""
        return states if self.levels is None else self.levels @ states @ self.levels.conj().T

    def until(self, count: int) -> "Problem":
        """With only the first outputs."""
        kicks = tuple(kick for kick in self.kicks if kick.time <= self.times[count - 1])
        return replace(self, times=self.times[:count], kicks=kicks)


def listed(baths: Baths) -> list[Bath]:
    return [baths] if isinstance(baths, Bath) else checks.items(baths, "baths", "baths")


def describe(system: System, baths: Baths, times: ArrayLike) -> Environment:
    """The environment that the baths make for a system, up to the last of the times."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a System, but is {type(system).__name__}: use System(H)")
    total, counts, size = Environment(), [], system.dimension
    for i, bath in enumerate(listed(baths)):
        if not isinstance(bath, Bath):
            raise TypeError(f"baths[{i}] must be a bath, but is {type(bath).__name__}")
        budget.tick()
        environment = bath._describe(size, np.atleast_1d(times))
        for coupling in {id(s): s for s in environment.couplings}.values():
            checks.square(coupling, f"the coupling of bath {i} ({type(bath).__name__})", size)
        total += environment
        counts.append(len(environment.sources))
    return replace(total, counts=tuple(counts))


def pose(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    times: ArrayLike,
    steering: Steering | None = None,
) -> Problem:
    """Check the arguments of `solve` against each other."""
    times = checks.increasing_times(times)
    environment = describe(system, baths, times if times[-1] else 1.0)
    state, terms = _start(initial_state, system.dimension, environment)
    kicks = tuple(
        Kick(snap(time, times), unitary, unitary.conj().T)
        for time, unitary in system.pulses
        if snap(time, times) <= times[-1]
    )
    problem = Problem(system, environment, state, terms, times, kicks, steering=steering)
    if environment.fermions:
        check_parity(problem, problem.parity)
    return problem


def started(problem: Problem, initial_state: StateLike) -> Problem:
    """The same system and baths from another of the user's states."""
    state, terms = _start(initial_state, problem.dimension, problem.environment)
    other = problem.starting(state, terms)
    if problem.environment.fermions:
        check_parity(other, other.parity)
    return other


def _start(
    initial_state: StateLike, dimension: int, environment: Environment
) -> tuple[Array, tuple[Term, ...] | None]:
    terms = None
    if isinstance(initial_state, Correlated):
        sizes = [site.dimension for site in environment.sub_baths]
        terms = initial_state.products(dimension, sizes)
        initial_state = sum(rho * np.prod([np.trace(o) for o in rest]) for rho, rest in terms)
    return checks.density_matrix(initial_state, "initial_state", dimension), terms


def snap(time: float, times: Array) -> float:
    """The output time that differs from `time` by round-off alone, or else `time`."""
    nearest = times[np.abs(times - time).argmin()]
    return float(nearest if abs(nearest - time) <= SAME_TIME * times[-1] else time)
