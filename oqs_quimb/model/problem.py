"""A checked question: the system, its environment, the initial state and the times."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from .baths.base import Bath, Environment
from .operators import traceless
from .states import Correlated, Term
from .system import System

SAME_TIME = 1e-12
"""Times closer than this fraction of the duration are one time."""


@dataclass(frozen=True, eq=False)
class Kick:
    """rho -> left rho right, at an instant. An output at that time comes after it."""

    time: float
    left: Array
    right: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """What a method solves.

    Attributes:
        state: The system's own initial density matrix.
        terms: For a correlated start, the whole initial state, which replaces `state` and the
            sub-baths' states: an operator for the system and for each of `environment.sub_baths`.
        kicks: In order of time, and none after the last output.
        physical: Whether every kick is unitary. If not, the outputs are neither Hermitian nor of
            unit trace: `correlation` multiplies the state by an operator from the left.
    """

    system: System
    environment: Environment
    state: Array
    terms: tuple[Term, ...] | None
    times: Array
    kicks: tuple[Kick, ...]
    physical: bool = True

    @property
    def dimension(self) -> int:
        return self.system.dimension

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @cached_property
    def driven(self) -> bool:
        """Whether `hamiltonian` depends on time."""
        return self.system.driven or any(callable(n.mean) for n in self.environment.gaussian)

    def hamiltonian(self, time: float) -> Array:
        """The system's Hamiltonian with the Gaussian baths' mean fields, and without its trace."""
        total = self.system.hamiltonian_at(time)
        for noise in self.environment.gaussian:
            if noise.mean is not None:
                mean = noise.mean(time) if callable(noise.mean) else noise.mean
                total = total + np.tensordot(mean, noise.couplings, 1)
        return traceless(total)


def describe(system: Any, baths: Any, duration: float) -> Environment:
    """The environment that one bath or a list of baths makes for a system."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a System, but is {type(system).__name__}: use System(H)")
    members = [baths] if isinstance(baths, Bath) else checks.items(baths, "baths", "baths")
    total, size = Environment(), system.dimension
    for i, bath in enumerate(members):
        if not isinstance(bath, Bath):
            raise TypeError(f"baths[{i}] must be a bath, but is {type(bath).__name__}")
        environment = bath.describe(size, duration)
        for coupling in environment.couplings:
            checks.square(coupling, f"the coupling of bath {i} ({type(bath).__name__})", size)
        total += environment
    return total


def pose(system: Any, baths: Any, initial_state: Any, times: Any) -> Problem:
    """Check the arguments of `solve` against each other."""
    times = checks.increasing_times(times)
    environment = describe(system, baths, times[-1] or 1.0)
    terms = None
    if isinstance(initial_state, Correlated):
        sizes = [site.dimension for site in environment.sub_baths]
        terms = initial_state.products(system.dimension, sizes)
        initial_state = sum(rho * np.prod([np.trace(o) for o in rest]) for rho, rest in terms)
    state = checks.density_matrix(initial_state, "initial_state", system.dimension)
    kicks = tuple(
        Kick(snap(time, times), unitary, unitary.conj().T)
        for time, unitary in system.pulses
        if snap(time, times) <= times[-1]
    )
    return Problem(system, environment, state, terms, times, kicks)


def snap(time: float, times: Array) -> float:
    """The output time that differs from `time` by round-off alone, or else `time`."""
    nearest = times[np.abs(times - time).argmin()]
    return float(nearest if abs(nearest - time) <= SAME_TIME * times[-1] else time)
