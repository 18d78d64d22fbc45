"""Results as xarray datasets."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .. import checks
from ..checks import Array

if TYPE_CHECKING:
    from ..methods.base import Method
    from ..solver.result import Result

OBSERVABLE = "observable:"
"""Starts the names of the entries of `Result.inputs` that are observables."""

MATRIX = ("row", "column")


def observables_of(inputs: Mapping[str, Any]) -> dict[str, Array]:
    return {
        name.removeprefix(OBSERVABLE): matrix
        for name, matrix in inputs.items()
        if name.startswith(OBSERVABLE)
    }


def populations(size: int) -> dict[str, Array]:
    return {f"P{k}": np.diag(row) for k, row in enumerate(np.eye(size))}


def observables_or_populations(result: "Result") -> dict[str, Array]:
    return observables_of(result.inputs) or populations(result.states.shape[-1])


def to_xarray(result: "Result") -> xr.Dataset:
    states, size = result.states, result.states.shape[-1]
    variables: dict[str, Any] = {
        "states": (("time", *MATRIX), states),
        "bond_dimensions": ("time", result.bond_dimensions),
        "discarded_weight": float(result.discarded_weight),
        "trace_drift": float(result.trace_drift),
    }
    coords = {"time": axis("time", result.times, result.inputs.get("time_unit")), **levels(size)}
    if result.errors is not None:
        variables |= {"errors": ("time", result.errors), "error": result.error}
    if len(result.layer_bonds):
        variables["layer_bonds"] = ("sub_bath", result.layer_bonds)
        coords["sub_bath"] = np.arange(1, len(result.layer_bonds) + 1)
    if result.layer_states is not None:
        variables["layer_states"] = (("layer", "time", *MATRIX), result.layer_states)
        coords["layer"] = np.array(result.method.settings()["layers"])
    attrs = {
        "question": "dynamics",
        "method": describe_method(result.method),
        "warnings": json.dumps(list(result.warnings)),
    }
    dataset = xr.Dataset(variables, coords, attrs)
    return with_expectations(dataset, observables_of(result.inputs))


def with_expectations(dataset: xr.Dataset, observables: Mapping[str, Array]) -> xr.Dataset:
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


def levels(size: int) -> dict[str, Any]:
    return dict.fromkeys(MATRIX, np.arange(size))


def describe_method(method: "Method") -> str:
    settings = {"kind": type(method).__name__, **method.settings()}
    return json.dumps(settings, default=lambda value: np.asarray(value).tolist())
