"""Find the separator, the titles and the rows of data in the text of a table."""

import csv
import re
import unicodedata
from collections import Counter
from typing import Literal

from .. import budget
from . import cells, limits
from .blocks import untitled
from .margins import data_rows
from .rows import Layout, Row, counts_up, numeric_columns
from .text import UNDECODED

SEPARATORS = (";", "\t", "|", ",", " ")
SAMPLE = 200

Content = Literal["columns", "spins", "matrix"]
"""Spins and matrices may be one column, in which `0,25` is one number. Spins may be in blocks."""

COMMENT_LINE = re.compile(rf'"?(?!{cells.SPREADSHEET_ERROR})(?:[#%!@]+|//)(.*)')
COMMENT = re.compile(rf"(?<!#)(?!{cells.SPREADSHEET_ERROR})#|\s(?:!|//|%\s*[^\s,;0-9])")
RULE = re.compile(r"[-=_+|:*\s,;\"]*")
REAL = r"\s*([+-]?)([0-9]+\.[0-9]*(?:[eEdD][+-]?[0-9]+)?)\s*"
FORTRAN_COMPLEX = re.compile(rf"\({REAL},{REAL}\)")
THIN_SPACE = re.compile("(?<=[0-9])[\u00a0\u2009\u202f](?=[0-9]{3}(?![0-9]))")
SPLIT_THOUSANDS = re.compile(r"(?<![^,])[+-]?[1-9][0-9]{0,2},[0-9]{3}(?:\.[0-9]*)?(?![^,])")
BETWEEN_NAMES = re.compile(r"\s+(?![\s(\[/*×]|x ?\d|in\s)(?<![/*×]\s)(?<!\sin\s)(?![^(\[]*[)\]])")
DASHES = str.maketrans("−–‐‑", "----")


def find_layout(text: str, content: Content, decimal: str | None, widest: int) -> Layout:
    limits.check(text.count("\n"), limits.TABLE_LINES, "the number of lines")
    lines, comments, asides = _lines(text)
    single = content != "columns" and decimal != "."
    if single and content == "matrix" and decimal is None:
        single = not _is_two_by_two(lines)
    separator = _separator(lines, single)
    longest = max(lines.values(), key=len, default="")
    if len(Row(0, split(longest[: cells.LONGEST * 2 * widest], separator)).numeric) > widest + 1:
        raise ValueError(f"a row has more numbers than the limit of {widest:,}")
    rows = [Row(number, split(line, separator)) for number, line in lines.items()]
    rows = untitled(rows) if content == "spins" else rows
    if separator == ",":
        _check_thousands(rows, lines)
    counts = Counter(pattern for row in reversed(rows) if (pattern := row.numeric))
    if not counts:
        raise ValueError(_no_numbers(rows))
    usual = max(counts, key=lambda pattern: (counts[pattern] * len(pattern), len(pattern)))
    body = data_rows(rows, usual, separator)
    start = rows.index(body[0])
    width = _width(body, separator, usual)
    if width == 1 and (empty := re.search(r'^""$', text, re.MULTILINE)):
        line = text.count("\n", 0, empty.start()) + 1
        raise ValueError(f"line {line}: a number is missing")
    named = _has_row_names(body, usual, separator, lines)
    if start and separator == "," and not named:
        _check_commas(rows[start - 1], body, width)
    texts = lines | comments
    above = {n: line for n, line in texts.items() if n < body[0].line and not body[0].title}
    headings = [
        Row(number, names, number in comments)
        for number, names in _headings(above, separator, width, named)
    ]
    data = {row.line for row in body}
    remarks = [item for item in texts.items() if item[0] not in data] + list(asides.items())
    remarks += [(row.line, text) for row in body if (text := _words(row, usual))]
    return Layout(body, numeric_columns(body, usual, width), headings, sorted(remarks), separator)


def _words(row: Row, usual: tuple[int, ...]) -> str:
    return " ".join(cell for cell in row.cells[usual[-1] + 1 :] if not cells.is_number(cell))


def _lines(text: str) -> tuple[dict[int, str], dict[int, str], dict[int, str]]:
    """The lines with content, the comment lines, and the comments after content, by number."""
    if not text.isascii():
        text = UNDECODED.sub(lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), text)
        text = THIN_SPACE.sub("’", text).replace("\ufeff", "").replace("\u200b", "")
        # Full-width forms become ASCII, but a superscript must not become a digit.
        text = re.sub(r"[\uff01-\uff5e]|[^\S\n\t]", _plain, text).translate(DASHES)
    text = FORTRAN_COMPLEX.sub(lambda m: f" {m[1]}{m[2]}{m[3] or '+'}{m[4]}j ", text)
    if re.fullmatch(r"\s*[\[{]\s*[\[{(][-+\d\s.,eEj*^\[\]{}()]*", text):  # As NumPy prints it.
        text = re.sub(r"[\[{(]|[\]})]+,?", lambda m: "\n" * (m[0] not in "[{("), text)
    lines, comments, asides, rules = {}, {}, {}, {}
    for number, line in enumerate(text.split("\n"), 1):
        budget.tick()
        if comment := COMMENT_LINE.match(line.strip()):
            comments[number] = comment[1]
            continue
        if ("#" in line or "!" in line or "%" in line or "//" in line) and (
            aside := COMMENT.search(line)
        ):
            line, asides[number] = line[: aside.start()], line[aside.start() :].lstrip(" \t#!%/")
        if not RULE.fullmatch(line):
            lines[number] = line
        elif "*" in line or "-" in line:
            rules[number] = line
    lost = {number: line for number, line in rules.items() if _is_lost_row(line, number, lines)}
    return dict(sorted((lines | lost).items())), comments, asides


def _is_lost_row(line: str, number: int, lines: dict[int, str]) -> bool:
    """Whether stars or dashes stand for numbers, as where a Fortran format has overflowed."""
    near = [lines.get(n, "").rstrip() for n in (number - 1, number + 1)]
    near = [text for text in near if re.search(r"\d", text) and not re.search(r"[a-z]{2}", text)]
    if "**" in line and "-" not in line:
        fills = any(len(text) == len(line.rstrip()) for text in near)
        return fills or len(near) == 2 or (bool(near) and len(re.findall(r"\*+", line)) > 1)
    return len(near) == 2 and "---" not in line


def _plain(match: re.Match[str]) -> str:
    return " " if match[0].isspace() else unicodedata.normalize("NFKC", match[0])


def split(line: str, separator: str) -> list[str]:
    budget.tick()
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


def _is_two_by_two(lines: dict[int, str]) -> bool:
    """Two lines such as `0,1` may be a matrix of whole numbers, or a ket with decimal commas."""
    rows = {n: text.strip() for n, text in lines.items() if cells.is_number(text.strip())}
    if len(rows) != 2 or not all(re.fullmatch(r"-?\d+,\d+", text) for text in rows.values()):
        return False
    elements = ",".join(rows.values()).split(",")
    if elements[1] != elements[2] and set(elements) <= {"0", "1"}:
        raise ValueError(
            f"line {min(rows)}: this may be a 2 x 2 matrix, or two numbers with decimal commas. Set"
            " decimal to '.' or ','"
        )
    return elements[1] == elements[2]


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


def _no_numbers(rows: list[Row]) -> str:
    for row in reversed(rows):
        for cell in row.cells:
            if re.match(r"[+-]?\.?\d", cell):
                return f"line {row.line}: {cell[:40]!r} is not a number, and no line has one"
    return "the table has no rows of numbers"


def _check_thousands(rows: list[Row], lines: dict[int, str]) -> None:
    """A row with more cells than the header may have a comma within a number."""
    names = 0
    for row in rows:
        if not row.numeric:
            names = len(row.cells)
        longer = 1 < names < len(row.cells) == len(row.numeric) and '"' not in lines[row.line]
        if longer and (number := SPLIT_THOUSANDS.search(lines[row.line].strip())):
            raise ValueError(
                f"line {row.line}: this row has {len(row.cells)} cells under {names} names. If"
                f" {number[0]!r} is one number, with thousands or decimal commas, put it in quotes"
                " or separate the cells with semicolons"
            )


def _has_row_names(
    body: list[Row], usual: tuple[int, ...], separator: str, lines: dict[int, str]
) -> bool:
    """Whether the rows start with a name or their number, which R writes under no heading."""
    first = lines[body[0].line]
    if usual[0] > 0 or (first.startswith('"') and first.count('"') == 2):
        return True
    whole = separator == "," and not any("." in row.cell(1) for row in body)
    return counts_up([row.cell(0) for row in body]) and not whole


def _check_commas(header: Row, body: list[Row], width: int) -> None:
    """Whole numbers in more columns than the header has may be the halves of decimals."""
    whole = not any("." in cell or "," in cell for row in body for cell in row.cells)
    if whole and 1 < len(header.cells) < width == len(body[0].numeric):
        raise ValueError(
            f"line {body[0].line}: there are {width} cells under {len(header.cells)} names."
            " If the numbers have decimal commas, separate them with semicolons"
        )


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


def _headings(
    above: dict[int, str], separator: str, width: int, named: bool
) -> list[tuple[int, list[str]]]:
    """Each line above the data that splits into a name for each column, row names apart."""
    found = []
    for number in sorted(above, reverse=True)[:4]:
        line = above[number].strip(" ")
        spaced = BETWEEN_NAMES.split(line.strip()[: cells.LONGEST * width])
        choices = [split(line, separator), split(line, ","), re.split(r"\s{2,}|\t", line), spaced]
        choices = [spaced, *choices] if separator == " " else choices
        if named:
            choices.append(["", *choices[0]])
        wider = choices[0] if separator != " " and len(choices[0]) > width else None
        names = next((names for names in choices if len(names) == width), wider)
        if names:
            found.append((number, [name.strip("\"' ") for name in names]))
    return found
