"""Turn what users pass into checked, read-only arrays and numbers, or say what is wrong."""

import math
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from numbers import Integral, Real
from typing import Any, Protocol, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


class Qobj(Protocol):
    """QuTiP's operator or state."""

    def full(self) -> Array: ...


class SparseMatrix(Protocol):
    """One of SciPy's."""

    def toarray(self) -> Array: ...


OperatorLike: TypeAlias = ArrayLike | Qobj | SparseMatrix
"""A matrix: an array, nested lists, a SciPy sparse matrix or a QuTiP object."""

ROUNDING = 1e-9
"""Relative differences below this are taken for round-off."""

TYPED = 1e-3
"""How far a norm may be from 1 and still be put right: 0.707 stands for a square root."""


def is_function(value: object) -> TypeGuard[Callable[..., Any]]:
    """QuTiP operators are callable, but are not functions of time."""
    return callable(value) and not hasattr(value, "full")


def as_array(value: Any, name: str) -> Array:
    """A finite complex copy of an array-like, a sparse matrix or a QuTiP object."""
    for method in ("full", "toarray"):
        if hasattr(value, method):
            value = getattr(value, method)()
            break
    try:
        if value is None or np.asarray(value).dtype.kind in "US":
            raise TypeError
        array = np.array(value, dtype=complex)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers, but is {value!r:.80}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but contains NaN or infinity")
    return frozen(array)


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def real_array(value: object, name: str) -> Array:
    array = as_array(value, name)
    if np.abs(array.imag).max(initial=0) > ROUNDING * np.abs(array).max(initial=0):
        raise ValueError(f"{name} must be real, but has an imaginary part")
    return frozen(array.real.copy())


def square(value: object, name: str, dimension: int | None = None) -> Array:
    array = as_array(value, name)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise ValueError(f"{name} must be a square matrix, but has shape {array.shape}")
    if dimension is not None and len(array) != dimension:
        raise ValueError(
            f"{name} must have shape ({dimension}, {dimension}), but has shape {array.shape}"
        )
    return array


def hermitian(value: object, name: str, dimension: int | None = None, advice: str = "") -> Array:
    array = square(value, name, dimension)
    defect = np.abs(array - array.conj().T)
    if defect.max() > ROUNDING * np.abs(array).max():
        i, j = np.unravel_index(defect.argmax(), defect.shape)
        other = "" if i == j else f" and ({j}, {i}) is {_show(array[j, i])}"
        raise ValueError(
            f"{name} must be Hermitian, but element ({i}, {j}) is {_show(array[i, j])}{other}."
            f" {advice}".rstrip()
        )
    return frozen((array + array.conj().T) / 2)


def unitary(value: object, name: str, dimension: int | None = None, advice: str = "") -> Array:
    """Rounded digits are put right."""
    matrix = square(value, name, dimension)
    u, sizes, v = np.linalg.svd(matrix)
    if (defect := np.abs(sizes - 1).max()) > TYPED:
        raise ValueError(
            f"{name} must be unitary, but a singular value differs from 1 by {defect:.3g}."
            f" {advice}".rstrip()
        )
    return matrix if defect < 1e-14 else frozen(u @ v)


def _show(element: Array) -> str:
    return f"{element:.10g}" if element.imag else f"{element.real:.10g}"


def density_matrix(value: object, name: str, dimension: int | None = None) -> Array:
    """A density matrix, from a ket or a density matrix."""
    array = as_array(value, name)
    if array.ndim == 1 or (array.ndim == 2 and array.shape[1] == 1):
        if dimension is not None and array.size != dimension:
            raise ValueError(
                f"{name} must have dimension {dimension}, but is a ket of dimension {array.size}"
            )
        array, size = np.outer(array, array.conj()), "squared norm"
    else:
        array, size = hermitian(array, name, dimension), "trace"
    trace = np.trace(array).real
    if abs(trace - 1) > TYPED:
        raise ValueError(f"{name} must be normalised, but its {size} is {trace:.6g}")
    if (least := np.linalg.eigvalsh(array)[0]) < -1e-6:
        raise ValueError(f"{name} must be positive, but has the eigenvalue {least:.6g}")
    return frozen(array / trace)


def number(value: object, name: str) -> float:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, but is {value!r:.80}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, but is {value}")
    return float(value)


def positive(value: object, name: str) -> float:
    if (result := number(value, name)) <= 0:
        raise ValueError(f"{name} must be positive, but is {value}")
    return result


def non_negative(value: object, name: str) -> float:
    if (result := number(value, name)) < 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return result


def integer(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, but is {value!r:.80}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}")
    return int(value)


def increasing_times(value: object, name: str = "times") -> Array:
    times = real_array(value, name)
    if times.ndim != 1 or not times.size:
        raise ValueError(f"{name} must be a sequence of numbers, but has shape {times.shape}")
    if times[0] < 0:
        raise ValueError(f"{name} must not be negative: evolution starts at 0, not {times[0]:g}")
    if (wrong := np.flatnonzero(np.diff(times) <= 0)).size:
        i = wrong[0]
        raise ValueError(
            f"{name} must be increasing, but {name}[{i + 1}] = {times[i + 1]:g}"
            f" follows {times[i]:g}"
        )
    return times


def items(value: Any, name: str, what: str) -> list[Any]:
    """The members of a sequence of `what`."""
    try:
        if isinstance(value, str | dict) or hasattr(value, "full"):
            raise TypeError
        return list(value)
    except TypeError:
        raise TypeError(f"{name} must be a list of {what}, but is {value!r:.80}") from None


def tuples(value: object, name: str, size: int, what: str) -> list[Any]:
    """The members of a sequence of tuples of one size."""
    members = items(value, name, what)
    for i, member in enumerate(members):
        if not isinstance(member, tuple | list) or len(member) != size:
            raise ValueError(f"{name} must be a list of {what}, but {name}[{i}] is not one")
    return members


def operator_list(value: object, name: str) -> list[Any]:
    """The members of a list of matrices, which a single matrix is easily taken for."""
    members = items(value, name, "matrices")
    if members and isinstance(members[0], np.ndarray | list) and np.ndim(members[0]) == 1:
        raise ValueError(
            f"{name} must be a list of matrices, each of shape (d, d): for one, pass [matrix]"
        )
    return members


def matrices(value: object, name: str, dimension: int | None = None) -> tuple[Array, ...]:
    members = items(value, name, "matrices")
    return tuple(square(m, f"{name}[{i}]", dimension) for i, m in enumerate(members))


def truncation(cutoff: object, max_bond: object) -> tuple[float, int | None]:
    if (level := non_negative(cutoff, "cutoff")) >= 1:
        raise ValueError(
            f"cutoff must be below 1, but is {cutoff}: it is relative to the largest singular value"
        )
    return level, None if max_bond is None else integer(max_bond, "max_bond", 1)


def sampled(
    function: Callable[[float], object], times: Array, name: str, dimension: int, real: bool = False
) -> Array:
    """A square matrix at each time, Hermitian if it is to be `real`. Checked all at once."""
    given = [copy(function(time)) for time in times.tolist()]  # it may reuse one array
    with suppress(TypeError, ValueError):
        values = np.array(given)
        if values.dtype.kind in "biufc" and values.shape == (len(times), dimension, dimension):
            sizes, values = np.abs(values).max(axis=(1, 2)), values.astype(complex)
            defects = real * np.abs(values - values.conj().swapaxes(1, 2)).max(axis=(1, 2))
            if np.isfinite(sizes).all() and (defects <= ROUNDING * sizes).all():
                return values
    check = hermitian if real else square
    return np.array([check(v, f"{name}({t:g})", dimension) for v, t in zip(given, times)])
