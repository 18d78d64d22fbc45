"""A model with its question, and the answer to it."""

import json
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..checks import Array
from ..summary import Summarised
from . import steering, units

if TYPE_CHECKING:
    import xarray as xr

    from ..methods.context import Checkpoints
    from ..methods.contract import Method, Quote
    from ..model.baths.base import Bath
    from ..model.problem import Problem
    from ..model.states import StateLike
    from ..model.system import System
    from ..solver.estimate import Estimate
    from ..solver.race import Climber
    from ..solver.result import Result
    from ..storage.hdf5 import Entry

Insertion = tuple[float, Array, Array]

GROUPS = "groups"
"""The entry of the record that lists, as JSON, the baths whose currents go by each name."""

RECORDING = threading.RLock()
"""Python records warnings for the whole process at once, so only one thread may at a time."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Summarised):
    """What a run file describes. With units, times are in `record["time_unit"]`.

    Attributes:
        initial_state, times: `None` for the steady state and for spectra.
        method: `None` if the choice is left open.
        question: "dynamics", "correlation", "multi_time", "current", "steady_state",
            "steady_current", "emission", "absorption", "spectral_function", "channel", "gradient"
            or "optimize".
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
    arguments: Mapping[str, Array | float | str | list[Insertion]]
    budgets: Mapping[str, float]
    record: "Mapping[str, Entry]"

    def run(
        self, *, progress: bool | None = None, checkpoint: "Checkpoints | None" = None
    ) -> "Result | xr.Dataset":
        """A `Result` for the dynamics, and a labelled dataset for any other question."""
        from ..solver.dynamics import solve
        from ..solver.estimate import Settings

        settings: dict[str, Any] = {"method": self.method, "progress": progress, **self.budgets}
        if self.question == "dynamics":
            assert self.initial_state is not None and self.times is not None
            start = self.system, self.baths, self.initial_state, self.times
            result = solve(*start, checkpoint=checkpoint, **settings)
            return replace(result, inputs={**result.inputs, **self.inputs()})
        if checkpoint is not None:
            raise ValueError(f"only the dynamics has checkpoints, not {self.question!r}")
        if steered := self._steering():
            dataset = steered.answer(
                cast(Settings, settings), str(self.record.get("time_unit", ""))
            )
            return dataset.assign_attrs(question=self.question, method=self._method())
        estimate = self._ask({**settings, **self.arguments, "details": True})
        dataset = self._labelled(estimate.values)
        if estimate.error is not None:
            dataset["error"] = estimate.error * max(map(len, self._groups.values()), default=1)
        return dataset.assign_attrs(
            question=self.question, method=self._method(), warnings=json.dumps(estimate.warnings)
        )

    def forecast(self) -> "list[tuple[Method, Quote]]":
        """Each method that could run, with its cost, the cheapest first.

        A reduction of the problem has an entry of its own, with the method `Weave()`.
        """
        from ..methods.weave.method import Weave

        return [(found.method or Weave(), found.quote) for found in self._climbers()]

    def _climbers(self) -> "list[Climber]":
        from ..solver.control import forecast
        from ..solver.limits import check_tol

        return forecast(self._problem(), self.method, check_tol(self.budgets["tol"]))

    def _problem(self) -> "Problem":
        from ..model.problem import pose
        from ..solver.currents import pose_currents, pose_steady_currents
        from ..solver.stationary import pose_steady

        if isinstance(of := self.arguments.get("of"), str):
            if self.times is None or self.initial_state is None:
                return pose_steady_currents(self.system, self.baths, of)
            return pose_currents(self.system, self.baths, self.initial_state, self.times, of)
        if steered := self._steering():
            return steered.problem()
        if self.times is None or self.initial_state is None:
            return pose_steady(self.system, self.baths)
        return pose(self.system, self.baths, self.initial_state, self.times)

    def _steering(self) -> steering.Steering | None:
        if self.question not in steering.STEERING or self.times is None:
            return None
        model = self.system, self.baths, self.initial_state, self.times
        return steering.Steering(self.question, *model, cast(steering.Arguments, self.arguments))

    def inputs(self) -> "dict[str, Entry]":
        """What is stored with the answer, beyond what `solve` records."""
        from ..storage.datasets import OBSERVABLE

        observables = {OBSERVABLE + name: matrix for name, matrix in self.observables.items()}
        arguments: dict[str, Entry] = {}
        for name, value in self.arguments.items():
            if isinstance(value, list):
                parts = ("insertion_times", "insertion_lefts", "insertion_rights")
                arguments |= zip(parts, map(np.array, zip(*value)))
            else:
                arguments[name] = value
        return {**self.record, **arguments, **observables}

    def _method(self) -> str:
        return self.method._to_json() if self.method else json.dumps({"kind": "auto"})

    def _ask(self, keywords: dict[str, Any]) -> "Estimate":
        from ..solver import correlations, currents, stationary

        questions: dict[str, Callable[..., Any]] = {
            "correlation": correlations.correlation,
            "multi_time": correlations.multi_time,
            "steady_state": stationary.steady_state,
            "emission": stationary.emission_spectrum,
            "absorption": stationary.absorption_spectrum,
            "spectral_function": stationary.spectral_function,
            "current": currents.current,
            "steady_current": currents.steady_current,
        }
        if self.times is not None:
            keywords |= {"initial_state": self.initial_state, "times": self.times}
        return questions[self.question](self.system, self.baths, **keywords)

    def _labelled(self, values: Array) -> "xr.Dataset":
        import xarray as xr

        from ..storage.datasets import MATRIX, axis, levels, with_expectations

        clock = str(self.record.get("time_unit", ""))
        if self.question == "steady_state":
            dataset = xr.Dataset({"states": (MATRIX, values)}, levels(len(values)))
            return with_expectations(dataset, self.observables)
        if "of" in self.arguments:
            return self._currents(values, clock)
        if self.times is not None:
            times = axis("time", self.times, clock)
            return xr.Dataset({"correlation": ("time", values)}, {"time": times})
        unit = str(self.record.get("frequency_unit", ""))
        frequencies = np.asarray(self.arguments["frequencies"])
        if clock and unit:
            frequencies = frequencies / units.size(unit, clock)
        return xr.Dataset(
            {"spectrum": axis("frequency", values, clock)},
            {"frequency": axis("frequency", frequencies, unit)},
        )

    @property
    def _groups(self) -> dict[str, list[int]]:
        return json.loads(str(self.record.get(GROUPS, "{}")))

    def _currents(self, values: Array, clock: str) -> "xr.Dataset":
        import xarray as xr

        from ..storage.datasets import axis

        of, groups = self.arguments["of"], self._groups
        coords: dict[str, object] = {"bath": np.arange(len(self.baths))}
        if groups:
            values = np.stack([values[..., group].sum(axis=-1) for group in groups.values()], -1)
            coords["bath"] = np.array(list(groups), object)
        if self.times is not None:
            coords = {"time": axis("time", self.times, clock), **coords}
        unit = f"1/{clock}" if of == "particles" else f"rad/{clock}^2"
        attrs = {"of": of} | ({"units": unit} if clock else {})
        return xr.Dataset({"current": (list(coords), values, attrs)}, coords)

    def _summary(self) -> dict[str, str]:
        kinds = [type(bath).__name__ for bath in self.baths]
        traits = ", driven" * self.system.driven + ", with losses" * bool(self.system.losses)
        rows = {
            "question": self.question,
            "system": f"dimension {self.system.dimension}{traits}",
            "baths": ", ".join(f"{kinds.count(k)} {k}" for k in dict.fromkeys(kinds)) or "none",
        }
        if self.times is not None:
            span = f"{self.times[0]:g} to {self.times[-1]:g} {self.record.get('time_unit', '')}"
            rows["times"] = f"{len(self.times)} from {span}".rstrip()
        method = "chosen by cost" if self.method is None else repr(self.method)
        return rows | {"method": method, "tol": f"{self.budgets['tol']:g}"}
