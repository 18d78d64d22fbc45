"""Names as figures show them. LaTeX is typeset, and all else is plain text."""

import re
from functools import lru_cache
from itertools import accumulate

from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

LONGEST = 60
"""The most characters of a name that are shown."""

WIDEST, TALLEST, DEEPEST, LONGEST_SOURCE = 40, 4, 8, 400
"""Of a formula: its size in ems, its braces within braces, and its characters."""

PRICES = re.compile(r"[^$]*\$(\s[^$\\^_]*\$|[^$\\^_]*(\s\$|\$\d))")
"""Two dollar signs that enclose no formula, as in "$5 to $6"."""


@lru_cache(maxsize=4096)
def is_latex(words: str) -> bool:
    """Whether there are formulas between dollar signs, all of which matplotlib can typeset."""
    lines = [line for line in words.split("\n") if is_math_text(line)]
    return bool(lines) and not PRICES.match(words) and all(map(_can_be_typeset, lines))


def _can_be_typeset(line: str) -> bool:
    depth = max(accumulate((c == "{") - (c == "}") for c in line))
    if depth > DEEPEST or len(line) > LONGEST_SOURCE:
        return False
    try:
        width, height = _size(line, True)
    except Exception:  # Its parser raises errors of many kinds.
        return False
    return 0 < width <= WIDEST and 0 < height <= TALLEST


@lru_cache(maxsize=4096)
def _size(line: str, math: bool) -> tuple[float, float]:
    size = text_to_path.get_text_width_height_descent(line, FontProperties(size=100), math)
    return size[0] / 100, size[1] / 100


def ems(words: str) -> float:
    """The width, as a multiple of the font's size."""
    latex = is_latex(words)
    return max(_size(line, latex and is_math_text(line))[0] for line in words.split("\n"))


def write(text: Text, words: str) -> None:
    """Never through TeX itself, which would run whatever a name holds."""
    text.set(text=words, parse_math=is_latex(words), usetex=False)


def shortened(name: str) -> str:
    return name if len(name) <= LONGEST or is_latex(name) else name[: LONGEST - 1] + "…"
