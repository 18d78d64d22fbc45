"""The questions about correlations of operators at several times, and their spectra."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

import oqs_quimb as oq

from ... import checks
from ...checks import Array
from ...storage.datasets import Dataset, axis, labelled
from ...storage.hdf5 import Entry
from ...tables import units
from ..model.reader import ANY, ENERGY, TIME, Reader
from ..schema import Expression, Numbers, Operator, Repeatable
from .base import Arguments, Case, Curves, Form, Stationary, judged


class Correlated(Form):
    """One complex number at each time, from the public function that has the form's name."""

    @classmethod
    def dataset(cls, case: Case) -> Dataset:
        found = getattr(oq, cls.name)(*case.start, times=case.times, details=True, **case.keywords)
        coords = {"time": axis("time", case.times, case.clock)}
        return judged(labelled({"correlation": ("time", found.values)}, coords), found)

    @staticmethod
    def curves(point: Dataset) -> Curves:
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
            raise reader.mistake("give left, right or both: rho becomes left * rho * right")
        time = reader["time"].require(checks.non_negative, reader["time"].number(self.time, TIME))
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


class Lineshape(Stationary):
    """An operator's spectrum, by the public `function`, in the unit of the file's frequencies."""

    function: ClassVar[str]
    operator: Operator
    frequencies: Numbers

    def read(self, reader: Reader, case: Case) -> Arguments:
        operator = reader["operator"].operator(self.operator, ANY, case.size)
        seen = len(reader.scope.trace.units)
        frequencies = np.atleast_1d(reader["frequencies"].reals(self.frequencies, ENERGY))
        written = (unit.name for unit in reader.scope.trace.units[seen:] if unit.power == ENERGY)
        if reader.ledger.with_unit:
            case.record["frequency_unit"] = next(written, "rad/ps")
        return {"operator": operator, "frequencies": frequencies}

    @classmethod
    def count(cls, case: Case) -> int:
        return len(case.arguments["frequencies"])

    @classmethod
    def dataset(cls, case: Case) -> Dataset:
        found = getattr(oq, cls.function)(*case.model, details=True, **case.keywords)
        unit = str(case.record.get("frequency_unit", ""))
        scale = units.unit(unit).factor(units.unit(case.clock)) if unit else 1
        coords = {"frequency": axis("frequency", case.arguments["frequencies"] / scale, unit)}
        variables = {"spectrum": axis("frequency", found.values, case.clock)}
        return judged(labelled(variables, coords), found)

    @staticmethod
    def curves(point: Dataset) -> Curves:
        return [("spectrum", point["spectrum"].values)] if "spectrum" in point else []


class Emission(Lineshape):
    name, function = "emission", "emission_spectrum"


class Absorption(Lineshape):
    name, function = "absorption", "absorption_spectrum"


class SpectralFunction(Lineshape):
    name = function = "spectral_function"
