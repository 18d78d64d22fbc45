"""Curves from other programs, which the tests use too."""

from pathlib import Path
from typing import Any

import numpy as np

FOLDER = Path(__file__).resolve().parents[2] / "tests" / "reference"


def reference(curve: dict[str, Any]) -> tuple[np.ndarray, np.ndarray] | None:
    """Times and <Sz> for a curve's J0 or L, as far as the curve goes."""
    boson = "J0" in curve
    path = FOLDER / (f"spin_boson_{curve['J0']}.csv" if boson else "gaudin.csv")
    if not path.exists():
        return None
    table, column = np.genfromtxt(path, delimiter=",", names=True), f"L{curve.get('L')}"
    if not boson and column not in table.dtype.names:
        return None
    table = table[table["t"] <= curve["t"][-1] + 1e-9]
    return table["t"], table["Sz" if boson else column]


def distance(curve: dict[str, Any], other: tuple[Any, Any] | None) -> float:
    """The largest difference in <Sz>, at those of the other's times that the curve reaches."""
    if other is None:
        return np.nan
    times, values = map(np.array, other)
    within = times <= curve["t"][-1] + 1e-9
    return float(np.abs(np.interp(times, curve["t"], curve["Sz"]) - values)[within].max())
