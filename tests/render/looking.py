"""What a reader would see in a rendered figure."""

import os
from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def marks(figure, form):
    """(name, artist) of each wire, shape or text of a diagram."""
    labelled = ((a.get_label(), a) for ax in figure.axes for a in ax.get_children())
    return [(s.partition(":")[2], a) for s, a in labelled if str(s).startswith(f"_{form}:")]


def words(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def assert_legible(figure, smallest=0):
    """Of a diagram: no label meets another, and nothing leaves the axes."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    renderer, texts = canvas.get_renderer(), marks(figure, "text")
    boxes = [(name, a.get_window_extent(renderer)) for name, a in texts if name.strip()]
    for (a, first), (b, second) in combinations(boxes, 2):
        assert not first.overlaps(second), f"{a} meets {b}"
    for name, artist in texts + marks(figure, "shape") + marks(figure, "wire"):
        box, room = artist.get_window_extent(renderer), artist.axes.bbox.padded(1)
        assert room.contains(*box.min) and room.contains(*box.max), f"{name} is clipped"
    for (a, first), (b, second) in combinations(marks(figure, "shape"), 2):
        if first.axes is second.axes:
            assert not first.get_path().intersects_path(second.get_path()), f"{a} meets {b}"
    assert min(artist.get_fontsize() for _, artist in texts) >= smallest


def unavailable(reason):
    """CI must not skip."""
    (pytest.fail if os.environ.get("OQS_REQUIRE_ALL") == "1" else pytest.skip)(reason)
