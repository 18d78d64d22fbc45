"""A system and finite baths with no damping, solved in the eigenbasis of their Hamiltonian.

The Hamiltonian's zeros split the space into blocks, each diagonalised on its own. The state is
kept as its non-zero pairs of blocks. Losses make the Hamiltonian H - i K / 2.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ... import clock
from ...checks import Array
from ...model.needs import Need
from ...model.problem import Kick, Problem
from ...model.rewriting import with_yields
from ..context import Context, Snapshot
from ..contract import Ladder, Method, Quote, Run
from .space import Space, Sparse

SMALLEST = 48
"""Blocks are joined up to this size, below which calls cost more than arithmetic."""
CHUNK = 500
MOST_LEVELS = 2**14

Blocks = dict[tuple[int, int], Array]


def is_closed(problem: Problem) -> bool:
    opening = {Need.DAMPING, Need.GAUSSIAN, Need.FERMIONS, Need.DRIVE, Need.STEADY}
    return not opening.intersection(problem.needs)


def tidied(problem: Problem, states: Array) -> tuple[Array, float]:
    """Hermitian and of unit trace where they should be, and how far the trace was off."""
    if problem.hermitian:
        states = (states + states.conj().swapaxes(1, 2)) / 2
    if not problem.unit_trace:
        return states, 0.0
    traces = np.einsum("taa->t", states).real
    return states / traces[:, None, None], float(np.abs(traces - 1).max())


class Closed:
    """A `Resumable` whose `states` fill up in order."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self._problem, self._context, self._space = problem, context, Space(problem)
        own = problem.hamiltonian(0.0) - 0.5j * problem.loss
        hamiltonian = self._space.bath_hamiltonian + self._space.lift(own)
        hamiltonian.eliminate_zeros()
        self._hamiltonian = hamiltonian if hamiltonian.data.imag.any() else hamiltonian.real
        self._members = _blocks(hamiltonian)
        self._energies: list[Array] = []
        self._vectors: list[Array] = []
        self._inverses: list[Array] = []
        self._state: Blocks = {}
        self._time, self._kicks, self._lost = 0.0, 0, np.zeros(len(problem.system.losses), complex)
        self.length, self.position = len(problem.times), 0
        self.states: Array = np.zeros(
            (self.length, *[problem.dimension + len(self._lost)] * 2), complex
        )

    def ladder(self, method: Method, estimated: bool = True) -> Ladder:
        yield (quote := self.quote())
        self._context.reserve(quote.memory, "diagonalising the finite baths")
        fresh = iter([self])
        done = self._context.finish(
            lambda: next(fresh, None) or type(self)(self._problem, self._context), repr(method)
        )
        yield replace(done._run(method), errors=np.zeros(self.length) if estimated else None)

    def _run(self, method: Method) -> Run:
        states, drift = tidied(self._problem, self.states)
        sizes = np.full(self.length, self._space.size**2)
        return Run(method, states, floor=self._error, bond_dimensions=sizes, trace_drift=drift)

    @property
    def _error(self) -> float:
        """Round-off, in the eigenvectors and in the phases."""
        fastest = abs(self._hamiltonian).sum(axis=1).max()
        skew = max((np.abs(inverse).max() for inverse in self._inverses), default=1.0)
        return float(
            1e-15 * (10 + self._space.size + fastest * self._problem.duration) * max(1, skew) ** 2
        )

    def quote(self) -> Quote:
        problem, space = self._problem, self._space
        sizes = np.array([len(members) for members in self._members], float)
        diagonal = space.state_entries <= space.size and not problem.kicks
        pairs = min(len(sizes), 1 if diagonal else 3 + 2 * len(problem.kicks))
        if space.state_entries > problem.dimension * space.size:
            pairs = len(sizes)
        elements = pairs * sizes @ sizes
        arithmetic = 4 if np.iscomplexobj(self._hamiltonian) else 1.5
        transforms = elements * sizes.max() * (2 + 4 * len(problem.kicks))
        readouts = elements * self.length * min(problem.dimension**2, 4 * sizes.max())
        eigen = (1.5e-9 if problem.system.losses else 1.2e-10) * (sizes**3).sum()
        seconds = (
            arithmetic * (eigen + 4e-11 * transforms)
            + 1e-10 * readouts
            + 1e-7 * space.size * self.length
        )
        seconds += 2e-3 + 5e-4 * len(sizes) * pairs * (1 + len(problem.kicks))
        memory = (
            16 * (2 * sizes @ sizes + 2 * elements + 4 * sizes.max() ** 2)
            + 60 * space.state_entries
        )
        return Quote(float(seconds), float(seconds), float(memory))

    def advance(self) -> None:
        if not self._vectors:
            self._diagonalise()
        kicks, times = self._problem.kicks[self._kicks :], self._problem.times[self.position :]
        if kicks and kicks[0].time <= times[0]:
            self._kick(kicks[0])
            return
        times = (times[times < kicks[0].time] if kicks else times)[:CHUNK]
        chunk = slice(self.position, self.position + len(times))
        self.states[chunk] = self._values(times - self._time)
        self.position = chunk.stop

    def _values(self, times: Array) -> Array:
        return with_yields(*self._read(times))

    def _diagonalise(self) -> None:
        order = np.concatenate(self._members)
        ordered, start = self._hamiltonian[order][:, order], 0
        for members in self._members:
            clock.tick()
            own = slice(start, start := start + len(members))
            block = ordered[own, own].toarray()
            if self._problem.system.losses:
                energies, vectors = _skew_eigenbasis(block)
                self._inverses.append(la.inv(vectors))
            else:
                energies, vectors = la.eigh(block, driver="evd")
            self._energies.append(energies)
            self._vectors.append(vectors)
        self._state = dict(self._in_eigenbasis(self._space.state(), state=True))

    def _in_eigenbasis(
        self, operator: Sparse, state: bool = False
    ) -> Iterator[tuple[tuple[int, int], Array]]:
        operator = operator if operator.data.imag.any() else operator.real
        order, sizes = np.concatenate(self._members), list(map(len, self._members))
        ordered, edges = operator[order][:, order], np.cumsum([0, *sizes])
        for i in range(len(sizes)):
            rows = ordered[edges[i] : edges[i + 1]]
            for j in np.unique(np.searchsorted(edges, rows.indices, "right") - 1):
                clock.tick()
                right = self._inverse(j).conj().T if state else self._vectors[j]
                yield (i, j), self._inverse(i) @ (rows[:, edges[j] : edges[j + 1]] @ right)

    def _inverse(self, block: int) -> Array:
        return self._inverses[block] if self._inverses else self._vectors[block].conj().T

    def _kick(self, kick: Kick) -> None:
        if len(self._lost):
            self._lost = self._read(np.array([kick.time - self._time]))[1][0]
        phases = [np.exp(-1j * energies * (kick.time - self._time)) for energies in self._energies]
        state = {
            (i, j): np.outer(phases[i], phases[j].conj()) * rho
            for (i, j), rho in self._state.items()
        }
        left, adjoint = (
            self._in_eigenbasis(self._space.lift(k)) for k in (kick.left, kick.right.conj().T)
        )
        right = {(j, i): block.conj().T for (i, j), block in adjoint}
        self._state = self._product(self._product(dict(left), state), right)
        self._time, self._kicks = kick.time, self._kicks + 1

    def _product(self, left: Blocks, right: Blocks) -> Blocks:
        columns = defaultdict(list)
        for k, j in right:
            columns[k].append(j)
        places = {(i, j) for i, k in left for j in columns[k]}
        size = sum(len(self._members[i]) * len(self._members[j]) for i, j in places)
        self._context.reserve(64.0 * size, "the state of the finite baths")
        total: Blocks = {}
        for (i, k), block in left.items():
            clock.tick()
            for j in columns[k]:
                total[i, j] = total.get((i, j), 0) + block @ right[k, j]
        return total

    def _read(self, times: Array) -> tuple[Array, Array]:
        """The states and the yields, at these times after the last kick."""
        d, rest = self._problem.dimension, self._space.size // self._problem.dimension
        losses = np.reshape(self._problem.system.losses, (-1, d, d))
        states, yields = np.zeros((len(times), d, d), complex), np.tile(self._lost, (len(times), 1))
        for (i, j), rho in self._state.items():
            clock.tick()
            u, v = self._vectors[i], self._vectors[j].conj()
            left = np.exp(-1j * np.outer(times, self._energies[i]))
            right = (
                left.conj() if i == j else np.exp(1j * np.outer(times, self._energies[j].conj()))
            )
            (a, e), (b, f) = (np.divmod(self._members[k], rest) for k in (i, j))
            if d > rest and not len(losses):  # few bath states: build the whole matrix at each time
                rows, columns = np.nonzero(e[:, None] == f)
                for state, x, y in zip(states, left, right):
                    np.add.at(
                        state, (a[rows], b[columns]), ((u * x) @ rho @ (v * y).T)[rows, columns]
                    )
                continue
            flows = np.zeros((len(losses), *rho.shape), complex)
            for x, y in product(np.unique(a), np.unique(b)):
                _, rows, columns = np.intersect1d(e[a == x], f[b == y], True, return_indices=True)
                if len(rows):
                    weights = rho * (u[a == x][rows].T @ v[b == y][columns])
                    states[:, x, y] += np.sum(left @ weights * right, axis=1)
                    flows += losses[:, y, x, None, None] * weights
            for k, flow in enumerate(flows):
                # A pair that does not decay has no flow either.
                rates = 1j * np.subtract.outer(self._energies[i], self._energies[j].conj())
                ends = flow / np.where(np.abs(rates) * self._problem.duration > 1e-9, rates, np.inf)
                yields[:, k] += ends.sum() - np.sum(left @ ends * right, axis=1)
        return states, yields

    def snapshot(self) -> Snapshot:
        return {"states": self.states[: self.position].copy()}

    def restore(self, snapshot: Snapshot) -> None:
        self.position = len(snapshot["states"])
        self.states[: self.position] = snapshot["states"]


def _skew_eigenbasis(block: Array) -> tuple[Array, Array]:
    """A shake at round-off parts equal eigenvalues, whose vectors might else fall together."""
    shake = np.random.default_rng(0).normal(size=block.shape)
    return la.eig(block + 1e-15 * np.abs(block).max() * (shake + shake.T))


def _blocks(hamiltonian: Sparse) -> list[Array]:
    """Sets of basis states that the Hamiltonian does not leave."""
    _, labels = connected_components(sp.csr_array(abs(hamiltonian)), directed=False)
    edges = [0]
    for end in np.cumsum(np.bincount(labels)):
        if end - edges[-1] >= SMALLEST or end == len(labels):
            edges.append(end)
    return np.split(np.argsort(labels, kind="stable"), edges[1:-1])
