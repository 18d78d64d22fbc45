"""Matrices from tables, and arrays from .npy files."""

import re
from pathlib import Path

import numpy as np

from .. import budget
from ..checks import Array
from ..paths import FilePath, require_file
from . import limits, units
from .rows import Row, counts_up
from .scales import check_remarks
from .table import Table, open_table

READ_RATE = 2e9
"""Bytes in a second from a fast disk, so that no array is refused that could be read in time."""


def read_matrix(
    path: FilePath, *, unit: str | None = None, time_unit: str = "ps", decimal: str | None = None
) -> Array:
    """A square matrix or a column, from a table or a .npy file. Elements may be complex: 1+2j.

    Where rows and columns have labels, the rows are put in the order of the columns.
    """
    scale = units.unit(unit).factor(units.of_power(time_unit, -1)) if unit else 1.0
    if Path(path).suffix.lower() != ".npy":
        return matrix_table(path, decimal, limits.MATRIX_DIMENSION, unit, scale)
    with np.errstate(all="ignore"):
        array = read_array(path, largest=limits.MATRIX_DIMENSION**2) * scale
    if not np.isfinite(array).all():
        raise ValueError(f"{path} has a number that is too large to convert from {unit}")
    return array


def matrix_table(
    path: FilePath, decimal: str | None, largest: int, unit: str | None, scale: float = 1.0
) -> Array:
    """The numbers times `scale`. The file's text must not contradict `unit`."""
    with open_table(path, decimal, "matrix", largest) as table:
        limits.check(len(table.rows) - 1, largest, "the number of rows")
        given = units.unit(unit) if unit else None
        check_remarks(table, [given], {given.power if given else 1}, set())
        chosen, heads = table.columns, table.headings
        if len(chosen) != len(table.rows) or (heads and not heads[0].cell(chosen[0])):
            chosen = table.measured()
        skip = int(_is_numbered(table, chosen))
        rows, headings = table.rows[skip:], [*table.rows[:skip], *heads]
        if len(chosen) == len(rows) + 1 and _are_labels(rows, chosen[0], headings):
            chosen = chosen[1:]
        if len(chosen) not in (1, len(rows)) and len(rows) > 1:
            raise ValueError(
                f"lines {rows[0].line} to {rows[-1].line} hold {len(rows)} rows of {len(chosen)}"
                " numbers, which is not a square matrix"
            )
        _refuse_list(table, chosen)
        data = table.multiplied(table.numbers(chosen, real=False), scale)[skip:]
        data = data[_order(rows, chosen, headings)]
    return data if data.imag.any() else data.real


def _is_numbered(table: Table, chosen: list[int]) -> bool:
    """Whether the first row holds the numbers of the columns."""
    numbered = table.rows[0].cells[-(len(table.rows) - 1) :]
    return len(table.rows) > len(chosen) > 1 and counts_up(numbered)


def _are_labels(rows: list[Row], column: int, headings: list[Row]) -> bool:
    labels = [row.cell(column) for row in rows]
    headed = any(sorted(labels) == sorted(row.cells[-len(rows) :]) for row in headings)
    return headed or counts_up(labels) or counts_up(sorted(labels, key=lambda x: (len(x), x)))


def _refuse_list(table: Table, chosen: list[int]) -> None:
    """Two rows of real and imaginary parts, or three of i, j and a value, look square."""
    for heading in table.headings:
        names = " ".join(heading.cell(k) for k in chosen)
        if re.fullmatch(r"re(al)?\b.* im(ag\w*)?\b.*|(i j|row col\w*) (?!k$).*", names, re.I):
            raise ValueError(
                f"line {heading.line}: the columns {names!r} are not those of a matrix. Write each"
                " element in its place, and complex ones as in 1+2j"
            )


def _order(rows: list[Row], chosen: list[int], headings: list[Row]) -> list[int]:
    """Which row belongs to each column, by their labels."""
    labels = [
        _label(" ".join(row.cells[: chosen[0]] or row.cells[chosen[-1] + 1 :])) for row in rows
    ]
    for heading in headings if len(rows) == len(chosen) > 1 and all(labels) else []:
        names = [_label(heading.cell(k)) for k in chosen]
        if names == labels:
            break
        if sorted(names) == sorted(set(labels)):
            return [labels.index(name) for name in names]
        moved = any(name in labels and name != label for name, label in zip(names, labels))
        if moved and not (counts_up(names) and counts_up(labels)):
            raise ValueError(
                f"line {heading.line}: the labels of the columns are not those of the rows, so"
                " their order is not clear"
            )
    return list(range(len(rows)))


def _label(text: str) -> str:
    """<a| and |a> are one label, and so are "site 1" and "Site_1"."""
    text = re.sub(r"[\s_|<>⟨⟩]", "", text)
    return text.casefold() if len(text) > 2 else text


def read_array(path: FilePath, *, largest: int = limits.ARRAY_BYTES // 8) -> Array:
    """The numbers in a .npy file, such as sampled cumulants. Pickled objects are refused."""
    require_file(path)
    limits.check(Path(path).stat().st_size, limits.ARRAY_BYTES, f"the size of {path} in bytes")
    try:
        mapped = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # NumPy's parser of headers raises errors of many kinds.
        raise ValueError(f"{path} is not a whole .npy file of numbers: {error}") from None
    if mapped.dtype.kind not in "iufc":
        raise ValueError(f"{path} must hold numbers, but holds {mapped.dtype}")
    limits.check(mapped.size, largest, f"the number of elements in {path}")
    kind = np.dtype(complex if mapped.dtype.kind == "c" else float)
    budget.reserve((kind.itemsize + 1) * mapped.size, f"reading {path}")  # With a flag for each.
    budget.afford(mapped.nbytes / READ_RATE, f"reading {path}")
    array = np.array(mapped, kind)
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"{path} must hold finite numbers, but element {place} is {array[place]}")
    return array
