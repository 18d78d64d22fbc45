"""A lead: a thermal bath of free fermions. `bands.py` gives its two correlations."""

from dataclasses import dataclass

import numpy as np

from ... import checks
from ...checks import Array, OperatorLike
from ..spectra import SpectrumLike, as_spectrum
from .bands import Band
from .base import Bath, Environment, FermionNoise


@dataclass(frozen=True, eq=False, repr=False, init=False)
class FermionBath(Bath):
    """A lead: H = sum g (c^+ d + d^+ c) + sum w c^+ c, where each c anticommutes with d.

    Args:
        coupling: The system's d, odd in parity: one of `fermion_operators`, or a combination.
        spectrum: J(w) = sum g^2 delta(w - w_k) on the whole real line: `Lorentzian`, `Tabulated`,
            `Modes`, any function of w, or a sum of these.
        temperature: In units of energy. At zero, a level at the chemical potential is half full.
        chemical_potential: It sets which levels are full, and does not shift the band.
        parity: The system's (-1)^N, as a matrix. It is needed only if that is not diagonal, or if
            the operators leave a doubt.
    """

    coupling: Array
    spectrum: SpectrumLike
    temperature: float
    chemical_potential: float
    parity: Array | None

    def __init__(
        self,
        coupling: OperatorLike,
        spectrum: SpectrumLike,
        temperature: float = 0,
        chemical_potential: float = 0,
        *,
        parity: OperatorLike | None = None,
    ) -> None:
        as_spectrum(spectrum)
        coupling = checks.square(coupling, "coupling")
        if parity is not None:
            parity = checks.hermitian(parity, "parity", len(coupling))
            if np.abs(parity @ parity - np.eye(len(parity))).max() > checks.ROUNDING:
                raise ValueError("parity must have only the eigenvalues 1 and -1")
        vars(self).update(
            coupling=coupling,
            spectrum=spectrum,
            temperature=checks.non_negative(temperature, "temperature"),
            chemical_potential=checks.number(chemical_potential, "chemical_potential"),
            parity=parity,
        )

    def describe(self, dimension: int, duration: float) -> Environment:
        band = Band(as_spectrum(self.spectrum), self.temperature, self.chemical_potential)
        return Environment((FermionNoise(self.coupling, band, float(duration), self.parity),))

    def _summary(self) -> dict[str, str]:
        return {
            "dimension": str(len(self.coupling)),
            "spectrum": repr(as_spectrum(self.spectrum)),
            "temperature": f"{self.temperature:g}",
            "chemical potential": f"{self.chemical_potential:g}",
        }
