"""Round times along a chain whose sites cover unequal spans."""

from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from math import ceil, floor, log10

from .subjects import LegLike

APART = 0.85
"""The least distance between two ticks."""

Span = tuple[float, float]


def site_times(legs: Sequence[LegLike]) -> list[Span]:
    """The sites of one step share its time evenly."""
    spans: list[Span] = []
    for _, group in groupby(legs, lambda leg: (leg.kind == "arms", leg.steps)):
        windows = [leg.window for leg in group]
        start, end = min(w[0] for w in windows), max(w[1] for w in windows)
        edges = [start + (end - start) * k / len(windows) for k in range(len(windows) + 1)]
        spans += pairwise(edges)
    return spans


def round_ticks(sites: Iterable[tuple[Span, Span]]) -> dict[float, str]:
    """Labels by x, from each site's edges and times. The roundest have the first choice."""
    found: dict[float, tuple[float, float]] = {}
    for (left, right), (start, end) in sites:
        if end <= start:
            if float(f"{start:.3g}") == float(f"{start:.12g}"):
                found.setdefault(float(f"{start:.12g}"), (-_roundness(start), left))
            continue
        rate = (end - start) / (right - left)
        unit = 10.0 ** floor(log10(APART * rate))
        spacing = next(n * unit for n in (1, 2, 5, 10) if n * unit >= APART * rate)
        for n in range(ceil(start / spacing - 1e-6), floor(end / spacing + 1e-6) + 1):
            time = float(f"{n * spacing:.12g}")
            found.setdefault(time, (-_roundness(time), left + (time - start) / rate))
    ticks: dict[float, str] = {}
    for time in sorted(found, key=lambda time: (time != max(found), found[time])):
        if all(abs(found[time][1] - x) >= APART for x in ticks):
            ticks[found[time][1]] = f"{time:.12g}"
    return ticks


def _roundness(time: float) -> float:
    """The place of the last digit, and half a place more if that is a 5."""
    if not time:
        return float("inf")
    mantissa, exponent = f"{time:.11e}".split("e")
    digits = mantissa.replace(".", "").rstrip("0")
    return int(exponent) - len(digits) + 0.5 * digits.endswith("5")
