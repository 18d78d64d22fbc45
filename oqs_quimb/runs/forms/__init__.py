"""The questions that a run file can ask. Each is a `Form`, and stands in `LISTED`."""

from typing import Any

from ...storage.datasets import Dataset
from ..keys import kinds
from ..schema import Sections
from .base import Curves, Form
from .correlations import Absorption, Correlation, Emission, MultiTime, SpectralFunction
from .currents import Current, SteadyCurrent
from .pulses import Gradient, Optimize
from .states import Channel, Dynamics, SteadyState

LISTED: list[type[Form]] = [
    Dynamics,
    Correlation,
    MultiTime,
    SteadyState,
    Emission,
    Absorption,
    SpectralFunction,
    Current,
    SteadyCurrent,
    Channel,
    Gradient,
    Optimize,
]
FORMS = {form.name: form for form in LISTED}
Question: Any = kinds(**FORMS)


class Spec(Sections):
    """A whole run file."""

    question: Question = Dynamics(kind="dynamics")


class Unknown(Form):
    """Stands for the function of a sweep, which may return the answer to any question."""

    figure = staticmethod(SteadyCurrent.figure)

    @staticmethod
    def curves(point: Dataset) -> Curves:
        finders = dict.fromkeys(form.curves for form in LISTED)
        return [curve for find in finders for curve in find(point)]


def form_of(dataset: Dataset) -> type[Form]:
    return FORMS.get(dataset.attrs.get("question", ""), Unknown)
