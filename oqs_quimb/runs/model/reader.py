"""Turn the values of a run file into numbers and matrices, and keep track of keys and units."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ... import budget
from ...checks import Array
from ...tables import limits, units
from ...tables.matrices import matrix_table, read_array
from .. import schema
from ..expressions import values
from ..expressions.scope import Scope, Term, Varying, arithmetic, bytes_of, combine, gathered
from ..expressions.values import Value
from ..keys import Mistake

ENERGY, TIME, PURE, ANY = 1, -1, 0, None

T = TypeVar("T")


@dataclass
class Ledger:
    """The first quantity that had a unit, and the first that should have had one and had none."""

    with_unit: str | None = None
    bare: str | None = None

    @cached_property
    def held(self) -> int:
        """The bytes of the arrays read so far. A field would enter the identity of a sweep."""
        return 0


@dataclass(frozen=True)
class Reader:
    """A place in a run file. `reader["bath"][0]` is a place further in.

    The functions that are made here and further in carry its `landmarks`.
    """

    scope: Scope
    folder: Path
    key: str = ""
    ledger: Ledger = field(default_factory=Ledger)
    largest: int = limits.MATRIX_DIMENSION
    landmarks: Array | None = None

    def __getitem__(self, part: str | int) -> "Reader":
        step = f"[{part}]" if isinstance(part, int) else f".{part}"
        return replace(self, key=(self.key + step).removeprefix("."))

    def each(self, members: Sequence[Any]) -> Iterator[tuple["Reader", Any]]:
        """The members of a list, each as often as its `repeat` says."""
        count = 0
        for i, member in enumerate(members):
            repeat = getattr(member, "repeat", None)
            ks = self[i]["repeat"].range(repeat) if repeat else None
            count += 1 if ks is None else len(ks)
            self.limit(count, limits.BATHS, "the number of members")
            for reader in [self[i]] if ks is None else map(self[i].counting, ks):
                budget.tick()
                yield reader, member

    def range(self, repeat: schema.Repeat) -> range:
        first, last = self["first"].whole(repeat.first), self["last"].whole(repeat.last)
        if last < first - 1:
            raise self.mistake(f"last must not be below first, but {last} < {first}")
        self.limit(last - first + 1, limits.BATHS, "the number of values of k")
        return range(first, last + 1)

    def counting(self, k: int) -> "Reader":
        return self.naming(k=Value(float(k)))

    def naming(self, **names: Term) -> "Reader":
        for name in names.keys() & self.scope.own:
            raise self.mistake(f"{name} has its own meaning here, so rename the parameter {name}")
        return replace(self, scope=self.scope.with_names(names))

    def on(self, *factors: int) -> "Reader":
        return replace(self, scope=self.scope.on(*factors))

    def marking(self, source: object, power: float = TIME) -> "Reader":
        """This place with the value of its key `landmarks`, if it has one."""
        if source is None:
            return self
        marks = self["landmarks"].reals(source, power).ravel()
        if (marks < 0).any():
            raise self["landmarks"].mistake(f"must not be negative, but has {marks.min():g}")
        return replace(self, landmarks=marks)

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Errors within are mistakes at this key, unless they already have one."""
        try:
            yield
        except Mistake:
            raise
        except (ValueError, TypeError, OSError) as error:
            raise self.mistake(str(error)) from None

    def mistake(self, problem: str) -> Mistake:
        return Mistake(self.key, problem)

    def limit(self, size: float, limit: int, what: str) -> None:
        with self.blame():
            limits.check(size, limit, what)

    def require(self, check: Callable[..., T], value: object, *more: object) -> T:
        """What one of the library's checks makes of the value at this key."""
        with self.blame():
            return check(value, "the value", *more)

    def path(self, name: str) -> Path:
        return locate(name, self.folder)

    def term(self, source: Any) -> Term:
        """The value of an expression, of nested lists of them, or of a file."""
        with self.blame(), arithmetic():
            term = self._evaluate(source)
        self.hold(bytes_of(term))
        return term

    def hold(self, size: int) -> None:
        """Count bytes that the model will keep."""
        self.ledger.held += size
        budget.reserve(self.ledger.held, f"the model as far as {self.key}")

    def constant(self, source: Any, power: float | None) -> Value:
        term = self.term(source)
        if isinstance(term, Varying):
            raise self.mistake(f"must not depend on {', '.join(sorted(term.variables))}")
        with self.blame():
            return self.checked(term, power)

    def checked(self, value: Value, power: float | None) -> Value:
        """The value, if it is finite and its unit fits `power` and the rest of the file."""
        if not np.isfinite(value.data).all():
            raise self.mistake("the value is not finite")
        if power is None or value.power is None or not (value.power or np.any(value.data)):
            return value
        if value.power and value.power != power:
            found, wanted = units.describe(value.power), units.describe(power)
            raise self.mistake(f"must be {wanted}, but its unit is that of {found}")
        if power:
            self.note_unit(bool(value.power))
        return value

    def note_unit(self, present: bool) -> None:
        ledger = self.ledger
        if present:
            ledger.with_unit = ledger.with_unit or self.key
        else:
            ledger.bare = ledger.bare or self.key
        if ledger.with_unit and ledger.bare:
            raise Mistake(
                ledger.bare,
                f"has no unit, but {ledger.with_unit} has one. Give a unit to every time and"
                " energy in the file, or to none",
            )

    def number(self, source: Any, power: float | None = PURE) -> float:
        return self.require(values.real, self.constant(source, power))

    def optional(self, source: Any, power: float) -> float | None:
        return None if source is None else self.number(source, power)

    def whole(self, source: Any) -> int:
        return self.require(values.whole, self.constant(source, PURE))

    def reals(self, source: Any, power: float) -> Array:
        data = np.asarray(self.constant(source, power).data, complex)
        if np.abs(data.imag).max(initial=0) > 1e-12 * np.abs(data).max(initial=0):
            raise self.mistake("must be real, but has an imaginary part")
        return data.real

    def operator(self, source: Any, power: float | None = PURE, size: int | None = None) -> Array:
        """A square matrix. Any number but 0 has most likely lost its operator."""
        return self.square(self.constant(source, power), size)

    def operators(
        self, sources: Sequence[Any], power: float | None, size: int | None
    ) -> list[Array]:
        return [reader.operator(source, power, size) for reader, source in self.each(sources)]

    def square(self, value: Value, size: int | None) -> Array:
        with self.blame():
            if not value.is_matrix and value.data:
                raise ValueError("must be an operator, as in '0.5 * Sz', but is a number")
            if not value.is_matrix:
                return np.zeros((size or math.prod(self.scope.factors),) * 2)
            data = values.square(value, "the value")
            limits.check(len(data), self.largest, "the dimension")
            if size and len(data) != size:
                raise ValueError(
                    f"must be a {size} x {size} matrix, but is {value.kind}. If the system is not"
                    " one spin 1/2, set system.dimension, as in 3 or [2, 2]"
                )
            return data

    def factors(self, sources: Sequence[Any], limit: int) -> tuple[int, ...]:
        sizes = tuple(self.whole(source) for source in sources)
        if min(sizes, default=0) < 2:
            raise self.mistake(f"a dimension must be at least 2, but is {list(sizes)}")
        self.limit(math.prod(sizes[:64]), limit, "the dimension")
        return sizes

    def function(
        self, term: Term, power: float, variables: Mapping[str, float], guard: bool = True
    ) -> Callable[..., Any]:
        """`term` as a function of the `variables`, each of which has the given power of energy.

        With `guard`, a failure at some point is a mistake at this key.
        """
        united = bool(self.ledger.with_unit or (self.scope.trace.units and not self.ledger.bare))

        def value(*point: float) -> Value:
            if isinstance(term, Value):
                return term
            named = zip(variables.items(), point)
            return term.at({name: Value(float(x), p * united) for (name, p), x in named})

        def guarded(*point: float) -> Any:
            try:
                with arithmetic():
                    return value(*point).data
            except ValueError as error:
                where = ", ".join(f"{name} = {x:g}" for name, x in zip(variables, point))
                raise self.mistake(f"{error} at {where}") from None

        with self.blame(), arithmetic():
            if isinstance(term, Value):
                self.checked(term, power)
            elif others := term.variables - set(variables):
                raise ValueError(f"must not depend on {', '.join(sorted(others))}")
            else:
                self.checked(Value(1.0, _probe(value, len(variables)).power), power)
        return self.marked(guarded if guard else lambda *point: value(*point).data)

    def marked(self, function: Callable[..., Any]) -> Callable[..., Any]:
        if self.landmarks is not None:
            vars(function)["landmarks"] = self.landmarks
        return function

    def _evaluate(self, source: Any) -> Term:
        if isinstance(source, schema.File):
            return self._in_unit(Value(self._file(source)), source.unit)
        if isinstance(source, schema.Values):
            return self._nested(source.values, source.unit)
        if isinstance(source, schema.Series):
            places = map(self.counting, self.range(source))
            return _stack(gathered(place._nested(source.value, source.unit) for place in places))
        if isinstance(source, schema.Range):
            return self._spaced(source)
        return self._nested(source, None)

    def _file(self, source: schema.File) -> Array:
        path = self.path(source.file)
        if path.suffix.lower() == ".npy":
            return read_array(path)
        return matrix_table(path, source.decimal, self.largest, source.unit)

    def _in_unit(self, term: Term, unit: str | None) -> Term:
        """A table's `unit` is for those of its numbers that have none of their own."""
        if unit is None:
            return term
        one = self.scope.quantity(1.0, units.unit(unit))
        return combine(lambda x: x if x.power else values.multiply(x, one), [term])

    def _nested(self, source: Any, unit: str | None) -> Term:
        if not isinstance(source, list):
            return self._in_unit(self.scope.evaluate(source), unit)
        if all(isinstance(member, int | float) for member in source):
            return self._in_unit(Value(np.array(source, complex), 0 if any(source) else None), unit)
        return _stack(gathered(self._nested(member, unit) for member in source), scalars=source)

    def _spaced(self, source: schema.Range) -> Value:
        ends = [
            self[name].constant(schema.Values(values=getattr(source, name), unit=source.unit), ANY)
            for name in ("start", "end")
        ]
        start, end = (values.real(value, "each end of a range") for value in ends)
        count = self["points"].whole(source.points)
        self["points"].limit(count, limits.POINTS, "the number of points")
        if count < 2:
            raise self["points"].mistake(
                f"must be at least 2, but is {count}. For one, list its value"
            )
        if source.scale == "log" and not (start > 0 and end > 0):
            raise ValueError("a log scale needs a positive start and end")
        budget.reserve(values.BYTES * count, f"the range of {self.key}")
        spaced = np.geomspace if source.scale == "log" else np.linspace
        return Value(spaced(start, end, count), values.common_power(ends))


def _stack(terms: list[Term], scalars: Sequence[Any] = ()) -> Term:
    """The array with these members. Those that were written as expressions must be numbers."""

    def stack(*members: Value) -> Value:
        for member, source in zip(members, scalars):
            if not isinstance(source, list):
                values.scalar(member, f"the element {source!r:.40}")
        if len({np.shape(member.data) for member in members}) > 1:
            raise ValueError("the rows must all have the same length")
        return Value(np.array([m.data for m in members], complex), values.common_power([*members]))

    return combine(stack, terms)


def _probe(function: Callable[..., Value], count: int) -> Value:
    """A function's value somewhere that it does not overflow, which shows its unit."""
    point = 0.618 * np.arange(count, 0, -1)
    for scale in (1e-3, 1e3, 1e-9, 1e9):
        with suppress(ArithmeticError):
            return function(*point * scale)
    return function(*point)


def variable(name: str) -> Varying:
    return Varying(lambda point: point[name], frozenset({name}))


def locate(name: str, folder: Path) -> Path:
    """A path in a run file is relative to that file, and may have been written on Windows."""
    if name.startswith("~/"):
        return Path(name).expanduser()
    return folder / (name if (folder / name).exists() else name.replace("\\", "/"))
