"""An EDM that grows by one site at a time, under Gaussian noise and noise of any cumulants.

    rho^Phi(t) = K S rho^Phi(t - 1)        Eq. (8)

    |      |     | |
    K ---- K ---- S        The kernel's last site holds the new system tensor. It gives out the
    |      |      |        new arm and the state.
    A ---- A -- state

Arms that are older than the baths' memory are closed, which bounds the bond as in Eq. (18).
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from math import prod
from typing import Self

import numpy as np
from autoray import do

from ...checks import Array
from ...network.backend import Backend, Tensor
from ...network.chain import Chain
from ...network.closing import as_row, close, read
from ...network.compression import Truncation, compress
from ...network.cumulants import CumulantKernel, Place
from ...network.gaussian import NO_MEMORY, GaussianKernel, Memory
from ...network.layer import Layer, Picked, WideLayer
from ...network.legs import Leg, end_leg, legs_from_text, legs_to_text
from ...network.picking import open_arms, passing
from ...network.timeline import Site, Timeline

Weigh = Callable[[Site, float], Array]
"""(channels, 2) weights of a single S^- and S^+ at a site, given its largest Gaussian eta."""

COMPRESSED, CLOSED = 4, 81
"""Layers are compressed, or closed, together while the product of their bonds is within this."""

KERNEL_FINER = 50
"""A kernel's error is the same at every step, and adds up. So it is cut this much finer."""


def place_of(site: Site) -> tuple[int, float] | None:
    """Its slot, and the length of its window."""
    return None if site.slot is None else (site.slot, site.window[1] - site.window[0])


class Front:
    """An EDM up to the present step, and what later kernels need to know of its sites.

    The chain has one site for each of `legs`, and then one for the state.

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
        finer = Truncation(truncation.cutoff / KERNEL_FINER)
        self.cumulants = [
            CumulantKernel(noise, timeline.channels, exact, finer) for noise in environment.cumulant
        ]
        self.kernel_work = finer
        size = start.shape[-1]
        self._identity = backend(np.eye(size)[:, :, None])
        self.legs: list[Leg] = []
        self.memories: list[Memory] = []
        self.places: list[tuple[int, float] | None] = []
        self.chain = Chain.of([backend(start.reshape(1, -1, 1))])
        self.kernel: Layer | WideLayer | None = None
        self.row = 0
        self._waiting: list[Layer] = []
        if start.ndim == 2:
            self.chain = Chain.of([backend(start[None]), self._identity])
            self._remember(end_leg("initial", 0, 0.0, np.ones(len(start))), NO_MEMORY, None)

    def copy(self) -> Self:
        other = copy(self)
        other.chain = self.chain.copy()
        other.legs, other.truncation = list(self.legs), copy(self.truncation)
        other.memories, other.places = list(self.memories), list(self.places)
        return other

    def state(self) -> Array:
        return close(self.chain, [leg.closing for leg in self.legs], self.backend)

    def state_after(self, sites: Sequence[Site], output: int) -> Array:
        """The state at an output between nodes, to which these sites lead. The EDM stays."""
        branch = self.copy()
        for site in sites:
            branch._add(site, output, CLOSED)
        branch._part()
        closings = [leg.closing for leg in branch.legs]
        rows = list(map(as_row, branch._waiting))
        return read(branch.chain, rows, closings, [len(closings)], self.backend)[0]

    def ended(self, node: int) -> tuple[Chain, list[Leg]]:
        """The chain and legs of the whole EDM, if it stands at that node."""
        front, timeline = self.copy(), self.timeline
        ending = timeline.kick(node)
        if node == timeline.steps:
            ending = timeline.ending()
            front.advance(timeline.sites(node))
        front._follow(ending)
        leg = end_leg("state", node, float(timeline.nodes[node]), np.ones(len(ending)))
        return front.chain, [*front.legs, leg]

    def advance(self, sites: Sequence[Site]) -> list[list[Picked]]:
        """Append the sites and apply their kernels. Returns the layers that did so."""
        layers = [layer for site in sites for layer in self._add(site, None, COMPRESSED)]
        self._settle()
        return layers

    def _add(self, site: Site, output: int | None, widest: int) -> list[list[Picked]]:
        if self.gaussian and site.kind == "arms":
            weights, memory = self._entering(site, output)
            self.row, slots = memory.first, self.timeline.scheme.slots
            olds = [
                (old, slots[place[0]].arms if place else None, leg.weights)
                for old, place, leg in zip(self.memories, self.places, self.legs)
            ]
            row = self.row - len(site.arms.channels)
            layers = [self.gaussian.layer(olds, site, row, weights)]
            self._queue(layers[0], widest)
        else:
            weights, memory = site.arms.weights(self._weigh(site, 0.0)), NO_MEMORY
            tensor = (site.tensor * weights[:, None, None]).reshape(-1, len(self._identity))
            layers = [[Picked(np.ones((1, 1, 1)), tensor[:, None])]]
            self._settle()
            self._follow(tensor)
            if not (self.gaussian or self.cumulants or self.timeline.readout):
                self.kernel = Layer.picked(layers[0], "KERNEL", self.backend)
        self._remember(site.leg(weights), memory, place_of(site))
        for kernel in self.cumulants:
            if kernel.touches(site.arms):
                layers.append(self._cumulant_layer(kernel))
                self._queue(layers[-1], widest)
        return layers

    def _entering(self, site: Site, output: int | None) -> tuple[Array, Memory]:
        """The weights of a new site under Gaussian noise, and what the future sees of it."""
        assert self.gaussian
        row, end = self.gaussian.schedule.rows(site, output)
        row += len(site.arms.channels)
        future = self.gaussian.future(site, row, end)
        eta = np.abs(future).max(initial=0) or np.abs(self.gaussian.own(site)).max()
        weights = site.arms.weights(self._weigh(site, eta))
        return weights, Memory(site.arms.all_variables * weights[:, None] / weights, future, row)

    def _remember(self, leg: Leg, memory: Memory, place: tuple[int, float] | None) -> None:
        self.legs.append(leg)
        self.memories.append(memory)
        self.places.append(place)

    def _follow(self, matrix: Array) -> None:
        """Multiply the state's leg by a matrix."""
        last = self.chain.cores[-1][:, :, 0] @ self.backend(matrix.T)
        self.chain.splice(self.chain.L - 1, self.chain.L, [last[:, :, None]])

    def _queue(self, sites: Sequence[Picked], widest: int) -> None:
        """Let a layer wait, to be compressed together with the next ones."""
        self.kernel = layer = Layer.picked(sites, "KERNEL", self.backend)
        if prod(other.width for other in [*self._waiting, layer]) > widest:
            self._settle()
        self._part()
        self._waiting = [*self._waiting, layer]

    def _settle(self) -> None:
        if self._waiting:
            self.chain, self._waiting = compress(self.chain, self._waiting, self.truncation), []
        self._part()

    def _part(self) -> None:
        """The newest arms arrive on one leg with the state. Give the state a site of its own."""
        length, size = self.chain.L, len(self._identity)
        if length > len(self.legs):
            return

        def parted(core: Tensor) -> Tensor:
            return core.reshape(*core.shape[:-2], -1, size)

        if not self._waiting:
            self.chain.splice(length - 1, length, [parted(self.chain.cores[-1]), self._identity])
            return
        empty, (*earlier, last) = self.backend(np.ones((1, 1, 1))), self._waiting
        self.chain.splice(length - 1, length, [self.chain.cores[-1], empty])
        self._waiting = [
            *(Layer.of([*layer.cores, empty[None]]) for layer in earlier),
            Layer.of([*last.cores[:-1], parted(last.cores[-1]), self._identity[:, None]]),
        ]

    def _cumulant_layer(self, kernel: CumulantKernel) -> list[Picked]:
        slots, now = self.timeline.scheme.slots, self.legs[-1].window[0]
        places = {}
        for k, (leg, place) in enumerate(zip(self.legs, self.places)):
            if not place or not kernel.touches(slots[place[0]].arms):
                continue
            slot, step = slots[place[0]], leg.steps[0]
            start, size = self.timeline.nodes[step], place[1] / np.ptp(slot.window)
            if now - size - (start + size) < (kernel.noise.memory or np.inf):
                is_newest = step == self.legs[-1].steps[0]
                end = start + size if is_newest else self.timeline.nodes[step + 1]
                places[k] = Place(slot.arms, size * slot.fraction, (start, end))
        sites = dict(zip(places, kernel.sites(list(places.values()))))
        layer, bond = [], 1
        for k, leg in enumerate(self.legs):
            if k in sites:
                layer.append(open_arms(sites[k], places[k].arms, leg.weights, leg.weights))
            else:
                layer.append(passing(bond, len(leg.weights)))
            bond = layer[-1].bath.shape[2]
        return [*layer, passing(1, len(self._identity))]

    def forget(self, now: float) -> None:
        """Close the oldest arms, once every bath's memory of them has run out."""
        environment = self.timeline.problem.environment
        while environment.noises and len(self.legs) > 1 and self.legs[0].kind != "probe":
            if now - self.legs[0].window[1] < environment.memory * (1 - 1e-9):
                break
            closed = self.backend(self.legs[0].closing) @ self.chain.cores[0][0]
            first = do("tensordot", closed, self.chain.cores[1], 1)[None]
            size = float(abs(first).max()) or 1.0
            self.chain.splice(0, 2, [first / size], size)
            del self.legs[0], self.memories[0], self.places[0]

    def stands_at(self, node: int) -> bool:
        """Whether a restored EDM ends at that node, and remembers the rows that follow it."""
        rows = len(self.gaussian.schedule.windows) if self.gaussian else 0
        ends = [memory.first + len(memory.future) for memory in self.memories if len(memory.future)]
        whole = self.timeline.problem.environment.memory >= self.timeline.problem.duration
        if ends and (max(ends) > rows or (whole and max(ends) < rows)):
            return False
        time = max((leg.window[1] for leg in self.legs), default=0.0)
        return bool(np.isclose(time, self.timeline.nodes[node], rtol=1e-9, atol=0))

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
