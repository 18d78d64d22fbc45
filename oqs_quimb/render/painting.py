"""Paint marks with `quimb.schematic`. Text and lines scale with the axes, so nothing collides."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from quimb.schematic import Drawing

from .figures import INK, Picture, figure_of, panel
from .lettering import is_latex
from .marks import LETTER, Mark, bounds

INCHES, MARGIN, LARGEST = 0.62, 0.12, 60
"""The length of a unit in a new figure, the border in units, and its largest side in inches."""

PAGE, SMALLEST = (7.5, 9.5), 0.46
"""The room on a page, and the length of a unit at which small text has 6 points, in inches."""


def fits_page(marks: list[Mark]) -> bool:
    return bool((SMALLEST * (np.ptp(bounds(marks), axis=0) + 2 * MARGIN) <= PAGE).all())


def paint(marks: list[Mark], ax: Axes | None, page: bool = False) -> Figure:
    """With `page`, a new figure shrinks towards that size for as long as it stays legible."""
    low, high = bounds(marks)
    low, high = low - MARGIN, high + MARGIN
    if ax is None:
        unit = np.clip((PAGE / (high - low)).min(), SMALLEST, INCHES) if page else INCHES
        size = (high - low) * min(unit, LARGEST / (high - low).max())
        ax = Picture(figsize=tuple(size)).add_axes((0, 0, 1, 1))
    before = set(panel(ax).get_children())
    drawing = Drawing(ax=ax)
    for mark in marks:
        _paint(drawing, mark)
    ax.add_artist(_Scale([artist for artist in ax.get_children() if artist not in before]))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return figure_of(ax)


def _paint(drawing: Drawing, mark: Mark) -> None:
    points = [tuple(point) for point in mark.points]
    common = {"color": mark.colour, "label": f"_{mark.form}:{mark.name}"}
    if mark.form == "text":
        font = {"fontsize": 72 * INCHES * LETTER * mark.size, "usetex": False}
        font["parse_math"] = is_latex(mark.name)
        drawing.text(
            points[0], mark.name, horizontalalignment=mark.align, zorder=6, **font, **common
        )
    elif mark.form == "shape":
        drawing.shape(points, edgecolor=INK, linewidth=0.8, zorder=5, **common)
    elif mark.form == "shade":
        drawing.shape(points, alpha=0.18, linewidth=0, zorder=4, **common)
    else:
        width, height = np.ptp(mark.points, axis=0)
        over = mark.form == "wire" and width > max(height, 1.0)
        if over:
            # A white edge shows that the upright wires which it crosses do not join it.
            edge = {"color": "white", "linewidth": mark.size + 3.5, "capstyle": "butt"}
            drawing.curve(points, smoothing=0.0, shorten=0.25, zorder=2, **edge)
        line = {"linewidth": mark.size, "capstyle": "round" if mark.form == "rule" else "butt"}
        drawing.curve(points, smoothing=0.0, zorder=1 + 2 * over, **line, **common)


class _Scale(Artist):
    """Drawn first, it sizes the others for the room that the axes turn out to have."""

    def __init__(self, artists: list[Artist]) -> None:
        super().__init__()
        self.set(zorder=-np.inf, in_layout=False)
        self._sizes = []
        for artist in artists:
            artist.set_in_layout(False)
            name = "fontsize" if isinstance(artist, Text) else "linewidth"
            self._sizes.append((artist, name, getattr(artist, f"get_{name}")()))

    def draw(self, renderer: RendererBase) -> None:
        axes: Any = self.axes
        unit = np.ptp(axes.transData.transform([(0, 0), (1, 0)])[:, 0])
        factor = unit / renderer.points_to_pixels(72 * INCHES)
        for artist, name, size in self._sizes:
            getattr(artist, f"set_{name}")(size * factor)
