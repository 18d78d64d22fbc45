"""The answers to `cases.py` and to the stored run files, from closed forms and exact evolution."""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad
from scipy.linalg import expm

from tests import exact
from tests.exact import LOWER, ONE, SX, SY, SZ, UP, evolve, kron, reduced

TIMES = np.linspace(0, 2, 5)
DOWN = ONE - UP


def on(count, operators):
    return exact.place([2] * count, operators)


def mode(insert=None):
    """The states of `cases.MODE`, with Sz put in from the left at the time `insert`."""
    coupling, energy, jump, ket = exact.damped_mode(0.5, 1, 1)[1]
    one = np.eye(len(ket))
    hamiltonian = kron(SX, one) + kron(SZ, coupling) + kron(ONE, energy)
    kicks = [] if insert is None else [(insert, kron(SZ, one), kron(ONE, one))]
    return reduced(evolve(hamiltonian, kron(UP, np.diag(ket)), TIMES, [kron(ONE, jump)], kicks), 2)


def ising(count=3):
    """The states with the first of `cases.SPINS`."""
    terms = [g * on(4, {0: SZ, k: SZ}) for k, g in enumerate((0.9, 0.6, 0.4)[:count], 1)]
    return reduced(evolve(on(4, {0: SX}) + sum(terms), on(4, {0: UP}) / 8, TIMES), 2)


def dephased(phase, decay):
    coherence = np.exp(-1j * phase - decay) / 2
    return np.array([[[0.5, c], [c.conjugate(), 0.5]] for c in coherence])


def bosons():
    def density(w):
        drude = 2 * 0.03 / np.pi * 1.5 * w / (w**2 + 1.5**2)
        peak = 2 * 0.04 / np.pi * 0.5 * w / ((1 - w**2) ** 2 + (0.5 * w) ** 2)
        tables = 0.02 * w * (w < 2) + 0.01 * w * (w < 3)
        return 0.02 * w**2 * np.exp(-(w**2) / 4) + drude + peak + tables + 0.03 * w * np.exp(-w)

    def decay(t):
        def line(w):
            return (1 - np.cos(w * t)) / w**2 / np.tanh(w / 1.4)

        edges = pairwise([0, 2, 3, 20, 200])
        smooth = sum(quad(lambda w: density(w) * line(w), *ends, limit=200)[0] for ends in edges)
        modes = {1.1: 0.01 * 1.1**2, 2.1: 0.005 * 2.1**2, 0.9: 0.15**2, 1.3: 0.02 * 1.3**2}
        cut = 0.05 * quad(lambda lag: (t - lag) * np.cos(lag), 0, min(t, 1))[0]
        return smooth + sum(weight * line(w) for w, weight in modes.items()) + cut

    times = np.geomspace(0.25, 2, 4)
    return dephased(0.7 * times, np.array([decay(t) for t in times]))


def noises():
    t, lag = TIMES, np.minimum(TIMES, 1)
    decay = 0.2 * t**4 / 8 + 0.1 * (t * lag - lag**2 / 2) + (0.04 + 0.06) * t**2 / 2
    return dephased((0.7 + 0.1) * t + 0.3 * t**2 / 2, decay)


def finite():
    baths = sum(k * on(3, {k: SZ}) + 0.5 * on(3, {0: SZ, k: SX}) for k in (1, 2))
    jumps = [size * on(3, {k: LOWER}) for k, size in enumerate((0.2, 0.3, 0.3))]
    turn = on(3, {0: expm(-0.5j * np.pi * SY)})
    kicks = [(time, turn, turn.conj().T) for time in (0.75, 1.75)]
    state = 0.7 * kron(UP, UP, DOWN) + 0.3 * kron(DOWN, DOWN, UP)
    states = evolve(
        lambda t: baths + on(3, {0: SX + 0.3 * np.sin(t) * SZ}), state, TIMES, jumps, kicks
    )
    return reduced(states, 2)


def spins():
    terms = [
        {0: SX},
        {1: 0.4 * SZ},
        {0: SX, 3: SZ / 2},
        {0: SZ, 4: SZ},
        {4: SX / 2},
        {4: SY, 5: SZ},
    ]
    terms += [{0: a, 1: 0.5 * b} for a, b in zip((SY, SZ, SX), exact.SPIN)]
    terms += [{0: s, 2: 0.3 * s} for s in exact.SPIN]
    pair = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    state = kron(UP, np.diag([0.8, 0.2]), ONE / 2, UP, pair)
    return reduced(evolve(sum(on(6, term) for term in terms), state, TIMES), 2)


def chain():
    hamiltonian = on(3, {0: SX}) + on(3, {0: SZ, 1: SZ}) + on(3, {1: SX, 2: SX})
    jump, flip = on(3, {2: 0.5 * LOWER.T}), on(3, {0: 2 * SZ})
    return reduced(evolve(hamiltonian, kron(UP, UP, DOWN), TIMES, [jump], [(1.25, flip, flip)]), 2)


def lorentzian(weight):
    return weight * 0.4 / ((np.linspace(1, 2, 5) - 1.5) ** 2 + 0.2**2)


def sweep():
    curves = [np.cos(0.7 * TIMES) * exact.ohmic_dephasing(a, 2, TIMES) for a in (0.05, 0.1)]
    return np.array([[curve, -curve] for curve in curves])


RUN_FILES = {
    "bosons": bosons,
    "noises": noises,
    "finite": finite,
    "spins": spins,
    "chain": chain,
    "torch_march": mode,
    "torch_stack": mode,
    "correlation": lambda: np.exp(-0.4 * 0.5 + (1.5j - 0.2) * TIMES[:-1]),
    "steady_state": lambda: np.diag([0.25, 0.75]),
    "emission": lambda: lorentzian(0.25),
    "absorption": lambda: lorentzian(0.75),
    "sweep": lambda: dephased(0.7 * TIMES, 0.05 * np.log(1 + 4 * TIMES**2)),
}
"""Of the sweep, its first point."""
