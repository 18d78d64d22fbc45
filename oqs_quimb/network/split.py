"""The split driver that quimb's compression routines call at each bond.

quimb factorises. Ours is the rule of what to keep (the paper's too, and degenerate values stay
together), the account of what was dropped, and finding the blocks that a symmetry leaves.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from autoray import do
from quimb.tensor.decomp import array_split, register_split_driver

from ..checks import Array
from .backend import Tensor, to_numpy

DRIVER = "oqs_quimb"

GRAM_FLOOR = 2e-7
"""The least relative singular value that the eigenvalues of X X^+ resolve well enough."""

NOISE = 1e-14


@dataclass
class Sweep:
    """The rule of one sweep, and what came of it.

    Attributes:
        cutoff: Singular values at or below this multiple of the reference one are dropped.
        reference: Its place, from 0: the largest, or d^2 in the paper's rule.
        blocks: Whether to look for blocks of exact zeros.
        guard: Told at each bond how many numbers the sweep holds; may raise to stop it.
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
    guard: Callable[[float], None] | None = None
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
            while count > 0.9 * self.max_bond + 1 and values[count] > values[count - 1] * (
                1 - 1e-6
            ):
                count -= 1
            self.capped = max(self.capped, values[count] / values[0])
        return count


@register_split_driver(DRIVER)
def split(matrix: Tensor, absorb: int, sweep: Sweep) -> tuple[Tensor, None, Tensor]:
    """matrix = left @ right, up to the sweep's scale, with orthonormal rows in `right`."""
    if sweep.guard:
        sweep.guard(sweep.held + 8.0 * matrix.shape[0] * matrix.shape[1])
    blocks = _blocks(matrix) if sweep.blocks else []
    gram = sweep.cutoff >= GRAM_FLOOR and not sweep.reference
    parts = [matrix[rows][:, columns] for rows, columns in blocks] or [matrix]
    factors = [_Factors(part, gram) for part in parts]
    values = np.concatenate([factor.values for factor in factors])
    order = np.argsort(-values, kind="stable")
    count = sweep.keep(values[order])
    norm = float(np.linalg.norm(values)) or 1.0
    sweep.values.append(values[np.sort(order[:count])] / norm)
    sweep.discarded += float(np.sum((values[order[count:]] / norm) ** 2))
    sweep.log_scale += np.log(norm)
    sweep.held += 2.0 * count * matrix.shape[1]
    sweep.sectors.append(len(parts))
    sweep.work += sum(factor.work for factor in factors) + 6.0 * count * np.prod(matrix.shape)
    if not blocks:
        left, right = factors[0].leading(count)
        return left / norm, None, right
    owner = np.repeat(np.arange(len(parts)), [len(factor.values) for factor in factors])
    left = do("zeros", (matrix.shape[0], count), like=matrix)
    right = do("zeros", (count, matrix.shape[1]), like=matrix)
    start = 0
    for (rows, columns), factor, kept in zip(blocks, factors, np.bincount(owner[order[:count]])):
        if kept:
            part = slice(start, start + kept)
            left[rows, part], right[part, columns] = factor.leading(kept)
            start += kept
    return left / norm, None, right


def factorise(matrix: Tensor, method: str, absorb: str | None = None) -> list[Tensor]:
    """quimb's factors, uncut. As a batch of one they need no compiling, which takes seconds."""
    try:
        factors = array_split(matrix[None], method=method, absorb=absorb, cutoff=0.0)
        return [factor[0] for factor in factors if factor is not None]
    except np.linalg.LinAlgError:  # for a single matrix quimb has a second LAPACK driver
        factors = array_split(matrix, method=method, absorb=absorb, cutoff=0.0)
        return [factor for factor in factors if factor is not None]


class _Factors:
    """Singular values first, and the long vectors only for those that are kept."""

    def __init__(self, matrix: Tensor, gram: bool) -> None:
        short, long = sorted(matrix.shape)
        self.matrix, self.gram, self.wide = matrix, gram and short > 8, len(matrix) < long
        self.work = short**2 * (2 * long + 14 * short if self.gram else 12 * long + 25 * short)
        if self.gram:
            (factor,) = factorise(matrix, "svd:eig", "lfactor" if self.wide else "rfactor")
            self.rows = factor.T if self.wide else factor
            self.sizes = (abs(self.rows) ** 2).sum(1) ** 0.5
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


def _blocks(matrix: Tensor) -> list[tuple[Array, Array]]:
    """The rows and columns of each block, or nothing if the matrix is one block."""
    filled = to_numpy(matrix != 0)
    if filled[0].all():
        return []
    patterns: dict[bytes, list[int]] = {}
    for row, bits in enumerate(np.packbits(filled, axis=1)):
        patterns.setdefault(bits.tobytes(), []).append(row)
    blocks: dict[int, list[int]] = {}
    for pattern, rows in patterns.items():
        columns = int.from_bytes(pattern)
        for other in [other for other in blocks if other & columns]:
            columns, rows = columns | other, rows + blocks.pop(other)
        if columns:
            blocks[columns] = rows
    size = (filled.shape[1] + 7) // 8
    return [
        (np.sort(rows), np.flatnonzero(np.unpackbits(np.frombuffer(mask.to_bytes(size), np.uint8))))
        for mask, rows in blocks.items()
    ]
