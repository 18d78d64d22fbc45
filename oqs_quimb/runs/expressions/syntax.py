"""From the text of an expression to its tree.

sum      = product (("+" | "-") product)*
product  = signed (("*" | "@" | "/") signed)*
signed   = ("+" | "-")* indexed (("^" | "**") signed)?
indexed  = atom ("[" sum "]")?
atom     = number unit? | name | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from ...tables import limits, units

NAME = re.compile(r"[^\W\d]\w*")
NUMBER = re.compile(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)([ij]\b)?")
EXPONENT = r"(?:\s*(?:\^|\*\*)\s*(?:-?[0-9]|\(-?[0-9]\))|-[12])(?![0-9.])"
UNIT_FACTOR = re.compile(rf"({NAME.pattern})(?:{EXPONENT})?")
PER = re.compile(r"\s*/\s*")
RECIPROCAL = re.compile(r"(?:1\s*)?/\s*")
SPACE = re.compile(r"\s*")
TYPOGRAPHY = str.maketrans("−–×·", "--**")


@dataclass(frozen=True)
class Number:
    value: complex
    unit: str = ""


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    name: str
    arguments: tuple["Node", ...]


@dataclass(frozen=True)
class Chain:
    """Operands joined from left to right. A long sum is flat, and so adds no depth."""

    operands: tuple["Node", ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Index:
    """An operator on one factor of a product space."""

    operand: "Node"
    factor: "Node"


Node = Number | Name | Call | Chain | Index


def parse(text: str, is_defined: Callable[[str], bool]) -> Node:
    """`is_defined` tells the names of the model from those of units."""
    limits.check(len(text), limits.EXPRESSION_LENGTH, "the length of the expression")
    parser = _Parser(normalise(text), is_defined)
    tree = parser.sum()
    if parser.peek():
        parser.fail("an operator such as + or *")
    return tree


def normalise(text: str) -> str:
    """Undo what word processors and input methods do to mathematics."""
    return unicodedata.normalize("NFKC", units.with_carets(text)).translate(TYPOGRAPHY)


class _Parser:
    def __init__(self, text: str, is_defined: Callable[[str], bool]) -> None:
        self.text, self.is_defined = text, is_defined
        self.position = self.depth = 0

    def peek(self) -> str:
        self.match(SPACE)
        return self.text[self.position : self.position + 1]

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.position):
            self.position = found.end()
        return found

    def take(self, *symbols: str) -> str:
        self.peek()
        for symbol in symbols:
            if self.text.startswith(symbol, self.position):
                self.position += len(symbol)
                return symbol
        return ""

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            self.fail(repr(symbol))

    def fail(self, expected: str) -> NoReturn:
        rest = self.text[self.position : self.position + 20]
        found = f"found {rest!r} at character {self.position + 1}" if rest else "it ends"
        hint = " Write decimals with a point." if re.match(r",\d", rest) else ""
        raise ValueError(f"expected {expected} in {self.text[:60]!r}, but {found}.{hint}")

    def chain(self, operand: Callable[[], Node], *symbols: str) -> Node:
        operands, operators = [operand()], []
        while symbol := self.take(*symbols):
            operators.append(symbol.replace("@", "*"))
            operands.append(operand())
        return Chain(tuple(operands), tuple(operators)) if operators else operands[0]

    def sum(self) -> Node:
        return self.chain(self.product, "+", "-")

    def product(self) -> Node:
        return self.chain(self.signed, "*", "@", "/")

    def signed(self) -> Node:
        if self.depth > limits.EXPRESSION_DEPTH:
            raise ValueError(
                f"the expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}"
            )
        self.depth += 1
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        node = self.indexed()
        if self.take("^", "**"):
            node = Chain((node, self.signed()), ("^",))
        self.depth -= 1
        return Chain((Number(-1.0), node), ("*",)) if negative else node

    def indexed(self) -> Node:
        node = self.atom()
        if self.take("["):
            node = Index(node, self.sum())
            self.expect("]")
        return node

    def atom(self) -> Node:
        if self.take("("):
            node = self.sum()
            self.expect(")")
            return node
        if number := self.match(NUMBER):
            size = float(number[1])
            return Number(complex(0, size) if number[2] else size, self.unit())
        if not (name := self.match(NAME)):
            self.fail("a number, a name or '('")
        if not self.take("("):
            return Name(name[0])
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.expect(")")
        return Call(name[0], tuple(arguments))

    def unit(self) -> str:
        """The unit after a number: `meV`, `cm^-1`, `rad/ps`, `1/ps` or `/ps`."""
        self.peek()
        if first := self.match(UNIT_FACTOR):
            if self.is_defined(first[1]):
                raise ValueError(
                    f"{first[1]!r} follows a number as a unit would, but is a name in this model."
                    f" Write '* {first[1]}' to multiply, or spell the unit out, as in 'kelvin'"
                )
            text = first[0]
        elif divisor := self.divisor(RECIPROCAL):
            text = "1/" + divisor
        else:
            return ""
        while divisor := self.divisor(PER):
            text += "/" + divisor
        return text

    def divisor(self, sign: re.Pattern[str]) -> str:
        start = self.position
        factor = self.match(sign) and self.match(UNIT_FACTOR)
        if factor and not self.is_defined(factor[1]) and _divides(factor[1]):
            return factor[0]
        self.position = start
        return ""


def _divides(word: str) -> bool:
    """Only these are units after "/", so that `1/K` with K undefined is no inverse kelvin."""
    return bool(re.fullmatch("[afpnuμm]?s|[a-z]*second|cm|mole?", word))
