"""The curves in a dataset, by name, and as a CSV table."""

import csv
import json
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, TextIO

import numpy as np

from ..checks import Array

if TYPE_CHECKING:
    import xarray as xr

ABSCISSAS = {"time": "t", "frequency": "frequency"}
VARYING = "_by_point"
"""Ends the name of a coordinate that differs between the points of a sweep."""


def swept(dataset: "xr.Dataset") -> list[str]:
    return list(json.loads(dataset.attrs.get("sweep", "[]")))


def points(dataset: "xr.Dataset") -> Iterator[tuple[list[float | str], "xr.Dataset"]]:
    """Each point of a sweep, with its parameters' values. Any other dataset is one point."""
    names = swept(dataset)
    for index in product(*(range(dataset.sizes[name]) for name in names)):
        point = dataset.isel(dict(zip(names, index)))
        yield [point[name].item() for name in names], point


def labels(values: Array) -> list[str]:
    """A parameter's values, each rounded by at most a tenth of the way to its nearest neighbour."""
    if values.dtype.kind != "f":
        return [str(value) for value in values]
    distinct = np.unique(values)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    room = np.minimum(gaps[:-1], gaps[1:])[np.searchsorted(distinct, values)] / 10
    for digits in range(4, 18):
        if (np.abs((rounded := _rounded(values, digits)) - values) <= room).all():
            break
    return [str(value).removesuffix(".0") for value in rounded.tolist()]


def abscissa(point: "xr.Dataset") -> tuple[str, "xr.DataArray"] | None:
    """The times or frequencies. The steady state has neither."""
    for name, label in ABSCISSAS.items():
        if name in point.dims:
            return label, point[name + VARYING if name + VARYING in point else name]
    return None


def curves(point: "xr.Dataset") -> list[tuple[str, Array]]:
    """Real curves by name. A complex one gives two."""
    found = [(name, point[name].values) for name in ("correlation", "spectrum") if name in point]
    found += currents(point)
    found += _steering(point)
    if "expectation" in point:
        names = [str(name) for name in point["observable"].values]
        sets = [("", point["expectation"].values)]
        if "layer_expectation" in point:
            layers = zip(point["layer"].values, point["layer_expectation"].values)
            sets += [(f" (L={layer})", values) for layer, values in layers]
        flags = point["hermitian"].values if "hermitian" in point else [False] * len(names)
        for suffix, values in sets:
            columns = zip(names, flags, np.moveaxis(values, -1, 0))
            found += [(name + suffix, v.real if real else v) for name, real, v in columns]
    parts = []
    for name, values in found:
        pair = [
            (f"{name}.re", values.real),
            (f"{name}.im", np.where(np.isnan(values), np.nan, values.imag)),
        ]
        parts += pair if np.iscomplexobj(values) else [(name, values)]
    return parts


def currents(point: "xr.Dataset") -> list[tuple[str, Array]]:
    """A curve for each bath. A sweep's function may give the name `current` to anything else."""
    if "current" not in point or point["current"].dims[-1:] != ("bath",):
        return []
    of = point["current"].attrs.get("of", "current")
    names = [name if isinstance(name, str) else f"bath {name}" for name in point["bath"].values]
    columns = np.moveaxis(point["current"].values, -1, 0)
    return [(f"{of} into {name}", values) for name, values in zip(names, columns)]


def _steering(point: "xr.Dataset") -> list[tuple[str, Array]]:
    """A channel's elements, or its fidelity alone; a pulse's amplitudes and gradients."""
    if "input_row" in point.dims and "fidelity" in point:
        return [("fidelity", point["fidelity"].values)]
    found = []
    for name, last in (
        ("channel", "input_column"),
        ("amplitudes", "operator"),
        ("gradient", "operator"),
    ):
        if name in point and point[name].dims[-1:] == (last,):
            values, count = point[name].values, 4 if name == "channel" else 1
            for index in np.ndindex(values.shape[-count:]):
                found.append((f"{name}[{' '.join(map(str, index))}]", values[(..., *index)]))
    return found


def yields(point: "xr.Dataset") -> list[tuple[str, Array]]:
    """A curve for each loss. A sweep's function may give the name `yields` to anything else."""
    if "yields" not in point or point["yields"].dims[-1:] != ("loss",):
        return []
    columns = np.moveaxis(point["yields"].values, -1, 0)
    return [(f"yield {name}", values) for name, values in zip(point["loss"].values, columns)]


def write_csv(dataset: "xr.Dataset", stream: TextIO) -> None:
    """One row for each time, or for each time of each point of a sweep, with all digits."""
    writer = csv.writer(stream, lineterminator="\n")
    for k, (values, point) in enumerate(points(dataset)):
        columns = curves(point) + yields(point)
        if axis := abscissa(point):
            columns.insert(0, (axis[0], _rounded(axis[1].values)))
        if not k:
            writer.writerow(map(as_text, [*swept(dataset), *(name for name, _ in columns)]))
        start = [as_text(value) if isinstance(value, str) else value for value in values]
        rows = zip(*(np.atleast_1d(column).tolist() for _, column in columns))
        writer.writerows([*start, *row] for row in rows)


def as_text(name: str) -> str:
    """A spreadsheet would take a cell that starts with one of these for a formula."""
    return "'" + name if name.lstrip()[:1] in tuple("=+-@") else name


def _rounded(values: Array, digits: int = 15) -> Array:
    """0.3, and not 0.30000000000000004."""
    return np.array([float(f"{value:.{digits}g}") for value in values])
