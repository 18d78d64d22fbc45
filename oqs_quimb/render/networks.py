"""The diagrams of EDMs, layers and whole networks. Each function returns the figure."""

import quimb.tensor as qtn
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import checks
from . import layouts
from .grids import Grid
from .marks import of_sheet, of_strips
from .painting import fits_page, paint
from .subjects import EDMLike, NetworkLike, WeaverLike

FEWEST, USUAL = 4, 12
"""Of the sites that a diagram shows."""


def draw_edm(
    edm: EDMLike,
    *,
    ax: Axes | None = None,
    max_sites: int | None = 12,
    bond: int | None = None,
    key: bool = True,
) -> Figure:
    """The sites from early to late, with their open arms, bond dimensions and times.

    Args:
        ax: Where to draw; by default a new figure of the right size.
        max_sites: Beyond this many, ellipses stand for the middle, apart from the largest bond.
            `None` shows all.
        bond: Mark the bond after this site, and keep it in view.
        key: Whether to name the symbols.
    """
    bond = None if bond is None else bond_position(bond, len(edm) - 1)
    diagram = layouts.of_edm(edm, checked_limit(max_sites, "max_sites"), bond)
    return paint(of_sheet([[diagram]], key), ax)


def draw_layer(
    layer: qtn.TensorNetwork1D,
    *,
    ax: Axes | None = None,
    max_sites: int | None = 12,
    key: bool = True,
) -> Figure:
    """A kernel, a layer, or its `picking` or `correlation`. `draw_edm` has the options."""
    diagram = layouts.of_layer(layer, checked_limit(max_sites, "max_sites"))
    return paint(of_sheet([[diagram]], key), ax)


def draw_weave(
    weaver: WeaverLike,
    *,
    ax: Axes | None = None,
    max_sites: int | None = 12,
    key: bool = True,
) -> Figure:
    """An MPS over the system and its sub-baths. `draw_edm` has the options."""
    diagram = layouts.of_weave(weaver, checked_limit(max_sites, "max_sites"))
    return paint(of_sheet([[diagram]], key), ax)


def draw_network(
    network: NetworkLike,
    *,
    ax: Axes | None = None,
    max_sites: int | None = 12,
    max_rows: int | None = 8,
    key: bool = True,
) -> Figure:
    """The system along the bottom, under one layer for each kernel or sub-bath.

    `max_rows` does for the layers what `max_sites` does for the columns. The other options are
    those of `draw_edm`. A new figure is set in strips as wide as a page, and unless `max_sites` is
    raised it shows no more sites than fit on one.
    """
    if not network.places:
        raise ValueError("this network has no tensors to draw")
    sites, rows = checked_limit(max_sites, "max_sites"), checked_limit(max_rows, "max_rows")
    grid = Grid(network, sites, rows)
    marks = of_strips(grid.strips() if ax is None else [grid.diagram(grid.shown)], key)
    while ax is None and sites and FEWEST < sites <= USUAL and not fits_page(marks):
        sites -= 1
        marks = of_strips(Grid(network, sites, rows).strips(), key)
    return paint(marks, ax, page=True)


def bond_position(bond: int, count: int) -> int:
    if not count:
        raise ValueError("this EDM is a single site, and has no bond")
    if checks.integer(bond, "bond", -count) >= count:
        raise ValueError(f"the bonds are 0 to {count - 1}, but not {bond}")
    return bond % count


def checked_limit(value: int | None, name: str) -> int | None:
    return None if value is None else checks.integer(value, name, FEWEST)
