"""A channel from one run for each of d^2 inputs, where the system's copy would cost more."""

from dataclasses import replace

import numpy as np

from .. import clock
from ..methods.context import Context, Outcome, OutOfReach
from ..methods.contract import Ladder, Quote, Run
from ..model.channels import inputs
from ..model.problem import Problem
from ..model.questions import Question
from .race import Climber, Plan, Race, first_quotes

LEAST_SECONDS = 0.05
"""For each input. A copy that is cheaper than this is taken without asking further."""


def climber(plan: Plan, problem: Problem, tol: float, context: Context) -> Climber:
    quote = Quote(0.0, LEAST_SECONDS * problem.dimension**2, 0.0)
    return Climber("one input after another", _ladder(plan, problem, tol, context), quote)


def _ladder(plan: Plan, problem: Problem, tol: float, context: Context) -> Ladder:
    size, (states, weights) = problem.dimension, inputs(problem.dimension)
    gain = float(np.abs(weights).sum(axis=0).max()) / size
    parts = [problem.starting(state, Question()) for state in states]
    if not (quoted := first_quotes(plan(parts[-1], tol / gain, replace(context, progress=False)))):
        raise OutOfReach("no method can take the inputs")
    seconds = len(parts) * (quoted[0].quote.remaining + LEAST_SECONDS)
    yield Quote(seconds, seconds, quoted[0].quote.memory)
    runs: list[Run] = []
    limits: dict[str, Outcome] = {}
    with context.task(f"{len(parts)} inputs", len(parts)) as bar:
        for part in parts:
            race = Race(part, tol / gain, _share(context, len(parts) - len(runs)))
            with clock.watching(race.context.check_time):
                outcome = race.run(plan, shorten=False)
            if race.best is None:
                raise OutOfReach.of(outcome, "; ".join(race.limits))
            runs.append(race.best)
            limits |= race.limits
            bar.update()
    outputs = np.array([run.values[:, :size, :size] for run in runs])
    choi = np.einsum("nij,ntab->taibj", weights / size, outputs).reshape(-1, size**2, size**2)
    errors = [run.errors for run in runs if run.errors is not None]
    yield Run(
        runs[-1].method,
        choi,
        gain * np.max(errors, axis=0) if errors else None,
        reductions=runs[-1].reductions,
        warnings=tuple(dict.fromkeys(text for run in runs for text in run.warnings)),
    )
    if limits:
        raise OutOfReach("; ".join(limits))


def _share(context: Context, parts: int) -> Context:
    """An equal part of the time left, so that every input gets some answer."""
    if not np.isfinite(context.deadline):
        return replace(context, progress=False)
    deadline = context.deadline - context.time_left * (1 - 1 / parts)
    return replace(context, deadline=deadline, progress=False)
