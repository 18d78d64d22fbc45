"""The EDM under the kernels of its next step, with nothing compressed: Eqs. (8) and (E6).

    K ---- K ---- K ---- S       Psi
    |      |      |      |
    K ---- K ---- S -----+       Phi
    |      |      |
    A ---- A -- state

Each S gives out a new arm and the state.
"""

from collections.abc import Sequence
from itertools import count

from ...model import liouville
from ...model.names import ARM, BOND, SITE
from ...network.contraction import Network
from ...network.timeline import Site
from ..stepped.front import Front


def next_step(front: Front, sites: Sequence[Site], closed: bool) -> Network:
    """An EDM under the combined kernels of one more step: two layers for the (Phi, Psi) pair."""
    result, rows = Network(), count(1)
    old = front.chain.scaled_cores()
    arms = [f"{ARM.format(k)}_0" for k in range(len(old))]
    bonds = [None, *map(BOND.format, range(len(old) - 1)), None]
    for k, tensor in enumerate(old):
        result.add(tensor, [bonds[k], arms[k], bonds[k + 1]], (k, 0), "EDM", SITE.format(k))
    front = front.copy()
    for site in sites:
        for picked in front.advance([site]):
            layer = [part.core for part in picked]
            row = next(rows)
            bonds = [None, *(f"b{row}_{k}" for k in range(len(layer) - 1)), None]
            grows = layer[-1].shape[1] != layer[-1].shape[2] or len(arms) < front.chain.L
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
    if sinks := front.timeline.problem.sinks:
        crop = liouville.crop(front.timeline.problem.dimension, sinks)
        result.add(crop, [arms[-1], "kept"], (len(arms) - 1, row), "CLOSING")
        arms[-1] = "kept"
    names = {} if closed else {index: ARM.format(k) for k, index in enumerate(arms[:-1])}
    result.network.reindex_(names | {arms[-1]: "state"})
    result.outputs = (*names.values(), "state")
    result.operators = {k: leg.operators for k, leg in enumerate(front.legs)}
    return result
