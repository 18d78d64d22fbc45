"""One step as a few MPOs, the slices: one for each coupling, and some for the links.

A slice holds terms that commute, and is exact. The symmetric Trotter split

    exp(h L) = exp(h L_1 / 2) ... exp(h L_n) ... exp(h L_1 / 2) + O(h^3)

misses their commutators. Each sub-bath's own evolution joins the innermost slice that touches it.
If only a few sub-baths touch the system, their couplings count as links.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from ...checks import Array
from ...network.layer import Layer
from ...network.links import Pairs, link_gate, pairs_of
from ...network.picking import passing
from ...network.split import NOISE, factorise
from .pictures import Picture

FEW, WIDEST = 2, 32
"""Up to so many sub-baths are linked to the system, if their slices' bond is within the second."""

Link = tuple[int, int, Pairs]
"""Two places, and the Hermitian pairs of the term between them."""

Group = tuple[int, ...] | list[Link]
"""What one slice holds: channels, or links."""


class Slices:
    """The MPOs of a step of any length, in the order in which they act.

    Args:
        spare: The size of an index that the system's site carries along untouched.
    """

    def __init__(self, picture: Picture, spare: int) -> None:
        self._picture, self._spare = picture, spare
        sites, channels = picture.order.sites, picture.timeline.channels
        self._free = [picture.free(site) for site in sites]
        self._sizes = [len(free) for free in self._free]
        own = len(picture.product(np.eye(picture.problem.dimension), np.eye(1)))
        self._sizes.insert(0, own)
        links: list[Link] = [
            (i, j, pairs_of(link, sites[i - 1].dimension)) for i, j, link in picture.order.links
        ]
        coupled = [k for k, site in enumerate(sites, 1) if site.couplings]
        self._partners = [channels.partners(site.couplings) for site in sites]
        self._groups: list[Group] = [*channels.families]
        if not picture.joint:
            self._groups = [(channel,) for family in channels.families for channel in family]
        narrow = all(min(own, self._sizes[k]) ** 2 <= WIDEST for k in coupled)
        if not coupled or (len(coupled) <= FEW and narrow and not picture.order.modes):
            links, self._groups = [(0, k, sites[k - 1].couplings) for k in coupled] + links, []
        self._groups = [*_layered(links)[::-1], *self._groups] or [[]]
        self._home = {k: n for n, group in enumerate(self._groups) for k in self._touched(group)}
        self._known: dict[str, list[Layer]] = {}

    def _touched(self, group: Group) -> list[int]:
        if isinstance(group, tuple):
            return [k for k, partners in enumerate(self._partners, 1) if set(group) & set(partners)]
        return [k for i, j, _ in group for k in (i, j) if k]

    def __call__(self, length: float) -> list[Layer]:
        if (key := f"{length:.11e}") not in self._known:
            last = len(self._groups) - 1
            outer = [self._layer(n, length / 2) for n in range(last)]
            self._known = dict(list(self._known.items())[-8:])
            self._known[key] = [*outer, self._layer(last, length), *outer[::-1]]
        return self._known[key]

    def _layer(self, number: int, length: float) -> Layer:
        group, sizes, last = self._groups[number], self._sizes, len(self._groups) - 1
        free = [np.zeros((sizes[0],) * 2)]
        for k, own in enumerate(self._free, 1):
            is_home = self._home.get(k, last) == number
            free.append(own if is_home else np.zeros_like(own))
        if isinstance(group, tuple):
            picture, baths = self._picture, []
            for site, partners, own in zip(picture.order.sites, self._partners, free[1:]):
                found = ((n, partners[c], own) for n, c in enumerate(group) if c in partners)
                baths.append(next(found, (0, 0 * site.state, own)))
            couplings = [picture.timeline.channels.operators[channel] for channel in group]
            cores = picture.slice(couplings, baths, length)
        else:
            cores = [expm(length * f).T[None, :, :, None] for f in free]
            for i, j, pairs in group:
                cores[i], cores[j] = self._gate(pairs, free[i], free[j], length)
                for k in range(i + 1, j):
                    cores[k] = passing(cores[i].shape[3]).core * cores[k]
        head = np.einsum("st,aiob->asitob", np.eye(self._spare), cores[0])
        return Layer.of(
            [head.reshape(1, self._spare * sizes[0], self._spare * sizes[0], -1), *cores[1:]]
        )

    def _gate(
        self, pairs: Pairs, first: Array, second: Array, length: float
    ) -> tuple[Array, Array]:
        """The cores at the two ends of a link, from the operator Schmidt decomposition."""
        m, n = len(first), len(second)
        gate = link_gate(pairs, first, second, length, self._picture.product)
        u, sizes, v = factorise(gate, "svd")
        kept = sizes > NOISE * sizes[0]
        left, right = u[:, kept] * sizes[kept] / np.sqrt(n), v[kept] * np.sqrt(n)
        return left.reshape(1, m, m, -1), right.reshape(-1, n, n, 1)


def _layered(links: Sequence[Link]) -> list[list[Link]]:
    """Groups within which no two links share a site or overlap."""
    groups: list[list[Link]] = []
    for link in sorted(links, key=lambda link: link[:2]):
        home = next((group for group in groups if group[-1][1] < link[0]), None)
        if home is None:
            groups.append([link])
        else:
            home.append(link)
    return groups
