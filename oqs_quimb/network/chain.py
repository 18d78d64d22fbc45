"""A quimb MPS over time: an EDM, Eq. (13), or a kernel or a correlation tensor, Eq. (16).

    A --a0-- A --a1-- A
    |        |        |
   phi0     phi1     phi2

quimb's tensors at the two ends have no outer bond. Their cores have one of size 1.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import prod

import numpy as np
import quimb.tensor as qtn

from ..checks import Array
from ..model.names import ARM, BOND, SITE
from .backend import Backend, Tensor, to_numpy
from .blocks import Blocks


class Chain(qtn.MatrixProductState):
    """An MPS whose scale is in `exponent`. Change it only by `splice`, which updates `cores`.

    `schmidt` and `sectors` describe the bond before each site, as the last compression left it.
    """

    schmidt: Sequence[Array] = (np.ones(1),)
    sectors: Sequence[int] = ()

    @classmethod
    def of(cls, cores: Sequence[Tensor], log_scale: float = 0.0) -> "Chain":
        chain = as_mps(cores).view_as_(cls)
        chain.exponent, chain.cores = log_scale / np.log(10), list(cores)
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
        return sum(
            core.size if isinstance(core, Blocks) else prod(core.shape) for core in self.cores
        )

    def splice(self, start: int, stop: int, cores: Sequence[Tensor], scale: float = 1) -> "Chain":
        """Put `scale` times these cores in place of the sites from `start` to before `stop`."""
        tail = [*cores, *self.cores[stop:]]
        tensors = tensors_of(tail, [ARM], BOND, start)
        if start:
            (bond,) = self[start - 1].bonds(self[start])
            tensors[0].reindex_({BOND.format(start - 1): bond})
        self.delete([SITE.format(k) for k in range(start, self.L)], "any")
        self.add(tensors, virtual=True)
        self.cores[start:], self._L = tail, start + len(tail)
        self.reset_cached_properties()
        self.exponent += np.log10(scale)
        self.schmidt = [*self.schmidt[: start + 1], *self.schmidt[stop:]]
        return self

    def dense(self) -> "Chain":
        """With plain arrays, if it holds blocks."""
        if not isinstance(self.cores[0], Blocks):
            return self
        return Chain.of([core.dense() for core in self.cores], self.log_scale)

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
    return qtn.TensorNetwork(tensors_of(cores, legs, bond), virtual=True)


def tensors_of(
    cores: Sequence[Tensor], legs: Sequence[str], bond: str, first: int = 0, tag: str | None = None
) -> list[qtn.Tensor]:
    """The sites from `first` to the end of a row."""
    tensors, shared = [], [tag] if tag else []
    for k, core in enumerate(cores, first):
        indices = [bond.format(k - 1), *(leg.format(k) for leg in legs), bond.format(k)]
        if k == 0:
            core, indices = core[0, ...], indices[1:]
        if k == first + len(cores) - 1:
            core, indices = core[..., 0], indices[:-1]
        tensors.append(qtn.Tensor(core, indices, [SITE.format(k), *shared]))
    return tensors


def cores_of(row: qtn.TensorNetwork1D, legs: Sequence[str]) -> list[Tensor]:
    """The inverse of `row_of`, whatever the bonds are called."""
    cores: list[Tensor] = []
    earlier: list[str] = []
    for k in range(row.L):
        (number,), own = row.tag_map[SITE.format(k)], [leg.format(k) for leg in legs]
        tensor = row.tensor_map[number]
        later = [index for index in tensor.inds if index not in own and index not in earlier]
        order = (*earlier, *own, *later)
        data = (tensor if tensor.inds == order else tensor.transpose(*order)).data
        data = data if earlier else data[None, ...]
        cores.append(data if later else data[..., None])
        earlier = later
    return cores
