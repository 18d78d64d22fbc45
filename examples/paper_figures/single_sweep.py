"""The Gaudin EDM as the paper's appendix truncates it: one sweep for each spin, and none back.

Each spin enters by Eq. (21), and each site is cut by Eq. (E4).

The sweep goes from the early end. It cuts a bond before it has seen the later sites, so the values
that it cuts are not Schmidt values, and D_t does not depend on the duration.
"""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

import oqs_quimb as oq
from oqs_quimb.model import liouville
from oqs_quimb.network.arms import TaylorArms
from oqs_quimb.network.picking import open_arms
from oqs_quimb.network.split import Sweep, split

SPIN = oq.spin_operators(0.5)
ARMS = TaylorArms(SPIN)
FACTORS = (1 - 1j) / 2, (1 + 1j) / 2


def single_sweeps(
    couplings: Sequence[float], step: float, steps: int, precision: float, limit: int
) -> Iterator[list[np.ndarray]]:
    """The EDM's sites after each spin. They end with the step in which the bond meets the limit."""
    sites = _bare(step, steps)
    for coupling in couplings:
        sites = _swept(sites, _layer(coupling), Sweep(precision, limit, reference=4, blocks=True))
        yield sites


def _bare(step: float, steps: int) -> list[np.ndarray]:
    start = liouville.vector(np.diag([1.0, 0]))
    pair = [
        ARMS.superoperators.transpose(2, 0, 1) * np.r_[1, [c * step] * 6][:, None] for c in FACTORS
    ]
    return [np.tensordot(start[None], pair[0], 1), *(pair * steps)[1:]]


def _layer(coupling: float) -> np.ndarray:
    action = {
        k: (liouville.plus(coupling * j), liouville.minus(coupling * j)) for k, j in enumerate(SPIN)
    }
    bath, ones = ARMS.bath_side(action, None, 1.0).transpose(2, 0, 1), np.ones(len(ARMS))
    return open_arms(bath, ARMS, ones, ones).core


def _swept(sites: Sequence[np.ndarray], layer: np.ndarray, sweep: Sweep) -> list[np.ndarray]:
    edge, found = np.eye(1, 4)[None], []
    for site, ends_step in zip(sites, cycle([False, True])):
        column = np.einsum("xab,apc,bpqd->cdxq", edge, site, layer, optimize=True)
        rest, _, kept = split(column.reshape(-1, len(edge) * len(ARMS)), -1, sweep)
        found.append(kept.T.reshape(len(edge), len(ARMS), -1))
        edge = rest.T.reshape(len(kept), *column.shape[:2])
        if ends_step and sweep.capped:
            break
    return found
