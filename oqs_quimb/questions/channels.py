"""The dynamical map C, and what it is worth as a gate.

If the system starts maximally entangled with an idle copy, their state is Choi's:

    sum C(|i><j|) (x) |i><j| / d.

Where the copy would cost more, d^2 inputs go one after another, as in process tomography.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import budget, checks
from ..accuracy.estimate import Estimate, Settings
from ..budget import within
from ..checks import Array, OperatorLike
from ..interfaces.evolution import Evolution, Forward, Scale
from ..interfaces.method import Method
from ..interfaces.question import Formulation, Question, negativity
from ..model import gates
from ..model.baths.base import Baths
from ..model.problem import Problem, describe, pose
from ..model.rewriting import mapped
from ..model.system import System
from .asking import ask

if TYPE_CHECKING:
    import qutip

SURELY_COPIED, LARGEST_COPIED = 4, 12
"""The copy of a system of up to so many levels is cheaper than d^2 runs: with every method, and
with some."""

INPUT_SECONDS = 0.05
"""The least that one input takes."""


@dataclass(frozen=True, eq=False)
class Channel(Question):
    """C[t, a, b, i, j], from one input after another."""

    dimension: int
    timed = branches = True

    @cached_property
    def _inputs(self) -> tuple[Array, Array]:
        """d^2 pure states, and the weight of each in every |i><j|: both (d^2, d, d)."""
        budget.reserve(64.0 * self.dimension**4, "the inputs")
        unit = np.eye(self.dimension, dtype=complex)
        pairs = zip(*np.triu_indices(self.dimension, 1))
        kets = [*unit, *(unit[i] + phase * unit[j] for i, j in pairs for phase in (1, 1j))]
        states = np.array([np.outer(ket, ket.conj()) / np.vdot(ket, ket) for ket in kets])
        return states, np.linalg.inv(states.reshape(len(kets), -1)).T.reshape(states.shape)

    @property
    def gain(self) -> float:
        """|i><j| is a sum of four inputs, with weights 1, i and twice -(1 + i) / 2."""
        return 2 + math.sqrt(2)

    @property
    def passes(self) -> float:
        return self.dimension**2

    def evaluate(self, evolution: Evolution) -> Array:
        assert isinstance(evolution, Forward)
        size, outputs = self.dimension, []
        budget.reserve(80.0 * len(evolution.times) * size**4, "the channel")
        states, weights = self._inputs
        with budget.task(f"{len(states)} inputs", len(states)) as bar:
            for state in states:
                outputs.append(evolution.states(state)[:, :size, :size])
                bar.update()
        return np.tensordot(outputs, weights, (0, 0))

    def violation(self, values: Array, problem: Problem, scale: Scale) -> Array:
        """Choi's state is positive."""
        size = self.dimension
        return negativity(values.swapaxes(2, 3).reshape(-1, size**2, size**2) / size)

    def formulations(self, problem: Problem) -> list[Formulation]:
        """The problem's own start is not used. One with all coherences stands for the inputs."""
        size, ways = self.dimension, []
        if size <= LARGEST_COPIED:
            ways.append(Formulation(_with_copy(problem), Choi(size)))
        if not problem.environment.fermions:
            ket = np.exp(2j * np.pi * np.random.default_rng(0).random(size)) / math.sqrt(size)
            problem = problem.starting(np.outer(ket, ket.conj()))
        least = math.inf if size <= SURELY_COPIED else INPUT_SECONDS * size**2
        return [*ways, Formulation(problem, self, least)]


class Choi(Channel):
    """The same from the states of the system with its copy."""

    branches = False

    @property
    def gain(self) -> float:
        return self.dimension

    @property
    def passes(self) -> float:
        return 1

    def evaluate(self, evolution: Evolution) -> Array:
        assert isinstance(evolution, Forward)
        d = self.dimension
        return d * evolution.states()[:, : d * d, : d * d].reshape(-1, d, d, d, d).swapaxes(2, 3)


def _with_copy(problem: Problem) -> Problem:
    unit = np.eye(problem.dimension)

    def widened(operator: Array) -> Array:
        return np.kron(operator, unit)

    pair = np.outer(unit, unit).astype(complex) / len(unit)
    return replace(mapped(problem, widened, widened, widened), state=pair, branching=False)


@overload
def channel(
    system: System,
    baths: Baths,
    times: ArrayLike,
    *,
    details: Literal[False] = False,
    **settings: Unpack[Settings],
) -> Array: ...
@overload
def channel(
    system: System,
    baths: Baths,
    times: ArrayLike,
    *,
    details: Literal[True],
    **settings: Unpack[Settings],
) -> Estimate: ...
def channel(
    system: System,
    baths: Baths,
    times: ArrayLike,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """C[t, a, b, i, j], with rho_ab(t) = sum_ij C[t, a, b, i, j] rho_ij(0).

    `tol` is the largest error allowed in any element, `details=True` gives an `Estimate`, and the
    other arguments are those of `solve`. `gate_fidelity` and `to_qutip` take the result.

    An atom that decays for one lifetime:

    >>> lower = np.array([[0, 0], [1, 0]])
    >>> C = channel(System(0 * lower, jumps=[lower]), [], [1.0])
    >>> C[0, :, :, 0, 0].real.diagonal().round(3)
    array([0.368, 0.632])
    """
    with within(time_limit, memory_limit, progress):
        estimate = ask(pose_channel(system, baths, times), method, tol)
    return estimate if details else estimate.values


def pose_channel(system: System, baths: Baths, times: ArrayLike) -> Formulation:
    describe(system, [], 1.0)
    size = system.dimension
    return Formulation(pose(system, baths, np.eye(size) / size, times), Channel(size))


def gate_fidelity(
    channel: ArrayLike | Estimate, gate: OperatorLike, *, levels: Iterable[int] | None = None
) -> Array:
    """The mean of <psi| U^+ C(psi) U |psi> over all pure states, for each time of a channel.

    Args:
        channel: What `channel` returns, or its value at one time.
        gate: The unitary U.
        levels: Those of the system on which U acts, if it has more. What leaks from them, or is
            lost, counts as an error.

    >>> flip = channel(System([[0, 1], [1, 0]]), [], [0, np.pi / 2])
    >>> gate_fidelity(flip, [[0, 1], [1, 0]]).round(3)
    array([0.333, 1.   ])
    """
    maps = _maps(channel)
    starts, targets = gates.fidelity_terms(gate, levels, maps.shape[-1])
    return np.einsum("...abij,nij,nba->...", maps, starts, targets, optimize=True).real[()]


def to_qutip(channel: ArrayLike | Estimate) -> "qutip.Qobj | list[qutip.Qobj]":
    """QuTiP's superoperator for a channel at one time, or a list with one for each time."""
    try:
        import qutip
    except ImportError:
        raise ImportError("to_qutip needs QuTiP: pip install qutip") from None
    maps = _maps(channel)
    size = maps.shape[-1]
    # QuTiP stacks the columns of a matrix.
    matrices = maps.swapaxes(-1, -2).swapaxes(-3, -4).reshape(-1, size**2, size**2)
    found = [qutip.Qobj(m, dims=[[[size], [size]]] * 2, superrep="super") for m in matrices]
    return found if maps.ndim == 5 else found[0]


def _maps(channel: ArrayLike | Estimate) -> Array:
    """Times that a run did not reach stay NaN."""
    maps = np.asarray(channel.values if isinstance(channel, Estimate) else channel)
    if maps.dtype.kind not in "biufc":
        maps = checks.as_array(channel, "channel")
    if maps.ndim not in (4, 5) or len(set(maps.shape[-4:])) > 1:
        raise ValueError(
            f"channel must have shape (times, d, d, d, d) or (d, d, d, d), but has {maps.shape}"
        )
    return maps
