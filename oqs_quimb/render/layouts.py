"""Where the tensors of an EDM, a layer or a woven state go. Time runs to the right."""

import re
from collections.abc import Sequence
from itertools import groupby

import quimb.tensor as qtn

from ..model.names import ARM, BOND, PICKED, SITE, TAKEN
from .diagram import DOWN, RIGHT, Arm, Diagram, Node, Note
from .marks import text_width
from .subjects import EDMLike, LegLike, WeaverLike
from .symbols import SYMBOLS
from .ticks import round_ticks, site_times

GAP = 1.0
"""The room for an ellipsis."""

GREEK = {"PHI": "Φ", "PSI": "Ψ"}
STATE = Arm("$\\rho$", RIGHT)
OTHER_ARMS = {"readout": "read", "probe": "$A^{\\pm}$", "initial": "start"}

RAISED = 0.25
"""The height of a bond's number."""


def choose(count: int, most: int | None, bonds: Sequence[int] = ()) -> set[int]:
    """At most `most` of `count` places: both ends, and the two on either side of some bonds."""
    if most is None or count <= most:
        return set(range(count))
    chosen = {0, count - 1}
    for bond in bonds:
        if len(chosen | {bond, bond + 1}) <= most:
            chosen |= {bond, bond + 1}
    for k in range(most):
        for place in (count - 1 - k, k):
            if len(chosen) < most:
                chosen.add(place)
    return chosen


def _with_largest(sizes: Sequence[int], most: int | None, marked: int | None = None) -> set[int]:
    """The sites of a chain to show, given its bonds. One of the largest is among them."""
    first = [] if marked is None else [marked]
    shown = choose(len(sizes) + 1, most, first)
    largest = [k for k, size in enumerate(sizes) if size == max(sizes)] if most else []
    if not largest or any({k, k + 1} <= shown for k in largest):
        return shown
    return choose(len(sizes) + 1, most, [*first, largest[len(largest) // 2]])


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
    diagram, bonds = Diagram(edm.network, axis="t"), edm.bond_dimensions.tolist()
    shown = _with_largest(bonds, most, bond)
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
        diagram.arms[ARM.format(k)] = _arm(leg, k)
    for k, dimension in enumerate(bonds):
        if {k, k + 1} <= shown:
            place = (middles[k] + (1 + widths[k]) / 2, RAISED)
            diagram.notes.append(Note(place, str(dimension), size=0.8))
    diagram.notes += _hidden_bonds(bonds, middles, shown)
    diagram.highlight = None if bond is None else BOND.format(bond)
    edges = [(x - (1 + width) / 2, x + (1 + width) / 2) for x, width in zip(middles, widths)]
    times = site_times(edm.legs)
    diagram.ticks = round_ticks((edges[k], times[k]) for k in sorted(shown))
    return diagram


def _hidden_bonds(bonds: Sequence[int], middles: Sequence[float], shown: set[int]) -> list[Note]:
    """Over each ellipsis, the largest of the bonds that it stands for."""
    gaps: dict[float, list[int]] = {}
    for k, dimension in enumerate(bonds):
        for site in {k, k + 1} - shown:
            gaps.setdefault(middles[site], []).append(dimension)
    return [Note((x, RAISED), f"max {max(sizes)}", size=0.8) for x, sizes in gaps.items()]


def _site_label(leg: LegLike, tagged: bool) -> str:
    if leg.kind == "fused":
        count = leg.steps[1] - leg.steps[0] + 1
        return f"{count} step{'s' * (count > 1)}"
    factor = leg.tag.replace("FACTOR", "c") * leg.tag.startswith("FACTOR")
    return GREEK.get(leg.tag, factor) * tagged


def _arm(leg: LegLike, position: int) -> Arm:
    if leg.kind == "state":
        return STATE
    operator = OTHER_ARMS.get(leg.kind) or operator_label(leg.operators, leg.kind == "fused")
    return Arm(arm_name(position), operator=operator)


def operator_label(names: Sequence[str], summed: bool = False) -> str:
    """The superoperators of these couplings. Too many for a label are the paper's S_alpha."""
    if not names:
        return ""
    spins = [re.fullmatch(r"S([xyz])(?:\[(\d+)\])?", name) for name in names]
    if len(qubits := {spin and (spin[2] or "") for spin in spins}) == 1 and all(spins):
        symbol = f"S_{{{''.join(name[1] for name in names)}{qubits.pop()}}}"
    elif len(names) > 1:
        symbol = "S_\\alpha"
    else:
        symbol = re.sub(r"^V(\d+)", r"V_{\1}", names[0]).replace("><", "\\rangle\\!\\langle ")
    return "$" + "\\Sigma\\," * summed + symbol + "^{\\pm}$"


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


def of_weave(weaver: WeaverLike, most: int | None = None) -> Diagram:
    """The system, and then each sub-bath and mode with its number. Legs show their dimensions."""
    state, places, modes = weaver.network, weaver._places, len(weaver.levels)
    diagram = Diagram(state, title=f"Weave at t = {weaver.time:.4g}")
    shown = _with_largest(state.bond_sizes() if state.L > 1 else [], most)
    middles = spread([1.0] * state.L, shown)
    for k, x in enumerate(middles):
        kind, label = ("SUB_BATH", str(places[k - 1])) if k else ("SYSTEM", "S")
        if k >= state.L - modes:
            kind, label = "MODE", str(k - state.L + modes)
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
