"""A qubit and one bath spin, in the paper's first-order steps. Steps count from 1, as there."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import quimb.tensor as qtn

from ...checks import Array
from ...model.baths.finite import FiniteBath
from ...model.operators import spin_operators
from ...model.system import System
from ...network.arms import TaylorArms
from ...network.contraction import Network
from ...render.diagram import RIGHT, Arm, Diagram, Node
from ..whole import whole_network

SX, SY, SZ = spin_operators(0.5)
STEP, STEPS = 0.3, (1, 2, 3)
SYSTEM, START = System(SX), [1, 0]
SPIN = FiniteBath([(SZ, SX + SZ)], hamiltonian=SZ, state=np.diag([0.8, 0.2]))
ARMS = TaylorArms([SZ])


@cache
def run() -> Network:
    return whole_network(SYSTEM, SPIN, START, step=STEP, steps=len(STEPS), order=1, closed=False)


def correlation(steps: Sequence[int] = STEPS) -> Array:
    """The correlation tensor at some of the steps, with closed arms at the others."""
    whole = run().network.select("CORRELATION").contract(output_inds=[f"q1_{t}" for t in STEPS])
    return whole.data[tuple(slice(None) if t in steps else 0 for t in STEPS)]


def system_row(diagram: Diagram, network: Network, steps: int, pitch: float = 1.0) -> Diagram:
    """rho(0) and the first system tensors of a network, with arms `s1`, `s2`, ... and `state`."""
    bonds = [*(f"a{t}" for t in range(steps)), "state"]
    diagram.add(network.network["INITIAL"].data, bonds[:1], Node("INITIAL", pitch - 0.9, 0))
    for t in range(1, steps + 1):
        site = network.network["SYSTEM", f"STEP{t - 1}"].data
        node = Node("SYSTEM", t * pitch, 0, f"$S_{t}$")
        diagram.add(site, [f"s{t}", bonds[t], bonds[t - 1]], node)
    diagram.arms["state"] = Arm("$\\rho$", RIGHT)
    return diagram


def bar(kind: str, first: float, last: float, y: float, label: str) -> Node:
    """A symbol stretched over some columns."""
    return Node(kind, (first + last) / 2, y, label, last - first + 0.02)


def dense(diagram: Diagram | qtn.TensorNetwork, indices: Sequence[str]) -> Array:
    network = diagram.network if isinstance(diagram, Diagram) else diagram
    return network.contract(all, output_inds=indices, optimize="greedy").data


def svd(tensor: qtn.Tensor, left: Sequence[str], bond: str) -> tuple[qtn.Tensor, qtn.Tensor]:
    """An isometry and the rest, at full rank. quimb's own split takes seconds to compile."""
    right = [index for index in tensor.inds if index not in left]
    u, values, v = np.linalg.svd(tensor.to_dense(left, right))
    rank = np.count_nonzero(values > 1e-13 * values[0])
    u = u[:, :rank].reshape(*map(tensor.ind_size, left), rank)
    v = (values[:rank, None] * v[:rank]).reshape(rank, *map(tensor.ind_size, right))
    return qtn.Tensor(u, [*left, bond]), qtn.Tensor(v, [bond, *right])
