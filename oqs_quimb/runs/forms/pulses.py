"""The questions about a pulse: the gradient of its aim, and the best pulse.

The run file's times are the edges of the pulse's slices.
"""

from typing import Any

import numpy as np

import oqs_quimb as oq

from ... import checks
from ...checks import Array
from ...model.steering import checked_target
from ...storage import hdf5
from ...storage.datasets import Dataset, axis_label, of_slices, swept
from ...tables import limits
from ..expressions.values import Value
from ..keys import Mistake, one_of
from ..model.reader import ANY, ENERGY, PURE, TIME, Reader
from ..schema import Expression, File, Operator, Sections, Values
from .base import Arguments, Case, Curves, Figure, Formulation, elements, judged
from .states import WithGate

Optimizer: Any = one_of("L-BFGS-B", "SLSQP", "trust-constr")


class Steered(WithGate):
    """The operators of a pulse, and its aim: a target or a gate."""

    operators: list[Operator]
    target: Operator | None = None

    def started(self) -> bool:
        return self.target is not None

    def check(self, sections: Sections) -> None:
        if (self.target is None) == (self.gate is None):
            problem = "give either a target, for the system's initial_state, or a gate"
            raise Mistake("question", problem)
        super().check(sections)

    def read(self, reader: Reader, case: Case) -> Arguments:
        found, size, times = super().read(reader, case), case.size, case.times
        edges = np.linspace(0, times[-1], len(times))
        if len(times) < 2 or np.abs(times - edges).max() > checks.ROUNDING * times[-1]:
            problem = "these are the edges of the slices, so they must go evenly from 0"
            raise Mistake("time", problem)
        if not self.operators:
            raise reader["operators"].mistake("must hold at least one operator")
        operators = []
        for place, given in reader["operators"].each(self.operators):
            operators.append(place.require(checks.hermitian, place.operator(given, PURE, size)))
        count = len(operators) * (len(times) - 1)
        reader["operators"].limit(count, limits.POINTS, "the number of amplitudes")
        found["operators"] = np.array(operators)
        if self.target is not None:
            with (place := reader["target"]).blame():
                found["target"] = checked_target(place.constant(self.target, ANY).data, size)
        for name in ("amplitudes", "guess", "lowest", "highest"):
            if (given := getattr(self, name, None)) is not None:
                found[name] = _amplitudes(reader[name], given, edges, len(operators))
        return found

    @classmethod
    def pose(cls, case: Case) -> Formulation:
        """Of a search, its first gradient."""
        idle = np.zeros((len(case.times) - 1, len(case.arguments["operators"])))
        amplitudes = case.arguments.get("amplitudes", case.arguments.get("guess", idle))
        return _control(case)._posed(amplitudes, **_aim(case))

    @staticmethod
    def curves(point: Dataset) -> Curves:
        return elements(point, "amplitudes", "operator") + elements(point, "gradient", "operator")

    @staticmethod
    def summary(dataset: Dataset) -> dict[str, str]:
        rows = {}
        if "value" in dataset:
            ends = dataset["value"].min(), dataset["value"].max()
            rows["value"] = " to ".join(dict.fromkeys(f"{float(end):.6g}" for end in ends))
        if "stop" in dataset.attrs:
            rows["stop"] = dataset.attrs["stop"]
        return rows


class Gradient(Steered):
    """The aim's value for given amplitudes, and its derivative by each."""

    name = "gradient"
    amplitudes: Operator

    @classmethod
    def dataset(cls, case: Case) -> Dataset:
        amplitudes = case.arguments["amplitudes"]
        value, gradient = _control(case).gradient(amplitudes, details=True, **_aim(case))
        dataset = of_slices(case.times, amplitudes=amplitudes, gradient=gradient.values)
        if gradient.error is not None:
            dataset["gradient_error"] = gradient.error
        return _in_units(judged(dataset.assign(value=float(value.values)), value), case.clock)


class Optimize(Steered):
    """The amplitudes that serve the aim best."""

    name = "optimize"
    guess: Operator | None = None
    lowest: Operator | None = None
    highest: Operator | None = None
    smoothing: Expression = 0
    iterations: Expression = 200
    optimizer: Optimizer = "L-BFGS-B"

    def read(self, reader: Reader, case: Case) -> Arguments:
        found = super().read(reader, case)
        low, high = found.get("lowest", -np.inf), found.get("highest", np.inf)
        if np.any(low > high):
            raise reader["lowest"].mistake("must not be above highest")
        if "guess" in found:
            guess, found["guess"] = found["guess"], np.clip(found["guess"], low, high)
            if not np.allclose(found["guess"], guess, 1e-12, 0):
                raise reader["guess"].mistake("must lie between lowest and highest")
        with (place := reader["smoothing"]).blame():
            smoothing = checks.non_negative(place.number(self.smoothing, 3 * TIME), "the value")
        with (place := reader["iterations"]).blame():
            count = checks.integer(place.whole(self.iterations), "the value", 1)
        return found | {"smoothing": smoothing, "iterations": count, "optimizer": self.optimizer}

    @classmethod
    def dataset(cls, case: Case) -> Dataset:
        given = case.arguments
        search = {key: given[key] for key in ("smoothing", "iterations", "optimizer")}
        bounds = given.get("lowest"), given.get("highest")
        optimum = _control(case).optimize(
            guess=given.get("guess"), bounds=bounds, **_aim(case), **search
        )
        return _in_units(optimum.to_xarray(), case.clock)

    @staticmethod
    def figure(dataset: Dataset) -> "Figure | None":
        from ...render.pulses import plot_pulse

        if swept(dataset):
            return None
        times, amplitudes = dataset["time"], dataset["amplitudes"]
        edges = 2 * float(times[0]) * np.arange(len(times) + 1)
        labels = axis_label("t", times), axis_label("amplitude", amplitudes)
        return plot_pulse(edges, amplitudes.values, dataset["history"].values, None, *labels)


def _control(case: Case) -> "oq.Control":
    slices = case.times[-1], len(case.times) - 1
    return oq.Control(*case.model, case.arguments["operators"], *slices, **case.settings)


def _aim(case: Case) -> Arguments:
    given = {name: case.arguments.get(name) for name in ("target", "gate", "levels")}
    return {"initial_state": case.initial_state, **given}


def _in_units(dataset: Dataset, clock: str) -> Dataset:
    for name, unit in (("time", clock), ("amplitudes", f"rad/{clock}"), ("gradient", clock)):
        if clock and name in dataset:
            dataset[name].attrs["units"] = unit
    return dataset


def _amplitudes(reader: Reader, source: object, edges: Array, count: int) -> Array:
    """(slices, operators). What depends on t is taken in the middle of each slice."""
    if isinstance(source, File) and source.file.lower().endswith(".h5"):
        source = _stored(reader, source)
    term, middles = reader.term(source), (edges[1:] + edges[:-1]) / 2
    function, shape = reader.function(term, ENERGY, {"t": TIME}), (len(middles), count)
    if isinstance(term, Value):
        data = np.asarray(term.data)
        data = data[:, None] if data.shape == shape[:1] and count == 1 else data
    else:
        data = np.array([np.atleast_1d(function(time)) for time in middles.tolist()])
    if data.shape not in ((), shape[1:], (shape[0], 1), shape):
        raise reader.mistake(
            f"must have a value for each of the {count} operators, or a row of them for each of"
            f" the {shape[0]} slices, but has shape {data.shape}"
        )
    return reader.require(checks.real_array, np.broadcast_to(data, shape))


def _stored(reader: Reader, source: File) -> Values:
    """The amplitudes of an earlier result."""
    with reader.blame():
        with hdf5.opened(path := reader.path(source.file)), hdf5.open_dataset(path) as dataset:
            found = dataset.get("amplitudes")
            is_pulse = found is not None and found.dims == ("time", "operator")
            found = dataset["amplitudes"].load() if is_pulse else None
        if found is None:
            raise ValueError(f"{source.file} is not the result of one search or gradient")
        if (unit := found.attrs.get("units")) and source.unit:
            raise ValueError(f"{source.file} has its own unit, {unit}, so leave out unit")
        return Values(values=found.values.tolist(), unit=unit or source.unit)
