"""The numbers that test the paper's claims, as Markdown tables."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .compute import Curves
from .figures import SCHEMES, SWEEPS, Data
from .references import distance, reference


def findings(data: Data) -> Iterator[str]:
    yield from _table("Spin-boson polarisation", map(_polarisation, data["polarisation"]))
    for scheme, title in SCHEMES.items():
        yield from _table(f"Spin-boson bonds. {title}", _marches(data[f"boson_bonds_{scheme}"]))
    yield from _table("Gaudin polarisation", _limits(data["gaudin_polarisation"]))
    for scheme, title in SWEEPS.items():
        yield from _table(f"Gaudin bonds. {title}", _stacks(data[f"gaudin_bonds_{scheme}"]))


def _table(title: str, rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    first, *others = rows
    yield f"\n{title}\n\n| {' | '.join(first)} |\n|{'---|' * len(first)}"
    for row in (first, *others):
        cells = ("" if np.isnan(value) else f"{value:.3g}" for value in row.values())
        yield f"| {' | '.join(cells)} |"


def _polarisation(curve: dict[str, Any]) -> dict[str, Any]:
    error = distance(curve, reference(curve))
    return {"J0": curve["J0"], "least Sz": min(curve["Sz"]), "error": error}


def _share_of_bound(curve: dict[str, Any]) -> float:
    """The largest ratio of a bond to d^2 t / eps."""
    return float(np.max(curve["bonds"][1:] / (4 * np.array(curve["t"][1:]) / curve["step"])))


def _marches(curves: Curves) -> Iterator[dict[str, Any]]:
    for curve in curves:
        finest = [other for other in curves if other["J0"] == curve["J0"]][-1]
        yield {
            "J0": curve["J0"],
            "precision": curve["precision"],
            "CPU seconds": curve["seconds"],
            **{f"bond at {t:g}": np.interp(t, curve["t"], curve["bonds"]) for t in _marks(curve)},
            "most of bound": _share_of_bound(curve),
            "error": distance(curve, reference(curve)),
            "from finest": distance(curve, (finest["t"], finest["Sz"])),
        }


def _marks(curve: dict[str, Any]) -> list[float]:
    return [t for t in (0.1, 0.5, 1, 2, 5, 10) if t < curve["t"][-1]] + [curve["t"][-1]]


def _limits(curves: Curves) -> Iterator[dict[str, Any]]:
    for size in dict.fromkeys(curve["L"] for curve in curves):
        own = [curve for curve in curves if curve["L"] == size]
        yield {"L": size} | {f"error at {c['limit']}": distance(c, reference(c)) for c in own}


def _stacks(curves: Curves) -> Iterator[dict[str, Any]]:
    """A collapse would make each column of scaled times the same for all L."""
    for curve in curves:
        scaled = curve["coupling"] * np.array(curve["t"])
        yield {
            "L": curve["L"],
            "last time": curve["t"][-1],
            "largest bond": max(curve["bonds"]),
            **{
                f"at scaled time {t:g}": np.interp(t, scaled, curve["bonds"], right=np.nan)
                for t in (0.05, 0.1, 0.2, 0.4, 0.8)
            },
            "most of bound": _share_of_bound(curve),
        }
