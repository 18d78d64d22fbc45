"""Diagrams show the networks that they are given, legibly."""

import io
import re
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import quimb.tensor as qtn
from matplotlib.figure import Figure

import oqs_quimb as oq
from oqs_quimb import draw
from oqs_quimb.explore.gallery import SHEETS, grid, model
from oqs_quimb.model import liouville
from oqs_quimb.network.chain import Chain
from oqs_quimb.network.legs import Leg, end_leg
from oqs_quimb.render.diagram import Diagram
from oqs_quimb.render.layouts import of_edm
from oqs_quimb.render.symbols import SYMBOLS
from tests.exact import PLUS, SX, SY, SZ, UP, distance
from tests.render.looking import assert_legible, marks, words

SYSTEM, BOSONS = oq.System(SX), oq.BosonBath(SZ, oq.Ohmic(0.2, 3.0))
SPIN = oq.FiniteBath([(SZ, SX)], hamiltonian=SZ)
OUTER = oq.FiniteBath([], state=UP)
TREE = oq.TreeBath([SPIN, OUTER, SPIN], [(0, 1, np.kron(SX, SY)), (0, 2, np.kron(SZ, SY))])


def marched(steps, **settings):
    return oq.March(0.1, cutoff=1e-6, **settings).start(SYSTEM, BOSONS, UP, [3]).advance(steps)


def stacked():
    return oq.Stack(0.3, max_bond=12).start(SYSTEM, oq.SpinBath([1, 0.5]), UP, [0.6]).advance()


def woven(count):
    bath = oq.SpinBath(np.linspace(1, 0.5, count))
    return oq.Weave(0.3, max_bond=12).start(SYSTEM, [TREE, bath], UP, [0.6]).advance()


def whole(baths, state=UP, **options):
    return oq.whole_network(SYSTEM, baths, state, **{"step": 0.2, "steps": 2} | options)


OBJECTS = {
    "bare state": lambda: marched(0).edm,
    "edm": lambda: marched(5, fuse=False).edm,
    "fused": lambda: marched(14).edm,
    "probed": lambda: marched(30, open_arms=[SZ]).edm.close(range(24)),
    "stack": lambda: stacked().edm,
    "kernel": lambda: marched(3, order=2).kernel,
    "layer": lambda: stacked().layer,
    "weave": lambda: woven(2),
    "step": lambda: marched(2, order=2).step_network(),
    "bosons": lambda: whole(BOSONS, steps=3, closed=False),
    "mixture": lambda: whole([BOSONS, SPIN], order=2),
    "tree": lambda: whole(TREE),
    "correlated": lambda: whole(SPIN, oq.Correlated([(UP / 2, [UP]), (PLUS / 2, [PLUS])])),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_each_tensor_is_a_shape_and_each_index_a_wire_between_its_tensors(name):
    drawn = OBJECTS[name]()
    network, figure = getattr(drawn, "network", drawn), drawn.draw(max_sites=None, key=False)
    shapes, wires = [a.get_path() for _, a in marks(figure, "shape")], marks(figure, "wire")
    assert len(shapes) == network.num_tensors
    assert sorted(index for index, _ in wires) == sorted(network.ind_map)
    ends = [(index, point) for index, a in wires for point in a.get_path().vertices[[0, -1]]]
    seen = [frozenset(i for i, point in ends if shape.contains_point(point)) for shape in shapes]
    assert Counter(seen) == Counter(frozenset(tensor.inds) for tensor in network)
    widths = sorted({(network.ind_size(index), a.get_linewidth()) for index, a in wires})
    assert (np.diff(widths, axis=0) > 0).all()
    assert_legible(figure)


def test_a_woven_state_has_no_time_axis_and_shows_its_largest_bond():
    weaver = woven(9)
    figure, bonds = weaver.draw(max_sites=6), weaver.network.bond_sizes()
    assert {"S", "0", "11", "system", "sub-bath", "Weave at t = 0.3"} <= set(words(figure))
    assert str(max(bonds)) in words(figure) and not marks(figure, "rule")
    assert_legible(figure)
    with pytest.raises(TypeError, match="a run of Weave has none"):
        draw.Explorer(weaver)


def test_a_whole_network_has_the_systems_losses():
    system, bath = oq.System(SZ, losses=[0.8 * UP]), oq.FiniteBath([(SZ, SZ)])
    state = oq.whole_network(system, bath, PLUS, step=0.25, steps=2).contract()
    coherence = np.exp(-0.2 - 0.5j) * np.cos(0.25)
    assert distance(2 * state, [[np.exp(-0.4), coherence], [coherence.conjugate(), 1]]) < 1e-10


def test_kinds_differ_in_both_shape_and_colour():
    kinds = [SYMBOLS[k] for k in ("SYSTEM", "PICKING", "KERNEL", "CORRELATION", "CLOSING", "EDM")]
    assert len({symbol.colour for symbol in kinds}) == len(kinds)
    outlines = {(s.outline / np.abs(s.outline).max()).round(2).tobytes() for s in kinds}
    assert len(outlines) == len(kinds)
    drawn = Counter(kind for kind, _ in marks(whole([BOSONS, SPIN]).draw(key=False), "shape"))
    expected = {"SYSTEM": 2, "KERNEL": 3, "CORRELATION": 2, "PICKING": 5, "CLOSING": 2}
    assert drawn == expected | {"INITIAL": 2}


def long_edm(steps):
    sites = [np.ones((9 if k else 1, 2, 9)) for k in range(steps)] + [np.ones((9, 4, 1))]
    legs = [
        Leg("arms", "S0", (k, k), (k / 10, (k + 1) / 10), ("1", "S-"), np.ones(2))
        for k in range(steps)
    ]
    return oq.EDM(Chain.of(sites), [*legs, end_leg("state", steps, steps / 10, np.ones(4))], UP)


def test_500_steps_have_an_ellipsis_and_keep_the_chosen_bond_in_view():
    figure = long_edm(500).draw(bond=249, key=False)
    assert Counter(kind for kind, _ in marks(figure, "shape")) == {"EDM": 12, "ELLIPSIS": 6}
    assert {"$\\phi_{0}$", "$\\phi_{249}$", "$\\phi_{499}$", "25", "50"} <= set(words(figure))
    colours = Counter(a.get_edgecolor() for _, a in marks(figure, "wire"))
    assert colours[dict(marks(figure, "wire"))["a249"].get_edgecolor()] == 1
    assert figure.get_figwidth() < 10
    assert_legible(figure, smallest=7)


def test_a_large_network_is_cut_both_ways():
    figure = whole(BOSONS, steps=14).draw(max_sites=6, max_rows=5)
    assert {"layer 1", "layer 14", "step 0", "step 13"} <= set(words(figure))
    assert "layer 7" not in words(figure)
    assert_legible(figure, smallest=7)


@pytest.mark.parametrize("options", [{}, {"max_sites": 4, "bond": 7}])
def test_a_long_edm_shows_its_largest_bond(options):
    edm = long_edm(40)
    cores = list(edm._chain.cores)
    cores[20:22] = np.ones((9, 2, 137)), np.ones((137, 2, 9))
    figure = oq.EDM(Chain.of(cores), edm.legs, UP).draw(**options)
    assert ("max 137" if options else "137") in words(figure)
    assert_legible(figure, smallest=7)


def test_a_long_layer_marks_what_it_hides():
    stacker = stacked()
    assert f"max {stacker.layer.max_bond()}" in words(stacker.layer.draw(max_sites=4))
    assert "• • •" in words(stacker.picking.draw(max_sites=4))


@pytest.mark.parametrize("stacking", [True, False])
def test_a_layer_gives_out_the_arms_and_the_state_of_its_edm(stacking):
    run = stacked() if stacking else marched(3, fuse=False)
    layer = run.layer if stacking else run.kernel
    given = [w for w in words(layer.draw(max_sites=None)) if "prime" in w and "start" not in w]
    names = ", ".join(given).replace("^{\\prime}", "").split(", ")
    arms = [w for w in words(run.draw(max_sites=None)) if w.startswith(("$\\phi", "$\\rho"))]
    assert sorted(names) == sorted(arms)


def linked(parents, steps):
    sites = [oq.FiniteBath([(SX, SX), (SY, SY)])] + [oq.FiniteBath([])] * len(parents)
    links = [(parent, k, np.kron(SX, SX)) for k, parent in enumerate(parents, 1)]
    return whole(oq.TreeBath(sites, links), steps=steps)


def assert_fits_a_page(figure):
    assert (figure.get_size_inches() <= [7.501, 9.501]).all()
    assert_legible(figure, smallest=6)


@pytest.mark.parametrize(
    ("parents", "steps"), [([0, 0, 1, 1], 3), (range(11), 8), ([0] * 6, 6)], ids=str
)
def test_a_tree_bath_fits_a_page_and_names_every_step(parents, steps):
    figure, named = linked(parents, steps).draw(), []
    for match in filter(None, (re.fullmatch(r"steps? (\d+)–?(\d*)", w) for w in words(figure))):
        named += range(int(match[1]), int(match[2] or match[1]) + 1)
    assert sorted(named) == list(range(steps))
    assert_fits_a_page(figure)


def test_strips_show_each_tensor_once_and_groups_count_each_once():
    network = linked([0, 0, 1, 1], 3)
    figure, count = network.draw(key=False), network.network.num_tensors
    assert sum(kind != "ELLIPSIS" for kind, _ in marks(figure, "shape")) == count
    assert {index for index, _ in marks(figure, "wire")} == set(network.network.ind_map)
    figure = draw.draw_contraction(network, "greedy", key=False)
    groups = [a.get_path() for kind, a in marks(figure, "shape") if kind == "GROUP"]
    inside = [
        w for w, a in marks(figure, "text") for g in groups if g.contains_point(a.get_position())
    ]
    assert len(marks(figure, "shape")) == 24 == count - sum(map(int, inside)) + len(groups)
    assert_fits_a_page(draw.draw_contraction(network))


def test_a_fused_site_shows_its_steps_and_times():
    edm = marched(14).edm
    first = edm.legs[0]
    assert first.kind == "fused"
    steps = first.steps[1] + 1
    assert {f"{steps} steps", "0", "1.4", "$\\Sigma\\,S_{z}^{\\pm}$"} <= set(words(edm.draw()))


@pytest.mark.parametrize(
    ("couplings", "order", "labels"),
    [
        ([-3 * SZ, SX], None, {"S_{z}", "S_{x}"}),
        ([SX, SY, SZ], 2, {"S_{xyz}"}),
        ([SZ, SX + SY], None, {"S_{z}", "V_{1}"}),
        ([SZ, SX + SY], 1, {"S_\\alpha"}),
        ([np.diag([0, 1, 0]), np.diag([0, 1, 2])], None, {"|1\\rangle\\!\\langle 1|", "n"}),
        ([np.kron(np.eye(2), SY)], None, {"S_{y1}"}),
    ],
)
def test_arms_are_labelled_by_their_operators(couplings, order, labels):
    size, baths = len(couplings[0]), [oq.BosonBath(s, oq.Ohmic(0.01, 3.0)) for s in couplings]
    problem = oq.System(np.ones((size, size))), baths, np.eye(size)[0]
    edm = oq.March(0.1, order=order, fuse=False).start(*problem, [0.2]).advance().edm
    network = oq.whole_network(*problem, step=0.1, steps=1, order=order)
    for drawn in (oq.EDM.from_arrays(edm.to_arrays()), network):
        assert_legible(figure := drawn.draw())
        assert {w[1:-7] for w in words(figure) if w.endswith("^{\\pm}$")} == labels


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_ticks_are_round_and_stand_at_their_times(unit):
    edm, step = long_edm(8), 0.2234 * unit
    legs = [replace(leg, window=tuple(10 * step * t for t in leg.window)) for leg in edm.legs]
    ticks = of_edm(oq.EDM(edm._chain, legs, UP)).ticks
    times = {x: float(label) for x, label in sorted(ticks.items())}
    assert list(times.values()) == pytest.approx(unit * np.arange(9) / 5, rel=1e-9, abs=0)
    assert list(times) == pytest.approx([time / step for time in times.values()])


def test_the_key_shows_the_widths_of_the_least_and_the_largest_dimension():
    figure = long_edm(3).draw()
    widths = sorted(a.get_linewidth() for _, a in marks(figure, "wire"))
    assert [a.get_linewidth() for _, a in marks(figure, "sample")] == [widths[0], widths[-1]]
    assert words(figure).count("dimension") == 1 and widths[-1] > 2.5 * widths[0]


@pytest.mark.parametrize("size", [(2, 1), (4, 6), (14, 5)])
def test_any_axes_will_do(size):
    figure = Figure(size, layout="constrained")
    left, right = figure.subplots(1, 2)
    assert whole(SPIN).draw(ax=left) is marched(4).draw(ax=right) is figure
    assert_legible(figure)


def test_formats():
    figure, files = stacked().draw(), {}
    for suffix in ("svg", "pdf", "png"):
        figure.savefig(buffer := io.BytesIO(), format=suffix)
        files[suffix] = buffer.getvalue()
    assert ElementTree.fromstring(files["svg"]).tag.endswith("svg")
    assert files["pdf"].startswith(b"%PDF") and files["png"].startswith(b"\x89PNG")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_drawing_needs_no_screen_and_leaves_pyplot_alone():
    code = (
        "import oqs_quimb as oq; x, _, z = oq.spin_operators(0.5)\n"
        "oq.whole_network(oq.System(x), oq.SpinBath([1]), [1, 0], step=1, steps=1).draw()\n"
        "import matplotlib.pyplot as plt; assert not plt.get_fignums()"
    )
    subprocess.run([sys.executable, "-c", code], check=True, env={"OMP_NUM_THREADS": "1"})


def test_a_layer_is_still_a_quimb_mpo():
    layer = marched(3, fuse=False).kernel
    assert isinstance(layer, qtn.MatrixProductOperator)
    assert (layer.H | layer).contract() == pytest.approx(np.linalg.norm(layer.to_dense()) ** 2)


def test_a_network_by_hand_keeps_its_names():
    network = oq.Network()
    with pytest.raises(ValueError, match="no tensors"):
        network.draw()
    network.add(np.eye(2), ["$a^$", "b"], (0, 2), "mine")
    network.add(np.eye(2), ["b", "phi3"], (1, 2), "KERNEL")
    figure = network.draw()
    assert {"$a^$", "$\\phi_{3}$"} <= set(words(figure))
    assert_legible(figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"max_sites": 1}, "max_sites"), ({"bond": 9}, "bonds are 0 to 2"), ({"ax": 3}, "Axes")],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        marched(3, fuse=False).draw(**options)


def test_the_contraction_tree_shows_cotengras_cost():
    network = whole(SPIN)
    tree = network.tree("greedy")
    figure = draw.draw_contraction(network, tree, key=False)
    costs = [int(word) for word in words(figure) if word.isdecimal()]
    assert len(costs) + 1 == len(marks(figure, "shape")) == network.network.num_tensors
    assert sum(costs) == tree.contraction_cost()
    assert any(word.startswith(f"{sum(costs):,} multiplications") for word in words(figure))
    with pytest.raises(ValueError, match="the tree joins"):
        draw.draw_contraction(whole(BOSONS, steps=3), tree)


@pytest.mark.parametrize("name", draw.GALLERY)
def test_the_gallery_is_legible(name):
    assert_legible(draw.draw_gallery(name), smallest=6)


def test_every_equals_sign_of_the_gallery_holds():
    checked = 0
    for name, sheet in SHEETS.items():
        for row in sheet():
            for left, sign, right in zip(row[::2], row[1::2], row[2::2]):
                if sign == "=":
                    indices = left.network.outer_inds()
                    assert set(indices) == set(right.network.outer_inds()), name
                    first, second = (model.dense(side, indices) for side in (left, right))
                    assert distance(first, second) < 1e-9 < np.abs(first).max(), name
                    checked += 1
    assert checked == 14


def test_the_four_contractions_and_the_reduction_keep_the_state():
    (whole,), *rows = SHEETS["four-ways"]()
    for row in rows:
        assert distance(model.dense(row[0], ["state"]), model.dense(whole, ["state"])) < 1e-10

    def state(baths):
        return model.dense(qtn.TensorNetwork(grid.cells(baths, 3, None).values()), ["state"])

    baths, parts = grid.sectors()
    assert distance(state(baths), sum(weight * state(totals) for weight, totals in parts)) < 1e-10


def test_closed_gallery_networks_give_the_states_of_a_run():
    def state(diagram: Diagram):
        closed = diagram.network.isel({i: 0 for i in diagram.network.outer_inds() if i != "state"})
        return liouville.operator(model.dense(closed, ["state"]))

    spin = oq.solve(SYSTEM, model.SPIN, UP, [0.9], method=oq.Stack(0.3, order=1, cutoff=0))
    assert distance(state(SHEETS["edm-evolution"]()[0][2]), spin.states[0]) < 1e-10
    bath = oq.BosonBath(SZ, oq.Ohmic(0.2, 3.0), memory=0.6)
    cut = oq.solve(SYSTEM, bath, UP, [1.5], method=oq.March(0.3, order=1, cutoff=0))
    assert distance(state(SHEETS["finite-memory"]()[0][0]), cut.states[0]) < 1e-10
