"""Spectral densities J(w) = sum g^2 delta(w - w_k), with no factor of pi, as in the paper.

Each is called as J(w) on a number or an array. Those of bosons are zero for w <= 0, and those of
fermions may reach below. They add with `+`, to each other and to plain functions of w.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from inspect import ismethod
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from .integrals.resolving import landmarks

SHAPES = ("exponential", "gaussian", "hard")


class Spectrum(ABC):
    """A spectral density. Equal parameters make equal spectra."""

    @abstractmethod
    def density(self, w: Array) -> Array:
        """The continuous part of J, on a flat array of w > 0."""

    def _anywhere(self, w: Array) -> Array:
        """The same on the whole real line."""
        values = np.zeros(w.shape)
        values[~(w <= 0)] = self.density(w[~(w <= 0)])
        return values

    @property
    def _below_zero(self) -> str | None:
        """If it is known to reach where bosons cannot, how so."""
        return None

    @property
    @abstractmethod
    def landmarks(self) -> Array | None:
        """Frequencies at which J has an edge, a kink or a peak; `None` if they are not known."""

    @property
    def lines(self) -> tuple[Array, Array]:
        """The frequencies and couplings of the discrete modes."""
        return np.zeros(0), np.zeros(0)

    @property
    def _pole(self) -> tuple[complex, complex] | None:
        """(p, r) with p below the real axis, if J is r / (w - p) and its conjugate."""
        return None

    @property
    def terms(self) -> tuple["Spectrum", ...]:
        return (self,)

    def __call__(self, frequency: ArrayLike) -> Array:
        w = np.asarray(frequency, float)
        # Unless J is known to reach below zero, a call does not ask it there.
        kind = type(self) if self._below_zero else Spectrum
        with np.errstate(all="ignore"):
            return kind._anywhere(self, w.ravel()).reshape(w.shape)[()]

    def __add__(self, other: "SpectrumLike | int") -> "Spectrum":
        if isinstance(other, int) and other == 0:  # where `sum` starts
            return self
        if not checks.is_function(other):
            return NotImplemented
        return Sum(self.terms + as_spectrum(other).terms)

    def __radd__(self, other: "SpectrumLike | int") -> "Spectrum":
        return as_spectrum(other) + self if checks.is_function(other) else self.__add__(other)

    def _check(self, **rules: Callable[[Any, str], Any]) -> None:
        vars(self).update({name: rule(getattr(self, name), name) for name, rule in rules.items()})


SpectrumLike: TypeAlias = Spectrum | Callable[..., ArrayLike]
"""A spectral density, or a function of w, which may take numbers or arrays."""


@dataclass(frozen=True)
class Ohmic(Spectrum):
    """A power law with a cutoff: J = 2 alpha w^s cutoff^(1 - s) X.

    X is exp(-w / cutoff) for the shape "exponential", exp(-w^2 / cutoff^2) for "gaussian", and 1 up
    to the cutoff for "hard". The defaults give the paper's J, whose J_0 is alpha.

    >>> float(Ohmic(0.25, 5.0, shape="hard")(2.0))
    1.0
    """

    alpha: float
    cutoff: float
    s: float = 1.0
    shape: str = "exponential"

    def __post_init__(self) -> None:
        self._check(alpha=checks.non_negative, cutoff=checks.positive, s=checks.positive)
        if self.shape not in SHAPES:
            raise ValueError(f"shape must be one of {', '.join(SHAPES)}, but is {self.shape!r}")

    def density(self, w: Array) -> Array:
        x = w / self.cutoff
        if self.shape == "hard":
            decay = np.where(x <= 1, 0, np.inf)
        else:
            decay = x if self.shape == "exponential" else x**2
        return 2 * self.alpha * self.cutoff * np.exp(self.s * np.log(x) - decay)

    @property
    def landmarks(self) -> Array:
        return np.array([self.cutoff])


@dataclass(frozen=True)
class Drude(Spectrum):
    """The Drude-Lorentz form J = (2 lambda / pi) gamma w / (w^2 + gamma^2).

    lambda is `reorganization`, the integral of J / w, and gamma is `cutoff`.
    """

    reorganization: float
    cutoff: float

    def __post_init__(self) -> None:
        self._check(reorganization=checks.non_negative, cutoff=checks.positive)

    def density(self, w: Array) -> Array:
        return 2 * self.reorganization / np.pi / (w / self.cutoff + self.cutoff / w)

    @property
    def _pole(self) -> tuple[complex, complex]:
        return -1j * self.cutoff, self.reorganization * self.cutoff / np.pi

    @property
    def landmarks(self) -> Array:
        return np.array([self.cutoff])


@dataclass(frozen=True)
class Underdamped(Spectrum):
    """A Brownian oscillator: J = (2 lambda / pi) w0^2 Gamma w / ((w0^2 - w^2)^2 + Gamma^2 w^2).

    lambda is `reorganization`, w0 is `frequency` and Gamma is `damping`.
    """

    reorganization: float
    frequency: float
    damping: float

    def __post_init__(self) -> None:
        self._check(
            reorganization=checks.non_negative, frequency=checks.positive, damping=checks.positive
        )

    def density(self, w: Array) -> Array:
        x, width = w / self.frequency, self.damping / self.frequency
        peak = width * x / (((1 - x) * (1 + x)) ** 2 + (width * x) ** 2)
        return 2 * self.reorganization / np.pi * peak

    @property
    def landmarks(self) -> Array:
        return np.array([self.frequency])


@dataclass(frozen=True)
class Lorentzian(Spectrum):
    """A band of fermions: J = (rate / 2 pi) width^2 / ((w - centre)^2 + width^2) at every w.

    A level at the centre of a wide band empties at this `rate`.
    """

    rate: float
    width: float
    centre: float = 0.0

    def __post_init__(self) -> None:
        self._check(rate=checks.non_negative, width=checks.positive, centre=checks.number)

    def density(self, w: Array) -> Array:
        return self.rate / (2 * np.pi) / (1 + ((w - self.centre) / self.width) ** 2)

    def _anywhere(self, w: Array) -> Array:
        return self.density(w)

    @property
    def _pole(self) -> tuple[complex, complex]:
        return self.centre - 1j * self.width, 1j * self.rate * self.width / (4 * np.pi)

    @property
    def _below_zero(self) -> str:
        return "a Lorentzian does not vanish at w <= 0"

    @property
    def landmarks(self) -> Array:
        return np.array([self.centre])


class _Table(Spectrum):
    """A spectrum that is given by two columns of numbers, and compared by their values."""

    def _anywhere(self, w: Array) -> Array:
        return self.density(w)

    def _columns(self) -> tuple[bytes, ...]:
        return tuple(getattr(self, item.name).tobytes() for item in fields(self))  # type: ignore[arg-type]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._columns() == other._columns()

    def __hash__(self) -> int:
        return hash(self._columns())


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(_Table):
    """J through the given points, and zero outside them.

    The curve is a monotone cubic (PCHIP): it never overshoots the data, and so is never negative.
    The rows may come in any order. Only fermions can have negative frequencies.
    """

    frequencies: Array
    values: Array

    if TYPE_CHECKING:

        def __init__(self, frequencies: ArrayLike, values: ArrayLike) -> None: ...

    def __post_init__(self) -> None:
        w, values = _columns(self.frequencies, self.values, "values", least=2)
        _refuse(values < 0, values, "values", "not be negative")
        order = np.argsort(w)
        w, values = checks.frozen(w[order]), checks.frozen(values[order])
        if (twice := w[1:][np.diff(w) == 0]).size:
            raise ValueError(f"frequencies must differ, but {twice[0]:g} appears twice")
        vars(self).update(frequencies=w, values=values)

    @cached_property
    def _curve(self) -> Callable[[Array], Array]:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.frequencies, self.values)

    def density(self, w: Array) -> Array:
        within = np.clip(w, self.frequencies[0], self.frequencies[-1])
        return np.maximum(self._curve(within), 0) * (w == within)

    @property
    def _below_zero(self) -> str | None:
        least = self.frequencies[0]
        return f"frequencies must not be negative, but one is {least:g}" if least < 0 else None

    @property
    def landmarks(self) -> Array:
        return self.frequencies

    def __repr__(self) -> str:
        w = self.frequencies
        return f"Tabulated({len(w)} points from {w[0]:g} to {w[-1]:g})"


@dataclass(frozen=True, eq=False, repr=False)
class Modes(_Table):
    """Discrete, undamped modes: J = sum g_k^2 delta(w - w_k), with g_k = `couplings[k]`.

    A call gives the continuous part of J, which is zero. Bosons need w_k > 0.
    """

    frequencies: Array
    couplings: Array

    if TYPE_CHECKING:

        def __init__(self, frequencies: ArrayLike, couplings: ArrayLike) -> None: ...

    def __post_init__(self) -> None:
        w, couplings = _columns(self.frequencies, self.couplings, "couplings", least=1)
        vars(self).update(frequencies=w, couplings=couplings)

    @classmethod
    def from_huang_rhys(cls, frequencies: ArrayLike, factors: ArrayLike) -> "Modes":
        """Modes with g_k = w_k sqrt(S_k), for the Huang-Rhys factors S_k."""
        w, factors = _columns(frequencies, factors, "factors", least=1)
        _refuse(w <= 0, w, "frequencies", "be positive")
        _refuse(factors < 0, factors, "factors", "not be negative")
        return cls(w, w * np.sqrt(factors))

    def density(self, w: Array) -> Array:
        return np.zeros_like(w)

    @property
    def _below_zero(self) -> str | None:
        least = self.frequencies.min()
        return f"frequencies must be positive, but one is {least:g}" if least <= 0 else None

    @property
    def landmarks(self) -> Array:
        return np.zeros(0)

    @property
    def lines(self) -> tuple[Array, Array]:
        return self.frequencies, self.couplings

    def __repr__(self) -> str:
        w = self.frequencies
        return f"Modes({len(w)} from {w.min():g} to {w.max():g})"


@dataclass(frozen=True, eq=False, repr=False)
class Function(Spectrum):
    """A user's function as a spectrum. It may take only one number at a time."""

    function: Callable[..., ArrayLike]

    def density(self, w: Array) -> Array:
        try:
            values = np.asarray(self.function(w.copy()))
        except Exception:  # whatever is wrong beyond the array is raised again below
            values = np.zeros(())
        if values.shape != w.shape:
            values = np.array([self._at(x) for x in w.tolist()])
        if values.shape != w.shape or values.dtype.kind not in "biufc":
            raise ValueError(
                f"spectrum must give one number for each w, but gave {values[0]!r:.80}"
            )
        if (np.abs(values.imag) > checks.ROUNDING * np.abs(values)).any():
            place = w[np.nanargmax(np.abs(values.imag) / np.abs(values))]
            raise ValueError(f"spectrum must be real, but J({place:.6g}) is complex")
        return values.real.astype(float)

    def _anywhere(self, w: Array) -> Array:
        return self.density(w)

    def __eq__(self, other: object) -> bool:
        """Only for the very same function, or the same method of one object."""
        own, theirs = self.function, getattr(other, "function", None)
        return isinstance(other, Function) and (own is theirs or (ismethod(own) and own == theirs))

    def __hash__(self) -> int:
        return hash(type(self.function))

    def _at(self, w: float) -> ArrayLike:
        try:
            return self.function(w)
        except OverflowError:
            return np.nan
        except ZeroDivisionError:
            return np.inf
        except ValueError as error:
            domain = "w > 0" if w > 0 else "w"
            raise ValueError(
                f"spectrum must be defined at every {domain}, but J({w:.6g}) raised:"
                f" {error}. Outside a band, return 0; for a table, use Tabulated."
            ) from error

    @property
    def landmarks(self) -> None:
        return None

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)


@dataclass(frozen=True, repr=False)
class Sum(Spectrum):
    """A sum of spectra, as `+` makes it."""

    parts: tuple[Spectrum, ...]

    @property
    def terms(self) -> tuple[Spectrum, ...]:
        return self.parts

    def density(self, w: Array) -> Array:
        return np.sum([part.density(w) for part in self.parts], axis=0)

    def _anywhere(self, w: Array) -> Array:
        return np.sum([part._anywhere(w) for part in self.parts], axis=0)

    @property
    def _below_zero(self) -> str | None:
        return next(filter(None, (part._below_zero for part in self.parts)), None)

    @property
    def landmarks(self) -> Array | None:
        known = [marks for part in self.parts if (marks := part.landmarks) is not None]
        return np.concatenate(known) if len(known) == len(self.parts) else None

    @property
    def lines(self) -> tuple[Array, Array]:
        frequencies, couplings = zip(*(part.lines for part in self.parts))
        return np.concatenate(frequencies), np.concatenate(couplings)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


def marks_of(term: Spectrum) -> Array:
    """Its landmarks, or those that the user has put on a function."""
    return landmarks(term.function if isinstance(term, Function) else term)


def as_spectrum(value: object) -> Spectrum:
    if isinstance(value, Spectrum):
        return value
    if not checks.is_function(value) or isinstance(value, type):
        raise TypeError(
            "spectrum must be a spectral density such as Ohmic(alpha, cutoff), or a function of w,"
            f" but is {value!r:.80}"
        )
    return Function(value)


def _columns(
    frequencies: ArrayLike, other: ArrayLike, name: str, least: int
) -> tuple[Array, Array]:
    w, values = checks.real_array(frequencies, "frequencies"), checks.real_array(other, name)
    if w.ndim != 1 or len(w) < least:
        raise ValueError(
            f"frequencies must be a list of at least {least} numbers, but has shape {w.shape}"
        )
    if values.shape != w.shape:
        raise ValueError(
            f"{name} must have one number for each of the {len(w)} frequencies, but has shape"
            f" {values.shape}"
        )
    return w, values


def _refuse(wrong: Array, values: Array, name: str, rule: str) -> None:
    if wrong.any():
        i = wrong.argmax()
        raise ValueError(f"{name} must {rule}, but {name}[{i}] is {values[i]:g}")
