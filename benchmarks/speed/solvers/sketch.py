"""The baseline: bare NumPy sketches of the three methods, imported from `--sketches`."""

import fold
import march
import numpy as np
import stack
from spin_half import MINUS

from ..problems import Curve, Gaudin, SpinBoson

WARM_UP = {"modes": 3, "threshold": 1e-3}


def run(problem: SpinBoson | Gaudin, method: str, **settings: float) -> Curve:
    methods: dict = {"fold": _fold, "march": _march, "stack": _stack}
    return methods[method](problem, **settings)


def _fold(problem: SpinBoson, modes: int, threshold: float) -> Curve:
    def correlation(t: np.ndarray) -> np.ndarray:
        return 2 * problem.alpha / (1 / problem.cutoff + 1j * t) ** 2

    states = fold.fold(correlation, MINUS[0], problem.times, modes, threshold)
    return problem.times, states[:, 3] / 2


def _march(problem: SpinBoson, step: float, cutoff: float, rate: float) -> Curve:
    steps, bath = round(problem.end / step), march.ohmic(problem.alpha, problem.cutoff)
    states, _ = march.march(bath, MINUS[0], step, steps, cutoff, rate)
    return step * np.arange(steps + 1), states[:, 3] / 2


def _stack(problem: Gaudin, step: float, max_bond: int) -> Curve:
    steps = round(problem.end / step)
    return step * np.arange(steps + 1), stack.stack(problem.couplings, step, steps, max_bond)
