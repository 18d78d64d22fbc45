"""The figure of a stored or fresh answer."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array
from ..paths import FilePath
from ..storage import files
from ..storage.datasets import loss_names, observables_of
from . import export
from .forms import form_of
from .forms.base import PANELS, Answer, axis_label, swept

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from .. import Result

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
CURVES = 50
LEGEND = 10

Line = tuple[str, tuple[str, Array], list[tuple[str, Array]], dict[str, Array]]
"""Its legend, the label and values of x, its curves by name, and their errors."""


def file_format(path: FilePath) -> str:
    if (suffix := Path(path).suffix[1:].lower()) not in FORMATS:
        raise ValueError(f"cannot write the figure {path}: its name must end in .png, .pdf or .svg")
    return suffix


def save_figure(answer: Answer, path: FilePath, overwrite: bool) -> None:
    import xarray as xr

    if isinstance(answer, xr.Dataset):
        figure = form_of(answer).figure(answer) or _curves(answer)
    else:
        figure = _of_result(answer)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format(path), dpi=150)
    files.write(path, buffer.getbuffer(), overwrite)


def _of_result(result: "Result") -> "Figure":
    from ..render.plots import plot_result

    unit = result.inputs.get("time_unit")
    observables, losses = observables_of(result.inputs) or None, loss_names(result.inputs)
    label = f"t / {unit}" if unit else "t"
    return plot_result(result, observables, time_label=label, loss_names=losses)


def _curves(dataset: "xr.Dataset") -> "Figure":
    """One panel for each curve, and in it one line for each of up to `CURVES` points."""
    from matplotlib import colormaps

    from ..render.bands import Band, draw_bands
    from ..render.figures import legend, new_figure, span
    from ..render.lettering import shortened, write

    names = swept(dataset)
    lines = _lines(dataset, names)
    titles = [name for name, _ in lines[0][2]][:PANELS]
    if not titles:
        raise ValueError("there is nothing to plot: the result has no observables")
    figure = new_figure(7, 1.2 + 2.2 * len(titles))
    panels = figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0]
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(lines)))
    bands: list[list[Band]] = [[] for _ in panels]
    for (_, (label, x), curves, errors), colour in zip(lines, colours):
        for panel, own, (name, values) in zip(panels, bands, curves):
            panel.plot(x, np.atleast_1d(values), color=colour, marker="o" if len(x) < 20 else "")
            write(panel.set_ylabel(""), shortened(name))
            places = np.asarray(panel.convert_xunits(x), float)
            span(panel, places[np.isfinite(places)])
            if name in errors and len(x) > 1:
                own.append(Band(places, values, np.broadcast_to(errors[name], len(x)), colour))
        write(panels[-1].set_xlabel(""), label)
    for panel, own in zip(panels, bands):
        for handle, name in draw_bands(panel, own):
            legend(panel, [handle], [name])
    if np.asarray(x).dtype.kind in "OU":
        panels[-1].set_xticks(places, x)
        for panel in panels:
            for tick, name in zip(panel.xaxis.get_major_ticks(), x):
                write(tick.label1, name)
                write(tick.label2, name)
    if lines[0][0]:
        shown = np.unique(np.linspace(0, len(lines) - 1, LEGEND).round().astype(int))
        handles = [panels[0].lines[k] for k in shown]
        box = figure.legend(handles, ["."] * len(shown), loc="outside right upper")
        for text, k in zip(box.get_texts(), shown):
            write(text, lines[k][0])
    return figure


def _lines(dataset: "xr.Dataset", names: list[str]) -> list[Line]:
    """With one time or none, x is the last parameter of a sweep."""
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
        axis = ("", np.zeros(1)) if x is None else (axis_label(label, x), x.values)
        lines.append((legend, axis, export.yields(point) + export.curves(point), _errors(point)))
    return lines


def _errors(point: "xr.Dataset") -> dict[str, Array]:
    """By curve. Those of observables would need their operators, which a dataset does not hold."""
    if "error" not in point or "question" not in point.attrs:
        return {}
    plain = point.drop_vars("expectation", errors="ignore")
    return {name: point["error"].values for name, _ in export.yields(plain) + export.curves(plain)}
