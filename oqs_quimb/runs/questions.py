"""A model with its question, and the answer to it."""

import json
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks import Array
from ..summary import Summarised
from ..tables import units

if TYPE_CHECKING:
    import xarray as xr

    from ..methods.context import Checkpoints
    from ..methods.contract import Method, Quote
    from ..model.baths.base import Bath
    from ..model.states import StateLike
    from ..model.system import System
    from ..solver.result import Result
    from ..storage.hdf5 import Entry

RECORDING = threading.RLock()
"""Python records warnings for the whole process at once, so only one thread may at a time."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Summarised):
    """What a run file describes. With units, times are in `record["time_unit"]`.

    Attributes:
        initial_state, times: `None` for the steady state and for spectra.
        method: `None` if the choice is left open.
        question: "dynamics", "correlation", "steady_state", "emission" or "absorption".
        arguments: The question's own, such as `a` and `b`.
        budgets: `tol`, and `time_limit` and `memory_limit` if they are set.
        record: What is stored with the result, such as the run file's text.
    """

    system: "System"
    baths: "list[Bath]"
    initial_state: "StateLike | None"
    times: Array | None
    method: "Method | None"
    observables: Mapping[str, Array]
    question: str
    arguments: Mapping[str, Array | float]
    budgets: Mapping[str, float]
    record: "Mapping[str, Entry]"

    def run(
        self, *, progress: bool | None = None, checkpoint: "Checkpoints | None" = None
    ) -> "Result | xr.Dataset":
        """A `Result` for the dynamics, and a labelled dataset for any other question."""
        oq = import_module("oqs_quimb")
        keywords: dict[str, Any] = {"method": self.method, **self.budgets}
        if self.times is not None:
            keywords["progress"] = progress
        if self.question == "dynamics":
            start = self.system, self.baths, self.initial_state, self.times
            result = oq.solve(*start, checkpoint=checkpoint, **keywords)
            return replace(result, inputs={**result.inputs, **self.inputs()})
        if checkpoint is not None:
            raise ValueError(f"only the dynamics has checkpoints, not {self.question!r}")
        with RECORDING, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", oq.AccuracyWarning)
            dataset = self._answer(oq, keywords)
        for warning in caught:
            warnings.warn(warning.message, stacklevel=2)
        notes = [str(w.message) for w in caught if issubclass(w.category, oq.AccuracyWarning)]
        return dataset.assign_attrs(
            question=self.question, method=self._method(), warnings=json.dumps(notes)
        )

    def forecast(self) -> "list[tuple[Method, Quote]]":
        """Each method that could run, with its cost, the cheapest first.

        A stationary question is priced as the dynamics over some periods of the system.
        """
        from ..methods.fold.method import Fold
        from ..model.operators import spread
        from ..model.problem import pose
        from ..solver.control import forecast
        from ..solver.limits import check_tol

        system, method, state, times = self.system, self.method, self.initial_state, self.times
        if times is None:
            rate = spread(system.hamiltonian_at(0)) + sum(np.vdot(j, j).real for j in system.jumps)
            method, times = method or Fold(), np.array([30 / (rate or 1)])
            state = np.eye(system.dimension) / system.dimension
        problem = pose(system, self.baths, state, times)
        return forecast(problem, method, check_tol(self.budgets["tol"]))

    def inputs(self) -> "dict[str, Entry]":
        """What is stored with the answer, beyond what `solve` records."""
        from ..storage.datasets import OBSERVABLE

        observables = {OBSERVABLE + name: matrix for name, matrix in self.observables.items()}
        return {**self.record, **self.arguments, **observables}

    def _method(self) -> str:
        return self.method._to_json() if self.method else json.dumps({"kind": "auto"})

    def _answer(self, oq: ModuleType, keywords: dict[str, Any]) -> "xr.Dataset":
        import xarray as xr

        from ..storage.datasets import MATRIX, axis, levels, with_expectations

        physics, clock = (self.system, self.baths), str(self.record.get("time_unit", ""))
        if self.question == "steady_state":
            state = oq.steady_state(*physics, **keywords)
            dataset = xr.Dataset({"states": (MATRIX, state)}, levels(len(state)))
            return with_expectations(dataset, self.observables)
        if self.question == "correlation":
            values = oq.correlation(
                *physics, self.initial_state, times=self.times, **self.arguments, **keywords
            )
            times = axis("time", np.asarray(self.times), clock)
            return xr.Dataset({"correlation": ("time", values)}, {"time": times})
        operator, unit = self.arguments["operator"], str(self.record.get("frequency_unit", ""))
        frequencies = np.asarray(self.arguments["frequencies"])
        values = getattr(oq, f"{self.question}_spectrum")(
            *physics, operator, frequencies, **keywords
        )
        if clock and unit:
            frequencies = frequencies / units.unit(unit).factor(units.unit(clock))
        return xr.Dataset(
            {"spectrum": axis("frequency", values, clock)},
            {"frequency": axis("frequency", frequencies, unit)},
        )

    def _summary(self) -> dict[str, str]:
        kinds = [type(bath).__name__ for bath in self.baths]
        rows = {
            "question": self.question,
            "system": f"dimension {self.system.dimension}" + ", driven" * self.system.driven,
            "baths": ", ".join(f"{kinds.count(k)} {k}" for k in dict.fromkeys(kinds)) or "none",
        }
        if self.times is not None:
            span = f"{self.times[0]:g} to {self.times[-1]:g} {self.record.get('time_unit', '')}"
            rows["times"] = f"{len(self.times)} from {span}".rstrip()
        method = "chosen by cost" if self.method is None else repr(self.method)
        return rows | {"method": method, "tol": f"{self.budgets['tol']:g}"}
