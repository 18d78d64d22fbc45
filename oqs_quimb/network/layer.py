"""A kernel or a bath as a quimb MPO on an EDM, and the two rows of tensors that it is made of.

          out        out
           |          |
bath  ---- B - P ---- B - P ----      B: the kernel or correlation tensor
               |          |           P: the picking tensor
               in         in
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import quimb.tensor as qtn

from ..checks import Array
from ..model.names import ARM, PICKED, SITE, TAKEN
from .backend import Backend, Tensor
from .chain import as_mps, cores_of, row_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Picked:
    """One site of a layer: `bath` is (earlier, q, later), and `picking` is (out, q, in)."""

    bath: Array
    picking: Array

    @cached_property
    def core(self) -> Array:
        return np.tensordot(self.bath, self.picking, (1, 1)).transpose(0, 3, 2, 1)


class _Drawn:
    def draw(self, **options: Any) -> "Figure":
        """Draw the diagram; `oqs_quimb.draw.draw_layer` has the options."""
        from ..render.networks import draw_layer

        return draw_layer(self, **options)


class PickingRow(_Drawn, qtn.TensorNetwork1D):
    """The picking tensors of a layer."""


class BathRow(_Drawn, qtn.MatrixProductState):
    """The kernel or correlation tensor of a layer."""


class Layer(_Drawn, qtn.MatrixProductOperator):
    _picked: Sequence[Picked] = ()

    @classmethod
    def of(cls, cores: Sequence[Tensor]) -> "Layer":
        names = {"site_tag_id": SITE, "upper_ind_id": ARM, "lower_ind_id": TAKEN}
        layer = row_of(cores, [TAKEN, ARM], "b{}").view_as_(
            cls, L=len(cores), cyclic=False, **names
        )
        layer.cores = list(cores)
        return layer

    @classmethod
    def picked(cls, sites: Sequence[Picked], kind: str, backend: Backend) -> "Layer":
        """A kernel's last site holds the system's tensor if it gives out more than it takes in."""
        cores = {site: backend(site.core) for site in set(sites)}
        layer = cls.of([cores[site] for site in sites])
        layer._picked = sites
        for tensor, site in zip(layer, sites):
            grows = kind == "KERNEL" and len(site.picking) != site.picking.shape[2]
            tensor.add_tag("SYSTEM" if grows else kind)
        if kind == "CORRELATION":
            layer[0].add_tag("START")
        return layer

    @cached_property
    def cores(self) -> list[Tensor]:
        return cores_of(self, [TAKEN, ARM])

    @property
    def width(self) -> int:
        return max(core.shape[0] for core in self.cores)

    def picking(self) -> PickingRow:
        tensors = [
            qtn.Tensor(
                site.picking,
                [name.format(k) for name in (ARM, PICKED, TAKEN)],
                [
                    {"KERNEL": "PICKING", "CORRELATION": "PICKING"}.get(tag, tag)
                    for tag in self[k].tags
                ],
            )
            for k, site in enumerate(self._picked)
        ]
        return qtn.TensorNetwork(tensors).view_as_(PickingRow, L=self.L, site_tag_id=SITE)

    def bath(self) -> BathRow:
        row = as_mps([site.bath for site in self._picked], PICKED, "b{}").view_as_(BathRow)
        for k in range(self.L):
            row[k].modify(tags=self[k].tags)
        return row
