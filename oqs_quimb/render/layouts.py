"""Where the tensors of an EDM, a layer or a whole network go. Time runs to the right."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np
import quimb.tensor as qtn

from ..model.names import ARM, BOND, PICKED, SITE, TAKEN
from .diagram import DOWN, RIGHT, Arm, Diagram, Node, Note
from .marks import text_width
from .subjects import EDMLike, LegLike, NetworkLike
from .symbols import SYMBOLS

GAP = 1.0
"""The room for an ellipsis."""

BESIDE, ABOVE = 0.55, 0.42
"""How far a bath's tensor stands from its picking tensor."""

GREEK = {"PHI": "Φ", "PSI": "Ψ"}
STATE = Arm("$\\rho$", RIGHT)


def choose(count: int, most: int | None, focus: int | None = None) -> set[int]:
    """At most `most` of `count` places: both ends, and the two on either side of a bond."""
    if most is None or count <= most:
        return set(range(count))
    chosen = set() if focus is None else {focus, focus + 1}
    for k in range(most):
        for place in (count - 1 - k, k):
            if len(chosen) < most:
                chosen.add(place)
    return chosen


def spread(sizes: Sequence[float], shown: set[int]) -> list[float]:
    """The middle of each place in a row. Neighbours that are hidden share one gap."""
    middles, edge = [], 0.0
    for visible, run in groupby(range(len(sizes)), shown.__contains__):
        if visible:
            for k in run:
                middles.append(edge + sizes[k] / 2)
                edge += sizes[k]
        else:
            middles += [edge + GAP / 2 for _ in run]
            edge += GAP
    return middles


def arm_name(position: int | str, primed: bool = False) -> str:
    return "$\\phi" + "^{\\prime}" * primed + f"_{{{position}}}$"


def _number(network: qtn.TensorNetwork, tag: str) -> int:
    (number,) = network.tag_map[tag]
    return number


def of_edm(edm: EDMLike, most: int | None = None, bond: int | None = None) -> Diagram:
    diagram, shown = Diagram(edm.network, axis="t"), choose(len(edm), most, bond)
    tagged = len({leg.tag for leg in edm.legs if leg.kind == "arms"}) > 1
    labels = [_site_label(leg, tagged) for leg in edm.legs]
    widths = [
        text_width(label) - 0.2 if leg.kind == "fused" else 0.0
        for leg, label in zip(edm.legs, labels)
    ]
    middles = spread([1 + width for width in widths], shown)
    for k, leg in enumerate(edm.legs):
        kind = leg.kind.upper() if leg.kind in ("readout", "probe") else "EDM"
        node = Node(kind, middles[k], 0, labels[k], widths[k], hidden=k not in shown)
        diagram.nodes[_number(diagram.network, SITE.format(k))] = node
        diagram.arms[ARM.format(k)] = STATE if leg.kind == "state" else Arm(arm_name(k))
    for k, dimension in enumerate(edm.bond_dimensions):
        if {k, k + 1} <= shown:
            place = (middles[k] + (1 + widths[k]) / 2, 0.21)
            diagram.notes.append(Note(place, str(dimension), size=0.8))
    diagram.highlight = None if bond is None else BOND.format(bond)
    diagram.ticks = _ticks(edm.legs, sorted(shown), middles, widths)
    return diagram


def _site_label(leg: LegLike, tagged: bool) -> str:
    if leg.kind == "fused":
        count = leg.steps[1] - leg.steps[0] + 1
        return f"{count} step{'s' * (count > 1)}"
    return GREEK.get(leg.tag, leg.tag.replace("FACTOR", "c")) * (tagged and leg.kind == "arms")


def _ticks(
    legs: Sequence[LegLike], shown: Iterable[int], middles: list[float], widths: list[float]
) -> dict[float, str]:
    """Times stand at the bonds between steps, so that each site lies between its start and end."""
    ticks: dict[float, str] = {}
    for k in shown:
        for side, other in ((0, k - 1), (1, k + 1)):
            inside = 0 <= other < len(legs) and legs[other].kind == legs[k].kind == "arms"
            if not (inside and legs[other].steps == legs[k].steps):
                label = f"{legs[k].window[side]:.5g}"
                if label not in ticks.values():
                    ticks[middles[k] + (side - 0.5) * (1 + widths[k])] = label
    return ticks


def of_layer(layer: qtn.TensorNetwork1D, most: int | None = None) -> Diagram:
    """Arms are numbered as in the EDM, which has no site for the initial state."""
    diagram, shown = Diagram(layer, ticks={}), choose(layer.L, most)
    first, width = int("START" in layer[0].tags), 1.3 if "PICKING" in layer.tag_map else 1.0
    for k, x in enumerate(spread([width] * layer.L, shown)):
        number = _number(layer, layer.site_tag(k))
        kind = kind_of(layer.tensor_map[number])
        diagram.nodes[number] = Node(kind, x, 0, hidden=k not in shown)
        place = k - first if k >= first else "\\mathrm{start}"
        arms = {
            ARM.format(k): Arm(arm_name(place, primed=True)),
            TAKEN.format(k): Arm(arm_name(place), DOWN),
            PICKED.format(k): Arm("", RIGHT) if width > 1 else Arm(f"$q_{{{place}}}$", DOWN),
        }
        diagram.arms |= {index: arm for index, arm in arms.items() if index in layer.ind_map}
    diagram.names = {index: str(layer.ind_size(index)) for index in layer.inner_inds()}
    return diagram


def kind_of(tensor: qtn.Tensor) -> str:
    """A link's tensor with a single index is a sub-bath's initial state."""
    kinds = [tag for tag in tensor.tags if tag in SYMBOLS]
    if "LINK" in kinds and tensor.ndim == 1:
        return "INITIAL"
    return kinds[-1] if kinds else "OTHER"


def of_network(
    network: NetworkLike, columns: int | None = None, rows: int | None = None
) -> Diagram:
    """A place between two columns holds a bath's tensor, or a link, which gets its own column."""
    diagram, tensors = Diagram(network.network), network.network.tensor_map
    places = {_number(network.network, tag): place for tag, place in network.places.items()}
    kinds = {number: kind_of(tensors[number]) for number in places}
    column = {n: x if kinds[n] == "LINK" else np.floor(x) for n, (x, _) in places.items()}
    lifted = {n for n, (x, _) in places.items() if x != np.floor(x)}
    beside = {n for n in lifted if kinds[n] in ("KERNEL", "CORRELATION")}
    widths = {column[n]: 0.5 if kinds[n] == "LINK" else 0.95 for n in places}
    widths |= {column[n]: 1.25 for n in beside}
    xs = _axis(widths, columns)
    ys = _axis({row: 1.05 if lifted else 0.9 for _, row in places.values()}, rows)
    greek = GREEK if "PSI" in network.network.tag_map else {}
    for number, (_, row) in places.items():
        (x, in_x), (y, in_y) = xs[column[number]], ys[row]
        x += in_x * (BESIDE * (number in beside) + 0.25 - widths[column[number]] / 2)
        y += in_y * ABOVE * (number in lifted) - ys[min(ys)][0]
        tags = tensors[number].tags if kinds[number] == "SYSTEM" else ()
        label = "".join(greek.get(tag, "") for tag in tags)
        diagram.nodes[number] = Node(kinds[number], x, y, label, hidden=not (in_x and in_y))
    _raise_open_arms(diagram, network)
    _name_rows_and_steps(diagram, places)
    return diagram


def _axis(sizes: dict[float, float], most: int | None) -> dict[float, tuple[float, bool]]:
    """For each place, its coordinate and whether it is shown."""
    order = sorted(sizes)
    shown = choose(len(order), most)
    middles = spread([sizes[place] for place in order], shown)
    return {place: (middles[k], k in shown) for k, place in enumerate(order)}


def _raise_open_arms(diagram: Diagram, network: NetworkLike) -> None:
    """All end at one height, above the tensors."""
    top = max(node.y for node in diagram.nodes.values() if not node.hidden)
    for index in network.network.outer_inds():
        (number,) = network.network.ind_map[index]
        position = index.removeprefix(ARM.format(""))
        label = arm_name(position) if position.isdecimal() else index.replace("$", "\\$")
        diagram.arms[index] = Arm(label, reach=top - diagram.nodes[number].y)
    diagram.arms["state"] = STATE


def _name_rows_and_steps(diagram: Diagram, places: dict[int, tuple[float, float]]) -> None:
    shown = {number: node for number, node in diagram.nodes.items() if not node.hidden}
    left = min(node.x for node in shown.values()) - 0.45
    layers: dict[str, Note] = {}
    steps: dict[str, list[float]] = {}
    for number, node in shown.items():
        for tag in diagram.network.tensor_map[number].tags:
            if tag.startswith("LAYER") and node.kind != "PICKING":
                layers[tag] = Note((left, node.y), f"layer {tag[5:]}", "right")
            elif tag.startswith("STEP") and places[number][1] == 0:
                steps.setdefault(tag[4:], []).append(node.x)
    diagram.notes += layers.values()
    diagram.ticks = {float(np.mean(xs)): f"step {step}" for step, xs in steps.items()}
