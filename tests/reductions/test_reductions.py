"""Each reduction against exact evolution at a small size, and a closed form at a large one."""

from math import comb

import numpy as np
import pytest
from scipy.linalg import expm

import oqs_quimb as oq
from oqs_quimb.reductions import conserved, planning
from tests import exact
from tests.exact import LOWER, PLUS, SPIN, SX, SY, SZ, UP, distance, random_hermitian, random_state

TIMES = np.array([0, 0.4, 1.1, 2.0, 3.0])
PULSES = [(0.4, expm(-0.5j * np.pi * SY)), (1.0, 2 * SX), (1.9, expm(-0.7j * SX))]


@pytest.fixture
def reduced(monkeypatch):
    """However quick the whole problem would be."""
    monkeypatch.setattr(planning, "PRICING", 1e9)


def check(result, answer, *words, tol=1e-3):
    error = distance(result.states, answer)
    assert error <= tol and (error - 1e-8) / 2 <= result.error <= tol
    assert [line.split(":")[0] for line in result.reductions] == [*words]


@pytest.mark.parametrize("seed", range(4))
def test_dephasing_with_any_pulses_in_any_basis(seed):
    rng, size = np.random.default_rng(seed), 2 + seed % 2
    turn = expm(1j * random_hermitian(rng, size, 3))
    a, b, h, jump = (turn * rng.normal(size=size) @ turn.conj().T for _ in range(4))
    baths = [
        oq.FiniteBath(
            [(s, random_hermitian(rng, n)) for s in (a, b)],
            hamiltonian=random_hermitian(rng, n),
            state=random_state(rng, n),
            jumps=[0.5 * LOWER] * (k == 2),
        )
        for k, n in enumerate((2, 3, 2))
    ]
    pulses = [(t, expm(1j * random_hermitian(rng, size, 2))) for t in (0.4, 1.7)]
    system = oq.System(
        (lambda t: np.cos(t) * h + a) if seed > 1 else h, jumps=[0.3j * jump], pulses=pulses
    )
    problem = system, baths, random_state(rng, size), TIMES
    check(oq.solve(*problem), exact.with_finite_baths(*problem), "pure dephasing", tol=1e-7)


def test_dephasing_by_a_mode_and_a_tree_and_its_correlations():
    a, system = np.diag(np.sqrt(np.arange(1, 12)), 1), oq.System(SZ, pulses=PULSES)
    mode = oq.FiniteBath([(UP, 0.4 * (a + a.T))], hamiltonian=a.T @ a, state=np.eye(12)[0])
    sites, links = (
        [oq.FiniteBath([(SZ, SX)], state=UP), oq.FiniteBath([], state=PLUS)],
        [(0, 1, np.kron(SY, SZ))],
    )
    baths = [oq.TreeBath(sites, links), oq.BosonBath(UP, oq.Modes([1.0], [0.4]))]
    whole = system, [*sites, mode], PLUS, TIMES, [(0, 1, SY, SZ)]
    check(
        oq.solve(system, baths, PLUS, TIMES),
        exact.with_finite_baths(*whole),
        "pure dephasing",
        tol=1e-7,
    )
    found = oq.multi_time(system, baths, PLUS, [(0.7, SX, LOWER)], SY, TIMES)
    states = exact.with_finite_baths(*whole, kicks=[(0.7, SX, LOWER)])
    assert distance(found, np.einsum("ij,tji->t", SY, states)) < 1e-7


def test_the_echo_of_a_thousand_nuclei():
    vectors, delay = np.random.default_rng(0).normal(size=(1000, 3)) / 8, 20.0
    bath = oq.SpinBath([np.outer([0, 0, 1], v) for v in vectors], fields=3.0)
    result = oq.solve(oq.System(0 * SZ, pulses=[(delay, 2 * SX)]), bath, PLUS, [2 * delay])
    up, down = (
        expm(-1j * delay * (3 * SZ + s * np.tensordot(vectors, SPIN, 1) / 2)) for s in (1, -1)
    )
    traces = np.einsum("kij,kij->k", up @ down, (down @ up).conj()) / 2
    assert abs(result.states[0, 0, 1] - traces.prod() / 2) < 1e-10 and abs(traces.prod()) > 0.01


def test_what_nearly_dephases_is_not_taken_for_it():
    problem = (
        oq.System(SZ + 1e-5 * SX),
        [oq.FiniteBath([(SZ, 1e-5 * SX)], hamiltonian=SZ)],
        UP,
        [1e5],
    )
    assert oq.solve(*problem).reductions == ()
    assert (
        oq.solve(
            oq.System(SZ), oq.SpinBath([np.diag([0, 0, 1])]), UP, [1], method=oq.Fold()
        ).reductions
        == ()
    )


def spins_as_finite(bath):
    sites = (cluster.sites[0] for cluster in bath.describe(2, 1.0).clusters)
    return [oq.FiniteBath(s.couplings, hamiltonian=s.hamiltonian, state=s.state) for s in sites]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"polarization": [0.3, 0.1, -0.5], "fields": [0.2, 0, 0.4]},
        {"polarization": [1, 0, 0]},
        {"spins": 1, "polarization": 0.4},
    ],
)
def test_total_spins(options, reduced):
    tensor = np.random.default_rng(0).normal(size=(3, 3)) / 2
    bath = oq.SpinBath(
        [tensor] * (3 if "spins" in options else 4) + [0.7][: "spins" not in options], **options
    )
    system = oq.System(lambda t: np.cos(t) * SX, jumps=[0.3 * LOWER], pulses=PULSES)
    answer = exact.with_finite_baths(system, spins_as_finite(bath), UP, TIMES)
    check(oq.solve(system, bath, UP, TIMES), answer, "total spins")


def test_equal_two_level_baths_with_any_operators(reduced):
    rng = np.random.default_rng(1)
    bath = oq.FiniteBath(
        [(s, random_hermitian(rng, 2)) for s in (SX, UP)],
        hamiltonian=SX + UP,
        state=random_state(rng, 2),
    )
    problem = oq.System(SY), [bath] * 4, PLUS, TIMES
    check(oq.solve(*problem), exact.with_finite_baths(*problem), "total spins")


@pytest.mark.parametrize("count", [100, 301, 1000])
def test_many_equal_spins(count):
    times, answer = np.linspace(0, 20, 21), 0
    for k in range(count // 2 + 1):
        j = count / 2 - k
        share = (comb(count, k) - (comb(count, k - 1) if k else 0)) / 2**count * (2 * j + 1)
        swing = 8 * j * (j + 1) / (3 * (2 * j + 1) ** 2)
        answer += share * (1 - swing * (1 - np.cos((j + 0.5) * times / count**0.5))) / 2
    result = oq.solve(oq.System(0 * SZ), oq.SpinBath([count**-0.5] * count), UP, times)
    assert distance(result.expect(SZ), answer) <= result.error <= 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_matched_groups(seed, reduced):
    rng = np.random.default_rng(seed)
    sizes = [
        rng.uniform(0.2, 1, 9),
        np.exp(-np.arange(9) / 3),
        rng.normal(size=9),
        rng.uniform(0.9, 1, 9),
    ][seed]
    bath = oq.SpinBath(sizes / np.linalg.norm(sizes), polarization=0.3 * (seed == 3))
    problem = oq.System(0.3 * SZ), bath, PLUS, np.linspace(0, 6, 13)
    answer = oq.solve(*problem, method=oq.Fold()).states
    check(oq.solve(*problem, tol=3e-3), answer, "matched groups", "total spins", tol=3e-3)


def test_the_papers_49_spins():
    table, bath = exact.reference("gaudin.csv")[:41], oq.SpinBath(exact.gaudin_couplings())
    result = oq.solve(oq.System(0 * SZ), bath, UP, table[:, 0], tol=3e-3)
    assert distance(result.expect(SZ), table[:, -1]) - 3e-4 < result.error <= 3e-3


def test_one_flip_in_a_polarised_bath():
    sizes = np.random.default_rng(0).uniform(0, 0.3, 60)
    result = oq.solve(oq.System(SZ), oq.SpinBath(sizes, polarization=-1), UP, TIMES)
    h = np.diag(np.r_[0.5 - sizes.sum() / 4, sizes.sum() / 4 - 0.5 - sizes / 2])
    h[0, 1:] = h[1:, 0] = sizes / 2
    answer = [abs(expm(-1j * h * t)[0, 0]) ** 2 for t in TIMES]
    assert distance(result.states[:, 0, 0], answer) < 1e-9 and "reach 61" in result.reductions[0]


def test_flips_by_pulses_and_damping_along_a_chain(monkeypatch):
    monkeypatch.setattr(conserved, "LEAST_SIZE", 1)
    monkeypatch.setattr(conserved, "LEAST_GAIN", 1.5)
    sites = [
        oq.FiniteBath(
            [(SX, SX), (SY, SY)][: 2 * (not k)], state=[0, 1], jumps=[0.5 * LOWER] * (k == 2)
        )
        for k in range(5)
    ]
    links = [(k, k + 1, np.kron(SX, SX) + np.kron(SY, SY) + np.kron(SZ, SZ)) for k in range(4)]
    system = oq.System(SZ, pulses=PULSES[:1])
    products = [(k, k + 1, s, s) for k in range(4) for s in SPIN]
    answer = exact.with_finite_baths(system, sites, PLUS, TIMES, products)
    check(oq.solve(system, oq.TreeBath(sites, links), PLUS, TIMES), answer, "conserved quantities")


def test_a_subspace_of_the_system():
    x, z = (np.kron(s, np.eye(2)) + np.kron(np.eye(2), s) for s in (SX, SZ))
    baths = [oq.FiniteBath([(z, SX)], hamiltonian=SZ)]
    problem = oq.System(lambda t: np.cos(t) * x), baths, np.kron(UP, UP), TIMES
    check(oq.solve(*problem), exact.with_finite_baths(*problem), "conserved quantities")


@pytest.mark.parametrize("kind", ["sites", "one operator", "unequal", "warmer"])
def test_gaussian_baths_that_act_as_fewer(kind):
    rng = np.random.default_rng(1)
    turn, hamiltonian = expm(1j * random_hermitian(rng, 2, 3)), random_hermitian(rng, 2)
    up, down = (turn @ np.diag(site) @ turn.conj().T for site in np.eye(2))
    modes = {
        "sites": [(up, 1.2, 0.3, 0.4, 9), (down, 1.2, 0.5, 0.4, 10)],
        "one operator": [(up, 1.2, 0.3, 0.4, 9), (-2 * up, 1.9, 0.2, 0, 8)],
        "unequal": [(up, 1.2, 0.3, 0, 8), (down, 1.2001, 0.3, 0, 8)],
        "warmer": [(up, 1.2, 0.3, 0.3, 8), (down, 1.2, 0.3, 0.4, 9)],
    }[kind]
    baths = [oq.BosonBath(s, oq.Modes([w], [g]), warmth) for s, w, g, warmth, _ in modes]
    result = oq.solve(oq.System(hamiltonian), baths, UP, TIMES)
    words = ["fewer Gaussian baths"] * (kind in ("sites", "one operator"))
    check(result, exact.with_modes(hamiltonian, modes, UP, TIMES), *words)
