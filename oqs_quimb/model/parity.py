"""The system's fermion parity P, found from its operators, and the rules that they must keep.

The leads' couplings are odd and the Hamiltonian is even, which settles most levels. Among the
rest, what commutes with every coupling is even, as a spin or a photon is, and what anticommutes is
odd. Any doubt that is left goes to the order of `fermion_operators`.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..checks import Array
from .baths.base import Environment
from .drive import Drive
from .operators import parities
from .states import Term
from .steering import Steering
from .system import System

ZERO = 1e-11
"""An element below this part of an operator's largest is round-off."""

ADVICE = "If the levels are not those of fermion_operators, give FermionBath the parity."
EVEN, ODD, EITHER = (1,), (-1,), (1, -1)

Rule = tuple[str, Array, tuple[int, ...]]
"""An operator's name, the operator, and the signs that it may take under P."""


class Posed(Protocol):
    """What the rules ask of a `Problem`."""

    @property
    def system(self) -> System: ...
    @property
    def environment(self) -> Environment: ...
    @property
    def drive(self) -> Drive | None: ...
    @property
    def state(self) -> Array: ...
    @property
    def terms(self) -> tuple[Term, ...] | None: ...
    @property
    def steering(self) -> Steering | None: ...


def sign_of(operator: Array, parity: Array) -> int:
    """1 if it is even, -1 if it is odd, and 0 if it is neither."""
    turned, floor = parity @ operator @ parity, 100 * ZERO * np.abs(operator).max()
    return next((s for s in EITHER if np.abs(turned - s * operator).max() <= floor), 0)


def find_parity(problem: Posed, inserted: Sequence[Array]) -> Array:
    """The operators that are `inserted` or read may have any parity, and only settle doubts."""
    leads = problem.environment.fermions
    if given := [lead.parity for lead in leads if lead.parity is not None]:
        return given[0]
    levels, rules = _Levels(len(problem.state)), list(_rules(problem))
    for _, operator, signs in rules:
        if len(signs) == 1 and operator is not problem.state:
            levels.take(operator, signs)
    for operator in (*(o for _, o, s in rules if s == EITHER), *inserted):
        for sign in EITHER:
            if all(_pass(operator, d, sign) for lead in leads for d in lead.operators):
                levels.take(operator, (sign,))
    usual = np.diag(parities(len(problem.state)))
    for _, operator, signs in rules:
        levels.take(operator, sorted(signs, key=lambda s: s != sign_of(operator, usual)))
    return np.diag(levels.signs())


def check_parity(problem: Posed, parity: Array) -> None:
    leads, rules = problem.environment.fermions, list(_rules(problem))
    given = [lead.parity for lead in leads if lead.parity is not None]
    if any(not np.allclose(parity, given[0]) for parity in given):
        raise ValueError("the fermion baths must agree on the system's parity, but theirs differ")
    usual = np.diag(parities(len(problem.state)))
    if not given and len(problem.state).bit_count() == 1:
        # Such as d0^+ d1, which some other parity might make odd.
        even = [o for _, o, signs in rules if signs == EVEN and o is not problem.state]
        if all(sign_of(operator, usual) == 1 for operator in even) and any(
            lead.coupling.any() and sign_of(lead.coupling, usual) == 1 for lead in leads
        ):
            parity = usual
    for name, operator, signs in rules:
        if operator.any() and sign_of(operator, parity) not in signs:
            raise ValueError(f"{name} {_BROKEN[signs]}. {ADVICE * (not given)}".rstrip())


_BROKEN = {
    EVEN: "must not mix even and odd parity: with fermion baths, no number of fermions is coherent"
    " with one that differs by an odd number",
    ODD: "must be odd in parity, as an annihilator is, and change the number of fermions by one",
    EITHER: "must be even or odd in fermion parity, but is a sum of both",
}


def _rules(problem: Posed) -> Iterator[Rule]:
    environment, drive = problem.environment, problem.drive
    for k, lead in enumerate(environment.fermions):
        yield f"the coupling of fermion bath {k}", lead.coupling, ODD
    yield "the Hamiltonian", problem.system.hamiltonian_at(0.0), EVEN
    if drive:
        weights = np.abs(drive.panels.series[:, :, : len(drive.hamiltonians)]).max(axis=(0, 1))
        yield "the Hamiltonian", np.tensordot(weights, np.abs(drive.hamiltonians), 1), EVEN
    for k, operator in enumerate(problem.steering.controls if problem.steering else ()):
        yield f"operators[{k}]", operator, EVEN
    for source in (*environment.noises, *environment.clusters):
        for coupling in source.operators:
            yield "the coupling of a bath that is not of fermions", coupling, EVEN
    for loss in problem.system.losses:
        yield "a loss", loss, EVEN
    constant = (jump for jump in problem.system.jumps if not callable(jump))
    for jump in (*constant, *(drive.jumps if drive else ())):
        yield "a jump operator", jump, EITHER
    for _, unitary in problem.system.pulses:
        yield "a pulse", unitary, EITHER
    for state in (problem.state, *(rho for rho, _ in problem.terms or ())):
        yield "initial_state", state, EVEN


def _pass(a: Array, b: Array, sign: int) -> bool:
    """Whether a b = sign b a, and not only because both vanish."""
    product = a @ b
    return bool(np.abs(product - sign * b @ a).max() < ZERO * np.abs(product).max())


class _Levels:
    """Groups of (level, sign), in which a level must never be joined to its own opposite."""

    def __init__(self, size: int) -> None:
        self._size, self._groups = size, np.arange(2 * size).reshape(2, -1)

    def take(self, operator: Array, signs: Sequence[int]) -> None:
        """With the first of the signs that fits, if any does."""
        rows, columns = np.nonzero(np.abs(operator) > ZERO * np.abs(operator).max())
        for sign in signs:
            ends = self._groups[:, rows].ravel(), self._groups[::sign, columns].ravel()
            if np.array_equal(*ends):
                return
            graph = sp.csr_array((np.ones(2 * len(rows)), ends), (2 * self._size,) * 2)
            same, opposite = groups = connected_components(graph, directed=False)[1][self._groups]
            if (same != opposite).all():
                self._groups = groups
                return

    def signs(self) -> Array:
        same, opposite = self._groups
        _, firsts, group = np.unique(
            np.minimum(same, opposite), return_index=True, return_inverse=True
        )
        return parities(self._size)[firsts][group] * np.where(same == same[firsts][group], 1, -1)
