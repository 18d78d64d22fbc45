"""Results in HDF5 files. docs/results.md describes the format."""

import io
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from . import files
from .text import FilePath, require_file

if TYPE_CHECKING:
    import xarray as xr

    from ..methods.base import Method
    from ..network.edm import EDM
    from ..solver.result import Result

FORMAT = "oqs_quimb"
VERSION = 1
LIBRARIES = ("numpy", "scipy", "quimb", "cotengra", "autoray", "xarray", "h5py", "pint")
METHODS = ("March", "Stack", "Fold")


def make_method(kind: str, settings: Mapping[str, Any]) -> "Method":
    if kind not in METHODS:
        raise ValueError(f"unknown method {kind!r:.40}")
    keywords = {name: tuple(v) if isinstance(v, list) else v for name, v in settings.items()}
    return getattr(import_module("oqs_quimb"), kind)(**keywords)


def to_xarray(result: "Result") -> "xr.Dataset":
    from . import datasets

    return datasets.to_xarray(result)


def stamp() -> dict[str, Any]:
    """The attributes that every result file has."""
    versions = {"oqs_quimb": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in LIBRARIES}
    return {"format": FORMAT, "format_version": VERSION, "versions": json.dumps(versions)}


def save(result: "Result", path: FilePath, *, overwrite: bool = False, edm: bool = False) -> None:
    from .datasets import describe_method

    files.check_writable(path, overwrite)
    groups = {"inputs": result.inputs, "runs": {}}
    for k, run in enumerate(result.runs):
        groups[f"runs/{k}"] = {
            "method": describe_method(run.method),
            "states": run.states,
            "seconds": run.seconds,
        } | ({} if run.error is None else {"error": run.error})
    if edm:
        if result.edm is None:
            raise ValueError("this result has no EDM to save: leave out edm=True")
        groups["edm"] = result.edm.to_arrays()
    save_dataset(to_xarray(result), path, groups, overwrite=overwrite)


def save_dataset(
    dataset: "xr.Dataset",
    path: FilePath,
    groups: Mapping[str, Mapping[str, Any]],
    *,
    overwrite: bool,
) -> None:
    """The file is made in memory, since the HDF5 library does not recover from a full disk."""
    import h5py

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


def write_group(group: Any, entries: Mapping[str, Any]) -> None:
    import h5py

    for name, entry in entries.items():
        array = np.asarray(entry)
        if array.dtype.kind == "U":
            group.create_dataset(
                _escape(name), data=array.astype(object), dtype=h5py.string_dtype()
            )
        elif array.dtype.kind in "biufc":
            checked = bool(array.ndim and array.size)
            group.create_dataset(_escape(name), data=array, fletcher32=checked)
        else:
            raise TypeError(f"{name} must be text or an array of numbers, but is {entry!r:.60}")


def _escape(name: str) -> str:
    return name.replace("%", "%25").replace("/", "%2F")


def _read_group(group: Any, text: type = str) -> dict[str, Any]:
    entries = {}
    for name, stored in group.items():
        if stored.dtype.kind == "O":
            value = stored.asstr()[()]
            value = value if isinstance(value, str) and text is str else np.array(value, dtype=str)
        else:
            value = np.asarray(stored[()])
        entries[name.replace("%2F", "/").replace("%25", "%")] = value
    return entries


def load(path: FilePath) -> "Result | xr.Dataset":
    """The `Result` that `result.save(path)` or `oqs-quimb run` wrote.

    The file of a sweep, or of another question than the dynamics, gives an `xarray.Dataset`.
    """
    with opened(path) as file:
        dataset = open_dataset(path).load()
        dataset.close()
        if "sweep" in dataset.attrs or dataset.attrs["question"] != "dynamics":
            return dataset
        inputs = _read_group(file["inputs"])
        runs = [_read_group(file["runs"][str(k)]) for k in range(len(file["runs"]))]
        edm = _read_group(file["edm"], np.ndarray) if "edm" in file else None
        return _result(dataset, inputs, runs, edm)


def open_dataset(path: FilePath) -> "xr.Dataset":
    import xarray as xr

    return xr.open_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)


def load_inputs(path: FilePath) -> dict[str, Any]:
    with opened(path) as file:
        return _read_group(file["inputs"])


@contextmanager
def opened(path: FilePath) -> Iterator[Any]:
    """A result file of a known version. Whatever goes wrong within means that it is damaged."""
    import h5py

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


def _objection(file: Any) -> str | None:
    if str(np.asarray(file.attrs.get("format", "")).astype(str)) != FORMAT:
        return "is not a result of oqs_quimb"
    if (version := np.asarray(file.attrs["format_version"]).item()) > VERSION:
        return f"has format version {version}, and this oqs_quimb reads up to {VERSION}: upgrade it"
    return None


def _method(text: str) -> "Method":
    settings = json.loads(text)
    return make_method(settings.pop("kind"), settings)


def _edm(arrays: dict[str, Any]) -> "EDM":
    from ..network.edm import EDM

    return EDM.from_arrays(arrays)


def _result(
    dataset: "xr.Dataset",
    inputs: dict[str, Any],
    runs: list[dict[str, Any]],
    edm: dict[str, Any] | None,
) -> "Result":
    from ..solver.result import Result, Trial

    def optional(name: str) -> Any:
        return dataset[name].values if name in dataset else None

    def trial(run: dict[str, Any]) -> Trial:
        error = float(run["error"]) if "error" in run else None
        return Trial(_method(run["method"]), run["states"], error, float(run["seconds"]))

    return Result(
        times=dataset["time"].values,
        states=dataset["states"].values,
        errors=optional("errors"),
        method=_method(dataset.attrs["method"]),
        bond_dimensions=dataset["bond_dimensions"].values,
        layer_bonds=optional("layer_bonds") if "layer_bonds" in dataset else np.zeros(0, int),
        layer_states=optional("layer_states"),
        discarded_weight=float(dataset["discarded_weight"]),
        trace_drift=float(dataset["trace_drift"]),
        runs=tuple(map(trial, runs)),
        warnings=tuple(json.loads(dataset.attrs["warnings"])),
        inputs=inputs,
        _build_edm=None if edm is None else partial(_edm, edm),
    )
