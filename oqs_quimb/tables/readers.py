"""Spectral densities, modes and correlation functions from files.

All readers share these keywords:

- `unit`: the unit of the numbers, such as "cm^-1". They are converted to radians per `time_unit`.
  Without it they are taken as they are.
- `columns`: the columns to read, by name or by position from 0, where the header does not tell.
- `decimal`: "." or ",", for a file in which 1,234 is ambiguous.
"""

import re
from itertools import pairwise

import numpy as np

from ..model.baths.gaussian import TabulatedCorrelation
from ..model.spectra import Modes, Tabulated
from ..paths import FilePath
from . import limits
from .scales import Quantity
from .table import Columns, Table, open_table

FREQUENCY = (
    r"(?:angular |mode )?freq\w*|(?:hbar[ *]?|[ħℏ])?(?:omegas?|[wω])|[νxef]|nu|energy|energies?"
    r"|wave ?numbers?"
)
DENSITY = r"j|jw|spectral[ _-]?density|spectrum|density|values?|sd|y"
STRENGTHS = {
    "huang_rhys": r"huang[ _-]?rhys(?:[ _]factors?)?|hrf?|s|sk",
    "coupling": r"couplings?|g|gk",
}
CORRELATION = {
    "time": r"t|times?|tau|τ|lags?",
    "real": r"re(?:al)?(?:_?[cf]|[ _]part)?|[cf](?:\(t\))?[_ .]?re(?:al)?",
    "imaginary": r"im(?:ag|aginary)?(?:_?[cf]|[ _]part)?|[cf](?:\(t\))?[_ .]?im(?:ag)?",
}


def read_spectrum(
    path: FilePath,
    *,
    unit: str | None = None,
    values_unit: str | None = None,
    time_unit: str = "ps",
    columns: Columns = None,
    decimal: str | None = None,
    signed: bool = False,
) -> Tabulated:
    """J(w) from columns of w and J. J is in `unit` too, unless `values_unit` is given.

    `signed` allows negative w, as a `FermionBath` has.
    """
    if values_unit and not unit:
        raise ValueError("values_unit needs unit, for the frequencies")
    with open_table(path, decimal) as table:
        roles = {"frequency": FREQUENCY, "J": DENSITY}
        table = table.upright(roles)
        w, density = chosen = table.select(roles, columns)
        table.refuse_numeric_title()
        quantities = [
            Quantity(w, 1, unit),
            Quantity(density, 1, values_unit or unit, bound=bool(values_unit)),
        ]
        data = table.converted(table.numbers(chosen), quantities, time_unit, roles, columns)
        table.require(signed | (data[:, 0] >= 0), "a frequency must not be negative")
        table.require(data[:, 1] >= 0, "a spectral density must not be negative")
        return Tabulated(*table.ordered(data, "frequency", w).T)


def read_modes(
    path: FilePath,
    *,
    strength: str | None = None,
    unit: str | None = None,
    time_unit: str = "ps",
    columns: Columns = None,
    decimal: str | None = None,
    signed: bool = False,
) -> Modes:
    """Discrete modes from columns of frequency and `strength`: "coupling" or "huang_rhys".

    `strength` may be left out if the header tells which it is. `signed` allows couplings at any
    frequency, as the levels of a `FermionBath` have.
    """
    if strength not in (None, *STRENGTHS):
        raise ValueError(f"strength must be 'coupling' or 'huang_rhys', but is {strength!r}")
    with open_table(path, decimal) as table:
        table = table.upright({"frequency": FREQUENCY, "strength": "|".join(STRENGTHS.values())})
        named = table.named(STRENGTHS)
        if strength is None and len(named) != 1:
            raise ValueError("say what the table holds: set strength to 'coupling' or 'huang_rhys'")
        strength = strength or next(iter(named))
        if named and strength not in named and columns is None:
            raise ValueError(
                f"line {table.headings[0].line}: the header says {next(iter(named))}, but"
                f" strength is {strength!r}. If that is right, set columns too"
            )
        roles = {"frequency": FREQUENCY, strength: STRENGTHS[strength]}
        w, second = chosen = table.select(roles, columns)
        table.refuse_numeric_title()
        if columns is None:
            _refuse_several_baths(table, chosen)
        power = int(strength == "coupling")
        quantities = [Quantity(w, 1, unit), Quantity(second, power, unit if power else None, False)]
        data = table.converted(table.numbers(chosen), quantities, time_unit, roles, columns)
        allowed = (signed and strength == "coupling") | (data[:, 0] > 0)
        table.require(allowed, "the frequency of a mode must be positive")
        if strength == "huang_rhys":
            table.require(data[:, 1] >= 0, "a Huang-Rhys factor must not be negative")
        data = np.repeat(data, 1 if columns else table.counts(limits.TABLE_LINES), axis=0)
        frequencies, strengths = data[np.lexsort(data.T[::-1])].T
        return (Modes if power else Modes.from_huang_rhys)(frequencies, strengths)


def read_correlation(
    path: FilePath,
    *,
    size: int = 1,
    unit: str | None = None,
    values_unit: str | None = None,
    time_unit: str = "ps",
    columns: Columns = None,
    decimal: str | None = None,
) -> TabulatedCorrelation:
    """f(t) from a column of t, and then one complex column or a real and an imaginary one.

    For `size` couplings the elements of the matrix follow each other, row by row. `unit` is that
    of t, and `values_unit` that of f, such as "meV^2".
    """
    if bool(unit) != bool(values_unit):
        raise ValueError("give both unit, for the times, and values_unit, or neither")
    with open_table(path, decimal) as table:
        table = table.upright(CORRELATION) if size == 1 else table
        chosen = _correlation_columns(table, size, columns)
        paired = len(chosen) > 1 + size**2
        quantities = [Quantity(chosen[0], -1, unit)]
        quantities += [Quantity(k, 2, values_unit, bound=k == chosen[1]) for k in chosen[1:]]
        data = table.numbers(chosen, real=paired)
        roles = CORRELATION | {"complex": r"[cf]|corr\w*|bcf"}
        data = table.converted(data, quantities, time_unit, roles, columns)
        table.require((data[:, 0].real >= 0) & (data[:, 0].imag == 0), "a lag must be 0 or more")
        data = table.ordered(data, "time", chosen[0])
        values = data[:, 1::2] + 1j * data[:, 2::2] if paired else data[:, 1:]
        return TabulatedCorrelation(data[:, 0].real, values.reshape(-1, size, size))


def _refuse_several_baths(table: Table, chosen: list[int]) -> None:
    """Blocks of modes under "# site 1" and "# site 2" would add up to one bath."""
    for column in {*table.named({"site": "site|bath|pigment"}).values()} - {*chosen}:
        sites = np.array(table.column(column))
        table.require(sites == sites[0], "this mode is of another site. Put each in its own file")
    kinds = (
        r"\W*(?:site|bath|pigment|chromophore|monomer|molecule|state|sample|set|run)\W*\w{1,2}\b.*"
    )
    titles = [remark for remark in table.remarks if re.fullmatch(kinds, remark[1], re.I)]
    lines = {row.line for row in table.rows}
    for (_, first), (line, second) in pairwise(t for t in titles if t[0] not in lines):
        if table.rows[0].line < line < table.rows[-1].line:
            raise ValueError(
                f"line {line}: the blocks {first.strip()!r:.40} and {second.strip()!r:.40} may be"
                " different baths. Put each in a file of its own, or remove their titles"
            )


def _correlation_columns(table: Table, size: int, columns: Columns) -> list[int]:
    if size == 1:
        return table.select(CORRELATION, columns, least=2)
    chosen = table.measured() if columns is None else table.positions(columns)
    if len(chosen) - 1 not in (size**2, 2 * size**2):
        raise ValueError(
            f"line {table.rows[0].line}: {size} couplings need a column of times and {size**2}"
            f" complex or {2 * size**2} real columns, but there are {len(chosen)} in all"
        )
    return chosen
