"""Block-sparse arrays, which hold only what a symmetry allows. quimb takes them through autoray.

No group is named. Each axis is cut into sectors, found from the exact zeros of the tensors, and
blocks of zeros are left out. Seen as a matrix, such an array falls into parts that share no row and
no column. Each part is multiplied or factorised as one dense matrix.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from math import prod
from types import EllipsisType
from typing import TypeVar

import autoray
import numpy as np

from ..checks import Array

T = TypeVar("T")

Label = tuple[int, ...]
"""A sector of each of some axes."""

Sizes = tuple[tuple[int, ...], ...]
"""For each axis, the size of each sector."""

Side = dict[Label, tuple[slice, tuple[int, ...]]]
"""The rows, or the columns, of a part: where each key lies, and its shape."""

SLENDER = 8
"""A matrix so many times higher than wide is stored by columns, as copies are quick along them."""


@dataclass(eq=False)
class Part:
    """One dense block of a block-diagonal matrix."""

    rows: Side
    columns: Side
    matrix: Array

    def blocks(self) -> dict[Label, Array]:
        """Views of the matrix."""
        return {
            row + column: self.matrix[down, across].reshape(height + width)
            for row, (down, height) in self.rows.items()
            for column, (across, width) in self.columns.items()
        }


@dataclass(eq=False)
class Blocks:
    """A block-sparse array: its blocks, by the sector of each axis.

    Attributes:
        leading: How many axes make the rows, once quimb has fused the array into a matrix.
        known: Keeps the parts of an array that is used again and again.
    """

    sizes: Sizes
    blocks: dict[Label, Array]
    leading: int = 1
    known: dict[tuple[Label, Label], list[Part]] | None = field(default=None, repr=False)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(sum, self.sizes))

    @property
    def ndim(self) -> int:
        return len(self.sizes)

    @property
    def size(self) -> int:
        """The numbers held."""
        return sum(block.size for block in self.blocks.values())

    @cached_property
    def dtype(self) -> np.dtype[np.inexact]:
        return np.result_type(float, *{block.dtype for block in self.blocks.values()})

    def dense(self) -> Array:
        array, places = np.zeros(self.shape, self.dtype), list(map(_slices, self.sizes))
        for key, block in self.blocks.items():
            array[tuple(map(list.__getitem__, places, key))] = block
        return array

    def conj(self) -> "Blocks":
        return Blocks(self.sizes, {key: block.conj() for key, block in self.blocks.items()})

    def transpose(self, order: Sequence[int]) -> "Blocks":
        keys = _selected(tuple(self.blocks), tuple(order))
        blocks = {key: block.transpose(order) for key, block in zip(keys, self.blocks.values())}
        return Blocks(tuple(self.sizes[axis] for axis in order), blocks)

    def unfuse(self, axis: int) -> "Blocks":
        """Factors have their axes already."""
        return self

    def __getitem__(self, index: tuple[int | EllipsisType | None, ...]) -> "Blocks":
        """Only to add (`None`) or to remove (0) the axis of length 1 at the end of a chain."""

        def ended(items: tuple[T, ...], one: T) -> tuple[T, ...]:
            if index[-1] is ...:
                return (one, *items) if index[0] is None else items[1:]
            return (*items, one) if index[-1] is None else items[:-1]

        blocks = {ended(key, 0): block[index] for key, block in self.blocks.items()}
        return Blocks(ended(self.sizes, (1,)), blocks)

    def parts(self, rows: Label, columns: Label) -> list[Part]:
        """Of the matrix that has these axes as its rows and as its columns."""
        if self.known and (rows, columns) in self.known:
            return self.known[rows, columns]
        parts, order = [], rows + columns
        for row_keys, column_keys, members in _layout(tuple(self.blocks), rows, columns):
            left, height = _side(row_keys, tuple(self.sizes[axis] for axis in rows))
            right, width = _side(column_keys, tuple(self.sizes[axis] for axis in columns))
            make = np.empty if len(members) == len(left) * len(right) else np.zeros
            matrix = make((height, width), self.dtype, "F" if height > SLENDER * width else "C")
            for key, row, column in members:
                block = self.blocks[key].transpose(order)
                matrix[left[row][0], right[column][0]].reshape(block.shape)[...] = block
            parts.append(Part(left, right, matrix))
        if self.known is not None:
            self.known[rows, columns] = parts
        return parts


def tensordot(a: Blocks, b: Blocks, axes: tuple[Sequence[int], Sequence[int]]) -> Blocks:
    rows, columns = (tuple(k for k in range(x.ndim) if k not in s) for x, s in zip((a, b), axes))
    blocks: dict[Label, Array] = {}
    seconds = b.parts(tuple(axes[1]), columns)
    for first in a.parts(rows, tuple(axes[0])):
        for second in seconds:
            if shared := [key for key in first.columns if key in second.rows]:
                left = first.matrix[:, _among(first.columns, shared)]
                right = second.matrix[_among(second.rows, shared)]
                is_slender = len(left) > SLENDER * right.shape[1]
                product = (right.T @ left.T).T if is_slender else left @ right
                blocks |= Part(first.rows, second.columns, product).blocks()
    return Blocks((*(a.sizes[k] for k in rows), *(b.sizes[k] for k in columns)), blocks)


def assembled(whole: Blocks, factors: Iterable[tuple[Part, Array, Array]]) -> tuple[Blocks, Blocks]:
    """The two factors of a matrix, from those of its parts. Each part is a sector of their bond."""
    left: dict[Label, Array] = {}
    right: dict[Label, Array] = {}
    sizes = []
    for sector, (part, first, second) in enumerate(factors):
        bond: Side = {(sector,): (slice(None), (len(second),))}
        left |= Part(part.rows, bond, first).blocks()
        right |= Part(bond, part.columns, second).blocks()
        sizes.append(len(second))
    rows, columns = whole.sizes[: whole.leading], whole.sizes[whole.leading :]
    return Blocks((*rows, tuple(sizes)), left), Blocks((tuple(sizes), *columns), right)


def blocked(cores: Sequence[Array], recurring: bool = False) -> list[Blocks]:
    """A row of (earlier, *arms, later) cores, with each bond sorted into its sectors.

    Every arm is a sector. Two states of a bond share one if the same sectors lead to them.
    """
    row: list[Blocks] = []
    known: dict[tuple[int, bytes], tuple[Blocks, list[Array]]] = {}
    earlier = [np.arange(1)]
    for core in cores:
        name = id(core), np.concatenate([np.r_[-1, states] for states in earlier]).tobytes()
        if name not in known:
            known[name] = _blocked(core, earlier)
        array, earlier = known[name]
        array.known = {} if recurring else None
        row.append(array)
    return row


def _blocked(core: Array, earlier: Sequence[Array]) -> tuple[Blocks, list[Array]]:
    filled = np.array([core[states].any(0) for states in earlier])
    found = components(filled.reshape(-1, core.shape[-1]))
    blocks = {}
    for sector, (rows, states) in enumerate(found):
        for first, *arms in np.transpose(np.unravel_index(rows, filled.shape[:-1])).tolist():
            block = core[:, *arms][np.ix_(earlier[first], states)]
            blocks[first, *arms, sector] = block.reshape(len(block), *[1] * len(arms), -1)
    later = [states for _, states in found]
    arm_sizes = ((1,) * size for size in core.shape[1:-1])
    return Blocks((tuple(map(len, earlier)), *arm_sizes, tuple(map(len, later))), blocks), later


def components(filled: Array) -> list[tuple[Array, Array]]:
    """The rows and columns of each block of a Boolean matrix."""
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
        for mask, rows in sorted(blocks.items(), reverse=True)
    ]


Layout = tuple[tuple[Label, ...], tuple[Label, ...], list[tuple[Label, Label, Label]]]


@lru_cache(maxsize=256)
def _layout(keys: tuple[Label, ...], rows: Label, columns: Label) -> list[Layout]:
    """For each part: the keys of its rows, of its columns, and of each block with its place."""
    members = list(zip(keys, _selected(keys, rows), _selected(keys, columns)))
    down, across = (sorted({member[k] for member in members}) for k in (1, 2))
    places = [(down.index(row), across.index(column)) for _, row, column in members]
    filled = np.zeros((len(down), len(across)), bool)
    for place in places:
        filled[place] = True
    return [
        (
            tuple(down[k] for k in used),
            tuple(across[k] for k in others),
            [member for member, (row, _) in zip(members, places) if row in used],
        )
        for used, others in ((a.tolist(), b) for a, b in components(filled))
    ]


@lru_cache(maxsize=1024)
def _selected(keys: tuple[Label, ...], axes: Label) -> list[Label]:
    return [tuple(key[axis] for axis in axes) for key in keys]


@lru_cache(maxsize=1024)
def _side(keys: tuple[Label, ...], sizes: Sizes) -> tuple[Side, int]:
    side, start = {}, 0
    for key in keys:
        shape = tuple(map(tuple.__getitem__, sizes, key))
        side[key] = slice(start, start + prod(shape)), shape
        start += prod(shape)
    return side, start


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def _among(side: Side, keys: Sequence[Label]) -> slice | Array:
    """Where these keys lie: as a slice, which needs no copy, if they are neighbours."""
    places = [side[key][0] for key in keys]
    if all(first.stop == second.start for first, second in pairwise(places)):
        return slice(places[0].start, places[-1].stop)
    return np.concatenate([np.arange(place.start, place.stop) for place in places])


def _fuse(array: Blocks, rows: Sequence[int], columns: Sequence[int]) -> Blocks:
    return Blocks(array.sizes, array.blocks, len(rows))


autoray.register_backend(Blocks, __name__)
autoray.register_function(__name__, "tensordot", tensordot)
autoray.register_function(__name__, "transpose", Blocks.transpose)
autoray.register_function(__name__, "fuse", _fuse)
