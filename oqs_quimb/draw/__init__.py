"""Diagrams and plots. They read the rest of the library and change nothing.

Each function returns a matplotlib `Figure`: save it with `savefig`, to SVG, PDF or PNG.
"""

from .baths import plot_bath
from .contractions import draw_contraction
from .explorer import Explorer
from .gallery import GALLERY, draw_gallery
from .networks import draw_edm, draw_layer, draw_network
from .plots import plot_bonds, plot_convergence, plot_observables, plot_result, plot_singular_values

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
