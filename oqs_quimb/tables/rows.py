"""A table as rows of text cells, whichever format it came in."""

from dataclasses import dataclass
from functools import cached_property

from .. import budget
from . import cells


@dataclass(frozen=True)
class Row:
    """`title` is the text that introduces a block of rows, on the first of them."""

    line: int
    cells: list[str]
    is_comment: bool = False
    title: str = ""

    @cached_property
    def numeric(self) -> tuple[int, ...]:
        return tuple(k for k, cell in enumerate(self.cells) if cells.is_number(cell))

    def cell(self, column: int) -> str:
        budget.tick()
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Layout:
    """The parts of a table.

    Attributes:
        columns: Those with numbers.
        headings: The lines that may name the columns, nearest first.
        remarks: All the text around and between the rows, with its line.
        separator: What stands between the cells. It is empty for JSON, which has entries in place
            of lines, and all its other text at 0.
    """

    rows: list[Row]
    columns: list[int]
    headings: list[Row]
    remarks: list[tuple[int, str]]
    separator: str

    def column(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]


def counts_up(labels: list[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(labels) > 1 and any(
        all(label == str(k) for k, label in enumerate(labels, first)) for first in (0, 1)
    )


def numeric_columns(rows: list[Row], usual: tuple[int, ...], width: int) -> list[int]:
    """Columns of remarks are left out, but not columns of numbers with gaps."""

    def has_gaps(column: int) -> bool:
        filled = [row.cell(column) for row in rows if row.cell(column)]
        return bool(filled) and all(cells.is_number(c) or cells.is_missing(c) for c in filled)

    return [k for k in range(width) if k in usual or has_gaps(k)]
