"""Diagrams and plots. They read the rest of the library and change nothing.

Each function returns a matplotlib `Figure`: save it with `savefig`, to SVG, PDF or PNG.
"""

from .explore.baths import plot_bath
from .explore.explorer import Explorer
from .explore.gallery import GALLERY, draw_gallery
from .render.contractions import draw_contraction
from .render.networks import draw_edm, draw_layer, draw_network
from .render.plots import (
    plot_bonds,
    plot_convergence,
    plot_observables,
    plot_result,
    plot_singular_values,
)

__all__ = [
    "GALLERY",
    "Explorer",
    "draw_contraction",
    "draw_edm",
    "draw_gallery",
    "draw_layer",
    "draw_network",
    "plot_bath",
    "plot_bonds",
    "plot_convergence",
    "plot_observables",
    "plot_result",
    "plot_singular_values",
]
