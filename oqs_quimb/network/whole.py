"""The network of a whole run, or of one step, with nothing compressed.

       delta0   delta0
         |        |
         P - B -- P - B       one layer for each kernel or sub-bath
         |        |
rho0 --- S ------ S --- state
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count

import numpy as np

from .. import liouville
from ..checks import Array
from .compression import Truncation
from .contraction import Network
from .correlations import Correlations, Frame
from .cumulants import CumulantKernel, Place
from .front import Front
from .gaussian import GaussianKernel, Memory
from .legs import ARM, BOND, SITE
from .picking import spread_scale
from .starts import Start
from .timeline import Site, Timeline
from .trees import Key, Tree

EXACT = 1e-14


def whole(timeline: Timeline, closed: bool) -> Network:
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
            sizes = [len(earlier.arms) for earlier in sites[: position - 1]]
            yield dict(enumerate(gaussian.chain(memories, sizes, site, row), 1))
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
            tensor = frame.timeline.ending() @ site.tensor if last else site.tensor
            indices = [self._arms[k], "state" if last else BOND.format(k), BOND.format(k - 1)]
            self.result.add(tensor, indices, (k, 0), "SYSTEM", *self._tags(k))

    def _tags(self, position: int) -> list[str]:
        if not position:
            return []
        site = self.frame.sites[position - 1]
        return [SITE.format(position - 1), f"STEP{site.step}", site.tag]

    def layer(self, chain: Mapping[Key, Array], kind: str, link: str = "") -> None:
        row = next(self._rows)
        bonds = [None, *(f"b{row}_{k}" for k in range(len(chain) - 1)), None]
        for k, ((position, serial), site) in enumerate(chain.items()):
            tags, arm = [f"LAYER{row}", *self._tags(position)], f"q{row}_{position}"
            if serial:
                shared = f"{link}_{position}_{serial}" if site.shape[1] > 1 else None
                place = (position + 0.5 + 0.2 * serial / (serial + 20), row)
                self.result.add(
                    site, [bonds[k], shared, bonds[k + 1]], place, kind, "LINK", tags[0]
                )
                continue
            self.result.add(
                site, [bonds[k], arm, bonds[k + 1]], (position + 0.35, row), kind, *tags
            )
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


def next_step(front: Front, sites: Sequence[Site], closed: bool) -> Network:
    """An EDM under the combined kernels of one more step: two layers for the (Phi, Psi) pair."""
    result, rows = Network(), count(1)
    old = spread_scale(front.chain.numpy())
    arms = [f"{ARM.format(k)}_0" for k in range(len(old))]
    bonds = [None, *map(BOND.format, range(len(old) - 1)), None]
    for k, tensor in enumerate(old):
        result.add(tensor, [bonds[k], arms[k], bonds[k + 1]], (k, 0), "EDM", SITE.format(k))
    front = front.copy()
    for site in sites:
        for layer in front.add(site):
            row = next(rows)
            bonds = [None, *(f"b{row}_{k}" for k in range(len(layer) - 1)), None]
            grows = layer[-1].shape[1] != layer[-1].shape[2] or len(arms) < len(front.chain.sites)
            for k, tensor in enumerate(layer, len(arms) - len(layer)):
                own, outs = k + len(layer) - len(arms), [f"{ARM.format(k)}_{row}"]
                kind = "KERNEL"
                if grows and k == len(arms) - 1:
                    tensor = tensor.reshape(*tensor.shape[:2], len(site.arms), -1, 1)
                    outs, kind = [*outs, f"{ARM.format(k + 1)}_{row}"], "SYSTEM"
                indices = [bonds[own], arms[k], *outs, bonds[own + 1]]
                tags = (kind, f"LAYER{row}", SITE.format(k), site.tag)
                result.add(tensor, indices, (k, row), *tags)
                arms[k : k + 1] = outs
    row = next(rows)
    if closed:
        for k, leg in enumerate(front.legs):
            result.add(leg.closing, [arms[k]], (k, row), "CLOSING", SITE.format(k))
    names = {} if closed else {index: ARM.format(k) for k, index in enumerate(arms[:-1])}
    result.network.reindex_(names | {arms[-1]: "state"})
    result.outputs = (*names.values(), "state")
    return result
