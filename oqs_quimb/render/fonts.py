"""No Type 3 fonts, which journals refuse and matplotlib embeds in PDF and PostScript by default.

A figure of ours embeds TrueType when it saves itself. Where the file's fonts are not ours to
choose, in a user's own figure or a page of `PdfPages`, text is drawn as outlines.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import partial

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

TYPE_3, TRUETYPE = 3, 42


def truetype(target: object) -> AbstractContextManager[None]:
    """`PdfPages` embeds its fonts later, and text must be encoded for the setting at that time."""
    from matplotlib.backends.backend_pdf import PdfPages

    if isinstance(target, PdfPages):
        return nullcontext()
    return matplotlib.rc_context({"pdf.fonttype": TRUETYPE, "ps.fonttype": TRUETYPE})


def forbid_type_3(figure: Figure) -> None:
    if not any(isinstance(artist, _Outlines) for artist in figure.artists):
        figure.add_artist(_Outlines())


class _Outlines(Artist):
    """Drawn first, it gives a renderer that would use Type 3 the general way of drawing text."""

    def __init__(self) -> None:
        super().__init__()
        self.set(zorder=-np.inf, in_layout=False)

    def draw(self, renderer: RendererBase) -> None:
        types = {
            "matplotlib.backends.backend_pdf": matplotlib.rcParams["pdf.fonttype"],
            "matplotlib.backends.backend_ps": matplotlib.rcParams["ps.fonttype"],
        }
        if types.get(renderer.draw_text.__module__) == TYPE_3:
            vars(renderer)["draw_text"] = partial(RendererBase.draw_text, renderer)
