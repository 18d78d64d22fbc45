"""Apply layers to a chain and compress the product, by quimb's zip-up.

quimb zips them together from early to late with a loose cut, by an SVD at each site as in Eq. (E4).
That cut cannot see the later sites. So quimb sweeps back, and cuts at the true Schmidt values.

             |      |      |
    done -+- W ---- W ---- W       W: the layers
          |  |      |      |
          +- A ---- A ---- A       A: the chain

The result has its norm taken out, and every site but the first is an isometry towards the past.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import quimb.tensor as qtn
from autoray import do

from ..checks import Array
from . import paths
from .blocks import Blocks, blocked
from .chain import Chain
from .layer import Layer
from .split import DRIVER, GRAM_FLOOR, Sweep

LOOSE_CUTOFF, LOOSE_BOND = 0.3, 1.15
"""The first sweep's cutoff and bond limit, as multiples of the second's. Looser costs time,
and tighter drops what the second would keep."""

LOOSE_PAPER = 0.03
"""Under the paper's rule a first sweep cuts nothing, as it knows the reference value only roughly.
Fused sites make that slow, so there it has this multiple of the cutoff."""

LOOSE_SPARE, OVERRATED = 4, 10
"""A first sweep's limit is also higher by LOOSE_SPARE. It overrates small values, so reaching the
limit counts only if that cuts above OVERRATED times the cutoff."""

ROUGH_FLOOR, ROUGH_BOND = 1e-6, 1.8
"""Down to this cutoff, a first sweep over blocks sketches. It can then afford this limit, at which
a layer errs half as much."""

LEAST_BLOCK = 150
"""In blocks of fewer numbers, the calls cost more than the zeros would."""

ONE = Blocks((), {(): np.ones(())})

SPLIT_SECONDS, FLOPS = 5e-4, 2.5e10
"""For quotes: the calls that one cut makes, and the operations that one core does in a second."""


@dataclass
class Truncation:
    """How bonds are cut, and the account of all cuts so far. `Sweep` explains most fields.

    Attributes:
        fused: Whether the chain has fused sites.
    """

    cutoff: float
    max_bond: int | None = None
    reference: int = 0
    blocks: bool = False
    discarded: float = 0.0
    capped: float = 0.0
    work: float = 0.0
    splits: int = 0
    fused: bool = False

    def sweep(self, loose: bool = False, rough: bool = False) -> Sweep:
        sweep = Sweep(self.cutoff, self.max_bond, self.reference, self.blocks)
        if not loose:
            return sweep
        cutoff = 0.0 if self.reference else LOOSE_CUTOFF * self.cutoff
        if self.cutoff >= GRAM_FLOOR and cutoff:
            cutoff = max(cutoff, GRAM_FLOOR)
        rough = rough and cutoff >= ROUGH_FLOOR
        factor = ROUGH_BOND if rough else LOOSE_BOND
        bond = int(factor * self.max_bond) + LOOSE_SPARE if self.max_bond else None
        if self.reference and self.fused:
            return replace(sweep, cutoff=LOOSE_PAPER * self.cutoff, max_bond=bond)
        return replace(sweep, cutoff=cutoff, max_bond=bond, reference=0, rough=rough)

    def record(self, sweep: Sweep) -> None:
        self.discarded += sweep.discarded
        if sweep.max_bond == self.max_bond or sweep.capped > OVERRATED * self.cutoff:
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


def compress(
    chain: Chain, layers: Sequence[Layer], truncation: Truncation, canonical: bool = True
) -> Chain:
    """The layers, first to last, times the chain.

    Unless the chain is close to `canonical`, as this function leaves it, the first sweep cannot
    tell what is small and so cuts nothing.
    """
    network = chain.copy()
    for layer in layers:
        network.gate_with_op_lazy_(layer)
    if chain.L == 1:
        return network.contract_tags_(all, optimize="greedy")
    in_blocks = isinstance(chain.cores[0], Blocks)
    loose, final = truncation.sweep(loose=True, rough=in_blocks), truncation.sweep()
    if not canonical:
        loose.cutoff, loose.max_bond, loose.rough = 0.0, None, False
    # The first column has no edge. This stands in for it, so that one path fits every column.
    one = ONE if in_blocks else do("ones_like", chain.cores[0][0, 0, 0])
    network |= qtn.Tensor(one, (), chain.site_tag(0))
    _zip_up(network, chain.site_tags[::-1], loose, _zipping(chain, layers))
    cut_back(network, final)
    truncation.record(loose)
    truncation.record(final)
    return network


def cut_back(chain: Chain, sweep: Sweep) -> None:
    """Cut a chain of isometries towards the future at its Schmidt values, in place."""
    _zip_up(chain, chain.site_tags, sweep, ((0, 1),))
    chain.schmidt, chain.sectors = [np.ones(1), *sweep.values[::-1]], [1, *sweep.sectors[::-1]]


def _zip_up(network: Chain, tags: Sequence[str], sweep: Sweep, path: paths.Shapes) -> None:
    """One truncating sweep of quimb's, from the last of these sites to the first."""
    qtn.tensor_network_1d_compress(
        network,
        method="zipup",
        site_tags=tags,
        canonize=False,
        permute_arrays=False,
        cutoff=0.0,
        cutoff_mode="rel",
        contract_opts=paths.along(path),
        compress_opts={"method": DRIVER, "sweep": sweep},
        inplace=True,
    )
    network.exponent += sweep.log_scale / np.log(10)


def stored(chain: Chain, layer: Layer) -> tuple[Chain, list[Layer]]:
    """For `compress`: as blocks if the last compression found large sectors, or else dense."""
    bond, sectors = max(zip(chain.widths, chain.sectors), default=(1, 1))
    numbers = bond**2 * layer.width / sectors**3
    wanted = sectors > 1 and numbers >= LEAST_BLOCK and chain.backend != "torch"
    if not wanted:
        return chain.dense(), [layer]
    if not isinstance(chain.cores[0], Blocks):
        chain = Chain.of(blocked(chain.cores), chain.log_scale)
    return chain, [Layer.of(blocked(layer.cores, recurring=True))]


def _zipping(chain: Chain, layers: Sequence[Layer]) -> paths.Shapes:
    """The path through the widest column. The edge has one more index, towards what is done."""
    k = int(np.argmax(chain.widths))
    shapes = [chain.cores[k].shape, *(layer.cores[k].shape for layer in layers)]
    (edge, *rest), after, arm = paths.column(len(layers))
    first = (shapes[0][0], *(shape[0] for shape in shapes))
    return paths.path((("done", *edge), *rest), ("done", arm, *after), [first, *shapes])
