"""The visual language: a shape and a colour for each kind of tensor, and a width for each bond."""

from dataclasses import dataclass

import numpy as np

from ..checks import Array
from .figures import BLUE, GREY, INK, ORANGE, SKY, YELLOW


@dataclass(frozen=True, eq=False)
class Symbol:
    """`name` is its entry in the key, if any. `outline` is (corners, 2), about its centre."""

    name: str
    colour: str
    outline: Array
    ink: str = INK

    def stretched(self, width: float, height: float) -> Array:
        """The outline with its halves moved apart."""
        return self.outline + np.sign(self.outline) * [width / 2, height / 2]


def _polygon(corners: int, radius: float, turn: float) -> Array:
    angles = 2 * np.pi * (np.arange(corners) + turn) / corners
    return (radius * np.c_[np.cos(angles), np.sin(angles)]).round(9)


def _rounded(half: float, radius: float) -> Array:
    circle = _polygon(24, radius, 0.5)
    return circle + np.sign(circle) * (half - radius)


_TRAPEZIUM = np.array([[-0.34, -0.2], [0.34, -0.2], [0.16, 0.2], [-0.16, 0.2]])

# Green and purple are lighter than in the palette, so that labels stand out on them.
SYMBOLS = {
    "INITIAL": Symbol("initial state", "white", _polygon(3, 0.27, 0)),
    "SYSTEM": Symbol("system", BLUE, _polygon(40, 0.26, 0.5), "white"),
    "PICKING": Symbol("picking", ORANGE, _polygon(4, 0.17, 0)),
    "KERNEL": Symbol("kernel", "#66cca9", _polygon(4, 0.3, 0.5)),
    "CORRELATION": Symbol("correlation", "#d993b9", _polygon(6, 0.25, 0)),
    "LINK": Symbol("link", "#f5dfeb", _polygon(6, 0.17, 0)),
    "CLOSING": Symbol("closing", GREY, _polygon(3, 0.17, 0.25) * [1, -1]),
    "EDM": Symbol("EDM", SKY, _rounded(0.26, 0.12)),
    "SUB_BATH": Symbol("sub-bath", "#d993b9", _rounded(0.26, 0.12)),
    "MODE": Symbol("mode", "#f5dfeb", _polygon(40, 0.26, 0.5)),
    "HIERARCHY": Symbol("hierarchy", "#f7d58a", _rounded(0.26, 0.12)),
    "READOUT": Symbol("readout", "white", _rounded(0.15, 0.07)),
    "PROBE": Symbol("probe", YELLOW, _rounded(0.15, 0.07)),
    "ISOMETRY": Symbol("isometry", YELLOW, _TRAPEZIUM),
    "INVERSE": Symbol("its inverse", YELLOW, _TRAPEZIUM * [1, -1]),
    "GROUP": Symbol("group of so many tensors", "#e6e6e6", _rounded(0.26, 0.03)),
    "OTHER": Symbol("", "#e6e6e6", _polygon(4, 0.33, 0.5)),
}


def line_width(dimension: float) -> float:
    """In points: at first in proportion, and never more than half the height of a site."""
    return 0.3 + 12 * dimension / (dimension + 36)
