"""The place of each sub-bath along the MPS, in which the system comes first.

A tree is laid out by a depth-first search, so that few links cross any bond. The order changes the
size of the bonds, and not the problem.
"""

from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ...model.baths.base import Cluster, Environment, SubBath
from .modes import Mode


class Order:
    """The sub-baths and their links, as they lie along the MPS.

    Linked sites stay close, unless a given state of the cluster fixes their order. The modes
    of Gaussian baths come last.

    Attributes:
        clusters: Each with its sites in their new order.
        sites: All of those.
        places: For each of them, its number among the environment's sub-baths and the modes.
        links: (i, j, H_ij) with i < j, where the system is 0 and `sites[0]` is 1.
    """

    def __init__(self, environment: Environment, modes: Sequence[Mode] = ()) -> None:
        self.modes = list(modes)
        self.clusters: list[tuple[Cluster, list[SubBath]]] = []
        self.sites: list[SubBath] = []
        self.places: list[int] = []
        self.links: list[tuple[int, int, Array]] = []
        for cluster in (*environment.clusters, *(Cluster((mode.site,)) for mode in modes)):
            order, first = _depth_first(cluster), len(self.sites)
            self.clusters.append((cluster, [cluster.sites[k] for k in order]))
            self.sites += self.clusters[-1][1]
            self.places += [first + k for k in order]
            places = np.argsort(order).tolist()
            for i, j, link in cluster.links:
                a, b = 1 + first + places[i], 1 + first + places[j]
                sizes = (cluster.sites[i].dimension, cluster.sites[j].dimension) * 2
                swapped = link.reshape(sizes).transpose(1, 0, 3, 2).reshape(link.shape)
                self.links.append((a, b, link) if a < b else (b, a, swapped))


def _depth_first(cluster: Cluster) -> list[int]:
    """From a site that touches the system, the smaller branches first."""
    nodes = range(len(cluster.sites))
    if cluster.state is not None:
        return list(nodes)
    neighbours: list[list[int]] = [[] for _ in nodes]
    for i, j, _ in cluster.links:
        neighbours[i].append(j)
        neighbours[j].append(i)
    order: list[int] = []
    for root in sorted(nodes, key=lambda k: not cluster.sites[k].couplings):
        if root in order:
            continue
        outward, children = [root], {}
        for node in outward:
            children[node] = [k for k in neighbours[node] if k not in children]
            outward += children[node]
        branches: dict[int, list[int]] = {}
        for node in outward[::-1]:
            own = sorted((branches.pop(child) for child in children[node]), key=len)
            branches[node] = [node, *(k for branch in own for k in branch)]
        order += branches[root]
    return order
