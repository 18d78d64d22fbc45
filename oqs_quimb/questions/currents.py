"""What flows into the baths: d<N_k>/dt or d<H_k>/dt, in time or in the steady state."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import factors
from ..accuracy.estimate import Estimate, Settings
from ..budget import within
from ..checks import Array
from ..interfaces.evolution import Evolution, Metered, Scale, Stationary
from ..interfaces.method import Method
from ..interfaces.question import Formulation, Question
from ..model.baths.base import Bath, Baths, CumulantNoise, FermionNoise, GaussianNoise, Source
from ..model.baths.boson import BosonBath
from ..model.baths.fermion import FermionBath
from ..model.problem import Problem, listed, pose
from ..model.states import StateLike
from ..model.system import System
from .asking import ask
from .stationary import pose_steady

Carried = Literal["particles", "energy"]

NONE, BALANCED = 1e-4, 0.1
"""`tol` is relative to such a part of the usual size, if a current cannot be told from zero, and if
nothing drives one."""


class Currents(Question):
    """What each bath gains in a unit of time. `tol` is relative to the largest of them."""

    needs: ClassVar[type[Evolution]] = Metered
    timed = True

    def evaluate(self, evolution: Evolution) -> Array:
        assert isinstance(evolution, Metered)
        return evolution.currents()

    def scale(self, values: Array, evolution: Evolution) -> Scale:
        assert isinstance(evolution, Metered)
        sizes, size = evolution.current_sizes, float(np.abs(values).max())
        if size <= sizes.resolution:
            size = max(size, NONE * sizes.usual, 1e-300)
        return Scale(size, 1.0, max(1, sizes.usual / size))


@dataclass(frozen=True, eq=False)
class SteadyCurrents(Currents):
    """The same in the steady state. If it is `balanced`, nothing drives a current."""

    balanced: bool
    needs, timed = Stationary, False

    def scale(self, values: Array, evolution: Evolution) -> Scale:
        assert isinstance(evolution, Stationary)
        sizes, size = evolution.current_sizes, float(super().scale(values, evolution).size)
        if self.balanced:
            size = max(size, BALANCED * sizes.usual)
        gain = sizes.sensitivity / size
        return Scale(size, max(1, gain), gain / factors.FAINT_VALUE)


@overload
def current(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    times: ArrayLike,
    *,
    of: Carried = ...,
    details: Literal[False] = False,
    **settings: Unpack[Settings],
) -> Array: ...
@overload
def current(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    times: ArrayLike,
    *,
    of: Carried = ...,
    details: Literal[True],
    **settings: Unpack[Settings],
) -> Estimate: ...
def current(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    times: ArrayLike,
    *,
    of: Carried = "particles",
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """What each bath gains, d<N_k>/dt or d<H_k>/dt, as an array of times x baths.

    Args:
        of: "particles", for fermion and boson baths, or "energy". H_k is the bath's own
            Hamiltonian, without the coupling. A lead's heat is its energy less mu times its
            particles. What a finite bath passes on through its own jumps counts as gained.

    `tol` is relative to the largest value returned, `details=True` gives an `Estimate`, and the
    other arguments are those of `solve`.

    A full level starts to empty into a wide, empty lead at its `rate`:

    >>> from oqs_quimb import FermionBath, Lorentzian, System, fermion_operators
    >>> (d,) = fermion_operators(1)
    >>> lead = FermionBath(d, Lorentzian(1.0, 1e3), chemical_potential=-1e6)
    >>> current(System(0 * d), lead, [0, 1], [0.1, 1.0]).round(2)
    array([[0.91],
           [0.37]])
    """
    with within(time_limit, memory_limit, progress):
        times = checks.increasing_times(times)
        estimate = ask(pose_currents(system, baths, initial_state, times, of), method, tol)
    if len(times) < len(estimate.values):
        errors = None if estimate.errors is None else estimate.errors[:1]
        estimate = replace(estimate, values=estimate.values[:1], errors=errors)
    return estimate if details else estimate.values


@overload
def steady_current(
    system: System,
    baths: Baths,
    *,
    of: Carried = ...,
    details: Literal[False] = False,
    **settings: Unpack[Settings],
) -> Array: ...
@overload
def steady_current(
    system: System,
    baths: Baths,
    *,
    of: Carried = ...,
    details: Literal[True],
    **settings: Unpack[Settings],
) -> Estimate: ...
def steady_current(
    system: System,
    baths: Baths,
    *,
    of: Carried = "particles",
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """What each bath gains in the steady state, one number for each.

    `of` and `tol` are as for `current`, and the other arguments are those of `steady_state`.
    """
    with within(time_limit, memory_limit, progress):
        estimate = ask(pose_steady_currents(system, baths, of), method, tol)
    return estimate if details else estimate.values


def pose_currents(
    system: System, baths: Baths, initial_state: StateLike, times: Array, of: str
) -> Formulation:
    """A run needs a duration, so t = 0 alone gets a second time."""
    problem = pose(system, baths := listed(baths), initial_state, times)
    if not problem.duration:
        problem = pose(system, baths, initial_state, [0, 0.1 / (system._pace or 1)])
    _check(problem, baths, of)
    return Formulation(replace(problem, current=of), Currents())


def pose_steady_currents(system: System, baths: Baths, of: str) -> Formulation:
    problem = pose_steady(system, baths := listed(baths)).problem
    _check(problem, baths, of)
    thermal = [bath for bath in baths if isinstance(bath, BosonBath | FermionBath)]
    potentials = {bath.chemical_potential for bath in baths if isinstance(bath, FermionBath)}
    alike = len({bath.temperature for bath in thermal}) == 1 and len(potentials) <= 1
    balanced = alike and len(thermal) == len(baths) and not system.jumps
    return Formulation(replace(problem, current=of), SteadyCurrents(balanced))


def _check(problem: Problem, baths: list[Bath], of: str) -> None:
    if of not in ("particles", "energy"):
        raise ValueError(f"of must be 'particles' or 'energy', but is {of!r:.80}")
    if not baths:
        raise ValueError("baths must hold at least one bath, for a current to flow into")
    if problem.system.losses:
        raise ValueError(
            "currents need a state that keeps its trace: write each loss as a jump into one more"
            " level"
        )
    for k, source in problem.environment.owned(Source):
        name, counted = f"bath {k} ({type(baths[k]).__name__})", isinstance(source, FermionNoise)
        at_rest = not isinstance(source, CumulantNoise)
        if isinstance(source, GaussianNoise):
            counted = source.quanta is not None
            at_rest = source.correlation.stationary and not callable(source.mean)
        if of == "particles" and not counted:
            raise ValueError(
                f"{name} has no number of particles, as only a FermionBath and a BosonBath have."
                " Ask for of='energy'."
            )
        if not at_rest:
            raise ValueError(
                f"the energy of {name} is not defined: its Hamiltonian follows only from stationary"
                " Gaussian noise with a constant mean"
            )
