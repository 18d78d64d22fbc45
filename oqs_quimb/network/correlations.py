"""Correlation tensors of finite baths, as chains over the sites of a run.

    C_Phi = Tr[B_phiN ... B_phi1 Omega]        Eq. (5)

So one sub-bath's chain has its own density matrix on the bond:

    Omega -- B -- B -- ... -- trace
             |    |

A cluster is taken in from its leaves. Each link gets sites of its own, on which the parent's arms
meet the child's. The system's arms stay open, and where two sub-baths share them they are merged by
the picking tensor, as in Eq. (21).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.linalg import expm

from ..checks import Array
from ..model import liouville
from ..model.baths.base import Cluster, SubBath
from .arms import Arms, TermArms
from .backend import Backend, Tensor
from .chain import Chain
from .closing import Row
from .compression import Truncation, compress
from .layer import Layer
from .picking import join_arms, open_arms, passing
from .split import LOSSLESS
from .timeline import Site, Timeline
from .trees import Key, Tree


@dataclass(frozen=True, eq=False)
class Frame:
    """The positions of an EDM: the initial terms, the sites, and the state."""

    timeline: Timeline
    sites: Sequence[Site]
    terms: int

    def arms(self, position: int) -> Arms:
        if 0 < position <= len(self.sites):
            return self.sites[position - 1].arms
        return TermArms(self.timeline.problem.dimension**2 if position else self.terms)

    def __len__(self) -> int:
        return len(self.sites) + 2


LEAST_SCALE = 1 / 16
"""The effect of a state on later arms is an estimate, and is trusted no further than this."""

Sparse = dict[Key, Array]
"""A bath's chain by position, without the sites that it does not touch."""


class Correlations:
    """Builds chains whose arms carry the inverse of `weights`, one vector for each position."""

    def __init__(self, frame: Frame, weights: Sequence[Array], truncation: Truncation) -> None:
        self.frame, self.weights, self.truncation = frame, weights, truncation

    def of_cluster(
        self,
        cluster: Cluster,
        omegas: Sequence[Array] | None,
        enough: Callable[[list[int], int], bool] = lambda widths, product: False,
    ) -> list[Sparse]:
        """One chain, or several with the links between them open.

        Args:
            omegas: Each sub-bath's (terms, d, d) operators, for a correlated start.
            enough: Whether to stop joining, from all bonds and the product of the next two.
        """
        tree = Tree(cluster, self.frame.sites, self.frame.timeline, omegas is None)
        chains = {n: self.of_node(tree, n, omegas[n] if omegas else None) for n in tree.inward}
        widths, joined = {node: width(chain) for node, chain in chains.items()}, set()
        for child in tree.inward[:-1]:
            parent = tree.parent[child]
            if enough(list(widths.values()), widths[child] * widths[parent]):
                break
            wide, narrow = sorted([child, parent], key=lambda node: -widths[node])
            chains[parent] = self.join(chains[wide], chains[narrow], canonical=wide in joined)
            widths[parent] = width(chains[parent])
            joined.add(parent)
            del chains[child], widths[child]
        return list(chains.values())

    def of_node(self, tree: Tree, node: int, omega: Array | None) -> Sparse:
        """One sub-bath alone, with open arms towards the system and along its links."""
        bath = tree.cluster.sites[node]
        chain = tree.start(node) if omega is None else {(0, 0): liouville.vector(omega)[None]}
        chain |= tree.gates(node)
        action = SubBathAction(bath, self.frame.timeline)
        weighted: dict[tuple[int, int], Array] = {}
        for position, site in enumerate(self.frame.sites, 1):
            if (tensor := action(site)) is not None:
                weights = self.weights[position]
                if (key := (id(tensor), id(weights))) not in weighted:
                    weighted[key] = tensor / weights[:, None]
                chain[position, 0] = weighted[key]
        chain = dict(sorted(chain.items()))
        last = next(reversed(chain))
        chain[last] = chain[last] @ liouville.trace(bath.dimension)[:, None]
        return chain

    def join(self, first: Sparse, second: Sparse, canonical: bool) -> Sparse:
        """The product of two chains, summed over the link that they share.

        `first` should have the larger bonds. It is `canonical` if it came from here.
        """
        keys = sorted(first.keys() | second.keys())
        base, layer = _padded(first, keys), []
        for key, own, site in zip(keys, base, _padded(second, keys)):
            if key not in second:
                layer.append(passing(len(site), own.shape[1]).core)
            elif key[1] and key in first:
                layer.append(site[:, :, None])
            else:
                arms = self.frame.arms(key[0])
                layer.append(join_arms(site, arms, self.weights[key[0]], own.shape[1]))
        chain = Chain.of(base)
        if not canonical:
            chain = compress(chain, [], Truncation(LOSSLESS, blocks=True), canonical=False)
        chain = compress(chain, [Layer.of(layer)], self.truncation)
        return _squeezed(dict(zip(keys, chain.scaled_cores())))

    def rows(self, baths: Sequence[Sequence[Sparse]], backend: Backend) -> list[Row]:
        """The chains of each bath, to be contracted with closed arms."""

        def core(site: Array, arms: Arms | None, weights: Array) -> Tensor:
            if arms is None:
                return backend(site if site.shape[1] > 1 else site[:, 0])
            site = site * weights[:, None] if site.shape[1] > 1 else site
            return backend(open_arms(site, arms, weights, weights).core)

        rows: list[Row] = []
        for number, chains in enumerate(baths):
            for chain in chains:
                arms = [None if link else self.frame.arms(position) for position, link in chain]
                cores = mapped(
                    core, list(chain.values()), arms, [self.weights[k] for k, _ in chain]
                )
                rows.append({(*key, number) if key[1] else key: c for key, c in zip(chain, cores)})
        return rows

    def sites(self, chain: Sparse) -> list[Array]:
        """A finished chain at every position, without its weights."""
        sites = _padded(_squeezed(chain), [(position, 0) for position in range(len(self.frame))])
        return mapped(
            lambda site, weights: site * weights[:, None] if site.shape[1] > 1 else site,
            sites,
            self.weights,
        )


T = TypeVar("T")


def mapped(function: Callable[..., T], *columns: Sequence[object]) -> list[T]:
    """`map` that makes one result for arguments that recur, as most sites of a run do."""
    known: dict[tuple[int, ...], T] = {}
    results = []
    for arguments in zip(*columns):
        if (key := tuple(map(id, arguments))) not in known:
            known[key] = function(*arguments)
        results.append(known[key])
    return results


def width(chain: Sparse) -> int:
    return max(map(len, chain.values()))


def gauged(sites: Sequence[Array]) -> list[Array]:
    """The same chain, with each state of a bond scaled to the size of its effect on later arms.

    A first sweep takes all states of a bond as equally important, though only the trace of a weak
    bath is. The scales are powers of two, so that most sites still recur.
    """
    squares, scales = np.ones(1), [np.ones(1)]
    for site in sites[:0:-1]:
        squares = (np.abs(site) ** 2).sum(1) @ squares
        squares = squares / (squares.max() or 1)
        scale = 2 ** np.ceil(np.log2(np.maximum(squares, LEAST_SCALE**2)) / 2)
        scales.append(scales[-1] if np.array_equal(scale, scales[-1]) else scale)
    scales = [np.ones(1), *scales[::-1]]
    return mapped(lambda site, a, b: site / a[:, None, None] * b, sites, scales, scales[1:])


def _padded(chain: Sparse, keys: Sequence[Key]) -> list[Array]:
    sites, idle = [], np.ones((1, 1, 1))
    for key in keys:
        if key in chain and len(idle) != chain[key].shape[2]:
            idle = np.eye(chain[key].shape[2])[:, None]
        sites.append(chain.get(key, idle))
    return sites


def _squeezed(chain: Sparse) -> Sparse:
    """Multiply each link's site that has no arm left into a neighbour."""
    kept: Sparse = {}
    waiting = None
    for key, site in chain.items():
        site = site if waiting is None else np.tensordot(waiting, site, 1)
        waiting = site[:, 0] if key[1] and site.shape[1] == 1 else None
        if waiting is None:
            kept[key] = site
    if waiting is None:
        return kept
    if not kept:
        return {(0, 0): waiting[:, None]}
    last = next(reversed(kept))
    return kept | {last: kept[last] @ waiting}


class SubBathAction:
    """B_phi of one sub-bath at each site, as (earlier, arm, later), or `None` where it is idle.

    Its own evolution joins the innermost channel that it touches, so that a sub-bath with one
    coupling is not split at all.
    """

    def __init__(self, bath: SubBath, timeline: Timeline) -> None:
        partners = timeline.channels.partners(bath.couplings)
        self._action = {c: (liouville.plus(b), liouville.minus(b)) for c, b in partners.items()}
        self._free = liouville.lindbladian(bath.hamiltonian, bath.jumps)
        self._scheme = timeline.scheme
        order = [c for family in timeline.channels.families for c in family if c in partners]
        self._inner = order[-1] if order else None
        self._known: dict[tuple[int | None, str], Array] = {}

    def __call__(self, site: Site) -> Array | None:
        if self._action.keys().isdisjoint(site.arms.channels):
            return None
        key = (site.slot, f"{np.ptp(site.window):.11e}")
        if key not in self._known:
            self._known[key] = liouville.chop(self._tensor(site)).transpose(2, 0, 1)
        return self._known[key]

    def _tensor(self, site: Site) -> Array:
        if self._scheme.order is None or not self._scheme.split:
            free = self._free if self._inner in site.arms.channels else None
            return site.arms.bath_side(self._action, free, site.length)
        tensor = site.arms.bath_side(self._action, None, site.length)
        half = expm(np.ptp(site.window) / 2 * self._free)
        if site.slot == 0:
            tensor = tensor @ half
        return half @ tensor if site.slot == len(self._scheme.slots) - 1 else tensor
