"""A whole run file, as the arguments of one question."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import checks
from ...checks import Array
from ...methods.contract import Method
from ...model.operators import spread
from ...spelling import advice
from ...tables import limits
from .. import schema, units
from ..expressions import syntax
from ..questions import GROUPS, Insertion, Model
from ..schema import Mistake
from ..steering import STEERING
from . import steering
from .baths import build_baths
from .reader import ANY, ENERGY, TIME, Reader
from .system import build_state, build_system, open_reader

TIMED = ("dynamics", "correlation", "multi_time", "current", *STEERING)
WITH_STATES = ("dynamics", "steady_state")
WHOLE = ("max_bond", "order", "halvings", "samples", "seed")


def build(spec: schema.RunFile, folder: Path, parameters: Mapping[str, Any]) -> Model:
    """The method comes last, since it loads the tensor libraries, and mistakes should show fast."""
    _check_sections(spec)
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
        with reader["time"].blame():
            limits.check(phase, limits.PHASE, "the duration times the system's largest frequency")
    observables = _observables(reader["observables"], spec, size)
    arguments, labels = _arguments(reader["question"], spec.question, size)
    labels |= _groups(reader["question"]["groups"], spec.question, len(baths))
    if isinstance(spec.question, schema.Channel) and times is not None:
        arguments = steering.build_arguments(reader["question"], spec.question, size, times)
    budgets = _budgets(reader["method"], spec.method)
    settings = _settings(reader["method"], spec.method, times, size)
    _check_parameters(reader, spec, parameters)
    if reader.ledger.with_unit:
        labels["time_unit"] = reader.scope.clock.name
    if isinstance(spec.system.losses, dict) and spec.system.losses:
        from ...storage.datasets import LOSS_NAMES

        labels[LOSS_NAMES] = json.dumps(list(spec.system.losses))
    return Model(
        system=system,
        baths=baths,
        initial_state=state,
        times=times,
        method=_method(reader["method"], spec.method.kind, settings),
        observables=observables,
        question=spec.question.kind,
        arguments=arguments,
        budgets=budgets,
        record=labels | ({"title": spec.title} if spec.title else {}),
    )


def _check_sections(spec: schema.RunFile) -> None:
    """What the question needs must be there, and what it would ignore must not."""
    kind = spec.question.kind
    steering.check_goal(spec.question)
    started = kind in TIMED and steering.has_start(spec.question)
    for key, given, used in (
        ("time", spec.time, kind in TIMED),
        ("system.initial_state", spec.system.initial_state, started),
    ):
        if given is None and used:
            raise Mistake(key, "this key is missing")
        if given is not None and not used:
            raise Mistake(key, f"the question {kind!r} does not use it, so remove it")
    if kind not in TIMED and spec.system.losses:
        raise Mistake("system.losses", f"nothing is left in the end, so {kind!r} cannot have them")
    if kind == "current" and spec.system.losses:
        raise Mistake("system.losses", "currents need a state that keeps its trace: use jumps")
    if (kind not in TIMED or kind == "current") and spec.method.kind not in ("auto", "fold"):
        raise Mistake("method.kind", f"the question {kind!r} needs 'fold' or 'auto'")
    if spec.observables and kind not in WITH_STATES:
        raise Mistake("observables", f"the question {kind!r} has none, so remove them")


def _check_parameters(reader: Reader, spec: schema.RunFile, given: Mapping[str, Any]) -> None:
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


def _observables(reader: Reader, spec: schema.RunFile, size: int) -> dict[str, Array]:
    """Without any, the populations."""
    if not spec.observables and spec.question.kind in WITH_STATES:
        from ...storage.datasets import populations

        return populations(size)
    with reader.blame():
        limits.check(len(spec.observables), limits.OBSERVABLES, "the number of observables")
    for name in spec.observables:
        if not name.strip() or name == "t" or name in spec.sweep:
            raise Mistake(reader[name].key, "needs a name that no other column of the table has")
        if any(character < " " for character in name):
            raise Mistake(reader[repr(name)].key, "a name must not contain control characters")
    return {name: reader[name].operator(o, ANY, size) for name, o in spec.observables.items()}


def _arguments(reader: Reader, source: Any, size: int) -> tuple[dict[str, Any], dict[str, str]]:
    """The question's own arguments, and the unit in which to report its frequencies."""
    if isinstance(source, schema.TwoTimes):
        return {
            "a": reader["a"].operator(source.a, ANY, size),
            "b": reader["b"].operator(source.b, ANY, size),
            "start": reader["start"].number(source.start, TIME),
        }, {}
    if isinstance(source, schema.MultiTime):
        given = reader["insertions"].each(source.insertions)
        return {
            "insertions": [_insertion(place, insertion, size) for place, insertion in given],
            "observable": reader["observable"].operator(source.observable, ANY, size),
        }, {}
    if isinstance(source, schema.Currents):
        return {"of": source.of}, {}
    if not isinstance(source, schema.Lineshape):
        return {}, {}
    operator = reader["operator"].operator(source.operator, ANY, size)
    seen = len(reader.scope.trace.units)
    frequencies = np.atleast_1d(reader["frequencies"].reals(source.frequencies, ENERGY))
    written = [unit.name for unit in reader.scope.trace.units[seen:] if unit.power == ENERGY]
    labels = {"frequency_unit": [*written, "rad/ps"][0]} if reader.ledger.with_unit else {}
    return {"operator": operator, "frequencies": frequencies}, labels


def _groups(reader: Reader, source: schema.Kind, count: int) -> dict[str, str]:
    """The baths whose currents are added up under each name, for the record."""
    if not (isinstance(source, schema.Currents) and source.groups):
        return {}
    for name, members in source.groups.items():
        if not (name.strip() and name.isprintable()):
            raise Mistake(reader[repr(name)].key, "needs a name that can be printed")
        if not members or len(set(members) & set(range(count))) < len(members):
            problem = f"must list different baths from 0 to {count - 1}, but is {members!r:.60}"
            raise Mistake(reader[name].key, problem)
    return {GROUPS: json.dumps(source.groups)}


def _insertion(reader: Reader, source: schema.Insertion, size: int) -> Insertion:
    """A side that is left out is the identity."""
    if source.left is None and source.right is None:
        raise Mistake(reader.key, "give left, right or both: rho becomes left * rho * right")
    with reader["time"].blame():
        time = checks.non_negative(reader["time"].number(source.time, TIME), "the value")
    left, right = (
        np.eye(size) if given is None else reader[side].operator(given, ANY, size)
        for side, given in (("left", source.left), ("right", source.right))
    )
    return time, left, right


def _budgets(reader: Reader, source: schema.Automatic) -> dict[str, float]:
    with reader["tol"].blame():
        budgets = {"tol": checks.positive(reader["tol"].number(source.tol), "tol")}
    for name, base in (("time_limit", "second"), ("memory_limit", "byte")):
        if (amount := getattr(source, name)) is not None:
            with reader[name].blame():
                budgets[name] = units.resource(amount, base)
    return budgets


def _settings(
    reader: Reader, source: schema.Automatic, times: Array | None, size: int
) -> dict[str, Any]:
    common = schema.Automatic.model_fields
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
        with reader["step"].blame():
            limits.check(steps, limits.STEPS, "the number of steps")
    return settings


def _method(reader: Reader, kind: str, settings: dict[str, Any]) -> Method | None:
    if kind == "auto":
        return None
    from ...solver.choice import make_method

    with reader.blame():
        return make_method(kind.capitalize(), **settings)
