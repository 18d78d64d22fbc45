"""The questions about correlations of the system's operators at several times."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import oqs_quimb as oq

from ... import checks
from ...checks import Array
from ...storage.datasets import axis
from ...storage.hdf5 import Entry
from ..model.reader import ANY, TIME, Reader
from ..schema.keys import Mistake
from ..schema.values import Expression, Operator, Repeatable
from .base import Arguments, Case, Curves, Form, judged, labelled

if TYPE_CHECKING:
    import xarray as xr


class Correlated(Form):
    """One complex number at each time, from the public function that has the form's name."""

    @classmethod
    def dataset(cls, case: Case) -> "xr.Dataset":
        found = getattr(oq, cls.name)(*case.start, times=case.times, details=True, **case.keywords)
        coords = {"time": axis("time", case.times, case.clock)}
        return judged(labelled({"correlation": ("time", found.values)}, coords), found)

    @staticmethod
    def curves(point: "xr.Dataset") -> Curves:
        return [("correlation", point["correlation"].values)] if "correlation" in point else []


class Correlation(Correlated):
    """<a(t) b(start)>."""

    name = "correlation"
    a: Operator
    b: Operator
    start: Expression = 0

    def read(self, reader: Reader, case: Case) -> Arguments:
        return {
            "a": reader["a"].operator(self.a, ANY, case.size),
            "b": reader["b"].operator(self.b, ANY, case.size),
            "start": reader["start"].number(self.start, TIME),
        }


class Insertion(Repeatable):
    """At `time`, rho becomes left rho right. A side that is left out is the identity."""

    time: Expression
    left: Operator | None = None
    right: Operator | None = None

    def read(self, reader: Reader, size: int) -> tuple[float, Array, Array]:
        if self.left is None and self.right is None:
            raise Mistake(reader.key, "give left, right or both: rho becomes left * rho * right")
        with reader["time"].blame():
            time = checks.non_negative(reader["time"].number(self.time, TIME), "the value")
        left, right = (
            np.eye(size) if given is None else reader[side].operator(given, ANY, size)
            for side, given in (("left", self.left), ("right", self.right))
        )
        return time, left, right


class MultiTime(Correlated):
    """Tr(observable rho) after any insertions."""

    name = "multi_time"
    insertions: list[Insertion]
    observable: Operator

    def read(self, reader: Reader, case: Case) -> Arguments:
        given = reader["insertions"].each(self.insertions)
        return {
            "insertions": [insertion.read(place, case.size) for place, insertion in given],
            "observable": reader["observable"].operator(self.observable, ANY, case.size),
        }

    @classmethod
    def inputs(cls, case: Case) -> dict[str, Entry]:
        names = "insertion_times", "insertion_lefts", "insertion_rights"
        arrays = dict(zip(names, map(np.array, zip(*case.arguments["insertions"]))))
        arrays["observable"] = case.arguments["observable"]
        return super().inputs(replace(case, arguments=arrays))
