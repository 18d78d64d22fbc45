"""Give an expression its value, or make it a function of the times that it uses."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from ... import budget
from ...model.operators import embed
from ...spelling import advice
from ...tables import limits, units
from ...tables.units import Unit
from . import library, syntax, values
from .values import Value

PICOSECOND = Unit("ps", 1e-12, -1)
"""The clock of a file whose times do not set one."""

Times = Mapping[str, Value]
DEEPEST = 4 * limits.EXPRESSION_DEPTH + 10


@dataclass(frozen=True, eq=False)
class Varying:
    """A value that depends on the times in `variables`, and takes `cost` operations to find."""

    at: Callable[[Times], Value]
    variables: frozenset[str]
    cost: int = 1


Term = Value | Varying


def combine(function: Callable[..., Value], terms: Sequence[Term]) -> Term:
    """Apply a function now if it can be, so that a drive costs only its time-dependent parts."""
    varying = [term for term in terms if isinstance(term, Varying)]
    if not varying:
        return function(*terms)
    cost = len(terms) + sum(term.cost for term in varying)
    limits.check(cost, limits.EXPRESSION_OPERATIONS, "the number of operations at each time")
    return Varying(
        lambda times: function(*[t.at(times) if isinstance(t, Varying) else t for t in terms]),
        frozenset().union(*(term.variables for term in varying)),
        cost,
    )


def bytes_of(term: Term) -> int:
    return term.data.nbytes if isinstance(term, Value) and term.is_matrix else 0


def gathered(terms: Iterable[Term]) -> list[Term]:
    """Terms that are evaluated one by one, as long as they fit beside what is made of them."""
    found, size = [], 0
    for term in terms:
        found.append(term)
        size += bytes_of(term)
        budget.tick()
        budget.reserve(2 * size, "an expression or a list")
    return found


@contextmanager
def arithmetic() -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            yield
    except ZeroDivisionError:
        raise ValueError("division by zero") from None
    except (OverflowError, FloatingPointError):
        raise ValueError("the value is too large for a floating-point number") from None


@dataclass
class Trace:
    """What the expressions of one model have used so far. `sized` is for the dimension."""

    names: set[str] = field(default_factory=set)
    units: list[Unit] = field(default_factory=list)
    sized: bool = False
    depth: int = 0


@dataclass(frozen=True)
class Scope:
    """What names mean.

    Attributes:
        definitions: The model's own names, each with what finds its value.
        own: Those of them that the user chose.
        factors: The dimensions of the factors of the space that operators act on.
        clock: The unit of time, to which all units are converted.
    """

    definitions: Mapping[str, Callable[[], Term]] = field(default_factory=dict)
    own: frozenset[str] = frozenset()
    factors: tuple[int, ...] = (2,)
    clock: Unit = PICOSECOND
    trace: Trace = field(default_factory=Trace)

    def evaluate(self, source: str | float) -> Term:
        """
        >>> Scope().evaluate("2 * Sz + 1").data.real
        array([[2., 0.],
               [0., 0.]])
        """
        with arithmetic():
            if isinstance(source, str):
                return self._term(syntax.parse(source, self._is_defined))
            return self._number(syntax.Number(float(source)))

    def with_names(self, names: Mapping[str, Term]) -> "Scope":
        added = {name: _constant(term) for name, term in names.items()}
        return replace(self, definitions={**self.definitions, **added})

    def on(self, *factors: int) -> "Scope":
        return replace(self, factors=factors)

    def quantity(self, number: complex, unit: Unit) -> Value:
        self.trace.units.append(unit)
        turns = frozenset({"hertz"} if unit.cyclic else ())
        return Value(number * unit.factor(self.clock), unit.power, turns)

    def _is_defined(self, name: str) -> bool:
        return name in self.definitions or is_built_in(name) or name in library.FUNCTIONS

    def _size(self) -> int:
        if len(set(self.factors)) > 1:
            raise ValueError(
                f"the factors have dimensions {list(self.factors)}, so say which one an operator"
                " acts on, as in Sz[0] or kron(Sz, I)"
            )
        self.trace.sized = True
        return self.factors[0]

    def _orbitals(self) -> tuple[int, int]:
        """How many the first factors hold, and the dimension of the rest."""
        self.trace.sized = True
        size = math.prod(takewhile(lambda factor: factor.bit_count() == 1, self.factors))
        return size.bit_length() - 1, math.prod(self.factors) // size

    def _term(self, node: syntax.Node) -> Term:
        if self.trace.depth > DEEPEST:
            raise ValueError("the expression and the names in it are nested deeper than the limit")
        budget.tick()
        self.trace.depth += 1
        try:
            match node:
                case syntax.Number():
                    return self._number(node)
                case syntax.Name():
                    return self._name(node.name)
                case syntax.Call():
                    return self._call(node)
                case syntax.Index():
                    return self._index(node)
                case syntax.Chain():
                    return self._chain(node)
        finally:
            self.trace.depth -= 1

    def _number(self, node: syntax.Number) -> Value:
        if node.unit:
            return self.quantity(node.value, units.unit(node.unit))
        return Value(node.value, 0 if node.value else None)

    def _name(self, name: str) -> Term:
        if name in self.definitions:
            self.trace.names.add(name)
            self.trace.depth += 3  # A definition takes as much of Python's stack as four nodes.
            try:
                return self.definitions[name]()
            finally:
                self.trace.depth -= 3
        if name in library.CONSTANTS:
            return library.CONSTANTS[name]
        if name in library.MATRICES:
            return values.matrix(library.MATRICES[name](self._size()))
        if name in library.FUNCTIONS:
            raise ValueError(f"{name} is a function: write {name}(...)")
        if name in units.COMMON and len(name) > 1:
            raise ValueError(f"a unit must follow a number directly: write '1 {name}'")
        known = [*self.definitions, *library.MATRICES, *library.CONSTANTS]
        raise ValueError(f"unknown name {name!r:.60}. {advice(name, known)}")

    def _call(self, node: syntax.Call) -> Term:
        if (function := library.FUNCTIONS.get(node.name)) is None:
            hint = advice(node.name, library.FUNCTIONS)
            if self._is_defined(node.name):
                hint = f"To multiply, write {node.name} * (...)."
            raise ValueError(f"unknown function {node.name!r:.60}. {hint}")
        if not function.least <= (count := len(node.arguments)) <= function.most:
            expected = " to ".join(map(str, sorted({function.least, function.most})))
            raise ValueError(f"{node.name} takes {expected} argument(s), but has {count}")
        scopes = [self] * count
        if node.name == "kron" and count == len(self.factors):
            scopes = [self.on(size) for size in self.factors]
        terms = gathered(scope._term(argument) for scope, argument in zip(scopes, node.arguments))
        size = self._orbitals if function.orbitals else self._size
        return combine(lambda *given: function.apply(size, *given), terms)

    def _index(self, node: syntax.Index) -> Term:
        index = self._term(node.factor)
        k = values.whole(index, "the index of a factor") if isinstance(index, Value) else -1
        if not 0 <= k < len(self.factors):
            raise ValueError(
                f"the index of a factor must be a constant from 0 to {len(self.factors) - 1}."
                " Set the factors as in system.dimension = [2, 2]"
            )
        values.check_dimension(math.prod(self.factors))

        def place(value: Value) -> Value:
            if len(values.square(value, "an operator on one factor")) != self.factors[k]:
                raise ValueError(f"factor {k} has dimension {self.factors[k]}, unlike {value.kind}")
            return replace(value, data=embed(value.data, [k], self.factors))

        return combine(place, [self.on(self.factors[k])._term(node.operand)])

    def _chain(self, node: syntax.Chain) -> Term:
        """The constant start is reduced as it is read, so that a long sum holds one matrix."""
        terms, operators = [self._term(node.operands[0])], []
        held = 0
        for symbol, operand in zip(node.operators, node.operands[1:]):
            term, operator = self._term(operand), values.OPERATORS[symbol]
            if len(terms) == 1 and isinstance(terms[0], Value) and isinstance(term, Value):
                terms[0] = operator(terms[0], term)
            else:
                terms.append(term)
                operators.append(operator)
                held += bytes_of(term)
                budget.reserve(held, "an expression that depends on time")

        def fold(total: Value, *rest: Value) -> Value:
            for operator, value in zip(operators, rest):
                total = operator(total, value)
            return total

        return combine(fold, terms)


def is_built_in(name: str) -> bool:
    return name in library.CONSTANTS or name in library.MATRICES


def _constant(term: Term) -> Callable[[], Term]:
    return lambda: term
