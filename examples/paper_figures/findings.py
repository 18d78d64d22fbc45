"""The numbers that test the paper's claims, as Markdown tables."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .compute import Curves
from .figures import SCHEMES, Data
from .references import distance, reference


def findings(data: Data) -> Iterator[str]:
    yield from _table("Spin-boson polarisation", map(_polarisation, data["polarisation"]))
    for scheme, title in SCHEMES.items():
        yield from _table(f"Spin-boson bonds. {title}", _marches(data[f"boson_bonds_{scheme}"]))
    yield from _table("Gaudin polarisation", _limits(data["gaudin_polarisation"]))
    for scheme, title in SCHEMES.items():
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
            "reached": curve["t"][-1],
            "bond at half of that": curve["bonds"][len(curve["bonds"]) // 2],
            "last bond": curve["bonds"][-1],
            "most of bound": _share_of_bound(curve),
            "error": distance(curve, reference(curve)),
            "from finest": distance(curve, (finest["t"], finest["Sz"])),
        }


def _limits(curves: Curves) -> Iterator[dict[str, Any]]:
    for size in dict.fromkeys(curve["L"] for curve in curves):
        own = [curve for curve in curves if curve["L"] == size]
        yield {"L": size} | {f"error at {c['limit']}": distance(c, reference(c)) for c in own}


def _stacks(curves: Curves) -> Iterator[dict[str, Any]]:
    """All are compared at the scaled time where the smallest bath is a third through its run."""
    scaled = curves[0]["coupling"] * curves[0]["t"][-1] / 3
    for curve in curves:
        yield {
            "L": curve["L"],
            "duration": curve["t"][-1],
            "largest bond": max(curve["bonds"]),
            f"at scaled time {scaled:.2g}": np.interp(
                scaled / curve["coupling"], curve["t"], curve["bonds"]
            ),
            "most of bound": _share_of_bound(curve),
        }
