"""Gaussian noise, given by its mean and its correlation function.

    f_ab(t, s) = <B_a(t) B_b(s)> - <B_a(t)> <B_b(s)>

By Wick's theorem these fix all else: the paper's expansion, Eq. (6), has no cumulant beyond the
second. A function is searched as `integrals/resolving.py` says, and a table is a cubic spline.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Array, OperatorLike
from ...summary import Summarised
from ..integrals.panels import Panels, lobatto
from ..integrals.resolving import landmarks
from ..integrals.stationary import HAIR, StationaryCorrelation
from ..integrals.two_times import TwoTimeCorrelation
from .base import Bath, Correlation, Environment, GaussianNoise


@dataclass(frozen=True, eq=False, repr=False, init=False)
class TabulatedCorrelation(Summarised):
    """A correlation function through sampled values, by a cubic spline.

    Args:
        times: Increasing lags, the first of them 0.
        values: A complex number, or an m x m matrix, for each.
    """

    times: Array
    values: Array

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        times, values = checks.increasing_times(times), checks.as_array(values, "values")
        if len(times) < 2 or times[0] != 0:
            raise ValueError(
                f"times must start at 0 and have at least 2 entries, but has {len(times)} from"
                f" {times[0]:g}"
            )
        if values.shape not in ((len(times),), (len(times), *values.shape[-1:] * 2)):
            raise ValueError(
                f"values must have a number or a square matrix for each of the {len(times)} times,"
                f" but has shape {values.shape}"
            )
        vars(self).update(times=times, values=values)

    @cached_property
    def _spline(self) -> Callable[[Array], Array]:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.times / self.times[-1], self.values)

    def __call__(self, time: ArrayLike) -> Array:
        """f at lags from 0 on; zero beyond the table."""
        x = checks.real_array(time, "time") / self.times[-1]
        if (x < 0).any():
            raise ValueError(f"time must not be negative, but is {x.min() * self.times[-1]:g}")
        values = self._spline(np.minimum(x, 1))
        values[x > 1 + HAIR] = 0
        return values[()]

    def _integrate(self, duration: float, memory: float | None) -> StationaryCorrelation:
        """The spline as panels, one for each interval of the table. Four nodes fix a cubic."""
        end = self.times[-1]
        if end * (1 + HAIR) < min(duration, memory or duration):
            raise ValueError(
                f"the correlation's table ends at t = {end:g}, but is needed up to"
                f" {min(duration, memory or duration):g}. Extend it, or pass memory={end:g} to take"
                " the correlation as zero from there on."
            )
        edges = np.r_[self.times[self.times < duration], duration]
        nodes, to_series = lobatto(4)
        points = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        values = self(points).reshape(*points.shape, -1)
        values[edges[:-1] >= end] = 0
        series = np.pad(to_series @ values, [(0, 0), (0, 2), (0, 0)])  # a cubic leaves nothing out
        return StationaryCorrelation(Panels(edges[:-1], edges[1:], series))

    def _summary(self) -> dict[str, str]:
        return {"times": f"{len(self.times)} from 0 to {self.times[-1]:g}"}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GaussianBath(Bath):
    """A bath in H = sum S_a B_a whose B_a have no cumulants beyond the second.

    Args:
        couplings: The m Hermitian operators S_a. They need not commute.
        correlation: A function that gives the m x m matrix <B_a(t) B_b(0)> - <B_a> <B_b> for a
            number t >= 0, or a `TabulatedCorrelation`. For one coupling a number will do. It may
            have kinks, and an integrable singularity at 0.
        mean: The m numbers <B_a>, or a function of t that gives them.
        memory: Take the correlation as zero at lags beyond this time.
        stationary: If false, `correlation(t, s)` gives the connected <B_a(t) B_b(s)> for t >= s.
    """

    couplings: tuple[Array, ...]
    correlation: Callable[..., ArrayLike]
    mean: Array | Callable[[float], ArrayLike] | None
    memory: float | None
    stationary: bool

    def __init__(
        self,
        couplings: Iterable[OperatorLike],
        correlation: Callable[..., ArrayLike],
        *,
        mean: ArrayLike | Callable[[float], ArrayLike] | None = None,
        memory: float | None = None,
        stationary: bool = True,
    ) -> None:
        if not checks.is_function(correlation):
            raise TypeError(
                "correlation must be a function of time or a TabulatedCorrelation, but is"
                f" {correlation!r:.80}"
            )
        if not isinstance(stationary, bool | np.bool_):
            raise TypeError(f"stationary must be True or False, but is {stationary!r:.80}")
        if isinstance(correlation, TabulatedCorrelation) and not stationary:
            raise ValueError("a TabulatedCorrelation depends on one lag: leave stationary=True")
        operators = _couplings(couplings)
        if mean is not None and not callable(mean):
            mean = _mean(mean, "mean", len(operators))
        vars(self).update(
            couplings=operators,
            correlation=correlation,
            mean=mean,
            memory=None if memory is None else checks.positive(memory, "memory"),
            stationary=bool(stationary),
        )

    def describe(self, dimension: int, duration: float) -> Environment:
        return self._describe(dimension, np.array([duration]))

    def _describe(self, dimension: int, times: Array) -> Environment:
        mean = self._mean_at if callable(self.mean) else self.mean
        correlation = self._integrate(float(times[-1]), np.r_[times, landmarks(self.correlation)])
        noise = GaussianNoise(self.couplings, correlation, mean, self.memory, landmarks(self.mean))
        return Environment((noise,))

    def _mean_at(self, time: float) -> Array:
        assert callable(self.mean)
        return _mean(self.mean(float(time)), f"mean({time:g})", len(self.couplings))

    def _integrate(self, duration: float, marks: Array) -> Correlation:
        if not self.stationary:
            return TwoTimeCorrelation(self._values, duration, marks)
        if isinstance(self.correlation, TabulatedCorrelation):
            self._values(np.zeros(1))
            return self.correlation._integrate(duration, self.memory)
        return StationaryCorrelation.of_function(self._values, duration, marks)

    def _values(self, *times: Array) -> Array:
        """(n, m, m): the correlation at each time, or pair of times, checked."""
        size, points = len(self.couplings), list(zip(*(t.tolist() for t in times)))
        given = [self.correlation(*point) for point in points]
        try:
            values = np.array(given, complex)
            fits = values.shape[1:] == (size, size) or values[0].size == size == 1
            if fits and np.isfinite(values).all():
                return values.reshape(-1, size, size)
        except (TypeError, ValueError):
            pass
        names = (f"correlation({', '.join(f'{t:g}' for t in point)})" for point in points)
        return np.array([_matrix(value, name, size) for value, name in zip(given, names)])

    def _summary(self) -> dict[str, str]:
        rows = {
            "dimension": str(len(self.couplings[0])),
            "couplings": str(len(self.couplings)),
            "noise": "stationary" if self.stationary else "not stationary",
        }
        return rows | ({} if self.memory is None else {"memory": f"{self.memory:g}"})


def _couplings(value: Iterable[OperatorLike]) -> tuple[Array, ...]:
    members = checks.items(value, "couplings", "Hermitian matrices")
    if not members or checks.as_array(members[0], "couplings[0]").ndim < 2:
        raise ValueError("couplings must be a list of Hermitian matrices: for one, pass [S]")
    size = len(checks.square(members[0], "couplings[0]"))
    advice = "Write S+ b + h.c. as two Hermitian couplings, Sx (b + b^+) + Sy i (b - b^+)."
    return tuple(
        checks.hermitian(member, f"couplings[{i}]", size, advice)
        for i, member in enumerate(members)
    )


def _matrix(value: ArrayLike, name: str, size: int) -> Array:
    array = checks.as_array(value, name)
    return checks.square(array.reshape(1, 1) if array.size == size == 1 else array, name, size)


def _mean(value: ArrayLike, name: str, size: int) -> Array:
    mean = np.atleast_1d(checks.real_array(value, name))
    if mean.shape != (size,):
        raise ValueError(
            f"{name} must have one number for each of the {size} couplings, but has shape"
            f" {mean.shape}"
        )
    return mean
