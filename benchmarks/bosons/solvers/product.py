"""A plain `solve`, through the public interface."""

import numpy as np

import oqs_quimb as oq

from ..problems import Problem

WARM_UP: dict[str, object] = {}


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
    remarks = {
        "estimate": result.error,
        "reductions": result.reductions,
        "method": repr(result.method),
    }
    return problem.times, np.einsum("tii->ti", result.states).real, remarks
