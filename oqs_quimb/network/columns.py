"""How cotengra contracts the columns of a wide layer, while quimb compresses it.

quimb's 1D routines take no hyper-index. So a tensor that is diagonal in its bond,

    T[h, ..., h'] = delta(h, h') stored[h, ...],

shows quimb two bonds, and cotengra one hyper-index. It then costs as much as its bond, and not as
the square.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from types import SimpleNamespace

import autoray
import cotengra as ctg
import numpy as np
from cotengra.contract import einsum

from .backend import Tensor
from .paths import Indices, rounded

WRITING = 16
"""Writing one number costs as much as so many multiplications, in the search for a path."""


@dataclass(frozen=True, eq=False)
class Diagonal:
    """An array that is zero unless its last index equals its first. `stored` lacks the last."""

    stored: Tensor

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.stored.shape, len(self.stored))

    def conj(self) -> "Diagonal":
        return Diagonal(self.stored.conj())


autoray.register_backend(Diagonal, __name__)
autoray.register_function(__name__, "conj", Diagonal.conj)


class ColumnOptimiser:
    """A cotengra optimiser for one sweep of SRC over a chain that has these cores.

    quimb contracts each column and its edge twice: with a sketch, and then with the isometry that
    this gives. What the two have in common is contracted once.
    """

    def __init__(self, cores: Sequence[Tensor]) -> None:
        self._cores = set(map(id, cores))
        self._operands: Sequence[Tensor] = ()
        self._column: Tensor = None

    def search(self, inputs: Sequence[Indices], output: Indices, sizes: object) -> SimpleNamespace:
        """In place of a tree, which can be chosen only once the arrays are known."""
        return SimpleNamespace(
            sliced_inds=(),
            get_contractor=lambda strip_exponent, **_: partial(
                self._contract, tuple(inputs), output, bool(strip_exponent)
            ),
        )

    def _contract(
        self,
        inputs: tuple[Indices, ...],
        output: Indices,
        strip_exponent: bool,
        *arrays: Tensor,
        backend: str | None,
    ) -> Tensor:
        inputs, output = _tied(inputs, output, tuple(isinstance(a, Diagonal) for a in arrays))
        arrays = tuple(a.stored if isinstance(a, Diagonal) else a for a in arrays)
        if id(arrays[0]) not in self._cores:  # a sketch, and then the column
            own = inputs[1:]
            indices = _among(own, output) + _among(own, inputs[0])
            column = _along_path(own, indices, arrays[1:])
            self._operands, self._column = arrays[1:], column.reshape(-1).reshape(column.shape)
            return _along_path((indices, inputs[0]), output, (self._column, arrays[0]))
        others = [k for k, a in enumerate(arrays) if not any(a is b for b in self._operands)]
        if len(others) == 1 and len(arrays) == len(self._operands) + 1:  # with the isometry
            (k,) = others
            own = inputs[:k] + inputs[k + 1 :]
            indices = _among(own, inputs[k]) + _among(own, output)
            inputs, arrays = (indices, inputs[k]), (self._column, arrays[k])
        return _along_path(inputs, output, arrays, strip_exponent)


@lru_cache(maxsize=256)
def _tied(
    inputs: tuple[Indices, ...], output: Indices, diagonal: tuple[bool, ...]
) -> tuple[tuple[Indices, ...], Indices]:
    """With the two bonds of each diagonal tensor as one index."""
    same = {term[-1]: term[0] for term, is_diagonal in zip(inputs, diagonal) if is_diagonal}
    terms = [tuple(dict.fromkeys(same.get(i, i) for i in term)) for term in (*inputs, output)]
    return tuple(terms[:-1]), terms[-1]


def _among(terms: Sequence[Indices], wanted: Indices) -> Indices:
    """The wanted indices that these terms have, in their order there."""
    return tuple(dict.fromkeys(index for term in terms for index in term if index in wanted))


def _along_path(
    inputs: tuple[Indices, ...], output: Indices, arrays: Sequence[Tensor], strip: bool = False
) -> Tensor:
    shapes = tuple(tuple(map(rounded, array.shape)) for array in arrays)
    return _expression(inputs, output, shapes, strip)(*arrays)


@lru_cache(maxsize=4096)
def _expression(
    inputs: tuple[Indices, ...], output: Indices, shapes: tuple[tuple[int, ...], ...], strip: bool
) -> Callable[..., Tensor]:
    return ctg.array_contract_expression(
        inputs,
        output,
        shapes=shapes,
        optimize=ctg.OptimalOptimizer(minimize=f"combo-{WRITING}"),
        strip_exponent=strip,
        prefer_einsum=True,
        implementation=(_pair, None),
    )


def _pair(equation: str, a: Tensor, b: Tensor) -> Tensor:
    """One step of a path. NumPy would make a real factor complex, at twice the cost."""
    if a.dtype == b.dtype:
        return einsum(equation, a, b, backend=autoray.infer_backend(a))
    first, second, result = equation.replace("->", ",").split(",")
    if np.iscomplexobj(a):
        first, a, second, b = second, b, first, a
    parts = einsum(f"{first},{second}Z->{result}Z", a, b[..., None].view(float), backend="numpy")
    return parts.view(complex)[..., 0]
