"""Figures that need no screen, and the colours and labels that all of them share."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..checks import Array
from . import fonts
from .lettering import ems, write

BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW, INK, GREY = "#56b4e9", "#cc79a7", "#f0e442", "#222222", "#777777"
"""The palette of Okabe and Ito, which colour-blind readers can tell apart."""

COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1)))


class Picture(Figure):
    """A figure that pyplot does not hold on to. It shows itself in a notebook."""

    def savefig(self, fname: Any, **options: Any) -> None:
        with fonts.truetype(fname):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()

    def show(self, warn: bool = True) -> None:
        """Open a window with pyplot's backend."""
        from matplotlib import pyplot

        canvas = pyplot.figure(figsize=tuple(self.get_size_inches()), dpi=self.dpi).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        pyplot.show()


def new_figure(width: float, height: float) -> Picture:
    figure = Picture(figsize=(width, height), layout="constrained")
    fonts.forbid_type_3(figure)
    return figure


def panel(ax: Axes | None, width: float = 5.5, height: float = 3.4) -> Axes:
    if ax is None:
        return new_figure(width, height).subplots()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes, but is a {type(ax).__name__}")
    fonts.forbid_type_3(figure_of(ax))
    return ax


def figure_of(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure.figure


def line_style(index: int) -> dict[str, Any]:
    """Neighbours differ in dashes as well as colour, for print."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def label_axes(ax: Axes, x: str, y: str) -> None:
    write(ax.set_xlabel(""), x)
    write(ax.set_ylabel(""), y)
    ax.yaxis.get_offset_text().set_horizontalalignment("right")
    ax.spines[["top", "right"]].set_visible(False)


def span(ax: Axes, points: Array) -> None:
    """Keep all these points on the x axis, though the curves may be NaN at some."""
    ax.update_datalim(np.c_[points, np.zeros(len(points))], updatey=False)
    ax.autoscale_view()


def legend(
    ax: Axes, handles: Sequence[Artist], names: Sequence[str], columns: int = 4, title: str = ""
) -> None:
    """Above the axes, where it hides nothing. Names may start with an underscore."""
    widest = max(map(ems, names), default=0)
    box = ax.legend(
        handles,
        ["."] * len(names),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, min(columns, int(40 / (widest + 4.5)))),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1.2,
        title=title or None,
        title_fontsize="small",
        alignment="left",
    )
    write(box.get_title(), title)
    for text, name in zip(box.get_texts(), names):
        write(text, name)
