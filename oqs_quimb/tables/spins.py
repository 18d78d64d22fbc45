"""The couplings and spins of a `SpinBath`, from a table or from a RadicalPy molecule file."""

import re
import warnings
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..paths import FilePath
from . import isotopes, limits
from .blocks import are_blocks
from .labels import known_unit
from .rows import counts_up
from .scales import Quantity
from .table import Columns, Table, open_table

COUPLING = r"couplings?|hyperfine(?: coupling)?(?: constant)?|hfcc?|a[_ .]?iso|[agj]k?"
TENSOR = {
    a + b: rf"(?:(?:[ag]|hfc)_?)?{a}{b}" + rf"|a_?{a}" * (a == b) for a in "xyz" for b in "xyz"
}
AXIAL = {"across": r"a?_?(?:perp\w*|⊥)", "along": r"a?_?(?:par|para|parallel|∥|\|\|)"}
ISOTROPIC = r"(?:a[_ .]?)?iso(?:tropic)?"
ANGLES = {"alpha": "alpha|α|euler_?1", "beta": "beta|β|euler_?2", "gamma": "gamma|γ|euler_?3"}
PROSE = re.compile(
    r"tensors?|constants?|values|data|table|matri\w+|principal|components|parameters"
    r"|of|for|the|from|and|with|in|[(\[].*",
    re.IGNORECASE,
)
ROUNDED = 0.02
"""How far, relative to a tensor's largest element, a printed isotropic part may be from its own."""


class Nuclei(NamedTuple):
    """The arguments of `SpinBath(couplings, spins=spins)`."""

    couplings: Array
    spins: Array


class Found(NamedTuple):
    """`spins` if the file tells them, and the `unit` that the couplings were converted from."""

    couplings: Array
    spins: Array | None
    unit: str | None
    has_isotopes: bool


def read_spin_couplings(
    path: FilePath,
    *,
    unit: str | None = None,
    time_unit: str = "ps",
    columns: Columns = None,
    decimal: str | None = None,
) -> Array:
    """The couplings of a `SpinBath`, of shape (spins,) or (spins, 3, 3).

    A spin has a row with one number, the nine elements of a tensor, or its diagonal under the
    header Axx, Ayy, Azz; or it has a block of three rows. `read_nuclei` gives the spins too.
    """
    found = find_spins(path, unit, time_unit, columns, decimal)
    if found.has_isotopes and np.any(found.spins != 0.5):
        warnings.warn(
            f"{path} has nuclei whose spin is not 1/2, which the couplings do not show. Use"
            " read_nuclei, and pass its spins to SpinBath",
            stacklevel=2,
        )
    return found.couplings


def read_nuclei(
    path: FilePath,
    *,
    unit: str | None = None,
    time_unit: str = "ps",
    columns: Columns = None,
    decimal: str | None = None,
) -> Nuclei:
    """`(couplings, spins)`, from a RadicalPy molecule file or a table with spins or isotopes.

    A molecule file gives its own unit, from which the couplings are converted to radians per
    `time_unit`.
    """
    found = find_spins(path, unit, time_unit, columns, decimal)
    if found.spins is None:
        raise ValueError(
            f"{path} does not give the spins. Add a column 'spin' or 'isotope', or use"
            " read_spin_couplings"
        )
    return Nuclei(found.couplings, found.spins)


def find_spins(
    path: FilePath, unit: str | None, time_unit: str, columns: Columns, decimal: str | None
) -> Found:
    with open_table(path, decimal, "spins") as table:
        unit = unit or _molecule_unit(table)
        chosen, names = _columns(table, columns)
        quantities = [Quantity(k, 1, unit, bound=k == chosen[0]) for k in chosen]
        data = table.numbers(chosen)
        stacked = len(chosen) == 3 and _stacked(table, data, headed=bool(names))
        data = table.converted(data, quantities, time_unit, TENSOR, columns)
        couplings = data.reshape(-1, 3, 3) if stacked else _tensors(data, names)
        spins, has_isotopes = _spins(table, 3 if stacked else 1)
        counts = 1 if stacked or columns else table.counts(limits.BATHS)
    spins = None if spins is None else np.repeat(spins, counts)
    return Found(np.repeat(couplings, counts, axis=0), spins, unit, has_isotopes)


def _molecule_unit(table: Table) -> str | None:
    """RadicalPy keeps each nucleus as its "hfc" and "element", and takes the first to be in mT."""
    names = {name for heading in table.headings for name in heading.cells}
    if table.separator or "element" not in names or not names & {"hfc", "xx (hfc)"}:
        return None
    stated = (re.fullmatch(r"(?:info )?units?: (.*)", text) for _, text in table.remarks)
    name = next((match[1] for match in stated if match), "mT")
    if (unit := known_unit(name)) is None:
        raise ValueError(f"{name[:40]!r} is not a unit of hyperfine couplings, such as 'mT'")
    return unit.name


def _columns(table: Table, columns: Columns) -> tuple[list[int], list[str]]:
    """The columns of the couplings, and the elements that they hold where the header tells."""
    table.refuse_numeric_title()
    if columns is not None:
        if len(chosen := table.positions(columns)) not in (1, 3, 9):
            raise ValueError(f"columns must list 1, 3 or 9 columns, but lists {len(chosen)}")
        return chosen, list(TENSOR)[::4] if len(chosen) == 3 else []
    named, numeric = table.named(TENSOR), _candidates(table)
    if list(named) == ["xx", "xy", "xz"]:  # The first row's names, above blocks.
        return list(named.values()), []
    pairs = {"".join(sorted(name)) for name in named}
    if len(named) == 9 or len(named) == len(pairs) == 6 or list(named) == ["xx", "yy", "zz"]:
        _check_whole(table, named)
        return list(named.values()), list(named)
    if len(axial := table.named(AXIAL)) == 2:
        return list(axial.values()), list(axial)
    if not named and len(numeric) != 9 and (single := _single(table, numeric)):
        return single, []
    if not named and (len(numeric) in (1, 3) or (len(numeric) == 9 and _lists_spins(table))):
        return numeric, []
    raise _unclear(table, len(numeric))


def _lists_spins(table: Table) -> bool:
    """One row of nine numbers may be nine spins, unless it has a name."""
    return len(table.rows) > 1 or table.columns[0] > 0 or not table.separator


def _unclear(table: Table, count: int) -> ValueError:
    listed = len(table.rows) == 1 and count not in (3, 9)
    hint = "Put each spin on a line of its own" if listed else "Name the columns, or set columns"
    return ValueError(
        f"line {table.rows[0].line}: {count} columns of numbers do not say which are the couplings."
        f" {hint}: a spin has a coupling, or Axx, Ayy, Azz, or Axx, Axy, ..., Azz. Or put a blank"
        " line after each tensor's block of three rows"
    )


def _candidates(table: Table) -> list[int]:
    """The columns of numbers, without those of spins and of the rows' numbers."""
    numeric = [k for k in table.measured() if k not in table.named({"spin": "spins?|i"}).values()]
    numbered = len(numeric) in (2, 10) and counts_up(table.column(numeric[0]))
    if numbered and (2 * table.numbers(numeric[1:]) % 1).any():  # Halves may be spins.
        return numeric[1:]
    return numeric or table.columns


def _single(table: Table, numeric: list[int]) -> list[int]:
    """The column that the header calls the coupling, unless that header is a sentence."""
    roles = {"coupling": COUPLING}
    header = table.header(roles)
    if header and len(numeric) > 1 and any(PROSE.fullmatch(header.cell(k)) for k in numeric):
        return []
    if header and any(re.search(r"(?:xx|yy|zz)\b", header.cell(k)) for k in numeric):
        return []  # An anisotropic part would be left out.
    return list(table.named(roles).values())


def _check_whole(table: Table, named: dict[str, int]) -> None:
    """Columns beside a tensor may turn it, or hold the isotropic part that it lacks."""
    if len(angles := table.named(ANGLES)) == 3:
        table.require(
            table.numbers(list(angles.values())) == 0,
            "Euler angles have many conventions. Give the nine elements of the turned tensor",
        )
    for column in table.named({"isotropic": ISOTROPIC}).values():
        data = table.numbers([column, *(named[axis * 2] for axis in "xyz")])
        table.require(
            abs(data[:, 0] - data[:, 1:].mean(axis=1)) <= ROUNDED * abs(data).max(axis=1),
            "the isotropic coupling is not the mean of Axx, Ayy and Azz. Add it to them, or set"
            " columns",
        )


def _stacked(table: Table, data: Array, headed: bool) -> bool:
    if table.separator and are_blocks(table.rows, data, headed):
        return True
    if not headed and not (len(data) == 3 and np.array_equal(data, data.T)):
        raise _unclear(table, 3)
    return not headed


def _tensors(data: Array, names: list[str]) -> Array:
    if not names:
        return data.reshape(-1, 3, 3) if data.shape[1] == 9 else data.ravel()
    if names == list(AXIAL):
        return data[:, [0, 0, 1], None] * np.eye(3)
    given, zero = dict(zip(names, data.T)), np.zeros(len(data))
    elements = [given.get(name, given.get(name[::-1], zero)) for name in TENSOR]
    return np.transpose(elements).reshape(-1, 3, 3)


def _spins(table: Table, height: int) -> tuple[Array | None, bool]:
    """The spin of each nucleus of `height` rows, and whether isotopes tell it."""
    rows = table.rows[::height]
    for column in table.named({"spin": r"(?:nuclear[ _])?spins?|I"}).values():
        texts = [row.cell(column) for row in rows]
        if not counts_up(texts) and None not in (spins := [_spin(text) for text in texts]):
            return np.array(spins), False
    for column in table.named({"isotope": "isotopes?|elements?"}).values():
        spins = [isotopes.spin_of(row.cell(column)) for row in rows]
        if 0 in spins:
            row = rows[spins.index(0)]
            raise ValueError(f"line {row.line}: {row.cell(column)} has no spin. Take it out")
        if None not in spins:
            return np.array(spins), True
        if any(spins) or not table.separator:
            row = rows[spins.index(None)]
            raise ValueError(
                f"line {row.line}: the spin of {row.cell(column)[:20]!r} is not known. Write an"
                " isotope as in '14N', or give each nucleus a 'spin'"
            )
    above = dict(table.remarks) if height > 1 else {}
    labels = (" ".join([row.title or above.get(row.line - 1, ""), *row.cells]) for row in rows)
    spins = [next(map(isotopes.spin_of, isotopes.ISOTOPE.findall(text)), None) for text in labels]
    return (None, False) if None in spins else (np.array(spins), True)


def _spin(text: str) -> float | None:
    with suppress(ValueError, ZeroDivisionError):
        if re.fullmatch(r"[\d.,/]{1,12}", text) and (2 * Fraction(text.replace(",", "."))) % 1 == 0:
            return float(Fraction(text.replace(",", ".")))
    return None
