"""Every solvable problem on every method: the value and its estimate, or the refusal."""

import pytest

import oqs_quimb as oq
from tests.exact import distance
from tests.solvable import PROBLEMS, REFUSED_BY

METHODS = [None, oq.Fold, oq.March, oq.Stack, oq.Weave]


def pairs(refused):
    return [
        pytest.param(name, method, id=f"{name}-{method.__name__ if method else 'chosen'}")
        for name in PROBLEMS
        for method in METHODS
        if (method in REFUSED_BY[name]) == refused
    ]


def ask(problem, method):
    """The values, and the estimate of their largest error."""
    keywords = problem.keywords | {"method": method and method(), "tol": problem.tol}
    if problem.question is oq.solve:
        result = oq.solve(*problem.arguments, **keywords)
        return result.states, result.error
    estimate = problem.question(*problem.arguments, **keywords, details=True)
    return estimate.values, estimate.error


@pytest.mark.parametrize(("name", "method"), pairs(refused=False))
def test_tol_is_met_and_the_estimate_is_at_least_half_the_error(name, method):
    problem = PROBLEMS[name]()
    values, estimate = ask(problem, method)
    assert values.shape == problem.answer.shape
    error = distance(values, problem.answer)
    assert error <= problem.tol
    assert (error - problem.good_to) / 2 <= estimate <= problem.tol


@pytest.mark.parametrize(("name", "method"), pairs(refused=True))
def test_a_method_that_cannot_take_a_problem_says_so(name, method):
    problem = PROBLEMS[name]()
    with pytest.raises(ValueError, match=method.__name__):
        ask(problem, method)
