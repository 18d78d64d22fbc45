"""Boson baths in both forms of Weave, against exact evolution and closed forms."""

import numpy as np
import pytest
from scipy.stats import poisson

import oqs_quimb as oq
from oqs_quimb.methods.weave.fock import Fock
from oqs_quimb.model.integrals.oscillators import oscillators
from tests import exact
from tests.exact import LOWER, PLUS, SX, SY, SZ, UP, distance, random_hermitian, random_state
from tests.solvable import PULSES

TIMES = np.linspace(0, 4, 9)
FORMS = pytest.mark.parametrize(
    "method", [oq.Weave(), oq.Weave(max_bond=99)], ids=["vector", "mps"]
)


def check(result, answer, tol=1e-3, good_to=1e-5):
    error = distance(result.states, answer)
    assert error <= tol and (error - good_to) / 2 <= result.error <= tol


def as_baths(modes):
    return [oq.BosonBath(s, oq.Modes([w], [g]), temperature) for s, w, g, temperature, _ in modes]


def as_finite(coupling, w, g, levels=10):
    _, (b, h, _, vacuum) = exact.damped_mode(g, w, 0, levels)
    return oq.FiniteBath([(coupling, b)], hamiltonian=h, state=vacuum)


@FORMS
@pytest.mark.parametrize("seed", range(3))
def test_warm_and_cold_modes_on_any_couplings(seed, method):
    rng, size = np.random.default_rng(seed), 2 + seed % 2
    couplings = [random_hermitian(rng, size, 0.5) for _ in range(2)]
    if seed == 1:
        couplings = np.diag([1.0, 0, 0]), np.diag([0, 1.0, -0.5])
    w = rng.uniform(0.8, 2, 2)
    modes = [(couplings[0], w[0], 0.4 * w[0], 0.5 * w[0], 12), (couplings[1], w[1], 0.4, 0, 9)]
    hamiltonian, state = random_hermitian(rng, size), random_state(rng, size)
    result = oq.solve(oq.System(hamiltonian), as_baths(modes), state, TIMES, method=method)
    check(result, exact.with_modes(hamiltonian, modes, state, TIMES))


@FORMS
def test_the_levels_follow_a_strong_displacement(method):
    modes = [(SZ, 1.0, 4.0, 0, 70)]
    result = oq.solve(oq.System(0.4 * SX), as_baths(modes), PLUS, 2 * TIMES, method=method)
    check(result, exact.with_modes(0.4 * SX, modes, PLUS, 2 * TIMES))


@pytest.mark.parametrize("frequencies", [(1.0, 3.0), (0.4, 0.6)])
def test_faint_modes_that_are_resonant_alone_or_together(frequencies):
    modes, times = [(SZ, w, 0.03, 0, 5) for w in frequencies], np.linspace(0, 400, 9)
    hamiltonian, state = 0.8 * SX + 0.6 * SZ, [0.9**0.5, 0.1**0.5]
    result = oq.solve(oq.System(hamiltonian), as_baths(modes), state, times, method=oq.Weave())
    check(result, exact.with_modes(hamiltonian, modes, np.outer(state, state), times))


@FORMS
@pytest.mark.parametrize("kind", ["driven", "damped", "spin"])
def test_modes_beside_all_else(kind, method):
    system = {
        "driven": oq.System(lambda t: SZ + np.cos(2 * t) * SX, pulses=PULSES[1:3]),
        "damped": oq.System(SX, jumps=[0.4 * LOWER]),
        "spin": oq.System(SX),
    }[kind]
    spins = [oq.FiniteBath([(SY, 0.6 * SX)], hamiltonian=SZ)] * (kind == "spin")
    times, bath = TIMES / 2, oq.BosonBath(SZ, oq.Modes([1.3], [0.7]))
    answer = exact.with_finite_baths(system, [*spins, as_finite(SZ, 1.3, 0.7, 7)], UP, times)
    check(oq.solve(system, [*spins, bath], UP, times, method=method), answer)


def test_a_drive_that_pumps_a_mode_far_beyond_what_a_constant_force_would():
    """The pulses turn the force round in step with the mode, which then moves ever further."""
    system = oq.System(0 * SZ, pulses=[(k * np.pi, 2 * SX) for k in range(1, 8)])
    bath, times = oq.BosonBath(SZ, oq.Modes([1.0], [0.1])), np.pi * np.arange(8)
    result = oq.solve(system, bath, PLUS, times, method=oq.Weave())
    assert distance(result.states[:, 0, 1], np.exp(-((0.2 * np.arange(8)) ** 2) / 2) / 2) < 1e-3


def test_modes_on_a_smooth_background_in_closed_form():
    times, spectrum = TIMES / 2, oq.Ohmic(0.1, 1.5) + oq.Modes([2.0], [0.8])
    result = oq.solve(oq.System(0 * SZ), oq.BosonBath(SZ, spectrum), PLUS, times, method=oq.Weave())
    factors = exact.ohmic_dephasing(0.1, 1.5, times) * np.exp(-0.16 * (1 - np.cos(2 * times)))
    check(result, [[[0.5, x], [x, 0.5]] for x in factors], good_to=1e-12)


def test_many_warm_lines_become_fewer_with_the_same_correlation():
    rng = np.random.default_rng(0)
    w, g = rng.uniform(0.5, 3, 200), rng.uniform(0, 0.1, 200)
    (noise,) = oq.BosonBath(SZ, oq.Modes(w, g), 1.0).describe(2, 10.0).gaussian
    found, lags = (
        oscillators(noise.correlation, 10.0, (1.0, 0.5), 1.0, 1e-5),
        np.linspace(0, 10, 99),
    )
    phases = np.outer(lags, w)
    right = np.cos(phases) @ (g**2 / np.tanh(w / 2)) - 1j * np.sin(phases) @ g**2
    assert len(found.frequencies) < 30
    assert (
        distance(np.exp(-1j * np.outer(lags, found.frequencies)) @ found.couplings**2, right) < 1e-3
    )


def test_the_patterns_left_out_are_counted_with_their_chance():
    means = np.random.default_rng(0).uniform(0.01, 0.4, 14)
    fock = Fock([None] * len(means), means, 30)
    kept = poisson.pmf(fock.patterns.occupations, means).prod(axis=1).sum()
    assert fock.left_out == pytest.approx(1 - kept) and fock.left_out > 0.01


def test_by_hand_the_levels_grow_and_a_copy_keeps_its_own():
    modes = [(SZ, 1.0, 2.0, 0, 30)]
    weaver = oq.Weave(0.05, cutoff=1e-5).start(oq.System(SX), as_baths(modes), UP, [3.0]).advance(2)
    early, levels = weaver.copy(), weaver.levels
    assert weaver.advance(58).levels > levels == early.levels
    assert distance(early.advance(58).state, weaver.state) < 1e-12
    assert distance(weaver.state, exact.with_modes(SX, modes, UP, [3.0])[0]) < 1e-3


@pytest.mark.parametrize("method", [oq.Weave(0.1), oq.Weave()])
def test_a_checkpoint_keeps_the_levels(method, tmp_path, monkeypatch):
    problem = oq.System(SX), oq.BosonBath(SZ, oq.Modes([1.0, 9.0], [2.0, 1.0])), UP, TIMES
    whole, save, saves = oq.solve(*problem, method=method), oq.Checkpoint.save, []

    def saving(self, key, snapshot):
        save(self, key, snapshot)
        saves.append(key)
        if len(saves) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(oq.Checkpoint, "save", saving)
    monkeypatch.setattr(oq.Checkpoint, "due", lambda self: len(saves) < 3)
    with pytest.raises(KeyboardInterrupt):
        oq.solve(*problem, method=method, checkpoint=oq.Checkpoint(tmp_path / "saved"))
    stored = oq.Checkpoint(tmp_path / "saved", resume=True)
    assert (
        distance(oq.solve(*problem, method=method, checkpoint=stored).states, whole.states) < 1e-9
    )


def test_samples_are_refused_with_the_reason():
    with pytest.raises(ValueError, match="leave out samples"):
        oq.solve(oq.System(SX), as_baths([(SZ, 1, 1, 0, 0)]), UP, TIMES, method=oq.Weave(samples=4))
