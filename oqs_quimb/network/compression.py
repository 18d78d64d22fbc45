"""Apply a layer to a chain and compress the product, with quimb's 1D routines.

quimb zips the two layers together from early to late with a loose cut, and then sweeps back,
cutting at the true Schmidt values. The result has its norm taken out, and every site but the
first is an isometry towards the past.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import quimb.tensor as qtn
from autoray import do

from ..checks import Array
from ..model.names import ARM, BOND, SITE
from .backend import Backend, Tensor, to_numpy
from .split import DRIVER, GRAM_FLOOR, Sweep

LOOSE_CUTOFF, LOOSE_BOND = 0.3, 1.15
"""The first sweep's cutoff and bond limit, as multiples of the second's."""

SPLIT_SECONDS, FLOPS = 5e-4, 2.5e10


@dataclass
class Truncation:
    """How bonds are cut, and the account of all cuts so far. `Sweep` explains the fields."""

    cutoff: float
    max_bond: int | None = None
    reference: int = 0
    blocks: bool = False
    guard: Callable[[float], None] | None = None
    discarded: float = 0.0
    capped: float = 0.0
    work: float = 0.0
    splits: int = 0

    def sweep(self, loose: bool = False) -> Sweep:
        if not loose:
            return Sweep(self.cutoff, self.max_bond, self.reference, self.blocks, self.guard)
        bond = None if self.max_bond is None else int(LOOSE_BOND * self.max_bond) + 4
        cutoff = 0.0 if self.reference else LOOSE_CUTOFF * self.cutoff
        if self.cutoff >= GRAM_FLOOR and cutoff:
            cutoff = max(cutoff, GRAM_FLOOR)
        return Sweep(cutoff, bond, 0, self.blocks, self.guard)

    def record(self, sweep: Sweep) -> None:
        self.discarded += sweep.discarded
        # A first sweep overrates small values, so its limit counts only if it cuts well above them.
        if sweep.max_bond == self.max_bond or sweep.capped > 10 * self.cutoff:
            self.capped = max(self.capped, sweep.capped)
        self.work += sweep.work
        self.splits += len(sweep.values)

    @property
    def seconds(self) -> float:
        """What the cuts so far take on one present-day core, by counting."""
        return SPLIT_SECONDS * self.splits + self.work / FLOPS

    def to_array(self) -> Array:
        return np.array([self.discarded, self.capped, self.work, self.splits])

    def restore(self, array: Array) -> None:
        self.discarded, self.capped, self.work = map(float, array[:3])
        self.splits = int(array[3])


@dataclass
class Chain:
    """exp(log_scale) times the product of (earlier, arm, later) sites.

    `values` and `sectors` describe the bond before each site, as the last compression left it.
    """

    sites: list[Tensor]
    log_scale: float = 0.0
    values: list[Array] = field(default_factory=list)
    sectors: list[int] = field(default_factory=list)

    @property
    def bonds(self) -> list[int]:
        """The bond before each site."""
        return [site.shape[0] for site in self.sites]

    def copy(self) -> "Chain":
        return Chain(list(self.sites), self.log_scale, list(self.values), list(self.sectors))

    def numpy(self) -> "Chain":
        return Chain([to_numpy(site) for site in self.sites], self.log_scale)

    def to_arrays(self) -> dict[str, Array]:
        sites = {f"site{k}": to_numpy(site) for k, site in enumerate(self.sites)}
        return sites | {"log_scale": np.array(self.log_scale)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], count: int, backend: Backend) -> "Chain":
        sites = [backend(np.array(arrays[f"site{k}"])) for k in range(count)]
        return cls(sites, float(arrays["log_scale"]))


def as_mps(sites: Sequence[Tensor], arm: str = ARM, bond: str = BOND) -> qtn.MatrixProductState:
    """The sites as a quimb MPS, sharing their data."""
    network = qtn.TensorNetwork(_tensors(sites, [arm], bond), virtual=True)
    return network.view_as_(
        qtn.MatrixProductState, L=len(sites), site_tag_id=SITE, site_ind_id=arm, cyclic=False
    )


def as_mpo(
    sites: Sequence[Tensor], lower: str = "in{}", upper: str = ARM, bond: str = "b{}"
) -> qtn.MatrixProductOperator:
    """(earlier, in, out, later) sites as a quimb MPO, sharing their data."""
    network = qtn.TensorNetwork(_tensors(sites, [lower, upper], bond), virtual=True)
    return network.view_as_(
        qtn.MatrixProductOperator,
        L=len(sites),
        site_tag_id=SITE,
        upper_ind_id=upper,
        lower_ind_id=lower,
        cyclic=False,
    )


def _tensors(sites: Sequence[Tensor], legs: Sequence[str], bond: str) -> list[qtn.Tensor]:
    tensors = []
    for k, site in enumerate(sites):
        indices = [bond.format(k - 1), *(leg.format(k) for leg in legs), bond.format(k)]
        if k == 0:
            site, indices = site[0], indices[1:]
        if k == len(sites) - 1:
            site, indices = site[..., 0], indices[:-1]
        tensors.append(qtn.Tensor(site, indices, SITE.format(k)))
    return tensors


def multiply(layer: Tensor, site: Tensor) -> Tensor:
    """One site of a layer on one site of a chain, with their bonds side by side."""
    product = do("transpose", do("tensordot", site, layer, ([1], [1])), (0, 2, 3, 1, 4))
    return product.reshape(site.shape[0] * layer.shape[0], layer.shape[2], -1)


def compress(
    chain: Chain, layer: Sequence[Tensor] | None, truncation: Truncation, canonical: bool = True
) -> Chain:
    """The layer times the chain, or the chain alone.

    Unless the chain is close to `canonical`, as this function leaves it, the first sweep cannot
    tell what is small and so cuts nothing.
    """
    sites = chain.sites
    small = layer is not None and max(chain.bonds) * max(w.shape[0] for w in layer) <= 96
    if layer is not None and (small or len(sites) == 1):
        sites, layer = list(map(multiply, layer, sites)), None
    if len(sites) == 1:
        return Chain(list(sites), chain.log_scale, [np.ones(1)], [1])
    network = as_mps(sites) if layer is None else as_mps(sites, "in{}") | as_mpo(layer)
    tags = [SITE.format(k) for k in range(len(sites))]
    loose, final = truncation.sweep(loose=True), truncation.sweep()
    if not canonical:
        loose.cutoff, loose.max_bond = 0.0, None
    for sweep, order in ((loose, tags[::-1]), (final, tags)):
        network = qtn.tensor_network_1d_compress(
            network,
            method="zipup",
            site_tags=order,
            canonize=False,
            permute_arrays=False,
            optimize="greedy",
            cutoff=0.0,
            cutoff_mode="rel",
            compress_opts={"method": DRIVER, "sweep": sweep},
            inplace=True,
        )
        truncation.record(sweep)
    return Chain(
        _sites(network, tags),
        chain.log_scale + loose.log_scale + final.log_scale,
        [np.ones(1), *final.values[::-1]],
        [1, *final.sectors[::-1]],
    )


def _sites(network: qtn.TensorNetwork, tags: Sequence[str]) -> list[Tensor]:
    sites = []
    earlier: list[str] = []
    for k, tag in enumerate(tags):
        tensor, arm = network[tag], ARM.format(k)
        later = [index for index in tensor.inds if index != arm and index not in earlier]
        data = tensor.transpose(*earlier, arm, *later).data
        sites.append(data.reshape(data.shape[0] if earlier else 1, tensor.ind_size(arm), -1))
        earlier = later
    return sites
