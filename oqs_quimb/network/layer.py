"""A kernel or a bath's layer, as handed to users."""

from collections.abc import Sequence
from typing import Any

import quimb.tensor as qtn

from .backend import Tensor
from .compression import as_mpo


class Layer(qtn.MatrixProductOperator):
    """A quimb MPO that draws itself with this library's symbols."""

    def draw(self, **options: Any) -> Any:
        """Draw the diagram; `oqs_quimb.draw.draw_layer` has the options."""
        from ..render.networks import draw_layer

        return draw_layer(self, **options)


def as_layer(sites: Sequence[Tensor], kind: str) -> Layer:
    """A kernel's last site holds the system's tensor if it gives out more than it takes in."""
    layer = as_mpo(sites).view_as_(Layer)
    for k, site in enumerate(sites):
        grows = kind == "KERNEL" and site.shape[1] != site.shape[2]
        layer[k].add_tag("SYSTEM" if grows else kind)
    return layer
