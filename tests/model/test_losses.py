"""Losses and their yields, in every method."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import oqs_quimb as oq
from tests import exact
from tests.exact import LOWER, PLUS, SX, SY, SZ, UP, distance

TIMES, LOSSES = np.array([0, 0.4, 0.9, 1.5]), [0.8 * PLUS, np.diag([0.1, 0.3])]
BATH = oq.FiniteBath([(SZ, SX + SY)], hamiltonian=0.7 * SZ, state=np.diag([0.8, 0.2]))


def answer(system, b, h, omega):
    """The states and yields for the coupling SZ b, with a pulse 2 SX at 0.6."""
    unit, size = np.eye(len(h)), 2 * len(h)
    losses = [np.kron(loss, unit) for loss in LOSSES]

    def slope(t, y):
        rho = y[:-2].reshape(size, size)
        whole = np.kron(system.hamiltonian_at(t), unit) + np.kron(SZ, b) + np.kron(np.eye(2), h)
        change = -1j * (whole - 0.5j * sum(losses)) @ rho
        return np.r_[(change + change.conj().T).ravel(), [np.trace(k @ rho) for k in losses]]

    found, y, flip = [], np.r_[np.kron(UP, omega).ravel(), 0j, 0], np.kron(2 * SX, unit)
    for start, end in zip(edges := sorted([*TIMES, 0.6]), edges[1:]):
        y = solve_ivp(slope, (start, end), y, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
        if end == 0.6:
            y[:-2] = (flip @ y[:-2].reshape(size, size) @ flip).ravel()
        else:
            found.append(y)
    found = np.array(found)
    return exact.reduced(found[:, :-2].reshape(-1, size, size), 2), found[:, -2:].real


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize(
    "method", [None, oq.Fold(), oq.March(), oq.Stack(), oq.Weave(samples=2), oq.Weave(max_bond=99)]
)
def test_states_and_yields(method, driven):
    hamiltonian = (lambda t: np.cos(t) * SX + SY) if driven else SX + SY
    system, bath = oq.System(hamiltonian, losses=LOSSES, pulses=[(0.6, 2 * SX)]), BATH
    parts = SX + SY, 0.7 * SZ, np.diag([0.8, 0.2])
    if isinstance(method, oq.March):
        a = np.diag(np.sqrt(np.arange(1, 8)), 1)
        bath, parts = (
            oq.BosonBath(SZ, oq.Modes([1.0], [0.5])),
            (0.5 * (a + a.T), a.T @ a, np.diag(np.eye(8)[0])),
        )
    result, (states, yields) = (
        oq.solve(system, bath, UP, TIMES, method=method),
        answer(system, *parts),
    )
    error = max(distance(result.states[1:], states), distance(result.yields[1:], yields))
    assert (
        (error - 1e-8) / 2 <= result.error <= 1e-3
        and error <= 1e-3
        and distance(result.yields[0], 0) < 1e-15
    )


def test_the_edm_and_a_run_by_hand_keep_the_lost_trace():
    system, bath = oq.System(SX, losses=[0.5 * np.eye(2)]), oq.BosonBath(SZ, oq.Ohmic(0.1, 3))
    edm = oq.solve(system, bath, UP, [1.0], method=oq.March(0.25, open_arms=[SZ])).edm
    runs = (
        oq.March(0.25).start(system, bath, UP, [1.0]),
        oq.Weave(0.25).start(system, BATH, UP, [1.0]),
    )
    for state in (edm.state(), *(run.advance(4).state for run in runs)):
        assert state.shape == (2, 2) and abs(np.trace(state) - np.exp(-0.5)) < 1e-3
    assert abs(edm.correlation([SZ, SZ], [1.0, 1.0]) - np.exp(-0.5) / 4) < 1e-3


def test_a_critical_loss_and_a_correlation():
    """At this loss the two eigenvectors of H - i K / 2 fall together."""
    system = oq.System(SX, losses=[2 * UP])
    result, up = oq.solve(system, [], UP, TIMES), np.exp(-TIMES / 2) * (1 - TIMES / 2)
    assert distance(result.states[:, 0, 0], up**2) <= max(2 * result.error, 1e-9) < 1e-3
    assert distance(oq.correlation(system, [], UP, UP, UP, TIMES), up**2) < 1e-3


def test_yields_are_stored(tmp_path):
    result = oq.solve(oq.System(0 * SZ, losses=[UP]), [], UP, TIMES)
    result.save(tmp_path / "saved.h5")
    assert distance(oq.load(tmp_path / "saved.h5").yields[:, 0], 1 - np.exp(-TIMES)) < 1e-12


def test_bad_losses_are_refused():
    for loss, message in [(SZ, "positive"), (LOWER, "Hermitian"), (np.eye(3), "shape")]:
        with pytest.raises(ValueError, match=rf"losses\[0\] must .*{message}"):
            oq.System(SX, losses=[loss])
    with pytest.raises(ValueError, match="with losses no state is steady"):
        oq.steady_state(oq.System(SX, losses=[UP]), [])
