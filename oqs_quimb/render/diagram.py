"""A quimb network with a place on the page for each tensor.

A diagram holds no list of lines. They are read from the network's indices when it is painted, so
that it cannot show a connection that the network lacks, or miss one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import quimb.tensor as qtn

from ..checks import Array
from .figures import INK

Point = tuple[float, float]
UP, DOWN, LEFT, RIGHT = (0, 1), (0, -1), (-1, 0), (1, 0)


@dataclass(frozen=True)
class Node:
    """A tensor's symbol, stretched by `width` and `height`. An ellipsis stands for a hidden one."""

    kind: str
    x: float
    y: float
    label: str = ""
    width: float = 0.0
    height: float = 0.0
    hidden: bool = False


@dataclass(frozen=True)
class Arm:
    """An open index: its label, the way that it points, and how much further than usual.

    `operator` says what an arm is made of, and stands above the label.
    """

    label: str = ""
    direction: Point = UP
    reach: float = 0.0
    operator: str = ""


@dataclass(frozen=True)
class Note:
    place: Point
    text: str
    align: str = "center"
    size: float = 0.85
    colour: str = INK


@dataclass
class Diagram:
    """
    Attributes:
        nodes: By quimb's number for each tensor.
        arms: By open index.
        lanes: For indices of stretched nodes, the x of a vertical line or the y of a level one.
        names: Labels of inner indices.
        shades: Opposite corners of shaded rectangles.
        ticks: Labels along the time axis, by x. `None` for no axis.
        axis: That axis's name.
        highlight: An index to mark.
        title: It stands above all else.
    """

    network: qtn.TensorNetwork = field(default_factory=qtn.TensorNetwork)
    nodes: dict[int, Node] = field(default_factory=dict)
    arms: dict[str, Arm] = field(default_factory=dict)
    lanes: dict[str, float] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    shades: list[tuple[Point, Point]] = field(default_factory=list)
    ticks: dict[float, str] | None = None
    axis: str = "time"
    highlight: str | None = None
    title: str = ""

    def add(self, data: Array, indices: Sequence[str], node: Node) -> "Diagram":
        number = len(self.nodes)
        self.network.add_tensor(qtn.Tensor(data, indices, node.kind), tid=number)
        self.nodes[number] = node
        return self


Sheet = Sequence[Sequence[Diagram | str]]
"""Rows of diagrams, with signs such as "=" between them."""
