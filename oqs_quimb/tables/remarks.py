"""Units and scales that titles, comments and closing remarks speak of.

Prose does not say for certain which numbers it means, so it is checked and never applied.
"""

import re
from collections.abc import Iterator

from .labels import NUMBER, POWER, TEN, known_unit, plain
from .units import Unit

TOKEN = r"[^\s,;:()\[\]\"']+"
MENTION = re.compile(
    rf"(?:\b(?i:in|units?(?: of| are| is)?)[\s,;:\"']+|[(\[]|\s/ ?|: ?)((?>{TOKEN}))"
    r"(?![)\]]?[\s\"]*[:=,;]?[\s\"]*[+-]?\.?\d[\d.eE+-]*[\s,;\"]*$)"  # Not "Gap (eV): 1.5".
)
OTHER = r"\b(?:(?i:temp\w*|fields?|from|originally|was|were)|[TB])\b"
ASIDE = re.compile(rf"{OTHER}[^,;]*?(?:\bin |[(\[/:] ?){TOKEN}")
WORDED = (
    r"\b(?:(?:multipl(?:y|ied)|divided?|scaled?)\b[\w ]{0,30}?\bby(?: a factor(?: of)?)?"
    r"|units? of|scal(?:e|ing)(?:[ _]?factor)?|multiplier|prefactor|^\W*factor)[\s\"':=,;(]*"
)
OPERATOR = (
    r"\bin (?=\S+(?:$|[,;)]| \S*(?:eV|Hz|cm|mT)))"
    r"|\btimes |(?<![\d ]) ?(?:[×*]|\bx) ?|(?<=[^\W\d])\)? ?/ ?\(?"
)
SCALE = re.compile(
    rf"{WORDED}({NUMBER})(?!/)|(?:{OPERATOR})({POWER}|{TEN})(?! ?K\b)"
    rf"|[(\[]({POWER})(?: ?[^\W\d]{TOKEN})?[)\]]",
    re.IGNORECASE,
)


def scale_in(remark: str) -> str | None:
    """The words that speak of a factor other than 1."""
    text = re.sub(r"\S+://\S+|\S*/\S+/\S*", "", plain(remark))
    for match in SCALE.finditer(text):
        if not re.fullmatch(r"1(?:\.0*)?(?:e[+-]?0+)?", match[1] or match[2] or match[3], re.I):
            return match[0].strip()
    return None


def units_in(remark: str) -> Iterator[Unit]:
    """Those that may be the table's, and not those of a temperature or of a value beside them."""
    text = ASIDE.sub("", plain(remark))
    words = re.findall(TOKEN, text)
    alone = all(len(word) > 1 and known_unit(word) for word in words)
    for word in words if alone else MENTION.findall(text):
        if unit := known_unit(word.rstrip(".")):
            yield unit
