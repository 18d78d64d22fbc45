"""Contract an EDM with its closing tensors, through layers that were never multiplied in.

    rho = delta^0_Phi rho^Phi

An edge moves along the chain and takes in one column at a time, so nothing is truncated.

           delta^0    delta^0
              |          |          |
    edge ---- W -------- W -------- W
      |       |          |          |
      +------ A -------- A ------ state
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ..checks import Array
from . import paths
from .backend import Backend, Tensor, dense, to_numpy
from .chain import Chain
from .layer import Layer, Picked
from .paths import Indices

Row = Mapping[tuple[int, ...], Tensor]
"""A layer without the sites that it leaves alone. At (position, 0) it has the core of an MPO. Any
other key lies between positions: an (earlier, later) matrix, or half of a link between two rows,
as (earlier, arm, later)."""

RESCALED = 16
"""An edge is rescaled once in so many sites, which is often enough for it not to underflow."""


def close(chain: Chain, closings: Sequence[Array], backend: Backend) -> Array:
    """The vector on the last leg, with each earlier leg closed by its vector."""
    row, scale = backend(np.ones(1)), chain.log_scale
    for k, (core, closing) in enumerate(zip(chain.cores[:-1], closings)):
        row = backend(closing) @ (row @ core.reshape(len(row), -1)).reshape(core.shape[1:])
        if (k + 1) % RESCALED == 0:
            row, scale = _normalised(row, scale)
    return to_numpy(row @ chain.cores[-1][:, :, 0]) * np.exp(scale)


def as_row(layer: Layer) -> Row:
    return {(k, 0): core for k, core in enumerate(layer.cores)}


def read(
    chain: Chain,
    rows: Sequence[Row],
    closings: Sequence[Array],
    positions: Collection[int],
    backend: Backend,
) -> Array:
    """For each of the positions, in order, the vector on its leg with all other legs closed."""
    keys = sorted({(k, 0) for k in range(chain.L)}.union(*rows))
    places = [n for n, key in enumerate(keys) if not key[1] and key[0] in positions]

    def column(n: int) -> tuple[list[Tensor], tuple[Indices, ...], Indices, str]:
        key = keys[n]
        position, link = key[:2]
        sites = {r: row[key] for r, row in enumerate(rows, 1) if key in row}
        if link:
            indices = paths.link(len(rows), tuple(sites), sites[min(sites)].ndim == 3)
            return list(sites.values()), *indices, ""
        tensors = [dense(chain.cores[position]), *sites.values()]
        return tensors, *paths.column(len(rows), tuple(sites))

    def edges(order: range) -> Iterator[tuple[int, Tensor, float]]:
        """Beside each of the places: all that comes before it in this order, and its scale."""
        edge, scale = backend(np.ones((1,) * (len(rows) + 1))), 0.0
        for n in order:
            if n in places:
                yield n, edge, scale
            if n != order[-1]:
                tensors, (before, *inner), after, arm = column(n)
                if arm:
                    tensors, inner = [*tensors, backend(closings[keys[n][0]])], [*inner, (arm,)]
                near, far = (before, after)[:: order.step]
                edge = paths.contract([edge, *tensors], (near, *inner), far)
                edge, scale = _normalised(edge, scale)

    later = {n: rest for n, *rest in edges(range(len(keys) - 1, places[0] - 1, -1))}
    vectors = []
    for n, edge, scale in edges(range(places[-1] + 1)):
        (other, its_scale), (tensors, inputs, after, arm) = later.pop(n), column(n)
        vector = paths.contract([edge, *tensors, other], (*inputs, after), (arm,))
        vectors.append(to_numpy(vector) * np.exp(chain.log_scale + scale + its_scale))
    return np.array(vectors)


def _normalised(tensor: Tensor, scale: float) -> tuple[Tensor, float]:
    size = float(abs(tensor).max()) or 1.0
    return tensor / size, scale + np.log(size)


def closed_edges(
    chain: Chain, sites: Sequence[Picked], first: int, backend: Backend
) -> list[Array]:
    """The (layer, chain) bonds after each site of a layer from `first` on, with closed arms."""
    edge, scale, found = backend(np.ones((1, 1))), chain.log_scale, []
    for k, (core, site) in enumerate(zip(chain.cores, sites)):
        taken = (edge @ core.reshape(len(core), -1)).reshape(len(edge), *core.shape[1:])
        picked = (backend(site.picking[0]) @ taken).reshape(-1, core.shape[2])
        edge = backend(site.bath.reshape(len(picked), -1).T) @ picked
        if (k + 1) % RESCALED == 0:
            edge, scale = _normalised(edge, scale)
        if k >= first:
            found.append(to_numpy(edge) * np.exp(scale))
    return found
