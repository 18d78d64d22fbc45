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
from .networks import checked_limit
from .painting import paint
from .subjects import NetworkLike, Optimizer
from .symbols import line_width

MOST_LEAVES, PITCH, RISE = 200, 0.62, 0.46


def draw_contraction(
    network: NetworkLike,
    optimize: Optimizer | None = None,
    *,
    ax: Axes | None = None,
    max_leaves: int | None = 24,
    key: bool = True,
) -> Figure:
    """The tree of pairwise contractions, with the number of multiplications at each.

    A branch is the wider the larger its tensor is.

    Args:
        optimize: A tree from `network.tree`, or anything that that takes.
        max_leaves: Beyond this many, the cheapest branches are drawn as groups, each with its
            number of tensors and its multiplications. `None` shows all.
    """
    marks = tree_marks(network, optimize, checked_limit(max_leaves, "max_leaves"))
    return paint(stacked([marks], key), ax, page=True)


def tree_marks(
    network: NetworkLike, optimize: Optimizer | None = None, most: int | None = None
) -> list[Mark]:
    tensors = network.network.tensors
    if (count := min(len(tensors), most or len(tensors))) > MOST_LEAVES:
        raise ValueError(
            f"a tree of {count} tensors is too large to read, and the most is {MOST_LEAVES}:"
            " use fewer steps, or a smaller max_leaves"
        )
    tree = optimize if isinstance(optimize, ctg.ContractionTree) else network.tree(optimize)
    if len(tensors) != tree.N:
        raise ValueError(f"the tree joins {tree.N} tensors, but the network has {len(tensors)}")
    leaves = dict(zip(tree.gen_leaves(), tensors))
    sizes, costs = dict.fromkeys(leaves, 1), dict.fromkeys(leaves, 0)
    for parent, left, right in tree.traverse():
        sizes[parent] = sizes[left] + sizes[right]
        costs[parent] = costs[left] + costs[right] + tree.get_flops(parent)
    tips = [tree.root]
    while len(tips) < count:
        tips.remove(dearest := max((n for n in tips if n not in leaves), key=costs.__getitem__))
        tips += tree.children[dearest]
    marks: list[Mark] = []
    placed: list[Hashable] = []

    def place(node: Hashable) -> tuple[float, float]:
        if node in tips:
            placed.append(node)
            x = PITCH * len(placed)
            if node in leaves:
                marks.extend(of_node(Node(kind_of(leaves[node]), x, 0)))
            else:
                marks.extend(of_node(Node("GROUP", x, 0, str(sizes[node]))))
                marks.append(text(x, -0.45, _short(costs[node]), 0.8))
            return x, 0.15
        below = [place(child) for child in tree.children[node]]
        x, y = float(np.mean(below, axis=0)[0]), max(y for _, y in below) + RISE
        for child, (side, low) in zip(tree.children[node], below):
            corners = (side, low * (child not in tips)), (side, y), (x, y)
            marks.append(rule(*corners, size=0.4 * line_width(tree.get_size(child)), colour=INK))
        marks.append(text(x, y - 0.21, _short(tree.get_flops(node)), 0.8))
        return x, y

    x, y = place(tree.root)
    size = 0.4 * line_width(tree.get_size(tree.root))
    cost = f"{tree.contraction_cost():,.0f} multiplications; largest tensor {tree.max_size():,}"
    title = text(PITCH * (len(placed) + 1) / 2, y + 0.6, cost)
    return [*marks, rule((x, y), (x, y + 0.3), size=size, colour=INK), title]


def _short(count: int) -> str:
    return str(count) if count < 10**4 else f"{count:.0e}".replace("e+0", "e").replace("e+", "e")
