"""PyCCE's cluster expansion at first order, which is exact for nuclei that do not interact."""

import numpy as np
import pycce

from ...harness.constants import Curve
from ..problems import Echo


def run(problem: Echo) -> Curve:
    """PyCCE's couplings are in cycles, and a nucleus has the energy -gyro B Jz in radians."""
    bath = pycce.BathArray(problem.size)
    bath.N = "13C"
    bath.x = 1 + np.arange(problem.size)
    bath.A[:, 2] = problem.couplings / (2 * np.pi)
    field = -problem.larmor / bath.gyro[0]
    pulses = problem.pulses
    if not problem.scan:  # pulses that are yet to come follow at once, and leave Sx as it is
        pulses = [pycce.Pulse("x", np.pi, delay=delay) for delay in problem.delays[:-1]]
    simulator = pycce.Simulator(0.5, bath=bath, order=1, r_dipole=0.5, magnetic_field=field)
    return problem.times, simulator.compute(problem.times, pulses=pulses).real / 2
