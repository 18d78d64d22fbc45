"""The sections of a run file."""

from typing import Any

from pydantic import Field

from .baths import Baths
from .keys import Kind, Section, plain_or
from .methods import Automatic, Method
from .system import System
from .values import Expression, Numbers, Operator, Range, Values

FORMAT = 1

Axis: Any = plain_or(list[Expression], values=Values, end=Range)


class Sections(Section):
    """The keys of `question` are those of its form, which `forms.Spec` adds."""

    format: int = FORMAT
    title: str = ""
    parameters: dict[str, Operator] = Field(default_factory=dict)
    system: System
    bath: Baths = Field(default_factory=list)
    time: Numbers | None = None
    observables: dict[str, Operator] = Field(default_factory=dict)
    question: Kind
    method: Method = Automatic(kind="auto")
    sweep: dict[str, Axis] = Field(default_factory=dict)
