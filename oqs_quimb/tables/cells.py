"""What one cell of a table holds."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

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


def decimal_mark(cells: Iterable[tuple[int, str]]) -> str:
    """The one decimal mark of these (line, cell) pairs. 1,234 alone does not tell it."""
    sure: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        if len(found := marks(cell)) == 1:
            sure.setdefault(found, (line, cell))
        elif EITHER.fullmatch(cell):
            doubtful.setdefault(cell[-4], (line, cell))
    if len(sure) == 2:
        (first, a), (second, b) = sorted(sure.values())
        raise ValueError(
            f"line {second}: {b!r} has another decimal mark than {a!r} on line {first}."
            " Use points or commas throughout"
        )
    mark = next(iter(sure), ".")
    if other := doubtful.get("." if mark == "," else ","):
        raise ValueError(
            f"line {other[0]}: {other[1]!r} is ambiguous, since {other[1][-4]!r} may mark decimals"
            " or thousands. Set decimal to '.' or ','"
        )
    return mark
