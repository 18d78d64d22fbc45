"""The reference curves, and the distance of a measured curve from one."""

import numpy as np
from scipy.interpolate import CubicSpline

from ..harness.constants import REFERENCE, Curve
from .problems import Gaudin, Problem, SpinBoson


def _table(name: str, columns: list[str]) -> Curve:
    table = np.genfromtxt(REFERENCE / name, delimiter=",", names=True)
    times = np.array([row[0] for row in table])
    return times, np.column_stack([table[column] for column in columns])


def _many_spins(problem: Gaudin) -> Curve:
    """Interpolate in 1/N between the 49-spin curve and the closed form for infinitely many.

    Those make a frozen Gaussian field. At a fixed time the first correction is of order 1/N, as
    is the sum of g^4. This serves for times well below 1/g of the strongest of the 49 spins.
    """
    times, few = reference(Gaudin(49))
    phase = times[:, None] ** 2 / 4
    frozen = (1 + 2 * (1 - phase) * np.exp(-phase / 2)) / 6
    share = np.sum(problem.couplings**4) / np.sum(Gaudin(49).couplings ** 4)
    return times, frozen + share * (few - frozen)


def reference(problem: Problem) -> Curve:
    if isinstance(problem, SpinBoson):
        return _table(f"spin_boson_{problem.alpha}.csv", ["Sz"])
    if isinstance(problem, Gaudin):
        if problem.size > 49:
            return _many_spins(problem)
        return _table("gaudin.csv", [f"L{problem.spins}"])
    return _table("fmo_300K.csv", [f"site{n + 1}" for n in range(problem.sites)])


def curve(result: dict) -> Curve:
    return np.array(result["times"]), np.reshape(result["values"], (len(result["times"]), -1))


def distance(result: dict, expected: Curve, end: float) -> float:
    """The largest difference at the solver's own times, as far as `expected` goes.

    A curve that stops before `end` or is not finite is infinitely wrong.
    """
    times, values = curve(result)
    if times[-1] < end - 1e-6 or not np.isfinite(values).all():
        return np.inf
    covered = times <= expected[0][-1] + 1e-6
    return float(abs(values[covered] - CubicSpline(*expected)(times[covered])).max())
