"""Bring the columns of a table to the model's units, as the file and the caller say."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .. import budget
from ..checks import Array
from . import labels, remarks, units
from .labels import Label
from .rows import Layout, Row
from .units import Unit

OTHER_QUANTITY = re.compile(
    r"(?:wave ?length|period|phase|arg|abs|modulus|magnitude|reorg\w*)(?![a-z]).*|\|.*\|.*",
    re.IGNORECASE,
)
ATOMIC_UNITS = {1: "hartree", 2: "hartree^2", -1: "atomic_unit_of_time"}


@dataclass(frozen=True)
class Quantity:
    """What a column holds: an energy to the `power`, in the `unit` that the caller gave.

    A column that is not `bound` to that unit may have one of its own in the header. The name of
    one that is not `sure` may be part of a title, and so is only checked.
    """

    column: int
    power: int
    unit: str | None
    bound: bool = True
    sure: bool = True


@dataclass(frozen=True)
class Stated:
    """What the file says of a column, and where."""

    label: Label
    text: str = ""
    line: int = 0

    def error(self, problem: str) -> ValueError:
        return ValueError(f"line {self.line}: {self.text[:60]!r} {problem}")


def factors(
    layout: Layout,
    header: Row | None,
    quantities: Sequence[Quantity],
    time_unit: str,
    vouched: Sequence[int] = (),
) -> Array:
    """What each column is multiplied by. Of the `vouched` columns, unclear names are let pass."""
    heads = _heads(layout, header)
    stated = [_stated(layout, heads, q, q.column in vouched) for q in quantities]
    found = [_unit(quantity, said) for quantity, said in zip(quantities, stated)]
    converted = any(quantity.unit for quantity in quantities)
    if not converted:
        _check_alike(quantities, stated)
    settled = all(said.label.unit or not q.power for q, said in zip(quantities, stated))
    skipped = {row.line for row in heads if row.line}
    check_remarks(layout, found, {q.power for q in quantities}, skipped, settled)
    clock = units.of_power(time_unit, -1) if converted else None
    scales = [_scale(said, unit) for said, unit in zip(stated, found)]
    return np.multiply(scales, [unit.factor(clock) if unit and clock else 1 for unit in found])


def _heads(layout: Layout, header: Row | None) -> list[Row]:
    """The header, and the row of units."""
    rows = [row for row in layout.headings if row is not header and labels.is_units_row(row.cells)]
    return [header, *rows[:1]] if header else rows[:1]


def _stated(layout: Layout, heads: list[Row], quantity: Quantity, vouched: bool) -> Stated:
    stated = Stated(Label())
    said = []
    for row in heads:
        text = row.cell(quantity.column)
        said.append((row.line, text, labels.is_units_row(row.cells) or labels.is_units_row([text])))
    for line, text, is_unit in [*said, *_beside(layout, quantity.column)]:
        label = labels.read_unit(text) if is_unit else labels.read_name(text)
        if OTHER_QUANTITY.fullmatch(text):
            label = Label(doubt="is another quantity than is needed")
        if label.scale != 1 and not (quantity.sure or is_unit):
            label = Label(doubt="has a scale, but no name that is known")
        if vouched and (label.doubt or label.symbol):
            label = Label(unit=label.unit)
        if label != Label():
            stated = Stated(stated.label & label, text, line)
    if stated.label.doubt:
        raise stated.error(f"{stated.label.doubt}. To read it as it stands, name it in columns")
    return stated


def _beside(layout: Layout, column: int) -> list[tuple[int, str, bool]]:
    """The unit that stands after each number of a column."""
    if column + 1 in layout.columns:
        return []
    after = {row.cell(column + 1): row.line for row in reversed(layout.rows)}
    said = [(line, text, True) for text, line in after.items() if labels.is_units_row([text])]
    if said and len(after) > 1:
        raise ValueError(
            f"line {said[0][0]}: the unit {said[0][1]!r} is not that of every row. Give the column"
            " one unit"
        )
    return said


def _unit(quantity: Quantity, stated: Stated) -> Unit | None:
    """The unit that a column is in, if anything tells it."""
    label, given = stated.label, None
    if quantity.unit is not None:
        given = units.of_power(quantity.unit, quantity.power)
    if label.unit and label.unit.power != quantity.power:
        found, wanted = units.describe(label.unit.power), units.describe(quantity.power)
        raise stated.error(f"is {found}, but column {quantity.column} must be {wanted}")
    if label.symbol and (given or not quantity.power):
        atomic = label.symbol == labels.ATOMIC
        if not (atomic and (not given or given.equals(units.unit(ATOMIC_UNITS[given.power])))):
            raise stated.error(
                f"is in units of {label.symbol}, whose size is not known. To read it as it stands,"
                " name it in columns"
            )
    own = label.unit if quantity.bound or not quantity.sure else None
    if own and given and not (given.equals(own) or given.equals(own, label.scale)):
        raise ValueError(
            f"line {stated.line}: the header gives {own.name} as the unit of column"
            f" {quantity.column}, but it is read in {quantity.unit}"
        )
    return label.unit or given


def _scale(stated: Stated, unit: Unit | None) -> float:
    """Hertz and wavenumbers already hold the 2 pi of `w / 2 pi`."""
    label = stated.label
    if not label.turns or (unit and (unit.cyclic or "m^-1" in unit.name or "/cm" in unit.name)):
        return label.scale
    if unit and not re.search(r"s\b", unit.name):
        raise stated.error(f"has a 2 pi that does not go with {unit.name}")
    return label.scale * math.tau


def _check_alike(quantities: Sequence[Quantity], stated: list[Stated]) -> None:
    """Numbers that are taken as they are must all be in one system of units."""
    united = [(said, said.label.unit) for said in stated if said.label.unit]
    for (first, a), (second, b) in pairwise(united):
        if not math.isclose(a.size ** (1 / a.power), b.size ** (1 / b.power)):
            remedy = "unit and values_unit" if a.power != b.power else "unit"
            raise second.error(f"is in other units than {first.text!r}. Set {remedy} to convert")
    for said in stated[1:]:
        if said.label.symbol not in ("", labels.ATOMIC, stated[0].label.symbol):
            raise said.error(
                f"is scaled by {said.label.symbol}, and column {quantities[0].column} is not. To"
                " read it as it stands, name it in columns"
            )


def check_remarks(
    layout: Layout,
    used: Sequence[Unit | None],
    powers: set[int],
    skipped: set[int],
    settled: bool = False,
) -> None:
    """Refuse text that speaks of a scale, or of another unit than those `used`.

    `settled` says that the header gives every unit, which then outranks the lines above it.
    """
    known = [unit for unit in used if unit]
    lines = {text: line for line, text in layout.remarks if line not in skipped}
    for text, line in lines.items():
        budget.tick()
        if words := remarks.scale_in(text):
            raise ValueError(
                f"line {line}: {words!r} may be a scale for the numbers. Put it in the header, as"
                " in 'J / 1e-3', or take it out if they are right as they stand"
            )
        for unit in () if settled and line < layout.rows[0].line else remarks.units_in(text):
            rivals = [other for other in known if other.power == unit.power]
            if unit.power in powers and rivals and not any(map(unit.equals, rivals)):
                raise ValueError(
                    f"line {line}: the file gives {unit.name} as a unit, but the numbers are read"
                    f" in {rivals[0].name}. Set the units to match, or name each column's in a"
                    " header"
                )
            known += [unit] * (not rivals)
