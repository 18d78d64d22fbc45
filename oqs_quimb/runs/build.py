"""A whole run file, as the arguments of one question."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..checks import Array
from ..model.operators import spread
from ..spelling import advice
from ..storage.datasets import LOSS_NAMES, populations
from ..tables import limits
from .expressions import syntax
from .forms import Spec
from .forms.base import Case
from .keys import Mistake
from .model.baths import build_baths
from .model.reader import ANY, TIME, Reader
from .model.system import build_state, build_system, open_reader
from .questions import Model
from .schema import Automatic

if TYPE_CHECKING:
    from ..interfaces.method import Method

WHOLE = ("max_bond", "order", "halvings", "samples", "seed")
"""The settings of a method that are whole numbers."""


def build(
    spec: Spec, folder: Path, parameters: Mapping[str, Any], allowed: Mapping[str, float]
) -> Model:
    """The method comes last, since it loads the tensor libraries, and mistakes should show fast."""
    spec.question.check(spec)
    if spec.observables and not spec.question.observed:
        problem = f"the question {spec.question.kind!r} has none, so remove them"
        raise Mistake("observables", problem)
    reader = open_reader(spec, folder, parameters)
    times = None if spec.time is None else _times(reader["time"], spec.time)
    system = build_system(reader["system"], spec.system)
    size, start = system.dimension, spec.system.initial_state
    state = None if start is None else build_state(reader["system"]["initial_state"], start, size)
    baths = build_baths(reader["bath"], spec.bath, size)
    if times is None and (system.driven or system.pulses):
        raise Mistake("system", "a stationary question needs constant operators and no pulses")
    if times is not None and (baths or system.driven):
        phase = times[-1] * spread(system.hamiltonian_at(0.0))
        what = "the duration times the system's largest frequency"
        reader["time"].limit(phase, limits.PHASE, what)
    observables = _observables(reader["observables"], spec, size)
    case = Case(system, baths, state, times, observables)
    arguments = spec.question.read(reader["question"], case)
    with (place := reader["method"]["tol"]).blame():
        tol = checks.positive(place.number(spec.method.tol), "tol")
    settings = _settings(reader["method"], spec.method, times, size)
    _check_parameters(reader, spec, parameters)
    if reader.ledger.with_unit:
        case.record["time_unit"] = reader.scope.clock.name
    if isinstance(spec.system.losses, dict) and spec.system.losses:
        case.record[LOSS_NAMES] = json.dumps(list(spec.system.losses))
    return Model(
        system=system,
        baths=baths,
        initial_state=state,
        times=times,
        method=_method(reader["method"], spec.method.kind, settings),
        observables=observables,
        question=spec.question.kind,
        arguments=arguments,
        budgets={"tol": tol, **allowed},
        record=case.record | ({"title": spec.title} if spec.title else {}),
    )


def _check_parameters(reader: Reader, spec: Spec, given: Mapping[str, Any]) -> None:
    """A value that is set or swept to no effect is most likely misspelt."""
    used = set(reader.scope.trace.names)
    for name in given:
        if syntax.normalise(name) not in used:
            hint = advice(name, sorted(used & reader.scope.own))
            key = f"{'sweep' if name in spec.sweep else 'parameters'}.{name}"
            raise Mistake(key, f"nothing in the model depends on {name}. {hint}".rstrip())
    for name in reader.scope.own - used:
        reader.scope.definitions[name]()


def _times(reader: Reader, source: Any) -> Array:
    times = np.atleast_1d(reader.reals(source, TIME))
    with reader.blame():
        return checks.increasing_times(times)


def _observables(reader: Reader, spec: Spec, size: int) -> dict[str, Array]:
    """Without any, the populations."""
    if not spec.observables and spec.question.observed:
        return populations(size)
    reader.limit(len(spec.observables), limits.OBSERVABLES, "the number of observables")
    for name in spec.observables:
        if not name.strip() or name == "t" or name in spec.sweep:
            raise reader[name].mistake("needs a name that no other column of the table has")
        if any(character < " " for character in name):
            raise reader[repr(name)].mistake("a name must not contain control characters")
    return {name: reader[name].operator(o, ANY, size) for name, o in spec.observables.items()}


def _settings(reader: Reader, source: Automatic, times: Array | None, size: int) -> dict[str, Any]:
    common = Automatic.model_fields
    settings = {name: given for name, given in source if given is not None and name not in common}
    for name, given in settings.items():
        if name in WHOLE:
            settings[name] = reader[name].whole(given)
        elif name in ("step", "cutoff", "fit", "threshold"):
            settings[name] = reader[name].number(given, TIME if name == "step" else 0)
        elif name == "open_arms" and isinstance(given, list):
            settings[name] = reader[name].operators(given, ANY, size)
        elif name == "layers":
            settings[name] = tuple(reader[name].whole(layer) for layer in given)
    if times is not None and settings.get("step", 0) > 0:
        steps = times[-1] / settings["step"] * 2.0 ** min(settings.get("halvings", 0), 100)
        reader["step"].limit(steps, limits.STEPS, "the number of steps")
    return settings


def _method(reader: Reader, kind: str, settings: dict[str, Any]) -> "Method | None":
    if kind == "auto":
        return None
    from ..methods.choice import make_method

    with reader.blame():
        return make_method(kind.capitalize(), **settings)
