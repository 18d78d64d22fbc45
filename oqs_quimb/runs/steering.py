"""A model's questions about channels and pulses, and their answers as datasets."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from ..checks import Array

if TYPE_CHECKING:
    import xarray as xr

    from ..model.baths.base import Bath
    from ..model.problem import Problem
    from ..model.states import StateLike
    from ..model.system import System
    from ..solver.estimate import Estimate, Settings
    from ..solver.steering import Control

STEERING = ("channel", "gradient", "optimize")
INPUT = ("input_row", "input_column")


class Arguments(TypedDict, total=False):
    gate: Array
    levels: Array
    operators: Array
    target: Array
    amplitudes: Array
    guess: Array
    lowest: Array
    highest: Array
    smoothing: float
    iterations: int
    optimizer: str


class Aim(TypedDict):
    initial_state: "StateLike | None"
    target: Array | None
    gate: Array | None
    levels: Array | None


@dataclass(frozen=True, eq=False)
class Steering:
    """For a pulse, `times` are the edges of its slices."""

    question: str
    system: "System"
    baths: "list[Bath]"
    initial_state: "StateLike | None"
    times: Array
    given: Arguments

    def answer(self, settings: "Settings", clock: str) -> "xr.Dataset":
        """`clock` is the unit of time, if there is one."""
        ask = {"channel": self._channel, "gradient": self._gradient, "optimize": self._optimum}
        dataset = ask[self.question](settings)
        for name, unit in (("time", clock), ("amplitudes", f"rad/{clock}"), ("gradient", clock)):
            if clock and name in dataset:
                dataset[name].attrs["units"] = unit
        return dataset

    def problem(self) -> "Problem":
        """Of a search, its first gradient."""
        from ..solver.channels import pose_channel

        if self.question == "channel":
            return pose_channel(self.system, self.baths, self.times)
        idle = np.zeros((len(self.times) - 1, len(self.given["operators"])))
        amplitudes = self.given.get("amplitudes", self.given.get("guess", idle))
        return self._control({})._posed(amplitudes, **self._aim)

    @property
    def _aim(self) -> Aim:
        given = self.given
        return Aim(
            initial_state=self.initial_state,
            target=given.get("target"),
            gate=given.get("gate"),
            levels=given.get("levels"),
        )

    def _control(self, settings: "Settings") -> "Control":
        from ..solver.steering import Control

        slices = self.times[-1], len(self.times) - 1
        return Control(self.system, self.baths, self.given["operators"], *slices, **settings)

    def _channel(self, settings: "Settings") -> "xr.Dataset":
        import xarray as xr

        from ..solver.channels import channel, gate_fidelity
        from ..storage.datasets import MATRIX

        estimate = channel(self.system, self.baths, self.times, details=True, **settings)
        levels = dict.fromkeys((*MATRIX, *INPUT), np.arange(self.system.dimension))
        variables = {"channel": (("time", *levels), estimate.values)}
        if "gate" in self.given:
            fidelity = gate_fidelity(estimate, self.given["gate"], levels=self.given["levels"])
            variables["fidelity"] = (("time",), fidelity)
        return _judged(xr.Dataset(variables, {"time": self.times, **levels}), estimate)

    def _gradient(self, settings: "Settings") -> "xr.Dataset":
        from ..storage.datasets import of_slices

        amplitudes = self.given["amplitudes"]
        value, gradient = self._control(settings).gradient(amplitudes, details=True, **self._aim)
        dataset = of_slices(self.times, amplitudes=amplitudes, gradient=gradient.values)
        errors = {} if gradient.error is None else {"gradient_error": gradient.error}
        return _judged(dataset.assign(errors | {"value": float(value.values)}), value)

    def _optimum(self, settings: "Settings") -> "xr.Dataset":
        given = self.given
        optimum = self._control(settings).optimize(
            **self._aim,
            guess=given.get("guess"),
            bounds=(given.get("lowest"), given.get("highest")),
            smoothing=given["smoothing"],
            iterations=given["iterations"],
            optimizer=given["optimizer"],
        )
        return optimum.to_xarray()


def _judged(dataset: "xr.Dataset", estimate: "Estimate") -> "xr.Dataset":
    if estimate.error is not None:
        dataset["error"] = estimate.error
    return dataset.assign_attrs(warnings=json.dumps(estimate.warnings))
