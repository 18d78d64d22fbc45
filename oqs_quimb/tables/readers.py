"""Spectral densities, correlation functions, modes, spin couplings and matrices from files.

The readers share these keywords:

- `unit`: the unit of the numbers, such as "cm^-1". They are converted to radians per `time_unit`.
  Without it they are taken as they are.
- `columns`: the columns to read, by name or by position from 0, where the header does not tell.
- `decimal`: "." or ",", for a file in which 1,234 is ambiguous.
"""

import re
from pathlib import Path

import numpy as np

from ..checks import Array
from ..model.baths.gaussian import TabulatedCorrelation
from ..model.spectra import Modes, Tabulated
from ..paths import FilePath, require_file
from . import limits, units
from .layout import counts_up
from .table import Columns, Table, open_table

FREQUENCY = r"(?:angular |mode )?freq\w*|omega|[wωνxef]|nu|energy|energie|wave ?numbers?"
DENSITY = r"j|jw|spectral[ _-]?density|spectrum|density|values?|sd|y"
STRENGTHS = {
    "huang_rhys": r"huang[ _-]?rhys(?:[ _]factors?)?|hrf?|s|sk",
    "coupling": r"couplings?|g|gk",
}
CORRELATION = {
    "time": r"t|time|tau|τ|lag",
    "real": r"re|real|[cf]_?re(?:al)?",
    "imaginary": r"im|imag|imaginary|[cf]_?im(?:ag)?",
}
COUPLING = r"couplings?|hyperfine|hfc|a_?iso|[agj]k?"
TENSOR = {a + b: rf"(?:[ag]_?)?{a}{b}" for a in "xyz" for b in "xyz"}


def read_spectrum(
    path: FilePath,
    *,
    unit: str | None = None,
    values_unit: str | None = None,
    time_unit: str = "ps",
    columns: Columns = None,
    decimal: str | None = None,
) -> Tabulated:
    """J(w) from columns of w and J. J is in `unit` too, unless `values_unit` is given."""
    if values_unit and not unit:
        raise ValueError("values_unit needs unit, for the frequencies")
    with open_table(path, decimal) as table:
        chosen = table.select({"frequency": FREQUENCY, "J": DENSITY}, columns)
        _refuse_numeric_title(table)
        data = table.numbers(chosen)
        table.require(data[:, 0] >= 0, "a frequency must not be negative")
        table.require(data[:, 1] >= 0, "a spectral density must not be negative")
        frequencies, density = table.ordered(data, "frequency").T
        return Tabulated(
            frequencies * table.scale(chosen[0], unit, 1, time_unit),
            density * table.scale(chosen[1], values_unit or unit, 1, time_unit),
        )


def read_modes(
    path: FilePath,
    *,
    strength: str | None = None,
    unit: str | None = None,
    time_unit: str = "ps",
    columns: Columns = None,
    decimal: str | None = None,
) -> Modes:
    """Discrete modes from columns of frequency and `strength`: "coupling" or "huang_rhys".

    `strength` may be left out if the header tells which it is.
    """
    if strength not in (None, *STRENGTHS):
        raise ValueError(f"strength must be 'coupling' or 'huang_rhys', but is {strength!r}")
    with open_table(path, decimal) as table:
        named = table.named(STRENGTHS)
        if strength is None and len(named) != 1:
            raise ValueError("say what the table holds: set strength to 'coupling' or 'huang_rhys'")
        strength = strength or next(iter(named))
        if named and strength not in named and columns is None:
            raise ValueError(
                f"line {table.layout.headings[0].line}: the header says {next(iter(named))}, but"
                f" strength is {strength!r}. If that is right, set columns too"
            )
        chosen = table.select({"frequency": FREQUENCY, strength: STRENGTHS[strength]}, columns)
        _refuse_numeric_title(table)
        data = table.numbers(chosen)
        table.require(data[:, 0] > 0, "the frequency of a mode must be positive")
        if strength == "huang_rhys":
            table.require(data[:, 1] >= 0, "a Huang-Rhys factor must not be negative")
        frequencies, strengths = data[np.lexsort(data.T[::-1])].T
        frequencies = frequencies * table.scale(chosen[0], unit, 1, time_unit)
        if strength == "huang_rhys":
            return Modes.from_huang_rhys(frequencies, strengths)
        return Modes(frequencies, strengths * table.scale(chosen[1], unit, 1, time_unit))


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
        chosen = _correlation_columns(table, size, columns)
        paired = len(chosen) > 1 + size**2
        data = table.numbers(chosen, real=paired)
        table.require((data[:, 0].real >= 0) & (data[:, 0].imag == 0), "a lag must be 0 or more")
        data = table.ordered(data, "time")
        values = data[:, 1::2] + 1j * data[:, 2::2] if paired else data[:, 1:]
        return TabulatedCorrelation(
            data[:, 0].real * table.scale(chosen[0], unit, -1, time_unit),
            values.reshape(-1, size, size) * table.scale(chosen[1], values_unit, 2, time_unit),
        )


def read_spin_couplings(
    path: FilePath,
    *,
    unit: str | None = None,
    time_unit: str = "ps",
    columns: Columns = None,
    decimal: str | None = None,
) -> Array:
    """The couplings of a `SpinBath`, from one row for each spin.

    A row holds one number, the nine elements of a tensor, or its diagonal under the header
    Axx, Ayy, Azz. The result has shape (spins,) or (spins, 3, 3).
    """
    with open_table(path, decimal, single=True) as table:
        chosen = _coupling_columns(table, columns)
        data = table.numbers(chosen) * table.scale(chosen[0], unit, 1, time_unit)
    if len(chosen) == 3:
        return data[:, :, None] * np.eye(3)
    return data.reshape(-1, 3, 3) if len(chosen) == 9 else data.ravel()


def read_matrix(
    path: FilePath, *, unit: str | None = None, time_unit: str = "ps", decimal: str | None = None
) -> Array:
    """A square matrix or a column, from a table or a .npy file. Elements may be complex: 1+2j."""
    scale = units.unit(unit).factor(units.of_power(time_unit, -1)) if unit else 1.0
    if Path(path).suffix.lower() == ".npy":
        return read_array(path, largest=limits.MATRIX_DIMENSION**2) * scale
    return matrix_table(path, decimal, limits.MATRIX_DIMENSION) * scale


def matrix_table(path: FilePath, decimal: str | None, largest: int) -> Array:
    with open_table(path, decimal, single=True, widest=largest) as table:
        chosen = table.layout.columns
        limits.check(len(table.rows) - 1, largest, "the number of rows")
        numbered = table.rows[0].cells[-(len(table.rows) - 1) :]
        skip = int(len(table.rows) > len(chosen) > 1 and counts_up(numbered))
        rows = table.rows[skip:]
        if len(chosen) == len(rows) + 1 and counts_up([row.cell(chosen[0]) for row in rows]):
            chosen = chosen[1:]
        if len(chosen) not in (1, len(rows)) and len(rows) > 1:
            raise ValueError(
                f"lines {rows[0].line} to {rows[-1].line} hold {len(rows)} rows of {len(chosen)}"
                " numbers, which is not a square matrix"
            )
        data = table.numbers(chosen, real=False)[skip:]
    return data if data.imag.any() else data.real


def read_array(path: FilePath, *, largest: int = limits.ARRAY_BYTES // 8) -> Array:
    """The numbers in a .npy file, such as sampled cumulants. Pickled objects are refused."""
    require_file(path)
    limits.check(Path(path).stat().st_size, limits.ARRAY_BYTES, f"the size of {path} in bytes")
    try:
        mapped = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # NumPy's parser of headers raises errors of many kinds.
        raise ValueError(f"{path} is not a whole .npy file of numbers: {error}") from None
    if mapped.dtype.kind not in "iufc":
        raise ValueError(f"{path} must hold numbers, but holds {mapped.dtype}")
    limits.check(mapped.size, largest, f"the number of elements in {path}")
    array = np.array(mapped, complex if mapped.dtype.kind == "c" else float)
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"{path} must hold finite numbers, but element {place} is {array[place]}")
    return array


def _refuse_numeric_title(table: Table) -> None:
    """pandas writes 0,1 above columns without names, and other programs the table's size."""
    first, *rest = table.rows
    size = [str(len(rest)), str(len(first.cells))][: len(first.cells)]
    if first.cells not in (["0", "1"], size) or table.layout.headings or not rest:
        return
    if all(re.search("[.,]", cell) for row in rest for cell in row.cells):
        raise ValueError(
            f"line {first.line}: {' '.join(first.cells)!r} may be data, or may count the rows or"
            " columns. Write it with decimals, or start the line with #"
        )


def _correlation_columns(table: Table, size: int, columns: Columns) -> list[int]:
    if size == 1:
        return table.select(CORRELATION, columns, least=2)
    chosen = table.layout.columns if columns is None else table.positions(columns)
    if len(chosen) - 1 not in (size**2, 2 * size**2):
        raise ValueError(
            f"line {table.rows[0].line}: {size} couplings need a column of times and {size**2}"
            f" complex or {2 * size**2} real columns, but there are {len(chosen)} in all"
        )
    return chosen


def _coupling_columns(table: Table, columns: Columns) -> list[int]:
    _refuse_numeric_title(table)
    if columns is not None:
        if len(chosen := table.positions(columns)) not in (1, 3, 9):
            raise ValueError(f"columns must list 1, 3 or 9 columns, but lists {len(chosen)}")
        return chosen
    named, numeric = table.named(TENSOR), table.layout.columns
    if len(named) == 9 or list(named) == ["xx", "yy", "zz"]:
        return list(named.values())
    if not named and len(numeric) != 9 and (single := table.named({"coupling": COUPLING})):
        return list(single.values())
    listed = len(table.rows) == 1 and len(numeric) not in (3, 9)
    if not named and (len(numeric) == 1 or (len(numeric) == 9 and len(table.rows) > 1)):
        return numeric
    hint = "Put each spin on a line of its own" if listed else "Name the columns, or set columns"
    raise ValueError(
        f"line {table.rows[0].line}: {len(numeric)} columns of numbers do not say which are the"
        f" couplings. {hint}: a spin has a coupling, or Axx, Ayy, Azz, or Axx, Axy, ..., Azz"
    )
