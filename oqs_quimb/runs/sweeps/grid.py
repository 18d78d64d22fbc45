"""The parameters of a sweep and their values."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ... import checks
from ...tables import limits, units
from .. import schema
from ..expressions.scope import Scope
from ..expressions.values import Value
from ..model.reader import ANY, Reader

RESERVED = {
    *("time", "frequency", "row", "column", "observable", "hermitian", "layer", "inputs"),
    *("states", "expectation", "layer_states", "layer_expectation", "correlation", "spectrum"),
    *("error", "errors", "bond_dimensions", "discarded_weight", "trace_drift"),
    *("method", "warnings", "failure", "finished", "seconds"),
}
"""The names in the dataset that are not parameters."""

Parameters = Mapping[str, float | str]
Grid = Mapping[str, Iterable[float] | Iterable[str]]
EXACT = 1e14
"""Whole numbers below this keep all their digits in a label."""


@dataclass(frozen=True)
class Axis:
    """`values` go to the model, and `labels` are their coordinates, in `unit` if there is one."""

    name: str
    values: Sequence[float | str]
    labels: Sequence[float | str]
    unit: str | None = None


def shape(axes: Sequence[Axis]) -> tuple[int, ...]:
    return tuple(len(axis.values) for axis in axes)


def point(axes: Sequence[Axis], number: int) -> Parameters:
    """The parameters of a point. The last axis runs fastest."""
    index = np.unravel_index(number, shape(axes))
    return {axis.name: axis.values[int(k)] for axis, k in zip(axes, index)}


def make_axes(grid: Grid | None) -> list[Axis]:
    """From lists of numbers or of text."""
    if not isinstance(grid, Mapping) or not grid:
        raise TypeError(f"grid must map each parameter to its values, but is {grid!r:.80}")
    _check_count([len(v) if isinstance(v, Sized) else 1 for v in grid.values()])
    axes = []
    for name, given in grid.items():
        members = checks.items(given, f"grid[{name!r}]", "numbers or text")
        values = [v.item() if isinstance(v, np.generic) else v for v in members]
        numbers = all(isinstance(v, Real) and math.isfinite(v) for v in values)
        if not (numbers or all(isinstance(v, str) for v in values)):
            raise TypeError(f"grid[{name!r}] must hold only finite real numbers, or only text")
        axes.append(_checked(Axis(name, values, values)))
    _check_count(shape(axes))
    return axes


def read_axes(sources: Mapping[str, Any]) -> list[Axis]:
    """From the `[sweep]` table of a run file."""
    reader = Reader(Scope(), Path())["sweep"]
    with reader.blame():
        _check_count([_count(reader[name], source) for name, source in sources.items()])
    axes = []
    for name, source in sources.items():
        with reader[name].blame():
            axes.append(_checked(_read_axis(Reader(Scope(), Path())["sweep"][name], name, source)))
    return axes


def _count(reader: Reader, source: Any) -> int:
    if isinstance(source, schema.Range):
        return reader["points"].whole(source.points)
    listed = source.values if isinstance(source, schema.Values) else source
    if not isinstance(listed, list):
        raise reader.mistake("must be a list of values")
    return len(listed)


def _check_count(sizes: Sequence[int]) -> None:
    limits.check(len(sizes), limits.SWEEP_PARAMETERS, "the number of swept parameters")
    limits.check(math.prod(max(n, 1) for n in sizes), limits.SWEEP_POINTS, "the number of points")


def _read_axis(reader: Reader, name: str, source: Any) -> Axis:
    """Numbers are given in the first unit that is written. Operators and states stay text."""
    if isinstance(source, list):
        texts = [v for v in source if isinstance(v, str)]
        if any(reader.constant(text, ANY).is_matrix for text in texts):
            return Axis(name, source, [str(v) for v in source])
        if len(texts) == 0:
            return Axis(name, source, source)
    value = reader.constant(source, ANY)
    if np.ndim(value.data) != 1 or np.iscomplex(value.data).any():
        raise ValueError("must be a list of real numbers, or of expressions for operators")
    unit = _written_unit(reader, value)
    numbers = value.data.real / (unit.factor(reader.scope.clock) if unit else 1)
    if isinstance(source, schema.Range) and source.scale == "linear":
        numbers[np.abs(numbers) < 1e-14 * np.abs(numbers).max()] = 0  # Round-off in place of 0.
    labels = [float(f"{x:.14g}") for x in numbers]
    shown = _whole(labels, source) or labels
    if unit is None:
        return Axis(name, shown, shown)
    return Axis(name, [f"{x!r} {unit.name}" for x in labels], shown, unit.name)


def _whole(labels: list[float], source: Any) -> list[float] | None:
    """The labels as integers, if they are whole and no decimal point was written."""
    written = source if isinstance(source, list) else source.model_dump(exclude_unset=True)
    listed = written if isinstance(written, list) else written.get("values", [])
    if listed and all(isinstance(x, int) and abs(x) < 2**63 for x in listed):
        return listed
    whole = all(x.is_integer() and abs(x) < EXACT for x in labels)
    has_point = re.search(r"\.|\d[eE]", repr(written))
    return [int(x) for x in labels] if whole and not has_point else None


def _written_unit(reader: Reader, value: Value) -> units.Unit | None:
    if not value.power:
        return None
    for unit in reader.scope.trace.units:
        if unit.power == value.power:
            return unit
    raise ValueError("write the values with a unit of their own kind, as in '2 1/ps'")


def _checked(axis: Axis) -> Axis:
    if not isinstance(axis.name, str) or not axis.name.isidentifier() or axis.name in RESERVED:
        raise ValueError(f"a swept parameter cannot be called {axis.name!r}: use another name")
    if not axis.values:
        raise ValueError(f"{axis.name} must have at least one value")
    if len(set(axis.labels)) < len(axis.labels):
        raise ValueError(f"the values of {axis.name} must all differ")
    return axis
