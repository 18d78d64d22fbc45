"""The cumulant expansion of time-ordered correlations, the paper's Eq. (6), and its inverse.

A correlation M is the sum, over all ways to split its times into groups, of the product of the
groups' cumulants C. That is summed exactly, by recursion on the group that holds the latest time:

    M(all) = sum C(group) M(rest)

Both come in two forms:

- A mapping from each order n to a function of (t_n, ..., t_1), as `CumulantBath` takes.
- One tensor with an axis of length 1 + 2m for each time, the latest first, as in the paper. Index 0
  is the closed arm: that time takes no part.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import combinations
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Array

Subset = tuple[int, ...]
Table = Callable[[Subset], Array]
"""Maps the places of some times, latest first, to an array with an axis for each."""
Given = Mapping[int, Callable[..., ArrayLike]]
Functions = dict[int, Callable[..., Array]]


@overload
def correlations_from_cumulants(cumulants: Given, order: int | None = None) -> Functions: ...
@overload
def correlations_from_cumulants(cumulants: ArrayLike, order: int | None = None) -> Array: ...
def correlations_from_cumulants(
    cumulants: Given | ArrayLike, order: int | None = None
) -> Functions | Array:
    """Correlations in the same form; as functions, up to `order` or the highest order given."""
    return _convert(cumulants, order, to_cumulants=False)


@overload
def cumulants_from_correlations(correlations: Given) -> Functions: ...
@overload
def cumulants_from_correlations(correlations: ArrayLike) -> Array: ...
def cumulants_from_correlations(correlations: Given | ArrayLike) -> Functions | Array:
    """Cumulants in the same form. Orders that a mapping leaves out are zero."""
    return _convert(correlations, None, to_cumulants=True)


def _convert(given: Given | ArrayLike, order: int | None, to_cumulants: bool) -> Functions | Array:
    if isinstance(given, Mapping):
        if not given or not all(map(callable, given.values())):
            raise TypeError("give a function for each order, or one tensor with closed arms")
        highest = checks.integer(order or max(given), "order", 1)
        return {n: partial(_at_times, dict(given), to_cumulants) for n in range(1, highest + 1)}
    tensor = checks.real_array(given, "the tensor")
    if not tensor.ndim or len(set(tensor.shape)) > 1:
        raise ValueError(f"the tensor must have axes of one length, but has shape {tensor.shape}")

    def part(subset: Subset) -> tuple[slice | int, ...]:
        return tuple(slice(1, None) if axis in subset else 0 for axis in range(tensor.ndim))

    other = _other(lambda subset: tensor[part(subset)], to_cumulants)
    result = np.zeros(tensor.shape)
    result[part(())] = 0 if to_cumulants else 1
    for size in range(1, tensor.ndim + 1):
        for subset in combinations(range(tensor.ndim), size):
            result[part(subset)] = other(subset)
    return result


def _at_times(functions: Given, to_cumulants: bool, *times: float) -> Array:
    def given(subset: Subset) -> Array:
        if len(subset) in functions:
            return np.asarray(functions[len(subset)](*(times[k] for k in subset)))
        order, function = min(functions.items())
        return np.zeros(np.shape(function(*[times[0]] * order))[:1] * len(subset))

    return _other(given, to_cumulants)(tuple(range(len(times))))


def _other(given: Table, to_cumulants: bool) -> Table:
    """The cumulants of the given correlations, or the reverse, by the recursion above."""
    known, sign = cache(given), -1 if to_cumulants else 1

    @cache
    def other(subset: Subset) -> Array:
        cumulant, correlation = (other, known) if to_cumulants else (known, other)
        total = known(subset)
        for size in range(len(subset) - 1):
            for others in combinations(subset[1:], size):
                group, rest = (subset[0], *others), tuple(k for k in subset[1:] if k not in others)
                term = np.multiply.outer(cumulant(group), correlation(rest))
                total = total + sign * term.transpose(np.argsort(group + rest))
        return total

    return other
