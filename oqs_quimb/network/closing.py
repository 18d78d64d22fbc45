"""Contract an EDM with its closing tensors, through layers that were never multiplied in."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from autoray import do

from ..checks import Array
from .backend import Backend, Tensor, to_numpy
from .compression import Chain

Layer = Sequence[Tensor]


def close(chain: Chain, closings: Sequence[Array], backend: Backend) -> Array:
    """The vector on the last leg, with each earlier leg closed by its vector."""
    row, scale = backend(np.ones(1)), chain.log_scale
    for k, (site, closing) in enumerate(zip(chain.sites[:-1], closings)):
        row = backend(closing) @ (row @ site.reshape(len(row), -1)).reshape(site.shape[1:])
        if k % 16 == 15:
            row, scale = _normalised(row, scale)
    return to_numpy(row @ chain.sites[-1][:, :, 0]) * np.exp(scale)


def read(
    chain: Chain,
    layers: Sequence[Layer],
    closings: Sequence[Array],
    positions: Collection[int],
    backend: Backend,
) -> Array:
    """For each of the positions, in order, the vector on its leg with all other legs closed."""
    columns = [
        (site, [layer[k] for layer in layers], backend(closing))
        for k, (site, closing) in enumerate(zip(chain.sites, closings))
    ]
    mirrored = [
        (do("transpose", site, (2, 1, 0)), [do("transpose", w, (3, 1, 2, 0)) for w in rest], vector)
        for site, rest, vector in reversed(columns)
    ]
    start, last = backend(np.ones((1,) * (len(layers) + 1))), len(columns) - 1
    later = {
        last - k: (edge, scale)
        for k, (edge, _, scale) in enumerate(_sweep(start, mirrored))
        if last - k in positions
    }
    vectors = []
    for k, (_, opened, scale) in enumerate(_sweep(start, columns)):
        if k in positions:
            edge, other = later.pop(k)
            vector = opened.reshape(-1, opened.shape[-1]).T @ edge.reshape(-1)
            vectors.append(to_numpy(vector) * np.exp(chain.log_scale + scale + other))
    return np.array(vectors)


def _sweep(
    edge: Tensor, columns: Sequence[tuple[Tensor, list[Tensor], Tensor]]
) -> Iterator[tuple[Tensor, Tensor, float]]:
    """For each column: the edge before it, the edge after it with the leg open, and their scale."""
    scale = 0.0
    for site, layers, closing in columns:
        opened = do("moveaxis", do("tensordot", edge, site, ([0], [0])), -2, -1)
        for layer in layers:
            opened = do("tensordot", opened, layer, ([0, opened.ndim - 1], [0, 1]))
            opened = do("moveaxis", opened, -2, -1)
        yield edge, opened, scale
        edge, scale = _normalised(opened @ closing, scale)


def _normalised(tensor: Tensor, scale: float) -> tuple[Tensor, float]:
    size = float(abs(tensor).max()) or 1.0
    return tensor / size, scale + np.log(size)
