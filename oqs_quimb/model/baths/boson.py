"""A thermal bath of harmonic modes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Array, OperatorLike
from ..integrals.fourier import Transform, coth
from ..integrals.stationary import StationaryCorrelation
from ..spectra import Spectrum, SpectrumLike, as_spectrum
from .base import Bath, Environment, GaussianNoise


@dataclass(frozen=True, eq=False, repr=False, init=False)
class BosonBath(Bath):
    """H = coupling * sum g (a + a^+) + sum w a^+ a, with no counter-term.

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
        as_spectrum(spectrum)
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
        values = thermal(lags).reshape(t.shape)
        values = np.where(t < 0, values.conj(), values)
        return np.where((t == 0) & thermal.singular, np.inf, values)[()]

    def describe(self, dimension: int, duration: float) -> Environment:
        spectrum = as_spectrum(self.spectrum)
        # A user's function may read variables that have changed since the last call.
        integrate = _integrate if spectrum.landmarks is None else _integrate_once
        correlation = integrate(spectrum, self.temperature, float(duration))
        return Environment((GaussianNoise((self.coupling,), correlation, memory=self.memory),))

    def _summary(self) -> dict[str, str]:
        rows = {
            "dimension": str(len(self.coupling)),
            "spectrum": repr(as_spectrum(self.spectrum)),
            "temperature": f"{self.temperature:g}",
        }
        return rows | ({} if self.memory is None else {"memory": f"{self.memory:g}"})


class _Thermal:
    """f(t) of a spectrum's continuous terms and its discrete modes."""

    def __init__(self, spectrum: Spectrum, temperature: float, duration: float) -> None:
        self._parts = [
            Transform(term, term.landmarks, temperature, duration) for term in spectrum.terms
        ]
        self._frequencies, couplings = spectrum.lines
        self._weights = couplings**2 * coth(self._frequencies, temperature), couplings**2
        self.singular = any(part.singular for part in self._parts)

    def __call__(self, times: Array) -> Array:
        chunks = np.array_split(times, 1 + len(times) * len(self._frequencies) // 100_000)
        phases = (np.outer(chunk, self._frequencies) for chunk in chunks)
        even, odd = self._weights
        lines = np.concatenate([np.cos(x) @ even - 1j * (np.sin(x) @ odd) for x in phases])
        return sum((part(times) for part in self._parts), lines)


def _integrate(spectrum: Spectrum, temperature: float, duration: float) -> StationaryCorrelation:
    return StationaryCorrelation.sample(_Thermal(spectrum, temperature, duration), duration)


_integrate_once = lru_cache(maxsize=16)(_integrate)
