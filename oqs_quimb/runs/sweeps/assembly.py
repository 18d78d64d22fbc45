"""Join the points of a sweep into one file, holding one point in memory at a time."""

import errno
import json
import math
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...checks import Array
from ...storage import files, hdf5
from ...storage.datasets import labelled
from ..export import VARYING
from . import grid
from .grid import Axis
from .points import Variable

Points = Iterator[tuple[int, Mapping[str, Variable]]]
"""Finished points, each with its number."""


@dataclass
class Plan:
    """What the points hold. Shorter arrays are padded with NaN.

    Attributes:
        varying: The coordinates that are not the same at every point, and so become variables.
        whole: How many whole numbers each variable holds, over all the points.
    """

    sizes: dict[str, int] = field(default_factory=dict)
    first: dict[str, Variable] = field(default_factory=dict)
    types: dict[str, np.dtype] = field(default_factory=dict)
    varying: set[str] = field(default_factory=set)
    whole: Counter[str] = field(default_factory=Counter)

    def objection(self, point: Mapping[str, Variable], swept: Sequence[str]) -> str | None:
        for name, variable in point.items():
            if clash := {name, *variable.dims} & {*swept, "finished", "failure", "inputs"}:
                return f"its result uses the name {clash.pop()!r}, which the sweep needs"
            first = self.first.get(name, variable)
            if first.dims != variable.dims or _is_text(first) != _is_text(variable):
                return f"its {name} has other dimensions, or another type, than at earlier points"
        return None

    def add(self, point: Mapping[str, Variable]) -> None:
        for name, variable in point.items():
            first = self.first.setdefault(name, variable)
            if variable.is_coordinate and not np.array_equal(first.data, variable.data):
                self.varying.add(name)
            if not _is_text(variable):
                self.types[name] = np.result_type(self.types.get(name, float), variable.data)
            if variable.data.dtype.kind != "b" and np.can_cast(variable.data.dtype, np.int64):
                self.whole[name] += variable.data.size
            for dim, size in zip(variable.dims, variable.data.shape):
                self.sizes[dim] = max(size, self.sizes.get(dim, 0))

    def keep_whole(self, count: int) -> None:
        """Integers become floats only where a NaN must stand among them."""
        for name, size in self.whole.items():
            if size == count * math.prod(self.shape(name)):
                self.types[name] = np.dtype(np.int64)

    def is_shared(self, name: str) -> bool:
        variable = self.first[name]
        whole = variable.data.shape == self.shape(name)
        return variable.is_coordinate and whole and name not in self.varying

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in self.first[name].dims)

    def stacked(self) -> dict[str, str]:
        """The variables that have a value at each point, with their names in the file."""
        names = (name for name in self.first if not self.is_shared(name))
        return {name: name + VARYING * self.first[name].is_coordinate for name in names}


def assemble(
    path: Path,
    axes: Sequence[Axis],
    points: Callable[[], Points],
    failures: dict[int, str],
    attrs: Mapping[str, str],
    inputs: Mapping[str, Array | str | float],
) -> None:
    """Points that do not fit the others are added to `failures`."""
    plan, names = Plan(), [axis.name for axis in axes]
    for number, point in points():
        if objection := plan.objection(point, names):
            failures[number] = objection
        else:
            plan.add(point)
    plan.keep_whole(count := math.prod(grid.shape(axes)))
    _check_space(path, plan, count)
    with files.atomic(path, overwrite=True) as raw:
        described = {**hdf5.stamp(), "sweep": json.dumps(names), **attrs}
        _skeleton(plan, axes, failures).assign_attrs(described).to_netcdf(raw, engine="h5netcdf")
        _declare(raw, plan, names)
        with h5py.File(raw, "r+") as file:
            hdf5.write_group(file.create_group("inputs", track_order=True), inputs)
            _fill(file, plan, grid.shape(axes), ((n, p) for n, p in points() if n not in failures))


def _is_text(variable: Variable) -> bool:
    return variable.data.dtype.kind == "U"


def _check_space(path: Path, plan: Plan, count: int) -> None:
    """The HDF5 library does not recover from a full disk."""
    sizes = (
        math.prod(plan.shape(n)) * plan.types.get(n, np.dtype("U64")).itemsize
        for n in plan.stacked()
    )
    needed = count * (sum(sizes) + 256) + 2**20
    if needed > shutil.disk_usage(path.absolute().parent).free:
        raise OSError(errno.ENOSPC, f"cannot write {path}: it needs {needed / 1e6:.0f} MB of disk")


def _skeleton(plan: Plan, axes: Sequence[Axis], failures: Mapping[int, str]) -> Any:
    def stored(data: Any) -> Any:
        array = np.asarray(data)
        return array.astype(object) if array.dtype.kind == "U" else array

    coords = {a.name: (a.name, stored(a.labels), {"units": a.unit} if a.unit else {}) for a in axes}
    shared = {name: v for name, v in plan.first.items() if plan.is_shared(name)}
    messages = np.full(grid.shape(axes), "", object)
    for number, message in failures.items():
        messages.flat[number] = message
    variables = {"finished": (list(coords), messages == ""), "failure": (list(coords), messages)}
    others = {name: (v.dims, stored(v.data), v.attrs) for name, v in shared.items()}
    return labelled(variables, {**coords, **others})


def _declare(raw: Any, plan: Plan, swept: Sequence[str]) -> None:
    import h5netcdf

    with h5netcdf.File(raw, "r+") as file:
        for dim, size in plan.sizes.items():
            if dim not in file.dimensions:
                file.dimensions[dim] = size
        for name, stored in plan.stacked().items():
            dims, kind = (*swept, *plan.first[name].dims), plan.types.get(name)
            blank = None if kind is None or kind.kind == "i" else _blank(kind)
            variable = file.create_variable(
                stored, dims, kind or h5py.string_dtype(), fillvalue=blank
            )
            variable.attrs.update(plan.first[name].attrs)


def _blank(kind: np.dtype) -> Any:
    return kind.type(complex(np.nan, np.nan) if kind.kind == "c" else np.nan)


def _fill(file: h5py.File, plan: Plan, shape: tuple[int, ...], points: Points) -> None:
    targets = {name: file[stored] for name, stored in plan.stacked().items()}
    for number, point in points:
        index = tuple(map(int, np.unravel_index(number, shape)))
        for name in targets.keys() & point.keys():
            data = point[name].data
            if data.size:
                place = (*index, *(slice(size) for size in data.shape))
                targets[name][place] = data.astype(plan.types.get(name, object))[()]
