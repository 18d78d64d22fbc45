"""Exact diagonalisation, for a system and finite baths with no damping and no drive:

    rho_mn(t) = exp(-i (E_m - E_n*) t) rho_mn(0),    in the eigenbasis of H - i K / 2,

where K holds the losses. The Hamiltonian's zeros split the space into blocks, each diagonalised on
its own, and a state is kept as its non-zero pairs of blocks. Only round-off is missed.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ... import budget
from ...checks import Array
from ...interfaces.evolution import Cost, CurrentSizes, Metered
from ...interfaces.method import Method
from ...interfaces.stepwise import Stepwise
from ...model.needs import Need
from ...model.problem import Problem
from ...model.rewriting import with_yields
from ...numerics.sparse import Sparse, row_norm
from .currents import flows
from .space import Space

SMALLEST = 48
"""Blocks are joined up to this size, below which calls cost more than arithmetic."""

MOST_LEVELS = 2**14

EIGH_SECONDS, EIG_SECONDS = 1.2e-10, 1.5e-9
"""For the cube of a block's size, without losses and with them."""

BlockMatrix = dict[tuple[int, int], Array]
"""An operator in the eigenbasis, by its pairs of blocks."""


class Eigenstate(NamedTuple):
    """A density matrix that is still to be turned for a time `lag`, and the yields before that."""

    blocks: BlockMatrix
    lag: float
    lost: Array


class Eigensystem(NamedTuple):
    """Of one block. `inverse` is that of the `vectors`, if they are not unitary."""

    energies: Array
    vectors: Array
    inverse: Array | None

    @property
    def rows(self) -> Array:
        return self.vectors.conj().T if self.inverse is None else self.inverse


def is_closed(problem: Problem) -> bool:
    opening = {Need.DAMPING, Need.GAUSSIAN, Need.FERMIONS, Need.DRIVE}
    return not (problem.endless or opening.intersection(problem.needs))


class Eigenbasis(Stepwise[Eigenstate, Eigenstate], Metered):
    """A step only notes the time. The phases are applied when a state is read or kicked."""

    most_outputs = 500

    def __init__(self, problem: Problem, method: Method) -> None:
        super().__init__(problem, method)
        self._space = Space(problem)
        own = problem.hamiltonian(0.0) - 0.5j * problem.loss
        hamiltonian = self._space.bath_hamiltonian + self._space.lift(own)
        hamiltonian.eliminate_zeros()
        self._hamiltonian = hamiltonian if hamiltonian.data.imag.any() else hamiltonian.real
        self._members = _blocks(hamiltonian)
        self._arithmetic = 4 if np.iscomplexobj(self._hamiltonian) else 1.5

    def cost(self) -> Cost:
        problem, space = self.problem, self._space
        sizes, outputs = np.array(list(map(len, self._members)), float), len(problem.times)
        diagonal = space.state_entries <= space.size and not problem.kicks
        pairs = min(len(sizes), 1 if diagonal else 3 + 2 * len(problem.kicks))
        if space.state_entries > problem.dimension * space.size:
            pairs = len(sizes)
        elements = pairs * sizes @ sizes
        transforms = elements * sizes.max() * (2 + 4 * len(problem.kicks))
        readouts = elements * outputs * min(problem.dimension**2, 4 * sizes.max())
        seconds = self._diagonalising(sizes).sum() + 4e-11 * self._arithmetic * transforms
        seconds += 1e-10 * readouts + 1e-7 * space.size * outputs
        seconds += 2e-3 + 5e-4 * len(sizes) * pairs * (1 + len(problem.kicks))
        numbers = 2 * sizes @ sizes + 2 * elements + 4 * sizes.max() ** 2
        numbers += 3 * outputs * problem.dimension**2
        return Cost(float(seconds), float(16 * numbers + 60 * space.state_entries))

    def _diagonalising(self, sizes: Array) -> Array:
        each = EIG_SECONDS if self.problem.system.losses else EIGH_SECONDS
        return self._arithmetic * each * sizes**3

    @cached_property
    def _systems(self) -> list[Eigensystem]:
        order = np.concatenate(self._members)
        ordered, start, systems = self._hamiltonian[order][:, order], 0, []
        for members in self._members:
            budget.afford(self._diagonalising(np.array(1.0 * len(members))).item(), "diagonalising")
            own = slice(start, start := start + len(members))
            block = ordered[own, own].toarray()
            if self.problem.system.losses:
                energies, vectors = _skew_eigenbasis(block)
                systems.append(Eigensystem(energies, vectors, la.inv(vectors)))
            else:
                energies, vectors = la.eigh(block, driver="evd")
                systems.append(Eigensystem(energies, vectors, None))
        skew = max(1.0 if s.inverse is None else np.abs(s.inverse).max() for s in systems)
        turns = row_norm(self._hamiltonian) * self.problem.duration
        self.round_off = float(1e-15 * (10 + self._space.size + turns) * max(1, skew) ** 2)
        return systems

    @property
    def _length(self) -> int:
        return self._space.size**2

    def _initial(self, problem: Problem) -> Eigenstate:
        blocks = dict(self._transformed(Space(problem).state(), state=True))
        return Eigenstate(blocks, 0.0, np.zeros(len(problem.system.losses), complex))

    def _transformed(
        self, operator: Sparse, state: bool = False
    ) -> Iterator[tuple[tuple[int, int], Array]]:
        """V^-1 operator V, or V^-1 rho V^-+ for a `state`."""
        operator = operator if operator.data.imag.any() else operator.real
        order, sizes = np.concatenate(self._members), list(map(len, self._members))
        ordered, edges, systems = operator[order][:, order], np.cumsum([0, *sizes]), self._systems
        for i, system in enumerate(systems):
            rows = ordered[edges[i] : edges[i + 1]]
            for j in np.unique(np.searchsorted(edges, rows.indices, "right") - 1):
                budget.tick()
                right = systems[j].rows.conj().T if state else systems[j].vectors
                yield (i, j), system.rows @ (rows[:, edges[j] : edges[j + 1]] @ right)

    def _step(
        self, x: Eigenstate, start: float, end: float, times: Array
    ) -> tuple[float, Eigenstate, Eigenstate]:
        """The outputs are the state as if it were at t = 0."""
        return end, x._replace(lag=x.lag + end - start), x._replace(lag=x.lag - start)

    def insert(self, x: Eigenstate, left: Array, right: Array) -> Eigenstate:
        lost = self._read(x, np.array([x.lag]))[1][0] if len(x.lost) else x.lost
        phases = [np.exp(-1j * system.energies * x.lag) for system in self._systems]
        turned = {
            (i, j): np.outer(phases[i], phases[j].conj()) * rho for (i, j), rho in x.blocks.items()
        }
        first, adjoint = (self._transformed(self._space.lift(k)) for k in (left, right.conj().T))
        last = {(j, i): block.conj().T for (i, j), block in adjoint}
        return Eigenstate(self._product(self._product(dict(first), turned), last), 0.0, lost)

    def _product(self, left: BlockMatrix, right: BlockMatrix) -> BlockMatrix:
        columns = defaultdict(list)
        for k, j in right:
            columns[k].append(j)
        places = {(i, j) for i, k in left for j in columns[k]}
        size = sum(len(self._members[i]) * len(self._members[j]) for i, j in places)
        budget.reserve(64.0 * size, "the state of the finite baths")
        total: BlockMatrix = {}
        for (i, k), block in left.items():
            budget.tick()
            for j in columns[k]:
                total[i, j] = total.get((i, j), 0) + block @ right[k, j]
        return total

    def _states(self, outputs: Eigenstate, times: Array) -> Array:
        return with_yields(*self._read(outputs, times + outputs.lag))

    def _read(self, x: Eigenstate, lags: Array) -> tuple[Array, Array]:
        """The system's states and the yields, once the blocks have turned for these times."""
        d, rest = self.problem.dimension, self._space.size // self.problem.dimension
        losses = np.reshape(self.problem.system.losses, (-1, d, d))
        states, yields = np.zeros((len(lags), d, d), complex), np.tile(x.lost, (len(lags), 1))
        for (i, j), rho in x.blocks.items() if len(lags) else ():
            ket, bra = self._systems[i], self._systems[j]
            u, v = ket.vectors, bra.vectors.conj()
            left = np.exp(-1j * np.outer(lags, ket.energies))
            right = left.conj() if i == j else np.exp(1j * np.outer(lags, bra.energies.conj()))
            (a, e), (b, f) = (np.divmod(self._members[k], rest) for k in (i, j))
            if d > rest and not len(losses):  # few bath states: build the whole matrix at each time
                rows, columns = np.nonzero(e[:, None] == f)
                for state, before, after in zip(states, left, right):
                    budget.tick()
                    whole = (u * before) @ rho @ (v * after).T
                    np.add.at(state, (a[rows], b[columns]), whole[rows, columns])
                continue
            outflows = np.zeros((len(losses), *rho.shape), complex)
            for m, n in product(np.unique(a), np.unique(b)):
                budget.tick()
                _, rows, columns = np.intersect1d(e[a == m], f[b == n], True, return_indices=True)
                if len(rows):
                    weights = rho * (u[a == m][rows].T @ v[b == n][columns])
                    states[:, m, n] += np.sum(left @ weights * right, axis=1)
                    outflows += losses[:, n, m, None, None] * weights
            for k, flow in enumerate(outflows):
                # A pair that does not decay has no flow either.
                rates = 1j * np.subtract.outer(ket.energies, bra.energies.conj())
                ends = flow / np.where(np.abs(rates) * self.problem.duration > 1e-9, rates, np.inf)
                yields[:, k] += ends.sum() - np.sum(left @ ends * right, axis=1)
        return states, yields

    @cached_property
    def _flows(self) -> dict[int, Sparse]:
        return flows(self.problem, self._space)

    @property
    def current_sizes(self) -> CurrentSizes:
        usual = max(map(row_norm, self._flows.values()), default=0.0)
        return CurrentSizes(usual, 1e3 * self.round_off * usual)

    def currents(self) -> Array:
        elements = sum(len(members) ** 2 for members in self._members)
        budget.reserve(16.0 * elements * (len(self._flows) + 8), "the currents")
        operators = {k: dict(self._transformed(flow)) for k, flow in self._flows.items()}

        def read(x: Eigenstate, times: Array) -> Array:
            currents = np.zeros((len(times), len(self.problem.environment.counts)))
            phases = [np.exp(-1j * np.outer(times + x.lag, s.energies)) for s in self._systems]
            for k, operator in operators.items():
                for i, j in x.blocks.keys() & {(i, j) for j, i in operator}:
                    budget.tick()
                    weights = x.blocks[i, j] * operator[j, i].T
                    currents[:, k] += np.sum(phases[i] @ weights * phases[j].conj(), axis=1).real
            return currents

        return self._through(self.problem, read)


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
