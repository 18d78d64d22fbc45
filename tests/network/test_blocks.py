"""Block storage and the sketch of a first sweep, against dense arithmetic."""

from functools import reduce

import numpy as np
import pytest

from oqs_quimb.network.backend import to_numpy
from oqs_quimb.network.blocks import Blocks, blocked, tensordot
from oqs_quimb.network.chain import Chain
from oqs_quimb.network.compression import Truncation, compress, stored
from oqs_quimb.network.layer import Layer
from oqs_quimb.network.split import Sweep, split
from tests.exact import distance


def symmetric_row(rng, bond, arms, length, dtype):
    """Random cores that conserve a charge modulo 3, with the charges of each bond shuffled."""
    bonds = [np.zeros(1, int), *(rng.permutation(bond) % 3 for _ in range(length - 1))]
    cores = []
    for earlier, later in zip(bonds, [*bonds[1:], np.zeros(1, int)]):
        allowed = reduce(np.add.outer, [earlier, *arms, -later]) % 3 == 0
        parts = rng.normal(size=(*allowed.shape, 2))
        cores.append(allowed * (parts @ [1, 1j] if dtype is complex else parts[..., 0]))
    return cores


def whole(cores):
    return reduce(lambda a, b: np.tensordot(a, b, 1), map(to_numpy, cores)).squeeze()


@pytest.mark.parametrize("dtype", [float, complex])
def test_blocks_hold_a_row_without_its_zeros(dtype):
    cores = symmetric_row(np.random.default_rng(0), 8, [np.arange(4)], 5, dtype)
    row = blocked(cores)
    assert distance(whole(row), whole(cores)) < 1e-12
    assert [core.size for core in row[1:-1]] == [np.count_nonzero(core) for core in cores[1:-1]]
    a, b = row[1].dense(), row[2].dense()
    for axes in [([2], [0]), ([1, 2], [1, 0])]:
        assert distance(tensordot(row[1], row[2], axes).dense(), np.tensordot(a, b, axes)) < 1e-12


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("conserving", [True, False])
def test_a_layer_on_blocks_is_the_dense_product(dtype, conserving):
    rng, arm = np.random.default_rng(1), np.arange(6)
    cores = symmetric_row(rng, 42, [arm], 6, dtype)
    layer = symmetric_row(rng, 3, [arm, -arm], 6, dtype)
    if not conserving:
        layer[2] = rng.normal(size=layer[2].shape)
    truncation = Truncation(1e-5, blocks=True)
    chain = compress(Chain.of(cores), [], truncation, canonical=False)
    chain = compress(*stored(chain, Layer.of(layer)), truncation)
    assert isinstance(chain.cores[0], Blocks) and max(chain.sectors) == (3 if conserving else 1)
    products = [np.einsum("apb,wpqv->awqbv", core, site) for core, site in zip(cores, layer)]
    expected = whole([p.reshape(p.shape[0] * p.shape[1], len(arm), -1) for p in products])
    assert distance(whole(chain.scaled_cores()), expected) < 1e-9 * np.abs(expected).max()


@pytest.mark.parametrize("last_bond", [5, 60])
def test_a_sketch_keeps_what_matters_and_counts_the_rest(last_bond):
    """After a small bond the sketch is too narrow, and must be found out."""
    rng, values = np.random.default_rng(2), 0.8 ** np.arange(120)
    u, v = (np.linalg.qr(rng.normal(size=(n, 120, 2)) @ [1, 1j])[0] for n in (120, 200))
    matrix, sweep = u * values @ v.T, Sweep(1e-4, rough=True, values=[np.ones(last_bond)])
    left, _, right = split(matrix, -1, sweep)
    lost = np.linalg.norm(np.exp(sweep.log_scale) * left @ right - matrix) / np.linalg.norm(values)
    assert lost < 3e-4 and sweep.discarded == pytest.approx(lost**2, rel=1e-4)
    assert len(right) < 50 and distance(right @ right.conj().T, np.eye(len(right))) < 1e-7
