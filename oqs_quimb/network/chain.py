"""A quimb MPS over time: an EDM, a kernel or a correlation tensor."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import quimb.tensor as qtn

from ..checks import Array
from ..model.names import ARM, BOND, SITE
from .backend import Backend, Tensor, to_numpy


class Chain(qtn.MatrixProductState):
    """Never changed once made, so that branches of a run share it. Its scale is in `exponent`.

    `schmidt` and `sectors` describe the bond before each site, as the last compression left it.
    """

    schmidt: Sequence[Array] = ()
    sectors: Sequence[int] = ()

    @classmethod
    def of(cls, cores: Sequence[Tensor], log_scale: float = 0.0) -> "Chain":
        chain = as_mps(cores).view_as_(cls)
        chain.exponent = log_scale / np.log(10)
        return chain

    @property
    def log_scale(self) -> float:
        return float(self.exponent * np.log(10))

    @cached_property
    def cores(self) -> list[Tensor]:
        return cores_of(self, [ARM])

    @property
    def widths(self) -> list[int]:
        """The bond before each site."""
        return [core.shape[0] for core in self.cores]

    @property
    def numbers(self) -> int:
        return sum(tensor.size for tensor in self)

    def spliced(self, start: int, stop: int, cores: Sequence[Tensor], scale: float = 1) -> "Chain":
        """With `scale` times these cores in place of the sites from `start` to before `stop`."""
        cores = [*self.cores[:start], *cores, *self.cores[stop:]]
        chain = Chain.of(cores, self.log_scale + np.log(scale))
        chain.schmidt = [*self.schmidt[: start + 1], *self.schmidt[stop:]]
        return chain

    def scaled_cores(self) -> list[Array]:
        """In NumPy, with the scale shared out among them."""
        return [to_numpy(core) * 10 ** (self.exponent / self.L) for core in self.cores]

    def to_arrays(self) -> dict[str, Array]:
        cores = {f"site{k}": to_numpy(core) for k, core in enumerate(self.cores)}
        return cores | {"log_scale": np.array(self.log_scale)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], count: int, backend: Backend) -> "Chain":
        cores = [backend(np.array(arrays[f"site{k}"])) for k in range(count)]
        return cls.of(cores, float(arrays["log_scale"]))


def as_mps(cores: Sequence[Tensor], arm: str = ARM, bond: str = BOND) -> qtn.MatrixProductState:
    """The cores as a plain quimb MPS, sharing their data."""
    return row_of(cores, [arm], bond).view_as_(
        qtn.MatrixProductState, L=len(cores), site_tag_id=SITE, site_ind_id=arm, cyclic=False
    )


def row_of(cores: Sequence[Tensor], legs: Sequence[str], bond: str) -> qtn.TensorNetwork:
    """One tensor for each (earlier, *legs, later) core, without the bonds at the two ends."""
    tensors = []
    for k, core in enumerate(cores):
        indices = [bond.format(k - 1), *(leg.format(k) for leg in legs), bond.format(k)]
        if k == 0:
            core, indices = core[0], indices[1:]
        if k == len(cores) - 1:
            core, indices = core[..., 0], indices[:-1]
        tensors.append(qtn.Tensor(core, indices, SITE.format(k)))
    return qtn.TensorNetwork(tensors, virtual=True)


def cores_of(row: qtn.TensorNetwork1D, legs: Sequence[str]) -> list[Tensor]:
    """The inverse of `row_of`, whatever the bonds are called."""
    cores: list[Tensor] = []
    earlier: list[str] = []
    for k in range(row.L):
        tensor, own = row[k], [leg.format(k) for leg in legs]
        later = [index for index in tensor.inds if index not in own and index not in earlier]
        data = tensor.transpose(*earlier, *own, *later).data
        cores.append(data.reshape(len(data) if earlier else 1, *map(tensor.ind_size, own), -1))
        earlier = later
    return cores
