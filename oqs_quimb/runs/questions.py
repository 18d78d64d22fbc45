"""A model with its question, and the answer to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import oqs_quimb as oq

from ..checks import Array
from ..summary import Summarised
from . import allowance
from .forms import FORMS
from .forms.base import Case, Form

if TYPE_CHECKING:
    import xarray as xr

    from .. import Result
    from ..accuracy.controller import Entrant
    from ..interfaces.candidate import Quote
    from ..interfaces.method import Method
    from ..interfaces.resuming import Checkpoints
    from ..model.baths.base import Bath
    from ..model.states import StateLike
    from ..model.system import System
    from ..storage.hdf5 import Entry

Insertion = tuple[float, Array, Array]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Summarised):
    """What a run file describes. With units, times are in `record["time_unit"]`.

    Attributes:
        initial_state, times: `None` for the steady state and for spectra.
        method: `None` if the choice is left open.
        question: The `kind` of `[question]`, such as "dynamics" or "emission".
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
        settings: dict[str, object] = {"method": self.method, "progress": progress, **self.budgets}
        if checkpoint is not None:
            if not self._form.resumable:
                raise ValueError(f"only the dynamics has checkpoints, not {self.question!r}")
            settings["checkpoint"] = checkpoint
        with allowance.within(self.budgets):
            return self._form.answer(replace(self._case, settings=settings))

    def forecast(self) -> "list[tuple[Method, Quote]]":
        """Each method that could run, with its cost, the cheapest first.

        A reduction of the problem has an entry of its own, with the method `Weave()`.
        """
        return [(found.method or oq.Weave(), found.quote) for found in self._entrants()]

    def _entrants(self) -> "list[Entrant]":
        from ..questions.asking import forecast

        return forecast(self._form.pose(self._case), self.method, self.budgets["tol"])

    def inputs(self) -> "dict[str, Entry]":
        """What is stored with the answer, beyond what `solve` records."""
        return self._form.inputs(self._case)

    def _with_what_is_left(self) -> "Model":
        """The model with what the present budget leaves it, once saving is provided for."""
        left = allowance.before_saving(self._form.count(self._case))
        return replace(self, budgets={**self.budgets, **left})

    @property
    def _form(self) -> type[Form]:
        return FORMS[self.question]

    @property
    def _case(self) -> Case:
        parts = self.system, self.baths, self.initial_state, self.times, self.observables
        return Case(*parts, self.arguments, dict(self.record))

    def _summary(self) -> dict[str, str]:
        kinds = [type(bath).__name__ for bath in self.baths]
        traits = [f"dimension {self.system.dimension}"]
        if self.system.driven:
            traits.append("driven")
        if self.system.losses:
            traits.append("with losses")
        rows = {
            "question": self.question,
            "system": ", ".join(traits),
            "baths": ", ".join(f"{kinds.count(k)} {k}" for k in dict.fromkeys(kinds)) or "none",
        }
        if self.times is not None:
            span = f"{self.times[0]:g} to {self.times[-1]:g} {self.record.get('time_unit', '')}"
            rows["times"] = f"{len(self.times)} from {span}".rstrip()
        method = "chosen by cost" if self.method is None else repr(self.method)
        return rows | {"method": method, "tol": f"{self.budgets['tol']:g}"}
