"""Independent answers: closed forms, reference curves and dense evolution of the whole system."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

from tests.exact import kron, place, reference

from ..accuracy.model import spin as spin_matrices
from .problems import PROBLEMS, SPIN, Central, Echo, Problem, Radical, Tree

DENSE = 600  # the largest dimension that is evolved as a matrix


def answer(problem: Problem) -> np.ndarray | None:
    """(times, observables), or `None` where there is no independent answer."""
    if isinstance(problem, Echo):
        return _traces(problem)
    if isinstance(problem, Tree):
        if problem.branches == 1 and not problem.zz and not problem.field:
            return _along_z(_free_fermions(problem))
        return _tree(problem)
    if problem == PROBLEMS["gaudin-49"]:
        return _along_z(reference("gaudin.csv")[:, -1])
    if isinstance(problem, Radical) and replace(problem, nuclei=()) == PROBLEMS["flavin"]:
        return reference("flavin.csv")[:, 1:]
    if isinstance(problem, Central) and problem.shape == "equal":
        return _along_z(_equal_spins(problem))
    return _nuclei(problem)


def _along_z(values: np.ndarray) -> np.ndarray:
    return np.outer(values, [0, 0, 1])


def _equal_spins(problem: Central) -> np.ndarray:
    """At zero field the spin, up, makes Rabi oscillations with each total spin j of the bath."""
    n = problem.size
    j = n / 2 - np.arange(n // 2 + 1)
    ways = np.diff([0.0, *(math.comb(n, k) / 2**n for k in range(len(j)))])
    depths = 2 / 3 * j * (j + 1) / (j + 0.5) ** 2
    flips = np.sin(np.outer(problem.times, j + 0.5) / (2 * np.sqrt(n))) ** 2
    return 0.5 - flips @ ((2 * j + 1) * ways * depths)


def _traces(problem: Echo) -> np.ndarray:
    """Each nucleus turns about one axis for the spin up and another for down, and pulses swap."""
    axes = np.multiply.outer([0.5, -0.5], problem.couplings) + np.array([0, 0, problem.larmor])
    energies, bases = np.linalg.eigh(np.tensordot(axes, SPIN, 1))
    turns = np.eye(2)
    for delays in problem.delays:
        phases = np.exp(-1j * np.multiply.outer(delays, energies))
        turns = np.einsum("skab,tskb,skcb->tskac", bases, phases, bases.conj()) @ turns
        energies, bases = energies[::-1], bases[::-1]
    traces = np.sum(turns[:, 0] * turns[:, 1].conj(), axis=(2, 3)) / 2
    return traces.prod(1).real[:, None] / 2


def _free_fermions(problem: Tree) -> np.ndarray:
    energies, modes = np.linalg.eigh(np.eye(problem.size + 1, k=-1) / 2, "L")
    amplitudes = (modes[0] * np.exp(-1j * np.outer(problem.times, energies))) @ modes.T
    return abs(amplitudes) ** 2 @ [
        state[0, 0].real - 0.5 for state in [problem.state, *problem.states]
    ]


def _nuclei(problem: Central | Radical) -> np.ndarray | None:
    nuclei = [(spin, a, np.array(spin_matrices(j))) for spin, own in problem.baths for a, j in own]
    terms = [
        {0: s, k: field}
        for k, (spin, tensor, nucleus) in enumerate(nuclei, 1)
        for s, field in zip(spin, np.tensordot(tensor, nucleus, 1))
    ]
    sizes = [nucleus.shape[1] for *_, nucleus in nuclei]
    return _dense(problem, terms, [np.eye(size) / size for size in sizes])


def _tree(problem: Tree) -> np.ndarray | None:
    links = [(-1, 0), *problem.links]
    terms = [{i + 1: a, j + 1: b} for i, j in links for a, b in problem.products]
    return _dense(problem, terms, problem.states)


def _dense(problem: Problem, terms: list[dict], states: list[np.ndarray]) -> np.ndarray | None:
    """With rho' = G rho + rho G^+, the yield of K is the change of Tr M rho if G^+ M + M G = K."""
    sizes = [len(state) for state in [problem.state, *states]]
    if math.prod(sizes) > DENSE:
        return None
    losses = [place(sizes, {0: loss}) for loss in problem.losses]
    hamiltonian = sum(place(sizes, term) for term in [{0: problem.hamiltonian}, *terms])
    generator = -1j * hamiltonian - sum(losses) / 2
    operators = [place(sizes, {0: operator}) for operator in problem.observables]
    operators += [solve_continuous_lyapunov(generator.conj().T, loss) for loss in losses]
    step, rho, rows = expm(generator * problem.times[1]), kron(problem.state, *states), []
    for _ in problem.times:
        rows.append([np.vdot(operator, rho).real for operator in operators])
        rho = step @ rho @ step.conj().T
    values, count = np.array(rows), len(problem.observables)
    return np.column_stack([values[:, :count], values[:, count:] - values[0, count:]])
