"""Error bands. One that its own line would hide is drawn again, magnified."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..checks import Array
from .figures import GREY

VISIBLE = 0.015
"""The half-width at which a band shows, as a share of the range of the curves."""

FACTORS = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)


@dataclass(frozen=True, eq=False)
class Band:
    x: Array
    values: Array
    errors: Array
    colour: str | Array


def draw_bands(ax: Axes, bands: Sequence[Band]) -> list[tuple[Artist, str]]:
    """Gives the entry for the legend, if there is any band. Infinite errors have none."""
    widths = [np.where(np.isfinite(band.errors), band.errors, np.nan) for band in bands]
    if not any(np.isfinite(width + band.values).any() for band, width in zip(bands, widths)):
        return []
    values = np.concatenate([band.values[np.isfinite(band.values)] for band in bands])
    wanted, widest = VISIBLE * np.ptp(values), np.nanmax(np.concatenate(widths))
    factor = next((factor for factor in FACTORS if factor * widest >= wanted), None)
    for times in sorted({1, factor or 1}):
        for band, width in zip(bands, widths):
            low, high = band.values - times * width, band.values + times * width
            ax.fill_between(band.x, low, high, color=band.colour, alpha=0.22, lw=0)
    name = {None: "error: within the line", 1: "error"}.get(factor, f"error × {factor}")
    return [(Patch(color=GREY, alpha=0.3, lw=0), name)]
