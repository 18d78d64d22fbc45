"""The answers to `cases.py` and to the stored run files, from closed forms and exact evolution."""

from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.integrate import quad, quad_vec
from scipy.linalg import expm
from scipy.special import comb, expit

from tests import exact
from tests.exact import LOWER, ONE, SX, SY, SZ, UP, evolve, kron, reduced

TIMES = np.linspace(0, 2, 5)
DOWN = ONE - UP


def on(count, operators):
    return exact.place([2] * count, operators)


def mode(insert=None, drive=0.0, sides=()):
    """The states of `cases.MODE`, with Sz put in from the left at the time `insert`.

    `sides` are further insertions, as (time, left, right).
    """
    coupling, energy, jump, ket = exact.damped_mode(0.5, 1, 1)[1]
    one = np.eye(len(ket))
    static = kron(SX, one) + kron(SZ, coupling) + kron(ONE, energy)
    kicks = [] if insert is None else [(insert, kron(SZ, one), kron(ONE, one))]
    kicks += [(time, kron(left, one), kron(right, one)) for time, left, right in sides]

    def hamiltonian(t):
        return static + drive * np.sin(t) * kron(SZ, one)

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


def landmarks():
    phase = 0.7 * (TIMES + np.maximum(TIMES - 1, 0)) + 0.3 * TIMES**2 / 2
    return dephased(phase, 0.04 * TIMES**2 / 2 + 0.05 * np.log(1 + 4 * TIMES**2))


def multi_time():
    right = 2 * SX + SZ
    return mode(sides=[(0.25, LOWER, ONE), (0.5, ONE, right), (0.75, ONE, right)])[2:, 0, 0]


def lossy():
    """The states and the yields of a spin with two losses, coupled to two more spins."""
    terms = [g * on(3, {0: s, k: s}) for k, g in ((1, 0.9), (2, 0.6)) for s in exact.SPIN]
    generator = -1j * (on(3, {0: SX}) + sum(terms)) - on(3, {0: 0.5 * UP + 0.2 * DOWN}) / 2

    def state(t):
        propagator = expm(generator * t)
        return reduced(propagator @ on(3, {0: UP / 4}) @ propagator.conj().T, 2)[0]

    yields = [quad_vec(lambda s: state(s).diagonal().real * [0.5, 0.2], 0, t)[0] for t in TIMES]
    return np.array([state(t) for t in TIMES]), np.array(yields)


def sub_baths(state=ONE / 2, damping=0.0, couplings=(0.9, 0.6)):
    """The states with `cases.sub_baths`."""
    count = 1 + len(couplings)
    terms = [on(count, {0: SZ, k: g * SX}) + on(count, {k: SZ}) for k, g in enumerate(couplings, 1)]
    jumps = [on(count, {k: damping * SX}) for k in range(1, count)]
    start = kron(UP, *[state] * len(couplings))
    return reduced(evolve(on(count, {0: SX}) + sum(terms), start, TIMES, jumps), 2)


def sharp():
    return exact.with_modes(SX, [(SZ, 1, 0.3, 0, 6), (SZ, 1.7, 0.2, 0, 6)], UP, TIMES)


def equal_spins():
    """The states with `cases.EQUAL`, as a sum over the total spin j of its 12 spins."""
    states = 0
    for j in range(7):
        m = np.arange(j, -j - 1, -1.0)
        lower = np.diag(np.sqrt(j * (j + 1) - m[1:] * (m[1:] + 1)), -1)
        coupling = kron(SZ, np.diag(m)) + (kron(LOWER, lower.T) + kron(LOWER.T, lower)) / 2
        one, copies = np.eye(len(m)), comb(12, 6 - j) - comb(12, 5 - j)
        sector = evolve(kron(SX, one) + 0.3 * coupling, kron(UP, one), TIMES)
        states = states + copies / 2**12 * reduced(sector, 2)
    return states


def unequal_spins():
    """The states with `cases.UNEQUAL`, averaged over the static field that its spins make."""
    unit, multiples = 0.0005, range(80, 161)
    chances = reduce(np.convolve, (np.r_[0.5, np.zeros(n - 1), 0.5] for n in multiples))
    fields = unit * (np.arange(len(chances)) - sum(multiples) / 2)[:, None]
    rabi = np.hypot(1, fields)
    cosine, sine = np.cos(rabi * TIMES / 2), np.sin(rabi * TIMES / 2) / rabi
    kets = np.array([cosine - 1j * fields * sine, -1j * sine])
    return np.einsum("f,ift,jft->tij", chances, kets, kets.conj())


def with_spare_level(states):
    return np.pad(states, [(0, 0), (0, 1), (0, 1)])


def band(w):
    """J(w) of each of the two leads."""
    return 0.2 / (2 * np.pi) * 2**2 / ((w - 0.3) ** 2 + 2**2)


def fermi(w):
    return expit(np.array([1, -1]) - w)


def green(w, level=0.5):
    """The retarded Green's function of a level between the leads."""
    return 1 / (w - level - 0.4 / (w - 0.3 + 2j))


def landauer(power, level=0.5):
    """What each lead gains in the steady state: particles for the power 0, and energy for 1."""

    def flow(w):
        return 2 * np.pi * w**power * abs(band(w) * green(w, level)) ** 2 * -np.diff(fermi(w))[0]

    return quad(flow, -40, 40, points=[level], limit=200)[0] * np.array([-1, 1])


def occupation(t):
    """Of the level, which starts full: what is left of that, and what came from the leads."""
    poles, vectors = np.linalg.eig([[0.5, 0.4**0.5], [0.4**0.5, 0.3 - 2j]])
    residues = vectors[0] * np.linalg.inv(vectors)[:, 0]
    w = np.linspace(-300, 300, 12001)[:, None]
    amplitudes = ((np.exp(1j * (w - poles) * t) - 1) / (w - poles)) @ residues
    gained = np.trapezoid(band(w[:, 0]) * fermi(w).sum(axis=1) * abs(amplitudes) ** 2, w[:, 0])
    return abs(residues @ np.exp(-1j * poles * t)) ** 2 + gained


def leads():
    return np.array([np.diag([1 - n, n]) for n in map(occupation, TIMES)])


def current():
    """The leads together gain what the level loses."""
    return np.array([[occupation(t - 1e-5) - occupation(t + 1e-5)] for t in TIMES]) / 2e-5


def channel():
    factors = 2 * dephased(0.7 * TIMES, 0.05 * np.log(1 + 4 * TIMES**2))
    return np.einsum("tij,ik,jl->tijkl", factors, ONE, ONE)


def gradient():
    """Of the chance of a flip, by the amplitude of each of four slices, which are all 1."""
    static = on(2, {0: 0.7 * SZ}) + 0.9 * sum(on(2, {0: s, 1: s}) for s in exact.SPIN)

    def chance(amplitudes):
        steps = [expm(-0.5j * (static + on(2, {0: u * SX}))) for u in amplitudes[::-1]]
        return (abs(reduce(np.matmul, steps)[2:, :2]) ** 2).sum() / 2

    return np.array([[chance(1 + shift) - chance(1 - shift)] for shift in 1e-5 * np.eye(4)]) / 2e-5


def gate_gradient():
    """A turn by the angle 2 about x has the average fidelity (1 + 2 sin^2(angle / 2)) / 3."""
    return np.full((4, 1), 0.5 * np.sin(2) / 3)


CASES = {
    "weave": sharp,
    "reduced": lambda: with_spare_level(equal_spins()),
    "fold_driven": lambda: mode(drive=0.3),
    "fold_krylov": lambda: sub_baths(damping=0.3, couplings=(0.9, 0.6, 0.4, 0.3)),
    "fold_leads": leads,
    "fold_damped": lambda: sub_baths(damping=0.3),
    "weave_patterns": sharp,
    "weave_modes": sharp,
    "weave_kets": lambda: sub_baths(UP),
    "weave_densities": sub_baths,
    "weave_observables": sub_baths,
    "weave_ladder": lambda: sub_baths(damping=0.3),
    "total_spins": equal_spins,
    "matched_groups": unequal_spins,
    "nested": lambda: with_spare_level(equal_spins()),
}
"""The cases whose answer is neither `mode` nor `ising`."""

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
    "landmarks": landmarks,
    "losses": lambda: lossy()[0],
    "weave": lambda: lossy()[0],
    "multi_time": multi_time,
    "leads": leads,
    "current": current,
    "steady_current": lambda: landauer(1),
    "sweep_currents": lambda: landauer(0),
    "spectral_function": lambda: -green(np.linspace(1, 2, 5)).imag / np.pi,
    "channel": channel,
    "gradient": gradient,
    "gradient_gate": gate_gradient,
    "optimize": lambda: np.ones((4, 1)),
    "optimize_gate": lambda: np.ones((4, 1)),
}
"""Of a sweep, its first point. The best pulses are as strong as their bound allows."""
