"""The diagrams of EDMs, layers and whole networks. Each function returns the figure."""

import quimb.tensor as qtn
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import checks
from . import layouts
from .marks import of_sheet
from .painting import paint
from .subjects import EDMLike, NetworkLike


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
        max_sites: Beyond this many, an ellipsis stands for the middle. `None` shows all.
        bond: Mark the bond after this site, and keep it in view.
        key: Whether to name the symbols.
    """
    bond = None if bond is None else bond_position(bond, len(edm) - 1)
    return paint(of_sheet([[layouts.of_edm(edm, _most(max_sites, "max_sites"), bond)]], key), ax)


def draw_layer(
    layer: qtn.TensorNetwork1D,
    *,
    ax: Axes | None = None,
    max_sites: int | None = 12,
    key: bool = True,
) -> Figure:
    """A kernel, a layer, or its `picking` or `correlation`. `draw_edm` has the options."""
    return paint(of_sheet([[layouts.of_layer(layer, _most(max_sites, "max_sites"))]], key), ax)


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
    those of `draw_edm`.
    """
    if not network.places:
        raise ValueError("this network has no tensors to draw")
    limits = _most(max_sites, "max_sites"), _most(max_rows, "max_rows")
    return paint(of_sheet([[layouts.of_network(network, *limits)]], key), ax)


def bond_position(bond: int, count: int) -> int:
    if not count:
        raise ValueError("this EDM is a single site, and has no bond")
    if checks.integer(bond, "bond", -count) >= count:
        raise ValueError(f"the bonds are 0 to {count - 1}, but not {bond}")
    return bond % count


def _most(value: int | None, name: str) -> int | None:
    return None if value is None else checks.integer(value, name, 4)
