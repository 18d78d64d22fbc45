"""The plot of an optimised pulse."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..checks import Array
from .figures import BLUE, label_axes, legend, line_style, new_figure
from .lettering import shortened


def plot_pulse(
    edges: Array,
    amplitudes: Array,
    history: Array,
    names: Sequence[str] | None,
    time_label: str,
    label: str = "amplitude",
) -> Figure:
    count = amplitudes.shape[1]
    names = [f"u[{k}]" for k in range(count)] if names is None else names
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"names must list {count} names, but is {names!r:.80}")
    figure = new_figure(6.4, 5.2)
    pulse, search = figure.subplots(2, height_ratios=[1.6, 1])
    steps = [
        pulse.stairs(column, edges, baseline=None, linewidth=1.5, **line_style(k))
        for k, column in enumerate(amplitudes.T)
    ]
    legend(pulse, steps, [shortened(str(name)) for name in names])
    label_axes(pulse, time_label, label)
    search.plot(history, color=BLUE, marker=".")
    search.xaxis.set_major_locator(MaxNLocator(integer=True))
    search.ticklabel_format(axis="y", useOffset=False)
    label_axes(search, "iteration", "value")
    figure.align_ylabels()
    return figure
