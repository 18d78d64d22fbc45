"""What Stack does only for larger problems: blocks, closed trees, and a spared halving."""

import numpy as np
import pytest

import oqs_quimb as oq
from oqs_quimb.methods.stack import intake
from tests import exact
from tests.exact import ONE, PLUS, SPIN, SX, SZ, UP, distance
from tests.solvable import random_problem

BRANCHING = [(0, 1), (1, 2), (1, 3), (0, 4), (4, 5)]


def tree(edges, operators, states):
    sites = [
        oq.FiniteBath([(s, s) for s in operators] * (k == 0), hamiltonian=0.2 * k * SZ, state=state)
        for k, state in enumerate(states)
    ]
    exchange = sum(np.kron(s, s) for s in operators)
    bath = oq.TreeBath(sites, [(i, j, exchange) for i, j in edges])
    return bath, sites, [(i, j, s, s) for i, j in edges for s in operators]


@pytest.mark.parametrize(
    ("operators", "states"), [(SPIN, [ONE / 2] * 6), (SPIN[:2], [PLUS, UP, ONE - UP] * 2)]
)
def test_a_branching_tree_is_closed_without_truncation(operators, states):
    (bath, sites, links), system, times = tree(BRANCHING, operators, states), oq.System(SZ), [1, 3]
    result = oq.solve(system, bath, UP, times, method=oq.Stack(0.3, halvings=1))
    assert distance(result.states, exact.with_finite_baths(system, sites, UP, times, links)) < 1e-4
    assert result.discarded_weight < 1e-12


@pytest.mark.parametrize("largest_edge", [1, 700, 1e5])
def test_a_tree_beside_a_spin_however_much_of_it_is_compressed(largest_edge, monkeypatch):
    monkeypatch.setattr(intake, "LARGEST_EDGE", largest_edge)
    bath, sites, links = tree(BRANCHING[:3], SPIN[:2], [UP, PLUS, ONE / 2, UP])
    system, spin, times = oq.System(SX), oq.FiniteBath([(SZ, 0.3 * SX)], state=UP), [0.5, 1]
    result = oq.solve(system, [bath, spin], UP, times, method=oq.Stack(0.25, halvings=1))
    answer = exact.with_finite_baths(system, [*sites, spin], UP, times, links)
    assert distance(result.states, answer) < 1e-4
    assert distance(result.edm.state(), answer[-1]) < 1e-3


def test_an_edm_in_blocks_can_be_read_branched_and_stored():
    table, couplings = exact.reference("gaudin.csv")[:101], exact.gaudin_couplings()[:5]
    problem = oq.System(0 * SZ), oq.SpinBath(couplings), UP, table[:, 0]
    stacker = oq.Stack(0.5, cutoff=1e-4).start(*problem).advance(4)
    resumed = oq.Stack(0.5, cutoff=1e-4).start(*problem)
    resumed.restore(stacker.snapshot())
    for run in (stacker.copy(), resumed):
        assert distance(run.advance().states[:, 0, 0] - 0.5, table[:, 1]) < 5e-4
        assert abs(run.edm.state()[0, 0] - 0.5 - table[-1, 1]) < 5e-4
    held = stacker._chain.numbers
    assert held < sum(tensor.size for tensor in stacker.edm.network) / 3
    assert stacker.recompress(max_bond=20).edm.bond_dimensions.max() <= 20


@pytest.mark.parametrize("seed", [0, 3])
def test_a_coarser_grid_spares_a_halving(seed):
    problem, times = random_problem(seed, 2, sizes=(2, 2)), np.linspace(0, 4, 14)
    result = oq.solve(*problem, times, method=oq.Stack(), tol=5e-4)
    error = distance(result.states, exact.with_finite_baths(*problem, times))
    assert result.method.halvings == 1 and result.runs[-2].error > 5e-4
    assert error / 2 < result.error < 5e-4
