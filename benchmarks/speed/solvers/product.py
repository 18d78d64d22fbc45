"""oqs_quimb, through its public interface."""

import numpy as np

import oqs_quimb as oq

from ...harness.constants import SX, SZ, UP
from ...harness.suite import quality
from ..problems import Gaudin, Problem, SpinBoson


def run(problem: Problem, method: str | None = None, **settings: object) -> tuple:
    """`method` names a method class, which gets `settings`. Without it, `solve` chooses."""
    if isinstance(problem, SpinBoson):
        hamiltonian, state, observables = SX, UP, [SZ]
        baths = [oq.BosonBath(SZ, oq.Ohmic(problem.alpha, problem.cutoff))]
    elif isinstance(problem, Gaudin):
        hamiltonian, state, observables = np.zeros((2, 2)), UP, [SZ]
        baths = [oq.SpinBath(problem.couplings)]
    else:
        hamiltonian, observables = problem.hamiltonian, problem.projectors
        state, spectrum = observables[0], oq.Drude(problem.reorganization, problem.cutoff)
        baths = [oq.BosonBath(site, spectrum, problem.temperature) for site in observables]
    choice = {"method": getattr(oq, method)(**settings)} if method else settings
    result = oq.solve(oq.System(hamiltonian), baths, state, problem.times, **choice)
    return result.times, np.real([result.expect(o) for o in observables]).T, quality(result)
