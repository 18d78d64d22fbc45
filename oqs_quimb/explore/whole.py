"""The network of a whole run, or of one step, with nothing compressed.

       delta0   delta0
         |        |
         P - B -- P - B       one layer for each kernel or sub-bath
         |        |
rho0 --- S ------ S --- state
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count, pairwise

import numpy as np

from .. import checks
from ..checks import Array
from ..methods.stack.method import Stack
from ..methods.stack.starts import Start
from ..methods.stepped.scales import Scales
from ..model import liouville
from ..model.baths.base import Baths
from ..model.names import ARM, BOND, SITE
from ..model.problem import pose
from ..model.rewriting import with_sinks
from ..model.states import StateLike
from ..model.system import System
from ..network.compression import Truncation
from ..network.contraction import Network
from ..network.correlations import Correlations, Frame
from ..network.cumulants import CumulantKernel, Place
from ..network.gaussian import GaussianKernel, Memory
from ..network.timeline import Site, Timeline
from ..network.trees import Key, Tree

EXACT, MOST_STEPS = 1e-14, 200


def whole_network(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    *,
    step: float,
    steps: int,
    order: int | None = None,
    closed: bool = True,
) -> Network:
    """The system's sites, the picking tensors and every kernel or correlation tensor of a run.

    Args:
        step: The time step; shorter where pulses call for it.
        steps: The run ends at this multiple of `step`.
        order: `None` for exact sites, or the order of a Taylor step.
        closed: Whether closing tensors end the arms. If not, the network is the EDM.
    """
    method = Stack(step, cutoff=0.0, order=order)
    if checks.integer(steps, "steps", 1) > MOST_STEPS:
        raise ValueError(f"steps must be at most {MOST_STEPS} without compression, but is {steps}")
    scales = Scales(with_sinks(pose(system, baths, initial_state, [step * steps])))
    if scales.problem.environment.fermions:
        raise ValueError("a network over time cannot hold fermion baths: use solve, with Fold")
    return _whole(method._timeline(scales, readout=False), closed)


def _whole(timeline: Timeline, closed: bool) -> Network:
    problem, sites = timeline.problem, list(timeline)
    start = Start(problem)
    rows = start.rows if start.correlated else liouville.vector(problem.state)[None]
    builder = _Builder(Frame(timeline, sites, len(rows)), rows, start.correlated)
    for kernel in _kernels(timeline, sites):
        builder.layer({(position, 0): site for position, site in kernel.items()}, "KERNEL")
    unit = [np.ones(len(builder.frame.arms(k))) for k in range(len(builder.frame))]
    correlations = Correlations(builder.frame, unit, Truncation(EXACT))
    for index, cluster in enumerate(problem.environment.clusters):
        tree, omegas = Tree(cluster, sites, timeline, not start.correlated), start.omegas(index)
        for node in tree.inward[::-1]:
            chain = correlations.of_node(tree, node, omegas[node] if omegas else None)
            builder.layer(chain, "CORRELATION", f"link{index}")
    return builder.finished(closed)


def _ending(timeline: Timeline) -> Array:
    """To the state's leg, without the levels that only collect what is lost."""
    problem = timeline.problem
    if not problem.sinks:
        return timeline.ending()
    return liouville.crop(problem.dimension, problem.sinks).T @ timeline.ending()


def _kernels(timeline: Timeline, sites: Sequence[Site]) -> Iterator[dict[int, Array]]:
    """Each site's combined kernels, as bath's chains by position."""
    environment, exact = timeline.problem.environment, timeline.scheme.order is None
    gaussian = environment.gaussian and GaussianKernel(timeline, environment.gaussian, False)
    cumulants = [
        CumulantKernel(noise, timeline.channels, exact, Truncation(EXACT))
        for noise in environment.cumulant
    ]
    memories: list[Memory] = []
    places: dict[int, Place] = {}
    for position, site in enumerate(sites, 1):
        if gaussian:
            row, end = gaussian.schedule.rows(site, None)
            arms = [earlier.arms for earlier in sites[: position - 1]]
            yield dict(enumerate(gaussian.chain(memories, arms, site, row), 1))
            row += len(site.arms.channels)
            memories.append(Memory(site.arms.all_variables, gaussian.future(site, row, end), row))
        first, last = timeline.nodes[site.step : site.step + 2]
        places[position] = Place(site.arms, site.length, (first, last))
        for kernel in cumulants:
            if kernel.touches(site.arms):
                seen = {k: place for k, place in places.items() if kernel.touches(place.arms)}
                yield dict(zip(seen, kernel.sites(list(seen.values()))))


class _Builder:
    def __init__(self, frame: Frame, rows: Array, correlated: bool) -> None:
        self.frame, self.result, self._rows = frame, Network(), count(1)
        self._arms = {k: f"{ARM.format(k - 1)}_0" for k in range(not correlated, len(frame) - 1)}
        self.result.add(rows, [self._arms.get(0), BOND.format(0)], (0, 0), "INITIAL")
        for k, site in enumerate(frame.sites, 1):
            last = k == len(frame.sites)
            tensor = _ending(frame.timeline) @ site.tensor if last else site.tensor
            indices = [self._arms[k], "state" if last else BOND.format(k), BOND.format(k - 1)]
            self.result.add(tensor, indices, (k, 0), "SYSTEM", *self._tags(k))
            self.result.operators[k] = site.operators

    def _tags(self, position: int) -> list[str]:
        if not position:
            return []
        site = self.frame.sites[position - 1]
        return [SITE.format(position - 1), f"STEP{site.step}", site.tag]

    def layer(self, chain: Mapping[Key, Array], kind: str, link: str = "") -> None:
        row = next(self._rows)
        bonds = [None, *(f"b{row}_{k}" for k in range(len(chain) - 1)), None]
        for ((position, serial), site), (left, right) in zip(chain.items(), pairwise(bonds)):
            tags, arm = [f"LAYER{row}", *self._tags(position)], f"q{row}_{position}"
            if serial:
                shared = f"{link}_{position}_{serial}" if site.shape[1] > 1 else None
                place = (position + 0.5 + 0.2 * serial / (serial + 20), row)
                self.result.add(site, [left, shared, right], place, kind, "LINK", tags[0])
                continue
            self.result.add(site, [left, arm, right], (position + 0.35, row), kind, *tags)
            out = f"{ARM.format(position - 1)}_{row}"
            indices = [out, arm, self._arms[position]]
            picking = self.frame.arms(position).picking
            self.result.add(picking, indices, (position, row), "PICKING", *tags)
            self._arms[position] = out

    def finished(self, closed: bool) -> Network:
        row, names = next(self._rows), {}
        for position, index in self._arms.items():
            arms = self.frame.arms(position)
            if closed or not position:
                closing = arms.closing if position else np.ones(len(arms))
                self.result.add(closing, [index], (position, row), "CLOSING", *self._tags(position))
            else:
                names[index] = ARM.format(position - 1)
        self.result.network.reindex_(names)
        self.result.outputs = (*names.values(), "state")
        return self.result
