"""The question about the map from initial states to later ones."""

from typing import TYPE_CHECKING

import numpy as np

import oqs_quimb as oq

from ... import checks
from ...model import gates
from ...storage.datasets import MATRIX, axis
from ..model.reader import PURE, Reader
from ..schema.keys import Mistake
from ..schema.sections import Sections
from ..schema.values import Expression, Operator
from .base import Arguments, Case, Curves, Form, elements, judged, labelled

if TYPE_CHECKING:
    import xarray as xr

    from ...interfaces.question import Formulation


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
        with place.blame():
            gate = checks.unitary(place.operator(self.gate, PURE), "the value")
        with reader["gate" if levels is None else "levels"].blame():
            levels = gates.checked_levels(levels, len(gate), case.size)
        return {"gate": gate, "levels": np.array(levels)}


class Channel(WithGate):
    """The channel at each time, and its fidelity if there is a gate."""

    name = "channel"
    printed = "fidelity"

    @classmethod
    def pose(cls, case: Case) -> "Formulation":
        from ...questions.channels import pose_channel

        return pose_channel(*case.model, case.times)

    @classmethod
    def count(cls, case: Case) -> int:
        return len(case.times) * case.size**4

    @classmethod
    def dataset(cls, case: Case) -> "xr.Dataset":
        found = oq.channel(*case.model, case.times, details=True, **case.settings)
        levels = dict.fromkeys((*MATRIX, "input_row", "input_column"), np.arange(case.size))
        variables = {"channel": (("time", *levels), found.values)}
        if "gate" in case.arguments:
            variables["fidelity"] = (("time",), oq.gate_fidelity(found, **case.arguments))
        coords = {"time": axis("time", case.times, case.clock), **levels}
        return judged(labelled(variables, coords), found)

    @staticmethod
    def curves(point: "xr.Dataset") -> Curves:
        if "input_row" in point.dims and "fidelity" in point:
            return [("fidelity", point["fidelity"].values)]
        return elements(point, "channel", "input_column", 4)
