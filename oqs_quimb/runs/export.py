"""The curves in a dataset, by name, and as a CSV table."""

import csv
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, TextIO

import numpy as np

from ..checks import Array
from ..storage.datasets import Dataset, swept
from .forms import form_of
from .forms.base import Curves

if TYPE_CHECKING:
    import xarray as xr

ABSCISSAS = {"time": "t", "frequency": "frequency"}
VARYING = "_by_point"
"""Ends the name of a coordinate that differs between the points of a sweep."""


def points(dataset: Dataset) -> Iterator[tuple[list[float | str], Dataset]]:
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


def abscissa(point: Dataset) -> tuple[str, "xr.DataArray"] | None:
    """The times or frequencies. The steady state has neither."""
    for name, label in ABSCISSAS.items():
        if name in point.dims:
            return label, point[name + VARYING if name + VARYING in point else name]
    return None


def curves(point: Dataset) -> Curves:
    """Real curves by name. A complex one gives two."""
    found = form_of(point).curves(point)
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


def yields(point: Dataset) -> Curves:
    """A curve for each loss. A sweep's function may give the name `yields` to anything else."""
    if "yields" not in point or point["yields"].dims[-1:] != ("loss",):
        return []
    columns = np.moveaxis(point["yields"].values, -1, 0)
    return [(f"yield {name}", values) for name, values in zip(point["loss"].values, columns)]


def write_csv(dataset: Dataset, stream: TextIO) -> None:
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
