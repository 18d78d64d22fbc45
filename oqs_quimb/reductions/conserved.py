"""Leave out what the initial state can never reach, whatever is conserved to keep it away.

For the system that is a subspace, in any basis. For finite baths it is a set of product states, as
with a few flips in a polarised bath; those become the levels of one sub-bath.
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
from ..model.baths.base import Cluster, SubBath
from ..model.problem import Problem
from ..model.rewriting import mapped
from .reduction import Parts, Reduction

MOST_LEVELS = 1300
"""Of the one sub-bath, whose operators are dense."""

LEAST_GAIN, LEAST_SIZE = 8, 256
"""Baths are joined only if they shrink by this factor, from at least this size."""

State = tuple[int, ...]
"""The level of the system, and of each sub-bath."""

Term = tuple[Array, tuple[int, ...]]
"""An operator, and the places in a `State` that it acts on."""


class ReachedLevels(Reduction):
    name = "conserved quantities"

    def split(self, problem: Problem, size: int, error: float) -> Parts | None:
        return of_system(problem) or of_baths(problem)


def of_system(problem: Problem) -> Parts | None:
    if not problem.environment.sources:
        return None
    starts = [
        problem.state,
        *(side for rho, _ in problem.terms or () for side in (rho, rho.conj().T)),
    ]
    sides = [side for kick in problem.kicks for side in (kick.left, kick.right.conj().T)]
    couplings = {s.tobytes(): s for s in problem.environment.couplings}.values()
    operators = [*_own(problem), *couplings, *sides]
    # What the Hamiltonian leaks must be small over the whole duration, not only against its size.
    floors = np.array([1e-13 * np.abs(operator).max() for operator in operators])
    floors[0] = min(floors[0], 1e-10 / problem.duration)
    basis = _span(np.hstack(starts), 1e-14)
    while basis.shape[1] < problem.dimension:
        images = np.array(operators) @ basis
        leaks = images - basis @ (basis.conj().T @ images)
        if not (open_ := np.abs(leaks).max(axis=(1, 2)) > floors).any():
            break
        leaks = leaks[open_] / np.abs(leaks[open_]).max(axis=(1, 2), keepdims=True)
        if (larger := _span(np.hstack([basis, *leaks]), 1e-14)).shape[1] == basis.shape[1]:
            return None
        basis = larger
    if not 1 < basis.shape[1] < problem.dimension:
        return None
    if np.count_nonzero(used := np.abs(basis).max(axis=1) > 1e-14) == basis.shape[1]:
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
    varying = [*drive.hamiltonians] if drive else []
    return [
        problem.hamiltonian(0.0),
        *varying,
        *jumps,
        *(j.conj().T @ j for j in jumps),
        *problem.system.losses,
    ]


def _span(columns: Array, floor: float) -> Array:
    u, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return u[:, sizes > floor * sizes[0]]


def of_baths(problem: Problem) -> Parts | None:
    environment, sites = problem.environment, problem.environment.sub_baths
    size = math.prod(site.dimension for site in sites)
    if size < LEAST_SIZE or problem.terms or any(c.state for c in environment.clusters):
        return None
    most = min(MOST_LEVELS, size // LEAST_GAIN)
    supports = [np.flatnonzero(np.abs(site.state.diagonal()) > 1e-14).tolist() for site in sites]
    if math.prod(map(len, supports)) > most:
        return None
    own: list[Term] = [(site.hamiltonian, (k,)) for k, site in enumerate(sites, 1)]
    first = 1
    for cluster in environment.clusters:
        own += [(link, (first + i, first + j)) for i, j, link in cluster.links]
        first += len(cluster.sites)
    jumps: list[Term] = [(jump, (k,)) for k, site in enumerate(sites, 1) for jump in site.jumps]
    noises = [s for noise in environment.noises for s in noise.couplings]
    terms = [
        *own,
        *jumps,
        *((j.conj().T @ j, k) for j, k in jumps),
        *((s, (0,)) for s in _own(problem) + noises),
    ]
    terms += [
        (np.sum([np.kron(s, b) for s, b in site.couplings], axis=0), (0, k))
        for k, site in enumerate(sites, 1)
        if site.couplings
    ]
    sizes = [problem.dimension, *(site.dimension for site in sites)]
    moves = [_Moves(term, sizes) for term in terms]
    start = np.flatnonzero(problem.state.diagonal()).tolist()
    reached = _closure(set(product(start, *supports)), moves, most)
    for kick in problem.kicks:
        sides = [_Moves((side, (0,)), sizes) for side in (kick.left, kick.right.conj().T)]
        kicked = {new for side in sides for state in reached for new, _ in side(state)}
        reached = (
            _closure(reached | kicked, moves, most)
            if reached and not kicked <= reached
            else reached
        )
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
    if (len(shared) + len(jumps)) * len(levels) ** 2 > 20 * MOST_LEVELS**2:
        return None
    pairs = tuple((group[0][0], project(term for _, term in group)) for group in shared.values())
    table, state = np.array(list(levels))[:, 1:], np.ones((len(levels),) * 2, complex)
    for site, column in zip(sites, table.T):
        state *= site.state[np.ix_(column, column)]
    bath = SubBath(pairs, project(own), state, tuple(project([jump]) for jump in jumps))
    text = f"conserved quantities: the {len(sites)} sub-baths reach {len(levels)} of their states"
    return Parts((text,), [problem.among([*environment.noises, Cluster((bath,))])])


class _Moves:
    """Where a term takes a product state, and with what amplitude."""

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
    waiting, baths, moves = (
        list(states),
        {state[1:] for state in states},
        [m for m in moves if not m.idle],
    )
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
