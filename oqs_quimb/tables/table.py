"""A table's columns, chosen by name or by position, as numbers."""

import cmath
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import budget, checks
from ..checks import Array
from ..paths import FilePath
from ..spelling import advice
from . import cells, labels, limits, nested, scales
from .layout import Content, find_layout
from .rows import Layout, Row, counts_up
from .text import COPIES, read_text

Columns = Sequence[int | str] | None
Roles = Mapping[str, str]
"""What each column is for, in the usual order, with a pattern for the names that it goes by."""

INDEX = re.compile(r"|[#ijkn]|id|idx|index|n[or]\.?|num|number|row|mode|point|unnamed.*", re.I)
UNCERTAINTY = re.compile(
    r"(?:.*[ _])?(?:err|errors?|std\w*|sigma|σ|uncertaint\w+|±)(?:\W.*)?", re.I
)
COUNT = r"counts?|degeneracy|(?:n_?|number of )?equiv\w*(?: nuclei)?|copies"

LINE_BYTES, CELL_BYTES = 400, 180
"""What reading takes for each line and each cell, beside their text."""
SPACED = bytes(ord(" " if chr(code) in " \t\n,;|" else "x") for code in range(256))


@dataclass(frozen=True)
class Table(Layout):
    """A layout whose cells can be read as numbers. Without `decimal`, they tell their mark."""

    decimal: str | None

    @property
    def titles(self) -> list[Row]:
        """The headings that are not rows of units."""
        return [row for row in self.headings if not labels.is_units_row(row.cells)]

    def named(self, roles: Roles) -> dict[str, int]:
        """The columns that the header names beyond doubt."""
        header = self.header(roles)
        return _recognise(header, roles) if header else {}

    def header(self, roles: Roles) -> Row | None:
        """The line that names most of the roles, or else the nearest that has no numbers."""
        headings = self.titles
        counts = [len(_recognise(heading, roles)) for heading in headings]
        for heading, count in zip(headings, counts):
            if count == len(roles) > 1 and not heading.is_comment:
                self._check_below(heading)
        if any(counts):
            return headings[counts.index(max(counts))]
        return next((row for row in headings[:1] if not row.numeric), None)

    def measured(self) -> list[int]:
        """The columns of numbers, without those that are headed as an index or as uncertainties."""
        numeric = self.columns
        for header in self.titles[:1]:
            numeric = [k for k in numeric if not UNCERTAINTY.fullmatch(header.cell(k))]
            if len(numeric) > 1 and INDEX.fullmatch(name := header.cell(numeric[0])):
                index = self.column(numeric[0])
                if counts_up(index) or (len(name) != 1 and all(map(str.isdigit, index))):
                    numeric = numeric[1:]
        return numeric or self.columns

    def upright(self, roles: Roles) -> "Table":
        """The table with a column for each role, if it has a row for each."""
        if not 1 < len(self.rows) <= len(roles):
            return self
        names, numeric = Row(self.rows[0].line, self.column(0)), self.columns
        labelled = numeric[0] == 1 and len(_recognise(names, roles)) == len(self.rows)
        if not labelled and (self.headings or len(numeric) <= 4):
            return self
        rows = [Row(names.line, self.column(k)) for k in numeric]
        headings, columns = [names] * labelled, list(range(len(self.rows)))
        return replace(self, rows=rows, columns=columns, headings=headings)

    def _check_below(self, header: Row) -> None:
        """Between the header and the data, a line with a number is no title."""
        for row in self.titles:
            if row.line > header.line and row.numeric and not row.is_comment:
                fault = next((cell for cell in row.cells if not cells.is_number(cell)), "")
                raise ValueError(f"line {row.line}: {fault[:40]!r} is not a number")

    def select(self, roles: Roles, columns: Columns, least: int | None = None) -> list[int]:
        """One column for each role, of which only the first `least` must be there."""
        wanted, least = list(roles), least or len(roles)
        if columns is not None:
            if not least <= len(chosen := self.positions(columns)) <= len(wanted):
                raise ValueError(f"columns must list {', '.join(wanted)}, but is {columns!r}")
            return chosen
        named, numeric = self.named(roles), self.measured()
        if len(numeric) < least:  # An index may be the abscissa, but uncertainties are no values.
            numeric = sorted({self.columns[0], *numeric})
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
                + commas * (len(numeric) > least and self.separator == ",")
            )
        for role, column in named.items():
            if column not in numeric[wanted.index(role) :][:1] and not self._commented(roles):
                raise ValueError(
                    f"line {self.headings[0].line}: the header puts {role} in an unusual"
                    f" place, and does not say what the other columns are. {advise}"
                )
        return numeric

    def _commented(self, roles: Roles) -> bool:
        """Whether only a comment names columns. It may be prose that happens to fit."""
        return not any(_recognise(h, roles) for h in self.headings if not h.is_comment)

    def _check_order(self, chosen: list[int], roles: Roles) -> None:
        """A comment may move the abscissa only to a column that is in order."""
        if chosen[0] != min(chosen) and self._commented(roles):
            steps = np.diff(self.numbers(chosen[:1]).ravel())
            if not ((steps > 0).all() or (steps < 0).all()):
                raise ValueError(
                    f"line {self.headings[0].line}: this comment may or may not say that"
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
        for heading in self.headings:
            if column.casefold() in (names := [name.casefold() for name in heading.cells]):
                return names.index(column.casefold())
        names = [name for heading in self.headings for name in heading.cells]
        hint = advice(column, names) or "The table has no header."
        raise ValueError(f"there is no column {column!r}. {hint}")

    def numbers(self, columns: Sequence[int], *, real: bool = True) -> Array:
        """(rows, columns) finite numbers."""
        pairs = [(row.line, row.cell(k)) for row in self.rows for k in columns]
        mark = self.decimal or cells.decimal_mark(pairs, len(columns))
        array = np.array([_number(line, cell, mark, real) for line, cell in pairs])
        return (array.real if real else array).reshape(len(self.rows), len(columns))

    def converted(
        self,
        data: Array,
        quantities: Sequence[scales.Quantity],
        time_unit: str,
        roles: Roles,
        columns: Columns,
    ) -> Array:
        """`data` with the scales and units of its columns applied."""
        vouched = [self._position(name) for name in columns or () if isinstance(name, str)]
        header, named = self.header(roles), self.named(roles).values()
        unnamed = [q.column for q in quantities if q.column not in (*named, *vouched)]
        if header and any(labels.is_prose(header.cell(k), header.is_comment) for k in unnamed):
            header = None
        elif header and unnamed:
            loose = [k for k in unnamed if header.cell(k)[-1:] not in ")]"]
            quantities = [
                replace(q, sure=not header.is_comment and q.column not in loose) for q in quantities
            ]
        return self.multiplied(data, scales.factors(self, header, quantities, time_unit, vouched))

    def multiplied(self, data: Array, factors: Array | float) -> Array:
        with np.errstate(all="ignore"):
            data = data * factors
        self.require(np.isfinite(data), "a number is too large once it is converted")
        return data

    def counts(self, limit: int) -> Array | int:
        """How many equal spins or modes each row stands for."""
        for name, column in self.named({"multiplicity": "mult\\w*", "n": "n|number"}).items():
            texts = self.column(column)
            repeats = name == "multiplicity" or len(set(texts)) < len(texts)
            if repeats and all(map(str.isdigit, texts)) and set(texts) != {"1"}:
                raise ValueError(
                    f"line {self.headings[0].line}: the column {name!r} may say how many"
                    " there are of each row. If it does, call it 'count'. If not, set columns"
                )
        for column in self.named({"count": COUNT}).values():
            counts = self.numbers([column]).ravel()
            self.require((counts >= 0) & (counts % 1 == 0), "a count must be a whole number")
            limits.check(counts.sum(), limit, "the sum of the counts")
            return counts.astype(int)
        return 1

    def refuse_numeric_title(self) -> None:
        """pandas writes 0,1 above columns without names, and other programs the table's size."""
        first, *rest = self.rows
        size = [str(len(rest)), str(len(first.cells))][: len(first.cells)]
        if first.cells not in (["0", "1"], size) or self.headings or not rest:
            return
        if self.separator and all(re.search("[.,]", c) for row in rest for c in row.cells):
            raise ValueError(
                f"line {first.line}: {' '.join(first.cells)!r} may be data, or may count the rows"
                " or columns. Write it with decimals, or start the line with #"
            )

    def require(self, good: Array, what: str) -> None:
        """Refuse the first row that is not good throughout."""
        good = np.asarray(good.reshape(len(self.rows), -1).all(axis=1))
        if not good.all():
            raise ValueError(f"line {self.rows[good.argmin()].line}: {what}")

    def ordered(self, data: Array, what: str, column: int) -> Array:
        """The rows in order of the first column, and each once."""
        order = np.argsort(data[:, 0].real, kind="stable")
        data = data[order]
        repeated = data[1:, 0] == data[:-1, 0]
        for k in np.flatnonzero(repeated & (data[1:] != data[:-1]).any(axis=1))[:1]:
            first, second = self.rows[order[k]], self.rows[order[k + 1]]
            raise ValueError(
                f"line {second.line}: the {what} {second.cell(column)} is also on line"
                f" {first.line}, with another value"
            )
        return data[np.r_[True, ~repeated]]


@contextmanager
def open_table(
    path: FilePath,
    decimal: str | None,
    content: Content = "columns",
    widest: int = limits.MATRIX_DIMENSION,
) -> Iterator[Table]:
    """Any `ValueError` within names the file."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', but is {decimal!r}")
    text = read_text(path, limits.TABLE_BYTES)
    budget.reserve(_price(text), f"reading {path}")
    document = None
    try:
        document = nested.parse(text, sure=Path(path).suffix.lower() == ".json")
        if document is None:
            yield Table(**vars(find_layout(text, content, decimal, widest)), decimal=decimal)
        else:
            yield Table(**vars(nested.json_layout(document)), decimal=decimal or ".")
    except ValueError as error:
        message = str(error) if document is None else _by_entry(str(error))
        joint = "," if message.startswith(("line", "entr")) else ":"
        raise ValueError(f"{path}{joint} {message}") from None


def _price(text: str) -> int:
    """The bytes that reading takes. A row of JSON need not have a line of its own."""
    count = text.encode("ascii", "replace").translate(SPACED).count(b" x")
    rows = max(text.count("\n"), text.count("]"), text.count("}"))
    return COPIES * len(text) + LINE_BYTES * min(rows, limits.TABLE_LINES) + CELL_BYTES * count


def _by_entry(message: str) -> str:
    """JSON has entries where other tables have lines."""
    message = re.sub(r"\bline (?=\d)", "entry ", message.removeprefix("line 0: "))
    return re.sub(r"^lines ", "entries ", message)


def _recognise(heading: Row, roles: Roles) -> dict[str, int]:
    """A name may come with a factor, an argument or a unit: J(w), omega / cm-1, t_ps, 1e3 * J."""
    found: dict[str, int] = {}
    names = [labels.plain(cell[: cells.LONGEST]) for cell in heading.cells]
    for role, pattern in roles.items():
        factor = rf"(?:(?:{labels.POWER}|{labels.TEN}) ?[x×*]? ?)?"
        rest = r"(?: ?[(\[/_*×^].*| (?:in .*|x ?\d.*|\S+))?"
        name = re.compile(f"{factor}(?:{pattern}){rest}", re.IGNORECASE)
        fits = [k for k, cell in enumerate(names) if name.fullmatch(cell)]
        if len(fits) > 1:
            fits = [k for k in fits if not UNCERTAINTY.fullmatch(names[k])]
        if len(fits) == 1 and fits[0] not in found.values():
            found[role] = fits[0]
    return found


def _number(line: int, cell: str, mark: str, real: bool) -> complex:
    budget.tick()
    if not cell:
        raise ValueError(f"line {line}: a number is missing")
    if mark not in (possible := cells.marks(cell)):
        other = f" with the decimal mark {mark!r}" if possible else ""
        raise ValueError(f"line {line}: {cell[:40]!r} is not a finite number{other}")
    number = cells.value(cell, mark)
    if not cmath.isfinite(number):
        raise ValueError(f"line {line}: {cell[:40]!r} is too large for a floating-point number")
    if real and number.imag:
        raise ValueError(f"line {line}: {cell[:40]!r} is not a real number")
    return number
