"""Datasets, with groups of arrays and text, in HDF5 files. docs/results.md describes the format."""

import io
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from typing import TYPE_CHECKING, Any, TypeAlias

import h5py
import numpy as np

from .. import __version__
from ..checks import Array
from ..paths import FilePath, require_file
from . import files

if TYPE_CHECKING:
    import xarray as xr

Dataset: TypeAlias = "xr.Dataset"
"""xarray loads only once there is an answer, so that a mistake shows fast."""

Entry: TypeAlias = Array | str | float
"""What a group can hold."""

FORMAT = "oqs_quimb"
VERSION = 1
LIBRARIES = ("numpy", "scipy", "quimb", "cotengra", "autoray", "xarray", "h5py", "pint")


def stamp() -> dict[str, str | int]:
    """The attributes that every result file has."""
    versions = {"oqs_quimb": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in LIBRARIES}
    return {"format": FORMAT, "format_version": VERSION, "versions": json.dumps(versions)}


def save_dataset(
    dataset: Dataset, path: FilePath, groups: Mapping[str, Mapping[str, Entry]], *, overwrite: bool
) -> None:
    """The file is made in memory, since the HDF5 library does not recover from a full disk."""
    buffer = io.BytesIO()
    checked = {
        name: {"fletcher32": True}
        for name, variable in dataset.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "ifc"
    }
    dataset.assign_attrs(stamp()).to_netcdf(buffer, engine="h5netcdf", encoding=checked)
    with h5py.File(buffer, "r+") as file:
        for name, entries in groups.items():
            write_group(file.create_group(name, track_order=True), entries)
    files.write(path, buffer.getbuffer(), overwrite)


def write_group(group: h5py.Group, entries: Mapping[str, Entry]) -> None:
    for name, entry in entries.items():
        array, key = np.asarray(entry), name.replace("%", "%25").replace("/", "%2F")
        if array.dtype.kind == "U":
            group.create_dataset(key, data=array.astype(object), dtype=h5py.string_dtype())
        elif array.dtype.kind in "biufc":
            group.create_dataset(key, data=array, fletcher32=bool(array.ndim and array.size))
        else:
            raise TypeError(f"{name} must be text or an array of numbers, but is {entry!r:.60}")


def read_group(group: h5py.Group, text: type = str) -> dict[str, Any]:
    entries = {}
    for name, stored in group.items():
        if stored.dtype.kind == "O":
            value = stored.asstr()[()]
            value = value if isinstance(value, str) and text is str else np.array(value, dtype=str)
        else:
            value = np.asarray(stored[()])
        entries[name.replace("%2F", "/").replace("%25", "%")] = value
    return entries


def open_dataset(path: FilePath) -> Dataset:
    import xarray as xr

    return xr.open_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)


def load_inputs(path: FilePath) -> dict[str, Entry]:
    with opened(path) as file:
        return read_group(file["inputs"])


@contextmanager
def opened(path: FilePath) -> Iterator[h5py.File]:
    """A result file of a known version. Whatever goes wrong within means that it is damaged."""
    require_file(path)
    with open(path, "rb") as raw:
        if raw.read(4) != b"\x89HDF":
            raise ValueError(f"{path} is not a result: it is not an HDF5 file")
    try:
        with h5py.File(path, "r") as file:
            if (objection := _objection(file)) is None:
                yield file
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged or incomplete: {error}") from error
    if objection:
        raise ValueError(f"{path} {objection}")


def _objection(file: h5py.File) -> str | None:
    if str(np.asarray(file.attrs.get("format", "")).astype(str)) != FORMAT:
        return "is not a result of oqs_quimb"
    if (version := np.asarray(file.attrs["format_version"]).item()) > VERSION:
        return f"has format version {version}, and this oqs_quimb reads up to {VERSION}: upgrade it"
    return None
