"""The cost of third and fourth cumulants, and of a finite memory at ten times the length.

The noise is a two-level fluctuator's, cut off after 20 steps. The error is the distance from the
evolution with the whole fluctuator, and includes that of the step.
"""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

import oqs_quimb as oq
from tests.exact import LOWER, ONE, SX, SZ, UP, evolve

from .harness.suite import Job, Suite
from .harness.targets import Verdict, finished

STEP, MEMORY, DECAY = 0.1, 2.0, 4.0


@dataclass(frozen=True)
class Noise:
    """A qubit under the fluctuator's cumulants up to `order`, or with none under a Drude bath."""

    order: int | None
    steps: int = 200
    stationary: bool = False

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, STEP * self.steps, 11)

    def tiny(self) -> Self:
        return replace(self, steps=10)


def fluctuator(order: int) -> Callable[..., np.ndarray]:
    """A cumulant of noise that jumps between 1.2 and -0.3, and so has no mean."""
    second, skew = 0.36, 0.9

    def cumulant(*times: float) -> np.ndarray:
        value = second * skew ** (order - 2) * np.exp(-DECAY * (times[0] - times[-1]))
        if order == 4:
            inner = times[1] - times[2]
            value -= 2 * second**2 * np.exp(-DECAY * (times[0] - times[-1] + inner))
        table = np.zeros((2,) * order)
        table[(1,) * order] = value
        return table

    return cumulant


def run(problem: Noise) -> tuple:
    if problem.order is None:
        bath = oq.BosonBath(SZ, oq.Drude(0.1, DECAY), 5.0, memory=MEMORY)
    else:
        cumulants = {n: fluctuator(n) for n in range(2, problem.order + 1)}
        bath = oq.CumulantBath([SZ], cumulants, MEMORY, stationary=problem.stationary)
    method = oq.March(STEP)
    result = oq.solve(oq.System(SX), bath, UP, problem.times, method=method, progress=False)
    return problem.times, result.states


def jobs(options: Namespace) -> Iterator[Job]:
    for order in (2, 3, 4):
        yield Job(f"order-{order}", "march", __name__, Noise(order))
    yield Job("order-4-stationary", "march", __name__, Noise(4, stationary=True))
    for steps in (100, 1000):
        yield Job(f"fourth-{steps}", "march", __name__, Noise(4, steps, True), traced=True)
        yield Job(f"drude-{steps}", "march", __name__, Noise(None, steps), traced=True)


def answer(job: Job) -> np.ndarray | None:
    if job.problem.order is None:
        return None
    hamiltonian = np.kron(SX, ONE) + np.kron(SZ, np.diag([1.2, -0.3]))
    jumps = [np.kron(ONE, np.sqrt(p * DECAY) * flip) for p, flip in [(0.8, LOWER), (0.2, LOWER.T)]]
    whole = evolve(hamiltonian, np.kron(UP, np.diag([0.2, 0.8])), job.problem.times, jumps)
    return np.einsum("tiaja->tij", np.reshape(whole, (-1, 2, 2, 2, 2)))


def verdicts(results: list[dict]) -> Iterator[Verdict]:
    done = finished(results, "march")
    for name in ("fourth", "drude"):
        if f"{name}-100" in done and f"{name}-1000" in done:
            short, long = done[f"{name}-100"], done[f"{name}-1000"]
            time, memory = (long[figure] / short[figure] for figure in ("cpu_seconds", "allocated"))
            growth = f"{time:.1f} times the time, {memory:.2f} times the memory"
            yield Verdict(name, "1,000 steps against 100", growth, "counted")


SUITE = Suite(jobs, answer, verdicts=verdicts)
