"""An uncompressed network, with a place on a grid for each tensor and a path from cotengra."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import cotengra as ctg
import numpy as np
import quimb.tensor as qtn

from ..checks import Array
from ..model import liouville
from ..summary import Summarised

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Optimiser: TypeAlias = "str | Sequence[Sequence[int]] | ctg.PathOptimizer | ctg.ContractionTree"

LARGEST_WIDTH = 28
"""`contract` refuses an intermediate tensor of more than two to this power elements."""


class Network(Summarised):
    """A quimb network with nothing truncated, to contract or to draw.

    Attributes:
        network: The quimb `TensorNetwork`. Each tensor has a tag for its kind (`SYSTEM`, `PICKING`,
            `KERNEL`, `CORRELATION`, `CLOSING`, `INITIAL` or `EDM`) and a tag of its own.
        places: By that own tag, its (column, row). Columns follow time; row 0 is the system's.
        outputs: The open indices: the arms from early to late, and then the state.
        operators: By column, the names of the couplings that its arms are made of.
    """

    def __init__(self) -> None:
        self.network = qtn.TensorNetwork()
        self.places: dict[str, tuple[float, float]] = {}
        self.outputs: tuple[str, ...] = ()
        self.operators: dict[int, tuple[str, ...]] = {}

    def add(
        self, data: Array, indices: Sequence[str | None], place: tuple[float, float], *tags: str
    ) -> None:
        """Add a tensor, without the axes of length 1 whose index is `None`."""
        own = f"T{len(self.places)}"
        data = data.reshape([n for n, index in zip(data.shape, indices) if index is not None])
        self.network |= qtn.Tensor(data, [i for i in indices if i is not None], [*tags, own])
        self.places[own] = place

    def tree(self, optimize: "Optimiser | None" = None) -> ctg.ContractionTree:
        """The order of contraction: see its `contraction_cost()` and `contraction_width()`.

        Args:
            optimize: A cotengra optimiser, the name of a preset, or a path. By default, the best
                of 64 seeded greedy searches.
        """
        if optimize is None:
            optimize = ctg.RandomGreedyOptimizer(max_repeats=64, seed=0, parallel=False)
        return self.network.contraction_tree(optimize, output_inds=self.outputs)

    def contract(self, optimize: "Optimiser | None" = None) -> Array:
        """The operator, as (d, d), after one axis for each open arm."""
        tree = optimize if isinstance(optimize, ctg.ContractionTree) else self.tree(optimize)
        if (width := tree.contraction_width()) > LARGEST_WIDTH:
            raise MemoryError(
                f"this contraction holds a tensor of 2^{width:.0f} elements. Use fewer steps,"
                " a better optimiser, or solve(), which compresses."
            )
        return liouville.operator(np.asarray(tree.contract(self.network.arrays)))

    def draw(self, **options: Any) -> "Figure":
        """Draw the diagram; `oqs_quimb.draw.draw_network` has the options."""
        from ..render.networks import draw_network

        return draw_network(self, **options)

    def _summary(self) -> dict[str, str]:
        return {"tensors": str(self.network.num_tensors), "open arms": str(len(self.outputs) - 1)}
