"""Interacting sub-baths against the evolution of the whole system, and against free fermions."""

import numpy as np
import pytest
import quimb.tensor as qtn

import oqs_quimb as oq
from tests import exact
from tests.exact import LOWER, ONE, PLUS, SX, SZ, UP, distance

TIMES = [0, 0.45, 1.0, 1.5]
SHAPES = {
    "chain": ([(0, 1), (1, 2), (2, 3)], [0]),
    "star": ([(1, 0), (1, 2), (3, 1)], [1]),
    "touched at both ends": ([(0, 1), (1, 2), (2, 3)], [0, 3]),
    "touched at the leaves": ([(2, 0), (2, 1), (2, 3)], [0, 1, 3]),
    "two pieces": ([(0, 2), (3, 1)], [1, 2]),
}


def random_tree(shape, seed=0, sizes=(2, 3, 2, 2), own_states=True):
    rng, (edges, touched) = np.random.default_rng(seed), SHAPES[shape]
    sites = [
        oq.FiniteBath(
            [((SZ, SX)[k // 3], exact.random_hermitian(rng, size, 0.7))] * (k in touched),
            hamiltonian=exact.random_hermitian(rng, size, 0.7),
            state=exact.random_state(rng, size) if own_states else None,
            jumps=[0.4 * LOWER] * (k == 2),
        )
        for k, size in enumerate(sizes)
    ]
    products = [
        (i, j, exact.random_hermitian(rng, sizes[i], 0.5), exact.random_hermitian(rng, sizes[j]))
        for i, j in edges * 2
    ]
    return sites, [(i, j, np.kron(a, b)) for i, j, a, b in products], products


@pytest.mark.parametrize("shape", SHAPES)
def test_random_trees(shape):
    sites, links, products = random_tree(shape)
    system = oq.System(SX + 0.5 * SZ)
    result = oq.solve(
        system, oq.TreeBath(sites, links), UP, TIMES, method=oq.Stack(0.25, halvings=1)
    )
    assert (
        distance(result.states, exact.with_finite_baths(system, sites, UP, TIMES, products)) < 1e-4
    )


@pytest.mark.parametrize("shape", ["chain", "touched at the leaves", "two pieces"])
@pytest.mark.parametrize("mixed", [False, True])
def test_correlated_bath_states(shape, mixed):
    sites, links, products = random_tree(shape, sizes=(2,) * 4, own_states=False)
    state = qtn.MPS_rand_state(4, 2, dtype=complex, seed=1)
    whole = np.outer(state.to_dense(), state.to_dense().conj())
    if mixed:
        state = qtn.MatrixProductOperator.from_dense(whole := 0.7 * whole + 0.3 * np.eye(16) / 16)
    system, bath = oq.System(SX), oq.TreeBath(sites, links, state=state)
    result = oq.solve(system, bath, UP, TIMES, method=oq.Stack(0.25, halvings=1))
    answer = exact.with_finite_baths(system, sites, UP, TIMES, products, np.kron(UP, whole))
    assert distance(result.states, answer) < 1e-4


def test_correlated_start_with_a_tree():
    sites, links, products = random_tree("chain", sizes=(2,) * 4, own_states=False)
    terms = [(0.6 * UP, [UP, PLUS, UP, ONE / 2]), (0.4 * PLUS, [ONE - UP, UP, PLUS, UP])]
    system, bath = oq.System(SX), oq.TreeBath(sites, links)
    result = oq.solve(system, bath, oq.Correlated(terms), TIMES, method=oq.Stack(0.25, halvings=1))
    whole = sum(exact.kron(rho, *omegas) for rho, omegas in terms)
    answer = exact.with_finite_baths(system, sites, None, TIMES, products, whole)
    assert distance(result.states, answer) < 1e-4
