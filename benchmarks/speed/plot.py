"""Error against time, one panel for each case."""

import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .targets import tolerance

STYLES = {
    "solve": ("black", "*"),
    "march": ("#0072B2", "o"),
    "fold": ("#009E73", "s"),
    "stack": ("#56B4E9", "D"),
    "ace": ("#D55E00", "^"),
    "oqupy": ("#CC79A7", "v"),
    "qutip": ("#E69F00", "P"),
}


def _decades(values: list[float]) -> tuple[float, float]:
    low, high = math.log10(min(values)), math.log10(max(values))
    return 10.0 ** math.floor(low - 0.05), 10.0 ** math.ceil(high + 0.05)


def _panel(axes: Axes, case: str, results: list[dict]) -> None:
    axes.axhline(tolerance(case), color="grey", linestyle=":", label="target error")
    for solver, (colour, marker) in STYLES.items():
        if points := sorted((r["seconds"], r["error"]) for r in results if r["solver"] == solver):
            axes.loglog(*zip(*points), color=colour, marker=marker, ms=8, label=solver)
    axes.set(title=case, xlabel="time (s)", ylabel="largest error")
    axes.set_xlim(_decades([result["seconds"] for result in results]))
    axes.set_ylim(_decades([tolerance(case), *(result["error"] for result in results)]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())


def plot(results: list[dict], path: Path) -> None:
    drawn = [result for result in results if 0 < result.get("error", 0) < math.inf]
    cases = list(dict.fromkeys(result["case"] for result in drawn))
    if not cases:
        path.unlink(missing_ok=True)
        return
    columns, rows = min(3, len(cases)), math.ceil(len(cases) / 3)
    figure = Figure(figsize=(3.8 * columns + 1.6, 3.2 * rows), layout="constrained")
    legend: dict = {}
    for index, case in enumerate(cases, 1):
        axes = figure.add_subplot(rows, columns, index)
        _panel(axes, case, [result for result in drawn if result["case"] == case])
        legend |= {line.get_label(): line for line in axes.lines}
    figure.legend(handles=list(legend.values()), loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=130)
