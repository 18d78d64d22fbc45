"""The gradient of a mixture over total spins, as the weighted sum of its parts' gradients."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..checks import Array
from ..methods.context import Context, Outcome, OutOfReach
from ..methods.joint.adjoint import Steered
from ..model.problem import Problem
from ..model.reductions.total_spins import Mixture
from ..model.steering import Gradient
from .race import Plan, Race


def summed(plan: Plan, mixture: Mixture, problem: Problem, tol: float, context: Context) -> Steered:
    """Where the parts' gradients cancel, they are run once more to a finer tolerance."""
    run = _once(plan, mixture, problem, tol, context)
    assert run.errors is not None
    if (excess := run.errors.max() / tol) > 1:
        return _once(plan, mixture, problem, tol / excess / 2, context)
    return run


def _once(plan: Plan, mixture: Mixture, problem: Problem, tol: float, context: Context) -> Steered:
    """Random errors add as squares."""
    question, parts = problem.question, []
    assert isinstance(question, Gradient)
    values, systematic, squares = np.zeros((3, 1 + question.derivatives * question.amplitudes.size))
    with context.task(f"{len(mixture)} sectors", len(mixture)) as bar:
        for part in mixture:
            race = Race(part, tol, replace(context, progress=False))
            outcome = race.run(plan, shorten=False)
            if not isinstance(run := race.best, Steered) or outcome is Outcome.OUT_OF_TIME:
                raise OutOfReach.of(outcome, "; ".join(race.limits))
            assert run.errors is not None
            sizes = part.weight * run.scale * run.shares
            values += part.weight * run.values
            systematic += sizes * np.maximum(run.errors - run.noise * part.weight**0.5, 0)
            squares += (sizes * run.noise) ** 2
            parts.append((part.weight, run))
            bar.update()
    sizes = question.sizes(values)
    error = ((systematic + squares**0.5) / sizes).max()
    return replace(
        parts[0][1],
        values=values,
        errors=np.array([error + 2 * mixture.error * question.magnification(values)]),
        scale=sizes[0],
        shares=sizes / sizes[0],
        reductions=(mixture.text,),
        again=partial(_again, parts),
    )


def _again(parts: list[tuple[float, Steered]], question: Gradient) -> Array:
    return np.sum([weight * run.again(question) for weight, run in parts], axis=0)
