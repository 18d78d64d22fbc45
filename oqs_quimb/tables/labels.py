"""What the name of a column says of its numbers: `J (1e-3 meV)`, `w / 100`, `t_ps`."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

from . import cells, units
from .units import Unit

POWER = r"(?:\d+(?:\.\d*)? ?[x×*] ?)?10(?:\^[+-]?|-)\d{1,3}|\d+(?:\.\d*)?[eE][+-]?\d{1,3}"
NUMBER = rf"(?:{POWER}|\d*\.\d+|\d+)"
TEN = r"(?<![\w.])(?:100+|0?\.0*1)(?![\d.])"
MEASURE = re.compile(rf"(in )?(units? of )?([x×*])? ?({NUMBER}(?![\d.]| ?/))? ?[*×]? ?(.*)")
BRACKET = re.compile(r"(/ ?|in (?:units of )?)?[(\[]([^()\[\]]*)[)\]]")
ARGUMENT = re.compile(r"(?<=\w)[(\[](?:[wωtτνEfxk0]|omega|tau|nu)[)\]]")
CONDITION = re.compile(r"(?<![\w^./-])(?<!/ )(?<!of )\d+(?:\.\d+)? ?[KT]\b|(?<=_)\d+K\b")
SETTING = re.compile(r"\b(?!scal|factor|unit)\w+ ?= ?[^,;()\[\]]*", re.IGNORECASE)
CONSTANT = re.compile(r"/ ?\(?(?:hc|hbar|[hħℏ]|k_?B)\b\)?|^(?:hbar|[ħℏ])[ *]?")
TURN = re.compile(r"/ ?\(2 ?\*? ?pi(?: ?\*? ?c)?\)|/ ?2 ?\*? ?pi(?: ?c\b)?|(?<=[(\[])2 ?pi ?[x×*]?")
FUNCTION = re.compile(
    r"(?<![^\W_])(?:log(?:10|2|arithm\w*)?(?![a-z]{2})|(?:ln|lg|sqrt|squared?|sq|db)(?![a-z]))|√",
    re.IGNORECASE,
)
LENGTH = re.compile(r"(?<![^\W_])(?:[nuµμ]m|k?cm|Å|angstroms?|microns?)(?![^\W_])", re.IGNORECASE)
SHORT = re.compile(r"[afpnuµμm]?s|[nuµμmkM]?eV|[mkMGTP]?Hz|[nuµμmk]?[KTG]|Ry|Eh|E_h|Oe")
SPELLINGS = {
    r"(?<=[^\W\d])\^?\(?-\)?(?=1\b)": "^-",
    r"wave ?numbers?|inv(?:erse)?[ _.]?cm|cm[_.]{0,2}(?:1|inv)|rcm": "cm^-1",
    r"[ _]per[ _]|^per[ _]": "/",
    r"^ha$": "hartree",
    r"^mha$": "millihartree",
    r"^(k(?:cal|J)) mol\^-1$": r"\1/mol",
    r"^rad (?=\w)": "rad*",
}
WORDS = {
    r"\\times": "×",
    r"\\mu ?": "u",
    r"\\(?:mathrm|text|rm)|[$\\{}]": "",
    r"\*\*": "^",
    r"[·⋅]|cdot": "*",
    r"\^\(([+-]?\d+)\)": r"^\1",
    "π": "pi",
    r"(?<=\b0),(?=\d)": ".",
    r"(?<=\d),(?=000\b)": "",
    r"\b(?:thousands?|000s)\b(?: of)?": "1e3",
    r"\bhundreds\b(?: of)?": "1e2",
    r"\bthousandths\b(?: of)?|\bmilli\b(?![ -]?\w)": "1e-3",
    r"\bmillions?\b(?: of)?": "1e6",
    r"%|\bper ?cent\b": "1e-2",
    r"\bunits? ?[:=] ?": "in ",
    r"\s+": " ",
}
BLANK = re.compile(r"[(\[]?(?:|1|-+|none|dimensionless|unitless|arb.*|a\.u\.)[)\]]?", re.IGNORECASE)
PROSE = re.compile(
    r"\b(?:(?<!units )of|and|the|from|for|with|are|is|by|to)\b|^units?\b|:$|/\w*/|^\d+[/-]\d",
    re.IGNORECASE,
)
ATOMIC = "a.u."
LONGEST = 400
"""Of a longer text, only the start is looked at."""


@dataclass(frozen=True)
class Label:
    """The quantity is its number times `scale` times `unit`.

    Attributes:
        symbol: A unit of unknown size, as in `w / wc`.
        turns: The number counts cycles, as in `w / 2 pi`.
        doubt: Why the column cannot be taken for the quantity.
    """

    scale: float = 1.0
    unit: Unit | None = None
    symbol: str = ""
    turns: bool = False
    doubt: str = ""

    def __and__(self, other: "Label") -> "Label":
        twice = self.unit and other.unit and not self.unit.equals(other.unit)
        return Label(
            self.scale * other.scale,
            self.unit or other.unit,
            self.symbol or other.symbol,
            self.turns or other.turns,
            self.doubt or other.doubt or ("gives two units" if twice else ""),
        )


UNCLEAR_FACTOR = Label(
    doubt="has a factor that may multiply or divide. For numbers in units of 1e-3, write '/ 1e-3'"
)
UNCLEAR = Label(doubt="has a scale, a power or a unit that is not understood")


def plain(text: str) -> str:
    """Without TeX and superscripts, and with digits for words such as "thousands"."""
    text = units.with_carets(text[:LONGEST])
    for pattern, replacement in WORDS.items():
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return text.strip()


@lru_cache(maxsize=1024)
def known_unit(text: str) -> Unit | None:
    """A unit as people write it. pint alone takes a label such as PT for a petatesla."""
    for pattern, replacement in SPELLINGS.items():
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    if not SHORT.fullmatch(text):
        text = next((u for u in units.COMMON if len(u) > 2 and u.lower() == text.lower()), text)
    compound = re.search(r"[/*^]", text) and re.search(r"(?i:hz|ev|cm|mol|rad)|s\b|[TGK]\^", text)
    named = re.search(r"hertz|volt|second|kelvin|tesla|gauss|hartree|rydberg|joule", text, re.I)
    with suppress(ValueError):
        if SHORT.fullmatch(text) or compound or named:
            return units.unit(text.lower() if named else text)
    return None


def is_units_row(row: list[str]) -> bool:
    """Whether these cells are units, of which some may be those of pure numbers.

    A lone s or G is rather a name.
    """
    rest = [cell for cell in row if not (BLANK.fullmatch(cell) or re.fullmatch(POWER, cell))]
    found = (_measure(plain(cell.strip("()[]")), "(") for cell in rest)
    return any(len(cell) > 1 for cell in rest) and all(label and label.unit for label in found)


def is_prose(cell: str, in_comment: bool) -> bool:
    """Whether this is part of a sentence, a date or a path, and no name of a column."""
    text = BRACKET.sub("", plain(cell)).strip()
    words = re.split(r" in |/", text)[0].split()
    numbered = any(word[0].isdigit() for word in words[: None if in_comment else 1])
    placed = " in " in text and not _outside(text).unit
    return bool(PROSE.search(text) or numbered or placed or len(words) > 4 or (cell and not text))


def read_unit(cell: str) -> Label:
    """From a cell in a row of units."""
    return read_name(cell if cell.startswith(("(", "[")) else f"_ ({cell})")


def read_name(name: str) -> Label:
    """From a cell in a header.

    >>> label = read_name("J(w) / (10⁻³ meV)")
    >>> label.scale, label.unit.name
    (0.001, 'meV')
    """
    if len(name) > cells.LONGEST:
        return UNCLEAR
    text = ARGUMENT.sub("", plain(name))
    if function := FUNCTION.search(text):
        return Label(doubt=f"is a function ({function[0]}) of what is needed")
    text, turns = TURN.subn(" ", CONSTANT.sub("", CONDITION.sub("", SETTING.sub("", text))))
    label = Label(turns=bool(turns))
    while bracket := BRACKET.search(text):
        for part in re.split("[,;]", bracket[2]):
            label &= _bracket(part.strip(), "/" if bracket[1] else "(")
        text = f"{text[: bracket.start()]} {text[bracket.end() :]}"
    return label & _outside(" ".join(text.split()))


def _bracket(text: str, lead: str) -> Label:
    if found := _measure(text, lead):
        return found
    if re.fullmatch(r"(?:in )?(?:a\.? ?u\.?|atomic units)", text, re.IGNORECASE):
        return Label(symbol=ATOMIC)
    if _has_scale(text) or LENGTH.search(text):
        return UNCLEAR
    if any(len(word) > 1 and known_unit(word) for word in re.split("[ /*]", text)):
        return UNCLEAR
    if symbol := re.fullmatch(r"(?:in )?units? of (.*)" if lead == "(" else "(.*)", text):
        return Label(symbol=symbol[1])
    return Label()


def _outside(text: str) -> Label:
    """From what is outside brackets: a factor, the name, and then a divisor, a factor or a unit."""
    label = Label()
    if (factor := re.match(rf"({POWER}|{TEN}|{NUMBER}(?= ?\*)) ?[x×*]? ?(?=\w)", text)) is not None:
        label, text = _scaled(factor[1], -1), text[factor.end() :]
    for gap in re.finditer(r"(?<=.)(?: ?/ ?|[ _]|(?=[*×]))", text):
        if found := _measure(text[gap.end() :], gap[0].strip()):
            label, text = label & found, text[: gap.start()].strip()
            break
    if divisor := re.search(rf" ?/ ?({NUMBER})$", text):
        label, text = label & _scaled(divisor[1]), text[: divisor.start()]
    if symbol := re.search(r"(?:[/*]| in units of) ?([^\W\d][\w.]*)(?:\^\d)?$", text):
        label, text = label & _bracket(symbol[1], "/"), text[: symbol.start()]
    arithmetic = re.search(r"[/*×^]|^-[A-Za-z]| [+-](?: ?\d|$)| E[+-]\d|^2 ?[Jg]\b", text)
    return label & UNCLEAR if arithmetic or _has_scale(text) else label


def _measure(text: str, lead: str) -> Label | None:
    """A number, a unit or both, after `lead`: a bracket, a slash, an underscore or nothing."""
    match = MEASURE.fullmatch(text)
    assert match
    within, units_of, times, number, rest = match.groups()
    unit = known_unit(rest) if rest else None
    if (rest and not unit) or not (number or unit):
        return None
    if not number:
        subscript = lead in ("_", "") and len(rest) == 1 and not within and rest != "G"
        return None if subscript or times else Label(unit=unit)
    if times and not (unit and lead == "("):
        return _scaled(number, -1) if times == "*" and not lead and not unit else UNCLEAR_FACTOR
    rounded = re.fullmatch(f"{POWER}|{TEN}", number) or (unit and number in ("1", "10"))
    worded = units_of or (within and (unit or re.fullmatch(POWER, number)))
    if lead == "/" or worded or (rounded and (unit or lead == "(")):
        return replace(_scaled(number), unit=unit)
    return Label() if number.isdigit() and not unit else UNCLEAR_FACTOR


def _scaled(number: str, power: int = 1) -> Label:
    mantissa, ten, exponent = re.sub(r"10\^?(?=-)|10\^", "|", number, count=1).partition("|")
    written = f"{mantissa.rstrip('x×* ') or 1}e{exponent}" if ten and "e" not in number else number
    size = float(written)
    return Label(size**power) if 0 < size < math.inf else UNCLEAR


def _has_scale(text: str) -> bool:
    worded = r"\b(?:times|over|factor|scale|(?:scaled|multiplied|divided) by)\W*\d"
    return bool(re.search(rf"{POWER}|(?:[/*×]|\bx) ?\d|\d ?[*×]|{worded}", text.replace("_", " ")))
