"""Several sites in one compression."""

import os
from collections.abc import Sequence
from itertools import accumulate
from math import prod

import numpy as np

from ...checks import Array
from ...network.arms import ExactArms
from ...network.backend import Tensor
from ...network.histories import Histories, HistoryColumn
from ...network.joined import JoinedKernel
from ...network.sketching import Product, sketch_size
from ...network.timeline import Site
from ..stepped.front import Front, place_of

FLOOR = float(os.environ.get("FLOOR", 1))
WIDEST = int(os.environ.get("WIDEST", 260))
LONG = float(os.environ.get("LONG", 0.45))
CALLS = float(os.environ.get("CALLS", 3e5))


class StridingFront(Front):
    @property
    def strides(self) -> bool:
        return bool(self.gaussian and not self.cumulants and not len(self.timeline.probe_basis))

    def stride(self, step: int, most: int) -> list[Array]:
        """Make at least one step and up to `most`. Returns the state after each."""
        if self.strides and self.timeline.scheme.order is None:
            return self._exact_stride(step, most)
        count = self._taylor_length(step, most) if self.strides and self.legs else 1
        while count > 1:
            if states := self._taylor_stride(step, count):
                return states
            count //= 2
        self.advance(self.timeline.sites(step))
        return [self.state()]

    def _exact_stride(self, step: int, most: int) -> list[Array]:
        slots = self.timeline.scheme.slots
        count = max(1, self._together([slot.arms for slot in slots] * min(most, 6)) // len(slots))
        sites = [site for node in range(step, step + count) for site in self.timeline.sites(node)]
        return self._exact_sites(sites, None)[len(slots) - 1 :: len(slots)]

    def branch(self, sites: Sequence[Site], output: int) -> Array:
        if self.strides and self.timeline.scheme.order is None:
            return self.copy()._exact_sites(sites, output)[-1]
        return self.state_after(sites, output)

    def _together(self, arms: Sequence[ExactArms]) -> int:
        """How many of these sites cost least each, if they share a compression."""
        overhead = 6 + CALLS / sketch_size(max(self.chain.widths)) ** 3
        histories = np.cumprod([float(len(own.differences)) for own in arms])
        return 1 + int(np.argmin((histories + overhead) / np.arange(1, len(arms) + 1)))

    def _exact_sites(self, sites: Sequence[Site], output: int | None) -> list[Array]:
        """The state after each. For an `output` between nodes, the EDM is spoilt."""
        states: list[Array] = []
        while sites:
            count = self._together([site.arms for site in sites])
            new, sites = sites[:count], sites[count:]
            histories, first = Histories([site.arms for site in new]), len(self.legs)
            cores = self._joined([self._entered(site, output) for site in new])
            eta = self._coefficients(range(self.row - count, self.row))
            columns = []
            for k, (core, leg, place) in enumerate(zip(cores, self.legs, self.places)):
                if k >= first:
                    operators = histories.on_new(k - first, eta[k], leg.weights)
                elif place:
                    arms = self.timeline.scheme.slots[place[0]].arms
                    operators = histories.on_exact(arms, eta[k], leg.weights)
                else:
                    operators = histories.on_fused(self.memories[k].variables, eta[k])
                columns.append(HistoryColumn(core, operators, self.backend))
            product = Product(columns, histories.start, histories.end, self.chain.log_scale, self.backend)
            edges = product.states(range(first + 1, len(columns) + 1))
            states += [histories.until(k) @ edge for k, edge in enumerate(edges, 1)]
            if sites or output is None:
                self.chain = product.compressed(self.truncation, max(self.chain.widths))
            if os.environ.get("SHOW"): print(count,self.chain.widths,[len(l.weights) for l in self.legs],flush=True)
        return states

    def _entered(self, site: Site, output: int | None) -> Array:
        """Take note of a new site. Returns its tensor, on which no kernel has acted."""
        assert self.gaussian
        weights, memory = self._entering(site, output)
        self._remember(site.leg(weights), memory, place_of(site))
        self.row = memory.first
        return self.gaussian.bare(site, weights)

    def _joined(self, tensors: Sequence[Array]) -> list[Tensor]:
        """The chain's sites, with these (arms, out, in) in place of the state's."""
        *old, state = self.chain.cores
        first, *rest = (self.backend(tensor.transpose(2, 0, 1)) for tensor in tensors)
        first = (state[:, :, 0] @ first.reshape(len(first), -1)).reshape(-1, *first.shape[1:])
        return [*old, first, *rest]

    def _coefficients(self, rows: range) -> list[Array]:
        return [memory.at(rows) for memory in self.memories]

    def _kernel(self, rows: range) -> JoinedKernel:
        eta = np.stack(self._coefficients(rows), axis=1)
        return JoinedKernel(eta, self.timeline.channels.bounds.ravel(), FLOOR * self.truncation.cutoff)

    def _taylor_length(self, step: int, most: int) -> int:
        assert self.gaussian
        first, width = self.gaussian.schedule.first(step), self.gaussian.schedule.width
        most = min(most, 2 + int(LONG * len(self.legs) ** 0.5))
        kernel = self._kernel(range(first, first + most * width))
        while most > 1 and not kernel.width(most * width, WIDEST):
            most = int(0.9 * most)
        return most

    def _taylor_stride(self, step: int, count: int) -> list[Array]:
        """Nothing, if the kernel is too wide."""
        assert self.gaussian
        trial, first = self.copy(), self.gaussian.schedule.first(step)
        steps = [self.timeline.sites(node) for node in range(step, step + count)]
        cores = self._joined([trial._entered(site, None) for sites in steps for site in sites])
        kernel = trial._kernel(range(first, trial.row))
        variables = slice(1, 1 + 2 * len(self.timeline.channels))
        weights = np.array([leg.weights[variables] for leg in trial.legs])
        if not (columns := kernel.columns(cores, weights, self.backend, 2 * WIDEST)):
            return []
        ends = list(accumulate(map(len, steps), initial=len(self.legs)))[1:]
        product = Product(columns, np.ones(1), np.ones(1), self.chain.log_scale, self.backend)
        self.chain = product.compressed(self.truncation, max(self.chain.widths))
        self.legs, self.memories, self.places = trial.legs, trial.memories, trial.places
        self.row = trial.row
        if os.environ.get("SHOW"): import time; print(f"{time.process_time():.1f}",step,count,[c.shape[1] for c in columns][::-1][::1+len(cores)//15],self.chain.widths[::-1][::1+len(cores)//10],flush=True)
        return [edge[0] for edge in product.states(ends)]
