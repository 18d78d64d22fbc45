"""The plain calls, through the public interface."""

import itertools

import numpy as np

import oqs_quimb as oq

from ..problems import Dot, Problem, Spins

CALLS = itertools.count()


def run(problem: Problem, **limits: float) -> tuple[np.ndarray, np.ndarray, dict]:
    """Each call has other last digits in its temperatures, so that none finds anything cached."""
    fresh, settings = 1 + 1e-13 * next(CALLS), {"progress": False, **limits}
    found = (_spins if isinstance(problem, Spins) else _dot)(problem, fresh, settings)
    values = np.concatenate([np.ravel(block) for block, _ in found])
    return np.arange(len(values)), values, {"estimate": max(error for _, error in found)}


def _relative(estimate: oq.Estimate, part: object = ...) -> tuple[np.ndarray, float]:
    return estimate.values[part], estimate.error / np.abs(estimate.values).max()


def _spins(problem: Spins, fresh: float, settings: dict) -> list[tuple[np.ndarray, float]]:
    spectrum = oq.Drude(problem.reorganization, problem.cutoff)
    pairs = zip(problem.couplings, problem.temperatures)
    baths = [oq.BosonBath(s, spectrum, fresh * temperature) for s, temperature in pairs]
    system = oq.System(problem.hamiltonian)
    return [_relative(oq.steady_current(system, baths, of="energy", details=True, **settings), 1)]


def _dot(problem: Dot, fresh: float, settings: dict) -> list[tuple[np.ndarray, float]]:
    spectrum = oq.Lorentzian(problem.rate / 2, problem.width)
    spectrum = spectrum if problem.shape == "lorentzian" else problem.density
    baths = [
        oq.FermionBath(d, spectrum, fresh * problem.temperature, potential)
        for d in problem.annihilators
        for potential in problem.potentials
    ]
    model, d = (oq.System(problem.hamiltonian), baths), problem.annihilators[0]
    if not problem.end:
        current = oq.steady_current(*model, details=True, **settings)
        line = oq.spectral_function(*model, d, problem.frequencies, details=True, **settings)
        return [_relative(current, 1), _relative(line)]
    start = np.eye(len(d))[0], problem.times
    result = oq.solve(*model, *start, **settings)
    currents = oq.current(*model, *start, details=True, **settings)
    return [(result.expect(d.T @ d), result.error), _relative(currents, np.s_[:, :2])]
