"""What `Control.optimize` returns."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array
from ..interfaces.method import Method
from ..model.pulses import pulsed
from ..model.system import System
from ..paths import FilePath
from ..storage import files, hdf5
from ..summary import Summarised

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Summarised):
    """The best pulse that a search has found.

    Attributes:
        times: The edges of the slices.
        amplitudes: (slices, operators).
        operators: The matrices that they multiply.
        value: Tr(target rho) at the end, or the gate's average fidelity, from a fresh run.
        error: Its estimated error. `None` if no fresh run could be made, which a warning says.
        history: The value of the guess, and the best after each iteration, as the search saw them.
        stop: Why the search ended.
        method: That of the fresh run, with the settings chosen.
        warnings: The text of each `AccuracyWarning` that was given.
    """

    times: Array
    amplitudes: Array
    operators: Array
    value: float
    error: float | None
    history: Array
    stop: str
    method: Method
    warnings: tuple[str, ...]
    _bare: System

    @property
    def system(self) -> System:
        """The system under this pulse, for `solve` or `channel`."""
        return pulsed(self._bare, self.operators, self.times, self.amplitudes)

    def plot(self, names: "list[str] | None" = None, *, time_label: str = "t") -> "Figure":
        """The amplitudes, with a name for each operator, above the value at each iteration."""
        from ..render.pulses import plot_pulse

        return plot_pulse(self.times, self.amplitudes, self.history, names, time_label)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write an HDF5 file, which `load` opens as the dataset of `to_xarray`."""
        files.check_writable(path, overwrite)
        groups = {"inputs": {"operators": self.operators}}
        hdf5.save_dataset(self.to_xarray(), path, groups, overwrite=overwrite)

    def to_xarray(self) -> "xarray.Dataset":
        """A dataset, whose `time` is the middle of each slice."""
        from ..storage.datasets import of_slices

        dataset = of_slices(self.times, amplitudes=self.amplitudes)
        dataset = dataset.assign(value=self.value, history=("iteration", self.history))
        if self.error is not None:
            dataset["error"] = self.error
        attrs = {"question": "optimize", "method": self.method._to_json(), "stop": self.stop}
        return dataset.assign_attrs(attrs, warnings=json.dumps(self.warnings))

    def _summary(self) -> dict[str, str]:
        slices, operators = self.amplitudes.shape
        return {
            "value": f"{self.value:.6g}",
            "error": "not estimated" if self.error is None else f"{self.error:.1e}",
            "amplitudes": f"{slices} x {operators}, up to {np.abs(self.amplitudes).max():.3g}",
            "iterations": str(len(self.history) - 1),
            "stop": self.stop,
            "method": repr(self.method),
        } | ({"warning": " ".join(self.warnings)} if self.warnings else {})
