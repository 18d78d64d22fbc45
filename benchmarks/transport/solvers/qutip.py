"""QuTiP's hierarchy, with the currents read from its first tier as in its tutorials."""

import numpy as np
import qutip
from qutip.solver import heom
from scipy.integrate import simpson

from ..problems import Dot, Problem, Spins

WARM_UP = {"depth": 1, "pade": 1}
INTEGRATOR = {"method": "tsit5", "rtol": 1e-4, "atol": 1e-6, "nsteps": 10**6, "progress_bar": False}
SPAN = 25
"""The time within which the impurity's Green's function has fallen far enough."""


def run(problem: Problem, **settings: int) -> tuple[np.ndarray, np.ndarray]:
    values = (_spins if isinstance(problem, Spins) else _dot)(problem, **settings)
    return np.arange(len(values)), values


def _sparse(matrix: np.ndarray) -> qutip.Qobj:
    return qutip.Qobj(matrix).to("csr")


def _steady(solver: heom.HEOMSolver, size: int, wait: float) -> heom.HierarchyADOsState:
    """By its direct solver, or by evolving for the time `wait`, which is cheaper if it is large."""
    if not wait:
        return solver.steady_state()[1]
    return solver.run(_sparse(np.eye(size) / size), [0, wait]).ado_states[-1]


def _spins(problem: Spins, depth: int, pade: int, wait: float = 0) -> np.ndarray:
    """Kato and Tanimura's current, with a terminator for the terms beyond `pade`."""
    h, couplings = _sparse(problem.hamiltonian), list(map(_sparse, problem.couplings))
    generator, baths = qutip.liouvillian(h), []
    for k, (q, temperature) in enumerate(zip(couplings, problem.temperatures)):
        shape = problem.reorganization, problem.cutoff
        environment = qutip.DrudeLorentzEnvironment(temperature, *shape)
        exponents, rest = environment.approximate("pade", Nk=pade, compute_delta=True, tag=k + 1)
        generator += qutip.system_terminator(q, rest)
        baths.append((exponents, q))
    solver = heom.HEOMSolver(generator, baths, depth, options=INTEGRATOR | {"store_ados": True})
    state = _steady(solver, 4, wait)
    gain = 2 * problem.reorganization * problem.cutoff * (q * q * state.rho).tr()
    gain -= rest * (qutip.commutator(qutip.commutator(h, q), q) * state.rho).tr()
    for label in state.filter(level=1, tags=[2]):
        gain += state.exps(label)[0].vk * (q * state.extract(label)).tr()
    return np.array([gain.real])


def _dot(problem: Dot, depth: int, pade: int, wait: float = 0) -> np.ndarray:
    h, orbitals = _sparse(problem.hamiltonian), list(map(_sparse, problem.annihilators))
    baths = []
    for d in orbitals:
        for potential in problem.potentials:
            lead = problem.temperature, potential, problem.rate / 2, problem.width
            environment = qutip.LorentzianEnvironment(*lead, omega0=0)
            baths.append((environment.approx_by_pade(pade, len(baths) + 1), d))
    solver = heom.HEOMSolver(h, baths, depth, options=INTEGRATOR | {"store_ados": True})
    d = orbitals[0]
    if problem.end:
        states = solver.run(qutip.fock_dm(d.shape[0], 0), problem.times).ado_states
        populations = [qutip.expect(d.dag() * d, state.rho).real for state in states]
        return np.r_[populations, _currents(states, d).ravel()]
    state = _steady(solver, d.shape[0], wait)
    odd = heom.HEOMSolver(h, baths, depth, odd_parity=True, options=INTEGRATOR)
    return np.r_[_currents([state], d)[0, 1], _line(odd, state, d, problem.frequencies)]


def _currents(states: list[heom.HierarchyADOsState], d: qutip.Qobj) -> np.ndarray:
    currents, first = np.zeros((len(states), 2)), states[0]
    for k in range(2):
        for label in first.filter(level=1, tags=[k + 1]):
            exponent = first.exps(label)[0]
            operator = d.full() if exponent.type == exponent.types["+"] else -d.dag().full()
            parts = np.array([state.extract(label).full() for state in states])
            currents[:, k] += np.einsum("ij,tji->t", operator, parts).imag
    return currents


def _line(
    odd: heom.HEOMSolver, state: heom.HierarchyADOsState, d: qutip.Qobj, frequencies: np.ndarray
) -> np.ndarray:
    """From one run of <{d(t), d^+}>, which is far cheaper than a solve at each frequency."""
    parts, create = (
        np.array([state.extract(label).full() for label in state.labels]),
        d.dag().full(),
    )
    signs = np.array([(-1) ** sum(label) for label in state.labels])[:, None, None]
    source, times = create @ parts + signs * parts @ create, np.linspace(0, SPAN, 20 * SPAN + 1)
    curve = odd.run(source.swapaxes(1, 2).copy(), times, e_ops=[d]).expect[0]
    return simpson(curve * np.exp(1j * np.outer(frequencies, times)), x=times).real / np.pi
