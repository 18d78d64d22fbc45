"""Multi-time correlations against the evolution of the whole system."""

import numpy as np
import pytest

import oqs_quimb as oq
from tests import exact
from tests.exact import LOWER, PLUS, SX, SY, SZ, distance
from tests.methods.march.test_march import mode

SYSTEM = oq.System(SX + 0.4 * SZ, jumps=[0.2 * LOWER], pulses=[(1.0, 2 * SY)])
NOISE, MODE = mode(SZ, 0.6, 1.0, 0.8)
SPIN = oq.FiniteBath([(SZ, SX), (SX, 0.5 * SY)], hamiltonian=SZ, state=PLUS)
CASES = {oq.March: (NOISE, MODE), oq.Stack: (SPIN, SPIN), oq.Fold: (NOISE, MODE)}
UNIT = np.eye(2)


def two_times(bath, a, b, t, s):
    kick, last = ((s, b, UNIT), a) if t >= s else ((t, UNIT, a), b)
    return np.trace(
        last @ exact.with_finite_baths(SYSTEM, [bath], PLUS, [max(t, s)], kicks=[kick])[0]
    )


@pytest.mark.parametrize("start", [0, 0.63, 1.0])
@pytest.mark.parametrize("method", CASES)
def test_two_times_for_operators_that_are_not_hermitian(method, start):
    (bath, finite), times = CASES[method], [0.3, 1.0, 1.27, 2.0]
    a, b = LOWER.T + 0.3j * SZ, 2 * LOWER
    values = oq.correlation(SYSTEM, bath, PLUS, a, b, times, start=start, method=method())
    assert distance(values, [two_times(finite, a, b, t, start) for t in times]) < 1e-3


@pytest.mark.parametrize("method", [oq.March, oq.Stack])
def test_any_order_from_the_open_arms_of_one_edm(method):
    (bath, finite), times = CASES[method], [0, 0.45, 1.0, 1.5]
    edm = oq.solve(SYSTEM, bath, PLUS, times, method=method(0.05, open_arms=True)).edm
    operators = [SZ, LOWER, SX, LOWER.T]
    kicks = [(t, operator, UNIT) for t, operator in zip(times, operators)]
    answer = np.trace(exact.with_finite_baths(SYSTEM, [finite], PLUS, [1.5], kicks=kicks)[0])
    assert abs(answer) > 0.01
    assert abs(edm.correlation(operators[::-1], times[::-1]) - answer) < 1e-4
    grid = [[two_times(finite, LOWER.T, SY, t, s) for s in times] for t in times]
    assert distance(edm.correlation_grid(LOWER.T, SY), grid) < 2e-4


def test_open_arms_for_chosen_operators_only():
    method = oq.March(0.05, open_arms=[SZ])
    assert oq.March(**method.settings()) == method
    edm = oq.solve(SYSTEM, NOISE, PLUS, [0.4, 1.2], method=method).edm
    assert abs(edm.correlation([SZ, SZ], [1.2, 0.4]) - two_times(MODE, SZ, SZ, 1.2, 0.4)) < 1e-4
    with pytest.raises(ValueError, match="not a combination of the run's open_arms"):
        edm.correlation([SX], [0.4])
    with pytest.raises(ValueError, match="not an output time"):
        edm.correlation([SZ], [0.5])
    with pytest.raises(ValueError, match="latest first"):
        edm.correlation([SZ, SZ], [0.4, 1.2])
