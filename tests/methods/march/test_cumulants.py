"""Baths known by their cumulants."""

import numpy as np
import pytest
from scipy.linalg import expm

import oqs_quimb as oq
from tests import exact
from tests.exact import LOWER, ONE, PLUS, SX, SY, SZ, UP, distance


def classical(order, function):
    """Commuting noise has only B^+ cumulants."""

    def cumulant(*times):
        values = np.zeros((2,) * order)
        values[(1,) * order] = function(*times)
        return values

    return cumulant


@pytest.mark.parametrize("stationary", [False, True])
def test_static_noise_dephases_by_its_characteristic_function(stationary):
    sizes, times = {1: 0.5, 2: 0.4, 3: 0.3, 4: -0.2, 5: 0.1}, np.linspace(0, 1.5, 5)
    cumulants = {n: classical(n, lambda *_, k=k: k) for n, k in sizes.items()}
    bath = oq.CumulantBath([SZ], cumulants, stationary=stationary)
    result = oq.solve(oq.System(0 * SZ), bath, PLUS, times, method=oq.March(0.25, cutoff=1e-9))
    exponent = sum(k * (-1j * times) ** n / np.prod(range(1, n + 1)) for n, k in sizes.items())
    assert distance(result.states[:, 0, 1], 0.5 * np.exp(exponent)) < 1e-6


@pytest.mark.parametrize("pairs", [[(SZ, 0.9 * UP + 0.5 * SX)], [(SZ, 0.7 * UP), (SX, 0.6 * SY)]])
def test_each_order_of_a_finite_bath_comes_closer(pairs):
    bath = oq.FiniteBath(pairs, hamiltonian=SZ + SX, state=np.diag([0.2, 0.8]), jumps=[0.6 * LOWER])
    system, method = oq.System(SX), oq.March(0.4, halvings=1, cutoff=1e-5)
    answer = exact.with_finite_baths(system, [bath], UP, [1.6])
    errors = [
        distance(oq.solve(system, bath.cumulants(n), UP, [1.6], method=method).states, answer)
        for n in (1, 2, 4)
    ]
    assert errors[2] < min(1e-3, errors[1] / 4) and errors[1] < errors[0]


def test_finite_memory_bounds_the_edm():
    def triangle(t, s):
        return 0.2 * max(0, 1 - (t - s)) ** 2

    bath = oq.CumulantBath([SZ], {2: classical(2, triangle)}, memory=1.0)
    result = oq.solve(oq.System(0 * SZ), bath, PLUS, [4.0, 10.0], method=oq.March(0.2, halvings=1))
    assert distance(result.expect(SX), 0.5 * np.exp(-0.2 * (result.times / 3 - 1 / 12))) < 1e-3
    assert len(result.edm) <= 13


def test_correlations_of_a_finite_bath():
    rng = np.random.default_rng(0)
    b, h, state = (
        exact.random_hermitian(rng, 3),
        exact.random_hermitian(rng, 3),
        exact.random_state(rng, 3),
    )
    correlations = oq.FiniteBath([(SZ, b)], hamiltonian=h, state=state).correlations(2)
    late, early = (expm(1j * h * t) @ b @ expm(-1j * h * t) for t in (0.9, 0.2))
    f = np.trace(late @ early @ state)
    assert distance(correlations[2](0.9, 0.2), [[0, 0], [2 * f.imag, f.real]]) < 1e-13


def test_cumulants_of_independent_baths_add():
    a = oq.FiniteBath([(SZ, SX + UP)], hamiltonian=SZ, state=UP)
    b = oq.FiniteBath([(SZ, SY)], hamiltonian=SX, state=PLUS, jumps=[LOWER])
    both = oq.FiniteBath(
        [(SZ, np.kron(SX + UP, ONE) + np.kron(ONE, SY))],
        hamiltonian=np.kron(SZ, ONE) + np.kron(ONE, SX),
        state=np.kron(UP, PLUS),
        jumps=[np.kron(ONE, LOWER)],
    )
    total, times = a.cumulants(4) + b.cumulants(4), (1.3, 0.8, 0.5, 0.1)
    for n in (1, 2, 3, 4):
        assert (
            distance(total.cumulants[n](*times[:n]), both.cumulants(4).cumulants[n](*times[:n]))
            < 1e-13
        )
    moments = oq.correlations_from_cumulants(total.cumulants)
    assert distance(moments[4](*times), both.correlations(4)[4](*times)) < 1e-13


def test_wicks_theorem_and_tensors_with_closed_arms():
    second = classical(2, lambda t, s: t + 2 * s)
    fourth = oq.correlations_from_cumulants({2: second}, order=4)[4](4, 3, 2, 1)
    assert fourth[1, 1, 1, 1] == 10 * 4 + 8 * 5 + 6 * 7
    c = np.random.default_rng(0).normal(size=(3, 3, 3))
    c[0, 0, 0] = 0
    tensor = oq.correlations_from_cumulants(c)
    x, y, z = c[1, 0, 0], c[0, 2, 0], c[0, 0, 1]
    by_hand = c[1, 2, 1] + c[1, 2, 0] * z + c[1, 0, 1] * y + c[0, 2, 1] * x + x * y * z
    assert tensor[0, 0, 0] == 1 and tensor[1, 2, 1] == pytest.approx(by_hand)
    assert distance(oq.cumulants_from_correlations(tensor), c) < 1e-13
