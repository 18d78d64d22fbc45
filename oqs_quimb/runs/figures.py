"""The figure of a stored or fresh answer."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from ..checks import Array
from ..render.bands import Band, draw_bands
from ..render.figures import legend, new_figure, span
from ..render.lettering import shortened, write
from ..storage.datasets import axis_label, loss_names, observables_of, swept
from . import export
from .forms import form_of
from .forms.base import PANELS, Answer

CURVES = 50
LEGEND = 10

Line = tuple[str, tuple[str, Array], list[tuple[str, Array]], dict[str, Array]]
"""Its legend, the label and values of x, its curves by name, and their errors."""


def figure_of(answer: Answer) -> Figure:
    if isinstance(answer, xr.Dataset):
        return form_of(answer).figure(answer) or _curves(answer)
    unit = answer.inputs.get("time_unit")
    observables, losses = observables_of(answer.inputs) or None, loss_names(answer.inputs)
    return answer.plot(observables, time_label=f"t / {unit}" if unit else "t", loss_names=losses)


def _curves(dataset: xr.Dataset) -> Figure:
    """One panel for each curve, and in it one line for each of up to `CURVES` points."""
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


def _lines(dataset: xr.Dataset, names: list[str]) -> list[Line]:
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
        title = ", ".join(
            f"{name} = {values[name][k]} {point[name].attrs.get('units', '')}".rstrip()
            for name, k in index.items()
        )
        label, x = (along, point[along]) if along else export.abscissa(point) or ("", None)
        axis = ("", np.zeros(1)) if x is None else (axis_label(label, x), x.values)
        lines.append((title, axis, export.yields(point) + export.curves(point), _errors(point)))
    return lines


def _errors(point: xr.Dataset) -> dict[str, Array]:
    """By curve. Those of observables would need their operators, which a dataset does not hold."""
    if "error" not in point or "question" not in point.attrs:
        return {}
    plain = point.drop_vars("expectation", errors="ignore")
    return {name: point["error"].values for name, _ in export.yields(plain) + export.curves(plain)}
