"""What `solve` returns."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..accuracy.estimate import Trial, quality
from ..checks import Array, OperatorLike
from ..interfaces.method import Method
from ..paths import FilePath
from ..storage import files, hdf5
from ..summary import Summarised

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from ..network.edm import EDM


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Summarised):
    """The system's states, how good they are, and how they were made.

    Attributes:
        times: The times asked for.
        states: Density matrices in the Schrödinger picture, (times, d, d).
        errors: The estimated largest error of an element of each state, or `None`.
        method: The method with the settings chosen. Pass it to `solve` to repeat the run.
        bond_dimensions: At each of `times`: for `March` the EDM's largest bond then, for `Stack`
            the largest bond that any layer had there, for `Fold` the length of its state vector.
        layer_bonds: For `Stack`, the largest bond after each layer.
        layer_states: For `Stack(layers=...)`, the states with only the first L baths, for each
            L in `method.layers`: (layers, times, d, d).
        discarded_weight: The sum over all truncations of the relative squared norm dropped.
        trace_drift: How far the trace had moved from 1 before the states were normalised.
        runs: Every run that was made, in order.
        warnings: The text of each `AccuracyWarning` that was given.
        yields: (times, losses): the integral of Tr K rho from 0, for each of the system's losses.
        reductions: A line for each way in which the problem was made smaller. `method` then solved
            the largest part, and passing it to `solve` does not repeat the run.
        inputs: A record of the question: arrays and text by name.
    """

    times: Array
    states: Array
    errors: Array | None
    method: Method
    bond_dimensions: Array
    layer_bonds: Array
    layer_states: Array | None
    discarded_weight: float
    trace_drift: float
    runs: tuple[Trial, ...]
    warnings: tuple[str, ...]
    yields: Array = field(default_factory=lambda: np.zeros((0, 0)))
    reductions: tuple[str, ...] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    _build_edm: "Callable[[], EDM] | None" = None

    @property
    def error(self) -> float | None:
        """The estimated largest error of any element of any state, or `None` if none was made."""
        return None if self.errors is None else float(self.errors.max())

    @cached_property
    def edm(self) -> "EDM | None":
        """The EDM at the last time, built on first use. `None` if it was stored without one."""
        return self._build_edm() if self._build_edm else None

    def expect(self, operator: OperatorLike, *, layer: int | None = None) -> Array:
        """Tr(operator rho) at each time: real for a Hermitian operator, and otherwise complex.

        Args:
            operator: A matrix.
            layer: Give the dynamics with only this many baths, one of `Stack(layers=...)`.
        """
        matrix = checks.square(operator, "operator", self.states.shape[-1])
        values = np.einsum("ij,tji->t", matrix, self._states(layer))
        defect = np.abs(matrix - matrix.conj().T).max()
        return values.real if defect <= checks.ROUNDING * np.abs(matrix).max() else values

    def _states(self, layer: int | None) -> Array:
        if layer is None:
            return self.states
        layers = list(self.method.settings().get("layers", ()))
        if self.layer_states is None or layer not in layers:
            raise ValueError(
                f"layer must be one of {layers}, but is {layer}: use Stack(layers=[{layer}])"
            )
        return self.layer_states[layers.index(layer)]

    def save(self, path: FilePath, *, overwrite: bool = False, edm: bool = False) -> None:
        """Write an HDF5 file that `load` and xarray open, with the EDM if `edm` is true."""
        files.check_writable(path, overwrite)
        groups = {"inputs": self.inputs, "runs": {}}
        for k, run in enumerate(self.runs):
            entries = {"method": run.method._to_json(), "states": run.states}
            error = {} if run.error is None else {"error": run.error}
            groups[f"runs/{k}"] = {**entries, "seconds": run.seconds, **error}
        if edm:
            if self.edm is None:
                raise ValueError("this result has no EDM to save: leave out edm=True")
            groups["edm"] = self.edm.to_arrays()
        hdf5.save_dataset(self.to_xarray(), path, groups, overwrite=overwrite)

    def plot(
        self, observables: Mapping[str, OperatorLike] | None = None, **options: Any
    ) -> "Figure":
        """Plot matrices given by name, and the bonds, with `oqs_quimb.draw.plot_result`."""
        from ..render.plots import plot_result

        return plot_result(self, observables, **options)

    def to_xarray(self) -> "xarray.Dataset":
        """The result as a dataset with labelled dimensions."""
        import xarray

        from ..storage import datasets

        variables: dict[str, object] = {
            "states": (("time", *datasets.MATRIX), self.states),
            "bond_dimensions": ("time", self.bond_dimensions),
            "discarded_weight": float(self.discarded_weight),
            "trace_drift": float(self.trace_drift),
        }
        time = datasets.axis("time", self.times, self.inputs.get("time_unit"))
        coords = {"time": time, **datasets.levels(self.states.shape[-1])}
        if self.errors is not None:
            variables |= {"errors": ("time", self.errors), "error": self.error}
        if self.yields.size:
            variables["yields"] = (("time", "loss"), self.yields)
            coords["loss"] = np.arange(self.yields.shape[1])
        if len(self.layer_bonds):
            variables["layer_bonds"] = ("sub_bath", self.layer_bonds)
            coords["sub_bath"] = np.arange(1, len(self.layer_bonds) + 1)
        if self.layer_states is not None:
            variables["layer_states"] = (("layer", "time", *datasets.MATRIX), self.layer_states)
            coords["layer"] = np.array(self.method.settings()["layers"])
        attrs = {"question": "dynamics", "method": self.method._to_json()}
        if self.reductions:
            attrs["reductions"] = json.dumps(self.reductions)
        dataset = xarray.Dataset(variables, coords, attrs | {"warnings": json.dumps(self.warnings)})
        dataset = datasets.with_loss_names(dataset, self.inputs)
        return datasets.with_expectations(dataset, datasets.observables_of(self.inputs))

    def __getstate__(self) -> dict[str, Any]:
        """The recipe for the EDM holds users' functions, which may not travel between processes."""
        return {**vars(self), "_build_edm": None}

    def _summary(self) -> dict[str, str]:
        rows = {
            "times": f"{len(self.times)} from {self.times[0]:g} to {self.times[-1]:g}",
            "dimension": str(self.states.shape[-1]),
            **quality(self.method, self.error, self.runs),
        }
        if self.reductions:
            rows["reductions"] = "; ".join(self.reductions)
        if self.method._has_bonds:
            rows["largest bond"] = str(self.bond_dimensions.max())
            rows["discarded weight"] = f"{self.discarded_weight:.1e}"
        else:
            rows["vector length"] = str(self.bond_dimensions.max())
        rows["trace drift"] = f"{self.trace_drift:.1e}"
        if len(missing := self.times[~np.isfinite(self.states).all(axis=(1, 2))]):
            rows["no states"] = f"from t = {missing[0]:g}"
        return rows | ({"warning": " ".join(self.warnings)} if self.warnings else {})
