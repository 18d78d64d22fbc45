"""Find the separator, the titles and the rows of data in the text of a table."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from . import cells, limits
from .text import UNDECODED

SEPARATORS = (";", "\t", "|", ",", " ")
SAMPLE = 200

COMMENT_LINE = re.compile(rf'"?(?!{cells.SPREADSHEET_ERROR})(?:[#%!@]+|//)(.*)')
COMMENT = re.compile(rf"(?<!#)(?!{cells.SPREADSHEET_ERROR})#|\s(?:!|//|%\s*[^\s,;0-9])")
RULE = re.compile(r"[-=_+|:*\s,;\"]*")
REAL = r"\s*([+-]?)([0-9]+\.[0-9]*(?:[eEdD][+-]?[0-9]+)?)\s*"
FORTRAN_COMPLEX = re.compile(rf"\({REAL},{REAL}\)")
THIN_SPACE = re.compile("(?<=[0-9])[\u00a0\u2009\u202f](?=[0-9]{3}(?![0-9]))")
TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|sum|summe|mean|average):?", re.IGNORECASE)
DASHES = str.maketrans("−–‐‑", "----")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    is_comment: bool = False

    @property
    def numeric(self) -> tuple[int, ...]:
        return tuple(k for k, cell in enumerate(self.cells) if cells.is_number(cell))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Layout:
    """`columns` are those with numbers. `headings` are lines that may name them, nearest first."""

    rows: list[Row]
    columns: list[int]
    headings: list[Row]
    separator: str


def find_layout(text: str, single: bool, widest: int) -> Layout:
    """`single` says that one column is a valid table, so that `0,25` may be one number."""
    limits.check(text.count("\n"), limits.TABLE_LINES, "the number of lines")
    lines, comments = _lines(text)
    separator = _separator(lines, single)
    longest = max(lines.values(), key=len, default="")
    if len(Row(0, split(longest[: cells.LONGEST * 2 * widest], separator)).numeric) > widest + 1:
        raise ValueError(f"a row has more numbers than the limit of {widest:,}")
    rows = [Row(number, split(line, separator)) for number, line in lines.items()]
    patterns = [row.numeric for row in rows]
    counts = Counter(pattern for pattern in reversed(patterns) if pattern)
    if not counts:
        raise ValueError(_no_numbers(rows))
    usual = max(counts, key=lambda pattern: (counts[pattern] * len(pattern), len(pattern)))
    start = next(k for k, pattern in enumerate(patterns) if set(usual) <= set(pattern))
    body = _without_footer(rows[start:]) if usual[0] == 0 else rows[start:]
    if start:
        _check_title(rows[start - 1], usual, separator, len(body))
    if usual[0] > 0:
        _check_labelled(rows[:start], body, usual)
    width = _width(body, separator, usual)
    if width == 1 and (empty := re.search(r'^""$', text, re.MULTILINE)):
        line = text.count("\n", 0, empty.start()) + 1
        raise ValueError(f"line {line}: a number is missing")
    if start and separator == ",":
        _check_commas(rows[start - 1], body, width)
    above = {n: line for n, line in (lines | comments).items() if n < body[0].line}
    headings = [
        Row(number, names, number in comments)
        for number, names in _headings(above, separator, width, body)
    ]
    return Layout(body, _numeric_columns(body, usual, width), headings, separator)


def _lines(text: str) -> tuple[dict[int, str], dict[int, str]]:
    """The lines with content and the comment lines, by number."""
    if not text.isascii():
        text = UNDECODED.sub(lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), text)
        text = THIN_SPACE.sub("’", text).replace("\ufeff", "").replace("\u200b", "")
        # Full-width forms become ASCII, but a superscript must not become a digit.
        text = re.sub(r"[\uff01-\uff5e]|[^\S\n\t]", _plain, text).translate(DASHES)
    text = FORTRAN_COMPLEX.sub(lambda m: f" {m[1]}{m[2]}{m[3] or '+'}{m[4]}j ", text)
    lines, comments = {}, {}
    for number, line in enumerate(text.split("\n"), 1):
        if comment := COMMENT_LINE.match(line.strip()):
            comments[number] = comment[1]
            continue
        if "#" in line or "!" in line or "%" in line or "//" in line:
            line = COMMENT.split(line, maxsplit=1)[0]
        if not RULE.fullmatch(line) or "***" in line.strip("* "):
            lines[number] = line
    return lines, comments


def _plain(match: re.Match[str]) -> str:
    return " " if match[0].isspace() else unicodedata.normalize("NFKC", match[0])


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line:
        parts = line.split(separator)
    else:
        try:
            parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            parts = [line]
    parts = [part.strip() for part in parts]
    while parts and not parts[-1]:
        parts.pop()
    return parts


def _separator(lines: dict[int, str], single: bool) -> str:
    """The separator that leaves the most numbers and the fewest broken ones."""
    for line in list(lines.values())[:1]:
        if declared := re.fullmatch(r'"?sep=(.)"?\s*', line):
            return declared[1]
    last = list(lines.values())[-SAMPLE:]
    sample = [line[:SAMPLE] for line in last if re.search(r"\d", line)]
    data = [line for line in sample if not re.search(r"[^\W\d_]{2}", line)] or sample
    if single and _one_column(lines, data):
        return ";"
    scores = {s: sum(_score(split(line, s)) for line in data) for s in SEPARATORS}
    present = [s for s in SEPARATORS if any(s in line.strip() for line in data)]
    best = max(present or [","], key=scores.__getitem__)
    if best == "\t" and scores[" "] == scores[best] and _aligned_by_tabs(data):
        return " "
    return best


def _score(parts: list[str]) -> int:
    return sum(1 if cells.is_number(p) else -bool(re.search(r"\d", p)) for p in parts)


def _aligned_by_tabs(lines: list[str]) -> bool:
    """Whether runs of tabs only line the columns up, and stand for no empty cell."""
    rows = [split(line, "\t") for line in lines]
    return any("" in row for row in rows) and len({len(row) - row.count("") for row in rows}) == 1


def _one_column(lines: dict[int, str], data: list[str]) -> bool:
    numbers = [line.strip() for line in data]
    if not all("," in cells.marks(number) and " " not in number for number in numbers):
        return False
    titles = [line for line in lines.values() if not cells.is_number(line.strip())]
    if titles and len(split(titles[-1], ",")) > 1:
        return False
    if all("," in n for n in numbers) and counts_up([n.split(",")[0] for n in numbers]):
        line = next(n for n, text in lines.items() if text == data[0])
        raise ValueError(
            f"line {line}: {numbers[0]!r} may be one number with a decimal comma, or a row number"
            " and a value. Use decimal points, or add a header"
        )
    return True


def counts_up(labels: list[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(labels) > 1 and any(
        all(label == str(k) for k, label in enumerate(labels, first)) for first in (0, 1)
    )


def _no_numbers(rows: list[Row]) -> str:
    for row in reversed(rows):
        for cell in row.cells:
            if re.match(r"[+-]?\.?\d", cell):
                return f"line {row.line}: {cell[:40]!r} is not a number, and no line has one"
    return "the table has no rows of numbers"


def _without_footer(rows: list[Row]) -> list[Row]:
    """Drop closing remarks such as END. They have no digits."""
    end = len(rows)
    while all(cells.is_word(cell) or not cell for cell in rows[end - 1].cells):
        if len(rows[end - 1].cells) == len(rows[0].cells):
            break
        end -= 1
    return rows[:end]


def _check_title(row: Row, columns: tuple[int, ...], separator: str, count: int) -> None:
    """Refuse to skip the line above the data if it may be data with a fault."""
    faults = [row.cell(k) for k in columns if not cells.is_number(row.cell(k))]
    if not _is_title(row, columns, separator, count):
        problem = f"{faults[0][:40]!r} is not a number" if faults[0] else "a number is missing"
        raise ValueError(f"line {row.line}: {problem}. If the line is a title, start it with #")


def _is_title(row: Row, columns: tuple[int, ...], separator: str, count: int) -> bool:
    used = [row.cell(k) for k in columns]
    words, numbers = sum(map(cells.is_word, row.cells)), len(row.numeric)
    if row.cell(0) == str(count) and (numbers == 1 or words) and (words or len(row.cells) == 1):
        return True  # The number of rows, as Fortran programs write it.
    if not row.cell(0) and len(row.cells) > 2 and counts_up(row.cells[1:]):
        return True  # Numbered columns beside numbered rows.
    if not numbers:
        spoilt = re.compile(r"(?:[a-z~<>≈]+ ?)?[+-]?\d*[.,]\d+\D*|[+-]?\d+[^\d/]{0,8}")
        return not all(cells.is_missing(c) or spoilt.fullmatch(c) for c in used)
    if separator != " ":
        return not cells.is_number(used[0]) and (cells.is_word(used[0]) or "=" in used[0])
    if cells.is_number(used[0]):
        return words > 1
    labelled = any(cell.endswith((":", "=")) for cell in row.cells)
    return labelled or words > 1 or (words == 1 and numbers < len(columns))


def _check_commas(header: Row, body: list[Row], width: int) -> None:
    """Whole numbers in more columns than the header has may be the halves of decimals."""
    whole = not any("." in cell or "," in cell for row in body for cell in row.cells)
    if whole and 1 < len(header.cells) < width == len(body[0].numeric):
        raise ValueError(
            f"line {body[0].line}: there are {width} cells under {len(header.cells)} names."
            " If the numbers have decimal commas, separate them with semicolons"
        )


def _check_labelled(above: list[Row], body: list[Row], columns: tuple[int, ...]) -> None:
    """Where rows start with a label, a total looks like data, and an empty row like a title."""
    for row in body:
        if TOTAL.fullmatch(row.cell(0)):
            raise ValueError(f"line {row.line}: {row.cell(0)!r} is not data. Start the line with #")
    filled = [any(row.cell(k) for k in columns) for row in above[-2:]]
    if filled == [True, False]:
        raise ValueError(f"line {above[-1].line}: a number is missing")


def _width(rows: list[Row], separator: str, usual: tuple[int, ...]) -> int:
    """The usual number of cells. A row with more numbers or fewer has shifted its columns."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        longer = any(map(cells.is_number, row.cells[width:]))
        shorter = separator in " ," and len(row.cells) <= usual[-1] and len(usual) > 2
        if longer or (shorter and row.numeric):
            hint = " A comma cannot both separate cells and stand in a number." * (separator == ",")
            raise ValueError(
                f"line {row.line}: this row has {len(row.cells)} cells, but most have {width}."
                + hint * longer
            )
    return width


def _numeric_columns(rows: list[Row], usual: tuple[int, ...], width: int) -> list[int]:
    """Columns of remarks are left out, but not columns of numbers with gaps."""

    def has_gaps(column: int) -> bool:
        filled = [row.cell(column) for row in rows if row.cell(column)]
        return bool(filled) and all(cells.is_number(c) or cells.is_missing(c) for c in filled)

    return [k for k in range(width) if k in usual or has_gaps(k)]


def _headings(
    above: dict[int, str], separator: str, width: int, body: list[Row]
) -> list[tuple[int, list[str]]]:
    """Each line above the data that splits into one name for each column."""
    numbered, found = counts_up([row.cell(0) for row in body]), []
    for number in sorted(above, reverse=True)[:4]:
        line = above[number].strip(" ")
        spaced = re.split(r"\s+(?![\s(\[/])(?<!/\s)", line.strip())
        choices = [split(line, separator), split(line, ","), re.split(r"\s{2,}|\t", line), spaced]
        choices = [spaced, *choices] if separator == " " else choices
        if numbered and separator != ",":
            choices.append(["", *choices[0]])
        wider = choices[0] if separator != " " and len(choices[0]) > width else None
        names = next((names for names in choices if len(names) == width), wider)
        if names:
            found.append((number, [name.strip("\"' ") for name in names]))
    return found
