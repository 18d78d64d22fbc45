"""Turn the knobs of one candidate, and state the error after each turn:

    error = sum over knobs of hypot(by its law, what it is measured to leave out) + floor,

where the floor is from round-off and the baths' integrals. The error is never less than the values'
distance from what physics allows. Then the knob with the largest error gets finer.
"""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Generic

import numpy as np

from .. import budget
from ..budget import OutOfReach, OutOfTime, Unstable
from ..checks import Array
from ..interfaces.candidate import Candidate, Candidates, Quote, Request, Review
from ..interfaces.knob import History, Knob, Law, Run, S
from .answer import Answer

Events = Iterator[Quote | Answer]
"""A `Quote` comes before each run, so that the controller can stop, or turn to someone else."""

PATIENCE, PROGRESS = 6, 0.9
"""It gives up after so many turns that do not bring the least estimate down to this part."""

DOOMED = 0.7
"""With this part of `tol` from one knob, that is turned before dearer runs are made."""

CLOSE_CALL, CHEAP = 0.5, 0.3
"""An estimate above this part of `tol` is confirmed, if the last run took under these seconds."""

GARBAGE = 0.05
"""A value this far from anything physical shows that a run has broken down."""

PERSISTENT = 3
"""So many converged runs that are unphysical put the blame on the problem."""

KEPT_COPIES = 3
"""So many copies of the earlier runs' values are held, as they are compared."""

INITIAL_SHARE = 0.1
"""The part of the floor that is there from the start. The rest grows with time."""


def refinements(candidates: Candidates, request: Request) -> Events:
    """One candidate after another. Their maker learns why each has ended, and may go on."""
    with suppress(StopIteration):
        candidate = next(candidates)
        while True:
            try:
                yield from Refinement(candidate, request)
            except OutOfTime:
                raise
            except OutOfReach as error:
                candidate = candidates.throw(error)
            else:
                candidate = next(candidates)


class Refinement(Generic[S]):
    """The `Events` of one candidate. They end with `OutOfReach` when it can do no better."""

    def __init__(self, candidate: Candidate[S], request: Request) -> None:
        self._candidate, self._problem = candidate, request.problem
        self._question, self._tol = request.question, request.allowed
        self._history = History[S](self._tol)
        self._laws: dict[Knob[S], tuple[Law, Sequence[Run[S]]]] = {}
        self._failure: Unstable | None = None
        self._seconds, self._unphysical = 0.0, 0

    def __iter__(self) -> Events:
        candidate, history, settings = self._candidate, self._history, self._candidate.first
        while True:
            history.path.append(settings)
            history.turns += 1
            try:
                finer = yield from self._estimate(settings)
                if candidate.single or candidate.pilot:
                    return
                if finer is None and any(k.looks_again(settings, history) for k in candidate.knobs):
                    finer = yield from self._estimate(settings)
            except Unstable as error:
                if not candidate.recovers:
                    raise
                finer, self._failure, history.path = None, error, []
                history.idle += 1
            if history.idle >= PATIENCE:
                raise self._failure or OutOfReach(candidate.stalled)
            settings = self._turned(settings) if finer is None else finer

    def _estimate(self, settings: S) -> Generator[Quote | Answer, None, S | None]:
        """Make the runs and give their answer, or return finer settings without one."""
        knobs, history = self._candidate.knobs, self._history
        for knob in knobs:
            runs = []
            for compared in knob.compared(settings, history):
                runs.append((yield from self._run(compared)))
            history.errors[knob] = self._error(knob, runs, settings)
            doomed = history.estimates and history.errors[knob].max() > DOOMED * self._tol
            if doomed and settings not in history.runs:
                try:
                    return knob.finer(settings, history)
                except (OutOfTime, Unstable):
                    raise
                except OutOfReach:
                    continue
        run = yield from self._run(settings)
        errors = sum(history.errors.values(), self._rows(0.0, run))
        try:
            review = self._candidate.review(run, errors, history)
        except Unstable:
            yield replace(self._unestimated(run), unstable=True)
            raise
        if np.isfinite(errors).all():
            history.idle = 0 if errors.max() < PROGRESS * history.least else history.idle + 1
            self._failure = None
        history.estimates.append(float(errors.max()))
        answer, floor, violation = self._judged(self._extrapolated(run), run, errors, review)
        yield answer
        self._check_limits(errors.max(), floor, violation)
        return None

    def _run(self, settings: S) -> Generator[Quote | Answer, None, Run[S]]:
        history, question = self._history, self._question
        if settings in history.runs:
            return history.runs[settings]
        quote, passes = self._candidate.quote(settings, history), question.passes
        kept = sum(run.values.nbytes for run in history.runs.values())
        budget.reserve(quote.memory + KEPT_COPIES * kept, "the next run")
        self._seconds = passes * quote.seconds
        yield replace(quote, seconds=self._seconds, remaining=passes * quote.remaining)
        for earlier in history.runs.values():
            if earlier.settings != history.path[-1]:
                earlier.evolution.release()
        evolution = self._candidate.build(settings)
        with budget.task(repr(evolution.method)):
            values = np.asarray(evolution.answer(question))
        scale = question.scale(values, evolution)
        run = history.runs[settings] = Run(settings, evolution, values, scale, question.timed)
        if len(history.runs) == 1 and settings != history.path[-1] and not self._candidate.single:
            yield self._unestimated(run)  # in case the time runs out before the others
        return run

    def _error(self, knob: Knob[S], runs: Sequence[Run[S]], settings: S) -> Array:
        law, last = knob.law(runs, settings), runs[-1]
        self._laws[knob] = law, runs
        compared = law.errors(np.array([last.table(run.values) for run in runs]))
        errors = np.hypot(compared, self._rows(knob.neglected(runs, settings), last))
        share = self._problem.weight**0.5 if law.random else 1.0
        return np.where(np.isnan(errors), np.inf, share * errors)

    def _rows(self, errors: Array | float, run: Run[S]) -> Array:
        """One for each of the run's times, or else the largest."""
        return errors + np.zeros(len(run.values)) if run.timed else np.array([np.max(errors)])

    def _extrapolated(self, run: Run[S]) -> Answer:
        """The best values that the runs give. One law at most extrapolates."""
        terms = [(1.0, run)]
        for law, runs in self._laws.values():
            if weights := law.weights(len(runs)):
                terms = list(zip(weights, runs[-len(weights) :]))
        answer = self._plain(run)
        trajectory = answer.trajectory
        if trajectory and trajectory.layer_states is not None:
            layers = sum(w * np.asarray(r.trajectory.layer_states) for w, r in terms)
            trajectory = replace(trajectory, layer_states=np.asarray(layers))
        random = [self._history.errors[knob] for knob, (law, _) in self._laws.items() if law.random]
        return replace(
            answer,
            values=np.asarray(sum(weight * run.values for weight, run in terms)),
            noise=sum(random) / self._problem.weight**0.5,
            terms=[(weight, run.evolution) for weight, run in terms],
            trajectory=trajectory,
        )

    def _plain(self, run: Run[S]) -> Answer:
        evolution = run.evolution
        trajectory = evolution.trajectory
        if trajectory and self._problem.reductions:
            trajectory = replace(trajectory, edm=None)
        return Answer(
            evolution.method,
            run.values,
            None,
            run.scale.size,
            terms=[(1.0, evolution)],
            trajectory=trajectory,
            reductions=evolution.reductions,
        )

    def _unestimated(self, run: Run[S]) -> Answer:
        return self._judged(self._plain(run), run, self._rows(np.inf, run), Review())[0]

    def _judged(
        self, answer: Answer, run: Run[S], errors: Array, review: Review
    ) -> tuple[Answer, float, float]:
        """With what the knobs cannot see. Also the floor, and how unphysical the values are."""
        times, tol = run.evolution.times, self._tol
        growth = INITIAL_SHARE + (1 - INITIAL_SHARE) * times / (times[-1] or 1)
        floor = self._rows(run.evolution.floor(run.scale) * growth, run)
        violations = self._question.violation(answer.values, self._problem, run.scale)
        finite = np.isfinite(run.table(answer.values)).all(axis=1)
        violations = np.where(finite, self._rows(violations, run), np.inf)
        if review.lost is not None:
            violations = np.where(review.lost, 0, violations)
        warnings, holds = review.warnings, violations <= GARBAGE
        if self._candidate.single:
            warnings += _doubts(floor.max(), violations.max(), tol)
        else:
            errors = np.maximum(errors + floor, violations)
            close = CLOSE_CALL * tol < errors.max() and self._seconds < CHEAP
            answer = replace(answer, errors=errors, provisional=close and self._candidate.confirms)
            if not holds.all():
                holds = (errors if np.isfinite(errors).any() else violations) <= tol
        if review.lost is not None:
            holds &= ~review.lost
        if run.timed or review.lost is not None:
            answer = answer.without(~holds)
        if run.timed and len(times) > len(self._problem.times):
            answer = answer.at(np.searchsorted(times, self._problem.times))
        return replace(answer, warnings=warnings), floor.max(), violations.max()

    def _check_limits(self, error: float, floor: float, violation: float) -> None:
        """Raises if the knobs have done their part, and something else is in the way."""
        if error <= floor and violation <= max(self._tol, floor):
            raise OutOfReach(f"round-off and the integrals limit the accuracy to {floor:.0e}")
        self._unphysical += error <= self._tol < violation
        if self._unphysical >= (PERSISTENT if error else 1):
            raise OutOfReach(
                f"the runs agree on a result that is unphysical by {violation:.1e}, as from"
                " a cut memory, too few cumulants, or a correlation that no bath has"
            )

    def _turned(self, settings: S) -> S:
        """The first knob that is over `tol` by itself, or else the one with the largest error.

        If that one can go no further, the others turn only while they err twice as much.
        """
        history, tol = self._history, self._tol
        sizes = {k: np.max(history.errors.get(k, np.inf)) for k in self._candidate.knobs}
        limit = None
        for knob in sorted(sizes, key=lambda knob: -min(sizes[knob], tol)):
            try:
                return knob.finer(settings, history)
            except OutOfReach as error:
                others = sum(size for other, size in sizes.items() if other is not knob)
                if isinstance(error, OutOfTime | Unstable) or max(tol, others / 2) < sizes[knob]:
                    raise
                limit = limit or error
        raise limit or OutOfReach("it can do no better")


def _doubts(floor: float, violation: float, tol: float) -> tuple[str, ...]:
    """About a single run, which has no estimate."""
    doubts = []
    if floor > tol:
        doubts.append(f"Round-off and the integrals limit the accuracy to {floor:.0e}.")
    if violation > GARBAGE:
        doubts.append(
            "The run broke down: a state has a negative eigenvalue, or a spectrum is negative. From"
            " there on states are NaN. Use finer settings, or leave them out."
        )
    return tuple(doubts)
