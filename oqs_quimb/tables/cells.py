"""What one cell of a table holds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from .. import budget

GROUPED = r"[1-9][0-9]{0,2}(?:%s[0-9]{3})+"
MANTISSA = r"(?:%s(?:%s[0-9]*)?|%s[0-9]+)"
EXPONENT = r"(?:(?:[eEdDqQ]|\*\^)[+-]?[0-9]+)?"


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    whole = f"(?:[0-9]+|{GROUPED % f'[{separators}]'})"
    size = MANTISSA % (whole, mark, mark) + EXPONENT
    fortran = rf"[0-9]?{mark}[0-9]+[+-][0-9]{{3}}"
    imaginary = rf"{size} ?[ijIJ]"
    return re.compile(
        rf"[+-]?(?:{size}|{fortran})|\(?[+-]?(?:{size} ?[+-] ?)?{imaginary}\)?",
    )


NUMBERS = {".": _pattern(r"\.", ", '’"), ",": _pattern(",", ". '’")}
EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z][A-Z/0]+[!?]|#+(?=[,;\t]))"
MISSING = re.compile(
    rf"[+-]?(?:nan|inf|infinity|∞|1\.#\w+)|n/?a|null|none|missing|\*+|Err:\d+|{SPREADSHEET_ERROR}",
    re.IGNORECASE,
)
LONGEST = 120


@lru_cache(maxsize=4096)
def marks(cell: str) -> str:
    """The decimal marks with which the cell is a number."""
    if len(cell) > LONGEST:
        return ""
    return "".join(mark for mark, pattern in NUMBERS.items() if pattern.fullmatch(cell))


def is_number(cell: str) -> bool:
    budget.tick()
    return bool(marks(cell))


def is_missing(cell: str) -> bool:
    """Whether a program wrote this where it had no number to write."""
    return bool(MISSING.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether this is text, and not a number with a fault."""
    return bool(re.search(r"[^\W\d_]", cell)) and not (re.search(r"\d", cell) or is_missing(cell))


def value(cell: str, mark: str) -> complex:
    """The number in a cell for which `marks` gives `mark`."""
    if mark == ".":
        with suppress(ValueError):
            return float(cell)
    text = re.sub("[ '’(),]" if mark == "." else "[ '’().]", "", cell).replace(",", ".")
    text = re.sub(r"[dDqQ]|\*\^", "e", text)
    if text[-1] in "ijIJ":
        return complex(text[:-1] + "j")
    return float(re.sub("(?<=[0-9])(?=[+-])", "e", text))


def decimal_mark(cells: Sequence[tuple[int, str]], width: int) -> str:
    """The one decimal mark of these (line, cell) pairs, in rows of `width`.

    1,234 alone does not tell it.
    """
    sure: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, list[int]] = {}
    for k, (line, cell) in enumerate(cells):
        budget.tick()
        if len(found := marks(cell)) == 1:
            sure.setdefault(found, (line, cell))
        elif EITHER.fullmatch(cell):
            doubtful.setdefault(cell[-4], []).append(k)
    if len(sure) == 2:
        (first, a), (second, b) = sorted(sure.values())
        raise ValueError(
            f"line {second}: {b!r} has another decimal mark than {a!r} on line {first}."
            " Use points or commas throughout"
        )
    mark = next(iter(sure), ".")
    others = doubtful.get("." if mark == "," else ",", [])
    if others and not (sure and _are_thousands(cells, others, width, mark)):
        line, cell = cells[others[0]]
        raise ValueError(
            f"line {line}: {cell!r} is ambiguous, since {cell[-4]!r} may mark decimals"
            " or thousands. Set decimal to '.' or ','"
        )
    return mark


def _are_thousands(
    cells: Sequence[tuple[int, str]], doubtful: list[int], width: int, mark: str
) -> bool:
    """Not if 1,234 is likelier a slip for 1.234: alone among small numbers, or beside 1234."""
    if any(
        re.match(r"[+-]?[0-9]{4}", cell)
        for k in {k % width for k in doubtful}
        for _, cell in cells[k::width]
    ):
        return False
    column = [cell for _, cell in cells[doubtful[0] % width :: width] if mark in marks(cell)]
    return len(doubtful) > 1 or sum(abs(value(cell, mark)) >= 100 for cell in column) > 1
