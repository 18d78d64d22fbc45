"""Numbers and matrices that know their physical dimension, and their arithmetic."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import budget
from ...tables import limits, units

BYTES = 16
"""Of a complex number."""

PRODUCT_SECONDS = 1e-10
"""A product of n x n matrices takes n^3 times this on a fast core, so no price is too high."""

SMALL = 64
"""Functions of matrices up to this dimension are too quick to be worth a price."""


@dataclass(frozen=True, eq=False)
class Value:
    """A number, or a matrix (a ket has one column), times an energy to the given power.

    Attributes:
        power: `None` for a plain zero, which goes with any unit.
        turns: Which of "pi" and "hertz" are factors of the value. Both together count 2 pi twice.
    """

    data: Any
    power: float | None = 0
    turns: frozenset[str] = frozenset()

    @property
    def is_matrix(self) -> bool:
        return isinstance(self.data, np.ndarray)

    @property
    def kind(self) -> str:
        if not self.is_matrix:
            return "a number"
        if self.data.ndim != 2:
            return f"a list of shape {self.data.shape}"
        rows, columns = self.data.shape
        return f"a ket of dimension {rows}" if columns == 1 else f"a {rows} x {columns} matrix"


def matrix(data: Any, power: float | None = 0) -> Value:
    """A bra times a ket is a number."""
    array = np.asarray(data, complex)
    return Value(array.item() if array.shape == (1, 1) else array, power)


def check_dimension(size: float) -> None:
    limits.check(size, limits.MATRIX_DIMENSION, "the dimension of the matrix")
    budget.reserve(BYTES * size**2, f"a matrix of dimension {size:g}")


def afford(size: int, exponent: float, what: str) -> None:
    """A power or an exponential is found by squaring, in log2(exponent) products or more."""
    if size > SMALL:
        budget.reserve(4 * BYTES * size**2, what)
        budget.afford(PRODUCT_SECONDS * size**3 * math.log2(2 + exponent), what)


def pure(value: Value, what: str) -> Any:
    if value.power:
        raise ValueError(f"{what} must be a pure number, but is {units.describe(value.power)}")
    return value.data


def scalar(value: Value, what: str) -> Any:
    if value.is_matrix:
        raise ValueError(f"{what} must be a number, but is {value.kind}")
    return value.data


def real(value: Value, what: str) -> float:
    number = complex(scalar(value, what))
    if abs(number.imag) > 1e-12 * abs(number):
        raise ValueError(f"{what} must be real, but is {number:g}")
    return number.real


def whole(value: Value, what: str) -> int:
    pure(value, what)
    number = real(value, what)
    if not np.isfinite(number) or abs(number - round(number)) > 1e-9:
        raise ValueError(f"{what} must be a whole number, but is {number:g}")
    return round(number)


def square(value: Value, what: str) -> Any:
    if np.ndim(value.data) != 2 or value.data.shape[0] != value.data.shape[1]:
        raise ValueError(f"{what} must be a square matrix, but is {value.kind}")
    return value.data


def common_power(values: list[Value]) -> float | None:
    powers = sorted({value.power for value in values if value.power is not None})
    if len(powers) > 1:
        raise ValueError(
            f"{units.describe(powers[0])} is mixed with {units.describe(powers[1])}."
            " Give every term a unit, or none"
        )
    return powers[0] if powers else None


def total_power(*powers: float | None) -> float | None:
    known = [power for power in powers if power is not None]
    return round(sum(known), 9) if len(known) == len(powers) else None


def add(a: Value, b: Value) -> Value:
    """A number that is added to a matrix is a multiple of the identity."""
    power = common_power([a, b])
    if b.is_matrix and not a.is_matrix:
        a, b = b, a
    other = b.data
    if a.is_matrix and not b.is_matrix:
        other = other * np.eye(len(square(a, "what a number is added to")))
    if np.shape(a.data) != np.shape(other):
        raise ValueError(f"cannot add {a.kind} and {b.kind}")
    return Value(a.data + other, power, (a.turns | b.turns) - {"pi"})


def subtract(a: Value, b: Value) -> Value:
    return add(a, Value(-b.data, b.power, b.turns))


def multiply(a: Value, b: Value) -> Value:
    power, turns = total_power(a.power, b.power), a.turns | b.turns
    if len(turns) > 1:
        raise ValueError(
            "pi multiplies a frequency in hertz, which already holds its 2 pi:"
            " '1 MHz' is 2 pi rad/us. Leave the 2 pi out, or give the frequency in rad/us"
        )
    if not (a.is_matrix and b.is_matrix):
        return Value(a.data * b.data, power, turns)
    if a.data.shape[1] != b.data.shape[0]:
        raise ValueError(f"cannot multiply {a.kind} by {b.kind}")
    return Value(matrix(a.data @ b.data).data, power, turns)


def divide(a: Value, b: Value) -> Value:
    if scalar(b, "a divisor") == 0:
        raise ValueError("division by zero")
    return Value(a.data / b.data, total_power(a.power, -(b.power or 0)), a.turns - b.turns)


def raise_to(a: Value, b: Value) -> Value:
    exponent = pure(Value(scalar(b, "an exponent"), b.power), "an exponent")
    if a.is_matrix:
        if (count := whole(b, "the exponent of a matrix")) < 0:
            raise ValueError(f"the exponent of a matrix must not be negative, but is {count}")
        afford(len(square(a, "the base of a power")), count, "the power of a matrix")
        data = np.linalg.matrix_power(a.data, count)
    else:
        data = a.data**exponent
    if not a.power:
        return Value(data, a.power if exponent else 0)
    return Value(data, round(a.power * real(b, "the exponent of a quantity"), 9))


OPERATORS: dict[str, Callable[[Value, Value], Value]] = {
    "+": add,
    "-": subtract,
    "*": multiply,
    "/": divide,
    "^": raise_to,
}
