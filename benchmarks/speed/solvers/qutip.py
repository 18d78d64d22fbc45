"""QuTiP's hierarchical equations of motion."""

from typing import Any

import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver

from ...harness.constants import SX, SZ, UP, Curve
from ..problems import Fmo, SpinBoson

WARM_UP = {"depth": 2, "terms": 2}
INTEGRATOR = {"method": "tsit5", "rtol": 1e-3, "atol": 1e-5, "nsteps": 10**5, "progress_bar": False}


def run(problem: SpinBoson | Fmo, **settings: Any) -> Curve:
    if isinstance(problem, Fmo):
        return _fmo(problem, **settings)
    return _spin_boson(problem, **settings)


def _sparse(matrix: np.ndarray) -> qutip.Qobj:
    return qutip.Qobj(matrix).to("csr")


def _spin_boson(problem: SpinBoson, depth: int, fit: str, terms: int) -> Curve:
    """QuTiP's method `fit` writes the correlation function as a sum of `terms` exponentials."""
    # QuTiP's J is pi times ours, and its prefactor has no 2.
    environment = qutip.OhmicEnvironment(0, 2 * np.pi * problem.alpha, problem.cutoff, s=1)
    exponents, _ = environment.approximate(fit, np.linspace(0, problem.end, 301), Nr=terms)
    solver = HEOMSolver(_sparse(SX), (exponents, _sparse(SZ)), depth, options=INTEGRATOR)
    result = solver.run(_sparse(UP), problem.times, e_ops=[_sparse(SZ)])
    return problem.times, np.real(result.expect[0])


def _fmo(problem: Fmo, depth: int, pade: int) -> Curve:
    """`pade` counts the terms beyond the Drude pole. A terminator stands in for the rest."""
    environment = qutip.DrudeLorentzEnvironment(
        problem.temperature, problem.reorganization, problem.cutoff
    )
    exponents, remainder = environment.approximate("pade", Nk=pade, compute_delta=True)
    projectors = [_sparse(projector) for projector in problem.projectors]
    generator = qutip.liouvillian(_sparse(problem.hamiltonian))
    generator += sum(qutip.system_terminator(q, remainder) for q in projectors)
    solver = HEOMSolver(generator, [(exponents, q) for q in projectors], depth, options=INTEGRATOR)
    result = solver.run(projectors[0], problem.times, e_ops=projectors)
    return problem.times, np.real(result.expect).T
