"""Results from their files."""

import json
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..accuracy.estimate import Trial
from ..methods.choice import make_method
from ..network.edm import EDM
from ..paths import FilePath
from ..storage import hdf5
from .result import Result

if TYPE_CHECKING:
    import xarray as xr


def load(path: FilePath) -> "Result | xr.Dataset":
    """The `Result` that `result.save(path)` or `oqs-quimb run` wrote.

    The file of a sweep, or of another question than the dynamics, gives an `xarray.Dataset`.
    """
    with hdf5.opened(path) as file:
        with hdf5.open_dataset(path) as dataset:
            dataset.load()
        if "sweep" in dataset.attrs or dataset.attrs["question"] != "dynamics":
            return dataset
        runs = [hdf5.read_group(file["runs"][str(k)]) for k in range(len(file["runs"]))]
        edm = hdf5.read_group(file["edm"], np.ndarray) if "edm" in file else None
        optional = {name: variable.values for name, variable in dataset.items()}
        return Result(
            times=dataset["time"].values,
            states=dataset["states"].values,
            errors=optional.get("errors"),
            method=make_method(**json.loads(dataset.attrs["method"])),
            bond_dimensions=dataset["bond_dimensions"].values,
            layer_bonds=optional.get("layer_bonds", np.zeros(0, int)),
            layer_states=optional.get("layer_states"),
            discarded_weight=float(dataset["discarded_weight"]),
            trace_drift=float(dataset["trace_drift"]),
            runs=tuple(map(_trial, runs)),
            warnings=tuple(json.loads(dataset.attrs["warnings"])),
            yields=optional.get("yields", np.zeros((len(dataset["time"]), 0))),
            reductions=tuple(json.loads(dataset.attrs.get("reductions", "[]"))),
            inputs=hdf5.read_group(file["inputs"]),
            _build_edm=None if edm is None else partial(EDM.from_arrays, edm),
        )


def _trial(run: Mapping[str, Any]) -> Trial:
    method = make_method(**json.loads(run["method"]))
    error = float(run["error"]) if "error" in run else None
    return Trial(method, run["states"], error, float(run["seconds"]))
