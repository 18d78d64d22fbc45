"""The questions about currents into the baths."""

import json
from typing import Any

import numpy as np
from pydantic import Field

import oqs_quimb as oq

from ...storage.datasets import Dataset, axis, axis_label, labelled, swept
from ..keys import one_of
from ..model.reader import Reader
from ..schema import Sections
from .base import PANELS, Arguments, Case, Curves, Figure, Form, Formulation, Stationary, judged

Carried: Any = one_of("particles", "energy")

GROUPS = "groups"
"""The entry of the record that lists, as JSON, the baths whose currents go by each name."""

MAPPED = 5
"""With fewer values of a parameter, lines show more than colours do."""


class Currents(Form):
    """The current into each bath, or into each named group of baths."""

    printed = "current"
    of: Carried = "particles"
    groups: dict[str, list[int]] = Field(default_factory=dict)

    def read(self, reader: Reader, case: Case) -> Arguments:
        count = len(case.baths)
        for name, members in self.groups.items():
            if not (name.strip() and name.isprintable()):
                raise reader["groups"][repr(name)].mistake("needs a name that can be printed")
            if not members or len(set(members) & set(range(count))) < len(members):
                problem = f"must list different baths from 0 to {count - 1}, but is {members!r:.60}"
                raise reader["groups"][name].mistake(problem)
        if self.groups:
            case.record[GROUPS] = json.dumps(self.groups)
        return {"of": self.of}

    @staticmethod
    def curves(point: Dataset) -> Curves:
        if "current" not in point or point["current"].dims[-1:] != ("bath",):
            return []
        of = point["current"].attrs.get("of", "current")
        names = [name if isinstance(name, str) else f"bath {name}" for name in point["bath"].values]
        columns = np.moveaxis(point["current"].values, -1, 0)
        return [(f"{of} into {name}", values) for name, values in zip(names, columns)]


class Current(Currents):
    """The currents at each time."""

    name = "current"

    def check(self, sections: Sections) -> None:
        super().check(sections)
        self.require_fold(sections, "currents need a state that keeps its trace: use jumps")

    @classmethod
    def pose(cls, case: Case) -> Formulation:
        from ...questions.currents import pose_currents

        return pose_currents(*case.start, case.times, case.arguments["of"])

    @classmethod
    def count(cls, case: Case) -> int:
        return len(case.times) * len(case.baths)

    @classmethod
    def dataset(cls, case: Case) -> Dataset:
        found = oq.current(*case.start, case.times, details=True, **case.keywords)
        return _by_bath(case, found, time=axis("time", case.times, case.clock))


class SteadyCurrent(Currents, Stationary):
    """The currents in the steady state."""

    name = "steady_current"

    @classmethod
    def pose(cls, case: Case) -> Formulation:
        from ...questions.currents import pose_steady_currents

        return pose_steady_currents(*case.model, case.arguments["of"])

    @classmethod
    def dataset(cls, case: Case) -> Dataset:
        return _by_bath(case, oq.steady_current(*case.model, details=True, **case.keywords))

    @staticmethod
    def figure(dataset: Dataset) -> "Figure | None":
        """Of a sweep over a plane, a map of each current, with the first parameter to the right."""
        from ...render.figures import new_figure
        from ...render.lettering import shortened, write

        names = swept(dataset)
        axes = [dataset[name].values for name in names]
        plane = len(axes) == 2 and all(a.dtype.kind in "if" and len(a) >= MAPPED for a in axes)
        if not (plane and Currents.curves(dataset) and dataset["current"].ndim == 3):
            return None
        dataset = dataset.sortby(names)
        currents = Currents.curves(dataset)[:PANELS]
        figure = new_figure(6.4, 0.8 + 3.6 * len(currents))
        panels = figure.subplots(len(currents), sharex=True, squeeze=False)[:, 0]
        for panel, (title, values) in zip(panels, currents):
            top = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
            panel.set_facecolor("grey")
            mesh = panel.pcolormesh(
                *(dataset[name] for name in names), values.T, cmap="RdBu_r", vmin=-top, vmax=top
            )
            label = axis_label(shortened(title), dataset["current"])
            write(figure.colorbar(mesh).ax.set_ylabel(""), label)
            for text, name in zip((panels[-1].set_xlabel(""), panel.set_ylabel("")), names):
                write(text, axis_label(name, dataset[name]))
        return figure


def _by_bath(case: Case, found: "oq.Estimate", **coords: object) -> Dataset:
    values, of = found.values, case.arguments["of"]
    coords["bath"] = np.arange(len(case.baths))
    if groups := json.loads(str(case.record.get(GROUPS, "{}"))):
        values = np.stack([values[..., group].sum(axis=-1) for group in groups.values()], -1)
        coords["bath"] = np.array(list(groups), object)
    attrs = {"of": of}
    if case.clock:
        attrs["units"] = f"1/{case.clock}" if of == "particles" else f"rad/{case.clock}^2"
    dataset = labelled({"current": (list(coords), values, attrs)}, coords)
    return judged(dataset, found, terms=max(map(len, groups.values()), default=1))
