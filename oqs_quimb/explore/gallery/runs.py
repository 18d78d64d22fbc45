"""Networks just as `whole_network`, `March` and `Weave` make them."""

from dataclasses import replace

import numpy as np

from ...methods.march.method import March
from ...methods.weave.method import Weave
from ...model.baths.boson import BosonBath
from ...model.baths.finite import FiniteBath
from ...model.baths.spin import SpinBath
from ...model.baths.tree import TreeBath
from ...model.spectra import Modes, Ohmic
from ...network.contraction import Network
from ...render.diagram import Sheet
from ...render.grids import of_network
from ...render.layouts import of_edm, of_weave
from ..whole import whole_network
from .model import SPIN, START, STEP, SX, SYSTEM, SZ

BOSONS = BosonBath(SZ, Ohmic(0.5, 5.0))


def separable_baths() -> Sheet:
    """Independent sub-baths, each a layer of the grid."""
    baths = [FiniteBath([(SZ, g * SX)], hamiltonian=SZ) for g in (1.0, 0.7, 0.4)]
    return [[of_network(whole_network(SYSTEM, baths, START, step=STEP, steps=5, closed=False))]]


def phi_psi() -> Sheet:
    """Second-order steps of two sites each, and their two layers of kernels."""
    whole = whole_network(SYSTEM, SPIN, START, step=STEP, steps=3, order=2, closed=False)
    marcher = March(STEP, order=2, cutoff=1e-10).start(SYSTEM, BOSONS, START, [1.2]).advance(2)
    return [[of_network(whole)], [of_network(marcher.step_network(closed=False))]]


def tree_bath() -> Sheet:
    """A bath spin that is linked to two others, which the system does not touch."""
    outer, link = FiniteBath([], hamiltonian=SZ), np.kron(SX, SX)
    tree = TreeBath([SPIN, outer, outer], [(0, 1, link), (0, 2, link)])
    return [[of_network(whole_network(SYSTEM, tree, START, step=STEP, steps=2))]]


def long_edm() -> Sheet:
    """An EDM of 40 steps with every site, and with its old sites fused."""
    rows = []
    for fuse in (False, True):
        marcher = March(0.1, cutoff=1e-5, fuse=fuse).start(SYSTEM, BOSONS, START, [8.0])
        rows.append([replace(of_edm(marcher.advance(40).edm, 10), title=f"March(fuse={fuse})")])
    return rows


def weave_state() -> Sheet:
    """The state of Weave: an MPS over the system, five spins and two modes."""
    baths = SpinBath([1.0, 0.8, 0.6, 0.4, 0.2]), BosonBath(SZ, Modes([1.0, 2.0], [0.5, 0.3]))
    weaver = Weave(0.25, cutoff=1e-3).start(SYSTEM, baths, START, [2.0])
    return [[of_weave(weaver.advance(8))]]


def small_network() -> Network:
    return whole_network(SYSTEM, SPIN, START, step=STEP, steps=3)
