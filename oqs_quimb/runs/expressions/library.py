"""The names and functions that every expression knows."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ...model.operators import fermion_operators, spin_operators
from . import values
from .values import Value

Size = Callable[[], int]
"""The dimension of the space at hand. It is asked for only where needed, as there may be none."""

CONSTANTS = {
    "pi": Value(math.pi, turns=frozenset({"pi"})),
    "π": Value(math.pi, turns=frozenset({"pi"})),
    "i": Value(1j),
    **{
        f"sigma_{axis}": values.matrix(2 * operator)
        for axis, operator in zip("xyz", spin_operators(0.5))
    },
}


def _spin(x: complex, y: complex, z: complex) -> Callable[[int], Any]:
    return lambda size: np.tensordot([x, y, z], spin_operators((size - 1) / 2), 1)


SPIN_OPERATORS = {
    "Sx": _spin(1, 0, 0),
    "Sy": _spin(0, 1, 0),
    "Sz": _spin(0, 0, 1),
    "Sp": _spin(1, 1j, 0),
    "Sm": _spin(1, -1j, 0),
}
SIZED: dict[str, Callable[[int], Any]] = {
    "I": np.eye,
    "destroy": lambda size: np.diag(np.sqrt(np.arange(1, size)), 1),
    "create": lambda size: np.diag(np.sqrt(np.arange(1, size)), -1),
    "mixed": lambda size: np.eye(size) / size,
    "up": lambda size: np.eye(size)[:, :1],
    "down": lambda size: np.eye(size)[:, -1:],
}
MATRICES = SPIN_OPERATORS | SIZED
"""Names whose meaning depends on the dimension."""


@dataclass(frozen=True)
class Function:
    """`apply` is first given the `Size`, or in its place what counts the `orbitals`."""

    apply: Callable[..., Value]
    least: int = 1
    most: int = 1
    orbitals: bool = False


def _dimension(value: Value) -> int:
    if (size := values.whole(value, "a dimension")) < 2:
        raise ValueError(f"a dimension must be at least 2, but is {size}")
    values.check_dimension(size)
    return size


def _of_size(make: Callable[[int], Any]) -> Function:
    return Function(lambda _, size: values.matrix(make(_dimension(size))))


def _of_spin(make: Callable[[int], Any]) -> Function:
    def apply(_: Size, spin: Value) -> Value:
        size = 2 * values.real(spin, "a spin") + 1
        if size < 2 or size % 1:
            raise ValueError(
                f"a spin must be a positive multiple of 1/2, but is {spin.data:g}."
                " For an operator on factor k of the system, write Sx[k]"
            )
        return values.matrix(make(_dimension(Value(size, spin.power))))

    return Function(apply)


def _elementary(name: str) -> Function:
    function, what = getattr(cmath, name), f"the argument of {name}"

    def apply(_: Size, x: Value) -> Value:
        values.pure(x, what)
        return Value(function(values.scalar(x, what)))

    return Function(apply)


def _exp(_: Size, x: Value) -> Value:
    data = values.pure(x, "the argument of exp")
    if not x.is_matrix:
        return Value(cmath.exp(data))
    from scipy.linalg import expm

    largest = np.abs(values.square(x, "the argument of exp")).max()
    if not largest < 1e15:
        raise OverflowError
    values.afford(len(data), largest, "the exponential of a matrix")
    return Value(expm(data))


def _sqrt(_: Size, x: Value) -> Value:
    root = cmath.sqrt(values.scalar(x, "the argument of sqrt") + 0j)
    return Value(root, x.power and x.power / 2)


def _step(_: Size, x: Value) -> Value:
    return Value(float(values.real(x, "the argument of step") >= 0))


def _ket(size: Size, level: Value, dimension: Value | None = None) -> Value:
    count = size() if dimension is None else _dimension(dimension)
    if not 0 <= (index := values.whole(level, "a level")) < count:
        raise ValueError(
            f"level {index} is not among the {count} levels 0 to {count - 1}."
            " Levels count from 0, and system.dimension sets their number"
        )
    return values.matrix(np.arange(count)[:, None] == index)


def _fermion(sizes: Callable[[], tuple[int, int]], orbital: Value) -> Value:
    count, rest = sizes()
    if not 0 <= (index := values.whole(orbital, "an orbital")) < count:
        raise ValueError(
            f"orbital {index} is not among the system's {count}, which count from 0. Each is a"
            " factor 2 at the start of system.dimension, as in [2, 2] or [2, 2, 5]"
        )
    values.check_dimension(2**count * rest)
    return values.matrix(np.kron(fermion_operators(count)[index], np.eye(rest)))


def _dag(_: Size, x: Value) -> Value:
    return Value(x.data.conj().T if x.is_matrix else x.data.conjugate(), x.power)


def _proj(size: Size, left: Value, right: Value | None = None) -> Value:
    kets = [x if x.is_matrix else _ket(size, x) for x in (left, right or left)]
    if any(ket.data.shape[1] != 1 for ket in kets):
        raise ValueError("the arguments of proj must be levels or kets")
    return values.multiply(kets[0], _dag(size, kets[1]))


def _kron(_: Size, *factors: Value) -> Value:
    if not all(factor.is_matrix for factor in factors):
        raise ValueError("the arguments of kron must be matrices or kets: the identity is I")
    for axis in (0, 1):
        values.check_dimension(math.prod(factor.data.shape[axis] for factor in factors))
    product = reduce(np.kron, (factor.data for factor in factors))
    return Value(product, values.total_power(*(factor.power for factor in factors)))


FUNCTIONS = {
    **{name: _elementary(name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "log")},
    **{name: _of_spin(make) for name, make in SPIN_OPERATORS.items()},
    **{name: _of_size(make) for name, make in SIZED.items()},
    "exp": Function(_exp),
    "sqrt": Function(_sqrt),
    "step": Function(_step),
    "abs": Function(lambda _, x: Value(abs(values.scalar(x, "the argument of abs")), x.power)),
    "tr": Function(lambda _, x: Value(complex(np.trace(values.square(x, "a trace"))), x.power)),
    "dag": Function(_dag),
    "ket": Function(_ket, most=2),
    "bra": Function(lambda size, *level: _dag(size, _ket(size, *level)), most=2),
    "fermion": Function(_fermion, orbitals=True),
    "proj": Function(_proj, most=2),
    "kron": Function(_kron, least=2, most=64),
}
