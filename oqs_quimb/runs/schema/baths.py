"""The keys of each kind of `[[bath]]`, and of its spectrum."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from .keys import Kind, Section, either, kinds, one_of, plain_or, several
from .values import (
    Dimension,
    Expression,
    Nested,
    Numbers,
    Operator,
    Range,
    Repeatable,
    Series,
    TableFile,
    Values,
)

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
