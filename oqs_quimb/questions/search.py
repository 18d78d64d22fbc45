"""The search for a pulse, as in GRAPE: SciPy's optimiser on the gradients of one truncation.

    merit(u) = value(u) - smoothing * integral of (du/dt)^2

An optimiser needs a smooth function, so it gets the runs of one fixed truncation. It will also
exploit that truncation's errors. So the best pulse is run afresh now and then, and at the end. If
the two values differ, the search goes on with the truncation that the fresh run has chosen. The
maximum that it finds is a local one.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from .. import budget
from ..accuracy.estimate import Estimate
from ..budget import OutOfReach, OutOfTime, Unstable
from ..checks import Array
from ..interfaces.method import Method
from ..model.problem import Problem
from .asking import warn
from .gradients import Gradient
from .optimum import Optimum
from .validator import Validator

OPTIMIZERS = ("L-BFGS-B", "SLSQP", "trust-constr")

FIRST_CHECK = 8
"""After so many iterations, and then whenever their number has doubled."""

STALL, LEAST_GAIN = 20, 0.03
"""The search has converged if so many iterations gain less than this part of `tol`."""

FTOL, GTOL, BARRIER = 1e-6, 1e-4, 1e-3
"""SciPy's tolerances and its first barrier, against `tol`. Smaller ones cost more iterations."""

CORRECTIONS = 30
"""The steps that L-BFGS-B remembers: a better curvature, but more work in each iteration."""

FAILURES = (OutOfReach, TimeoutError, MemoryError, RuntimeError)


@dataclass(frozen=True, eq=False)
class Point:
    """A pulse, its value, and that less the penalty for roughness. Fresh ones have `estimate`."""

    amplitudes: Array
    value: float
    merit: float
    estimate: Estimate | None = None

    @property
    def error(self) -> float:
        """Infinite if it is not known."""
        return np.inf if not self.estimate or self.estimate.error is None else self.estimate.error


class Search:
    """One optimisation, with the best pulse so far."""

    _best: Point
    """On the present truncation."""
    _checked: Point
    """The best that a fresh run has seen."""

    def __init__(
        self,
        problem: Problem,
        method: Method | None,
        tol: float,
        bounds: tuple[Array, Array],
        smoothing: float,
    ) -> None:
        steering = problem.steering
        assert steering
        self._problem, self._steering, self._tol = problem, steering, tol
        self._bounds, self._smoothing = bounds, smoothing
        self._size = steering.goal.bound or 1.0
        # In these units a step of length 1 turns the system by about a radian.
        self._units = 1 / np.where(steering.turns, steering.turns, 1) / len(bounds[0]) ** 0.5
        self._history: list[float] = []
        self._merits: list[float] = []
        self._validator, self._next_check = Validator(problem, method, tol), FIRST_CHECK

    def run(self, optimizer: str, iterations: int) -> Optimum:
        self._restart(self._fresh(self._steering.amplitudes))
        self._final = self._validator.final
        self._history.append(self._best.value)
        try:
            with budget.task("optimize", iterations) as self._bar:
                stop = self._ascend(optimizer, iterations)
        except KeyboardInterrupt:
            stop = "interrupted"
        except (OutOfTime, TimeoutError):
            stop = "time_limit has passed"
        except FAILURES as error:
            stop = str(error)
        return self._result(stop)

    def _ascend(self, optimizer: str, iterations: int) -> str:
        """Why it has ended. Each round is on a new truncation."""
        while (left := iterations + 1 - len(self._history)) > 0:
            before, self._misled = self._checked, False
            try:
                self._minimize(optimizer, left)
            except Unstable as error:
                self._check()
                if self._checked is before:
                    return str(error)
                self._restart(self._checked)
                continue
            if not self._misled:
                self._check()
            if len(self._history) > iterations:
                break
            if self._misled and len(self._history) > iterations + 1 - left:
                continue
            if not self._validator.tighten():
                stuck = self._misled or len(self._history) == 1
                return "no step improves the pulse" if stuck else "converged"
            self._restart(self._fresh(self._checked.amplitudes))
            self._final = self._validator.final
        return f"{iterations} iterations are done"

    def _minimize(self, optimizer: str, iterations: int) -> None:
        ftol, gtol, barrier = FTOL * self._tol, GTOL * self._tol, BARRIER * self._tol
        options = {
            "L-BFGS-B": {"ftol": ftol, "gtol": gtol, "maxcor": CORRECTIONS},
            "SLSQP": {"ftol": ftol},
            "trust-constr": {"gtol": gtol, "initial_barrier_parameter": barrier},
        }[optimizer]
        low, high = ((side / self._units).ravel() for side in self._bounds)
        self._merits = []
        with warnings.catch_warnings(), suppress(_Enough):
            warnings.filterwarnings("ignore", "delta_grad == 0|Values in x were outside bounds")
            minimize(
                self._loss,
                (self._best.amplitudes / self._units).ravel(),
                jac=True,
                method=optimizer,
                bounds=Bounds(low, high) if np.isfinite([low, high]).any() else None,
                callback=self._iterated,
                options={"maxiter": iterations, **options},
            )

    def _loss(self, x: Array) -> tuple[float, Array]:
        """What SciPy minimises, -merit / size, and its gradient by the scaled amplitudes x."""
        amplitudes = x.reshape(self._bounds[0].shape) * self._units
        with budget.sparing(self._validator.reserve):
            values = self._again(Gradient(replace(self._steering, amplitudes=amplitudes)))
        penalty, slope = self._roughness(amplitudes)
        within, merit = np.clip(amplitudes, *self._bounds), values[0] - penalty
        if merit > self._best.merit and np.allclose(within, amplitudes, 1e-13, 0):
            self._best = Point(within, values[0], merit)
        gradient = (slope - values[1:].reshape(slope.shape)) * self._units
        self._last_loss = -merit / self._size
        return self._last_loss, gradient.ravel() / self._size

    def _roughness(self, amplitudes: Array) -> tuple[float, Array]:
        """The penalty, smoothing * sum (u_(n+1) - u_n)^2 / width, and its gradient."""
        steps = np.diff(amplitudes, axis=0)
        weight = self._smoothing / self._steering.width
        slope = -2 * weight * np.diff(steps, axis=0, prepend=0, append=0)
        return weight * float(np.sum(steps**2)), slope

    def _iterated(self, intermediate_result: OptimizeResult | Array) -> None:
        """SciPy's callback. Before version 1.17, SLSQP gives only the point that it last tried."""
        self._history.append(self._best.value)
        self._merits.append(-getattr(intermediate_result, "fun", self._last_loss))
        self._bar.set_description_str(f"optimize, at {self._best.value:.6g}", refresh=False)
        self._bar.update()
        if len(self._history) > self._next_check:
            self._next_check *= 2
            self._check()
        recent = self._merits[-STALL:]
        if self._misled or (len(recent) == STALL and np.ptp(recent) < LEAST_GAIN * self._tol):
            raise _Enough

    def _check(self) -> None:
        """If the truncation has misled, go on from the best pulse that a fresh run has seen."""
        if self._best.estimate:
            return
        point = self._fresh(self._best.amplitudes)
        allowed = max(self._validator.tol * self._size, point.error)
        self._misled = abs(point.value - self._best.value) > allowed
        self._checked = max(point, self._checked, key=lambda found: found.merit)
        if self._misled:
            self._restart(self._checked)
        else:
            self._best = replace(point, merit=self._best.merit)

    def _fresh(self, amplitudes: Array) -> Point:
        estimate = self._validator(amplitudes)
        value = float(estimate.values[0])
        return Point(amplitudes, value, value - self._roughness(amplitudes)[0], estimate)

    def _restart(self, point: Point) -> None:
        """From a checked point, on the truncation of the latest fresh run."""
        self._again, self._best, self._checked = self._validator.again, point, point

    def _verdict(self) -> tuple[Point, tuple[str, ...]]:
        """The best pulse with its value to `tol`, or else with the reason why not."""
        point = self._best
        try:
            self._check()
            point = self._checked
            if not self._final:
                self._validator.finish()
                finer = self._fresh(point.amplitudes)
                if finer.error > max(point.error, self._tol * self._size):
                    raise OutOfReach("the limits allowed only a run at a looser one")
                point = finer
        except (KeyboardInterrupt, *FAILURES) as error:
            reason = str(error) or "it was interrupted"
            return point, (f"The pulse's value is not checked to tol: {reason}",)
        assert point.estimate
        return point, point.estimate.warnings

    def _result(self, stop: str) -> Optimum:
        point, texts = self._verdict()
        estimate = point.estimate
        for text in texts:
            warn(text)
        assert self._checked.estimate
        return Optimum(
            times=np.linspace(0, self._problem.duration, len(point.amplitudes) + 1),
            amplitudes=np.array(point.amplitudes),
            operators=self._steering.controls,
            value=float(point.value),
            error=estimate.error if estimate else None,
            history=np.array(self._history),
            stop=stop,
            method=(estimate or self._checked.estimate).method,
            warnings=texts,
            _bare=self._problem.system,
        )


class _Enough(Exception):
    """Ends the optimiser's round."""
