"""Where the tensors of an EDM, a layer or a woven state go. Time runs to the right."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import quimb.tensor as qtn

from ..model.names import ARM, BOND, PICKED, SITE, TAKEN
from .diagram import DOWN, RIGHT, Arm, Diagram, Node, Note
from .marks import text_width
from .subjects import EDMLike, LegLike
from .symbols import SYMBOLS

GAP = 1.0
"""The room for an ellipsis."""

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


def tensor_number(network: qtn.TensorNetwork, tag: str) -> int:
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
        diagram.nodes[tensor_number(diagram.network, SITE.format(k))] = node
        diagram.arms[ARM.format(k)] = STATE if leg.kind == "state" else Arm(arm_name(k))
    for k, dimension in enumerate(edm.bond_dimensions):
        if {k, k + 1} <= shown:
            place = (middles[k] + (1 + widths[k]) / 2, 0.21)
            diagram.notes.append(Note(place, str(dimension), size=0.8))
    diagram.notes += _hidden_bonds(list(edm.bond_dimensions), middles, shown)
    diagram.highlight = None if bond is None else BOND.format(bond)
    diagram.ticks = _ticks(edm.legs, sorted(shown), middles, widths)
    return diagram


def _hidden_bonds(bonds: Sequence[int], middles: Sequence[float], shown: set[int]) -> list[Note]:
    """Over each ellipsis, the largest of the bonds that it stands for."""
    gaps: dict[float, list[int]] = {}
    for k, dimension in enumerate(bonds):
        for site in {k, k + 1} - shown:
            gaps.setdefault(middles[site], []).append(dimension)
    return [Note((x, 0.21), f"max {max(sizes)}", size=0.8) for x, sizes in gaps.items()]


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
    """Arms are named as in the EDM, which has no site for the initial state, and ends in the state.

    A kernel's last site may give out the newest arms together with the state.
    """
    diagram, shown = Diagram(layer, ticks={}), choose(layer.L, most)
    first, width = int("START" in layer[0].tags), 1.3 if "PICKING" in layer.tag_map else 1.0
    middles = spread([width] * layer.L, shown)
    for k, x in enumerate(middles):
        number = tensor_number(layer, layer.site_tag(k))
        kind = kind_of(layer.tensor_map[number])
        diagram.nodes[number] = Node(kind, x, 0, hidden=k not in shown)
        place = str(k - first) if k >= first else "\\mathrm{start}"
        given, taken = arm_name(place, primed=True), arm_name(place)
        if k == layer.L - 1:
            given, taken = "$\\rho^{\\prime}$", STATE.label
            if kind == "SYSTEM":
                given = f"{arm_name(place, primed=True)}, {given}"
            else:
                place = "\\rho"
        arms = {
            ARM.format(k): Arm(given),
            TAKEN.format(k): Arm(taken, DOWN),
            PICKED.format(k): Arm("", RIGHT) if width > 1 else Arm(f"$q_{{{place}}}$", DOWN),
        }
        diagram.arms |= {index: arm for index, arm in arms.items() if index in layer.ind_map}
    return _with_bonds(diagram, layer, middles, shown)


def of_weave(state: qtn.MatrixProductState, places: Sequence[int], most: int | None) -> Diagram:
    """The system, and then each sub-bath with its number. Every leg shows its dimension."""
    diagram, shown = Diagram(state), choose(state.L, most)
    middles = spread([1.0] * state.L, shown)
    for k, x in enumerate(middles):
        kind, label = ("SUB_BATH", str(places[k - 1])) if k else ("SYSTEM", "S")
        node = Node(kind, x, 0, label, hidden=k not in shown)
        diagram.nodes[tensor_number(state, state.site_tag(k))] = node
        diagram.arms[state.site_ind(k)] = Arm(str(state.phys_dim(k)), DOWN)
    return _with_bonds(diagram, state, middles, shown)


def _with_bonds(
    diagram: Diagram, chain: qtn.TensorNetwork1D, middles: Sequence[float], shown: set[int]
) -> Diagram:
    diagram.names = {index: str(chain.ind_size(index)) for index in chain.inner_inds()}
    if diagram.names:
        bonds = [chain[k].bonds_size(chain[k + 1]) for k in range(chain.L - 1)]
        diagram.notes += _hidden_bonds(bonds, middles, shown)
    else:  # No wire leads to an ellipsis.
        diagram.notes += {Note((n.x, 0), "• • •") for n in diagram.nodes.values() if n.hidden}
    return diagram


def kind_of(tensor: qtn.Tensor) -> str:
    """A link's tensor with a single index is a sub-bath's initial state."""
    kinds = [tag for tag in tensor.tags if tag in SYMBOLS]
    if "LINK" in kinds and tensor.ndim == 1:
        return "INITIAL"
    return kinds[-1] if kinds else "OTHER"
