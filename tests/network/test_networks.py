"""The picking tensors' identities, and the uncompressed network as the oracle of the methods."""

import cotengra as ctg
import numpy as np
import pytest
import quimb.tensor as qtn

import oqs_quimb as oq
from oqs_quimb.model import liouville
from oqs_quimb.network import paths
from oqs_quimb.network.arms import ExactArms, TaylorArms
from oqs_quimb.network.chain import Chain
from oqs_quimb.network.split import Sweep, split
from tests import exact
from tests.exact import PLUS, SX, SY, SZ, UP, distance

RNG = np.random.default_rng(0)
COUPLINGS = {
    "spin": SZ,
    "degenerate": np.diag([1.0, 1, 0]),
    "ladder": oq.spin_operators(2)[0] / 4,
    "random": exact.random_hermitian(RNG, 4, 0.5),
}
ARMS = {name: ExactArms(s) for name, s in COUPLINGS.items()} | {"taylor": TaylorArms([SX, SZ])}
SPIN = oq.FiniteBath([(SZ, SX), (SX, 0.5 * SY)], hamiltonian=SZ, state=np.diag([0.8, 0.2]))
BATHS = {
    "boson": oq.BosonBath(SZ, oq.Ohmic(0.3, 3.0), 0.5),
    "two bosons": [oq.BosonBath(SZ, oq.Drude(0.3, 2), 1), oq.BosonBath(SY, oq.Ohmic(0.2, 2))],
    "cumulants": oq.FiniteBath([(SZ, SX + SZ)], hamiltonian=SZ, state=UP).cumulants(3),
    "spins": [SPIN, oq.FiniteBath([(SZ, SZ)], state=PLUS)],
    "tree": oq.TreeBath([SPIN, oq.FiniteBath([], state=UP)], [(0, 1, np.kron(SX, SY))]),
    "mixture": [oq.FiniteBath([(SZ, SX)], state=PLUS), oq.BosonBath(SZ, oq.Ohmic(0.3, 3.0))],
}
MARCHED = ("boson", "two bosons", "cumulants")


@pytest.mark.parametrize("name", ARMS)
def test_picking_is_symmetric_exchangeable_and_closed_by_delta(name):
    p, closing = ARMS[name].picking, ARMS[name].closing
    assert distance(p, p.transpose(1, 0, 2)) < 1e-12
    twice = np.einsum("pqx,xsr->pqsr", p, p)
    assert distance(twice, twice.transpose(0, 2, 1, 3)) < 1e-10
    assert distance(np.tensordot(closing, p, 1), np.eye(len(p))) < 1e-12


@pytest.mark.parametrize("name", COUPLINGS)
def test_exact_picking_is_the_multiplication_table(name):
    arms, s = ARMS[name], ARMS[name].superoperators
    assert len(arms) == len(np.unique(np.linalg.eigvalsh(COUPLINGS[name]).round(9))) ** 2
    assert distance(s[:, None] @ s, np.tensordot(arms.picking, s, 1)) < 1e-10


def test_superoperators_are_the_commutator_and_anticommutator():
    s, rho = exact.random_hermitian(RNG, 3), exact.random_state(RNG, 3)
    minus, plus = (side(s) @ liouville.vector(rho) for side in (liouville.minus, liouville.plus))
    assert distance(liouville.operator(minus), -1j * (s @ rho - rho @ s)) < 1e-13
    assert distance(liouville.operator(plus), (s @ rho + rho @ s) / 2) < 1e-13


@pytest.mark.parametrize("order", [None, 1, 2, 3])
@pytest.mark.parametrize("name", BATHS)
def test_compressed_methods_equal_the_whole_network(name, order):
    problem, steps = (
        (oq.System(SX), BATHS[name], UP),
        2 if order == 3 or name == "two bosons" else 3,
    )
    whole = oq.whole_network(*problem, step=0.2, steps=steps, order=order).contract("greedy")
    for method in [oq.Stack, oq.March][: 1 + (name in MARCHED)]:
        result = oq.solve(*problem, [0.2 * steps], method=method(0.2, order=order, cutoff=1e-13))
        assert distance(result.states[0], (whole + whole.conj().T) / 2) < 1e-9


@pytest.mark.parametrize("order", [None, 2])
@pytest.mark.parametrize("name", ["boson", "spins"])
def test_every_element_of_the_edm_equals_the_open_network(name, order):
    problem, settings = (oq.System(SX), BATHS[name], UP), {"step": 0.3, "order": order}
    whole = oq.whole_network(*problem, steps=1 + (name == "boson"), closed=False, **settings)
    tensor = whole.contract("greedy")
    method = (
        oq.March(fuse=False, cutoff=0, **settings)
        if name == "boson"
        else oq.Stack(cutoff=0, **settings)
    )
    edm = oq.solve(*problem, [0.3 * (1 + (name == "boson"))], method=method).edm
    places = [k for k, leg in enumerate(edm.legs) if leg.kind == "arms"]
    for arms in np.ndindex(tensor.shape[:-2]):
        assert distance(edm.state(dict(zip(places, arms))), tensor[arms]) < 1e-9


def test_correlated_start_in_the_whole_network():
    terms = [(0.5 * UP, [UP]), (0.5 * PLUS, [PLUS])]
    bath = oq.FiniteBath([(SZ, SX + SZ)])
    network = oq.whole_network(oq.System(SZ), bath, oq.Correlated(terms), step=0.5, steps=2)
    whole = sum(np.kron(rho, omega) for rho, (omega,) in terms)
    answer = exact.with_finite_baths(oq.System(SZ), [bath], None, [1.0], whole_state=whole)
    assert distance(network.contract(), answer[0]) < 1e-9


@pytest.mark.parametrize("name", ["boson", "cumulants"])
def test_cotengra_finds_the_path_of_the_two_layer_step(name):
    marcher = oq.March(0.1, order=2, cutoff=1e-12).start(oq.System(SX), BATHS[name], UP, [0.4])
    network = marcher.advance(3).step_network()
    optimiser = ctg.HyperOptimizer(
        methods=["greedy"], max_repeats=4, optlib="random", parallel=False
    )
    tree = network.tree(optimiser)
    assert {"PHI", "PSI"} <= set(network.network.tags)
    assert tree.contraction_cost() >= 2 ** tree.contraction_width() > 1
    assert distance(network.contract(tree), marcher.advance().state) < 1e-9
    assert isinstance(marcher.kernel, qtn.MatrixProductOperator)


def test_the_edm_is_a_quimb_mps_that_closes_to_the_state():
    result = oq.solve(oq.System(SX), BATHS["boson"], UP, [1], method=oq.March(0.1, fuse=False))
    edm, network = result.edm, result.edm.network
    assert isinstance(network, qtn.MatrixProductState)
    assert network.L == 11 and "STEP9" in network[9].tags
    vector = network.isel({f"phi{k}": 0 for k in range(10)}).contract().data
    assert distance(liouville.operator(vector), result.states[0]) < 1e-12
    assert distance(edm.close([0, 4, -1]).state(), result.states[0]) < 1e-12
    assert distance(oq.EDM.from_arrays(edm.to_arrays()).state({3: "S-"}), edm.state({3: 1})) == 0
    matrix = np.asarray(network.to_dense()).reshape(4**5, -1)
    values = np.linalg.svd(matrix / np.linalg.norm(matrix), compute_uv=False)
    assert distance(edm.singular_values()[4], values[: len(edm.singular_values()[4])]) < 1e-12
    assert edm.entanglement()[4] == pytest.approx(-2 * values**2 @ np.log(values + 1e-300))


def dense(network, indices):
    return network.contract(output_inds=indices, optimize="greedy").data


@pytest.mark.parametrize("name", ["spins", "tree", "mixture"])
def test_picking_and_correlation_make_the_layer(name):
    stacker = oq.Stack(0.3, order=1).start(oq.System(SX), BATHS[name], UP, [0.3]).advance()
    layer, picking, correlation = stacker.layer, stacker.picking, stacker.correlation
    assert isinstance(layer, qtn.MatrixProductOperator)
    assert isinstance(correlation, qtn.MatrixProductState)
    assert picking.num_tensors == layer.L == correlation.L and not picking.inner_inds()
    both, indices = picking & correlation, layer.outer_inds()
    assert set(both.outer_inds()) == set(indices)
    assert distance(dense(both, indices), dense(layer, indices)) < 1e-12


def test_marchs_picking_tensor_is_the_papers_up_to_the_weights():
    marcher = oq.March(0.1, order=1).start(oq.System(SX), BATHS["boson"], UP, [0.4]).advance(3)
    weights, papers = marcher.edm.legs[0].weights, np.zeros((3, 3, 3))
    for arm in range(3):
        papers[arm, 0, arm] = papers[0, arm, arm] = 1
    assert marcher.picking.num_tensors == marcher.kernel.L == 3
    assert distance(marcher.picking[0].data / weights[:, None, None] * weights, papers) < 1e-12


@pytest.mark.parametrize("method", [oq.March(0.1, fuse=False), oq.March(0.1), oq.Stack(0.2)])
def test_quimb_applies_the_operator_that_users_see(method, monkeypatch):
    marched = isinstance(method, oq.March)
    run = method.start(oq.System(SX), BATHS["boson" if marched else "spins"], UP, [1.0])
    applied, apply = [], Chain.gate_with_op_lazy_
    monkeypatch.setattr(Chain, "gate_with_op_lazy_", lambda *a: applied.append(a[1]) or apply(*a))
    run.advance(8 if marched else 2)
    assert applied[-1] is (run.kernel if marched else run.layer)


def test_second_order_runs_ask_cotengra_for_the_paths_of_two_layers(monkeypatch):
    asked, search = [], ctg.array_contract_path
    monkeypatch.setattr(
        ctg, "array_contract_path", lambda *a, **k: asked.append(len(a[0])) or search(*a, **k)
    )
    paths._search.cache_clear()
    problem, times = (oq.System(SX), BATHS["boson"], UP), [0.25, 0.3]
    result = oq.solve(*problem, times, method=oq.March(0.1, order=2, cutoff=1e-13))
    assert {4, 5} <= set(asked)  # an edge, a site and two layers; and with a closing tensor
    assert distance(result.states, oq.solve(*problem, times, tol=1e-5).states) < 2e-3


def kept(values, **rule):
    turns = [np.linalg.qr(RNG.normal(size=(len(values),) * 2))[0] for _ in range(2)]
    return split(turns[0] * values @ turns[1], -1, Sweep(**rule))[0].shape[1]


def test_truncation_rules():
    values = 10.0 ** -np.arange(12)
    assert kept(values, cutoff=3e-3) == 3
    assert kept(values, cutoff=3e-3, reference=4) == 7
    assert kept(values, cutoff=0, max_bond=5) == 5
    multiplet = np.r_[np.linspace(1, 0.5, 39), 0.1, 0.1, 0.1]
    assert kept(multiplet, cutoff=0, max_bond=40) == 39


def test_blocks_are_factorised_apart():
    matrix = np.zeros((30, 41))
    matrix[::2, :20], matrix[1::2, 21:] = RNG.normal(size=(2, 15, 20))
    left, _, right = split(matrix, -1, sweep := Sweep(1e-6, blocks=True))
    assert sweep.sectors == [2]
    assert distance(np.exp(sweep.log_scale) * left @ right, matrix) < 1e-12
    assert distance(right @ right.T, np.eye(30)) < 1e-10


@pytest.mark.parametrize(("order", "steps"), [(1, 6), (None, 4), (2, 3)])
def test_independent_vectors_rebuild_every_path(order, steps):
    bath = oq.FiniteBath([(SZ, exact.random_hermitian(RNG, 3))], state=exact.random_state(RNG, 3))
    problem = oq.System(SX), bath, UP
    found = oq.independent_vectors(*problem, step=0.3, steps=steps, order=order)
    assert distance(np.tensordot(found.r_bar, found.vectors, 1), found.paths) < 1e-8
    assert distance(found.r @ found.r_bar, np.eye(len(found.r))) < 1e-7
    histories = [found.paths[:, :k].reshape(len(found.paths), -1) for k in range(1, steps + 1)]
    assert found.counts.tolist() == [np.linalg.matrix_rank(h, tol=1e-10) for h in histories]
    assert len(found.paths) > 10 * len(found.vectors)
    times, method = 0.3 * np.arange(1, steps + 1), oq.Stack(0.3, order=order, cutoff=0)
    assert distance(found.vectors[0], oq.solve(*problem, times, method=method).states) < 1e-9


def test_the_bond_bound_fails_for_the_untruncated_edm():
    rng = np.random.default_rng(1)
    b, h = (exact.random_hermitian(rng, 8) for _ in range(2))
    bath = oq.FiniteBath([(SZ, b)], hamiltonian=h, state=exact.random_state(rng, 8))
    network = oq.whole_network(oq.System(SX), bath, UP, step=0.5, steps=9, order=1, closed=False)
    assert np.linalg.matrix_rank(network.contract("greedy").reshape(3**4, -1)) > 4 * 4
