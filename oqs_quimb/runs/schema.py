"""The keys of a run file, and the shapes of their values. What the values mean is in `model`."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Union

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from ..spelling import advice

FORMAT = 1
HOMES = {
    "[system]": ("hamiltonian", "initial_state", "jumps", "losses", "landmarks"),
    "[method]": ("tol", "step", "max_bond", "time_limit", "memory_limit"),
    "[time]": ("end", "points"),
    "[[bath]]": ("temperature", "spectrum", "chemical_potential"),
    "the bath's spectrum": ("alpha", "reorganization"),
}
SETTINGS = {
    **dict.fromkeys(("step", "cutoff", "max_bond"), "kind = 'march', 'stack' or 'weave'"),
    "order": "kind = 'march' or 'stack'",
    **dict.fromkeys(("samples", "seed"), "kind = 'weave'"),
    **dict.fromkeys(("fit", "threshold"), "kind = 'fold'"),
}


class Mistake(ValueError):
    """A mistake at one key of a run file."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)
        self.key, self.problem = key, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return Mistake, (self.key, self.problem)


def _mistake(problem: str, key: str = "") -> PydanticCustomError:
    return PydanticCustomError("mistake", "{problem}", {"problem": problem, "key": key})


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise _mistake(f"must be a table with the keys {', '.join(cls.model_fields)}")
        for key in given:
            if given.get("kind") == "auto" and key in SETTINGS:
                raise _mistake(f"this setting needs a kind of method: {SETTINGS[key]}", key)
            if key not in cls.model_fields:
                homes = [f"It belongs in {home}." for home, keys in HOMES.items() if key in keys]
                hint = advice(key, cls.model_fields)
                hint = homes[0] if homes and "kind" not in cls.model_fields else hint
                raise _mistake(f"unknown key. {hint}", key)
        return given


def _expression(value: Any) -> str | float:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise _mistake(f"must be a number or an expression in quotes, but is {value!r:.60}")
    if not isinstance(value, str) and not abs(value) < 1e308:
        raise _mistake(f"must be finite, but is {value if isinstance(value, float) else math.inf}")
    return value


def _nested(value: Any, depth: int = 0) -> Any:
    if not isinstance(value, list):
        return _expression(value)
    if depth > 16:
        raise _mistake("the lists are nested deeper than the limit of 16")
    return [_nested(item, depth + 1) for item in value]


def either(choose: Callable[[Any], str], **options: Any) -> Any:
    """A union in which one member is tried, so that only its errors are reported."""
    members = tuple(Annotated[option, Tag(f"<{tag}>")] for tag, option in options.items())
    return Annotated[Union[members], Discriminator(lambda value: f"<{choose(value)}>")]  # noqa: UP007


def plain_or(plain: Any, **tables: Any) -> Any:
    """A plain value, or the first of the tables whose marking key is there, or else the last."""

    def choose(value: Any) -> str:
        if not isinstance(value, dict):
            return "plain"
        return next((key for key in tables if key in value), list(tables)[-1])

    return either(choose, plain=plain, **tables)


def kinds(default: str | None = None, /, **options: Any) -> Any:
    """Tables told apart by their `kind`."""

    def check(given: Any) -> Any:
        listed = ", ".join(options)
        if not isinstance(given, dict):
            raise _mistake(f"must be a table with a kind: one of {listed}")
        near = [key for key in given if advice(key, ["kind"]).startswith("Did") or key == "type"]
        if "kind" not in given and near and not default:
            raise _mistake("unknown key. Did you mean 'kind'?", near[0])
        if (kind := given.get("kind", default)) is None:
            raise _mistake(f"this key is missing. Choose from {listed}.", "kind")
        if str(kind).strip().lower() not in options:
            raise _mistake(f"unknown kind {kind!r:.40}. {advice(kind, options)}", "kind")
        return {**given, "kind": kind.strip().lower()}

    return Annotated[either(lambda value: value["kind"], **options), BeforeValidator(check)]


def one_of(*words: str) -> Any:
    def check(word: Any) -> str:
        if word not in words:
            raise _mistake(f"unknown value {word!r:.40}. {advice(word, words)}")
        return word

    return Annotated[str, PlainValidator(check)]


def several(member: Any) -> Any:
    """A list, or its only member."""
    return Annotated[list[member], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]


Expression = Annotated[Any, PlainValidator(_expression)]
Nested = Annotated[Any, PlainValidator(_nested)]
Column: Any = either(lambda v: "name" if isinstance(v, str) else "index", name=str, index=int)
Scale: Any = one_of("linear", "log")
Shape: Any = one_of("exponential", "gaussian", "hard")
Strength: Any = one_of("coupling", "huang_rhys")
Rule: Any = one_of("relative", "paper")
Optimizer: Any = one_of("L-BFGS-B", "SLSQP", "trust-constr")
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
    jumps: list[Operator] = []
    losses: Losses = []
    pulses: list[Pulse] = []
    landmarks: Numbers | None = None


class Kind(Section):
    kind: str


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


class BosonBath(Kind, Repeatable):
    coupling: Operator
    spectrum: Spectrum
    temperature: Expression = 0
    memory: Expression | None = None


class FermionBath(Kind, Repeatable):
    coupling: Operator
    spectrum: Spectrum
    temperature: Expression = 0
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
    couplings: list[Coupling] = []
    dimension: Dimension | None = None
    hamiltonian: Operator | None = None
    state: Operator | None = None
    jumps: list[Operator] = []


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


class TwoTimes(Kind):
    a: Operator
    b: Operator
    start: Expression = 0


class Insertion(Repeatable):
    time: Expression
    left: Operator | None = None
    right: Operator | None = None


class MultiTime(Kind):
    insertions: list[Insertion]
    observable: Operator


class Lineshape(Kind):
    operator: Operator
    frequencies: Numbers


Carried: Any = one_of("particles", "energy")


class Currents(Kind):
    of: Carried = "particles"
    groups: dict[str, list[int]] = {}


class Channel(Kind):
    gate: Operator | None = None
    levels: list[Expression] | None = None


class Steered(Channel):
    operators: list[Operator]
    target: Operator | None = None


class Gradient(Steered):
    amplitudes: Operator


class Optimize(Steered):
    guess: Operator | None = None
    lowest: Operator | None = None
    highest: Operator | None = None
    smoothing: Expression = 0
    iterations: Expression = 200
    optimizer: Optimizer = "L-BFGS-B"


Method: Any = kinds("auto", auto=Automatic, march=March, stack=Stack, fold=Fold, weave=Weave)
Question: Any = kinds(
    dynamics=Kind,
    correlation=TwoTimes,
    multi_time=MultiTime,
    steady_state=Kind,
    emission=Lineshape,
    absorption=Lineshape,
    spectral_function=Lineshape,
    current=Currents,
    steady_current=Currents,
    channel=Channel,
    gradient=Gradient,
    optimize=Optimize,
)
Axis: Any = plain_or(list[Expression], values=Values, end=Range)


class RunFile(Section):
    format: int = FORMAT
    title: str = ""
    parameters: dict[str, Operator] = {}
    system: System
    bath: Baths = []
    time: Numbers | None = None
    observables: dict[str, Operator] = {}
    question: Question = Kind(kind="dynamics")
    method: Method = Automatic(kind="auto")
    sweep: dict[str, Axis] = {}


EXPECTED = {
    "missing": "this key is missing",
    "string_type": "must be text in quotes",
    "list_type": "must be a list in square brackets",
    "dict_type": "must be a table",
    "bool_type": "must be true or false, without quotes",
    "int_type": "must be a whole number",
}


def validate(document: dict[str, Any]) -> RunFile:
    """Raises the first `Mistake`."""
    if isinstance(version := document.get("format"), int) and version != FORMAT:
        raise Mistake("format", f"this version of oqs_quimb reads format {FORMAT}, not {version}")
    try:
        return RunFile.model_validate(document)
    except ValidationError as errors:
        error = errors.errors(include_url=False)[0]
    parts = [*error["loc"], error.get("ctx", {}).get("key", "")]
    raise Mistake(_key(parts, document), EXPECTED.get(error["type"], error["msg"]))


def _key(parts: list[Any], document: Any) -> str:
    """bath[0].spectrum.alpha, without the unions' tags or the lists that `several` added."""
    key = ""
    for part in parts:
        if isinstance(part, int) and isinstance(document, list):
            key, document = f"{key}[{part}]", document[part]
        elif isinstance(part, str) and part and not (part[0] == "<" and part[-1] == ">"):
            key = f"{key}.{part}"
            document = document.get(part) if isinstance(document, dict) else None
    return key.removeprefix(".")
