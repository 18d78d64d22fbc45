"""The choice of method, the error estimate, and the limits."""

import re

import numpy as np
import pytest

import oqs_quimb as oq
from tests import exact
from tests.clock import count_checks
from tests.exact import SX, SZ, UP, distance

TABLE = exact.reference("spin_boson_0.5.csv")[:41]
BOSON = (oq.System(SX), oq.BosonBath(SZ, oq.Ohmic(0.5, 5.0)), UP, TABLE[:, 0])
GAUDIN = exact.reference("gaudin.csv")[:61]
SPINS = (oq.System(0 * SZ), oq.SpinBath(exact.gaudin_couplings()[:5]), UP, GAUDIN[:, 0])


@pytest.mark.parametrize("method", [None, oq.March(), oq.Fold()])
def test_the_chosen_method_repeats_the_run(method):
    result = oq.solve(*BOSON, method=method)
    assert distance(result.expect(SZ), TABLE[:, 3]) < 1e-3
    assert result.error <= 1e-3 and result.runs[-1].error == result.error
    again = oq.solve(
        *BOSON, method=eval(repr(result.method), vars(oq) | {"March": oq.March, "Fold": oq.Fold})
    )
    assert distance(again.states, result.states) < 1e-10 and len(again.runs) == 1


def test_stack_chooses_its_settings():
    result = oq.solve(*SPINS, method=oq.Stack())
    error = distance(result.expect(SZ), GAUDIN[:, 1])
    assert error / 2 <= result.error <= 1e-3
    assert distance(oq.solve(*SPINS, method=result.method).states, result.states) < 1e-10


def test_fold_builds_an_edm_when_asked():
    result = oq.solve(*BOSON, method=oq.Fold())
    assert result.edm.time == 4 and len(result.edm) > 2
    assert distance(result.edm.state(), result.states[-1]) < 3e-3


def test_a_small_max_bond_is_named_with_the_time_up_to_which_tol_holds():
    with pytest.warns(oq.AccuracyWarning, match="max_bond=16 is too small") as caught:
        result = oq.solve(*SPINS, method=oq.Stack(max_bond=16), tol=3e-3)
    until = float(re.search(r"up to t = ([\d.]*\d)", str(caught[0].message))[1])
    errors = np.abs(result.expect(SZ) - GAUDIN[:, 1])
    assert 0 < until < 6 and errors[result.times <= until].max() < 3e-3
    assert result.error > errors.max() / 2 and result.warnings


def test_the_time_limit_gives_the_best_result_so_far(monkeypatch):
    count_checks(monkeypatch)
    with pytest.warns(oq.AccuracyWarning, match="time_limit has passed"):
        result = oq.solve(*BOSON, method=oq.March(), tol=1e-6, time_limit=2)
    assert distance(result.expect(SZ), TABLE[:, 3]) < 1e-3


def test_no_result_within_the_time_limit_is_an_error():
    with pytest.raises(TimeoutError, match="time_limit"):
        oq.solve(*BOSON, time_limit=1e-9)


def test_the_memory_limit_gives_the_best_result_so_far():
    with pytest.warns(oq.AccuracyWarning, match="memory_limit"):
        result = oq.solve(*SPINS, method=oq.Stack(), tol=1e-3, memory_limit=2e6)
    assert distance(result.expect(SZ), GAUDIN[:, 1]) <= 2 * result.error


@pytest.mark.parametrize("method", [oq.March(step=1e-11), oq.Stack(step=1e-11)])
def test_what_cannot_fit_is_refused_at_once(method):
    with pytest.raises(MemoryError, match="GB of memory"):
        oq.solve(*BOSON, method=method)


def test_another_method_takes_over_from_one_that_is_too_large():
    spin = {"hamiltonian": SZ, "jumps": [0.5 * exact.LOWER]}
    baths, times = [oq.FiniteBath([(SZ, g * SX)], **spin) for g in (0.5, 0.4, 0.3, 0.2)], [0.5, 1]
    assert isinstance(oq.solve(oq.System(SX), baths, UP, times).method, oq.Fold)
    result = oq.solve(oq.System(SX), baths, UP, times, memory_limit=6e5)
    assert not isinstance(result.method, oq.Fold)
    assert distance(result.states, exact.with_finite_baths(oq.System(SX), baths, UP, times)) < 1e-3


def test_long_runs_with_damped_baths_keep_their_early_readings():
    baths = [
        oq.FiniteBath([(SZ, g * SZ)], jumps=[0.7 * exact.LOWER, 0.7 * exact.LOWER.T])
        for g in (1.0, 0.3, 0.2)
    ]
    system, times = oq.System(0.5 * SX), np.linspace(0, 60, 11)
    result = oq.solve(system, baths, UP, times, method=oq.Stack(0.5, halvings=1, layers=range(4)))
    assert distance(result.states, exact.with_finite_baths(system, baths, UP, times)) < 1e-3
