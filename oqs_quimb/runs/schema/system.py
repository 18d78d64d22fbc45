"""The keys of `[system]`."""

from typing import Any

from pydantic import Field

from .keys import Section, either, plain_or
from .values import Dimension, Expression, File, Nested, Numbers, Operator, Repeatable, Values


class Pulse(Repeatable):
    time: Expression
    unitary: Operator


class CorrelatedTerm(Section):
    system: Operator
    baths: list[Operator]


class Correlated(Section):
    terms: list[CorrelatedTerm]


State: Any = plain_or(Nested, terms=Correlated, values=Values, file=File)
Losses: Any = either(
    lambda value: "named" if isinstance(value, dict) else "listed",
    named=dict[str, Operator],
    listed=list[Operator],
)


class System(Section):
    hamiltonian: Operator
    initial_state: State | None = None
    dimension: Dimension | None = None
    jumps: list[Operator] = Field(default_factory=list)
    losses: Losses = Field(default_factory=list)
    pulses: list[Pulse] = Field(default_factory=list)
    landmarks: Numbers | None = None
