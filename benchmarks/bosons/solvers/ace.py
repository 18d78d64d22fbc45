"""ACE on one bath. A dimer's two baths are given to it as the one that they act as."""

import tempfile
from pathlib import Path

import ACE
import numpy as np

from ...speed.solvers.ace import parse
from ..problems import Problem

WARM_UP = {"each": 1}

BOLTZMANN = 0.0861733  # meV / K


def run(problem: Problem, each: int, threshold: float, levels: int = 0) -> tuple:
    """With `each` steps for an output: CTEMPO, or with `levels` the modes one by one."""
    first, *rest = problem.couplings
    coupling, step = (first - rest[0]) / np.sqrt(2) if rest else first, problem.times[1] / each
    system, output = ACE.FreePropagator(), ACE.OutputPrinter(list(map(np.diag, np.eye(2))))
    system.add_Hamiltonian(ACE.hbar * problem.hamiltonian)
    parameters = {
        "dt": step,
        "te": problem.end,
        "threshold": threshold,
        "Boson_SysOp": f"{{{ACE.MatrixToString(coupling)}}}",
        "Boson_temperature": ACE.hbar * problem.temperature / BOLTZMANN,
        "Boson_subtract_polaron_shift": "false",
    }
    with tempfile.TemporaryDirectory() as folder:
        parameters = parse(parameters | _bath(problem, levels, Path(folder, "table")))
        grid, state = ACE.TimeGrid(parameters), np.diag([1.0, 0])
        if levels:
            ACE.Simulation(system, ACE.ProcessTensors(parameters), state, grid, output)
        else:
            ACE.Simulation_CTEMPO(system, ACE.DiagBB(parameters), state, grid, output, threshold)
    return problem.times, np.asarray(output.extract()[1])[::each].real


def _bath(problem: Problem, levels: int, table: Path) -> dict:
    if levels:
        np.savetxt(table, problem.modes)
        return {
            "Boson_omega_g_from_file": table,
            "Boson_N_modes": len(problem.modes),
            "Boson_M": levels,
            "use_combine_tree": "true",
        }
    if problem.ohmic:
        alpha, cutoff, s = problem.ohmic
        return {
            "Boson_J_type": "ohmic",
            "Boson_J_s": s,
            "Boson_J_div_by_cutoff": "true",
            "Boson_J_alpha": 2 * alpha,
            "Boson_J_omega_c": cutoff,
            "Boson_J_cutoff": "exp",
            "Boson_omega_max": 16 * cutoff,
        }
    # Each mode is a peak so narrow that it loses 5e-5 of its correlation within the duration.
    (w, g), width = np.transpose(problem.modes), 0.01 / problem.end
    grid = np.arange(0, 1.1 * w.max(), width / 4)
    peaks = sum(b**2 * np.exp(-(((grid - a) / width) ** 2) / 2) for a, b in zip(w, g))
    np.savetxt(table, np.c_[grid, peaks / (np.sqrt(2 * np.pi) * width)])
    return {"Boson_J_from_file": table, "Boson_omega_max": grid[-1], "Boson_override_Ndiscr": 2**17}
