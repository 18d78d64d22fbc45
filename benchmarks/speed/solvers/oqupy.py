"""OQuPy's TEMPO and PT-TEMPO."""

import numpy as np
import oqupy

from ...harness.constants import SX, SZ, UP, Curve
from ..problems import SpinBoson

WARM_UP = {"steps": 8}


def run(problem: SpinBoson, algorithm: str, steps: int, epsrel: float) -> Curve:
    """`algorithm` is "tempo" or "pt-tempo". Both keep the full memory."""
    step = problem.end / steps
    end = problem.end + step / 2  # OQuPy rounds the number of steps down
    density = oqupy.PowerLawSD(problem.alpha, 1, problem.cutoff, "exponential", temperature=0)
    system, bath = oqupy.System(SX), oqupy.Bath(SZ, density)
    parameters = oqupy.TempoParameters(dt=step, epsrel=epsrel)
    quiet = {"progress_type": "silent"}
    if algorithm == "tempo":
        dynamics = oqupy.tempo_compute(system, bath, UP, 0, end, parameters, unique=True, **quiet)
    else:
        tensor = oqupy.pt_tempo_compute(bath, 0, end, parameters, unique=True, **quiet)
        dynamics = oqupy.compute_dynamics(system, UP, process_tensor=tensor, **quiet)
    times, values = dynamics.expectations(SZ, real=True)
    return np.asarray(times), np.asarray(values)
