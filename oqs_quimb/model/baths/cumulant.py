"""A bath known by its cumulants, which give its correlations by the paper's Eq. (6).

Orders that are not given count as zero, and so does a cumulant whose times outlast the memory.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Array, OperatorLike
from ..integrals.resolving import landmarks
from .base import Bath, CumulantNoise, Environment

Sampler = Callable[[Array], Array]
"""Maps (k, n) times, latest first, to (k, 2m, ..., 2m) cumulants."""
Cumulant: TypeAlias = Callable[..., ArrayLike] | ArrayLike

ACAUSAL = 0.05
"""The part of a cumulant that may break causality. More admits noisier data, and more mistakes."""


class CumulantBath(Bath):
    """A bath in H = sum S_a B_a, given by the cumulants of B^- = -i [B, .] and B^+ = {B, .} / 2.

    For Gaussian noise, C(+, +) = Re f and C(+, -) = 2 Im f.

    Args:
        couplings: The Hermitian operators S_a, m of them.
        cumulants: By order n, a function of (t_n, ..., t_1), latest time first, that gives an
            array with n axes, each over (B_1^-, B_1^+, B_2^-, ...). Or its samples on `grid`:
            n time axes in the same order, then those n axes. Only ordered times are read.
        memory: Cumulants are zero where t_n - t_1 exceeds this.
        grid: The times of the samples, from 0. They are interpolated linearly.
        stationary: The cumulants depend on differences of times alone, which saves sampling them
            anew at each step. Samples then have n - 1 time axes, for t_n - t_(n-1) to t_n - t_1.
    """

    couplings: tuple[Array, ...]
    cumulants: Mapping[int, Cumulant]
    memory: float | None
    grid: Array | None
    stationary: bool
    _samplers: dict[int, Sampler]

    def __init__(
        self,
        couplings: Iterable[OperatorLike],
        cumulants: Mapping[int, Cumulant] | Sequence[Cumulant | None],
        memory: float | None = None,
        *,
        grid: ArrayLike | None = None,
        stationary: bool = False,
    ) -> None:
        given = checks.items(couplings, "couplings", "matrices")
        if not given:
            raise ValueError("couplings must hold at least one operator")
        operators = tuple(checks.hermitian(s, f"couplings[{a}]") for a, s in enumerate(given))
        if isinstance(cumulants, list | tuple):
            cumulants = {n: value for n, value in enumerate(cumulants) if value is not None}
        if not isinstance(cumulants, Mapping):
            raise TypeError(
                f"cumulants must map each order to its cumulant, but is {type(cumulants).__name__}"
            )
        if grid is not None:
            grid = checks.increasing_times(grid, "grid")
            if grid[0] or len(grid) < 2:
                raise ValueError("grid must start at 0 and have at least two times")
        samplers: dict[int, Sampler] = {}
        for order, value in cumulants.items():
            n = checks.integer(order, "the order of a cumulant", 1)
            shape = (2 * len(operators),) * n
            samplers[n] = (
                _from_function(value, shape)
                if callable(value)
                else _from_samples(value, shape, grid, stationary)
            )
        vars(self).update(
            couplings=operators,
            cumulants=dict(cumulants),
            memory=None if memory is None else checks.positive(memory, "memory"),
            grid=grid,
            stationary=bool(stationary),
            _samplers=samplers,
        )

    def describe(self, dimension: int, duration: float) -> Environment:
        span = min(duration, self.memory or duration)
        needed = span if self.stationary else duration
        sampled = not all(map(callable, self.cumulants.values()))
        if sampled and self.grid is not None and self.grid[-1] < needed * (1 - checks.ROUNDING):
            raise ValueError(f"grid ends at {self.grid[-1]:g}, but must reach {needed:g}")
        lags = span * np.array([[0.02], [0.2], [0.9]])
        _check_causal({n: f(lags * np.arange(n, 0, -1) / n) for n, f in self._samplers.items()})
        marks = np.r_[landmarks(*self.cumulants.values()), [] if self.grid is None else self.grid]
        noise = CumulantNoise(self.couplings, self._samplers, self.memory, self.stationary, marks)
        return Environment((noise,))

    def __add__(self, other: "CumulantBath") -> "CumulantBath":
        """One bath for two independent ones on the same couplings.

        Their cumulants add, which is the paper's Eq. (20).
        """
        if not isinstance(other, CumulantBath):
            return NotImplemented
        if not np.array_equal(self.couplings, other.couplings):
            raise ValueError(
                "baths that are added need the same couplings; else pass them as a list"
            )
        parts = (self, other)
        for part in parts:
            needed = part.memory if part.stationary and part.memory else np.inf
            if part.grid is not None and part.grid[-1] < needed:
                raise ValueError("a bath whose samples end cannot be added; pass the two as a list")
        return CumulantBath(
            self.couplings,
            {n: partial(_summed, parts) for n in sorted({*self.cumulants, *other.cumulants})},
            max(self.memory, other.memory) if self.memory and other.memory else None,
            stationary=self.stationary and other.stationary,
        )

    def __reduce__(self) -> tuple[object, ...]:
        keywords = {"grid": self.grid, "stationary": self.stationary}
        return _rebuild, (self.couplings, dict(self.cumulants), self.memory, keywords)

    def _summary(self) -> dict[str, str]:
        return {
            "couplings": str(len(self.couplings)),
            "orders": ", ".join(map(str, sorted(self.cumulants))),
            "memory": "unlimited" if self.memory is None else f"{self.memory:g}",
        }


def _summed(parts: Iterable[CumulantBath], *times: float) -> Array:
    """The sum of their cumulants at these times, each of which is zero beyond its own memory."""
    terms = []
    for part in parts:
        if len(times) in part.cumulants:
            term = part._samplers[len(times)](np.array([times]))[0]
            remembered = times[0] - times[-1] <= (part.memory or np.inf)
            terms.append(term if remembered else 0 * term)
    return np.sum(terms, axis=0)


def _rebuild(couplings: Any, cumulants: Any, memory: Any, keywords: Any) -> CumulantBath:
    return CumulantBath(couplings, cumulants, memory, **keywords)


def _check_shape(found: tuple[int, ...], wanted: tuple[int, ...], order: int) -> None:
    if found != wanted:
        raise ValueError(f"cumulants[{order}] must have shape {wanted}, but has shape {found}")


def _check_causal(samples: Mapping[int, Array]) -> None:
    """The trace of a commutator is zero, so B^- never comes last. Noise there is ignored."""
    scale = max((np.abs(values).max() ** (1 / n) for n, values in samples.items()), default=0)
    for n, values in samples.items():
        sizes = np.abs(values)
        if sizes[:, ::2].max() > max(ACAUSAL * sizes.max(), checks.ROUNDING * scale**n):
            raise ValueError(
                f"cumulants[{n}] must be zero where its first axis, that of the latest time, is a"
                " B^-. Each axis runs over (B_1^-, B_1^+, B_2^-, ...)."
            )


def _from_function(function: Callable[..., ArrayLike], shape: tuple[int, ...]) -> Sampler:
    def sample(times: Array) -> Array:
        values = [function(*row) for row in times.tolist()]
        array = checks.real_array(values, f"cumulants[{len(shape)}]")
        _check_shape(array.shape[1:], shape, len(shape))
        return array

    return sample


def _from_samples(
    samples: ArrayLike, shape: tuple[int, ...], grid: Array | None, stationary: bool
) -> Sampler:
    axes = len(shape) - 1 if stationary else len(shape)
    if grid is None and axes:
        raise ValueError(f"cumulants[{len(shape)}] is not a function, so give its times as grid=")
    points = np.zeros(0) if grid is None else grid
    table = checks.real_array(samples, f"cumulants[{len(shape)}]")
    _check_shape(table.shape, (len(points),) * axes + shape, len(shape))

    def sample(times: Array) -> Array:
        where = (times[:, :1] - times[:, 1:]) if stationary else times
        return _interpolate(table, points, where)

    return sample


def _interpolate(table: Array, grid: Array, where: Array) -> Array:
    """The table at (k, axes) times, by linear interpolation on Kuhn's simplices of each cell.

    On those, ordered times read ordered samples alone.
    """
    count, axes = where.shape
    if not axes:
        return np.broadcast_to(table, (count, *table.shape))
    position = np.interp(where, grid, np.arange(len(grid)))
    corner = np.minimum(position.astype(int), len(grid) - 2)
    order = np.argsort(corner - position, axis=1, kind="stable")
    fractions = np.take_along_axis(position - corner, order, 1)
    weights = -np.diff(fractions, axis=1, prepend=1, append=0)
    total = np.zeros((count, *table.shape[axes:]))
    for k in range(axes + 1):
        total += np.einsum("k,k...->k...", weights[:, k], table[tuple(corner.T)])
        if k < axes:
            corner[np.arange(count), order[:, k]] += 1
    return total
