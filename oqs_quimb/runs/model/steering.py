"""The arguments of the questions about channels and pulses."""

import numpy as np

from ... import checks
from ...checks import Array
from ...model import gates
from ...model.steering import checked_target
from ...storage import hdf5
from ...tables import limits
from .. import schema
from ..expressions.values import Value
from ..schema import Mistake
from .reader import ANY, ENERGY, PURE, TIME, Reader

Arguments = dict[str, Array | float | str]


def has_start(source: schema.Kind) -> bool:
    """A channel and a gate are for every initial state."""
    return not isinstance(source, schema.Channel) or getattr(source, "target", None) is not None


def check_goal(source: schema.Kind) -> None:
    if isinstance(source, schema.Steered) and (source.target is None) == (source.gate is None):
        raise Mistake("question", "give either a target, for the system's initial_state, or a gate")
    if isinstance(source, schema.Channel) and source.levels is not None and source.gate is None:
        raise Mistake("question.levels", "these are the levels of a gate, and there is none")


def build_arguments(reader: Reader, source: schema.Channel, size: int, times: Array) -> Arguments:
    found = {} if source.gate is None else _gate(reader, source, size)
    if not isinstance(source, schema.Steered):
        return found
    edges = np.linspace(0, times[-1], len(times))
    if len(times) < 2 or np.abs(times - edges).max() > checks.ROUNDING * times[-1]:
        raise Mistake("time", "these are the edges of the slices, so they must go evenly from 0")
    if not source.operators:
        raise Mistake(reader["operators"].key, "must hold at least one operator")
    operators = []
    for place, given in reader["operators"].each(source.operators):
        with place.blame():
            operators.append(checks.hermitian(place.operator(given, PURE, size), "the value"))
    with reader["operators"].blame():
        limits.check(len(operators) * (len(times) - 1), limits.POINTS, "the number of amplitudes")
    found["operators"] = np.array(operators)
    if source.target is not None:
        with (place := reader["target"]).blame():
            found["target"] = checked_target(place.constant(source.target, ANY).data, size)
    for name in ("amplitudes", "guess", "lowest", "highest"):
        if (given := getattr(source, name, None)) is not None:
            found[name] = _amplitudes(reader[name], given, edges, len(operators))
    if isinstance(source, schema.Optimize):
        found |= _search(reader, source, found)
    return found


def _gate(reader: Reader, source: schema.Channel, size: int) -> Arguments:
    """Its operators are those of a spin with just its own levels."""
    levels = source.levels and [reader["levels"].whole(level) for level in source.levels]
    place = reader["gate"].on(len(levels)) if levels else reader["gate"]
    with place.blame():
        gate = checks.unitary(place.operator(source.gate, PURE), "the value")
    with reader["gate" if levels is None else "levels"].blame():
        levels = gates.checked_levels(levels, len(gate), size)
    return {"gate": gate, "levels": np.array(levels)}


def _amplitudes(reader: Reader, source: object, edges: Array, count: int) -> Array:
    """(slices, operators). What depends on t is taken in the middle of each slice."""
    if isinstance(source, schema.File) and source.file.lower().endswith(".h5"):
        source = _stored(reader, source)
    term, middles = reader.term(source), (edges[1:] + edges[:-1]) / 2
    function, shape = reader.function(term, ENERGY, {"t": TIME}), (len(middles), count)
    if isinstance(term, Value):
        data = np.asarray(term.data)
        data = data[:, None] if data.shape == shape[:1] and count == 1 else data
    else:
        data = np.array([np.atleast_1d(function(time)) for time in middles.tolist()])
    with reader.blame():
        if data.shape not in ((), shape[1:], (shape[0], 1), shape):
            raise ValueError(
                f"must have a value for each of the {count} operators, or a row of them for each of"
                f" the {shape[0]} slices, but has shape {data.shape}"
            )
        return checks.real_array(np.broadcast_to(data, shape), "the value")


def _stored(reader: Reader, source: schema.File) -> schema.Values:
    """The amplitudes of an earlier result."""
    with reader.blame():
        with hdf5.opened(path := reader.path(source.file)), hdf5.open_dataset(path) as dataset:
            found = dataset.get("amplitudes")
            found = (
                found.load() if found is not None and found.dims == ("time", "operator") else None
            )
        if found is None:
            raise ValueError(f"{source.file} is not the result of one search or gradient")
        if (unit := found.attrs.get("units")) and source.unit:
            raise ValueError(f"{source.file} has its own unit, {unit}, so leave out unit")
        return schema.Values(values=found.values.tolist(), unit=unit or source.unit)


def _search(reader: Reader, source: schema.Optimize, found: Arguments) -> Arguments:
    low, high = np.asarray(found.get("lowest", -np.inf)), np.asarray(found.get("highest", np.inf))
    if (low > high).any():
        raise Mistake(reader["lowest"].key, "must not be above highest")
    if "guess" in found:
        guess, found["guess"] = found["guess"], np.clip(found["guess"], low, high)
        if not np.allclose(found["guess"], guess, 1e-12, 0):
            raise Mistake(reader["guess"].key, "must lie between lowest and highest")
    with (place := reader["smoothing"]).blame():
        smoothing = checks.non_negative(place.number(source.smoothing, 3 * TIME), "the value")
    with (place := reader["iterations"]).blame():
        iterations = checks.integer(place.whole(source.iterations), "the value", 1)
    return {"smoothing": smoothing, "iterations": iterations, "optimizer": source.optimizer}
