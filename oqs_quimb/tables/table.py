"""A table's columns, chosen by name or by position, as numbers."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..checks import Array
from ..paths import FilePath
from ..spelling import advice
from . import cells, limits, units
from .layout import Layout, Row, find_layout
from .text import read_text

Columns = Sequence[int | str] | None
Roles = Mapping[str, str]
"""What each column is for, in the usual order, with a pattern for the names that it goes by."""

UNIT = re.compile(r"(?:[(\[]([^()\[\]]*)[)\]]|(?:\s*/\s*|\sin\s|_)(\S+))\s*$")


@dataclass(frozen=True)
class Table:
    layout: Layout
    decimal: str | None

    @property
    def rows(self) -> list[Row]:
        return self.layout.rows

    def named(self, roles: Roles) -> dict[str, int]:
        """The columns that the header names beyond doubt."""
        best: dict[str, int] = {}
        for heading in self.layout.headings:
            found = _recognise(heading, roles)
            if len(found) == len(roles) > 1 and not heading.is_comment:
                self._check_below(heading)
            best = found if len(found) > len(best) else best
        return best

    def _check_below(self, header: Row) -> None:
        """Between the header and the data, a line with a number is no title."""
        for row in self.layout.headings:
            if row.line > header.line and row.numeric and not row.is_comment:
                fault = next(cell for cell in row.cells if not cells.is_number(cell))
                raise ValueError(f"line {row.line}: {fault[:40]!r} is not a number")

    def select(self, roles: Roles, columns: Columns, least: int | None = None) -> list[int]:
        """One column for each role, of which only the first `least` must be there."""
        wanted, least = list(roles), least or len(roles)
        if columns is not None:
            if not least <= len(chosen := self.positions(columns)) <= len(wanted):
                raise ValueError(f"columns must list {', '.join(wanted)}, but is {columns!r}")
            return chosen
        named, numeric = self.named(roles), self.layout.columns
        known = [named[role] for role in wanted if role in named]
        if len(named) == len(wanted) or (list(named) == wanted[:least] and {*numeric} <= {*known}):
            self._check_order(known, roles)
            return known
        advise = f"Name the columns in a header ({', '.join(wanted)}), or set columns"
        if not least <= len(numeric) <= len(wanted):
            commas = " If the numbers have decimal commas, separate them with semicolons."
            raise ValueError(
                f"line {self.rows[0].line}: expected columns for {' and '.join(wanted)}, but found"
                f" {len(numeric)} column(s) of numbers."
                + f" {advise}." * (len(numeric) > least)
                + commas * (len(numeric) > least and self.layout.separator == ",")
            )
        for role, column in named.items():
            if column not in numeric[wanted.index(role) :][:1] and not self._commented(roles):
                raise ValueError(
                    f"line {self.layout.headings[0].line}: the header puts {role} in an unusual"
                    f" place, and does not say what the other columns are. {advise}"
                )
        return numeric

    def _commented(self, roles: Roles) -> bool:
        """Whether only a comment names columns. It may be prose that happens to fit."""
        return not any(_recognise(h, roles) for h in self.layout.headings if not h.is_comment)

    def _check_order(self, chosen: list[int], roles: Roles) -> None:
        """A comment may move the abscissa only to a column that is in order."""
        if chosen[0] != min(chosen) and self._commented(roles):
            steps = np.diff(self.numbers(chosen[:1]).ravel())
            if not ((steps > 0).all() or (steps < 0).all()):
                raise ValueError(
                    f"line {self.layout.headings[0].line}: this comment may or may not say that"
                    f" {next(iter(roles))} is column {chosen[0]}. Set columns"
                )

    def positions(self, columns: Sequence[int | str]) -> list[int]:
        chosen = [self._position(c) for c in checks.items(columns, "columns", "names or positions")]
        if len(set(chosen)) < len(chosen):
            raise ValueError(f"columns must differ, but are {columns!r}")
        return chosen

    def _position(self, column: int | str) -> int:
        if not isinstance(column, str):
            if not 0 <= column < (width := max(len(row.cells) for row in self.rows)):
                raise ValueError(f"there is no column {column}: they count from 0 to {width - 1}")
            return column
        for heading in self.layout.headings:
            if column.casefold() in (names := [name.casefold() for name in heading.cells]):
                return names.index(column.casefold())
        names = [name for heading in self.layout.headings for name in heading.cells]
        hint = advice(column, names) or "The table has no header."
        raise ValueError(f"there is no column {column!r}. {hint}")

    def scale(self, column: int, unit: str | None, power: int, time_unit: str) -> float:
        """What converts a column from `unit`, which the header must not contradict."""
        if unit is None:
            return 1.0
        given = units.of_power(unit, power)
        for heading in self.layout.headings:
            stated = _stated_unit(heading.cell(column))
            if stated and stated.power == power and not math.isclose(stated.size, given.size):
                raise ValueError(
                    f"line {heading.line}: the header gives {stated.name} as the unit of column"
                    f" {column}, but it is read in {unit}"
                )
        return given.factor(units.of_power(time_unit, -1))

    def numbers(self, columns: Sequence[int], *, real: bool = True) -> Array:
        """(rows, columns) finite numbers."""
        pairs = [(row.line, row.cell(k)) for row in self.rows for k in columns]
        mark = self.decimal or cells.decimal_mark(pairs)
        array = np.array([_number(line, cell, mark, real) for line, cell in pairs])
        return (array.real if real else array).reshape(len(self.rows), len(columns))

    def require(self, good: Array, what: str) -> None:
        """Refuse the first row that is not good."""
        if not good.all():
            raise ValueError(f"line {self.rows[good.argmin()].line}: {what}")

    def ordered(self, data: Array, what: str) -> Array:
        """The rows in order of the first column, and each once."""
        order = np.argsort(data[:, 0].real, kind="stable")
        data = data[order]
        repeated = data[1:, 0] == data[:-1, 0]
        for k in np.flatnonzero(repeated & (data[1:] != data[:-1]).any(axis=1))[:1]:
            raise ValueError(
                f"line {self.rows[order[k + 1]].line}: the {what} {data[k, 0].real:g} is also on"
                f" line {self.rows[order[k]].line}, with another value"
            )
        return data[np.r_[True, ~repeated]]


@contextmanager
def open_table(
    path: FilePath, decimal: str | None, single: bool = False, widest: int = limits.MATRIX_DIMENSION
) -> Iterator[Table]:
    """Any `ValueError` within names the file."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', but is {decimal!r}")
    text = read_text(path, limits.TABLE_BYTES)
    try:
        yield Table(find_layout(text, single, widest), decimal)
    except ValueError as error:
        joint = "," if str(error).startswith("line") else ":"
        raise ValueError(f"{path}{joint} {error}") from None


def _recognise(heading: Row, roles: Roles) -> dict[str, int]:
    """A name may be followed by an argument or a unit: J(w), omega / cm-1, t_ps."""
    found: dict[str, int] = {}
    for role, pattern in roles.items():
        name = re.compile(rf"(?:{pattern})(?:\s*[(\[/_].*|\s(?:in\s.*|\S+))?", re.IGNORECASE)
        fits = [k for k, cell in enumerate(heading.cells) if name.fullmatch(cell)]
        if len(fits) == 1 and fits[0] not in found.values():
            found[role] = fits[0]
    return found


def _stated_unit(name: str) -> units.Unit | None:
    match = UNIT.search(name)
    for text in [name, match[1] or match[2]] if match else [name]:
        with suppress(ValueError):
            if text and text != "J":
                return units.unit(text)
    return None


def _number(line: int, cell: str, mark: str, real: bool) -> complex:
    if not cell:
        raise ValueError(f"line {line}: a number is missing")
    if mark not in (possible := cells.marks(cell)):
        other = f" with the decimal mark {mark!r}" if possible else ""
        raise ValueError(f"line {line}: {cell[:40]!r} is not a finite number{other}")
    number = cells.value(cell, mark)
    if not abs(number.real) + abs(number.imag) < float("inf") or (real and number.imag):
        raise ValueError(f"line {line}: {cell[:40]!r} is not a finite{' real' * real} number")
    return number
