"""The knob of the Taylor series in a gradient. They need more terms if its values are small."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from ...budget import OutOfReach
from ...interfaces.knob import History, Knob, Run
from ...numerics import adjoint


@dataclass(frozen=True, kw_only=True)
class WithPrecision:
    """Settings with what the series may leave out in all, against the vectors' norm."""

    precision: float = 0.0


P = TypeVar("P", bound=WithPrecision)


class Precision(Knob[P]):
    """Its error is known beforehand, so no runs are compared."""

    def neglected(self, runs: Sequence[Run[P]], settings: P) -> float:
        return settings.precision * runs[-1].scale.magnification

    def finer(self, settings: P, history: History[P]) -> P:
        precision = adjoint.precision(history.tol, history.scale.magnification)
        if precision > settings.precision / 2:
            raise OutOfReach("the time steps are exact to round-off")
        return replace(settings, precision=precision)
