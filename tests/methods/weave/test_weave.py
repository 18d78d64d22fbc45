"""Both forms of Weave, against exact evolution and free fermions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import quimb.tensor as qtn
from threadpoolctl import threadpool_limits

import oqs_quimb as oq
from oqs_quimb.methods.weave import hamiltonian, samples
from tests import exact
from tests.exact import LOWER, PLUS, SX, SY, SZ, UP, distance, random_hermitian, random_state
from tests.solvable import PROBLEMS, PULSES

TIMES = np.array([0, 0.37, 0.7, 1.2, 2.0])
HOP = np.kron(SX, SX) + np.kron(SY, SY)
SYSTEMS = {
    "constant": oq.System(SX + 0.3 * SZ),
    "pulsed": oq.System(SX, pulses=PULSES),
    "driven": oq.System(lambda t: SZ + np.cos(2 * t) * SX * (t > 0.5), pulses=PULSES[1:2]),
}


def random_baths(seed, sizes, pure=False, couplings=(SX, SZ)):
    rng = np.random.default_rng(seed)
    return [
        oq.FiniteBath(
            [(s, random_hermitian(rng, n, 0.4)) for s in couplings],
            hamiltonian=random_hermitian(rng, n),
            state=np.eye(n)[0] if pure else random_state(rng, n),
        )
        for n in sizes
    ]


def check(result, answer, tol=1e-3):
    error = distance(result.states, answer)
    assert error <= tol and (error - 1e-8) / 2 <= result.error <= tol


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("pure", [True, False])
@pytest.mark.parametrize("method", [oq.Weave(max_bond=64), oq.Weave(samples=12)])
def test_both_forms_agree_with_exact_evolution(method, pure, system):
    problem = SYSTEMS[system], random_baths(1, (2, 3, 2), pure), np.diag([0.3, 0.7]), TIMES
    check(oq.solve(*problem, method=method), exact.with_finite_baths(*problem))


@pytest.mark.parametrize("pure", [True, False])
@pytest.mark.parametrize("method", [oq.Weave(max_bond=64), oq.Weave(samples=8)])
def test_an_operator_on_one_side(method, pure):
    system, baths, state = SYSTEMS["constant"], random_baths(2, (2, 2, 2), pure), UP
    found = oq.correlation(
        system, baths, state, LOWER.T, LOWER, TIMES[1:], start=0.37, method=method
    )
    states = exact.with_finite_baths(
        system, baths, state, TIMES[1:], kicks=[(0.37, LOWER, np.eye(2))]
    )
    assert distance(found, np.einsum("ij,tji->t", LOWER.T, states)) < 1e-3


@pytest.mark.parametrize("method", [oq.Weave(max_bond=64), oq.Weave(samples=64)])
@pytest.mark.parametrize(
    "name", [n for n in PROBLEMS if "correlated" in n or n.endswith("state-chain")]
)
def test_correlated_starts(name, method):
    problem = PROBLEMS[name]()
    check(oq.solve(*problem.arguments, method=method), problem.answer)


@pytest.mark.parametrize("form", ["blocks", "sparse"])
def test_the_products_with_large_hamiltonians(form, monkeypatch):
    monkeypatch.setattr(hamiltonian, "DENSE", 1)
    monkeypatch.setattr(hamiltonian, "LARGEST_BLOCK", 8)
    monkeypatch.setattr(hamiltonian, "LARGEST_SPARSE", 0)
    sites = random_baths(3, (2, 3, 2, 2))
    links = [(0, 2, SX, SY), (2, 3, SZ, SX)] * (form == "sparse")
    baths = oq.TreeBath(sites, [(i, j, np.kron(a, b)) for i, j, a, b in links]) if links else sites
    for system in (SYSTEMS["pulsed"], SYSTEMS["driven"]):
        result = oq.solve(system, baths, PLUS, TIMES, method=oq.Weave(samples=24), tol=1e-6)
        check(result, exact.with_finite_baths(system, sites, PLUS, TIMES, links), 1e-6)


def nuclei(seed, count, polarization=0.0):
    couplings = np.random.default_rng(seed).normal(size=(count, 3, 3)) / 3
    bath = oq.SpinBath(couplings, polarization=polarization)
    return oq.System(0.3 * SX), bath, UP, np.linspace(0, 8, 41)


@pytest.mark.parametrize(("seed", "polarization"), [(0, 0), (1, 0), (2, 0.4), (3, 0.7)])
@pytest.mark.parametrize("samples", [4, 20, 64])
def test_the_sampled_trace_states_its_error(samples, seed, polarization):
    problem = nuclei(seed, 8, polarization)
    result = oq.solve(*problem, method=oq.Weave(samples=samples, seed=seed), tol=0.5)
    error = distance(result.states, oq.solve(*problem, method=oq.Fold()).states)
    assert error / 1.5 <= result.error <= 8 * error


def test_samples_are_added_until_tol_is_met_and_the_method_repeats_them():
    problem = nuclei(4, 11)
    result = oq.solve(*problem, method=oq.Weave(), tol=4e-3)
    assert 3 < result.method.samples < 2**11 and result.error <= 4e-3
    again = oq.solve(*problem, method=result.method, tol=4e-3)
    other = oq.solve(*problem, method=oq.Weave(samples=result.method.samples, seed=1), tol=1e-2)
    assert (
        distance(again.states, result.states) < 1e-5 < distance(other.states, result.states) < 8e-3
    )


def test_too_few_samples_are_named():
    with pytest.warns(oq.AccuracyWarning, match="samples=3 is too few"):
        oq.solve(*nuclei(0, 6), method=oq.Weave(samples=3))


def test_the_numbers_do_not_depend_on_the_number_of_threads(monkeypatch):
    monkeypatch.setattr("oqs_quimb.methods.weave.windows.BATCH", 1)
    monkeypatch.setattr("oqs_quimb.methods.weave.sampling.THREADED_SECONDS", 0)
    pools, states = [], []
    monkeypatch.setattr(
        samples, "ThreadPoolExecutor", lambda n: pools.append(n) or ThreadPoolExecutor(n)
    )
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            states.append(oq.solve(*nuclei(0, 6), method=oq.Weave(samples=5), tol=0.5).states)
    assert set(pools) == {2} and np.array_equal(*states)


def test_a_long_chain_agrees_with_free_fermions():
    count, times = 22, np.linspace(0, 3, 7)
    means = [0.6 * (-1) ** k for k in range(1, count + 1)]
    sites = [
        oq.FiniteBath([(SX, SX), (SY, SY)][: 2 * (not k)], state=np.eye(2) / 2 + p * SZ)
        for k, p in enumerate(means)
    ]
    chain = oq.TreeBath(sites, [(k, k + 1, HOP) for k in range(count - 1)])
    result = oq.solve(oq.System(0 * SZ), chain, UP, times, method=oq.Weave())
    energies, modes = np.linalg.eigh((np.eye(count + 1, k=1) + np.eye(count + 1, k=-1)) / 2)
    answer = (
        np.abs(modes[0] * np.exp(-1j * np.outer(times, energies)) @ modes.T) ** 2
        @ np.r_[1, means]
        / 2
    )
    assert result.method.step and distance(result.expect(SZ), answer) <= min(1e-3, 2 * result.error)


def test_stepping_by_hand():
    problem = SYSTEMS["pulsed"], random_baths(5, (2, 2, 2)), UP
    weaver = oq.Weave(0.05, 1e-8).start(*problem, [1.0]).advance(10)
    branch = weaver.copy().recompress(max_bond=2)
    assert isinstance(weaver.network, qtn.MatrixProductState) and weaver.network.L == 4
    assert all(isinstance(layer, qtn.MatrixProductOperator) for layer in weaver.layers)
    assert branch.network.max_bond() == 2 < weaver.network.max_bond() == weaver.bonds[-1]
    assert distance(weaver.state, exact.with_finite_baths(*problem, [weaver.time])[0]) < 1e-3
    with pytest.raises(ValueError, match="steps are left"):
        weaver.advance(weaver.length)


@pytest.mark.parametrize("method", [oq.Weave(0.1), oq.Weave(samples=6), None])
def test_a_checkpoint_resumes(method, tmp_path, monkeypatch):
    monkeypatch.setattr("oqs_quimb.reductions.planning.PRICING", 1e9)
    baths = oq.SpinBath([0.3] * 3 + [0.5] * 4 if method is None else [0.3, 0.4, 0.5, 0.6])
    problem, options = (SYSTEMS["pulsed"], baths, UP, TIMES), {"method": method, "tol": 0.5}
    whole, save, saves = oq.solve(*problem, **options), oq.Checkpoint.save, []

    def saving(self, key, snapshot):
        save(self, key, snapshot)
        saves.append(key)
        if len(saves) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(oq.Checkpoint, "save", saving)
    monkeypatch.setattr(oq.Checkpoint, "due", lambda self: True)
    with pytest.raises(KeyboardInterrupt):
        oq.solve(*problem, **options, checkpoint=oq.Checkpoint(tmp_path / "saved"))
    resumed = oq.solve(
        *problem, **options, checkpoint=oq.Checkpoint(tmp_path / "saved", resume=True)
    )
    steps = len(saves)
    oq.solve(*problem, **options, checkpoint=oq.Checkpoint(tmp_path / "fresh"))
    assert distance(resumed.states, whole.states) < 1e-10 and len(saves) == 2 * steps


def test_limits():
    with pytest.raises(MemoryError, match="memory_limit"):
        oq.solve(*nuclei(0, 12), method=oq.Weave(samples=4), memory_limit=1e5)
    with pytest.raises(TimeoutError):
        oq.solve(*nuclei(0, 12), method=oq.Weave(), time_limit=1e-3)


@pytest.mark.parametrize("settings", [{"samples": 0}, {"seed": -1}, {"step": 0}, {"samples": 1.5}])
def test_bad_settings_are_refused(settings):
    with pytest.raises((ValueError, TypeError), match=next(iter(settings))):
        oq.Weave(**settings)
