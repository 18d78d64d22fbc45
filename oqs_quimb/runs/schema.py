"""The keys of a run file, and the shapes of their values. What the values mean is in `model`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from .keys import Kind, Section, either, kinds, one_of, plain_or, refusal, several

FORMAT = 1


# Numbers, lists and operators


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


# [system]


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


# [[bath]]

Shape: Any = one_of("exponential", "gaussian", "hard")
Strength: Any = one_of("coupling", "huang_rhys")


class Ohmic(Kind):
    alpha: Expression
    cutoff: Expression
    s: Expression = 1
    shape: Shape = "exponential"


class Drude(Kind):
    reorganization: Expression
    cutoff: Expression


class Underdamped(Kind):
    reorganization: Expression
    frequency: Expression
    damping: Expression


class Lorentzian(Kind):
    rate: Expression
    width: Expression
    centre: Expression = 0


class SpectrumTable(Kind, TableFile):
    values_unit: str | None = None


class SpectrumPoints(Kind):
    frequencies: Numbers
    values: Numbers


class ModesTable(Kind, TableFile):
    strength: Strength | None = None


class ModesList(Kind):
    frequencies: Numbers
    couplings: Numbers | None = None
    huang_rhys: Numbers | None = None


class SpectrumFunction(Kind):
    value: Expression
    landmarks: Numbers | None = None


def _listed(value: Mapping[str, Any]) -> str:
    listed = value.keys() & {"frequencies", "values", "couplings", "huang_rhys"}
    return "listed" if listed and "file" not in value else "file"


Spectrum: Any = several(
    kinds(
        ohmic=Ohmic,
        drude=Drude,
        underdamped=Underdamped,
        lorentzian=Lorentzian,
        table=either(_listed, listed=SpectrumPoints, file=SpectrumTable),
        modes=either(_listed, listed=ModesList, file=ModesTable),
        function=SpectrumFunction,
    )
)


class ThermalBath(Kind, Repeatable):
    coupling: Operator
    spectrum: Spectrum
    temperature: Expression = 0


class BosonBath(ThermalBath):
    memory: Expression | None = None


class FermionBath(ThermalBath):
    chemical_potential: Expression = 0
    parity: Operator | None = None


class CorrelationTable(TableFile):
    values_unit: str | None = None


class CorrelationSamples(Section):
    times: Numbers
    values: Operator


Correlation: Any = plain_or(Nested, times=CorrelationSamples, file=CorrelationTable)


class GaussianBath(Kind, Repeatable):
    couplings: list[Operator]
    correlation: Correlation
    mean: Nested | None = None
    memory: Expression | None = None
    stationary: bool = True
    landmarks: Numbers | None = None


class CumulantBath(Kind, Repeatable):
    couplings: list[Operator]
    cumulants: dict[str, Operator]
    unit: str | None = None
    grid: Numbers | None = None
    memory: Expression | None = None
    stationary: bool = False
    landmarks: Numbers | None = None


class Coupling(Section):
    system: Operator
    bath: Operator


class Site(Repeatable):
    couplings: list[Coupling] = Field(default_factory=list)
    dimension: Dimension | None = None
    hamiltonian: Operator | None = None
    state: Operator | None = None
    jumps: list[Operator] = Field(default_factory=list)


class FiniteBath(Kind, Site):
    couplings: list[Coupling]


SpinCouplings: Any = plain_or(Nested, values=Values, value=Series, end=Range, file=TableFile)


class SpinBath(Kind, Repeatable):
    couplings: SpinCouplings
    spins: Numbers | None = None
    fields: Numbers | None = None
    polarization: Numbers | None = None
    operators: list[Operator] | None = None


class Link(Repeatable):
    sites: Annotated[list[Expression], Field(min_length=2, max_length=2)]
    hamiltonian: Operator


class TreeBath(Kind, Repeatable):
    sites: list[Site]
    links: list[Link]
    state: list[Operator] | None = None


Baths: Any = several(
    kinds(
        boson=BosonBath,
        fermion=FermionBath,
        gaussian=GaussianBath,
        cumulant=CumulantBath,
        finite=FiniteBath,
        spin=SpinBath,
        tree=TreeBath,
    )
)


# [method]

Rule: Any = one_of("relative", "paper")
OpenArms: Any = either(
    lambda value: "all" if isinstance(value, bool) else "some", all=bool, some=list[Operator]
)


class Automatic(Kind):
    tol: Expression = 1e-3
    time_limit: Expression | None = None
    memory_limit: Expression | None = None


class Stepped(Automatic):
    step: Expression | None = None
    cutoff: Expression | None = None
    max_bond: Expression | None = None
    halvings: Expression | None = None


class Weave(Stepped):
    samples: Expression | None = None
    seed: Expression | None = None


class WithArms(Stepped):
    order: Expression | None = None
    rule: Rule | None = None
    open_arms: OpenArms | None = None
    backend: str | None = None
    device: str | None = None


class March(WithArms):
    fuse: bool | None = None


class Stack(WithArms):
    layers: list[Expression] | None = None


class Fold(Automatic):
    fit: Expression | None = None
    threshold: Expression | None = None


Method: Any = kinds("auto", auto=Automatic, march=March, stack=Stack, fold=Fold, weave=Weave)


# The whole file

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
