"""A system and finite baths with no damping, solved in the eigenbasis of their Hamiltonian.

The Hamiltonian's zeros split the space into blocks, each diagonalised on its own. The state is
kept as its non-zero pairs of blocks.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...checks import Array
from ...model.problem import Kick, Problem
from ..context import Context, Snapshot
from .space import Space, Sparse

SMALLEST = 64
"""Blocks are joined up to this size, below which calls cost more than arithmetic."""
CHUNK = 500

Blocks = dict[tuple[int, int], Array]


class Closed:
    """A `Resumable` whose `states` fill up in order."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self._problem, self._context, self._space = problem, context, Space(problem)
        hamiltonian = self._space.bath_hamiltonian + self._space.lift(problem.hamiltonian(0.0))
        hamiltonian.eliminate_zeros()
        self._hamiltonian = hamiltonian if hamiltonian.data.imag.any() else hamiltonian.real
        self._members = _blocks(hamiltonian)
        self._energies: list[Array] = []
        self._vectors: list[Array] = []
        self._state: Blocks = {}
        self._time, self._kicks = 0.0, 0
        self.length, self.position = len(problem.times), 0
        self.states = np.zeros((self.length, *problem.state.shape), complex)

    @property
    def size(self) -> int:
        return self._space.size**2

    @property
    def error(self) -> float:
        """Round-off, in the eigenvectors and in the phases."""
        fastest = abs(self._hamiltonian).sum(axis=1).max()
        return float(1e-15 * (10 + self._space.size + fastest * self._problem.duration))

    def cost(self) -> tuple[float, float]:
        """Seconds and bytes."""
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
        seconds = arithmetic * (1.2e-10 * (sizes**3).sum() + 4e-11 * transforms) + 1e-10 * readouts
        calls = 3e-4 * len(sizes) * pairs * (1 + len(problem.kicks))
        memory = (
            16 * (sizes @ sizes + 2 * elements + 4 * sizes.max() ** 2) + 60 * space.state_entries
        )
        return float(2e-3 + seconds + calls), float(memory)

    def advance(self) -> None:
        if not self._vectors:
            self._diagonalise()
        kicks, times = self._problem.kicks[self._kicks :], self._problem.times[self.position :]
        if kicks and kicks[0].time <= times[0]:
            self._kick(kicks[0])
            return
        times = (times[times < kicks[0].time] if kicks else times)[:CHUNK]
        chunk = slice(self.position, self.position + len(times))
        self.states[chunk] = self._read(times - self._time)
        self.position = chunk.stop

    def _diagonalise(self) -> None:
        for members in self._members:
            self._context.check_time()
            energies, vectors = la.eigh(
                self._hamiltonian[members][:, members].toarray(), driver="evd"
            )
            self._energies.append(energies)
            self._vectors.append(vectors)
        self._state = dict(self._in_eigenbasis(self._space.state()))

    def _in_eigenbasis(self, operator: Sparse) -> Iterator[tuple[tuple[int, int], Array]]:
        operator = operator if operator.data.imag.any() else operator.real
        labels = np.empty(self._space.size, int)
        for k, members in enumerate(self._members):
            labels[members] = k
        for i, members in enumerate(self._members):
            rows = operator[members]
            for j in np.unique(labels[rows.indices]):
                self._context.check_time()
                yield (
                    (i, j),
                    self._vectors[i].conj().T @ (rows[:, self._members[j]] @ self._vectors[j]),
                )

    def _kick(self, kick: Kick) -> None:
        phases = [np.exp(-1j * energies * (kick.time - self._time)) for energies in self._energies]
        state = {
            (i, j): np.outer(phases[i], phases[j].conj()) * rho
            for (i, j), rho in self._state.items()
        }
        left, right = (
            dict(self._in_eigenbasis(self._space.lift(k))) for k in (kick.left, kick.right)
        )
        self._state = self._product(self._product(left, state), right)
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
            self._context.check_time()
            for j in columns[k]:
                total[i, j] = total.get((i, j), 0) + block @ right[k, j]
        return total

    def _read(self, times: Array) -> Array:
        d, rest = self._problem.dimension, self._space.size // self._problem.dimension
        states = np.zeros((len(times), d, d), complex)
        for (i, j), rho in self._state.items():
            self._context.check_time()
            u, v = self._vectors[i], self._vectors[j].conj()
            left = np.exp(-1j * np.outer(times, self._energies[i]))
            right = np.exp(1j * np.outer(times, self._energies[j]))
            (a, e), (b, f) = (np.divmod(self._members[k], rest) for k in (i, j))
            if d > rest:  # few bath states: build the whole matrix at each time
                rows, columns = np.nonzero(e[:, None] == f)
                for state, x, y in zip(states, left, right):
                    np.add.at(
                        state, (a[rows], b[columns]), ((u * x) @ rho @ (v * y).T)[rows, columns]
                    )
                continue
            for x, y in product(np.unique(a), np.unique(b)):
                _, rows, columns = np.intersect1d(e[a == x], f[b == y], return_indices=True)
                if len(rows):
                    weights = u[a == x][rows].T @ v[b == y][columns]
                    states[:, x, y] += np.sum(left @ (rho * weights) * right, axis=1)
        return states

    def snapshot(self) -> Snapshot:
        return {"states": self.states[: self.position].copy()}

    def restore(self, snapshot: Snapshot) -> None:
        self.position = len(snapshot["states"])
        self.states[: self.position] = snapshot["states"]


def _blocks(hamiltonian: Sparse) -> list[Array]:
    """Sets of basis states that the Hamiltonian does not leave."""
    _, labels = connected_components(sp.csr_array(abs(hamiltonian)), directed=False)
    edges = [0]
    for end in np.cumsum(np.bincount(labels)):
        if end - edges[-1] >= SMALLEST or end == len(labels):
            edges.append(end)
    return np.split(np.argsort(labels, kind="stable"), edges[1:-1])
