"""A kernel or a bath as a quimb operator on an EDM, and the two rows that it is made of.

              out          out
               |            |
          in - P       in - P          P: the picking tensor
               | q          | q
     --------- B ---------- B ----     B: the kernel or correlation tensor

That is Eq. (A1): picking gives a correlation tensor or a kernel its open arms.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import quimb.tensor as qtn

from ..checks import Array
from ..model.names import ARM, PICKED, SITE, TAKEN
from .backend import Backend, Tensor
from .chain import as_mps, cores_of, row_of, tensors_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LAYER_BOND = "b{}"
"""The index between a layer's site and the next."""


@dataclass(frozen=True, eq=False)
class Picked:
    """One site of a layer: `bath` is (earlier, q, later), and `picking` is (out, q, in)."""

    bath: Array
    picking: Array

    @cached_property
    def core(self) -> Array:
        return np.tensordot(self.bath, self.picking, (1, 1)).transpose(0, 3, 2, 1)


class _Drawn:
    """A row that the library draws in its own style."""

    def draw(self, **options: Any) -> "Figure":
        """Draw the diagram; `oqs_quimb.draw.draw_layer` has the options."""
        from ..render.networks import draw_layer

        return draw_layer(self, **options)


class PickingRow(_Drawn, qtn.TensorNetwork1D):
    """The picking tensors of a layer."""


class BathRow(_Drawn, qtn.MatrixProductState):
    """The kernel or correlation tensor of a layer."""


class Layer(_Drawn, qtn.MatrixProductOperator):
    """An MPO whose cores are the two rows, multiplied out: (earlier, in, out, later)."""

    _picked: Sequence[Picked] = ()

    @classmethod
    def of(cls, cores: Sequence[Tensor]) -> "Layer":
        names = {"site_tag_id": SITE, "upper_ind_id": ARM, "lower_ind_id": TAKEN}
        layer = row_of(cores, [TAKEN, ARM], LAYER_BOND).view_as_(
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
        given, _, taken = sites[-1].picking.shape
        last = "SYSTEM" if kind == "KERNEL" and given != taken else kind
        for tensor, tag in zip(layer, [kind] * (len(sites) - 1) + [last]):
            tensor.add_tag(tag)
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
        return _picking_row(self._picked, [tensor.tags for tensor in self])

    def bath(self) -> BathRow:
        return _bath_row(self._picked, [tensor.tags for tensor in self])


class WideLayer(qtn.TensorNetwork1D):
    """A kernel that is too wide to multiply out. Each site has a picking and a kernel tensor."""

    parts: Sequence[Picked] = ()

    @classmethod
    def picked(cls, sites: Sequence[Picked], backend: Backend) -> "WideLayer":
        tags = [(SITE.format(k), "KERNEL") for k in range(len(sites))]
        kernels = tensors_of([site.bath for site in sites], [PICKED], LAYER_BOND, tag="KERNEL")
        layer = cls([*_picking_tensors(sites, tags), *kernels], virtual=True)
        layer.view_as_(cls, L=len(sites), site_tag_id=SITE)
        if backend.name != "numpy":
            layer.apply_to_arrays(backend)
        layer.parts = sites
        return layer

    def picking(self) -> PickingRow:
        return _picking_row(self.parts, [tensor.tags for tensor in self.select("KERNEL")])

    def bath(self) -> BathRow:
        return _bath_row(self.parts, [tensor.tags for tensor in self.select("KERNEL")])


def _picking_tensors(sites: Sequence[Picked], tags: Sequence[Iterable[str]]) -> list[qtn.Tensor]:
    renamed = {"KERNEL": "PICKING", "CORRELATION": "PICKING"}
    return [
        qtn.Tensor(
            site.picking,
            [name.format(k) for name in (ARM, PICKED, TAKEN)],
            [renamed.get(tag, tag) for tag in tags[k]],
        )
        for k, site in enumerate(sites)
    ]


def _picking_row(sites: Sequence[Picked], tags: Sequence[Iterable[str]]) -> PickingRow:
    row = qtn.TensorNetwork(_picking_tensors(sites, tags), virtual=True)
    return row.view_as_(PickingRow, L=len(sites), site_tag_id=SITE)


def _bath_row(sites: Sequence[Picked], tags: Sequence[Iterable[str]]) -> BathRow:
    row = as_mps([site.bath for site in sites], PICKED, LAYER_BOND).view_as_(BathRow)
    for k, own in enumerate(tags):
        row[k].modify(tags=own)
    return row
