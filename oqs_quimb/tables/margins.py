"""Tell titles and closing remarks from rows of data that have a fault."""

import re
from itertools import groupby, pairwise

from .. import budget
from . import cells
from .labels import is_units_row
from .rows import Row, counts_up

SPOILT = re.compile(
    r"(?:[a-z~<>≈(±]+ ?)?[+-]?\d*[.,]\d+(?:\D*|(?![.,\d]).{1,12})"
    r"|[(±]?[+-]?\d+(?:[^\d/]{0,8}|\(\d+\))"
)
TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|sum|summe|mean|average|[σ∑]):?", re.IGNORECASE)
CUT_SHORT = re.compile(r"truncated|continued|omitted|\bmore (?:rows|lines)|^(?:\.\.\.|…)", re.I)
SENTENCE = re.compile(r"(?!.*\b(?:not|unknown|missing)\b)(?:[^\W\d_]{4,} |©)")
CLOSING = re.compile(
    r"end\b.*|eof|&|\d{4}-\d\d-\d\d\b.*|\W*\d+ (?:rows?|lines|points|records|entries)\b.*", re.I
)


def data_rows(rows: list[Row], usual: tuple[int, ...], separator: str) -> list[Row]:
    """The rows between the titles and the closing remarks. `usual` are the columns of numbers."""
    whole = [k for k, row in enumerate(rows) if set(usual) <= set(row.numeric)]
    start, end = whole[0], len(rows)
    while _is_closing(rows[end - 1], usual, separator, len(rows[start].cells), end - 1 > whole[-1]):
        end -= 1
    body = rows[start:end]
    _check_triangle(rows[:end])
    _check_titles(rows[:start], usual, separator, len(body))
    for row in body:
        budget.tick()
        if TOTAL.fullmatch(label := next(filter(None, row.cells), "")):
            raise ValueError(f"line {row.line}: {label!r} is not data. Start the line with #")
    for row in rows[whole[-1] + 1 :]:
        if cut := CUT_SHORT.search(" ".join(row.cells)):
            raise ValueError(
                f"line {row.line}: {cut[0]!r} says that rows are left out. If none are, start the"
                " line with #"
            )
    return body


def _is_closing(row: Row, usual: tuple[int, ...], separator: str, width: int, faulty: bool) -> bool:
    text, used = " ".join(filter(None, row.cells)), [row.cell(k) for k in usual]
    words = len(re.findall(r"[^\W\d_]{2,}", text))
    if CLOSING.fullmatch(text) and (faulty or words > 1):
        return True
    if not faulty or cells.is_number(row.cell(0)) or any(map(cells.is_missing, used)):
        return False
    if re.match(r"[^\W\d][^:=]*[:=]", text):
        return True
    if usual[0] > 0 and not SENTENCE.match(text):  # A label that has lost its number.
        return False
    if separator == " ":
        return words > usual[0] + bool(row.numeric) and not SPOILT.fullmatch(used[0])
    if any(cells.is_number(cell) or SPOILT.fullmatch(cell) for cell in used):
        return False
    if usual[0] > 0:
        return not any(used) and len(text.split()) > 2
    return words > 0 and (len(row.cells) != width or not all(map(str.isalpha, row.cells)))


def _check_triangle(rows: list[Row]) -> None:
    rows = [row for row in rows[-100:] if row.numeric]
    sizes = [len(row.numeric) for row in rows]
    if len(sizes) > 2 and {b - a for a, b in pairwise(sizes)} in ({1}, {-1}):
        raise ValueError(
            f"line {rows[0].line}: the rows form a triangle. Write out every element of a matrix"
        )


def _check_titles(above: list[Row], usual: tuple[int, ...], separator: str, count: int) -> None:
    """Refuse to skip lines above the data that may be data with a fault."""
    for row in above[-1:]:
        if not _is_title(row, usual, separator, count):
            fault = next(row.cell(k) for k in usual if not cells.is_number(row.cell(k)))
            problem = f"{fault[:40]!r} is not a number" if fault else "a number is missing"
            raise ValueError(f"line {row.line}: {problem}. If the line is a title, start it with #")
    if usual[0] > 0 and [any(row.cell(k) for k in usual) for row in above[-2:]] == [True, False]:
        raise ValueError(f"line {above[-1].line}: a number is missing")
    for numeric, group in groupby(above, lambda row: len(row.cells) == len(row.numeric) > 1):
        if numeric and len(block := list(group)) > 2:
            raise ValueError(
                f"line {block[0].line}: a block of other columns stands above the table. Put each"
                " in a file of its own"
            )


def _is_title(row: Row, columns: tuple[int, ...], separator: str, count: int) -> bool:
    used = [row.cell(k) for k in columns]
    words, numbers = sum(map(cells.is_word, row.cells)), len(row.numeric)
    if row.cell(0) == str(count) and (numbers == 1 or words) and (words or len(row.cells) == 1):
        return True  # The number of rows, as Fortran programs write it.
    if is_units_row(row.cells) or _numbers_columns(row, columns, count):
        return True
    if not numbers:
        return not all(cells.is_missing(c) or SPOILT.fullmatch(c) for c in used)
    if separator != " ":
        return not cells.is_number(used[0]) and (cells.is_word(used[0]) or "=" in used[0])
    if cells.is_number(used[0]):
        return words > 1
    labelled = any(cell.endswith((":", "=")) for cell in row.cells)
    return labelled or words > 1 or (words == 1 and numbers < len(columns))


def _numbers_columns(row: Row, columns: tuple[int, ...], count: int) -> bool:
    """Whether these are the numbers of columns, beside numbered rows."""
    labels = row.cells if row.cell(0) else row.cells[1:]
    if len(labels) != len(columns) - 1 or not all(map(str.isdigit, labels)):
        return False
    if row.cell(0):
        return len(labels) == count and counts_up(labels)
    return labels == ["0"] or counts_up(labels) or len(set(labels)) == count > 1
