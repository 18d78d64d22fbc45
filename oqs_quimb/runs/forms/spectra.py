"""The questions about spectra in the steady state."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

import oqs_quimb as oq

from ...storage.datasets import axis
from .. import units
from ..model.reader import ANY, ENERGY, Reader
from ..schema.values import Numbers, Operator
from .base import Arguments, Case, Curves, Stationary, judged, labelled

if TYPE_CHECKING:
    import xarray as xr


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
    def dataset(cls, case: Case) -> "xr.Dataset":
        found = getattr(oq, cls.function)(*case.model, details=True, **case.keywords)
        unit = str(case.record.get("frequency_unit", ""))
        scale = units.size(unit, case.clock) if unit else 1
        coords = {"frequency": axis("frequency", case.arguments["frequencies"] / scale, unit)}
        variables = {"spectrum": axis("frequency", found.values, case.clock)}
        return judged(labelled(variables, coords), found)

    @staticmethod
    def curves(point: "xr.Dataset") -> Curves:
        return [("spectrum", point["spectrum"].values)] if "spectrum" in point else []


class Emission(Lineshape):
    name, function = "emission", "emission_spectrum"


class Absorption(Lineshape):
    name, function = "absorption", "absorption_spectrum"


class SpectralFunction(Lineshape):
    name = function = "spectral_function"
