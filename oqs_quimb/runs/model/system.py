"""The parameters, the unit of time and the system of a run file."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import checks
from ...checks import Array
from ...model.states import Correlated
from ...model.system import System, Varying
from ...model.system import _loss as checked_loss
from ...tables import limits, units
from .. import schema
from ..expressions import syntax, values
from ..expressions.scope import PICOSECOND, Scope, Term, combine, is_built_in
from ..expressions.values import Value
from .reader import ENERGY, PURE, TIME, Reader, variable


def open_reader(spec: schema.Sections, folder: Path, parameters: Mapping[str, Any]) -> Reader:
    """The top of a run file, once its unit of time and the system's dimension are known."""
    clock = _clock(_reader(spec, folder, parameters, (2,), PICOSECOND), spec.time)
    draft = _reader(spec, folder, parameters, (2,), clock)
    reader = _reader(spec, folder, parameters, _factors(draft["system"], spec.system), clock)
    reader.scope.trace.names |= draft.scope.trace.names
    return reader


def _reader(
    spec: schema.Sections,
    folder: Path,
    parameters: Mapping[str, Any],
    factors: tuple[int, ...],
    clock: units.Unit,
) -> Reader:
    sources = {**spec.parameters, **parameters}
    definitions: dict[str, Callable[[], Term]] = {"t": lambda: variable("t")}
    own = frozenset(map(syntax.normalise, sources))
    reader = Reader(Scope(definitions, own, factors, clock), folder)
    for name, source in sources.items():
        place = reader["sweep" if name in spec.sweep and name in parameters else "parameters"][name]
        definitions[_checked_name(place, name)] = _definition(place, source)
    return reader


def _checked_name(reader: Reader, name: str) -> str:
    name = syntax.normalise(name)
    if not syntax.NAME.fullmatch(name):
        raise reader.mistake("a name must consist of letters, digits and _, a letter first")
    if name == "t" or is_built_in(name):
        raise reader.mistake(f"{name} already has a meaning in expressions: use another name")
    return name


def _definition(reader: Reader, source: Any) -> Callable[[], Term]:
    """Parameters may come in any order, so each is evaluated when it is first used."""
    state: list[Term | None] = []

    def define() -> Term:
        if not state:
            state.append(None)
            try:
                state[0] = _as_operand(reader, reader.term(source))
            except BaseException:
                state.clear()
                raise
        if state[0] is None:
            raise reader.mistake("is defined in terms of itself")
        return state[0]

    return define


def _as_operand(reader: Reader, term: Term) -> Term:
    """A flat list is a ket."""

    def shaped(value: Value) -> Value:
        if not value.is_matrix:
            return value
        if value.data.ndim not in (1, 2) or not value.data.size:
            raise reader.mistake(f"must be a number, ket or matrix, but is {value.kind}")
        values.check_dimension(max(value.data.shape))
        return values.matrix(value.data.reshape(len(value.data), -1), value.power)

    with reader.blame():
        return combine(shaped, [term])


def _clock(reader: Reader, time: Any) -> units.Unit:
    """The unit that the times are written in, which is that of the results."""
    if unit := getattr(time, "unit", None):
        with reader["time"]["unit"].blame():
            return units.of_power(unit, TIME)
    if isinstance(time, schema.Range):
        reader["time"]["end"].term(time.end)
    elif time is not None:
        reader["time"].term(time)
    return next((u for u in reader.scope.trace.units if u.power == TIME), PICOSECOND)


def _factors(reader: Reader, source: schema.System) -> tuple[int, ...]:
    """Without `dimension`, that of a Hamiltonian made of explicit matrices, or else 2."""
    if source.dimension is not None:
        return reader["dimension"].factors(source.dimension, limits.SYSTEM_DIMENSION)
    place = replace(reader["hamiltonian"], largest=limits.SYSTEM_DIMENSION)
    term = place.term(source.hamiltonian)
    if reader.scope.trace.sized:
        return (2,)
    if not isinstance(term, Value):
        term = Value(place.function(term, ENERGY, {"t": TIME})(0.0))
    return (len(place.square(term, None)),)


def build_system(reader: Reader, source: schema.System) -> System:
    reader = reader.marking(source.landmarks)
    place = replace(reader["hamiltonian"], largest=limits.SYSTEM_DIMENSION)
    declared = None if source.dimension is None else math.prod(reader.scope.factors)
    hamiltonian, first = _of_time(place, source.hamiltonian, ENERGY, declared)
    size = len(first)
    place.require(checks.hermitian, first)
    pulses = [
        (at["time"].number(pulse.time, TIME), at["unitary"].operator(pulse.unitary, PURE, size))
        for at, pulse in reader["pulses"].each(source.pulses)
    ]
    jumps = [
        _of_time(at, jump, ENERGY / 2, size)[0] for at, jump in reader["jumps"].each(source.jumps)
    ]
    losses = _losses(reader["losses"], source, size)
    with reader.blame():
        system = System(hamiltonian, jumps=jumps, pulses=pulses, losses=losses)
    if source.landmarks is not None and not system.driven:
        problem = "neither the Hamiltonian nor a jump depends on t. A bath takes its own landmarks"
        raise reader["landmarks"].mistake(problem)
    return system


def _of_time(
    reader: Reader, source: object, power: float, size: int | None
) -> tuple[Array | Varying, Array]:
    """An operator or a function of t that gives one, and its value at t = 0."""
    term = reader.term(source)
    function = reader.function(term, power, {"t": TIME})
    first = reader.square(Value(function(0.0)), size)
    if isinstance(term, Value):
        return first, first
    reader.hold(first.nbytes)
    return reader.marked(lambda time: reader.square(Value(function(time)), len(first))), first


def _losses(reader: Reader, source: schema.System, size: int) -> list[Array]:
    named = isinstance(source.losses, dict)
    reader.limit(len(source.losses), limits.SYSTEM_DIMENSION, "the number of losses")
    losses = []
    for key, given in source.losses.items() if named else enumerate(source.losses):
        if isinstance(key, str) and not (key.strip() and key.isprintable()):
            raise reader[repr(key)].mistake("needs a name that can be printed")
        losses.append(reader[key].operator(given, ENERGY, size))
        reader[key].require(checked_loss, losses[-1], size)
    return losses


def build_state(reader: Reader, source: Any, size: int) -> Any:
    if not isinstance(source, schema.Correlated):
        state = np.atleast_1d(reader.constant(source, PURE).data)
        with reader.blame():
            state = state[0] if state.shape[0] == 1 < state.size else state
            return checks.density_matrix(state, "the state", size)
    terms = [
        (
            place["system"].operator(term.system, PURE, size),
            place["baths"].on(2).operators(term.baths, PURE, None),
        )
        for place, term in reader["terms"].each(source.terms)
    ]
    with reader.blame():
        return Correlated(terms)
