"""cotengra's paths through one column of the grid: an edge, the EDM's site, and its layers.

    edge -- W --      The (Phi, Psi) pair of a second-order step is two layers.
      |     |
      +---- W --
      |     |
      +--- site --

Bonds change at every step, so a path is searched for rounded sizes, and kept.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import cotengra as ctg

from .backend import Tensor

Indices = tuple[str, ...]
Shapes = tuple[tuple[int, ...], ...]

MOST_OPTIMAL = 8
"""Up to this many tensors the best path is found in milliseconds."""


def column(layers: int) -> tuple[tuple[Indices, ...], Indices, str]:
    """The indices of the edge, the site and each layer; of the next edge; and of the open arm."""
    before, after = (tuple(f"{side}{k}" for k in range(layers + 1)) for side in "ab")
    rest = ((before[k], f"p{k - 1}", f"p{k}", after[k]) for k in range(1, layers + 1))
    return (before, ("a0", "p0", "b0"), *rest), after, f"p{layers}"


def path(inputs: tuple[Indices, ...], output: Indices, shapes: Sequence[Sequence[int]]) -> Shapes:
    rounded = tuple(tuple(1 << (size - 1).bit_length() for size in shape) for shape in shapes)
    return _search(inputs, output, rounded)


def contract(tensors: Sequence[Tensor], inputs: tuple[Indices, ...], output: Indices) -> Tensor:
    return _expression(inputs, output, path(inputs, output, [t.shape for t in tensors]))(*tensors)


def along(path: Shapes) -> dict[str, object]:
    """cotengra's keywords for following a path. Told no sizes, it compiles the path only once."""
    return {"optimize": path, "size_dict": {}, "implementation": "autoray"}


@lru_cache(maxsize=4096)
def _search(inputs: tuple[Indices, ...], output: Indices, shapes: Shapes) -> Shapes:
    small = len(inputs) <= MOST_OPTIMAL
    optimiser = ctg.OptimalOptimizer(minimize="combo") if small else "greedy"
    found = ctg.array_contract_path(inputs, output, shapes=shapes, optimize=optimiser)
    return tuple(map(tuple, found))


@lru_cache(maxsize=256)
def _expression(
    inputs: tuple[Indices, ...], output: Indices, path: Shapes
) -> Callable[..., Tensor]:
    return ctg.array_contract_expression(inputs, output, **along(path))
