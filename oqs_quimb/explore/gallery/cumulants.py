"""The correlation tensor as kernels joined by picking tensors, and the EDM that they evolve."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np
import quimb.tensor as qtn

from ...checks import Array
from ...render.diagram import DOWN, Arm, Diagram, Node, Note, Sheet
from ...render.layouts import arm_name
from .model import ARMS, STEPS, bar, correlation, dense, run, svd, system_row

Steps = tuple[int, ...]
PITCH, ROW = 1.5, 0.85

ROWS: dict[Steps, float] = {
    (1,): 1,
    (2,): 1,
    (1, 2): 2,
    (3,): 3.4,
    (2, 3): 4.2,
    (1, 3): 5.2,
    (1, 2, 3): 6.2,
}
"""The row of each set of steps, which has a kernel of its own."""


@cache
def cumulant(steps: Steps) -> Array:
    """On the open arms: the correlation, less every way of splitting off the first step's group."""
    first, *rest = steps
    total = correlation(steps)[(slice(1, None),) * len(steps)].copy()
    for size in range(len(rest)):
        for others in combinations(rest, size):
            group, left = (first, *others), [t for t in rest if t not in others]
            remainder = correlation(left)[(slice(1, None),) * len(left)]
            total -= np.einsum(cumulant(group), group, remainder, left, steps)
    return total


def kernel(steps: Steps) -> Array:
    tensor = np.pad(cumulant(steps), (1, 0))
    tensor[(0,) * len(steps)] = 1
    return tensor


def _ending(time: int) -> list[Steps]:
    return [steps for steps in ROWS if steps[-1] == time]


def _add_kernels(diagram: Diagram, sets: Sequence[Steps], base: float = 0) -> Diagram:
    """From the arms `s1`, ... below to `phi1`, ... above."""
    below = {t: f"s{t}" for t in STEPS}
    for steps in sets:
        y, name = ROW * (ROWS[steps] - base), "".join(map(str, steps[::-1]))
        for t in steps:
            last = steps == [other for other in sets if t in other][-1]
            above = f"phi{t}" if last else f"p{name}_{t}"
            node = Node("PICKING", PITCH * t, y)
            diagram.add(ARMS.picking, [above, f"q{name}_{t}", below[t]], node)
            below[t] = above
            reach = ROW * (ROWS[sets[-1]] - ROWS[steps])
            diagram.arms[f"phi{t}"] = Arm(arm_name(t, primed=True), reach=reach)
        place = (steps[0] + 0.5, 0.0) if len(steps) == 1 else (steps[-2] + 0.5, 0.45)
        node = Node("KERNEL", PITCH * place[0], y + place[1], f"$\\tilde{{K}}_{{{name}}}$", 0.22)
        diagram.add(kernel(steps), [f"q{name}_{t}" for t in steps], node)
    return diagram


def _shaded(diagram: Diagram, base: float) -> Diagram:
    """With a shade behind the kernels that end at the last step, and the arms clear of it."""
    low, high = ROW * (ROWS[3,] - base) - 0.35, ROW * (ROWS[STEPS] - base) + 0.75
    diagram.shades.append(((PITCH - 0.4, low), (3.5 * PITCH + 0.45, high)))
    for t in STEPS:
        arm = diagram.arms[f"phi{t}"]
        diagram.arms[f"phi{t}"] = Arm(arm.label, reach=arm.reach + 0.35)
    return diagram


def cumulant_expansion() -> Sheet:
    """The EDM after three steps, with a kernel for each cumulant."""
    left = _add_kernels(system_row(Diagram(), run(), 3, PITCH), list(ROWS))
    right = system_row(Diagram(), run(), 3)
    for t in STEPS:
        right.add(ARMS.picking, [f"phi{t}", f"q{t}", f"s{t}"], Node("PICKING", t, 1))
        right.arms[f"phi{t}"] = Arm(arm_name(t, primed=True), reach=0.7)
    node = Node("CORRELATION", 2.5, 1.7, "$\\mathbb{C}$")
    return [[_shaded(left, 0), "=", right.add(correlation(), [f"q{t}" for t in STEPS], node)]]


def _legs(time: int) -> list[str]:
    return [f"{side}{t}" for side in ("s", "phi") for t in range(1, time + 1)]


@cache
def combined(time: int) -> Array:
    """All kernels that end at a step, with the arms below and then those above."""
    return dense(_add_kernels(Diagram(), _ending(time)), _legs(time))


def combined_kernel() -> Sheet:
    """The kernels that end at the third step, as one tensor and as an MPO."""
    below = {f"s{t}": Arm(arm_name(t), DOWN) for t in STEPS}
    left = _shaded(_add_kernels(Diagram(arms=dict(below)), _ending(3), ROWS[3,]), ROWS[3,])
    for t, rows in ((1, 1.8), (2, 0.8), (3, 0)):
        left.arms[f"s{t}"] = Arm(arm_name(t), DOWN, ROW * rows)
    arms = below | {f"phi{t}": Arm(arm_name(t, primed=True)) for t in STEPS}
    middle = Diagram(arms=arms, lanes={leg: 0.7 * int(leg[-1]) for leg in _legs(3)})
    middle.add(combined(3), _legs(3), bar("KERNEL", 0.7, 2.1, 1.5, "$\\mathbb{K}$"))
    right, rest = Diagram(arms=arms), qtn.Tensor(combined(3), _legs(3))
    for t in STEPS:
        site = rest
        if t < STEPS[-1]:
            own = [i for i in rest.inds if i in (f"s{t}", f"phi{t}", f"b{t - 1}")]
            site, rest = svd(rest, own, f"b{t}")
        right.add(site.data, site.inds, Node("KERNEL", 0.85 * t, 1.5))
    return [[left, "=", middle, "=", right]]


def _evolution(closed: bool) -> Diagram:
    diagram, below = system_row(Diagram(), run(), 3), {t: f"s{t}" for t in STEPS}
    for time in STEPS:
        above = {t: f"phi{t}" if time == 3 else f"p{time}_{t}" for t in STEPS[:time]}
        node = bar("KERNEL", 1, time, 0.8 * time, f"$\\mathbb{{K}}_{time}$")
        diagram.add(combined(time), [*(below[t] for t in above), *above.values()], node)
        diagram.lanes |= {index: t for t, index in above.items()}
        below |= above
    for t in STEPS:
        diagram.arms[f"phi{t}"] = Arm(arm_name(t, primed=True))
        if closed:
            diagram.add(ARMS.closing, [f"phi{t}"], Node("CLOSING", t, 3.1))
    diagram.ticks = {t: str(t) for t in STEPS}
    diagram.axis = "step"
    title = "the density matrix" if closed else "the EDM"
    diagram.notes.append(Note((2, 3.7), title, size=1.0))
    return diagram


def edm_evolution() -> Sheet:
    """Combined kernels evolve the EDM, and closing tensors leave the density matrix."""
    return [[_evolution(closed=False), "→", _evolution(closed=True)]]
