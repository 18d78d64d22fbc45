"""Strides: several sites in one compression, under Gaussian noise.

Gaussian kernels commute, so Eq. (8) for n sites has one joined kernel:

    rho^Phi(t + n) = (K_n ... K_1) S_n ... S_1 rho^Phi(t).

If that is narrow, quimb zips it up as an MPO. A wide one stays a network of picking and kernel
tensors, which quimb compresses from random sketches. The states on the way are read before the cut.
`python -m benchmarks march --paper` times the choices below.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ...checks import Array
from ...network.arms import Arms, ExactArms
from ...network.chain import Chain
from ...network.closing import closed_edges
from ...network.compression import compress
from ...network.histories import Histories
from ...network.joined import JoinedKernel
from ...network.layer import Layer, Picked, WideLayer
from ...network.picking import passing
from ...network.sketching import compress_wide, sketch_size
from ...network.timeline import Site
from ..stepped.front import Front, place_of

CALLS, FACTORISING = 3e5, 6
"""A site's calls cost as much as CALLS / bond^3 histories, and its two factorisations as these."""

NARROW, HISTORIES = 240, 9
"""A kernel is narrow while its bond times the EDM's is within the first. Sites then go together
while they have no more histories than the second, as its cores are dense."""

SHORT = 48
"""Up to so many sites, Taylor steps go one by one: there are too few old ones to spare."""

MOST_EXACT = 6
"""No more exact sites than these could pay, at three histories each."""

LENGTH, WIDTH, WIDEST = 0.7, 8, 360
"""Taylor steps go LENGTH times the root of the number of sites at once, if their kernel's bond is
within WIDTH times that root, and within WIDEST. Longer strides visit the far past less often, and
the near past at a wider kernel."""

SHORTER, MOST_HELD = 0.9, 6e7
"""Too wide a stride is tried again at this share of its length. It is halved if its sketches would
hold more than so many numbers."""

EXACT_GROWTH, TAYLOR_GROWTH = (1.08, 3), 40
"""In one stride a bond is expected to grow: under exact sites by this factor and so many more, and
under Taylor sites by 1, and by this multiple of their share of all sites. More room costs time at
every site, and less has sketches made again."""


class StridingFront(Front):
    """A front that can add several sites at once."""

    def stride(self, step: int, most: int) -> list[Array]:
        """Make at least one step and up to `most`. Returns the state after each."""
        slots = self.timeline.scheme.slots
        if self._joins and self.timeline.scheme.order is None:
            count = self._together(_exact(slot.arms for slot in slots * min(most, MOST_EXACT)))
            sites = self._sites(step, max(1, count // len(slots)))
            return [*self._add_exact(sites, None)[len(slots) - 1 : -1 : len(slots)], self.state()]
        is_long = len(self.legs) > SHORT and all(self.places)
        count = self._taylor_length(step, most) if self._joins and is_long else 1
        while count > 1:
            if states := self._add_taylor(self._sites(step, count)):
                return [*states[:-1], self.state()]
            count //= 2
        self.advance(self.timeline.sites(step))
        return [self.state()]

    def branch(self, sites: Sequence[Site], output: int) -> Array:
        """As `state_after`, with the layers of `stride`."""
        if self._joins and self.timeline.scheme.order is None:
            return self.copy()._add_exact(sites, output)[-1]
        return self.state_after(sites, output)

    @property
    def _joins(self) -> bool:
        return bool(self.gaussian and not self.cumulants and not len(self.timeline.probe_basis))

    def _sites(self, step: int, count: int) -> list[Site]:
        return [site for node in range(step, step + count) for site in self.timeline.sites(node)]

    def _entered(self, sites: Sequence[Site], output: int | None) -> tuple[Chain, range]:
        """Take note of new sites. Returns the chain with them, bare, and their kernels' rows."""
        assert self.gaussian
        *cores, state = self.chain.cores
        first, new = self.gaussian.schedule.rows(sites[0], output)[0], len(cores)
        for site in sites:
            weights, memory = self._entering(site, output)
            self._remember(site.leg(weights), memory, place_of(site))
            cores.append(self.backend(self.gaussian.bare(site, weights).transpose(2, 0, 1)))
        started = state[:, :, 0] @ cores[new].reshape(len(cores[new]), -1)
        cores[new], self.row = started.reshape(-1, *cores[new].shape[1:]), memory.first
        return Chain.of([*cores, self._identity], self.chain.log_scale), range(first, self.row)

    def _compress_wide(self, chain: Chain, picked: Sequence[Picked], blocks: int = 1) -> None:
        """A bond will be about what it is, or what the bond of its new age is."""
        bonds = self.chain.widths[1:]
        new = [len(self._identity)] * (chain.L - self.chain.L)
        expected = np.maximum(bonds + new, new + bonds)
        if self.timeline.scheme.order is None:
            expected = _grown(expected)
        else:
            expected += 1 + TAYLOR_GROWTH * len(new) // chain.L
        self.kernel = layer = WideLayer.picked(picked, self.backend)
        self.chain = compress_wide(chain, layer, blocks, self.truncation, expected, self.backend)

    def _together(self, arms: Sequence[ExactArms]) -> int:
        """How many of these sites cost least each, if they share a compression."""
        histories = np.cumprod([float(len(own.differences)) for own in arms[:MOST_EXACT]])
        count = max(1, int(np.count_nonzero(histories <= HISTORIES)))
        if self._is_narrow(histories[count - 1] + 1):
            return count
        size = sketch_size(_grown(np.array(self.chain.widths))).max()
        overhead = FACTORISING + CALLS / size**3
        return 1 + int(np.argmin((histories + overhead) / np.arange(1, len(histories) + 1)))

    def _is_narrow(self, width: float) -> bool:
        return width * max(self.chain.widths) <= NARROW

    def _add_exact(self, sites: Sequence[Site], output: int | None) -> list[Array]:
        """The state after each site. For an `output` between nodes, the EDM is left unfinished."""
        states: list[Array] = []
        while sites:
            arms, old = _exact(site.arms for site in sites), len(self.legs)
            count = self._together(arms)
            new, sites = sites[:count], sites[count:]
            histories, (chain, rows) = Histories(arms[:count]), self._entered(new, output)
            picked = [self._picked(histories, k, old, rows) for k in range(len(self.legs))]
            picked = histories.layer(picked, len(self._identity))
            edges = closed_edges(chain, picked[:-1], old, self.backend)
            states += [histories.until(k) @ edge for k, edge in enumerate(edges, 1)]
            if not sites and output is not None:
                break
            if self._is_narrow(len(histories.end)):
                self.kernel = layer = Layer.picked(picked, "KERNEL", self.backend)
                self.chain = compress(chain, [layer], self.truncation)
            else:
                self._compress_wide(chain, picked, len(histories.end) // 2)
        return states

    def _picked(self, histories: Histories, k: int, old: int, rows: range) -> Picked:
        """Site k of the joined kernel. The first `old` sites were there before the stride."""
        eta, weights = self.memories[k].at(rows), self.legs[k].weights
        if k >= old:
            return histories.on_new(k - old, eta, weights)
        if place := self.places[k]:
            (arms,) = _exact([self.timeline.scheme.slots[place[0]].arms])
            return histories.on_exact(arms, eta, weights)
        return histories.on_fused(self.memories[k].variables, eta)

    def _taylor_length(self, step: int, most: int) -> int:
        """How many steps, up to `most`, should go together."""
        assert self.gaussian
        first, width = self.gaussian.schedule.first(step), self.gaussian.schedule.width
        root = len(self.legs) ** 0.5
        most, widest = min(most, 1 + int(LENGTH * root)), min(WIDEST, int(WIDTH * root))
        if most > 1:
            kernel = self._joined(range(first, first + most * width))
            while most > 1 and not kernel.width(most * width, widest):
                most = int(SHORTER * most)
        return most

    def _add_taylor(self, sites: Sequence[Site]) -> list[Array]:
        """The state after each step; none, and no change, if the kernel is too wide."""
        self.kernel = None  # so that two wide ones are not held at once
        trial, slots = self.copy(), len(self.timeline.scheme.slots)
        chain, rows = trial._entered(sites, None)
        kernel = trial._joined(rows).sites(2 * WIDEST)
        if not kernel or sum(map(len, kernel)) * max(self.chain.widths) ** 2 > MOST_HELD:
            return []
        # Each factor c goes into the picking tensor, which keeps the wide kernel tensor real.
        picked, table = [], sites[0].arms.picking[:, : kernel[0].shape[1]]
        for tensor, leg, fraction in zip(kernel, trial.legs, trial._fractions):
            picking = fraction * table * leg.weights[:, None, None] / leg.weights
            picking[:, 0] = table[:, 0]
            picked.append(Picked(tensor, picking))
        edges = closed_edges(chain, picked, len(self.legs), self.backend)[slots - 1 :: slots]
        self._compress_wide(chain, [*picked, passing(1, len(self._identity))])
        self.legs, self.memories, self.places = trial.legs, trial.memories, trial.places
        self.row = trial.row
        return [edge[0] for edge in edges]

    @property
    def _fractions(self) -> Array:
        """Each site's factor c of 1 + c eps H. Without these the kernel is real."""
        slots = self.timeline.scheme.slots
        return np.array([slots[place[0]].fraction for place in self.places if place])

    def _joined(self, rows: range) -> JoinedKernel:
        assert self.gaussian
        own, later = self._fractions, self.gaussian.schedule.fractions[rows]
        eta = np.stack([memory.at(rows) for memory in self.memories], axis=1)
        sizes = self.timeline.channels.bounds.ravel() * np.abs(own).max()
        return JoinedKernel(
            (eta / np.outer(later, own)[:, :, None]).real, sizes, self.truncation.cutoff
        )


def _grown(bonds: Array) -> Array:
    factor, more = EXACT_GROWTH
    return factor * bonds + more


def _exact(arms: Iterable[Arms]) -> list[ExactArms]:
    return [own for own in arms if isinstance(own, ExactArms)]
