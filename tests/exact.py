"""Independent answers for the tests: evolution of the whole system, and closed forms.

Nothing here uses the library's numerics.
"""

from functools import reduce
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

SX = np.array([[0, 1], [1, 0]]) / 2
SY = np.array([[0, -1j], [1j, 0]]) / 2
SZ = np.diag([0.5, -0.5])
SPIN, ONE, LOWER = (SX, SY, SZ), np.eye(2), SX - 1j * SY
UP, PLUS = np.diag([1.0, 0]), np.full((2, 2), 0.5)


def reference(name):
    return np.loadtxt(Path(__file__).parent / "reference" / name, delimiter=",", skiprows=1)


def gaudin_couplings(size=49):
    return np.sqrt(6 * size / (2 * size**2 + 3 * size + 1)) * np.arange(size, 0, -1) / size


def random_hermitian(rng, size, norm=1.0):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    matrix += matrix.conj().T
    return norm * matrix / np.linalg.norm(matrix, 2)


def random_state(rng, size):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    matrix = matrix @ matrix.conj().T
    return matrix / np.trace(matrix)


def kron(*factors):
    return reduce(np.kron, factors)


def place(sizes, operators):
    """The product of `{factor: operator}`, with the identity on every other factor."""
    return kron(*(operators.get(k, np.eye(size)) for k, size in enumerate(sizes)))


def evolve(hamiltonian, state, times, jumps=(), kicks=()):
    """The whole density matrix at each time. Kicks are (time, left, right) on the whole space."""
    size = len(state)

    def slope(t, flat):
        rho, h = flat.reshape(size, size), hamiltonian(t) if callable(hamiltonian) else hamiltonian
        total = -1j * (h @ rho - rho @ h)
        for jump in jumps:
            loss = jump.conj().T @ jump
            total += jump @ rho @ jump.conj().T - (loss @ rho + rho @ loss) / 2
        return total.ravel()

    stops = sorted({0.0, *times, *(kick[0] for kick in kicks)})
    rho, found = np.array(state, complex), {}
    for start, end in pairwise([0.0, *stops]):
        if end > start:
            path = solve_ivp(slope, (start, end), rho.ravel(), "DOP853", rtol=1e-11, atol=1e-13)
            rho = path.y[:, -1].reshape(size, size)
        for time, left, right in kicks:
            rho = left @ rho @ right if time == end else rho
        found[end] = rho
    return np.array([found[time] for time in times])


def reduced(states, dimension):
    rest = states.shape[-1] // dimension
    return np.einsum("tiaja->tij", states.reshape(-1, dimension, rest, dimension, rest))


def with_finite_baths(system, baths, state, times, links=(), whole_state=None, kicks=()):
    """The system's states, from the public attributes of a `System` and of `FiniteBath`s.

    `links` are (i, j, A, B) products between baths, and `kicks` act on the system.
    """
    sizes = [system.dimension, *(bath.dimension for bath in baths)]
    static = np.zeros((np.prod(sizes),) * 2, complex)
    jumps = [place(sizes, {0: jump}) for jump in system.jumps]
    for k, bath in enumerate(baths, 1):
        static += sum(place(sizes, {0: s, k: b}) for s, b in bath.couplings)
        if bath.hamiltonian is not None:
            static += place(sizes, {k: bath.hamiltonian})
        jumps += [place(sizes, {k: jump}) for jump in bath.jumps]
    static += sum(place(sizes, {i + 1: a, j + 1: b}) for i, j, a, b in links)
    if whole_state is None:
        mixed = [np.eye(bath.dimension) / bath.dimension for bath in baths]
        own = [m if bath.state is None else bath.state for m, bath in zip(mixed, baths)]
        whole_state = kron(state, *own)
    every = [(t, u, u.conj().T) for t, u in system.pulses] + list(kicks)
    every = [(t, place(sizes, {0: left}), place(sizes, {0: right})) for t, left, right in every]
    rest = np.eye(len(static) // system.dimension)

    def hamiltonian(t):
        return static + np.kron(system.hamiltonian_at(t), rest)

    return reduced(evolve(hamiltonian, whole_state, times, jumps, every), system.dimension)


def ohmic_dephasing(alpha, cutoff, times):
    """<Sx> of a spin that starts along x and couples through Sz, at zero temperature."""
    return 0.5 * (1 + (cutoff * np.asarray(times)) ** 2) ** -alpha


def damped_mode(coupling, frequency, damping, levels=8):
    """A cold damped oscillator: its correlation function, and (B, H, jump, state) on `levels`."""
    a = np.diag(np.sqrt(np.arange(1.0, levels)), 1)

    def correlation(t):
        return coupling**2 * np.exp(-1j * frequency * t - damping * t / 2)

    parts = (coupling * (a + a.T), frequency * a.T @ a, np.sqrt(damping) * a, np.eye(levels)[0])
    return correlation, parts


def distance(a, b):
    return np.abs(np.asarray(a) - np.asarray(b)).max()


def with_modes(hamiltonian, modes, state, times):
    """The system's states among thermal modes, each as (coupling, w, g, temperature, levels)."""
    sizes = [len(state), *(mode[-1] for mode in modes)]
    whole, states = place(sizes, {0: hamiltonian}).astype(complex), [state]
    for k, (coupling, w, g, temperature, levels) in enumerate(modes, 1):
        a = np.diag(np.sqrt(np.arange(1.0, levels)), 1)
        whole += place(sizes, {k: w * a.T @ a}) + place(sizes, {0: coupling, k: g * (a + a.T)})
        weights = (np.exp(-w / temperature) if temperature else 0.0) ** np.arange(levels)
        states.append(np.diag(weights / weights.sum()))
    energies, vectors = np.linalg.eigh(whole)
    start, rows = vectors.conj().T @ kron(*states) @ vectors, np.split(vectors, len(state))
    terms = np.array([[start * (left.T @ right.conj()) for right in rows] for left in rows])
    phases = np.exp(-1j * np.outer(times, energies))
    return np.einsum("tm,ijmt->tij", phases, terms @ phases.conj().T)
