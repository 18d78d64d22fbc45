"""The questions whose answers are states of the system, or the maps between them."""

from dataclasses import replace

import numpy as np

import oqs_quimb as oq

from ... import checks
from ...model import gates
from ...storage.datasets import (
    MATRIX,
    Dataset,
    axis,
    labelled,
    levels,
    with_expectations,
)
from ..keys import Mistake
from ..model.reader import PURE, Reader
from ..schema import Expression, Operator, Sections
from .base import Arguments, Case, Curves, Form, Formulation, Stationary, elements, judged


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
    def dataset(cls, case: Case) -> Dataset:
        found = oq.steady_state(*case.model, details=True, **case.settings)
        dataset = labelled({"states": (MATRIX, found.values)}, levels(case.size))
        return judged(with_expectations(dataset, case.observables), found)


class WithGate(Form):
    """A question that may compare the evolution with a gate, which is for every initial state."""

    gate: Operator | None = None
    levels: list[Expression] | None = None

    def started(self) -> bool:
        return False

    def check(self, sections: Sections) -> None:
        if self.levels is not None and self.gate is None:
            raise Mistake("question.levels", "these are the levels of a gate, and there is none")
        super().check(sections)

    def read(self, reader: Reader, case: Case) -> Arguments:
        """The gate's operators are those of a spin with just its own levels."""
        if self.gate is None:
            return {}
        levels = self.levels and [reader["levels"].whole(level) for level in self.levels]
        place = reader["gate"].on(len(levels)) if levels else reader["gate"]
        gate = place.require(checks.unitary, place.operator(self.gate, PURE))
        with reader["gate" if levels is None else "levels"].blame():
            levels = gates.checked_levels(levels, len(gate), case.size)
        return {"gate": gate, "levels": np.array(levels)}


class Channel(WithGate):
    """The channel at each time, and its fidelity if there is a gate."""

    name = "channel"
    printed = "fidelity"

    @classmethod
    def pose(cls, case: Case) -> Formulation:
        from ...questions.channels import pose_channel

        return pose_channel(*case.model, case.times)

    @classmethod
    def count(cls, case: Case) -> int:
        return len(case.times) * case.size**4

    @classmethod
    def dataset(cls, case: Case) -> Dataset:
        found = oq.channel(*case.model, case.times, details=True, **case.settings)
        indices = dict.fromkeys((*MATRIX, "input_row", "input_column"), np.arange(case.size))
        variables = {"channel": (("time", *indices), found.values)}
        if "gate" in case.arguments:
            variables["fidelity"] = (("time",), oq.gate_fidelity(found, **case.arguments))
        coords = {"time": axis("time", case.times, case.clock), **indices}
        return judged(labelled(variables, coords), found)

    @staticmethod
    def curves(point: Dataset) -> Curves:
        if "input_row" in point.dims and "fidelity" in point:
            return [("fidelity", point["fidelity"].values)]
        return elements(point, "channel", "input_column", 4)
