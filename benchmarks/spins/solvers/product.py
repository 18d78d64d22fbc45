"""A plain `solve`, through the public interface."""

from collections.abc import Iterator

import numpy as np

import oqs_quimb as oq

from ...harness.suite import quality
from ..problems import SX, Echo, Problem, Tree


def run(problem: Problem, **limits: float) -> tuple[np.ndarray, np.ndarray, dict]:
    results = [
        oq.solve(system, baths, problem.state, times, progress=False, **limits)
        for system, baths, times in _questions(problem)
    ]
    values = np.concatenate([_values(problem, result) for result in results])
    return problem.times, values, {"estimate": np.inf} | quality(*results)


def _values(problem: Problem, result: oq.Result) -> np.ndarray:
    columns = [result.expect(operator) for operator in problem.observables]
    return np.column_stack([*columns, result.yields] if problem.losses else columns)


def _questions(problem: Problem) -> Iterator[tuple[oq.System, list, np.ndarray]]:
    if not isinstance(problem, Echo):
        yield oq.System(problem.hamiltonian, losses=problem.losses), _baths(problem), problem.times
        return
    tensors = [np.outer([0, 0, 1], vector) for vector in problem.couplings]
    baths = [oq.SpinBath(tensors, fields=problem.larmor)]
    for times in problem.times[:, None] if problem.scan else [problem.times]:
        pulses = [(t, 2 * SX) for t in problem.pulse_times(times[-1]) if t]
        yield oq.System(0 * SX, pulses=pulses), baths, times


def _baths(problem: Problem) -> list:
    if isinstance(problem, Tree):
        root, *rest = problem.states
        sites = [oq.FiniteBath(problem.products, state=root)]
        sites += [oq.FiniteBath([], state=state) for state in rest]
        link = sum(np.kron(a, b) for a, b in problem.products)
        return [oq.TreeBath(sites, [(i, j, link) for i, j in problem.links])]
    return [
        oq.SpinBath([a for a, _ in nuclei], spins=[j for _, j in nuclei], operators=spin)
        for spin, nuclei in problem.baths
    ]
