"""Leave out what the initial state can never reach, whatever is conserved to keep it away.

For the system that is a subspace, in any basis. For finite baths it is a set of product states, as
with a few flips in a polarised bath; those become the levels of one sub-bath.

Each is an invariant subspace: it starts as the initial state's support, and grows by V -> V + O V
until no operator O of the problem leads out of it. Only leaks of the size of round-off are missed.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from .. import budget
from ..checks import Array
from ..methods.joint.space import Space, Term
from ..model.baths.base import Cluster, SubBath
from ..model.problem import Problem
from ..model.rewriting import mapped
from ..model.round_off import NEGLIGIBLE
from .reduction import Parts, Reduction

MOST_LEVELS = 1300
"""Of the one sub-bath, whose operators are dense."""

LEAST_GAIN, LEAST_SIZE = 8, 256
"""Baths are joined only if they shrink by this factor, from at least this size."""

MOST_MATRICES = 20
"""Its couplings and Lindblad operators may take the memory of so many of the largest size."""

LEAK, LEAKED = 1e-13, 1e-10
"""An operator leads nowhere if its leak is below the first, against its largest element. That of
the Hamiltonian must also stay below the second over the whole duration."""

State = tuple[int, ...]
"""The level of the system, and of each sub-bath."""


class ReachedLevels(Reduction):
    """The system, or else its finite baths, on the states that they can reach."""

    name = "conserved quantities"

    def split(self, problem: Problem, size: int, error: float) -> Parts | None:
        return of_system(problem) or of_baths(problem)


def of_system(problem: Problem) -> Parts | None:
    """The problem projected on the system's invariant subspace, if that is smaller."""
    if not problem.environment.sources:
        return None
    starts = [side for rho, _ in problem.terms or () for side in (rho, rho.conj().T)]
    sides = [side for kick in problem.kicks for side in (kick.left, kick.right.conj().T)]
    couplings = {s.tobytes(): s for s in problem.environment.couplings}.values()
    operators = [*_own(problem), *couplings, *sides]
    floors = LEAK * np.abs(operators).max(axis=(1, 2))
    floors[0] = min(floors[0], LEAKED / problem.duration)
    budget.reserve(80.0 * len(operators) * problem.state.size, "looking for conserved quantities")
    basis = _span([problem.state, *starts])
    while basis.shape[1] < problem.dimension:
        budget.tick()
        images = np.array(operators) @ basis
        leaks = images - basis @ (basis.conj().T @ images)
        sizes = np.abs(leaks).max(axis=(1, 2))
        if not (sizes > floors).any():
            break
        larger = _span([basis, *(leaks[k] / sizes[k] for k in np.flatnonzero(sizes > floors))])
        if larger.shape[1] == basis.shape[1]:
            return None
        basis = larger
    if not 1 < basis.shape[1] < problem.dimension:
        return None
    used = np.abs(basis).max(axis=1) > NEGLIGIBLE
    if np.count_nonzero(used) == basis.shape[1]:  # some of the given levels span it
        basis = np.eye(problem.dimension)[:, used]

    def project(operator: Array) -> Array:
        return basis.conj().T @ operator @ basis

    lift = block_diag(basis, np.eye(len(problem.system.losses)))
    text = f"conserved quantities: the system reaches {basis.shape[1]} of {len(basis)} levels"
    return Parts((text,), [replace(mapped(problem, project, project, project), levels=lift)])


def _own(problem: Problem) -> list[Array]:
    """What can move the system by itself, with the Hamiltonian first."""
    drive = problem.drive
    jumps = [*problem.jumps, *(drive.jumps if drive else ())]
    hamiltonians = [problem.hamiltonian(0.0), *(drive.hamiltonians if drive else ())]
    return [*hamiltonians, *jumps, *(j.conj().T @ j for j in jumps), *problem.system.losses]


def _span(matrices: Sequence[Array]) -> Array:
    """Orthonormal columns that span all of theirs."""
    u, sizes, _ = np.linalg.svd(np.hstack(matrices), full_matrices=False)
    return u[:, sizes > NEGLIGIBLE * sizes[0]]


def of_baths(problem: Problem) -> Parts | None:
    """The problem with one sub-bath, whose levels are the product states that are reached."""
    environment, sites = problem.environment, problem.environment.sub_baths
    size = math.prod(site.dimension for site in sites)
    if size < LEAST_SIZE or problem.terms or any(c.state for c in environment.clusters):
        return None
    most = min(MOST_LEVELS, size // LEAST_GAIN)
    supports = [np.flatnonzero(abs(site.state.diagonal()) > NEGLIGIBLE).tolist() for site in sites]
    if math.prod(map(len, supports)) > most:
        return None
    space = Space(problem)
    jumps: list[Term] = [(jump, (k,)) for k, site in enumerate(sites, 1) for jump in site.jumps]
    noises = [s for noise in environment.noises for s in noise.couplings]
    terms = [*space.terms(), *jumps, *((j.conj().T @ j, k) for j, k in jumps)]
    terms += [(s, (0,)) for s in _own(problem) + noises]
    sizes = space.factors
    moves = [_Moves(term, sizes) for term in terms]
    start = np.flatnonzero(problem.state.diagonal()).tolist()
    reached = _closure(set(product(start, *supports)), moves, most)
    for kick in problem.kicks:
        sides = [_Moves((side, (0,)), sizes) for side in (kick.left, kick.right.conj().T)]
        kicked = {new for side in sides for state in reached for new, _ in side(state)}
        if not kicked <= reached:
            reached = _closure(reached | kicked, moves, most)
    if not reached:
        return None
    levels = {state: k for k, state in enumerate(sorted({(0, *state[1:]) for state in reached}))}

    def project(chosen: Iterable[Term]) -> Array:
        matrix = np.zeros((len(levels),) * 2, complex)
        for term in chosen:
            budget.tick()
            action = _Moves(term, sizes)
            for state, column in levels.items():
                for new, value in action(state):
                    if new in levels:
                        matrix[levels[new], column] += value
        return matrix

    shared = defaultdict(list)
    for k, site in enumerate(sites, 1):
        for s, b in site.couplings:
            shared[s.tobytes()].append((s, (b, (k,))))
    if (len(shared) + len(jumps)) * len(levels) ** 2 > MOST_MATRICES * MOST_LEVELS**2:
        return None
    pairs = tuple((group[0][0], project(term for _, term in group)) for group in shared.values())
    table, state = np.array(list(levels))[:, 1:], np.ones((len(levels),) * 2, complex)
    for site, column in zip(sites, table.T):
        state *= site.state[np.ix_(column, column)]
    own = [*((site.hamiltonian, (k,)) for k, site in enumerate(sites, 1)), *space.links()]
    bath = SubBath(pairs, project(own), state, tuple(project([jump]) for jump in jumps))
    text = f"conserved quantities: the {len(sites)} sub-baths reach {len(levels)} of their states"
    return Parts((text,), [problem.among([*environment.noises, Cluster((bath,))])])


class _Moves:
    """A term as a map from a product state to others, with amplitudes. It is `idle` if diagonal."""

    def __init__(self, term: Term, sizes: Sequence[int]) -> None:
        matrix, self._places = term
        labels = list(np.ndindex(*(sizes[place] for place in self._places)))
        self._table = defaultdict(list)
        self.idle = True
        for row, column in zip(*np.nonzero(matrix)):
            self._table[labels[column]].append((labels[row], matrix[row, column]))
            self.idle &= bool(row == column)

    def __call__(self, state: State) -> Iterable[tuple[State, complex]]:
        for levels, value in self._table.get(tuple(state[place] for place in self._places), ()):
            new = list(state)
            for place, level in zip(self._places, levels):
                new[place] = level
            yield tuple(new), value


def _closure(states: set[State], moves: Sequence[_Moves], most: int) -> set[State]:
    """All that the moves lead to, or nothing if the baths then have more than `most` states."""
    waiting, baths = list(states), {state[1:] for state in states}
    moves = [move for move in moves if not move.idle]
    while waiting:
        budget.tick()
        state = waiting.pop()
        for new in {new for move in moves for new, _ in move(state)} - states:
            states.add(new)
            baths.add(new[1:])
            waiting.append(new)
        if len(baths) > most:
            return set()
    return states
