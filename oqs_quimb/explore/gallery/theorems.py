"""Independent EDM vectors, the MPS that follows from them, and finite memory."""

from collections.abc import Sequence
from functools import cache

import quimb.tensor as qtn

from ...checks import Array
from ...methods.march.method import March
from ...model import liouville
from ...model.baths.boson import BosonBath
from ...model.spectra import Ohmic
from ...render.diagram import RIGHT, Arm, Diagram, Node, Sheet
from ...render.grids import of_network
from ...render.layouts import of_edm
from ..vectors import independent_vectors
from ..whole import whole_network
from .cumulants import combined
from .model import ARMS, SPIN, START, STEP, SYSTEM, SZ, bar, dense, run, svd, system_row

RHO = "$\\rho^{\\Phi}$"


@cache
def _vectors(steps: int) -> tuple[Array, Array, Array, Array]:
    """The EDM, the newest component R of the independent vectors, r and its inverse."""
    found = independent_vectors(SYSTEM, SPIN, START, step=STEP, steps=steps)
    arms = (len(ARMS),) * steps
    edm, newest = (liouville.vector(paths[:, -1]) for paths in (found.paths, found.vectors))
    r, inverse = found.r.reshape(-1, *arms), found.r_bar.T.reshape(-1, *arms)
    return edm.reshape(*arms, -1), newest, r, inverse


def _blank(indices: Sequence[str] = ()) -> Diagram:
    """Each of the indices, which end in their step's number, is upright at that step."""
    arms = {f"phi{t}": Arm(f"$\\phi_{t}$") for t in (1, 2, 3)}
    arms |= {"state": Arm("", RIGHT), "a": Arm("$a$")}
    return Diagram(arms=arms, lanes={index: 0.7 * int(index[-1]) for index in indices})


def isometries() -> Sheet:
    """The isometries between the EDM and its independent vectors."""
    edm, newest, r, inverse = _vectors(3)
    legs = ["phi1", "phi2", "phi3"]
    whole = edm, [*legs, "state"], bar("EDM", 0.7, 2.1, 0, RHO)
    short = newest, ["a", "state"], Node("EDM", 1.4, 0, "$R$")
    reduced = _blank(legs).add(*whole).add(r, ["a", *legs], bar("ISOMETRY", 0.7, 2.1, 0.85, "$r$"))
    restored = _blank(legs).add(*short)
    restored.add(inverse, ["a", *legs], bar("INVERSE", 0.7, 2.1, 0.85, "$\\bar{r}$"))
    restored.names["a"] = "$a$"
    return [[_blank().add(*short), "=", reduced], [_blank(legs).add(*whole), "=", restored]]


def _last_step() -> Diagram:
    """The EDM after two steps and the third system tensor, with arms `s1` to `s3`."""
    diagram = _blank([f"{side}{t}" for side in "sp" for t in (1, 2)])
    diagram.add(_vectors(2)[0], ["s1", "s2", "old"], bar("EDM", 0.7, 1.4, 0, RHO))
    site = run().network["SYSTEM", "STEP2"].data
    return diagram.add(site, ["s3", "state", "old"], Node("SYSTEM", 2.4, 0, "$S_3$"))


def mps_construction() -> Sheet:
    """The MPS from the isometries and an SVD, and its growth by one step."""
    _, _, r, inverse = _vectors(2)
    closed = combined(3)[..., 0, 0, 0]
    first = _last_step().add(
        closed, ["s1", "s2", "s3"], bar("KERNEL", 0.7, 2.4, 0.85, "$\\mathbb{K}$")
    )
    isometry = r, ["a", "s1", "s2"], bar("ISOMETRY", 0.7, 1.4, 0.85, "$r$")
    second, third = _last_step().add(*isometry), _last_step().add(*isometry)
    second.add(inverse, ["a", "p1", "p2"], bar("INVERSE", 0.7, 1.4, 1.7, "$\\bar{r}$"))
    second.add(closed, ["p1", "p2", "s3"], bar("KERNEL", 0.7, 2.4, 2.55, "$\\mathbb{K}$"))
    pair = qtn.Tensor(inverse, ["a", "p1", "p2"]) @ qtn.Tensor(closed, ["p1", "p2", "s3"])
    v, a = svd(pair, ["a"], "bond")
    third.add(v.data, v.inds, Node("OTHER", 1.05, 1.7, "$V^\\dagger$"))
    third.add(a.data, a.inds, Node("OTHER", 2.4, 1.7, "$A$"))
    second.names, third.names = {"a": "$a$"}, {"a": "$a$", "bond": "$a_2$"}
    return [[first, "=", second, "=", third], _growth()]


def _growth() -> list[Diagram | str]:
    method = March(STEP, order=1, cutoff=1e-13)
    marcher = method.start(SYSTEM, BosonBath(SZ, Ohmic(0.2, 3.0)), START, [4 * STEP]).advance(2)
    before = of_network(marcher.step_network(closed=False))
    after = of_edm(marcher.advance().edm)
    after.network.reindex_({"phi3": "state"})
    after.arms["state"] = after.arms["phi3"]
    return [before, "=", after]


def finite_memory() -> Sheet:
    """With a memory of two steps, kernels are short and older arms are closed."""
    steps, memory = 5, 2
    bath = BosonBath(SZ, Ohmic(0.2, 3.0), memory=memory * STEP)
    whole = whole_network(SYSTEM, bath, START, step=STEP, steps=steps, order=1, closed=False)
    diagram, below = system_row(Diagram(), whole, steps, 0.9), {}
    for time in range(1, steps + 1):
        below[time], span = f"s{time}", range(max(1, time - memory), time + 1)
        layer = whole.network.select([f"LAYER{time}", "KERNEL"]).copy()
        layer.isel_({f"q{time}_{t}": 0 for t in range(1, span[0])})
        above = {t: f"phi{t}" if time == min(steps, t + memory) else f"p{time}_{t}" for t in span}
        for t in span:
            layer |= qtn.Tensor(ARMS.picking, [above[t], f"q{time}_{t}", below[t]])
        legs = [*(below[t] for t in span), *above.values()]
        node = bar("KERNEL", 0.9 * span[0], 0.9 * time, 0.72 * time, f"$\\mathbb{{K}}_{time}$")
        diagram.add(dense(layer, legs), legs, node)
        diagram.lanes |= {index: 0.9 * t for t, index in above.items()}
        below |= above
        if time > memory:
            node = Node("CLOSING", 0.9 * span[0], 0.72 * time + 0.6)
            diagram.add(ARMS.closing, [above[span[0]]], node)
        diagram.arms[f"phi{time}"] = Arm(f"$\\phi_{time}$")
    diagram.ticks, diagram.axis = {0.9 * t: str(t) for t in range(1, steps + 1)}, "step"
    marcher = March(STEP, order=1, cutoff=1e-13).start(SYSTEM, bath, START, [2 * steps * STEP])
    return [[diagram, "→", of_edm(marcher.advance(steps).edm)]]
