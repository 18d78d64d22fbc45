"""A thermal bath of harmonic modes, as in the paper's spin-boson model, Eq. (19).

B = sum g (a + a^+) is Gaussian, so all that the system feels of it is

    f(t) = <B(t) B(0)> = integral of J(w) (coth(w / 2T) cos wt - i sin wt) over w > 0

Discrete modes are summed in closed form. A J of Drude terms alone goes by the Matsubara expansion,
and any other by Filon quadrature. The modules in `integrals` say what each misses.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Array, OperatorLike
from ..integrals.fourier import Transform, coth
from ..integrals.lines import Lines
from ..integrals.poles import thermal_sum
from ..integrals.stationary import StationaryCorrelation
from ..spectra import Spectrum, SpectrumLike, Underdamped, as_spectrum, marks_of
from .base import Bath, Environment, GaussianNoise

SHARPEST = 1e-8
"""A peak that is narrower than this part of its frequency is taken as one damped line."""


@dataclass(frozen=True, eq=False, repr=False, init=False)
class BosonBath(Bath):
    """Thermal bosons: H = coupling * sum g (a + a^+) + sum w a^+ a, with no counter-term.

    Args:
        coupling: A Hermitian operator of the system.
        spectrum: J(w) = sum g^2 delta(w - w_k): `Ohmic`, `Drude`, `Underdamped`, `Tabulated`,
            `Modes`, any function of w > 0, or a sum of these.
        temperature: In units of energy.
        memory: Take the correlation as zero at lags beyond this time.
    """

    coupling: Array
    spectrum: SpectrumLike
    temperature: float
    memory: float | None

    def __init__(
        self,
        coupling: OperatorLike,
        spectrum: SpectrumLike,
        temperature: float = 0,
        *,
        memory: float | None = None,
    ) -> None:
        advice = "For S+ b + h.c., use GaussianBath with two Hermitian couplings."
        check_for_bosons(as_spectrum(spectrum))
        vars(self).update(
            coupling=checks.hermitian(coupling, "coupling", advice=advice),
            spectrum=spectrum,
            temperature=checks.non_negative(temperature, "temperature"),
            memory=None if memory is None else checks.positive(memory, "memory"),
        )

    def correlation(self, time: ArrayLike) -> Array:
        """f(t) = integral of J(w) (coth(w / 2T) cos wt - i sin wt), for a number or an array.

        It is infinite at t = 0 if J falls no faster than 1 / w, as `Drude` does.
        """
        t = checks.real_array(time, "time")
        lags = np.abs(t).ravel()
        thermal = _Thermal(as_spectrum(self.spectrum), self.temperature, lags.max(initial=0) or 1.0)
        discrete = thermal.lines.integral(lags, 0)
        values = sum((part(lags) for part in thermal.parts), discrete).reshape(t.shape)
        values = np.where(t < 0, values.conj(), values)
        return np.where((t == 0) & thermal.singular, np.inf, values)[()]

    def describe(self, dimension: int, duration: float) -> Environment:
        spectrum = as_spectrum(self.spectrum)
        # A user's function may read variables that have changed since the last call.
        integrate = _integrate if spectrum.landmarks is None else _integrate_once
        correlation = integrate(spectrum, self.temperature, float(duration))
        quanta = partial(_quanta, spectrum, self.temperature, float(duration))
        noise = GaussianNoise((self.coupling,), correlation, memory=self.memory, quanta=quanta)
        return Environment((noise,))

    def _summary(self) -> dict[str, str]:
        rows = {
            "dimension": str(len(self.coupling)),
            "spectrum": repr(as_spectrum(self.spectrum)),
            "temperature": f"{self.temperature:g}",
        }
        return rows | ({} if self.memory is None else {"memory": f"{self.memory:g}"})


def check_for_bosons(spectrum: Spectrum) -> None:
    if reason := spectrum._below_zero:
        raise ValueError(f"for bosons {reason}. For a lead, use FermionBath.")


class _Thermal:
    """f(t) of a spectrum's continuous terms and its discrete modes."""

    def __init__(self, spectrum: Spectrum, temperature: float, duration: float) -> None:
        lines, self.parts = [np.c_[(*spectrum.lines, 0 * spectrum.lines[0])]], []
        for term in spectrum.terms:
            if isinstance(term, Underdamped) and term.damping < SHARPEST * term.frequency:
                coupling = np.sqrt(term.reorganization * term.frequency)
                lines.append(np.array([[term.frequency, coupling, term.damping]]))
                continue
            scan = term.landmarks is None
            self.parts.append(Transform(term, marks_of(term), scan, temperature, duration))
        frequencies, couplings, dampings = np.concatenate(lines).T
        self.lines = Lines(frequencies, couplings, temperature, dampings)
        self.singular = any(part.singular for part in self.parts)


def _integrate(spectrum: Spectrum, temperature: float, duration: float) -> StationaryCorrelation:
    """f up to the duration. Sums over poles are used only if every term of J has one."""
    thermal = _Thermal(spectrum, temperature, duration)
    sums = [thermal_sum(*t._pole, temperature, 0, duration) for t in spectrum.terms if t._pole]
    found = [part for part in sums if part]
    quicker = found if len(found) == len(spectrum.terms) else None
    return StationaryCorrelation.of_spectrum(thermal.parts, thermal.lines, duration, quicker)


_integrate_once = lru_cache(maxsize=16)(_integrate)


def _quanta(spectrum: Spectrum, temperature: float, duration: float) -> StationaryCorrelation:
    """The integral of J(w) n(w) exp(-i w t)."""

    def occupation(w: Array) -> Array:
        return (coth(w, temperature) - 1) / 2

    def density(term: Spectrum, w: Array) -> Array:
        return term(w) * occupation(w)

    parts = [
        Transform(partial(density, term), marks_of(term), term.landmarks is None, 0.0, duration)
        for term in spectrum.terms
    ]
    frequencies, couplings = spectrum.lines
    lines = Lines(frequencies, couplings * np.sqrt(occupation(frequencies)))
    return StationaryCorrelation.of_spectrum(parts, lines, duration)
