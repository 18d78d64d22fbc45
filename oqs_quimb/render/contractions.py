"""cotengra's order of contraction, as a tree over the network's own symbols."""

from collections.abc import Hashable

import cotengra as ctg
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .diagram import Node
from .figures import INK
from .layouts import kind_of
from .marks import Mark, of_node, rule, stacked, text
from .painting import paint
from .subjects import NetworkLike, Optimizer
from .symbols import line_width

MOST_LEAVES, PITCH, RISE = 200, 0.62, 0.42


def draw_contraction(
    network: NetworkLike,
    optimize: Optimizer | None = None,
    *,
    ax: Axes | None = None,
    key: bool = True,
) -> Figure:
    """The tree of pairwise contractions, with the number of multiplications at each.

    A branch is as wide as a bond of the size of its tensor.

    Args:
        optimize: A tree from `network.tree`, or anything that that takes.
    """
    return paint(stacked([tree_marks(network, optimize)], key), ax)


def tree_marks(network: NetworkLike, optimize: Optimizer | None = None) -> list[Mark]:
    tensors = network.network.tensors
    if len(tensors) > MOST_LEAVES:
        raise ValueError(
            f"a tree of {len(tensors)} tensors is too large to read, and the most is {MOST_LEAVES}:"
            " use fewer steps"
        )
    tree = optimize if isinstance(optimize, ctg.ContractionTree) else network.tree(optimize)
    if len(tensors) != tree.N:
        raise ValueError(f"the tree joins {tree.N} tensors, but the network has {len(tensors)}")
    leaves = dict(zip(tree.gen_leaves(), tensors))
    marks: list[Mark] = []
    placed: list[Hashable] = []

    def place(node: Hashable) -> tuple[float, float]:
        if node in leaves:
            placed.append(node)
            marks.extend(of_node(Node(kind_of(leaves[node]), PITCH * len(placed), 0)))
            return PITCH * len(placed), 0.15
        below = [place(child) for child in tree.children[node]]
        x, y = float(np.mean(below, axis=0)[0]), max(y for _, y in below) + RISE
        for child, (side, low) in zip(tree.children[node], below):
            corners = (side, low * (child not in leaves)), (side, y), (x, y)
            marks.append(rule(*corners, size=0.6 * line_width(tree.get_size(child)), colour=INK))
        marks.append(text(x, y - 0.17, _short(tree.get_flops(node)), 0.7))
        return x, y

    x, y = place(tree.root)
    size = 0.6 * line_width(tree.get_size(tree.root))
    cost = f"{tree.contraction_cost():,.0f} multiplications; largest tensor {tree.max_size():,}"
    title = text(PITCH * (len(placed) + 1) / 2, y + 0.6, cost)
    return [*marks, rule((x, y), (x, y + 0.3), size=size, colour=INK), title]


def _short(count: int) -> str:
    return str(count) if count < 10**4 else f"{count:.0e}".replace("e+0", "e").replace("e+", "e")
