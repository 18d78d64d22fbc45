"""Where the tensors of a whole network go: a row for each layer, and a column for each site.

The links between sub-baths stand in narrow columns after their site. A network that is wider than
a page is set in strips, as text is set in lines.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from math import floor
from typing import TypeVar

import numpy as np

from ..model.names import ARM
from .diagram import Arm, Diagram, Node, Note
from .figures import BLUE
from .layouts import GREEK, STATE, arm_name, choose, kind_of, operator_label, spread, tensor_number
from .subjects import NetworkLike

BESIDE, ABOVE = 0.55, 0.42
"""How far a bath's tensor stands from its picking tensor."""

WIDTHS = (0.95, 0.55, 0.4)
"""Of a site without such a tensor, of the first link after it, and of the other links."""

STRIP = 14.2
"""The width of the columns that fit on a page, between the names of the rows and of the axis."""

Column = tuple[int, int]
"""(site, 0) holds a site's own tensors, and (site, n > 0) the links after it."""

Place = TypeVar("Place", Column, float)


def of_network(network: NetworkLike) -> Diagram:
    grid = Grid(network)
    return grid.diagram(grid.shown)


class Grid:
    """At most `sites` sites and `rows` rows of a network. `shown` has their columns, in order."""

    def __init__(
        self, network: NetworkLike, sites: int | None = None, rows: int | None = None
    ) -> None:
        self._network, self._tensors = network.network, network.network.tensor_map
        self._operators = network.operators
        places = {tensor_number(network.network, tag): at for tag, at in network.places.items()}
        self._places, self._kinds = places, {n: kind_of(self._tensors[n]) for n in places}
        self._lifted = {n for n, (x, _) in places.items() if x != floor(x)}
        self._beside = {n for n in self._lifted if self._kinds[n] in ("KERNEL", "CORRELATION")}
        heights = {row: 1.05 if self._lifted else 0.9 for _, row in places.values()}
        self._rows = _chosen(heights, rows)
        self._ys = _axis(heights, self._rows)
        self._columns = {n: (floor(x), 0) for n, (x, _) in places.items()} | self._links()
        self._widths = {column: WIDTHS[min(column[1], 2)] for column in self._columns.values()}
        self._widths |= {self._columns[n]: 1.05 for n in self._beside}
        kept = _chosen({site for site, _ in self._widths}, sites)
        self.shown = sorted(column for column in self._widths if column[0] in kept)
        self._steps = {
            n: tag[4:]
            for n, (_, row) in places.items()
            for tag in self._tensors[n].tags
            if tag.startswith("STEP") and row == 0
        }

    def _links(self) -> dict[int, Column]:
        """Each goes in the first column after all the earlier links that span one of its rows."""
        gates: dict[float, list[int]] = {}
        for number, (x, _) in self._places.items():
            if self._kinds[number] == "LINK":
                gates.setdefault(x, []).append(number)
        columns: dict[int, Column] = {}
        taken: dict[tuple[int, float], int] = {}
        for x, numbers in sorted(gates.items()):
            rows = [self._places[n][1] for n in numbers]
            low, high = (f(self._ys[row] for row in rows) for f in (min, max))
            span = [(floor(x), y) for y in self._ys.values() if low <= y <= high]
            place = 1
            if self._rows.intersection(rows):
                place += max(taken.get(key, 0) for key in span)
                taken |= dict.fromkeys(span, place)
            columns |= dict.fromkeys(numbers, (floor(x), place))
        return columns

    def strips(self) -> list[Diagram]:
        """Each ends with a step, unless that one step is wider than a page."""
        starts = set({s: self._columns[n] for n, s in reversed(self._steps.items())}.values())
        strips: list[list[Column]] = [[]]
        for column in self.shown:
            strip = strips[-1]
            strip.append(column)
            if np.ptp(list(_axis(self._widths, set(strip)).values())) + 1 > STRIP:
                cuts = [k for k, other in enumerate(strip) if other in starts][1:]
                cut = cuts[-1] if cuts else len(strip) - 1
                strips[-1:] = strip[:cut], strip[cut:]
        return [self.diagram(strip) for strip in strips]

    def diagram(self, columns: Collection[Column]) -> Diagram:
        """Of these columns, with an ellipsis for the others."""
        diagram, shown = Diagram(self._network), set(columns)
        xs, bottom = _axis(self._widths, shown), min(self._ys.values())
        greek = GREEK if "PSI" in self._network.tag_map else {}
        for number, (_, row) in self._places.items():
            column, kind = self._columns[number], self._kinds[number]
            x, y = xs[column], self._ys[row] - bottom
            if column in shown and not column[1]:
                x += BESIDE * (number in self._beside) + 0.25 - self._widths[column] / 2
            y += ABOVE * (row in self._rows and number in self._lifted)
            tags = self._tensors[number].tags if kind == "SYSTEM" else ()
            label = "".join(greek.get(tag, "") for tag in tags)
            hidden = column not in shown or row not in self._rows
            diagram.nodes[number] = Node(kind, x, y, label, hidden=hidden)
        _raise_open_arms(diagram)
        self._name_arms(diagram)
        _name_rows(diagram)
        self._name_steps(diagram, shown)
        return diagram

    def _name_arms(self, diagram: Diagram) -> None:
        """By their operators, above an open arm's name or above the closing tensor."""
        for number, (x, _) in self._places.items():
            node, label = diagram.nodes[number], operator_label(self._operators.get(floor(x), ()))
            for index in set(self._tensors[number].inds) & set(diagram.arms) - {"state"}:
                diagram.arms[index] = replace(diagram.arms[index], operator=label)
            if label and node.kind == "CLOSING" and not node.hidden:
                diagram.notes.append(Note((node.x, node.y + 0.4), label, size=1.0, colour=BLUE))

    def _name_steps(self, diagram: Diagram, columns: set[Column]) -> None:
        """Those that no strip shows are named at their ellipsis."""
        places: dict[str, list[float]] = {}
        for number, step in self._steps.items():
            if not diagram.nodes[number].hidden:
                places.setdefault(step, []).append(diagram.nodes[number].x)
        diagram.ticks = {float(np.mean(xs)): f"step {step}" for step, xs in places.items()}
        seen = {step for n, step in self._steps.items() if self._columns[n] in self.shown}
        if missing := [n for n, step in self._steps.items() if step not in seen]:
            gap = self._columns[missing[0]]
            if max(column for column in self.shown if column < gap) in columns:
                first, final = (self._steps[missing[k]] for k in (0, -1))
                words = f"step {first}" if first == final else f"steps {first}–{final}"
                diagram.notes.append(Note((diagram.nodes[missing[0]].x, 0.36), words, size=0.8))


def _chosen(places: Collection[float], most: int | None) -> set[float]:
    order = sorted(places)
    return {order[k] for k in choose(len(order), most)}


def _axis(sizes: Mapping[Place, float], shown: Collection[Place]) -> dict[Place, float]:
    order = sorted(sizes)
    visible = {k for k, place in enumerate(order) if place in shown}
    return dict(zip(order, spread([sizes[place] for place in order], visible)))


def _raise_open_arms(diagram: Diagram) -> None:
    """All end at one height, above the tensors."""
    top = max(node.y for node in diagram.nodes.values() if not node.hidden)
    for index in diagram.network.outer_inds():
        (number,) = diagram.network.ind_map[index]
        position = index.removeprefix(ARM.format(""))
        label = arm_name(position) if position.isdecimal() else index
        diagram.arms[index] = Arm(label, reach=top - diagram.nodes[number].y)
    diagram.arms["state"] = STATE


def _name_rows(diagram: Diagram) -> None:
    shown = {number: node for number, node in diagram.nodes.items() if not node.hidden}
    left = min(node.x for node in diagram.nodes.values()) - 0.45
    layers = {
        tag: Note((left, node.y), f"layer {tag[5:]}", "right")
        for number, node in shown.items()
        for tag in diagram.network.tensor_map[number].tags
        if tag.startswith("LAYER") and node.kind != "PICKING"
    }
    diagram.notes += layers.values()
