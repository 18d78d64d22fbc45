"""An EDM that grows by one site at a time, under Gaussian noise and noise of any cumulants."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace

import numpy as np
from autoray import do

from ...checks import Array
from ...network.backend import Backend, to_numpy
from ...network.closing import close
from ...network.compression import Chain, Truncation, compress, multiply
from ...network.cumulants import CumulantKernel, Place
from ...network.gaussian import NO_MEMORY, GaussianKernel, Memory
from ...network.legs import Leg, end_leg, legs_from_text, legs_to_text
from ...network.picking import open_arms, passing
from ...network.split import Sweep
from ...network.timeline import Site, Timeline
from ..march import fusion

Weigh = Callable[[Site, float], Array]
"""(channels, 2) weights of a single S^- and S^+ at a site, given its largest Gaussian eta."""

LONGEST, LARGEST_PRODUCT, MOST_ARMS = 3, 200, 40
"""A fused site spans at most LONGEST times its age, and is made from and into so many arms."""

FINER = 0.25
"""The cutoff on a fused site's arms, as a multiple of that on bonds."""


class Front:
    """The chain has one site for each of `legs`, and then one for the state.

    Args:
        start: The initial state's components, as (terms, components) if it is to have a leg.
        branching: Whether outputs between nodes will be asked for.
    """

    def __init__(
        self,
        timeline: Timeline,
        start: Array,
        weigh: Weigh,
        truncation: Truncation,
        backend: Backend,
        branching: bool,
    ) -> None:
        self.timeline, self.truncation, self.backend = timeline, truncation, backend
        self._weigh = weigh
        environment = timeline.problem.environment
        noises, exact = environment.gaussian, timeline.scheme.order is None
        self.gaussian = GaussianKernel(timeline, noises, branching) if noises else None
        # A kernel's error is the same at every step, and so adds up.
        finer = Truncation(truncation.cutoff / 50, guard=truncation.guard)
        self.cumulants = [
            CumulantKernel(noise, timeline.channels, exact, finer) for noise in environment.cumulant
        ]
        self.kernel_work = finer
        size = start.shape[-1]
        self._identity = backend(np.eye(size)[:, :, None])
        self.legs: list[Leg] = []
        self.memories: list[Memory] = []
        self.places: list[tuple[int, float] | None] = []
        self.chain = Chain([backend(start.reshape(1, -1, 1))])
        self.row = 0
        self._rows_per_step = (
            len(self.gaussian.schedule.windows) / timeline.steps if self.gaussian else 1
        )
        if start.ndim == 2:
            self.chain = Chain([backend(start[None]), self._identity])
            self._remember(end_leg("initial", 0, 0.0, np.ones(len(start))), NO_MEMORY, None)

    def copy(self) -> "Front":
        other = copy(self)
        other.chain, other.legs = self.chain.copy(), list(self.legs)
        other.truncation = copy(self.truncation)
        other.memories, other.places = list(self.memories), list(self.places)
        return other

    def state(self) -> Array:
        return close(self.chain, [leg.closing for leg in self.legs], self.backend)

    def ended(self, node: int) -> tuple[Chain, list[Leg]]:
        """The chain and legs of the whole EDM, if it stands at that node."""
        front, timeline = self.copy(), self.timeline
        ending = timeline.kick(node)
        if node == timeline.steps:
            ending = timeline.ending()
            for site in timeline.sites(node):
                front.add(site)
        last = self.backend(ending.T[:, :, None])
        front.chain.sites[-1] = do("tensordot", front.chain.sites[-1][:, :, 0], last, 1)
        leg = end_leg("state", node, float(timeline.nodes[node]), np.ones(len(ending)))
        return front.chain, [*front.legs, leg]

    def add(self, site: Site, output: int | None = None, final: bool = False) -> list[list[Array]]:
        """Append a site and apply its kernels. Returns the layers that did so.

        Args:
            output: The output between nodes that this site leads to, if it is on a branch.
            final: Only `state` will be asked for after this, so nothing needs compressing.
        """
        gaussian = self.gaussian if site.kind == "arms" else None
        kernels = [kernel for kernel in self.cumulants if kernel.touches(site.arms)]
        memory, eta, layer = NO_MEMORY, 0.0, [site.tensor[None]]
        if gaussian:
            row, end = gaussian.schedule.rows(site, output)
            self.row = row + len(site.arms.channels)
            future = gaussian.future(site, self.row, end)
            layer = gaussian.layer(
                self.memories, [len(leg.weights) for leg in self.legs], site, row
            )
            eta = np.abs(future).max(initial=0) or np.abs(gaussian.own(site)).max()
        weights = site.arms.weights(self._weigh(site, eta))
        new = (layer[-1] * weights[:, None, None]).transpose(0, 3, 1, 2)
        layer[-1] = new.reshape(*new.shape[:2], -1, 1)
        if gaussian:
            memory = Memory(site.arms.all_variables * weights[:, None] / weights, future, self.row)
            self._apply(layer, final and not kernels)
        else:
            self.chain.sites[-1] = multiply(self.backend(layer[0]), self.chain.sites[-1])
        grown = self.chain.sites[-1]
        self.chain.sites[-1:] = [grown.reshape(len(grown), len(weights), -1), self._identity]
        place = None if site.slot is None else (site.slot, float(np.ptp(site.window)))
        self._remember(site.leg(weights), memory, place)
        layers = [layer]
        for kernel in kernels:
            layers.append(self._cumulant_layer(kernel))
            self._apply(layers[-1], final and kernel is kernels[-1])
        return layers

    def _remember(self, leg: Leg, memory: Memory, place: tuple[int, float] | None) -> None:
        self.legs.append(leg)
        self.memories.append(memory)
        self.places.append(place)

    def _apply(self, layer: list[Array], final: bool) -> None:
        if final:
            closed = [leg.closing for leg in self.legs][: len(layer) - 1]
            layer = [(c @ w)[:, :, None] for c, w in zip(closed, layer)] + layer[-1:]
            sites = map(multiply, map(self.backend, layer), self.chain.sites)
            self.chain = Chain(list(sites), self.chain.log_scale)
            self.legs = [replace(leg, weights=np.ones(1)) for leg in self.legs]
        else:
            self.chain = compress(self.chain, list(map(self.backend, layer)), self.truncation)

    def _cumulant_layer(self, kernel: CumulantKernel) -> list[Array]:
        slots, now = self.timeline.scheme.slots, self.legs[-1].window[0]
        places = {}
        for k, (leg, place) in enumerate(zip(self.legs, self.places)):
            if place and kernel.touches((slot := slots[place[0]]).arms):
                start, size = self.timeline.nodes[leg.steps[0]], place[1] / np.ptp(slot.window)
                if now - size - (start + size) < (kernel.noise.memory or np.inf):
                    end = start + size if leg.steps[0] == self.legs[-1].steps[0] else None
                    step = (start, end or self.timeline.nodes[leg.steps[0] + 1])
                    places[k] = Place(slot.arms, size * slot.fraction, step)
        sites = dict(zip(places, kernel.sites(list(places.values()))))
        layer, bond = [], 1
        for k, leg in enumerate(self.legs):
            if k in sites:
                layer.append(open_arms(sites[k], places[k].arms, leg.weights, leg.weights))
            else:
                layer.append(passing(bond, len(leg.weights)))
            bond = layer[-1].shape[3]
        return [*layer, passing(1, len(self._identity))]

    def forget(self, now: float) -> None:
        """Close the oldest arms, once every bath's memory of them has run out."""
        while (
            self.timeline.problem.environment.noises
            and len(self.legs) > 1
            and self.legs[0].kind != "probe"
        ):
            if now - self.legs[0].window[1] < self.timeline.problem.environment.memory * (1 - 1e-9):
                break
            closed = self.backend(self.legs[0].closing) @ self.chain.sites[0][0]
            first = do("tensordot", closed, self.chain.sites[1], 1)[None]
            size = float(abs(first).max()) or 1.0
            self.chain.sites[:2] = [first / size]
            self.chain.log_scale += np.log(size)
            del self.chain.values[1:2], self.legs[0], self.memories[0], self.places[0]

    def fuse(self, step: int) -> None:
        """After `step` steps, fuse neighbours that are old enough, or review their arms."""
        k = len(self.legs) - 1
        while k >= 0:
            leg, memory = self.legs[k], self.memories[k]
            age, arms = step - leg.steps[1], len(leg.weights)
            if (
                k
                and age >= memory.retry
                and leg.steps[1] - self.legs[k - 1].steps[0] < LONGEST * age
                and arms * len(self.legs[k - 1].weights) <= LARGEST_PRODUCT
            ):
                if self._fuse(k - 1, k + 1, step):
                    k -= 1
                else:
                    self.memories[k] = replace(memory, retry=int(1.5 * age) + 1)
            elif arms > 6 and age > 2 * memory.reviewed and not self._fuse(k, k + 1, step):
                self.memories[k] = replace(memory, reviewed=age)
            k -= 1

    def _fuse(self, start: int, stop: int, step: int) -> bool:
        legs, memories = self.legs[start:stop], self.memories[start:stop]
        if not self.gaussian or not any(memory.ahead(self.row).any() for memory in memories):
            return False
        site, *rest = map(to_numpy, self.chain.sites[start:stop])
        for other in rest:
            site = np.tensordot(site, other, 1).reshape(len(site), -1, other.shape[2])
        age, sweep = step - legs[-1].steps[1], Sweep(self.truncation.cutoff * FINER)
        lags = age + np.arange(max(len(m.ahead(self.row)) for m in memories)) / self._rows_per_step
        fused = fusion.fuse(site, self.chain.values[start], memories, self.row, lags, sweep)
        self.truncation.record(sweep)
        self.truncation.splits += 3
        if fused is None or fused[0].shape[1] > max(MOST_ARMS, len(legs[0].weights)):
            return False
        site, variables, future = fused
        names = ("1", *(f"mode{k}" for k in range(1, site.shape[1])))
        steps, window = (
            (legs[0].steps[0], legs[-1].steps[1]),
            (legs[0].window[0], legs[-1].window[1]),
        )
        self.chain.sites[start:stop] = [self.backend(site)]
        del self.chain.values[start + 1 : stop]
        self.legs[start:stop] = [Leg("fused", "FUSED", steps, window, names, np.ones(len(names)))]
        count = sum(memory.count for memory in memories)
        self.memories[start:stop] = [Memory(variables, future, self.row, count, age)]
        self.places[start:stop] = [None]
        return True

    def to_arrays(self) -> dict[str, Array]:
        arrays = self.chain.to_arrays() | {"legs": legs_to_text(self.legs)}
        for k, memory in enumerate(self.memories):
            row = max(memory.first, self.row)
            arrays[f"variables{k}"], arrays[f"future{k}"] = memory.variables, memory.ahead(row)
        counts = [[max(m.first, self.row), m.count, m.reviewed, m.retry] for m in self.memories]
        places = [place or (-1, 0.0) for place in self.places]
        return arrays | {
            "counts": np.array(counts, int),
            "places": np.array(places, float),
            "account": self.truncation.to_array(),
            "kernel_account": self.kernel_work.to_array(),
        }

    def restore(self, arrays: Mapping[str, Array]) -> None:
        self.legs = legs_from_text(arrays["legs"])
        self.chain = Chain.from_arrays(arrays, len(self.legs) + 1, self.backend)
        self.memories = [
            Memory(arrays[f"variables{k}"], arrays[f"future{k}"], *counts)
            for k, counts in enumerate(arrays["counts"].tolist())
        ]
        self.places = [(int(slot), size) if slot >= 0 else None for slot, size in arrays["places"]]
        self.truncation.restore(arrays["account"])
        self.kernel_work.restore(arrays["kernel_account"])
