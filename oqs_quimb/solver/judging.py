"""From a method's run to what the question asked, with every error that the method cannot see."""

from dataclasses import replace

import numpy as np

from ..checks import Array
from ..methods.contract import Run
from ..model.problem import Problem

GARBAGE = 0.05
"""A value this far from anything physical shows that a run has broken down."""


def floor(problem: Problem, run: Run) -> Array:
    """The error of each value that no refinement removes."""
    if not problem.question.timed:
        return np.array([run.floor])
    return (run.floor + problem.uncertainty) * (0.1 + 0.9 * problem.times / (problem.duration or 1))


def violation(problem: Problem, run: Run) -> Array:
    """How far each value is from what physics allows, against the run's scale."""
    if not problem.question.timed:
        return problem.question.violation(run.values) / run.scale
    if problem.question.current:
        return np.where(np.isfinite(run.values).all(axis=1), 0, np.inf)
    sizes = np.abs(run.values).max(axis=(1, 2))
    beyond = np.where(np.isfinite(sizes), np.maximum(sizes - 1, 0), np.inf)
    return (
        np.maximum(beyond, problem.question.violation(run.values)) if problem.positive else beyond
    )


def without_garbage(run: Run, violations: Array, tol: float) -> Run:
    """If the run broke down, NaN from the first value on that does not hold."""
    if violations.max() <= GARBAGE:
        return run
    holds = violations <= (GARBAGE if run.errors is None else tol)
    if run.errors is not None and np.isfinite(run.errors).any():
        holds &= run.errors <= tol
    lost = ~np.logical_and.accumulate(holds)
    values = np.where(lost, np.nan, run.values.T).T
    errors = None if run.errors is None else np.where(lost, np.inf, run.errors)
    layers = run.layer_states
    if layers is not None:
        layers = np.where(lost[:, None, None], np.nan, layers)
    return replace(run, values=values, errors=errors, layer_states=layers, edm=None)


def merged(early: Run, run: Run) -> Run:
    """`run`, with the values of a shorter one wherever those are better."""
    assert early.errors is not None and run.errors is not None
    own = early.errors * early.scale / run.scale
    better = np.flatnonzero(own < run.errors[: len(own)])
    values, errors = run.values.copy(), run.errors.copy()
    values[better], errors[better] = early.values[better], own[better]
    return replace(run, values=values, errors=errors)


def padded(run: Run, count: int) -> Run:
    """A short run as one over all the times, of which nothing is known after its end."""
    assert run.errors is not None

    def pad(array: Array, value: float) -> Array:
        widths = [(0, count - len(array))] + [(0, 0)] * (array.ndim - 1)
        return np.pad(array, widths, constant_values=value)

    layers = run.layer_states
    return replace(
        run,
        values=pad(run.values, np.nan),
        errors=pad(run.errors, np.inf),
        bond_dimensions=pad(run.bond_dimensions, 0),
        layer_states=None if layers is None else np.array([pad(part, np.nan) for part in layers]),
        edm=None,
    )
