"""The step, the correlation tensor and the picking tensor."""

import numpy as np

from ...model import liouville
from ...network.arms import ExactArms
from ...render.diagram import DOWN, LEFT, RIGHT, Arm, Diagram, Node, Note, Sheet
from .model import ARMS, SPIN, STEP, STEPS, SZ, bar, correlation, run, system_row


def one_step() -> Sheet:
    """One first-order step of the system and its bath, as a sum over arms."""
    ((s, b),) = SPIN.couplings
    basis = np.array([np.kron(i, j) for i in liouville.basis(2) for j in liouville.basis(2)])
    images = basis - 1j * STEP * (np.kron(s, b) @ basis - basis @ np.kron(s, b))
    joint = np.einsum("aij,bji->ab", basis, images).real.reshape(4, 4, 4, 4)
    arms = {"in": Arm("system", LEFT), "from": Arm("bath", LEFT)}
    arms |= {"out": Arm("", RIGHT), "to": Arm("", RIGHT)}
    left = Diagram(arms=arms, lanes={"in": 0, "out": 0, "from": 1, "to": 1})
    node = Node("OTHER", 0, 0.5, "$1 + \\epsilon\\mathcal{H}^-$", 0.7, 1)
    left.add(joint, ["out", "to", "in", "from"], node)
    right = Diagram(arms={k: Arm("", arm.direction) for k, arm in arms.items()})
    right.add(ARMS.superoperators, ["phi", "out", "in"], Node("SYSTEM", 0, 0, "$S$"))
    sides = ARMS.bath_side({0: (liouville.plus(b), liouville.minus(b))}, None, STEP)
    right.add(sides, ["phi", "to", "from"], Node("CORRELATION", 0, 1, "$B$"))
    right.names["phi"] = "$\\phi$"
    return [[left, "=", right]]


def correlation_tensor() -> Sheet:
    """The reduced state, from the bath's correlation tensor and the system's tensors."""
    names = {f"s{t}": f"$\\phi_{t}$" for t in STEPS}
    left, right = (system_row(Diagram(names=names), run(), 3) for _ in range(2))
    left.add(correlation(), list(names), bar("CORRELATION", 1, 3, 1, "$\\mathbb{C}$"))
    for t, tensor in enumerate(run().network.select("CORRELATION").tensors):
        indices = [f"s{t}" if index.startswith("q") else index for index in tensor.inds]
        node = Node("CORRELATION", t, 1, f"$B_{t}$") if t else Node("INITIAL", 0.1, 1)
        right.add(tensor.data, indices, node)
    right.notes += [Note((-0.15, 1), "$\\Omega$", "right", 1.0)]
    left.notes += [Note((-0.15, 0), "$\\rho(0)$", "right", 1.0)]
    return [[left, "=", right]]


def picking() -> Sheet:
    """The picking tensor, its exchange rule, and the product of two arms."""
    alone = Diagram(arms={"r": Arm("$\\phi$", DOWN), "p": Arm("$\\phi'$")})
    alone.arms["q"] = Arm("$\\phi''$", RIGHT)
    alone.add(ARMS.picking, ["p", "q", "r"], Node("PICKING", 0, 0.35))
    alone.notes.append(Note((-0.3, 0.35), "$P$", "right", 1.0))
    return [[alone, " ", _two_pickings("u", "d"), "=", _two_pickings("d", "u")], _product()]


def _two_pickings(upper: str, lower: str) -> Diagram:
    diagram = Diagram(arms={"r": Arm("$\\phi$", DOWN), "p": Arm("$\\phi'$")})
    diagram.arms |= {side: Arm(f"$\\phi^{side}$", RIGHT) for side in "ud"}
    diagram.add(ARMS.picking, ["between", lower, "r"], Node("PICKING", 0, 0))
    return diagram.add(ARMS.picking, ["p", upper, "between"], Node("PICKING", 0, 0.7))


def _product() -> list[Diagram | str]:
    """Exact arms obey this exactly, and the paper's up to the square of the step."""
    exact, ends = ExactArms(SZ), {"in": Arm("", LEFT), "out": Arm("", RIGHT)}
    left = Diagram(arms=ends | {"q": Arm("$\\phi'$"), "p": Arm("$\\phi$")})
    left.add(exact.superoperators, ["q", "between", "in"], Node("SYSTEM", 0, 0, "$S$"))
    left.add(exact.superoperators, ["p", "out", "between"], Node("SYSTEM", 1, 0, "$S$"))
    right = Diagram(arms=ends | {"q": Arm("$\\phi'$", LEFT), "p": Arm("$\\phi$", RIGHT)})
    right.add(exact.superoperators, ["r", "out", "in"], Node("SYSTEM", 0, 0, "$S$"))
    right.add(exact.picking, ["p", "q", "r"], Node("PICKING", 0, 0.75))
    return [left, "=", right]
