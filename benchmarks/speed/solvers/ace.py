"""ACE's methods for a Gaussian bath."""

import ACE
import numpy as np

from ...harness.constants import SX, SZ, UP, Curve
from ..problems import SpinBoson

WARM_UP = {"steps": 8}


def run(problem: SpinBoson, algorithm: str, steps: int, threshold: float, **more: float) -> Curve:
    """`algorithm` is "CTEMPO" or "TEMPO", or completes the `use_Gaussian_...` of a process tensor.

    `more` holds further parameters of ACE.
    """
    step = problem.end / steps
    system, output = ACE.FreePropagator(), ACE.OutputPrinter([SZ])
    system.add_Hamiltonian(ACE.hbar * SX)
    parameters = _bath(problem) | {"dt": step, "te": problem.end, "threshold": threshold} | more
    grid = ACE.TimeGrid(parse(parameters))
    if algorithm in ("CTEMPO", "TEMPO"):
        simulate = getattr(ACE, f"Simulation_{algorithm}")
        simulate(system, ACE.DiagBB(parse(parameters)), UP, grid, output, threshold)
    else:
        tensor = ACE.ProcessTensors(parse(parameters | {f"use_Gaussian_{algorithm}": "true"}))
        ACE.Simulation(system, tensor, UP, grid, output)
    times, values = output.extract()
    return np.asarray(times), np.asarray(values)[:, 0].real


def _bath(problem: SpinBoson) -> dict:
    return {
        "Boson_SysOp": f"{{{ACE.MatrixToString(SZ)}}}",
        "Boson_J_type": "ohmic",
        "Boson_J_s": 1,
        "Boson_J_div_by_cutoff": "true",
        "Boson_J_alpha": 2 * problem.alpha,
        "Boson_J_omega_c": problem.cutoff,
        "Boson_J_cutoff": "exp",
        "Boson_omega_max": 16 * problem.cutoff,
        "Boson_temperature": 0,
        "Boson_override_Ndiscr": 2**16,  # the default of a million points only costs time
    }


def parse(parameters: dict) -> ACE.Parameters:
    return ACE.Parameters([f"{name} {value}" for name, value in parameters.items()])
