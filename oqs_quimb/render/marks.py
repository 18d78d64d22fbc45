"""Diagrams as lines, shapes and text, in units of about the distance between two tensors."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..checks import Array
from .diagram import Arm, Diagram, Node, Sheet
from .figures import BLUE, GREY, INK, VERMILION
from .lettering import ems
from .symbols import SYMBOLS, line_width

LETTER = 0.23
"""The size of ordinary text."""

ARM_LENGTH, CLEARANCE = 0.6, 0.27


@dataclass(frozen=True, eq=False)
class Mark:
    """
    Attributes:
        form: "wire" for an index, "sample" for one in the key, "rule" for any other line, "shape",
            "shade" or "text".
        points: (n, 2).
        name: The index of a wire, the kind of a shape, or the text.
        size: A line's width in points, or the size of text as a multiple of LETTER.
        dimension: That of a wire.
    """

    form: str
    points: Array
    name: str = ""
    colour: str = INK
    size: float = 1.0
    align: str = "center"
    dimension: int = 0

    @property
    def extent(self) -> Array:
        if self.form != "text":
            return self.points
        width, height = text_width(self.name, self.size), 0.7 * LETTER * self.size
        left = -width * {"left": 0, "center": 0.5, "right": 1}[self.align]
        return self.points + np.array([[left, -height], [left + width, height]])


def text(
    x: float, y: float, words: str, size: float = 1.0, align: str = "center", colour: str = INK
) -> Mark:
    return Mark("text", np.array([[x, y]]), words, colour, size, align)


def rule(*points: tuple[float, float], size: float = 0.8, colour: str = GREY) -> Mark:
    return Mark("rule", np.array(points), colour=colour, size=size)


def text_width(words: str, size: float = 1.0) -> float:
    return ems(words) * LETTER * size


def bounds(marks: list[Mark]) -> tuple[Array, Array]:
    points = np.concatenate([mark.extent for mark in marks])
    return points.min(0), points.max(0)


def moved(marks: list[Mark], x: float, y: float) -> list[Mark]:
    return [replace(mark, points=mark.points + np.array([x, y])) for mark in marks]


def of_sheet(sheet: Sheet, key: bool) -> list[Mark]:
    return stacked([_of_row(row) for row in sheet], key)


def of_strips(strips: Sequence[Diagram], key: bool) -> list[Mark]:
    """One below another, flush left."""
    return stacked([_column(map(of_diagram, strips), centred=False)], key)


def stacked(rows: list[list[Mark]], key: bool) -> list[Mark]:
    """One below another and centred, above the key."""
    if key:
        width = max(np.ptp(bounds(row), axis=0)[0] for row in rows)
        rows = [*rows, _key([mark for row in rows for mark in row], max(width, 5))]
    return _column(filter(None, rows), centred=True)


def _column(rows: Iterable[list[Mark]], centred: bool) -> list[Mark]:
    marks, top = [], 0.0
    for row in rows:
        low, high = bounds(row)
        marks += moved(row, -(low[0] + high[0]) / 2 if centred else -low[0], top - high[1])
        top -= high[1] - low[1] + 0.4
    return marks


def _of_row(row: Sequence[Diagram | str]) -> list[Mark]:
    """Side by side, with the signs level with the flattest diagram."""
    marks, left = [], 0.0
    heights = [[n.y for n in item.nodes.values()] for item in row if isinstance(item, Diagram)]
    lowest = min(heights, key=np.ptp)
    middle = (min(lowest) + max(lowest)) / 2
    for item in row:
        own = [text(0, middle, item, 1.6)] if isinstance(item, str) else of_diagram(item)
        low, high = bounds(own)
        marks += moved(own, left - low[0], 0)
        left += high[0] - low[0] + 0.3
    return marks


def of_diagram(diagram: Diagram) -> list[Mark]:
    shown = [node for node in diagram.nodes.values() if not node.hidden]
    marks = [mark for node in shown for mark in of_node(node)]
    marks += _wires(diagram, np.array([(node.x, node.y) for node in shown]))
    for (left, bottom), (right, top) in diagram.shades:
        corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
        marks.append(Mark("shade", corners, colour=SYMBOLS["KERNEL"].colour))
    low, high = bounds(marks)
    if diagram.ticks is not None:
        marks += _time_axis(diagram, low)
    marks += [text(*n.place, n.text, n.size, align=n.align, colour=n.colour) for n in diagram.notes]
    if diagram.title:
        marks.append(text((low[0] + high[0]) / 2, bounds(marks)[1][1] + 0.3, diagram.title))
    return marks


def of_node(node: Node) -> Iterator[Mark]:
    symbol = SYMBOLS[node.kind]
    outline = symbol.stretched(node.width, node.height) + np.array([node.x, node.y])
    yield Mark("shape", outline, node.kind, symbol.colour)
    if node.label:
        room = 0.85 * np.ptp(outline[:, 0])
        size = min(1.0, room / text_width(node.label))
        yield text(node.x, node.y - 0.01, node.label, size, colour=symbol.ink)


def _wires(diagram: Diagram, centres: Array) -> Iterator[Mark]:
    """A wire to a hidden tensor stops short of an ellipsis."""
    ellipses: dict[tuple[float, ...], Array] = {}
    for index, numbers in diagram.network.ind_map.items():
        first, *others = sorted((diagram.nodes[n] for n in numbers), key=lambda node: node.hidden)
        if first.hidden and not _passes([first, *others], centres):
            continue
        lane, colour = diagram.lanes.get(index), VERMILION if index == diagram.highlight else INK
        size = diagram.network.ind_size(index)
        wire = partial(Mark, name=index, colour=colour, size=line_width(size), dimension=size)
        if not others:
            arm = diagram.arms.get(index, Arm())
            yield wire("wire", points := _loose(first, arm, lane))
            yield from _arm_label(points[-1], arm)
        for other in others:
            points = _joined(first, other, lane, centres)
            if other.hidden:
                way = (points[-1] - points[0]) / np.linalg.norm(points[-1] - points[0])
                ellipses[tuple(points[-1])] = way
                if first.hidden:
                    ellipses[tuple(points[0])] = way
                points = points + 0.33 * np.outer([first.hidden, -1], way)
            elif index in diagram.names:
                yield _wire_label(points, diagram.names[index], colour)
            yield wire("wire", points)
    for place, way in ellipses.items():
        for step in (-0.13, 0, 0.13):
            yield Mark("shape", 0.09 * SYMBOLS["SYSTEM"].outline + place + step * way, "ELLIPSIS")


def _passes(nodes: Sequence[Node], centres: Array) -> bool:
    """Whether a wire between hidden tensors runs past all those that are shown."""
    xs = [node.x for node in nodes]
    return min(xs) < centres[:, 0].min() and centres[:, 0].max() < max(xs)


def _joined(first: Node, second: Node, lane: float | None, centres: Array) -> Array:
    """Upright or level where a stretched node allows it, and bent round any node in the way."""
    ends = np.array([(first.x, first.y), (second.x, second.y)], float)
    narrow, wide = sorted([first, second], key=lambda node: node.width)
    if lane is not None:
        ends[:, 0] = lane
    elif first.y != second.y and abs(narrow.x - wide.x) <= wide.width / 2 + 1e-9:
        ends[:, 0] = narrow.x
    elif first.height or second.height:
        ends[:, 1] = min(first, second, key=lambda node: node.height).y
    length = np.linalg.norm(ends[1] - ends[0])
    way = (ends[1] - ends[0]) / length
    across = np.array([way[1], -way[0]])
    along, aside = (centres - ends[0]) @ way, (centres - ends[0]) @ across
    in_the_way = (abs(along - length / 2) < length / 2 - 0.4) & (abs(aside) < 0.15)
    if second.hidden or not in_the_way.any():
        return ends
    bends = [ends[0] + 0.4 * way, ends[1] - 0.4 * way] + CLEARANCE * across
    return np.array([ends[0], *bends, ends[1]])


def _loose(node: Node, arm: Arm, lane: float | None) -> Array:
    start, way = np.array([node.x, node.y], float), np.array(arm.direction)
    if lane is not None:
        start[int(way[0] != 0)] = lane
    reach = ARM_LENGTH + arm.reach + np.abs(way) @ [node.width, node.height] / 2
    return np.array([start, start + reach * way])


def _arm_label(end: Array, arm: Arm) -> Iterator[Mark]:
    if arm.label:
        x, y = end + np.multiply(arm.direction, [0.1, 0.25])
        yield text(x, y, arm.label, align=("center", "left", "right")[int(arm.direction[0])])
        if arm.operator:
            yield text(x, y + 0.4, arm.operator, colour=BLUE)


def _wire_label(points: Array, words: str, colour: str) -> Mark:
    (x, y), (width, height) = points.mean(0), np.ptp(points, axis=0)
    if width > height:
        return text(x, y + 0.24, words, 0.8, colour=colour)
    return text(x + 0.1, y, words, 0.85, colour=colour, align="left")


def _time_axis(diagram: Diagram, low: Array) -> Iterator[Mark]:
    ticks, y = diagram.ticks or {}, low[1] - 0.22
    left, right = min([low[0], *ticks]), max(n.x + n.width / 2 for n in diagram.nodes.values())
    right = max([right, *ticks]) + 0.5
    yield rule((left, y), (right, y))
    yield rule((right - 0.12, y + 0.06), (right, y), (right - 0.12, y - 0.06))
    yield text(right + 0.1, y, diagram.axis, 0.85, align="left")
    free = -np.inf
    for x, words in sorted(ticks.items()):
        half = text_width(words, 0.8) / 2
        if x - half > free:
            yield rule((x, y), (x, y - 0.07))
            yield text(x, y - 0.24, words, 0.8)
            free = x + half + 0.1


def _key(marks: list[Mark], width: float) -> list[Mark]:
    """The symbols that occur and the widths of lines, in rows of at most this width."""
    kinds = {mark.name for mark in marks if mark.form == "shape"}
    named = [symbol for kind, symbol in SYMBOLS.items() if kind in kinds and symbol.name]
    entries = [
        [Mark("shape", 0.65 * s.outline, "KEY", s.colour), text(0.28, 0, s.name, 0.85, "left")]
        for s in named
    ]
    if (sizes := {mark.dimension for mark in marks} - {0, 1}) and max(sizes) >= 2 * min(sizes):
        entries.append(_widths(min(sizes), max(sizes)))
    key, x, y = [], 0.0, 0.0
    for entry in entries:
        low, high = bounds(entry)
        if x and x + high[0] - low[0] > width:
            x, y = 0.0, y - 0.45
        key += moved(entry, x - low[0], y)
        x += high[0] - low[0] + 0.3
    return key


def _widths(*dimensions: int) -> list[Mark]:
    marks = [text(0, 0, "dimension", 0.85, align="left")]
    for dimension in dimensions:
        x = bounds(marks)[1][0] + 0.15
        marks.append(Mark("sample", np.array([[x, 0], [x + 0.3, 0]]), size=line_width(dimension)))
        marks.append(text(x + 0.37, 0, str(dimension), 0.85, align="left"))
    return marks
