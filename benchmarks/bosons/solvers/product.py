"""A plain `solve`, through the public interface."""

import numpy as np

import oqs_quimb as oq

from ...harness.suite import quality
from ..problems import Problem


def run(problem: Problem, **limits: float) -> tuple[np.ndarray, np.ndarray, dict]:
    given = (
        (oq.Modes, [*np.transpose(problem.modes)]),
        (oq.Ohmic, problem.ohmic),
        (oq.Drude, problem.drude),
    )
    first, *rest = (kind(*arguments) for kind, arguments in given if arguments)
    baths = [oq.BosonBath(s, sum(rest, first), problem.temperature) for s in problem.couplings]
    system, state = oq.System(problem.hamiltonian), np.eye(len(problem.hamiltonian))[0]
    result = oq.solve(system, baths, state, problem.times, progress=False, **limits)
    return problem.times, np.einsum("tii->ti", result.states).real, quality(result)
