"""The truncated SVD that quimb's compression routines call at each bond, as their split driver.

    X = U s V^+, without the values s_a <= cutoff * s_reference

The reference is the largest value, or number d^2 + 1 in the paper's rule, below Eq. (E4). quimb
factorises. Ours is the rule of what to keep (degenerate values stay together), the account of what
was dropped, and finding the blocks that a symmetry leaves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from math import prod

import numpy as np
from autoray import do
from quimb.tensor.decomp import array_split, register_split_driver

from .. import budget
from ..checks import Array
from .backend import Tensor, to_numpy
from .blocks import Blocks, assembled, components

DRIVER = "oqs_quimb"

GRAM_FLOOR = 2e-7
"""The least relative singular value that the eigenvalues of X X^+ resolve well enough."""

NOISE, LOSSLESS = 1e-14, 1e-13
"""Relative values that are round-off, and a cutoff that drops no more than that."""

LEAST_SKETCHED = 96
"""On smaller matrices a sketch saves too little to be worth its error."""

SKETCH_FACTOR, SKETCH_SPARE, UNTRUSTED = 1.1, 6, 2
"""A sketch is wider than the last bond by this factor and so many more. Its last few directions are
poor: if they are needed, the matrix is factorised after all."""

LEAST_GRAM = 8
"""Up to this size an SVD is as quick as the eigenvalues of X X^+."""

MULTIPLET, LEAST_SHARE = 1e-6, 0.9
"""Values within this relative distance stay together, if that leaves this share of `max_bond`."""


@dataclass
class Sweep:
    """The rule of one sweep, and what came of it.

    Attributes:
        cutoff: Singular values at or below this multiple of the reference one are dropped.
        reference: Its place, from 0: the largest, or d^2 in the paper's rule.
        blocks: Whether to look for blocks of exact zeros.
        rough: Whether a sketch of the leading directions will do, as a later sweep cuts again.
        values: The normalised values kept at each bond, block by block.
        capped: The largest relative value that `max_bond` dropped and `cutoff` would have kept.
        log_scale: The logarithm of the factor taken out, so that long chains do not overflow.
        sectors: The number of blocks at each bond.
        work: A count of floating-point operations.
    """

    cutoff: float
    max_bond: int | None = None
    reference: int = 0
    blocks: bool = False
    rough: bool = False
    held: float = 0.0
    values: list[Array] = field(default_factory=list)
    discarded: float = 0.0
    capped: float = 0.0
    log_scale: float = 0.0
    sectors: list[int] = field(default_factory=list)
    work: float = 0.0

    def keep(self, values: Array) -> int:
        """How many of the falling values to keep."""
        level = self.cutoff * values[self.reference] if len(values) > self.reference else 0.0
        count = max(1, int(np.count_nonzero(values > max(level, NOISE * values[0]))))
        if self.max_bond is not None and count > self.max_bond:
            count = self.max_bond
            least = LEAST_SHARE * self.max_bond + 1
            while count > least and values[count] > values[count - 1] * (1 - MULTIPLET):
                count -= 1
            self.capped = max(self.capped, values[count] / values[0])
        return count


@register_split_driver(DRIVER)
def split(matrix: Tensor, absorb: int, sweep: Sweep) -> tuple[Tensor, None, Tensor]:
    """matrix = left @ right, up to the sweep's scale, with orthonormal rows in `right`."""
    if isinstance(matrix, Blocks):
        axes = tuple(range(matrix.ndim))
        parts = matrix.parts(axes[: matrix.leading], axes[matrix.leading :])
        pairs = _cut([part.matrix for part in parts], sweep)
        left, right = assembled(matrix, [(parts[k], *pair) for k, pair in pairs.items()])
        return left, None, right
    filled = to_numpy(matrix != 0) if sweep.blocks else None
    blocks = [] if filled is None or filled[0].all() else components(filled)
    if not blocks:
        left, right = _cut([matrix], sweep)[0]
        return left, None, right
    pairs = _cut([matrix[rows][:, columns] for rows, columns in blocks], sweep)
    left = do("zeros", (matrix.shape[0], len(sweep.values[-1])), like=matrix)
    right = do("zeros", (len(sweep.values[-1]), matrix.shape[1]), like=matrix)
    start = 0
    for k, pair in pairs.items():
        (rows, columns), stop = blocks[k], start + len(pair[1])
        left[rows, start:stop], right[start:stop, columns] = pair
        start = stop
    return left, None, right


def hold(numbers: float) -> None:
    """Keep to the budget, before a compression takes so many real numbers."""
    budget.tick()
    budget.reserve(8 * numbers, "the bond")


def _cut(parts: Sequence[Tensor], sweep: Sweep) -> dict[int, tuple[Tensor, Tensor]]:
    """The two factors of each part of a matrix that keeps any value."""
    hold(sweep.held + 8.0 * sum(prod(part.shape) for part in parts))
    gram = sweep.cutoff >= GRAM_FLOOR and not sweep.reference
    factors = [_sketch(part, len(parts), sweep) or _Factors(part, gram) for part in parts]
    while True:
        values = np.concatenate([factor.values for factor in factors])
        order = np.argsort(-values, kind="stable")
        count = sweep.keep(values[order])
        owner = np.repeat(np.arange(len(parts)), [len(factor.values) for factor in factors])
        counts = np.bincount(owner[order[:count]], minlength=len(parts)).tolist()
        if not (narrow := [k for k, factor in enumerate(factors) if counts[k] > factor.trusted]):
            break
        for k in narrow:
            factors[k] = _Factors(parts[k], gram)
    norm = float(np.linalg.norm(values)) or 1.0
    dropped = np.sum((values[order[count:]] / norm) ** 2)
    sweep.values.append(values[np.sort(order[:count])] / norm)
    sweep.discarded += float(dropped + sum(factor.missed / norm / norm for factor in factors))
    sweep.log_scale += np.log(norm)
    sweep.sectors.append(len(parts))
    pairs = {}
    for k, kept in enumerate(counts):
        sweep.held += 2.0 * kept * parts[k].shape[1]
        sweep.work += factors[k].work + 6.0 * kept * prod(parts[k].shape)
        if kept:
            left, right = factors[k].leading(kept)
            pairs[k] = left / norm, right
    return pairs


def factorise(matrix: Tensor, method: str, absorb: str | None = None) -> list[Tensor]:
    """quimb's factors, uncut. As a batch of one they need no compiling, which takes seconds."""
    try:
        factors = array_split(matrix[None], method=method, absorb=absorb, cutoff=0.0)
        return [factor[0] for factor in factors if factor is not None]
    except np.linalg.LinAlgError:  # for a single matrix quimb has a second LAPACK driver
        factors = array_split(matrix, method=method, absorb=absorb, cutoff=0.0)
        return [factor for factor in factors if factor is not None]


class _Factors:
    """An SVD: singular values first, and the long vectors only for those that are kept."""

    missed, trusted = 0.0, np.inf

    def __init__(self, matrix: Tensor, gram: bool) -> None:
        short, long = sorted(matrix.shape)
        self.matrix, self.gram, self.wide = matrix, gram and short > LEAST_GRAM, len(matrix) < long
        self.work = short**2 * (2 * long + 14 * short if self.gram else 12 * long + 25 * short)
        if self.gram:
            (factor,) = factorise(matrix, "svd:eig", "lfactor" if self.wide else "rfactor")
            self.rows = factor.T if self.wide else factor
            self.sizes = (abs(self.rows) ** 2).sum(1) ** 0.5
        elif self.wide:  # LAPACK is much quicker on a tall matrix
            v, self.sizes, u = factorise(matrix.T, "svd")
            self.u, self.rows = u.T, v.T
        else:
            self.u, self.sizes, self.rows = factorise(matrix, "svd")
        self.order = np.argsort(-to_numpy(self.sizes), kind="stable")
        self.values = to_numpy(self.sizes)[self.order]

    def leading(self, count: int) -> tuple[Tensor, Tensor]:
        if not self.gram:
            return self.u[:, :count] * self.sizes[:count], self.rows[:count]
        rows, sizes = self.rows[self.order[:count]], self.sizes[self.order[:count], None] + 1e-150
        if self.wide:
            return rows.T, (rows / sizes**2).conj() @ self.matrix
        return self.matrix @ (rows / sizes).conj().T, rows / sizes


class _Sketch:
    """A randomised range finder: one product with a matrix, and one with its adjoint.

    Its `values` are the weights of the directions found, and near the singular values. If more
    than `trusted` of them are wanted, the sketch was too narrow. `missed` is the weight outside it.
    """

    def __init__(self, matrix: Array, size: int) -> None:
        width = matrix.shape[1]
        columns = matrix @ normal(width, size)
        (self.basis,) = factorise((columns.conj().T @ matrix).conj().T, "qr", "lorthog")
        self.left = matrix @ self.basis
        sizes = np.einsum("ij,ij->j", self.left.conj(), self.left).real ** 0.5
        self.order = np.argsort(-sizes, kind="stable")
        self.values = sizes[self.order]
        self.missed = max(0.0, float(np.linalg.norm(matrix) ** 2 - sizes @ sizes))
        self.trusted = size - UNTRUSTED
        self.work = 6.0 * size * (matrix.size + 2 * size * width)

    def leading(self, count: int) -> tuple[Array, Array]:
        kept = self.order[:count]
        return self.left[:, kept], self.basis[:, kept].conj().T


def _sketch(part: Array, parts: int, sweep: Sweep) -> _Sketch | None:
    """A little wider than the part's share of the last bond, if that is a saving."""
    if not (sweep.rough and sweep.values):
        return None
    size = int(SKETCH_FACTOR * len(sweep.values[-1]) / parts) + SKETCH_SPARE
    return _Sketch(part, size) if min(part.shape) > max(size, LEAST_SKETCHED) else None


def normal(rows: int, columns: int) -> Array:
    """The same random numbers in every run."""
    return _normal(1 << int(rows).bit_length(), 1 << int(columns).bit_length())[:rows, :columns]


@cache
def _normal(rows: int, columns: int) -> Array:
    return np.random.default_rng(0).normal(size=(rows, columns))
