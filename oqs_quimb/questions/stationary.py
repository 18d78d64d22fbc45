"""The steady state, G x = 0, and the spectra of its fluctuations:

integral over all t of exp(-i w t) (<a^+(t) a(0)> - |<a>|^2)
    = 2 Re Tr[a^+ (i w - G)^-1 (a - <a>) x].
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import factors
from ..accuracy.estimate import Estimate, Settings
from ..budget import within
from ..checks import Array, OperatorLike
from ..interfaces.evolution import Autonomous, Evolution, Scale, Stationary
from ..interfaces.method import Method
from ..interfaces.question import Formulation, Question, negativity
from ..model.baths.base import Baths
from ..model.parity import sign_of
from ..model.problem import Problem, describe, listed, pose
from ..model.system import System
from .asking import ask

DARK = 1e-8
"""A state from which the operator takes nothing is judged by this part of the usual spectrum."""


class SteadyState(Question):
    """The system's density matrix at long times."""

    needs = Stationary

    def evaluate(self, evolution: Evolution) -> Array:
        assert isinstance(evolution, Stationary)
        return evolution.read(evolution.steady())

    def violation(self, values: Array, problem: Problem, scale: Scale) -> Array:
        return negativity(values)


@dataclass(frozen=True, eq=False)
class Fluctuations(Question):
    """That spectrum, and `reverse` times the same with the operators in the other order."""

    operator: Array
    frequencies: Array
    reverse: int = 0
    needs = Autonomous

    def _source(self, evolution: Autonomous) -> Array:
        steady, unit = evolution.steady(), np.eye(len(self.operator))
        change = self.operator - np.trace(self.operator @ evolution.read(steady)) * unit
        source = evolution.insert(steady, change, unit)
        if self.reverse:
            source += self.reverse * evolution.insert(steady, unit, change)
        return source

    def evaluate(self, evolution: Evolution) -> Array:
        assert isinstance(evolution, Autonomous)
        values = evolution.resolve(self._source(evolution), self.operator, self.frequencies.ravel())
        return 2 * values.real.reshape(self.frequencies.shape)

    def scale(self, values: Array, evolution: Evolution) -> Scale:
        assert isinstance(evolution, Autonomous)
        norm, largest = np.linalg.norm(self.operator, 2), max(np.abs(values).max(), 1e-300)
        usual = norm**2 / max(evolution.rate, np.abs(self.frequencies).max())
        if np.abs(self._source(evolution)).max() <= 1e-14 * norm:
            return Scale(max(largest, DARK * usual))
        return Scale(largest, max(1, factors.FAINT_VALUE * usual / largest), usual / largest)

    def violation(self, values: Array, problem: Problem, scale: Scale) -> Array | float:
        """Only a commutator's spectrum can be negative."""
        return max(-values.min(), 0) / scale.size if self.reverse >= 0 else 0.0


@overload
def steady_state(
    system: System, baths: Baths, *, details: Literal[False] = False, **settings: Unpack[Settings]
) -> Array: ...
@overload
def steady_state(
    system: System, baths: Baths, *, details: Literal[True], **settings: Unpack[Settings]
) -> Estimate: ...
def steady_state(
    system: System,
    baths: Baths,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """The density matrix that the system reaches at long times, from any initial state.

    The arguments are those of `solve`, and `method` can only be `Fold(...)`. `details=True` gives
    an `Estimate`.

    Warns:
        AccuracyWarning: If `tol` is out of reach.

    Raises:
        ValueError: If the steady state is not unique, or the problem depends on time.

    >>> from oqs_quimb import System
    >>> steady_state(System([[1, 0], [0, 0]], jumps=[[[0, 0], [1, 0]]]), []).real.round(6) + 0
    array([[0., 0.],
           [0., 1.]])
    """
    with within(time_limit, memory_limit, progress):
        estimate = ask(pose_steady(system, baths), method, tol)
    return estimate if details else estimate.values


@overload
def emission_spectrum(
    system: System,
    baths: Baths,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    details: Literal[False] = False,
    **settings: Unpack[Settings],
) -> Array: ...
@overload
def emission_spectrum(
    system: System,
    baths: Baths,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    details: Literal[True],
    **settings: Unpack[Settings],
) -> Estimate: ...
def emission_spectrum(
    system: System,
    baths: Baths,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """S(w) = integral over all t of exp(-i w t) (<a^+(t) a(0)> - |<a>|^2), in the steady state.

    `operator` is a, most often the lowering part of the dipole: a transition of energy w0 then
    gives a line at w = +w0. The elastic peak 2 pi |<a>|^2 delta(w) is left out. `tol` is relative
    to the largest value returned, and the other arguments are those of `steady_state`.
    """
    with within(time_limit, memory_limit, progress):
        estimate = ask(_spectrum(system, baths, operator, frequencies, absorbed=False), method, tol)
    return estimate if details else estimate.values


@overload
def absorption_spectrum(
    system: System,
    baths: Baths,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    details: Literal[False] = False,
    **settings: Unpack[Settings],
) -> Array: ...
@overload
def absorption_spectrum(
    system: System,
    baths: Baths,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    details: Literal[True],
    **settings: Unpack[Settings],
) -> Estimate: ...
def absorption_spectrum(
    system: System,
    baths: Baths,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """A(w) = integral over all t of exp(i w t) (<a(t) a^+(0)> - |<a>|^2), in the steady state.

    The arguments are those of `emission_spectrum`, and again a lowering operator gives lines at
    positive frequencies. A weak probe loses energy in proportion to A(w) - S(w).
    """
    with within(time_limit, memory_limit, progress):
        estimate = ask(_spectrum(system, baths, operator, frequencies, absorbed=True), method, tol)
    return estimate if details else estimate.values


@overload
def spectral_function(
    system: System,
    baths: Baths,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    details: Literal[False] = False,
    **settings: Unpack[Settings],
) -> Array: ...
@overload
def spectral_function(
    system: System,
    baths: Baths,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    details: Literal[True],
    **settings: Unpack[Settings],
) -> Estimate: ...
def spectral_function(
    system: System,
    baths: Baths,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    method: Method | None = None,
    tol: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: bool | None = None,
    details: bool = False,
) -> Array | Estimate:
    """A(w) = integral over all t of exp(i w t) <{d(t), d^+(0)}> / 2 pi = -Im G(w) / pi.

    That is for an `operator` d that is odd in fermion parity, and the area is then <{d, d^+}>. An
    even one, or any without fermion baths, has the commutator. The arguments are those of
    `emission_spectrum`.
    """
    with within(time_limit, memory_limit, progress):
        posed = _spectrum(system, baths, operator, frequencies, absorbed=True)
        problem, asked = posed.problem, posed.question
        assert isinstance(asked, Fluctuations)
        sign = sign_of(asked.operator, problem.parity) if problem.environment.fermions else 1
        if not sign:
            raise ValueError("operator must be even or odd in fermion parity, but is a sum of both")
        question = replace(asked, operator=asked.operator / np.sqrt(2 * np.pi), reverse=-sign)
        estimate = ask(Formulation(problem, question), method, tol)
    return estimate if details else estimate.values


def pose_steady(system: System, baths: Baths) -> Formulation:
    """The first horizon is a few periods of the system, or very short if it has no motion."""
    describe(system, [], 1.0)
    if system.driven or system.pulses:
        raise ValueError(
            "a steady state needs a constant Hamiltonian, constant jumps and no pulses: go to"
            " the rotating frame, or use solve"
        )
    if system.losses:
        raise ValueError(
            "with losses no state is steady: use solve, whose yields tell where it went"
        )
    baths, mixed = listed(baths), np.eye(system.dimension) / system.dimension
    problem = pose(system, baths, mixed, [30 / system._pace if system._pace else 1e-15])
    if problem.driven:
        raise ValueError("a steady state needs each bath's mean to be constant: use solve")
    return Formulation(replace(problem, endless=partial(describe, system, baths)), SteadyState())


def _spectrum(
    system: System, baths: Baths, operator: OperatorLike, frequencies: ArrayLike, absorbed: bool
) -> Formulation:
    problem, w = pose_steady(system, baths).problem, checks.real_array(frequencies, "frequencies")
    if not w.size:
        raise ValueError("frequencies must hold at least one number")
    a = checks.square(operator, "operator", system.dimension)
    question = Fluctuations(a.conj().T, -w) if absorbed else Fluctuations(a, w)
    return Formulation(replace(problem, observed=(question.operator,)), question)
