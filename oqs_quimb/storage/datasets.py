"""The parts that all datasets share: their axes and their observables."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..checks import Array
from .hdf5 import Dataset, Entry

if TYPE_CHECKING:
    import xarray as xr

OBSERVABLE = "observable:"
"""Starts the names of the entries of `Result.inputs` that are observables."""

LOSS_NAMES = "loss_names"
"""The entry of `Result.inputs` that lists them, as JSON, if a run file gave any."""

MATRIX = ("row", "column")


def observables_of(inputs: Mapping[str, Entry]) -> dict[str, Array]:
    return {
        name.removeprefix(OBSERVABLE): np.asarray(matrix)
        for name, matrix in inputs.items()
        if name.startswith(OBSERVABLE)
    }


def loss_names(inputs: Mapping[str, Entry]) -> list[str] | None:
    return json.loads(str(inputs[LOSS_NAMES])) if LOSS_NAMES in inputs else None


def with_loss_names(dataset: Dataset, inputs: Mapping[str, Entry]) -> Dataset:
    names = loss_names(inputs)
    return dataset.assign_coords(loss=np.array(names, object)) if names else dataset


def populations(size: int) -> dict[str, Array]:
    return {f"P{k}": np.diag(row) for k, row in enumerate(np.eye(size))}


def with_expectations(dataset: Dataset, observables: Mapping[str, Array]) -> Dataset:
    """Add Tr(observable rho) for the dataset's states: real if every observable is Hermitian."""
    if not observables:
        return dataset
    matrices = np.array(list(observables.values()))
    defects = np.abs(matrices - matrices.conj().transpose(0, 2, 1)).max(axis=(1, 2))
    hermitian = defects <= checks.ROUNDING * np.abs(matrices).max(axis=(1, 2))
    added = {}
    for source, name in (("states", "expectation"), ("layer_states", "layer_expectation")):
        if source in dataset:
            values = np.einsum("oij,...ji->...o", matrices, dataset[source].values)
            values[..., hermitian] = values[..., hermitian].real
            dims = (*dataset[source].dims[:-2], "observable")
            added[name] = (dims, values.real if hermitian.all() else values)
    coords = {
        "observable": np.array(list(observables), object),
        "hermitian": ("observable", hermitian),
    }
    return dataset.assign_coords(coords).assign(added)


def axis(name: str, values: Array, unit: str | None) -> tuple[str, Array, dict[str, str]]:
    return name, np.asarray(values), {"units": unit} if unit else {}


def of_slices(edges: Array, **columns: Array) -> Dataset:
    """Arrays of (slices, operators), against the middle of each slice."""
    count = next(iter(columns.values())).shape[1]
    coords = {"time": (edges[1:] + edges[:-1]) / 2, "operator": np.arange(count)}
    return labelled({name: (tuple(coords), values) for name, values in columns.items()}, coords)


def levels(size: int) -> dict[str, Array]:
    return dict.fromkeys(MATRIX, np.arange(size))


def labelled(variables: Mapping[str, object], coords: Mapping[str, object]) -> Dataset:
    import xarray as xr

    return xr.Dataset(variables, coords)


def swept(dataset: Dataset) -> list[str]:
    return list(json.loads(dataset.attrs.get("sweep", "[]")))


def axis_label(name: str, values: "xr.DataArray") -> str:
    unit = values.attrs.get("units")
    return f"{name} / {unit}" if unit else name
