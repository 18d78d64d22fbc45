"""What the sites of the MPS hold: a ket, a density matrix, or the system's observables.

    system -- bath -- bath -- ...
     |   |     |       |
   spare own  own     own

The spare leg purifies a mixed start of the system, or runs over the observables.

The MPS evolves by time-evolving block decimation (TEBD). A step h is a symmetric Trotter splitting,

    exp(h (A + B)) = exp(h A / 2) exp(h B) exp(h A / 2) + O(h^3)

whose factors are the slices of `slices.py`. A picture gives the generators, and the slice of a
coupling as an exact MPO. What is missed is the splitting's error, and what is cut from the bonds.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import ClassVar

import numpy as np

from ... import budget
from ...checks import ROUNDING, Array
from ...model import liouville
from ...model.baths.base import Cluster, SubBath
from ...model.needs import Need
from ...model.problem import Problem
from ...model.round_off import EXACT, NEGLIGIBLE
from ...network.arms import ExactArms
from ...network.backend import Backend
from ...network.chain import Chain
from ...network.closing import close
from ...network.picking import add
from ...network.timeline import Timeline
from .order import Order

STIRRED = 2
"""A pure state that more links than this disturb gets entangled faster than an observable does."""

LIGHTEST_ARM = 1e-3
"""The least rate times step by which an arm is weighted. The picking tensor divides by weights."""

DEGENERATE = 1e-10
"""Eigenvalues of a coupling that are closer than this are one, and share a value of the bond."""

Share = tuple[int, Array, Array]
"""A sub-bath in a slice: which of the couplings it has, its operator there, and its generator."""


class Picture(ABC):
    """What the MPS stands for: how it starts, which generators act on it, and how it is read."""

    joint: ClassVar[bool] = False
    """Whether one slice can hold several couplings that commute."""

    most_levels: ClassVar[int]
    """Of a mode, whose steps are dense matrices."""

    def __init__(self, timeline: Timeline, order: Order) -> None:
        self.timeline, self.problem, self.order = timeline, timeline.problem, order

    @abstractmethod
    def start(self) -> list[Array]:
        """The (left, own, right) cores at t = 0. The system's own leg includes the spare one."""

    @abstractmethod
    def free(self, site: SubBath) -> Array:
        """A sub-bath's own generator."""

    @abstractmethod
    def product(self, a: Array, b: Array) -> Array:
        """The generator of a term a (x) b of the Hamiltonian."""

    @abstractmethod
    def slice(
        self, couplings: Sequence[Array], baths: Sequence[Share], length: float
    ) -> list[Array]:
        """The (left, in, out, right) cores of these couplings' exact step."""

    @abstractmethod
    def embedding(self, fewer: int, more: int) -> Array:
        """The isometry from a site with fewer levels to one with more."""

    @abstractmethod
    def evolve(self, head: Array, start: float, end: float) -> Array:
        """The system's (spare, own, bond) core after its free evolution."""

    def kick(self, head: Array, node: int) -> Array:
        """The system's core after the pulses and insertions at a node."""
        return self.timeline.kick(node) @ head

    @abstractmethod
    def read(self, chain: Chain) -> Array:
        """The components of the system's state."""


class Kets(Picture):
    """Schrödinger's picture of a pure state, for pure baths with no damping.

    After an insertion on one side, bras join the spare leg.
    """

    joint, most_levels = True, 600

    @property
    def _sides(self) -> int:
        """1 for kets alone, and 2 with bras."""
        return 1 if self.problem.hermitian else 2

    def start(self) -> list[Array]:
        weights, vectors = np.linalg.eigh(self.problem.state)
        root = (vectors * np.sqrt(np.abs(weights)))[:, weights > NEGLIGIBLE].T
        cores = [np.tile(root, (self._sides, 1)).reshape(1, -1, 1)]
        for cluster, sites in self.order.clusters:
            own = cluster.ket or [np.linalg.eigh(site.state)[1][None, :, -1:] for site in sites]
            cores += Chain.of(own, -np.log(Chain.of(own).norm())).scaled_cores()
        return cores

    def free(self, site: SubBath) -> Array:
        return -1j * site.hamiltonian

    def product(self, a: Array, b: Array) -> Array:
        return -1j * np.kron(a, b)

    def slice(
        self, couplings: Sequence[Array], baths: Sequence[Share], length: float
    ) -> list[Array]:
        """The bond runs over the couplings' common eigenspaces, with projectors P_s:

            sum_s P_s (x) exp(-i length (H_1 + s B_1)) (x) exp(-i length (H_2 + s B_2)) ...

        where s is the eigenvalue there of the coupling that each sub-bath has.
        """
        spaces = [np.eye(len(couplings[0]))]
        for coupling in couplings:
            spaces = [part for space in spaces for part in _eigenspaces(coupling, space)]
        values = np.array([[v[:, 0].conj() @ s @ v[:, 0] for v in spaces] for s in couplings]).real
        cores = [np.array([v @ v.conj().T for v in spaces]).T[None]]
        for number, b, free in baths:
            energies, vectors = np.linalg.eigh(1j * free + values[number, :, None, None] * b)
            phases = np.exp(-1j * length * energies)[:, None]
            steps = vectors * phases @ vectors.conj().swapaxes(1, 2)
            cores.append(np.einsum("soi,st->siot", steps, np.eye(len(spaces))))
        return [*cores[:-1], cores[-1].sum(3, keepdims=True)]

    def embedding(self, fewer: int, more: int) -> Array:
        return np.eye(more, fewer)

    def evolve(self, head: Array, start: float, end: float) -> Array:
        """U, up to a phase, is a column of the Choi matrix of rho -> U rho U^+."""
        basis = liouville.basis(self.problem.dimension)
        images = liouville.operator(self.timeline.free(start, end).T)
        squares = np.einsum("nbb,njj->bj", images, basis).real  # |U_bj|^2
        b, j = np.unravel_index(squares.argmax(), squares.shape)
        column = images[:, :, b].T @ basis[:, j, :]
        return column / np.sqrt(column[b, j].real) @ head

    def kick(self, head: Array, node: int) -> Array:
        for kick in self.timeline.kicks_at(node):
            sides = [kick.left, kick.right.conj().T][: self._sides]
            head = np.concatenate([s @ half for s, half in zip(sides, np.split(head, len(sides)))])
        return head

    def read(self, chain: Chain) -> Array:
        """The other sites are isometries, as compression leaves them."""
        core = chain.cores[0]
        head = core.reshape(self._sides, -1, self.problem.dimension, core.shape[2])
        rho = np.einsum("sab,scb->ac", head[0], head[-1].conj())
        return liouville.vector(rho * np.exp(2 * chain.log_scale))


class Densities(Picture):
    """Schrödinger's picture of a density matrix, for any state and for damping.

    Each site is a vector in the real Hermitian basis.
    """

    most_levels = 24

    def start(self) -> list[Array]:
        problem = self.problem
        if problem.terms is not None:
            empty = [mode.site.state for mode in self.order.modes]
            products = (
                [rho, *([*omegas, *empty][k] for k in self.order.places)]
                for rho, omegas in problem.terms
            )
            return reduce(
                add, ([liouville.vector(f)[None, :, None] for f in fs] for fs in products)
            )
        cores = [liouville.vector(problem.state)[None, :, None]]
        for cluster, sites in self.order.clusters:
            tensors = cluster.state or [site.state[None, None] for site in sites]
            cores += [liouville.vector(tensor).transpose(0, 2, 1) for tensor in tensors]
        return cores

    def free(self, site: SubBath) -> Array:
        return liouville.lindbladian(site.hamiltonian, site.jumps)

    def product(self, a: Array, b: Array) -> Array:
        """(a (x) b)^- = a^- (x) b^+ + a^+ (x) b^-, as in the paper's Eq. (3)."""
        minus, plus = liouville.minus, liouville.plus
        return np.kron(minus(a), plus(b)) + np.kron(plus(a), minus(b))

    def slice(
        self, couplings: Sequence[Array], baths: Sequence[Share], length: float
    ) -> list[Array]:
        """The bond is an arm, and the picking tensor joins what each sub-bath adds to it.

        That is the paper's recursion over sub-baths, Eq. (21), within one step.
        """
        arms = ExactArms(couplings[0])
        reach = length * np.sqrt(sum(np.linalg.norm(b, 2) ** 2 for _, b, _ in baths))
        weights = arms.weights(np.full((1, 2), np.clip(2 * reach, LIGHTEST_ARM, 1)))
        picking = arms.picking * weights[:, None, None] / weights
        cores = [(arms.superoperators * weights[:, None, None]).T[None]]
        for _, b, free in baths:
            side = arms.bath_side({0: (liouville.plus(b), liouville.minus(b))}, free, length)
            cores.append(liouville.chop(np.einsum("pqr,qoi->riop", picking, side)))
        return [*cores[:-1], cores[-1][..., :1]]

    def embedding(self, fewer: int, more: int) -> Array:
        padding = (0, more - fewer)
        return liouville.vector(np.pad(liouville.basis(fewer), [(0, 0), padding, padding])).real.T

    def evolve(self, head: Array, start: float, end: float) -> Array:
        return self.timeline.free(start, end) @ head

    def read(self, chain: Chain) -> Array:
        traces = [liouville.trace(site.dimension) for site in self.order.sites[::-1]]
        mirrored = Chain.of([core.T for core in chain.cores[::-1]], chain.log_scale)
        return close(mirrored, traces, Backend())


class Observables(Densities):
    """Heisenberg's picture, if nothing depends on time. Distant sites hold the identity.

    Every generator is transposed, and the initial state is met only when the MPS is read.
    """

    def start(self) -> list[Array]:
        self._initial = super().start()
        traces = (liouville.trace(site.dimension)[None, :, None] for site in self.order.sites)
        return [np.eye(self.problem.dimension**2).reshape(1, -1, 1), *traces]

    def free(self, site: SubBath) -> Array:
        return super().free(site).T

    def product(self, a: Array, b: Array) -> Array:
        return super().product(a, b).T

    def slice(
        self, couplings: Sequence[Array], baths: Sequence[Share], length: float
    ) -> list[Array]:
        """The generator of a coupling is antisymmetric, so its transpose is that with -B."""
        return super().slice(couplings, [(k, -b, free) for k, b, free in baths], length)

    def evolve(self, head: Array, start: float, end: float) -> Array:
        return self.timeline.free(start, end).T @ head

    def read(self, chain: Chain) -> Array:
        edge, scale = np.ones((1, 1)), chain.log_scale
        for own, state in zip(chain.cores[:0:-1], self._initial[:0:-1]):
            edge = np.tensordot(own @ edge, state, ((1, 2), (1, 2)))
            size = np.abs(edge).max() or 1.0
            edge, scale = edge / size, scale + np.log(size)
        head = (chain.cores[0][0] @ edge).reshape(self.problem.dimension**2, -1)
        return head @ self._initial[0].ravel() * np.exp(scale)


def choose(problem: Problem, by_hand: bool = False) -> type[Picture]:
    """The picture that is expected to need the smallest bonds. By hand a state always evolves."""
    clusters = problem.environment.clusters
    undamped = Need.DAMPING not in problem.needs
    pure = problem.terms is None and undamped and all(map(_is_pure, clusters))
    if by_hand or problem.driven or problem.kicks or problem.environment.gaussian:
        return Kets if pure else Densities
    stirred = 0
    for cluster in clusters:
        for i, j, link in cluster.links:
            budget.tick()
            pair = np.kron(cluster.sites[i].state, cluster.sites[j].state)
            if np.abs(link @ pair - pair @ link).max() > ROUNDING * np.abs(link).max():
                stirred += 1
    return Kets if pure and stirred <= STIRRED else Observables


def _is_pure(cluster: Cluster) -> bool:
    if cluster.state is not None:
        return cluster.ket is not None
    return all(np.vdot(site.state, site.state).real > 1 - EXACT for site in cluster.sites)


def _eigenspaces(operator: Array, space: Array) -> list[Array]:
    """Within the span of these columns."""
    values, vectors = np.linalg.eigh(space.conj().T @ operator @ space)
    return np.split(space @ vectors, 1 + np.flatnonzero(np.diff(values) > DEGENERATE), axis=1)
