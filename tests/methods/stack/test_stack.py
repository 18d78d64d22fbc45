"""Stack against the evolution of the whole system."""

import numpy as np
import pytest
from scipy.linalg import expm

import oqs_quimb as oq
from tests import exact
from tests.exact import PLUS, SX, SY, SZ, UP, distance
from tests.solvable import random_problem

TIMES = [0, 0.37, 0.9, 1.41, 2.0]


@pytest.mark.parametrize(
    ("order", "step", "expected"),
    [(None, 0.1, 2), (1, 0.025, 1), (2, 0.05, 2), (3, 0.1, 3), (4, 0.1, 4)],
)
def test_order_of_convergence(order, step, expected):
    problem, times = random_problem(1, 2, sizes=(2, 2)), [0.5, 1.0]
    answer = exact.with_finite_baths(*problem, times)
    runs = [oq.Stack(step=size, order=order, cutoff=1e-12) for size in (step, step / 2)]
    errors = [distance(oq.solve(*problem, times, method=run).states, answer) for run in runs]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("order", [None, 2, 3])
def test_a_drive_holds_the_order_at_two(order):
    _, baths, state = random_problem(2, 2, sizes=(2,))
    problem, times = (oq.System(lambda t: SZ + 2 * np.sin(3 * t) * SX), baths, state), [1.0]
    answer = exact.with_finite_baths(*problem, times)
    runs = [oq.Stack(step=size, order=order, cutoff=1e-12) for size in (0.04, 0.02)]
    errors = [distance(oq.solve(*problem, times, method=run).states, answer) for run in runs]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


def test_gaudin_model_after_each_spin():
    table = exact.reference("gaudin.csv")[:51]
    method = oq.Stack(step=0.25, layers=[1, 5, 9])
    bath = oq.SpinBath(exact.gaudin_couplings()[:9])
    result = oq.solve(oq.System(0 * SZ), bath, UP, table[:, 0], method=method)
    one_spin = (1 + np.cos(exact.gaudin_couplings()[0] * table[:, 0])) / 4
    assert distance(result.expect(SZ, layer=1), one_spin) < 1e-6
    assert distance(result.expect(SZ, layer=5), table[:, 1]) < 5e-4
    assert distance(result.expect(SZ), table[:, 2]) < 5e-4
    assert len(result.layer_bonds) == 9
    assert distance(result.edm.state(), result.states[-1]) < 5e-4


def test_weak_spins_in_groups():
    couplings, times = np.linspace(0.02, 0.06, 60), np.linspace(0, 6, 7)
    bath = oq.SpinBath([np.diag([0, 0, g]) for g in couplings], polarization=0.3)
    result = oq.solve(oq.System(0 * SZ), bath, PLUS, times, method=oq.Stack(step=1.0))
    phases = np.outer(couplings, times) / 2
    coherence = 0.5 * np.prod(np.cos(phases) - 0.3j * np.sin(phases), axis=0)
    assert distance(result.states[:, 0, 1], coherence) < 1e-4


def test_outputs_between_steps_under_a_fast_rotation():
    times, couplings = np.linspace(0, 4, 54), [0.3, 0.5]
    bath = oq.SpinBath([np.diag([0, 0, g]) for g in couplings])
    result = oq.solve(oq.System(200 * SZ), bath, PLUS, times, method=oq.Stack(step=0.4))
    decay = np.prod([np.cos(g * times / 2) for g in couplings], axis=0)
    assert distance(result.expect(SX), 0.5 * np.cos(200 * times) * decay) < 1e-6


def test_stepping_by_hand():
    system, baths, state = random_problem(4, 2)
    stacker = oq.Stack(step=0.05).start(system, baths, state, TIMES)
    branch = stacker.advance().copy()
    stacker.advance()
    assert distance(branch.states, exact.with_finite_baths(system, baths[:1], state, TIMES)) < 1e-3
    assert distance(stacker.states, exact.with_finite_baths(system, baths, state, TIMES)) < 1e-3
    assert distance(branch.advance().states, stacker.states) < 1e-12
    assert branch.recompress(max_bond=3).edm.bond_dimensions.max() == 3
    with pytest.raises(ValueError, match="only 0 baths are left"):
        stacker.advance()


def test_hitting_max_bond_warns():
    with pytest.warns(oq.AccuracyWarning) as caught:
        oq.solve(
            oq.System(SZ), oq.SpinBath([1, 0.8, 0.7]), PLUS, [4], method=oq.Stack(0.5, max_bond=4)
        )
    assert "Raise max_bond" in str(caught[0].message)


def test_many_baths_with_a_pulse_at_the_end_and_a_drive_that_stops_there():
    def drive(t):
        assert t <= 2
        return SZ + np.cos(t) * SX

    system = oq.System(drive, pulses=[(2.0, expm(-1j * SY))])
    baths = [oq.FiniteBath([(SZ, g * SX)], hamiltonian=g * SZ) for g in (0.9, 0.8, 0.7, 0.6, 0.5)]
    result = oq.solve(system, baths, UP, TIMES, method=oq.Stack(0.1))
    answer = exact.with_finite_baths(system, baths, UP, TIMES)
    assert distance(result.states, answer) < 1e-3 and distance(result.states[0], UP) < 1e-14
    assert result.edm.time == 2 and distance(result.edm.state(), answer[-1]) < 1e-3
