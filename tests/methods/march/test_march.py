"""March against reference curves, closed forms and damped modes."""

import numpy as np
import pytest

import oqs_quimb as oq
from tests import exact
from tests.exact import PLUS, SX, SZ, UP, distance
from tests.solvable import PROBLEMS, mode


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1.0])
def test_spin_boson_reference_curves(alpha):
    table = exact.reference(f"spin_boson_{alpha}.csv")
    bath = oq.BosonBath(SZ, oq.Ohmic(alpha, 5.0))
    result = oq.solve(oq.System(SX), bath, UP, table[:, 0], method=oq.March(step=0.1))
    assert distance(result.expect(SZ), table[:, 3]) < 1e-3
    assert result.error is None and len(result.runs) == 1
    assert result.bond_dimensions.shape == (151,) and len(result.edm) < 15
    assert 0 < result.discarded_weight < 1e-5 and result.trace_drift < 1e-4


@pytest.mark.parametrize("fuse", [True, False])
def test_pure_dephasing_is_exact_at_any_time(fuse):
    times, bath = np.geomspace(0.003, 12, 25), oq.BosonBath(SZ, oq.Ohmic(0.3, 5.0))
    result = oq.solve(
        oq.System(0 * SZ), bath, PLUS, times, method=oq.March(0.7, cutoff=1e-9, fuse=fuse)
    )
    assert distance(result.expect(SX), exact.ohmic_dephasing(0.3, 5.0, times)) < 1e-7


@pytest.mark.parametrize(
    ("order", "step", "expected"), [(None, 0.1, 2), (1, 0.05, 1), (2, 0.1, 2), (3, 0.2, 2)]
)
def test_order_of_convergence(order, step, expected):
    (noise, finite), system = mode(SZ, 0.6, 1.0, 1.0), oq.System(SX)
    answer = exact.with_finite_baths(system, [finite], UP, [1.0])
    runs = [oq.March(size, order=order, cutoff=1e-8) for size in (step, step / 2)]
    errors = [
        distance(oq.solve(system, noise, UP, [1.0], method=run).states, answer) for run in runs
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(expected, abs=0.25)


def test_taylor_steps_with_couplings_that_do_not_commute():
    problem = PROBLEMS["rotating_wave_coupling"]()
    result = oq.solve(*problem.arguments, method=oq.March(0.1, order=2, halvings=1))
    assert distance(result.states, problem.answer) < 1e-3


@pytest.mark.parametrize("fuse", [True, False])
def test_finite_memory_closes_old_arms(fuse):
    def correlation(t):
        return [[0.4 * max(0, 1 - t) ** 2]]

    bath, times = oq.GaussianBath([SZ], correlation, memory=1.0), np.array([2.0, 6.0, 20.0])
    result = oq.solve(
        oq.System(0 * SZ), bath, PLUS, times, method=oq.March(0.25, fuse=fuse, cutoff=1e-8)
    )
    assert distance(result.expect(SX), 0.5 * np.exp(-0.4 * (times / 3 - 1 / 12))) < 2e-3
    assert len(result.edm) <= 6


def test_the_papers_scheme_and_rule():
    (noise, finite), system = mode(SZ, 0.6, 1.0, 1.0), oq.System(SX)
    answer = exact.with_finite_baths(system, [finite], UP, [1.0])
    loose, tight = (
        oq.solve(system, noise, UP, [1.0], method=oq.March(0.05, order=2, rule="paper", cutoff=xi))
        for xi in (1e-1, 1e-4)
    )
    assert distance(tight.states, answer) < 1e-3
    assert 4 < loose.bond_dimensions.max() < tight.bond_dimensions.max()


def test_stepping_by_hand():
    (noise, finite), system = mode(SZ, 0.6, 1.0, 1.0), oq.System(SX)
    marcher = oq.March(step=0.05).start(system, noise, UP, [1.0])
    assert distance(marcher.state, UP) < 1e-14
    branch = marcher.advance(10).copy()
    answer = exact.with_finite_baths(system, [finite], UP, [0.5, 1.0])
    assert distance(marcher.advance(10).state, answer[1]) < 1e-4
    assert distance(branch.state, answer[0]) < 1e-4 and branch.time == 0.5
    assert distance(branch.copy().advance(10).state, marcher.state) < 1e-14
    assert branch.recompress(max_bond=2).edm.bond_dimensions.max() == 2


def test_hitting_max_bond_and_losing_the_trace_warn():
    problem = oq.System(SX), oq.BosonBath(SZ, oq.Ohmic(0.5, 5.0)), UP, [5.0]
    with pytest.warns(oq.AccuracyWarning) as caught:
        oq.solve(*problem, method=oq.March(0.1, max_bond=2))
    assert "Raise max_bond" in str(caught[0].message) and caught[0].filename == __file__
    with pytest.warns(oq.AccuracyWarning, match="trace drifted.*Lower cutoff"):
        oq.solve(*problem, method=oq.March(0.1, cutoff=0.2, fuse=False))


@pytest.mark.parametrize("method", [oq.March, oq.Stack])
@pytest.mark.parametrize("order", [None, 2])
def test_pytorch_agrees_with_numpy(method, order):
    counting = pytest.importorskip("torch.utils.flop_counter")
    baths = [oq.BosonBath(SZ, oq.Ohmic(0.3, 3.0)), oq.SpinBath([0.5, 0.3])][
        : 1 + (method is oq.Stack)
    ]
    problem = oq.System(SX), baths, UP, [0.33, 0.8]
    ours = oq.solve(*problem, method=method(0.2, order=order))
    with counting.FlopCounterMode(display=False) as counter:
        theirs = oq.solve(*problem, method=method(0.2, order=order, backend="torch", device="cpu"))
    assert counter.get_total_flops() > 0
    assert distance(ours.states, theirs.states) < 1e-8
    assert distance(ours.edm.state(), theirs.edm.state()) < 1e-8
