"""At any length, kernels are quimb networks, and quimb's routines compress them."""

import inspect
from collections import Counter

import cotengra as ctg
import numpy as np
import pytest
import quimb.tensor as qtn
from quimb.tensor.tn1d import compress

import oqs_quimb as oq
from oqs_quimb.methods.march import strides
from oqs_quimb.network import columns, split
from tests.exact import SX, SZ, UP, distance

PROBLEM = oq.System(SX), oq.BosonBath(SZ, oq.Ohmic(0.1, 2.0)), UP
METHODS = {
    "paper": oq.March(0.01, order=2, rule="paper", cutoff=1e-2),
    "exact": oq.March(0.01, cutoff=1e-4, fuse=False),
}


def callers():
    frame = inspect.currentframe()
    while frame := frame.f_back:
        yield frame.f_code


@pytest.fixture
def watched(monkeypatch):
    """Each SVD, QR and eigendecomposition, by quimb's routine around it or else by its caller's
    module; and each network that those routines were given."""
    places, networks, routine = Counter(), [], qtn.tensor_network_1d_compress
    monkeypatch.setattr(strides, "NARROW", 0)

    def counting(factorise):
        def counted(*arguments, **options):
            codes = list(callers())
            inside = [c.co_name for c in codes if c.co_filename == compress.__file__]
            outside = [c.co_qualname for c in codes if "oqs_quimb" in c.co_filename]
            if any(name.startswith(("Front.", "StridingFront.")) for name in outside):
                places[inside[-2] if inside else next(n for n in outside if n != "factorise")] += 1
            return factorise(*arguments, **options)

        return counted

    def recorded(network, **options):
        networks.append(network.copy())
        return routine(network, **options)

    for name in ("svd", "qr", "eigh"):
        monkeypatch.setattr(np.linalg, name, counting(getattr(np.linalg, name)))
    # quimb keeps its own references to NumPy's functions, so its entry is watched too.
    monkeypatch.setattr(split, "array_split", counting(split.array_split))
    monkeypatch.setattr(qtn, "tensor_network_1d_compress", recorded)
    return places, networks


def check_cuts(watched, routines):
    places, networks = watched
    # The modes of a joined kernel come from eta alone, before there is any network to cut.
    places.pop("JoinedKernel._cut", None)
    assert set(places) == {f"tensor_network_1d_compress_{routine}" for routine in routines}
    assert places.total() >= sum(network.L - 1 for network in networks)


@pytest.mark.parametrize("name", METHODS)
def test_quimb_makes_every_cut_in_a_hundred_steps_of_solve(name, watched):
    sites = len(oq.solve(*PROBLEM, [1.0], method=METHODS[name]).edm)
    check_cuts(watched, ["zipup", "srcmps"])
    last = watched[1][-2]
    assert len(last.select("KERNEL").tensors) == len(last.select("PICKING").tensors) == sites > 100


@pytest.mark.parametrize("name", METHODS)
def test_quimb_makes_every_cut_in_a_hundred_steps_by_hand(name, watched):
    (places, networks), marcher = watched, METHODS[name].start(*PROBLEM, [1.2])
    while marcher.position < 100:
        marcher.stride()
    check_cuts(watched, ["zipup", "srcmps"])
    assert isinstance(marcher.kernel, qtn.TensorNetwork1D) and marcher.kernel.L > 100
    assert marcher.picking.num_tensors == marcher.kernel.L == networks[-2].L
    places.clear()
    networks.clear()
    marcher.advance(2)
    check_cuts(watched, ["zipup"])
    assert isinstance(marcher.kernel, qtn.MatrixProductOperator) and marcher.kernel.L > 100


@pytest.mark.parametrize("order", [None, 1, 2, 3])
def test_the_kernel_of_a_stride_makes_the_edm(order, watched):
    """Its two rows on the chain that quimb got, with nothing cut, against single steps."""
    method = oq.March(0.1, order=order, cutoff=1e-12, fuse=False)
    _, networks = watched
    single, joined = (method.start(*PROBLEM, [0.6]).advance(4) for _ in range(2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strides, "SHORT", 0)
        assert joined.stride().position == 6
    chain = networks[-2].select(["KERNEL", "PICKING"], "!any")
    arms, closed = single.advance(2).edm.network, joined.kernel.L - 7
    # The older arms stay closed, to keep the dense EDM small.
    fixed = {f"phi{k}": 0 for k in range(closed)}
    indices = [f"phi{k}" for k in range(closed, arms.L)]
    expected = arms.isel(fixed).contract(output_inds=indices).data
    for kernel in (joined.kernel, joined.picking & joined.kernel.bath()):
        found = (chain & kernel).isel(fixed).contract(output_inds=indices, optimize="greedy").data
        assert distance(found / found.flat[0], expected / expected.flat[0]) < 1e-8


def test_cotengra_finds_the_paths_through_a_wide_kernel(monkeypatch):
    found, search = [], ctg.OptimalOptimizer.search
    marcher = METHODS["paper"].start(*PROBLEM, [0.3]).advance(25)
    monkeypatch.setattr(
        ctg.OptimalOptimizer, "search", lambda *a, **k: found.append(len(a[1])) or search(*a, **k)
    )
    columns._expression.cache_clear()
    monkeypatch.setattr(ctg.interface, "_CONTRACT_EXPR_CACHE", {})
    marcher.stride()
    assert {4, 5} <= set(found)  # an edge, a site, a picking and a kernel tensor; and a sample


def test_no_stride_goes_beyond_the_end():
    with pytest.raises(ValueError, match="no step is left"):
        oq.March(0.1).start(*PROBLEM, [0.1]).stride().stride()
