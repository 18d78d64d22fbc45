"""The figure of a stored or fresh answer."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..paths import FilePath
from ..storage import files
from . import export

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from ..solver.result import Result

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
PANELS = 12
CURVES = 50
LEGEND = 10
MAPPED = 5
"""With fewer values of a parameter, lines show more than colours do."""


def file_format(path: FilePath) -> str:
    if (suffix := Path(path).suffix[1:].lower()) not in FORMATS:
        raise ValueError(f"cannot write the figure {path}: its name must end in .png, .pdf or .svg")
    return suffix


def save_figure(answer: "Result | xr.Dataset", path: FilePath, overwrite: bool) -> None:
    import xarray as xr

    if isinstance(answer, xr.Dataset):
        figure = _maps(answer) if _is_map(answer) else _curves(answer)
    else:
        figure = _dynamics(answer)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format(path), dpi=150)
    files.write(path, buffer.getbuffer(), overwrite)


def _label(name: str, unit: object) -> str:
    return f"{name} / {unit}" if unit else name


def _dynamics(result: "Result") -> "Figure":
    from ..render.plots import plot_result
    from ..storage.datasets import loss_names, observables_of

    label = _label("t", result.inputs.get("time_unit"))
    observables, losses = observables_of(result.inputs) or None, loss_names(result.inputs)
    return plot_result(result, observables, time_label=label, loss_names=losses)


def _is_map(dataset: "xr.Dataset") -> bool:
    """Whether it has steady currents over a plane of two parameters."""
    axes = [dataset[name].values for name in export.swept(dataset)]
    plane = len(axes) == 2 and all(a.dtype.kind in "if" and len(a) >= MAPPED for a in axes)
    return plane and bool(export.currents(dataset)) and dataset["current"].ndim == 3


def _maps(dataset: "xr.Dataset") -> "Figure":
    """One panel for each current, with the first parameter to the right."""
    from ..render.figures import new_figure
    from ..render.lettering import shortened, write

    names = export.swept(dataset)
    dataset = dataset.sortby(names)
    currents = export.currents(dataset)[:PANELS]
    figure = new_figure(6.4, 0.8 + 3.6 * len(currents))
    panels = figure.subplots(len(currents), sharex=True, squeeze=False)[:, 0]
    for panel, (title, values) in zip(panels, currents):
        top = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
        panel.set_facecolor("grey")
        mesh = panel.pcolormesh(
            *(dataset[name] for name in names), values.T, cmap="RdBu_r", vmin=-top, vmax=top
        )
        label = _label(shortened(title), dataset["current"].attrs.get("units"))
        write(figure.colorbar(mesh).ax.set_ylabel(""), label)
        for text, name in zip((panels[-1].set_xlabel(""), panel.set_ylabel("")), names):
            write(text, _label(name, dataset[name].attrs.get("units")))
    return figure


def _curves(dataset: "xr.Dataset") -> "Figure":
    """One panel for each curve, and in it one line for each of up to `CURVES` points."""
    from matplotlib import colormaps

    from ..render.figures import new_figure, span
    from ..render.lettering import shortened, write

    names = export.swept(dataset)
    lines = _lines(dataset, names)
    titles = [name for name, _ in lines[0][2]][:PANELS]
    if not titles:
        raise ValueError("there is nothing to plot: the result has no observables")
    figure = new_figure(7, 1.2 + 2.2 * len(titles))
    panels = figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0]
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(lines)))
    for (_, (label, x), curves), colour in zip(lines, colours):
        for panel, (name, values) in zip(panels, curves):
            panel.plot(x, np.atleast_1d(values), color=colour, marker="o" if len(x) < 20 else "")
            write(panel.set_ylabel(""), shortened(name))
            places = np.asarray(panel.convert_xunits(x), float)
            span(panel, places[np.isfinite(places)])
        write(panels[-1].set_xlabel(""), label)
    if np.asarray(x).dtype.kind in "OU":
        panels[-1].set_xticks(places, x)
        for panel in panels:
            for tick, name in zip(panel.xaxis.get_major_ticks(), x):
                write(tick.label1, name)
                write(tick.label2, name)
    if lines[0][0]:
        shown = np.unique(np.linspace(0, len(lines) - 1, LEGEND).round().astype(int))
        handles = [panels[0].lines[k] for k in shown]
        legend = figure.legend(handles, ["."] * len(shown), loc="outside right upper")
        for text, k in zip(legend.get_texts(), shown):
            write(text, lines[k][0])
    return figure


def _lines(dataset: "xr.Dataset", names: list[str]) -> list[tuple[str, tuple[str, Any], Any]]:
    """(legend, (label, x), curves). With one time or none, x is the last parameter of a sweep."""
    if names and dataset.sizes.get("time") == 1 and "time" not in names:
        dataset = dataset.isel(time=0)
    along = None if export.abscissa(dataset) or not names else names[-1]
    others = [name for name in names if name != along]
    shape = [dataset.sizes[name] for name in others]
    count, lines = int(np.prod(shape)), []
    values = {name: export.labels(dataset[name].values) for name in others}
    for flat in np.unique(np.linspace(0, count - 1, min(count, CURVES)).round().astype(int)):
        index = dict(zip(others, np.unravel_index(flat, shape))) if others else {}
        point = dataset.isel(index)
        legend = ", ".join(
            f"{name} = {values[name][k]} {point[name].attrs.get('units', '')}".rstrip()
            for name, k in index.items()
        )
        label, x = (along, point[along]) if along else export.abscissa(point) or ("", None)
        axis = (_label(label, x.attrs.get("units")), x.values) if x is not None else ("", [0])
        lines.append((legend, axis, export.yields(point) + export.curves(point)))
    return lines
