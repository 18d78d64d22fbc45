"""What the run-file form of a question has to say, and what most forms share."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

import oqs_quimb as oq

from ...checks import Array
from ...storage.datasets import OBSERVABLE
from ...storage.hdf5 import Dataset, Entry
from ..keys import Kind, Mistake
from ..model.reader import Reader
from ..schema import Sections

if TYPE_CHECKING:
    import matplotlib.figure

    from ...interfaces import question
    from ...model.baths.base import Bath
    from ...model.states import StateLike

Figure: TypeAlias = "matplotlib.figure.Figure"
Formulation: TypeAlias = "question.Formulation"
Answer: TypeAlias = "oq.Result | Dataset"
Arguments = dict[str, Any]
Curves = list[tuple[str, Array]]

PANELS = 12
"""The most that one figure has."""


@dataclass(frozen=True, eq=False)
class Case:
    """What a question is asked about.

    Attributes:
        arguments: What the form's `read` returned.
        record: What is stored with the answer.
        settings: The keywords that every question takes, such as `method` and `tol`.
    """

    system: "oq.System"
    baths: "list[Bath]"
    initial_state: "StateLike | None"
    given_times: Array | None
    observables: Mapping[str, Array]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    record: dict[str, Entry] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def model(self) -> "tuple[oq.System, list[Bath]]":
        return self.system, self.baths

    @property
    def start(self) -> "tuple[oq.System, list[Bath], StateLike]":
        assert self.initial_state is not None
        return self.system, self.baths, self.initial_state

    @property
    def times(self) -> Array:
        return np.zeros(0) if self.given_times is None else self.given_times

    @property
    def keywords(self) -> Arguments:
        """For a function whose parameters are named as the form's arguments are."""
        return {**self.arguments, **self.settings}

    @property
    def size(self) -> int:
        return self.system.dimension

    @property
    def clock(self) -> str:
        """The unit of time, if the file has units."""
        return str(self.record.get("time_unit", ""))


class Form(Kind):
    """A question as a run file asks it. Its fields are the keys of `[question]`.

    A form needs a `name`, `dataset` and `curves`, and `read` if it has keys. The rest suits a
    question that evolves `initial_state` over `[time]`.

    Attributes:
        name: Its `kind`.
        timed: Whether it takes `[time]`.
        observed: Whether it takes `[observables]`.
        resumable: Whether its answer is a `Result`, with checkpoints and an EDM.
        printed: The variable of the dataset whose last values the command line prints.
    """

    name: ClassVar[str]
    timed: ClassVar[bool] = True
    observed: ClassVar[bool] = False
    resumable: ClassVar[bool] = False
    printed: ClassVar[str] = "expectation"

    def started(self) -> bool:
        """Whether it takes `initial_state`."""
        return self.timed

    def check(self, sections: Sections) -> None:
        """What the question needs must be there, and what it would ignore must not."""
        for key, given, used in (
            ("time", sections.time, self.timed),
            ("system.initial_state", sections.system.initial_state, self.started()),
        ):
            if given is None and used:
                raise Mistake(key, "this key is missing")
            if given is not None and not used:
                raise Mistake(key, f"the question {self.name!r} does not use it, so remove it")

    def require_fold(self, sections: Sections, against_losses: str) -> None:
        if sections.system.losses:
            raise Mistake("system.losses", against_losses)
        if sections.method.kind not in ("auto", "fold"):
            raise Mistake("method.kind", f"the question {self.name!r} needs 'fold' or 'auto'")

    def read(self, reader: Reader, case: Case) -> Arguments:
        """The values of its keys. What only labels the answer is added to `case.record`."""
        return {}

    @classmethod
    def pose(cls, case: Case) -> Formulation:
        """The problem whose cost is forecast."""
        from ...interfaces import question
        from ...model.problem import pose

        return question.Formulation(pose(*case.start, case.times), question.States())

    @classmethod
    def count(cls, case: Case) -> int:
        """About how many numbers the answer has, which is what saving it costs."""
        return len(case.times)

    @classmethod
    def dataset(cls, case: Case) -> Dataset:
        """Call the question's function, and give its answer axes and units."""
        raise NotImplementedError

    @classmethod
    def answer(cls, case: Case) -> Answer:
        method = case.settings["method"]
        text = method._to_json() if method else json.dumps({"kind": "auto"})
        return cls.dataset(case).assign_attrs(question=cls.name, method=text)

    @classmethod
    def inputs(cls, case: Case) -> dict[str, Entry]:
        """What is stored with the answer."""
        observables = {OBSERVABLE + name: matrix for name, matrix in case.observables.items()}
        return {**case.record, **case.arguments, **observables}

    @staticmethod
    def curves(point: Dataset) -> Curves:
        """The columns of its table and the lines of its figure, observables and yields apart.

        A sweep's function may return any dataset, so the variables may be missing or be others.
        """
        return []

    @staticmethod
    def summary(dataset: Dataset) -> dict[str, str]:
        """Rows of its own for the command line to print."""
        return {}

    @staticmethod
    def figure(dataset: Dataset) -> "Figure | None":
        """A figure that is better than a panel for each curve, if there is one."""
        return None


class Stationary(Form):
    """A question about the state that is left in the end."""

    timed = False

    def check(self, sections: Sections) -> None:
        super().check(sections)
        problem = f"nothing is left in the end, so {self.name!r} cannot have them"
        self.require_fold(sections, problem)

    @classmethod
    def pose(cls, case: Case) -> Formulation:
        from ...questions.stationary import pose_steady

        return pose_steady(*case.model)


def judged(dataset: Dataset, estimate: "oq.Estimate", terms: int = 1) -> Dataset:
    """With the error and the warnings. A value may be the sum of `terms` of the estimate's."""
    if estimate.error is not None:
        dataset["error"] = estimate.error * terms
    return dataset.assign_attrs(warnings=json.dumps(estimate.warnings))


def elements(point: Dataset, name: str, last: str, count: int = 1) -> Curves:
    """A curve for each index of a variable's last `count` axes, if the very last is `last`."""
    if name not in point or point[name].dims[-1:] != (last,):
        return []
    values = point[name].values
    indices = np.ndindex(values.shape[-count:])
    return [(f"{name}[{' '.join(map(str, index))}]", values[(..., *index)]) for index in indices]
