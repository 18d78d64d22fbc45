"""Pure dephasing: between pulses the system keeps its level, and each bath only watches.

An element of the state is then a sum over the paths of its ket and its bra through the pulses. On
each pair of paths it is a product: one small trace for each sub-bath, and a closed form for the
Gaussian baths.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from .. import budget
from ..checks import Array
from ..interfaces.candidate import Exact, Request
from ..interfaces.evolution import Cost, Forward, Trajectory, untruncated
from ..methods.choice import able_methods
from ..model.needs import Need
from ..model.operators import hermitian_parts
from ..model.problem import Problem
from .reduction import ClosedForm, Reduction
from .watchers import DampedWatchers, Watchers, diagonal

MOST_PATHS = 5000
LARGEST, LARGEST_DAMPED = 256, 16
"""The most levels of a cluster."""


class PureDephasing(ClosedForm):
    """The states in closed form, if the couplings commute with each other and the system."""

    name, lead = "pure dephasing", 5.0
    takes = Reduction.takes - {Need.LOSSES, Need.CUT_MEMORY, Need.CUMULANTS}

    def candidate(self, request: Request) -> Exact | None:
        product = find(request.problem)
        return Exact(Dephased(request.problem, product), product.cost) if product else None


class Dephased(Forward):
    """No method runs, so it names one that could take the whole problem."""

    def __init__(self, problem: Problem, product: "Dephasing") -> None:
        super().__init__(problem, able_methods(problem, Forward, None)[-1])
        self._product = product
        self.reductions += (
            "pure dephasing: each element of the state is a product over the baths",
        )

    def _trajectory(self, problem: Problem) -> Trajectory:
        product = self._product if problem is self.problem else find(problem)
        if product is None:
            raise budget.OutOfReach("the insertions open too many paths")
        budget.reserve(product.cost.memory, "the paths")
        states, round_off = product.solve()
        self.round_off = max(self.round_off, round_off)
        return untruncated(self.method, problem, states, 1)


def find(problem: Problem) -> "Dephasing | None":
    """If the operators have a common eigenbasis, and the paths are few."""
    environment, drive = problem.environment, problem.drive
    if not environment.sources:
        return None
    for cluster in environment.clusters:
        if cluster.dimension > LARGEST_DAMPED and (
            cluster.dimension > LARGEST or Need.DAMPING in cluster.needs(0)
        ):
            return None
    jumps = [*problem.jumps, *(drive.jumps if drive else ())]
    own = drive.hamiltonians if drive else [problem.hamiltonian(0.0)]
    operators = np.array(
        [
            *own,
            *{id(s): s for s in environment.couplings}.values(),
            *(p for j in jumps for p in hermitian_parts(j)),
        ]
    )
    sizes = np.abs(operators).max(axis=(1, 2))
    if jumps:
        sizes[-2 * len(jumps) :] = np.repeat([np.abs(jump).max() for jump in jumps], 2)
    apart, basis = ~np.eye(problem.dimension, dtype=bool), np.eye(problem.dimension)
    if operators[:, apart].any():
        mix = np.random.default_rng(0).normal(size=len(sizes)) / np.where(sizes, sizes, 1)
        basis = np.linalg.eigh(np.tensordot(mix, operators, 1))[1]
        rest = np.abs((basis.conj().T @ operators @ basis)[:, apart]).max(axis=1)
        if (rest > 1e-12 * sizes).any() or (not drive and rest[0] * problem.duration > 1e-9):
            return None
    found = Dephasing(problem, basis)
    return found if found.paths <= MOST_PATHS else None


@dataclass(frozen=True, eq=False)
class _Paths:
    """The levels of the ket and of the bra in each stretch so far, and what they have caused."""

    kets: Array
    bras: Array
    amplitude: complex
    baths: list[Array]


class Dephasing:
    """The sum over paths, in a `basis` of common eigenstates."""

    def __init__(self, problem: Problem, basis: Array) -> None:
        self._problem, self._basis = problem, basis
        self._kicks = [(self._turned(k.left), self._turned(k.right)) for k in problem.kicks]
        self._edges = np.array([0, *(kick.time for kick in problem.kicks), problem.duration])
        self._starts = [self._turned(rho) for rho, _ in problem.terms or [(problem.state, ())]]
        counts = sum(1.0 * (start != 0) for start in self._starts)
        self.paths = float(np.sum(counts))
        for left, right in self._kicks:
            counts = np.minimum((left != 0) @ counts @ (right != 0), 1e9)
            self.paths = max(self.paths, counts.sum())
        work = sum(cluster.dimension**2 for cluster in problem.environment.clusters)
        gaussian = (
            len(problem.environment.gaussian)
            * len(self._edges)
            * (len(self._edges) + len(problem.times))
        )
        seconds = 2e-6 * gaussian + self.paths * (
            len(self._edges) * (1e-4 + 2e-7 * work) + 5e-8 * work * len(problem.times)
        )
        clusters, size = problem.environment.clusters, problem.dimension
        damped = sum(c.dimension**4 for c in clusters if Need.DAMPING in c.needs(0))
        numbers = 2 * self.paths * (work + len(self._edges)) + 4 * size * (work + size * damped)
        numbers += len(problem.times) * (6 * size**2 + 4 * len(self._edges))
        self.cost = Cost(float(seconds), 16.0 * numbers)

    def _turned(self, operator: Array) -> Array:
        turned = self._basis.conj().T @ operator @ self._basis
        return np.where(np.abs(turned) > 1e-14 * np.abs(turned).max(), turned, 0)

    def solve(self) -> tuple[Array, float]:
        """The states, and their round-off."""
        problem, (watchers, starts) = self._problem, self._watch()
        branches = [
            _Paths(np.array([a]), np.array([b]), rho[a, b], baths)
            for rho, baths in zip(self._starts, starts)
            for a, b in zip(*np.nonzero(rho))
        ]
        states = np.zeros((len(problem.times), *problem.state.shape), complex)
        stretch = np.searchsorted(self._edges[1:-1], problem.times, "right")
        for k, parting in enumerate(self._parting()):
            outputs, following = np.flatnonzero(stretch == k), []
            times = np.r_[problem.times[outputs], self._edges[k + 1]]
            own, memory = self._own(self._edges[k], times), self._memory(k, times)
            for paths in branches:
                budget.tick()
                a, b = paths.kets[-1], paths.bras[-1]
                amplitudes = paths.amplitude * np.exp(own[:, a, b] + _influence(memory, paths))
                baths, lags = paths.baths, times - self._edges[k]
                pairs = list(zip(watchers, baths))
                traces = math.prod(kind.traces(rho, a, b, lags[:-1]) for kind, rho in pairs)
                states[outputs, a, b] += amplitudes[:-1] * traces
                if k < len(self._kicks):
                    left, right = self._kicks[k]
                    if parting[a, b]:
                        baths = [kind.evolved(rho, a, b, lags[-1]) for kind, rho in pairs]
                    for c, e in zip(*np.nonzero(np.outer(left[:, a], right[b]))):
                        factor = left[c, a] * right[b, e] * amplitudes[-1]
                        following.append(
                            _Paths(
                                np.append(paths.kets, c), np.append(paths.bras, e), factor, baths
                            )
                        )
            branches = following
        turns = problem.duration * (problem.system._pace + sum(w.fastest for w in watchers))
        calls = (10 + len(problem.environment.sub_baths)) * len(self._edges)
        return self._basis @ states @ self._basis.conj().T, 1e-15 * (turns + calls)

    def _parting(self) -> list[Array]:
        """For each stretch, the levels from which ket and bra are apart, now or later.

        On other paths the baths keep their trace, and need not be followed.
        """
        found = [~np.eye(self._problem.dimension, dtype=bool)]
        for left, right in reversed(self._kicks):
            found.append(found[0] | (left != 0).T @ found[-1] @ (right != 0).T)
        return found[::-1]

    def _watch(self) -> tuple[list[Watchers], list[list[Array]]]:
        """The clusters by kind, and their states for each term of the start."""
        problem, kinds = self._problem, defaultdict(list)
        sites = [cluster.merged() for cluster in problem.environment.clusters]
        for k, site in enumerate(sites):
            kinds[site.dimension, bool(site.jumps)].append(k)
        states = [[site.state for site in sites]]
        if problem.terms:
            ends = np.cumsum([0, *(len(cluster.sites) for cluster in problem.environment.clusters)])
            states = [
                [reduce(np.kron, omegas[a:b]) for a, b in pairwise(ends)]
                for _, omegas in problem.terms
            ]
        watchers = [
            (DampedWatchers if damped else Watchers)([sites[k] for k in members], self._basis)
            for (_, damped), members in kinds.items()
        ]
        return watchers, [
            [np.array([term[k] for k in members]) for members in kinds.values()] for term in states
        ]

    def _own(self, start: float, times: Array) -> Array:
        """(times, d, d): the exponent from the system's own evolution since `start`."""
        problem, drive = self._problem, self._problem.drive

        def turning(hamiltonian: Array) -> Array:
            levels = diagonal(self._basis, hamiltonian).real
            return -1j * np.subtract.outer(levels, levels)

        def damping(jump: Array) -> Array:
            values = diagonal(self._basis, jump)
            return (
                np.outer(values, values.conj())
                - np.add.outer(abs(values) ** 2, abs(values) ** 2) / 2
            )

        constant = sum(
            map(damping, problem.jumps),
            turning(0 * problem.state if drive else problem.hamiltonian(0.0)),
        )
        total = (times - start)[:, None, None] * constant
        if not drive:
            return total
        areas = drive.areas(np.r_[start, times])
        return total + np.tensordot(
            areas[1:] - areas[0], [*map(turning, drive.hamiltonians), *map(damping, drive.jumps)], 1
        )

    def _memory(self, stretch: int, times: Array) -> list[tuple[Array, Array]]:
        """For each Gaussian bath: (levels, m) couplings, and eta as (stretches, times, m, m)."""
        found, edges = [], self._edges[: stretch + 1]
        now = np.c_[np.full(len(times), edges[-1]), times]
        later, earlier = (
            np.tile(now, (stretch, 1)),
            np.repeat(np.c_[edges[:-1], edges[1:]], len(times), axis=0),
        )
        for noise in self._problem.environment.gaussian:
            eta = np.array([noise.correlation.triangle(window) for window in now])
            if stretch:
                eta = np.concatenate([noise.correlation.rectangles(later, earlier), eta])
            values = diagonal(self._basis, np.array(noise.couplings)).real.T
            found.append((values, eta.reshape(stretch + 1, len(times), *eta.shape[1:])))
        return found


def _influence(memory: Sequence[tuple[Array, Array]], paths: _Paths) -> Array | float:
    total: Array | float = 0.0
    for values, eta in memory:
        kets, bras = values[paths.kets], values[paths.bras]
        past = np.einsum("stab,sb->ta", eta.real, kets - bras) + 1j * np.einsum(
            "stab,sb->ta", eta.imag, kets + bras
        )
        total = total - past @ (kets[-1] - bras[-1])
    return total
