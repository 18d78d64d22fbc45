"""Several sites in one compression, under Gaussian noise.

Their joined kernel is an MPO that quimb applies, unless it is so wide that only its sparse form
will do. The product is then compressed from sketches.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ...checks import Array
from ...network.arms import Arms, ExactArms
from ...network.backend import Tensor
from ...network.chain import Chain
from ...network.compression import compress
from ...network.histories import Histories, HistoryColumn
from ...network.joined import JoinedKernel
from ...network.sketching import Column, Product, sketch_size
from ...network.timeline import Site
from ..stepped.front import Front, place_of

CALLS, FACTORISING = 3e5, 6
"""A site's calls cost as much as CALLS / bond^3 histories, and its two factorisations as these."""

NARROW, HISTORIES = 240, 9
"""quimb applies the MPO while its bond times the EDM's is within the first. Sites then go together
while they have no more histories than the second, as its cores are dense."""

SHORT = 48
"""Up to so many sites, Taylor steps go one by one: there are too few old ones to spare."""

MOST_EXACT = 6
"""No more exact sites than these could pay, at three histories each."""

LENGTH, WIDEST = 0.5, 360
"""Taylor steps go LENGTH times the root of the number of sites at once, if their kernel has no
larger bond than WIDEST. Longer strides visit the far past less often, and the near past at a wider
kernel."""


class StridingFront(Front):
    def stride(self, step: int, most: int) -> list[Array]:
        """Make at least one step and up to `most`. Returns the state after each."""
        slots = self.timeline.scheme.slots
        if self._joins and self.timeline.scheme.order is None:
            count = self._together(_exact(slot.arms for slot in slots * min(most, MOST_EXACT)))
            sites = self._sites(step, max(1, count // len(slots)))
            return [*self._add_exact(sites, None)[len(slots) - 1 : -1 : len(slots)], self.state()]
        count = self._taylor_length(step, most) if self._joins and len(self.legs) > SHORT else 1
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

    def _entered(self, sites: Sequence[Site], output: int | None) -> tuple[list[Tensor], range]:
        """Take note of new sites. Returns the cores with theirs, bare, and their kernels' rows."""
        assert self.gaussian
        *cores, state = self.chain.cores
        first, new = self.gaussian.schedule.rows(sites[0], output)[0], len(cores)
        for site in sites:
            weights, memory = self._entering(site, output)
            self._remember(site.leg(weights), memory, place_of(site))
            cores.append(self.backend(self.gaussian.bare(site, weights).transpose(2, 0, 1)))
        started = state[:, :, 0] @ cores[new].reshape(len(cores[new]), -1)
        cores[new], self.row = started.reshape(-1, *cores[new].shape[1:]), memory.first
        return cores, range(first, self.row)

    def _product(self, columns: Sequence[Column], start: Array, end: Array) -> Product:
        return Product(columns, start, end, self.chain.log_scale, self.backend)

    def _compress(self, product: Product) -> None:
        """A bond will be about what it is, or what the bond of its new age is."""
        bonds = self.chain.widths[1:]
        new = [len(self._identity)] * (len(product.columns) - len(bonds))
        self.chain = product.compressed(self.truncation, np.maximum(bonds + new, new + bonds))

    def _together(self, arms: Sequence[ExactArms]) -> int:
        """How many of these sites cost least each, if they share a compression."""
        histories = np.cumprod([float(len(own.differences)) for own in arms[:MOST_EXACT]])
        count = max(1, int(np.count_nonzero(histories <= HISTORIES)))
        if self._is_narrow(histories[count - 1] + 1):
            return count
        overhead = FACTORISING + CALLS / sketch_size(np.array(self.chain.widths)).max() ** 3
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
            histories, (cores, rows) = Histories(arms[:count]), self._entered(new, output)
            columns = [
                HistoryColumn(core, self._operators(histories, k, old, rows), self.backend)
                for k, core in enumerate(cores)
            ]
            product = self._product(columns, histories.start, histories.end)
            edges = product.states(range(old + 1, len(cores) + 1))
            states += [histories.until(k) @ edge for k, edge in enumerate(edges, 1)]
            if not sites and output is not None:
                break
            if self._is_narrow(len(histories.end)):
                layer = histories.layer(columns, len(self._identity), self.backend)
                chain = Chain.of([*cores, self._identity], self.chain.log_scale)
                self.chain = compress(chain, [layer], self.truncation)
            else:
                self._compress(product)
        return states

    def _operators(self, histories: Histories, k: int, old: int, rows: range) -> Array:
        eta, weights = self.memories[k].at(rows), self.legs[k].weights
        if k >= old:
            return histories.on_new(k - old, eta, weights)
        if place := self.places[k]:
            (arms,) = _exact([self.timeline.scheme.slots[place[0]].arms])
            return histories.on_exact(arms, eta, weights)
        return histories.on_fused(self.memories[k].variables, eta)

    def _taylor_length(self, step: int, most: int) -> int:
        assert self.gaussian
        first, width = self.gaussian.schedule.first(step), self.gaussian.schedule.width
        most = min(most, 1 + int(LENGTH * len(self.legs) ** 0.5))
        if most > 1:
            kernel = self._joined(range(first, first + most * width))
            while most > 1 and not kernel.width(most * width, WIDEST):
                most = int(0.9 * most)
        return most

    def _add_taylor(self, sites: Sequence[Site]) -> list[Array]:
        """The state after each step; none, and no change, if the kernel is too wide."""
        trial, slots = self.copy(), len(self.timeline.scheme.slots)
        cores, rows = trial._entered(sites, None)
        weights = np.array(
            [leg.weights[1 : 1 + self.timeline.channels.bounds.size] for leg in trial.legs]
        )
        factors = trial._fractions[:, None] / weights
        if not (columns := trial._joined(rows).columns(cores, factors, self.backend, 2 * WIDEST)):
            return []
        one = np.ones(1, factors.dtype)
        product = self._product(columns, one, one)
        edges = product.states(range(len(self.legs) + slots, len(cores) + 1, slots))
        self._compress(product)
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


def _exact(arms: Iterable[Arms]) -> list[ExactArms]:
    return [own for own in arms if isinstance(own, ExactArms)]
