"""The links of a cluster as sites of a run, in a symmetric Trotter split.

Links are coloured so that those of one colour share no sub-bath. A step is then

    colour 0 / 2, colour 1 / 2, ..., the system's sites, ..., colour 1 / 2, colour 0 / 2,

and halves that meet are one gate. This holds the step's order at 2. Each gate is split into arms,
sum_q A_q (x) B_q, with A_0 = 1 on the parent's side. A correlated initial state is a slice of sites
before the first step.
"""

from collections.abc import Sequence
from itertools import count, groupby

import numpy as np
import quimb.tensor as qtn
from quimb.tensor.decomp import array_split

from ..checks import Array
from ..model import liouville
from ..model.baths.base import Cluster
from ..model.operators import spread
from .links import link_gate, pairs_of
from .split import DRIVER, LOSSLESS, Sweep
from .timeline import Site, Timeline

Key = tuple[int, int]
"""(position, 0) is a site of the EDM; (position, n > 0) is the n-th site of a link after it."""

LINK_RATE = 1.0
"""The squared weight of a link's arms, as a multiple of its length times its strength."""


class Tree:
    """A cluster, rooted at a sub-bath that touches the system. A link is named by its child."""

    def __init__(
        self, cluster: Cluster, sites: Sequence[Site], timeline: Timeline, own_state: bool
    ) -> None:
        self.cluster = cluster
        size = len(cluster.sites)
        self._coupled = [bool(timeline.channels.partners(s.couplings)) for s in cluster.sites]
        self.root = int(np.argmax(self._coupled))
        neighbours: list[dict[int, Array]] = [{} for _ in range(size)]
        for i, j, matrix in cluster.links:
            shape = (cluster.sites[i].dimension, cluster.sites[j].dimension) * 2
            neighbours[i][j] = matrix.reshape(shape)
            neighbours[j][i] = matrix.reshape(shape).transpose(1, 0, 3, 2)
        self.parent: dict[int, int] = {}
        self.children: list[list[int]] = [[] for _ in range(size)]
        self._links: dict[int, Array] = {}
        outward: list[int] = []
        for seed in [self.root, *range(size)]:
            if seed in outward:
                continue
            if outward:
                self._adopt(self.root, seed)
            branch = [seed]
            for node in branch:
                for child, matrix in neighbours[node].items():
                    if child != self.parent.get(node):
                        self._adopt(node, child)
                        self._links[child] = matrix
                        branch.append(child)
            outward += branch
        self.inward = outward[::-1]
        self._state = cluster.state if own_state else None
        self._gates = self._schedule(sites) if self._links else []
        self._split: dict[tuple[int, str], tuple[Array, Array]] = {}

    def _adopt(self, parent: int, child: int) -> None:
        self.parent[child] = parent
        self.children[parent].append(child)

    def _schedule(self, sites: Sequence[Site]) -> list[tuple[Key, int, float]]:
        """(key, link, length) of every gate."""
        colour: dict[int, int] = {}
        for node in self.inward[::-1]:
            free = (c for c in count() if c != colour.get(node))
            colour |= {child: next(free) for child in self.children[node] if child in self._links}
        order = sorted(colour, key=colour.__getitem__)
        gates: list[tuple[Key, int, float]] = []
        latest: dict[int, int | None] = {}
        serial = count(len(self.cluster.sites) + 2)

        def half_step(position: int, links: Sequence[int], length: float) -> None:
            for child in links:
                index = latest.get(child)
                if index is not None and index == latest.get(self.parent[child]):
                    gates[index] = (*gates[index][:2], gates[index][2] + length)
                else:
                    latest[child] = latest[self.parent[child]] = len(gates)
                    gates.append(((position, next(serial)), child, length))

        placed = [(k, site) for k, site in enumerate(sites, 1) if site.kind == "arms"]
        for _, members in groupby(placed, lambda pair: pair[1].step):
            step = list(members)
            length = (step[-1][1].window[1] - step[0][1].window[0]) / 2
            half_step(step[0][0] - 1, order, length)
            latest |= {node: None for node, coupled in enumerate(self._coupled) if coupled}
            half_step(step[-1][0], order[::-1], length)
        return gates

    def gates(self, node: int) -> dict[Key, Array]:
        """A sub-bath's side of the gates on its links, as (earlier, arm, later)."""
        return {
            key: self._gate(child, length)[child == node]
            for key, child, length in self._gates
            if node in (child, self.parent[child])
        }

    def _free(self, node: int, link: int) -> Array:
        """A sub-bath away from the system evolves within the first of its links."""
        bath = self.cluster.sites[node]
        first = next(child for child in [node, *self.children[node]] if child in self._links)
        if self._coupled[node] or first != link:
            return np.zeros((bath.dimension**2,) * 2)
        return liouville.lindbladian(bath.hamiltonian, bath.jumps)

    def _gate(self, child: int, length: float) -> tuple[Array, Array]:
        """The parent's side and the child's. Arm 0 is the part that leaves the parent alone."""
        key = (child, f"{length:.11e}")
        if key in self._split:
            return self._split[key]
        nodes = (self.parent[child], child)
        outer, inner = (self.cluster.sites[node] for node in nodes)
        m, n = outer.dimension**2, inner.dimension**2
        link = self._links[child].reshape(outer.dimension * inner.dimension, -1)
        first, second = (self._free(node, child) for node in nodes)
        gate = link_gate(pairs_of(link, outer.dimension), first, second, length).T
        unit = np.eye(m).ravel()
        closed = gate @ unit / m
        sweep = Sweep(LOSSLESS, blocks=True)
        rest = liouville.chop(np.c_[gate - np.outer(closed, unit), closed])[:, :-1]
        weight = np.sqrt(LINK_RATE * length * spread(link))
        left, right = closed[:, None], unit[None]
        if rest.any():
            b, _, a = array_split(rest, method=DRIVER, cutoff=0.0, sweep=sweep)
            factor = (weight or 1.0) * np.sqrt(m)
            left, right = (
                np.c_[left, b * np.exp(sweep.log_scale) / factor],
                np.r_[right, a * factor],
            )
        parent_side = right.reshape(-1, m, m).transpose(1, 0, 2)
        self._split[key] = parent_side, left.reshape(n, n, -1).transpose(0, 2, 1)
        return self._split[key]

    def start(self, node: int) -> dict[Key, Array]:
        """A sub-bath's initial state, after one site for each link that correlations cross."""
        if self._state is None:
            return {(0, 1): liouville.vector(self.cluster.sites[node].state)[None, None]}
        last = len(self._state) - 1
        crossing: dict[int, list[str]] = {}
        ends, tensors = ["left", "right"], []
        for bond in range(last):
            links = [c for c in self._path(bond, bond + 1) if node in (c, self.parent[c])]
            for child in links:
                crossing.setdefault(child, []).append(f"{bond},{child}")
            if len(links) == 2:
                unit = np.eye(self._state[bond].shape[1])
                tensors.append(qtn.Tensor(unit, [f"{bond},{child}" for child in links]))
            elif links:
                ends[node == bond] = f"{bond},{links[0]}"
        own = qtn.Tensor(liouville.vector(self._state[node]), [*ends, "state"])
        links = sorted(crossing)
        groups = [crossing[child] for child in links]
        loose = [end for end in ("left", "right") if end in ends]
        dense = qtn.tensor_contract(own, *tensors).to_dense(*groups, ["state", *loose])
        sites, bond = {}, 1
        for child, size in zip(links, dense.shape):
            sites[0, 1 + child] = np.eye(bond * size).reshape(bond, size, -1)
            bond *= size
        return sites | {(0, len(self._state) + 1): np.asarray(dense).reshape(bond, 1, -1)}

    def _path(self, a: int, b: int) -> set[int]:
        """The links between two sub-baths."""

        def to_root(node: int) -> set[int]:
            found = set()
            while node in self.parent:
                found.add(node)
                node = self.parent[node]
            return found

        return to_root(a) ^ to_root(b)
