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


@lru_cache(maxsize=256)
def column(
    layers: int, present: tuple[int, ...] | None = None
) -> tuple[tuple[Indices, ...], Indices, str]:
    """The indices of the edge, the site and each layer; of the next edge; and of the open arm.

    Layers count from 1. Those that are not `present` only pass by.
    """
    present = tuple(range(1, layers + 1)) if present is None else present
    before, after = _sides(layers, (0, *present))
    rest = ((before[k], f"p{n}", f"p{n + 1}", after[k]) for n, k in enumerate(present))
    return (before, ("a0", "p0", "b0"), *rest), after, f"p{len(present)}"


def link(layers: int, present: tuple[int, ...], arm: bool) -> tuple[tuple[Indices, ...], Indices]:
    """The same for layers that act between two sites, where two of them may share an arm."""
    before, after = _sides(layers, present)
    return (before, *((before[k], *"p" * arm, after[k]) for k in present)), after


def _sides(layers: int, present: tuple[int, ...]) -> tuple[Indices, Indices]:
    rows = range(layers + 1)
    return tuple(f"a{k}" for k in rows), tuple(f"{'b' if k in present else 'a'}{k}" for k in rows)


def path(inputs: tuple[Indices, ...], output: Indices, shapes: Sequence[Sequence[int]]) -> Shapes:
    """cotengra's path for tensors of about these shapes."""
    return _search(inputs, output, tuple(tuple(map(rounded, shape)) for shape in shapes))


def rounded(size: int) -> int:
    """Up to a power of two."""
    return 1 << (size - 1).bit_length()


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
