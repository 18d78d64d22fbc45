"""One function for each figure. `data` holds the curves of each run by its name."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oqs_quimb.render.figures import COLOURS, INK, line_style, new_figure
from oqs_quimb.render.plots import draw_bound

from .compute import PRECISIONS, Curves
from .references import reference

Data = dict[str, Curves]
SCHEMES = {"paper": "The paper's scheme and rule", "default": "Exact steps, relative rule"}
SWEEPS = {
    "sweep": "The paper's scheme, one sweep",
    "paper": "The paper's scheme, Schmidt values",
    "default": "Exact steps, Schmidt values",
}
SZ = "$\\langle S_z \\rangle$"
DOTS = {"color": INK, "marker": "o", "ms": 2.5, "linestyle": ""}


def _panels(rows: int, columns: int, **sharing: Any) -> np.ndarray:
    figure = new_figure(1.9 + 4.2 * columns, 0.4 + 3 * rows)
    return figure.subplots(rows, columns, squeeze=False, **sharing)


def _finish(panels: np.ndarray, method: str) -> Figure:
    """One legend for all panels, beside them."""
    entries: dict[str, Any] = {}
    for ax in panels.flat:
        ax.spines[["top", "right"]].set_visible(False)
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles))
    labels = sorted(entries, key=lambda label: "=" not in label)
    ax.figure.legend(
        [entries[label] for label in labels],
        labels,
        loc="outside right center",
        frameon=False,
        title=f"By {method}",
    )
    return ax.figure


def _bound(ax: Axes, curves: Curves, scale: float = 1.0) -> None:
    """d^2 t / eps, where it can be told from the axis."""
    ax.set_ylim(0, 1.15 * max(max(curve["bonds"]) for curve in curves))
    ax.set_xlim(0, ax.get_xlim()[1])
    slope = 4 / curves[0]["step"] / scale
    for line in draw_bound(ax, slope, ax.get_xlim()[1]):
        line.set_label("$d^2 t / \\epsilon$")


def _references(ax: Axes, curves: Curves) -> None:
    for found in filter(None, map(reference, curves)):
        every = 1 + len(found[0]) // 30
        ax.plot(found[0][::every], found[1][::every], label="reference", **DOTS)


def boson_polarisation(data: Data) -> Figure:
    panels = _panels(1, 1)
    ax, curves = panels[0, 0], data["polarisation"]
    ax.axhline(0, color="0.8", lw=0.8)
    for index, curve in enumerate(curves):
        ax.plot(curve["t"], curve["Sz"], label=f"$J_0$ = {curve['J0']}", **line_style(index))
    _references(ax, curves)
    ax.set(xlabel="$\\mu t$", ylabel=SZ)
    return _finish(panels, " and ".join(sorted({c["method"].partition("(")[0] for c in curves})))


def boson_bonds(data: Data) -> Figure:
    panels = _panels(1, 2)
    for ax, (scheme, title) in zip(panels[0], SCHEMES.items()):
        curves = [c for c in data[f"boson_bonds_{scheme}"] if c["precision"] == PRECISIONS[0]]
        for index, curve in enumerate(curves):
            ax.plot(curve["t"], curve["bonds"], label=f"$J_0$ = {curve['J0']}", **line_style(index))
        _bound(ax, curves)
        ax.set(xlabel="$\\mu t$", ylabel="$D_\\mathrm{max}$", title=title)
    return _finish(panels, "March")


def boson_precisions(data: Data) -> Figure:
    panels = _panels(2, 2, sharex="col")
    for (upper, lower), (scheme, title) in zip(panels.T, SCHEMES.items()):
        curves = data[f"boson_bonds_{scheme}"]
        for index, curve in enumerate(curves):
            strength, fine = divmod(index, len(PRECISIONS))
            style = {"lw": 1.3, "linestyle": "--"} if fine else {"lw": 3.5, "alpha": 0.45}
            label = f"$J_0$ = {curve['J0']}, $\\xi = 10^{{{np.log10(curve['precision']):.0f}}}$"
            upper.plot(curve["t"], curve["Sz"], color=COLOURS[strength], label=label, **style)
            lower.plot(curve["t"], curve["bonds"], color=COLOURS[strength], **style)
        _bound(lower, curves)
        upper.set(ylabel=SZ, title=title)
        lower.set(xlabel="$\\mu t$", ylabel="$D_\\mathrm{max}$")
    return _finish(panels, "March")


def gaudin_polarisation(data: Data) -> Figure:
    panels, curves = _panels(1, 1), data["gaudin_polarisation"]
    ax, best = panels[0, 0], [curve for curve in curves if curve["limit"] == curves[-1]["limit"]]
    for index, curve in enumerate(best):
        ax.plot(curve["t"], curve["Sz"], label=f"$L$ = {curve['L']}", **line_style(index))
    _references(ax, best)
    ax.set(xlabel="$g t$", ylabel=SZ)
    return _finish(panels, "Stack")


def gaudin_bonds(data: Data) -> Figure:
    """Against time above, and against scaled time below, where they should collapse."""
    panels = _panels(2, len(SWEEPS))
    for (upper, lower), (scheme, title) in zip(panels.T, SWEEPS.items()):
        curves = data[f"gaudin_bonds_{scheme}"]
        for index, curve in enumerate(curves):
            colour = colormaps["viridis"](0.88 * (1 - index / (len(curves) - 1)))
            times, style = np.array(curve["t"]), line_style(index) | {"color": colour}
            upper.plot(times, curve["bonds"], label=f"$L$ = {curve['L']}", **style)
            lower.plot(curve["coupling"] * times, curve["bonds"], **style)
        _bound(upper, curves)
        _bound(lower, curves, curves[-1]["coupling"])
        upper.set(xlabel="$g t$", ylabel="$D_t$", title=title)
        lower.set(xlabel="$\\bar{g}_L t$", ylabel="$D_t$")
    return _finish(panels, "one sweep,\nand by Stack")


def gaudin_limits(data: Data) -> Figure:
    """Each limit's curve, above its distance from the reference."""
    curves = data["gaudin_polarisation"]
    sizes = list(dict.fromkeys(curve["L"] for curve in curves if reference(curve)))
    figure = new_figure(1.9 + 2.3 * len(sizes), 5)
    panels = figure.subplots(2, len(sizes), squeeze=False, sharex=True, sharey="row")
    for (upper, lower), size in zip(panels.T, sizes):
        own = [curve for curve in curves if curve["L"] == size]
        for index, curve in enumerate(own):
            style = line_style(index) | {"label": f"$D_c$ = {curve['limit']}"}
            upper.plot(curve["t"], curve["Sz"], **style)
            lower.semilogy(curve["t"][1:], np.abs(curve["Sz"] - reference(curve)[1])[1:], **style)
        _references(upper, own[:1])
        upper.set_title(f"$L$ = {size}")
        lower.set(xlabel="$g t$")
    panels[0, 0].set_ylabel(SZ)
    panels[1, 0].set(ylabel="error", ylim=(1e-6, 1))
    return _finish(panels, "Stack")


FIGURES = (
    boson_polarisation,
    boson_bonds,
    boson_precisions,
    gaudin_polarisation,
    gaudin_bonds,
    gaudin_limits,
)
