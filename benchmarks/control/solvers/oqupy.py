"""OQuPy's `state_gradient`, with its process tensor."""

import time

import numpy as np
import oqupy
from scipy.linalg import expm_frechet

from ...harness.constants import SPIN, SX, SZ
from ..problems import ALPHA, CUTOFF, START, TARGET, Flip


def run(problem: Flip, epsrel: float, merged: int, derivatives: str) -> tuple:
    """
    Args:
        merged: The slices in a time step. OQuPy has amplitudes for each half of one, so 1 or 2.
        derivatives: Those of the propagators: "own", which are finite differences, or "given".
    """
    started, steps = time.process_time(), problem.slices // merged
    step = merged * problem.end / problem.slices
    density = oqupy.PowerLawSD(ALPHA, 1, CUTOFF, "exponential", temperature=0)
    parameters = oqupy.TempoParameters(dt=step, epsrel=epsrel)
    tensor = oqupy.pt_tempo_compute(
        oqupy.Bath(SZ, density),
        0,
        (steps + 0.5) * step,
        parameters,
        unique=True,
        progress_type="silent",
    )
    terms = [-1j * (np.kron(s, np.eye(2)) - np.kron(np.eye(2), s.T)) for s in SPIN]

    def given(dt: float, u: np.ndarray) -> list[np.ndarray]:
        generator = (terms[0] + np.tensordot(u, terms, 1)) * dt / 2
        return [expm_frechet(generator, term * dt / 2, compute_expm=False) for term in terms]

    system = oqupy.ParameterizedSystem(
        lambda x, y, z: SX + x * SPIN[0] + y * SPIN[1] + z * SPIN[2],
        propagator_derivatives=given if derivatives == "given" else None,
    )

    def gradient(seed: int) -> np.ndarray:
        halves = problem.amplitudes(seed).repeat(2 // merged, axis=0)
        found = oqupy.state_gradient(
            system, START, TARGET.T, [tensor], halves, progress_type="silent"
        )
        return problem.numbers(np.trace(TARGET @ found["final_state"]).real, found["gradient"].real)

    numbers, first = gradient(0), time.process_time()
    gradient(1)
    remarks = {"first": first - started, "further": time.process_time() - first}
    return np.arange(len(numbers)), numbers, remarks
