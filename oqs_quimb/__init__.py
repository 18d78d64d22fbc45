"""Numerically exact dynamics of a small quantum system in a large bath with memory.

Names load on first use, so that the command line can start without the numerical libraries.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "baths.boson": ["BosonBath"],
    "baths.conversions": ["correlations_from_cumulants", "cumulants_from_correlations"],
    "baths.cumulant": ["CumulantBath"],
    "baths.finite": ["FiniteBath"],
    "baths.gaussian": ["GaussianBath", "TabulatedCorrelation"],
    "baths.spin": ["SpinBath"],
    "baths.tree": ["TreeBath"],
    "methods.fold": ["Fold"],
    "methods.march": ["March"],
    "methods.stack": ["Stack"],
    "network.contraction": ["Network"],
    "network.edm": ["EDM"],
    "operators": ["spin_operators"],
    "runs.checkpoint": ["Checkpoint"],
    "runs.runfile": ["load_run"],
    "runs.storage": ["load"],
    "runs.sweeps.driver": ["sweep"],
    "runs.tables.readers": [
        "read_array",
        "read_correlation",
        "read_matrix",
        "read_modes",
        "read_spectrum",
        "read_spin_couplings",
    ],
    "solver.control": ["AccuracyWarning"],
    "solver.dynamics": ["correlation", "solve"],
    "solver.exploring": ["independent_vectors", "whole_network"],
    "solver.result": ["Result"],
    "solver.stationary": ["absorption_spectrum", "emission_spectrum", "steady_state"],
    "spectra": ["Drude", "Modes", "Ohmic", "Tabulated", "Underdamped"],
    "states": ["Correlated"],
    "system": ["System"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
