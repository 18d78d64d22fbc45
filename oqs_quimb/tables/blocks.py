"""Tensors written as blocks of three rows."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..checks import Array
from . import cells
from .rows import Row, counts_up

SYMMETRIC = 1e-3
"""The asymmetry, relative to a tensor's largest element, that rounding may leave."""


def untitled(rows: list[Row]) -> list[Row]:
    """Where a name stands above or before each block, make it the `title` of the block's first row.

    Any other table comes back as it is.
    """
    data = [k for k, row in enumerate(rows) if _ends_in_three(row)]
    blocks = [data[k : k + 3] for k in range(0, len(data), 3)]
    if not data or len(data) % 3 or any(last - first != 2 for first, _, last in blocks):
        return rows
    width = len(rows[data[1]].cells)
    if any(len(rows[k].cells) != width for block in blocks for k in block[1:]):
        return rows
    if all(len(rows[first].cells) > width for first, _, _ in blocks):
        named = [rows[first] for first, _, _ in blocks]
        firsts = [
            replace(r, cells=r.cells[-width:], title=" ".join(r.cells[:-width])) for r in named
        ]
        kept = rows[: data[0]] if data[-1] - data[0] < len(data) else None
    else:
        gaps = [rows[a[2] + 1 : b[0]] for a, b in pairwise(blocks)]
        size = len(gaps[0]) if gaps else 1
        if not 0 < size <= data[0] or any(len(gap) != size for gap in gaps):
            return rows
        titles = [" ".join(c for row in rows[k - size : k] for c in row.cells) for k in data[::3]]
        firsts = [replace(rows[k], title=title) for k, title in zip(data[::3], titles)]
        kept = rows[: data[0] - size] if gaps or re.fullmatch(r"\S+( \S+)?", titles[0]) else None
    if kept is None or any(re.search(r"\d[.,]\d+ [+-]?\d", row.title) for row in firsts):
        return rows
    body = [row for first, (_, b, c) in zip(firsts, blocks) for row in (first, rows[b], rows[c])]
    return [*kept, *body, *rows[data[-1] + 1 :]]


def _ends_in_three(row: Row) -> bool:
    numeric, size = row.numeric, len(row.cells)
    return numeric[-3:] == (size - 3, size - 2, size - 1) and not any(
        cells.is_number(cell) and not cell.isdigit() for cell in row.cells[:-3]
    )


def are_blocks(rows: list[Row], data: Array, headed: bool) -> bool:
    """Whether three columns are tensors of three rows each.

    `headed` says that the columns were named as the diagonal of a tensor.
    """
    starts = [k for k in range(1, len(rows)) if _starts_block(rows[k - 1], rows[k])]
    if len(rows) % 3:
        if not headed and starts:
            raise ValueError(f"line {rows[0].line}: each block must have three rows, for a tensor")
        return False
    if _labelled_as_blocks(rows):
        return True
    blocks = data.reshape(-1, 3, 3)
    size = abs(blocks).max(axis=(1, 2), keepdims=True)
    symmetric = bool((abs(blocks - blocks.transpose(0, 2, 1)) <= SYMMETRIC * size).all())
    symmetric &= bool(np.ptp(blocks, axis=1).any())  # Three equal rows are three equal spins.
    parted = starts == list(range(3, len(rows), 3)) and bool(starts or rows[0].title)
    if _each_has_a_name(rows):
        return False
    if headed and parted != symmetric:
        raise ValueError(
            f"line {rows[0].line}: the rows may be diagonals, or blocks of three rows that are"
            " tensors. For diagonals, start each row with the name of its spin. For tensors, remove"
            " the names of the columns, and put a blank line after each block"
        )
    return parted or symmetric


def _starts_block(before: Row, row: Row) -> bool:
    return row.line > before.line + 1 or bool(row.title)


def _labelled_as_blocks(rows: list[Row]) -> bool:
    """Rows called x, y and z, or a name on every third row alone."""
    labels = [
        " ".join(c for c in row.cells if c and not cells.is_number(c)).lower() for row in rows
    ]
    if all(label.endswith(axis) for label, axis in zip(labels, "xyz" * len(rows))):
        return True
    return all(labels[::3]) and not any(labels[1::3] + labels[2::3])


def _each_has_a_name(rows: list[Row]) -> bool:
    names = [row.cell(0) for row in rows if len(row.cells) > 3]
    different = len(set(names)) == len(rows) and not any(map(cells.is_number, names))
    return different or (len(names) == len(rows) and counts_up(names))
