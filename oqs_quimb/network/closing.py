"""Contract an EDM with its closing tensors, through layers that were never multiplied in."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ..checks import Array
from . import paths
from .backend import Backend, Tensor, to_numpy
from .chain import Chain
from .layer import Layer


def close(chain: Chain, closings: Sequence[Array], backend: Backend) -> Array:
    """The vector on the last leg, with each earlier leg closed by its vector."""
    row, scale = backend(np.ones(1)), chain.log_scale
    for k, (core, closing) in enumerate(zip(chain.cores[:-1], closings)):
        row = backend(closing) @ (row @ core.reshape(len(row), -1)).reshape(core.shape[1:])
        if k % 16 == 15:
            row, scale = _normalised(row, scale)
    return to_numpy(row @ chain.cores[-1][:, :, 0]) * np.exp(scale)


def read(
    chain: Chain,
    layers: Sequence[Layer],
    closings: Sequence[Array],
    positions: Collection[int],
    backend: Backend,
) -> Array:
    """For each of the positions, in order, the vector on its leg with all other legs closed."""
    columns = list(zip(chain.cores, *(layer.cores for layer in layers)))
    (before, *inner), after, arm = paths.column(len(layers))

    def edges(order: range) -> Iterator[tuple[int, Tensor, float]]:
        """Beside each of the positions: all that comes before it in this order, and its scale."""
        near, far = (before, after)[:: order.step]
        edge, scale = backend(np.ones((1,) * len(near))), 0.0
        for k in order:
            if k in positions:
                yield k, edge, scale
            if k != order[-1]:
                tensors = [edge, *columns[k], backend(closings[k])]
                edge = paths.contract(tensors, (near, *inner, (arm,)), far)
                edge, scale = _normalised(edge, scale)

    later = {k: rest for k, *rest in edges(range(len(columns) - 1, min(positions) - 1, -1))}
    vectors = []
    for k, edge, scale in edges(range(max(positions) + 1)):
        other, its_scale = later.pop(k)
        vector = paths.contract([edge, *columns[k], other], (before, *inner, after), (arm,))
        vectors.append(to_numpy(vector) * np.exp(chain.log_scale + scale + its_scale))
    return np.array(vectors)


def _normalised(tensor: Tensor, scale: float) -> tuple[Tensor, float]:
    size = float(abs(tensor).max()) or 1.0
    return tensor / size, scale + np.log(size)
