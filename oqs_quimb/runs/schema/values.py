"""The ways to write a number, a list or an operator."""

import math
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from .keys import Section, either, one_of, plain_or, refusal, several


def _expression(value: Any) -> str | float:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise refusal(f"must be a number or an expression in quotes, but is {value!r:.60}")
    if not isinstance(value, str) and not abs(value) < 1e308:
        raise refusal(f"must be finite, but is {value if isinstance(value, float) else math.inf}")
    return value


def _nested(value: Any, depth: int = 0) -> Any:
    if not isinstance(value, list):
        return _expression(value)
    if depth > 16:
        raise refusal("the lists are nested deeper than the limit of 16")
    return [_nested(item, depth + 1) for item in value]


Expression = Annotated[Any, PlainValidator(_expression)]
Nested = Annotated[Any, PlainValidator(_nested)]
Column: Any = either(lambda v: "name" if isinstance(v, str) else "index", name=str, index=int)
Scale: Any = one_of("linear", "log")
Dimension: Any = several(Expression)


class File(Section):
    file: str
    unit: str | None = None
    decimal: Literal[".", ","] | None = None


class TableFile(File):
    columns: list[Column] | None = None


class Values(Section):
    values: Nested
    unit: str | None = None


class Range(Section):
    start: Expression = 0
    end: Expression
    points: Expression
    scale: Scale = "linear"
    unit: str | None = None


class Repeat(Section):
    """k runs from `first` to `last`, both included."""

    first: Expression = 0
    last: Expression


class Series(Repeat):
    value: Nested
    unit: str | None = None


class Repeatable(Section):
    repeat: Repeat | None = None


Operator: Any = plain_or(Nested, values=Values, file=File)
Numbers: Any = plain_or(Nested, values=Values, value=Series, end=Range)
