"""Each estimator on sequences whose limit is known, and the controller on made-up candidates."""

import numpy as np
import pytest

import oqs_quimb as oq
from oqs_quimb import budget
from oqs_quimb.accuracy.controller import Controller
from oqs_quimb.accuracy.laws import Geometric, Power, Statistical
from oqs_quimb.interfaces.candidate import Candidate, Quote, Request
from oqs_quimb.interfaces.evolution import Evolution
from oqs_quimb.interfaces.knob import Knob
from oqs_quimb.interfaces.question import Question
from oqs_quimb.model.problem import pose
from oqs_quimb.reductions.planning import entrant_of

TIMES = np.linspace(0, 3, 16)


@pytest.mark.parametrize("grids", [2, 3])
def test_richardson_states_more_than_the_error_of_its_extrapolation(grids):
    """The leapfrog scheme turns an oscillator at 2 asin(h / 2) / h."""
    steps = 0.2 / 2 ** np.arange(grids)[:, None]
    tables, law = np.cos(2 * np.arcsin(steps / 2) / steps * TIMES)[:, :, None], Power(4)
    best = np.tensordot(law.weights(grids), tables[-2:], 1)[:, 0]
    errors, estimates = np.abs(best - np.cos(TIMES)), law.errors(tables)
    assert errors.max() < np.abs(tables[-1, :, 0] - np.cos(TIMES)).max() / 100
    assert (errors <= estimates).all() and (grids == 2 or estimates.max() < 5 * errors.max())


def test_a_coarse_grid_does_not_vouch_for_what_happens_between_its_nodes():
    """The error is of second order at the nodes, and of first order at one time between them."""
    steps = 0.2 / 2 ** np.arange(3)[:, None]
    tables = 1e-4 * steps**2 * TIMES + 1e-2 * steps * (np.arange(len(TIMES)) == 7)
    law = Power(4, nodes=np.arange(0, len(TIMES), 3))
    error = np.abs(np.dot(law.weights(3), tables[-2:])).max()
    assert law.errors(tables[:, :, None]).max() > error


@pytest.mark.parametrize("ratio", [0.05, 0.3, 0.6])
def test_the_geometric_tail_follows_a_slower_ratio_than_it_expects(ratio):
    tables = 1 + 1e-4 * ratio ** np.arange(3)[:, None, None]
    error, (estimate,) = 1e-4 * ratio**2, Geometric(0.25).errors(tables)
    assert error <= estimate and (ratio < 0.25 or estimate < 1.01 * error)


def test_two_runs_that_agree_by_luck_do_not_hide_the_change_before():
    assert Geometric(0.25).errors(np.array([0, 1e-2, 1e-2])[:, None, None])[0] > 5e-4


@pytest.mark.parametrize(("sets", "rows"), [(4, 1), (4, 20), (30, 1)])
def test_the_standard_error_is_rarely_exceeded(sets, rows):
    draws = np.random.default_rng(0).normal(size=(400, sets, rows, 1))
    estimates = np.array([Statistical(d, np.inf).errors(d[:1]) for d in draws])
    assert np.mean(np.abs(draws.mean(axis=1))[..., 0] > estimates) < 0.01
    assert np.median(estimates) < 10 / np.sqrt(sets)


class Value(Question):
    needs = Evolution

    def evaluate(self, evolution):
        return np.array([evolution.value])


class Terms(Knob):
    def __init__(self, left_out):
        self.left_out = left_out

    def compared(self, settings, history):
        return history.path[-3:]

    def law(self, runs, settings):
        return Geometric(0.25)

    def neglected(self, runs, settings):
        return self.left_out(settings)

    def finer(self, settings, history):
        return settings + 1


class Series(Candidate):
    """Its run number n gives value(n)."""

    first = 0

    def __init__(self, value, left_out=lambda n: 0.0, seconds=1.0, memory=0.0, reaches=True):
        self.value, self.knobs, self.built = value, [Terms(left_out)], []
        self.price = Quote(seconds, seconds, memory, reaches)

    def quote(self, settings, history):
        return self.price

    def build(self, settings):
        self.built.append(settings)
        evolution = Evolution(REQUEST.problem, oq.Fold())
        evolution.value = self.value(settings)
        return evolution


REQUEST = Request(pose(oq.System(np.eye(2)), [], [1, 0], [1]), Value(), 1e-3)


def converged(*candidates):
    field = [entrant_of(str(k), candidate, REQUEST) for k, candidate in enumerate(candidates)]
    controller = Controller(lambda request: field, REQUEST)
    return controller.run(), controller


def falling(n):
    return 1 + 0.2**n


def test_what_a_knob_leaves_out_is_a_floor_under_runs_that_agree():
    def blind(n):
        return 0.5 if n < 4 else 1.0

    assert converged(Series(blind))[0].values == 0.5
    answer, _ = converged(Series(blind, left_out=lambda n: 0.5 * (n < 4)))
    assert answer.values == 1 and answer.error <= 1e-3


def test_the_cheapest_runs_alone():
    dear, cheap = Series(falling, seconds=100), Series(falling)
    answer, _ = converged(dear, cheap)
    assert abs(answer.values - 1) <= answer.error <= 1e-3 and not dear.built


def test_one_that_cannot_reach_tol_waits_whatever_its_price():
    short, dear = Series(falling, reaches=False), Series(falling, seconds=100)
    converged(short, dear)
    assert dear.built and not short.built


def test_one_that_does_not_fit_is_never_built():
    large, small = Series(falling, memory=2e9), Series(falling, seconds=100)
    with budget.within(None, 1e9):
        assert converged(large, small)[1].met and not large.built


def test_one_that_stalls_gives_its_reason_and_its_best_answer():
    answer, controller = converged(Series(lambda n: 1 + 0.01 * (-1) ** n))
    assert not controller.met and answer.error >= 0.01
    assert list(controller.limits) == ["for 0, finer settings have stopped helping"]


def test_a_later_run_refutes_an_estimate():
    values = [1, 1.01, 1.012, *(1.3 + 0.1 * (-1) ** n for n in range(20))]
    answer, _ = converged(Series(values.__getitem__, left_out=lambda n: 2e-3))
    assert answer.error > 0.1


def test_a_budget_within_another_gets_no_more():
    with budget.within(10, 1e6), budget.within(100, 1e9):
        assert budget.time_left() <= 10 and budget.memory_limit() == 1e6
    with pytest.raises(TimeoutError, match="diagonalising takes about"), budget.within(10, None):
        budget.afford(20, "diagonalising")
