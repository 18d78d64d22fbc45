"""Apply a wide layer to a chain, by quimb's successive randomised compression (SRC).

A zip-up takes all states of the layer's bond as equally important, and so keeps far too much of a
wide one. SRC closes the later arms with random vectors, the samples. What these leave at a bond,
its sketch, spans the leading Schmidt vectors (Camano, Epperly and Tropp, "Successive randomized
compression"). The product is projected on them, and then cut at its true values.

                     x ---- x ---- x       x: the samples
              |      |      |      |
    done --+- W ---- W ---- W ---- W       W: a kernel tensor and a picking tensor
           |  |      |      |      |
           +- A ---- A ---- A ---- A       A: the chain

What lies outside a sketch is not in the discarded weight. So a sketch must be wider than the bond
that comes of it, or it is made again.
"""

from collections.abc import Iterator

import numpy as np
import quimb.tensor as qtn
from autoray import do
from quimb.tensor.decomp import register_split_driver

from .. import budget
from ..checks import Array
from ..model.names import ARM, SITE, TAKEN
from .backend import Backend, Tensor
from .chain import Chain, as_mps
from .columns import ColumnOptimiser, Diagonal
from .compression import Truncation, cut_back
from .layer import LAYER_BOND, WideLayer
from .split import Sweep, factorise, hold, normal

DRIVER = "oqs_quimb:range"

WIDER, SPARE = 1.05, 3
"""A sketch has at least WIDER times the bond's columns, and SPARE more. Fewer would miss values."""

RETRY = 1.4
"""A bond that filled its sketch is next expected at this multiple of it."""

SMALL = 14
"""Up to this bond, a wider sketch costs less than the risk of making it again."""

LARGEST_LOG_NORM = 100
"""Sketches of a chain with a larger norm could underflow, so quimb is asked to rescale them."""


def compress_wide(
    chain: Chain,
    layer: WideLayer,
    blocks: int,
    truncation: Truncation,
    expected: Array,
    backend: Backend,
) -> Chain:
    """The layer times the chain, in the form that `compress` leaves.

    Args:
        blocks: The layer's bond is diagonal in so many equal blocks.
        expected: A generous guess at the bond after each site but the last.
    """
    while True:
        sweep, sizes = truncation.sweep(), sketch_size(expected)
        product = _projected(chain, layer, blocks, sizes, sweep, backend)
        cut_back(product, sweep)
        bonds = np.array(product.widths[1:])
        if (WIDER * bonds + SPARE <= sizes).all():
            truncation.record(sweep)
            return product
        truncation.work += sweep.work
        expected = np.maximum(expected, np.where(bonds < sizes, bonds, RETRY * bonds) + SPARE)


def _projected(
    chain: Chain, layer: WideLayer, blocks: int, sizes: Array, sweep: Sweep, backend: Backend
) -> Chain:
    """The product, as isometries towards the future with bonds of up to these sizes."""
    size, bonds = int(sizes.max()), np.array(chain.widths[1:])
    arms = np.array([len(site.picking) for site in layer.parts])
    columns = arms[:-1] * bonds * [site.bath.shape[2] for site in layer.parts[:-1]]
    sweep.work += 4.0 * np.sum(sizes * columns * (bonds + sizes + 2 * arms[:-1]))
    held = size * (np.sum(columns / arms[:-1]) + 3.0 * columns.max())
    hold(2 * (held + size**2 * arms.sum()))
    product = as_mps(chain.cores, TAKEN).view_as_(Chain, site_ind_id=ARM)
    optimiser = ColumnOptimiser(product.arrays)
    product.add([_in_blocks(t, blocks) for t in layer] if blocks > 1 else layer, virtual=True)
    product.exponent = chain.exponent
    return qtn.tensor_network_1d_compress(
        product,
        method="srcmps",
        tn_fit=_samples(arms, size, backend),
        site_tags=product.site_tags[::-1],
        cutoff=0.0,
        permute_arrays=False,
        equalize_norms=1.0 if chain.log_scale > LARGEST_LOG_NORM else False,
        optimize=optimiser,
        contract_opts={"canonicalize": False},
        project_opts={"method": DRIVER, "sizes": iter(sizes)},
        inplace=True,
    )


def _in_blocks(tensor: qtn.Tensor, blocks: int) -> qtn.Tensor:
    """A kernel tensor with each bond as two, the block and the place in it. Others stay."""
    if "KERNEL" not in tensor.tags:
        return tensor
    bonds = [index for index in tensor.inds if index.startswith(LAYER_BOND.format(""))]
    tensor = tensor.unfuse(
        {bond: (f"{bond}block", bond) for bond in bonds},
        {bond: (blocks, tensor.ind_size(bond) // blocks) for bond in bonds},
    )
    if len(bonds) == 1:
        return tensor
    *others, block, place = tensor.inds
    stored = do("einsum", "haqhb->haqb", tensor.data)
    return qtn.Tensor(Diagonal(stored), (*others, place, block), tensor.tags)


@register_split_driver(DRIVER)
def _range(matrix: Tensor, sizes: Iterator[int]) -> tuple[Tensor, None, None]:
    """quimb's QR of as many samples as this bond needs. They all are made for the widest one."""
    budget.tick()
    return factorise(matrix[:, : next(sizes)], "qr", "lorthog")[0], None, None


def _samples(arms: Array, size: int, backend: Backend) -> qtn.TensorNetwork:
    """Random product states, as one MPS whose bond counts them."""
    ends = np.cumsum([0, *arms])
    noise = normal(size, ends[-1]).copy()
    # The closed arm holds most of the norm, and a random factor on it would make heavy tails.
    noise[:, ends[:-2]] = 1
    noise, last = backend(noise), len(arms) - 1
    tensors = []
    for k in range(last + 1):
        vectors, indices = noise[:, ends[k] : ends[k + 1]], [f"s{k}", ARM.format(k)]
        if k < last:
            vectors, indices = Diagonal(vectors), [*indices, f"s{k + 1}"]
        tensors.append(qtn.Tensor(vectors, indices, SITE.format(k)))
    return qtn.TensorNetwork(tensors, virtual=True)


def sketch_size(bonds: Array) -> Array:
    """For these bonds. Small ones get as much room as the others have."""
    bonds = np.maximum(bonds, min(bonds.max(), SMALL))
    return np.ceil(WIDER * bonds + SPARE).astype(int)
