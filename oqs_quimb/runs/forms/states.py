"""The questions whose answers are states of the system."""

from dataclasses import replace
from typing import TYPE_CHECKING

import oqs_quimb as oq

from ...storage.datasets import MATRIX, levels, with_expectations
from .base import Case, Form, Stationary, judged, labelled

if TYPE_CHECKING:
    import xarray as xr


class Dynamics(Form):
    """The state at each time. A `Result` has its own dataset, summary and figure."""

    name = "dynamics"
    observed = resumable = True

    @classmethod
    def count(cls, case: Case) -> int:
        return len(case.times) * case.size**2

    @classmethod
    def answer(cls, case: Case) -> "oq.Result":
        result = oq.solve(*case.start, case.times, **case.settings)
        return replace(result, inputs={**result.inputs, **cls.inputs(case)})


class SteadyState(Stationary):
    """The state that is left in the end."""

    name = "steady_state"
    observed = True

    @classmethod
    def dataset(cls, case: Case) -> "xr.Dataset":
        found = oq.steady_state(*case.model, details=True, **case.settings)
        dataset = labelled({"states": (MATRIX, found.values)}, levels(case.size))
        return judged(with_expectations(dataset, case.observables), found)
