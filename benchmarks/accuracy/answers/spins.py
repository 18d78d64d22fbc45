"""Spin baths too large to diagonalise, solved by their symmetries.

Each formula is as uncertain as it is far from the full evolution of the bath's first few spins.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import fields, replace
from itertools import product
from math import comb, prod

import numpy as np
from scipy.linalg import expm

from ..model import Answer, Problem, Spins
from .evolution import Joint, evolve, with_baths


def _checked(formula: Callable[[Problem], np.ndarray], problem: Problem) -> Answer:
    bath = problem.baths[0]
    few = {item.name: getattr(bath, item.name)[:4] for item in fields(bath)}
    small = with_baths(problem, replace(bath, **few))
    return Answer(formula(problem), float(np.abs(formula(small) - evolve(small, 1e-12)).max()))


def _unitary(problem: Problem, hamiltonian: np.ndarray, state: np.ndarray) -> np.ndarray:
    """The system's states under a constant Hamiltonian of it and its bath."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    u = (vectors * np.exp(-1j * np.outer(problem.times, energies))[:, None]) @ vectors.conj().T
    rest = len(state) // 2
    return np.einsum("tiaja->tij", (u @ state @ u.conj().mT).reshape(-1, 2, rest, 2, rest))


def collective(problem: Problem) -> Answer:
    """Spins 1/2 with equal couplings act as one spin, whose size is conserved."""
    return _checked(_collective, problem)


def _collective(problem: Problem) -> np.ndarray:
    groups = Counter(problem.baths[0].couplings)
    total = 0
    for sector in product(*map(_total_spins, groups.values())):
        sizes, weights = zip(*sector)
        joint = Joint(with_baths(problem, Spins(list(groups), sizes)))
        total += prod(weights) * _unitary(problem, joint.static, joint.state)
    return total


def _total_spins(n: int) -> list[tuple[float, float]]:
    """Each total spin of n unpolarised spins 1/2, and its probability."""
    return [
        (n / 2 - k, (n - 2 * k + 1) ** 2 * comb(n, k) / (n - k + 1) / 2**n)
        for k in range(n // 2 + 1)
    ]


def static_field(problem: Problem) -> Answer:
    """With only Sz Jz couplings to spins 1/2, the bath is a random constant field along z."""
    return _checked(_static_field, problem)


def _static_field(problem: Problem) -> np.ndarray:
    chances = {0.0: 1.0}
    for tensor in problem.baths[0].couplings:
        earlier, chances = chances, defaultdict(float)
        for (field, chance), m in product(earlier.items(), (-0.5, 0.5)):
            chances[round(field + m * tensor[2, 2], 13)] += chance / 2
    return sum(
        chance * _unitary(problem, problem.hamiltonian + np.diag([h, -h]) / 2, problem.state)
        for h, chance in chances.items()
    )


def factorised(problem: Problem) -> Answer:
    """Under pure dephasing and pi pulses, each sub-bath multiplies the coherence by a factor."""

    def states(rtol: float) -> np.ndarray:
        alone = replace(problem.baths[0], couplings=[])
        free = evolve(with_baths(problem, alone), rtol)
        factors = [evolve(with_baths(problem, bath), rtol) / free for bath in problem.baths]
        return free * np.prod(factors, axis=0)

    return Answer.compare(states(1e-12), states(1e-10))


def free_fermions(problem: Problem) -> Answer:
    """The Jordan-Wigner solution. The system is the first site, so its S- carries no string."""
    return _checked(_free_fermions, problem)


def _free_fermions(problem: Problem) -> np.ndarray:
    (chain,) = problem.baths
    hopping = np.diag(chain.exchange, 1) / 2
    splitting = problem.hamiltonian[0, 0] - problem.hamiltonian[1, 1]
    h = np.diag([splitting, *chain.fields]) + hopping + hopping.T
    amplitudes = np.array([expm(-1j * h * t)[0] for t in problem.times])
    up = np.abs(amplitudes) ** 2 @ [problem.state[0, 0], *chain.up]
    coherence = amplitudes[:, 0] * problem.state[0, 1]
    return np.array([[up, coherence], [coherence.conj(), 1 - up]]).transpose(2, 0, 1)
