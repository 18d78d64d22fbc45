"""Seeded problems of control, with answers from the evolution of system and baths as a whole.

Gradients are central differences of that. Nothing here uses the library's numerics.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import oqs_quimb as oq
from tests import exact
from tests.exact import LOWER, ONE, SPIN, SZ, kron, random_hermitian, random_state

DIFFERENCE = 1e-4
ANNIHILATORS = kron(LOWER.T, ONE), kron(2 * SZ, LOWER.T)


def fermi(w, temperature, potential):
    return 1 / (1 + np.exp((w - potential) / temperature))


@dataclass
class Part:
    """A bath, and the same as one more factor of the whole space. `couplings` are (S, B)."""

    bath: object
    couplings: list
    hamiltonian: np.ndarray
    state: np.ndarray
    jumps: list = field(default_factory=list)


def spin(rng, coupling):
    pairs = [(coupling(), rng.uniform(0.3, 1) * s) for s in SPIN]
    h, state = random_hermitian(rng, 2, 0.5), random_state(rng, 2)
    return Part(oq.FiniteBath(pairs, hamiltonian=h, state=state), pairs, h, state)


def mode(rng, coupling, levels=7):
    s, g, w, temperature = coupling(), rng.uniform(0.15, 0.3), rng.uniform(1, 2), 0.35
    a, weights = (
        np.diag(np.arange(1, levels) ** 0.5, 1),
        np.exp(-w * np.arange(levels) / temperature),
    )
    bath = oq.BosonBath(s, oq.Modes([w], [g]), temperature=temperature)
    return Part(bath, [(s, g * (a + a.T))], w * a.T @ a, np.diag(weights / weights.sum()))


def damped(rng, coupling, levels=6):
    """A continuum of bosons, which one damped mode stands for exactly."""
    s, numbers = coupling(), rng.uniform([0.3, -1, 0.8], [0.5, 2, 3])
    correlation, (b, h, jump, ket) = exact.damped_mode(*numbers, levels)
    return Part(oq.GaussianBath([s], correlation), [(s, b)], h, np.diag(ket), [jump])


def lead(rng, orbital, parity):
    """Two levels. They come after the system in the order of fermions, so they carry its parity."""
    energies, couplings, levels = (
        rng.normal(size=2),
        rng.uniform(0.3, 0.6, 2),
        ANNIHILATORS,
    )
    hop = sum(g * c for g, c in zip(couplings, levels))
    pairs = [(parity @ orbital, hop.conj().T), (orbital.conj().T @ parity, hop)]
    bath = oq.FermionBath(orbital, oq.Modes(energies, couplings), 0.7, 0.2)
    state = kron(*(np.diag([1 - f, f]) for f in fermi(energies, 0.7, 0.2)))
    return Part(bath, pairs, sum(w * c.T @ c for w, c in zip(energies, levels)), state)


@dataclass
class Case:
    system: oq.System
    parts: list
    operators: np.ndarray
    duration: float
    amplitudes: np.ndarray
    state: np.ndarray
    target: np.ndarray

    @property
    def baths(self):
        return [part.bath for part in self.parts]

    def control(self, **settings):
        slices = len(self.amplitudes)
        return oq.Control(
            self.system, self.baths, self.operators, self.duration, slices, **settings
        )

    def evolve(self, u, starts):
        """What the system's (n, d, d) `starts` have become at the end of each slice."""
        system, d = self.system, self.system.dimension
        sizes = [d, *(len(part.state) for part in self.parts)]
        size, edges = int(np.prod(sizes)), np.linspace(0, self.duration, len(u) + 1)

        def lift(operator):
            return np.kron(operator, np.eye(size // d))

        fixed, jumps = -0.5j * lift(sum(system.losses, np.zeros((d, d)))), []
        for k, part in enumerate(self.parts, 1):
            fixed = fixed + sum(exact.place(sizes, {0: s, k: b}) for s, b in part.couplings)
            fixed = fixed + exact.place(sizes, {k: part.hamiltonian})
            jumps += [exact.place(sizes, {k: jump}) for jump in part.jumps]

        def slope(t, flat, h):
            rho = flat.reshape(-1, size, size)
            every = jumps + [lift(j(t) if callable(j) else j) for j in system.jumps]
            h = h + lift(system.hamiltonian_at(t)) - 0.5j * sum(j.conj().T @ j for j in every)
            change = -1j * (h @ rho - rho @ h.conj().T)
            return sum((j @ rho @ j.conj().T for j in every), change).ravel()

        rho = np.array([kron(s, *(part.state for part in self.parts)) for s in starts], complex)
        found = []
        for a, b in pairwise([0.0, *np.union1d(edges, [t for t, _ in system.pulses])]):
            h = fixed + lift(np.tensordot(u[min(len(found), len(u) - 1)], self.operators, 1))
            if not (jumps or system.jumps or system.driven):
                step = expm(-1j * (b - a) * (h + lift(system.hamiltonian)))
                rho = step @ rho @ step.conj().T
            elif b > a:
                path = solve_ivp(
                    slope, (a, b), rho.ravel(), "DOP853", args=[h], rtol=1e-10, atol=1e-12
                )
                rho = path.y[:, -1].reshape(rho.shape)
            for unitary in (lift(unitary) for t, unitary in system.pulses if t == b):
                rho = unitary @ rho @ unitary.conj().T
            if b in edges[1:]:
                found.append(exact.reduced(rho, d))
        return np.array(found)

    def channel(self, u):
        d = self.system.dimension
        outputs = self.evolve(u, np.eye(d * d).reshape(-1, d, d))
        return outputs.reshape(-1, d, d, d, d).transpose(0, 3, 4, 1, 2)

    def value(self, u):
        return np.trace(self.target @ self.evolve(u, [self.state])[-1, 0]).real

    def fidelity(self, u, gate, levels=slice(None)):
        """The mean over the states of mutually unbiased bases, which is that over all states."""
        kets, places = design(len(gate)), np.eye(self.system.dimension)[levels]
        ends = self.evolve(u, [np.outer(k, k.conj()) for k in kets @ places])[-1]
        wanted = kets @ gate.T @ places
        return np.einsum("na,nab,nb", wanted.conj(), ends, wanted).real / len(kets)


def design(size):
    """For a prime size."""
    n = np.arange(size)
    squares = [np.exp(2j * np.pi * k * n**2 / (4 if size == 2 else size)) for k in n]
    waves = np.exp(2j * np.pi * np.outer(n, n) / size) / size**0.5
    return np.concatenate([np.eye(size), *(waves * phases for phases in squares)])


def differences(function, u):
    steps = DIFFERENCE * np.eye(u.size).reshape(-1, *u.shape)
    return np.reshape([function(u + h) - function(u - h) for h in steps], u.shape) / (
        2 * DIFFERENCE
    )


def draw(seed, baths, features=(), size=2, slices=3):
    """`baths` are "spin", "mode", "damped" or "lead". With a lead the system is two orbitals."""
    rng, duration = np.random.default_rng(seed), 2.0
    parity = np.diag([1, -1, -1, 1]) if "lead" in baths else np.eye(size)
    size = len(parity)

    def even(matrix):
        return (matrix + parity @ matrix @ parity) / 2

    def operator():
        return even(random_hermitian(rng, size))

    kinds = {"spin": spin, "mode": mode, "damped": damped}
    parts = [
        lead(rng, ANNIHILATORS[0], parity) if b == "lead" else kinds[b](rng, operator)
        for b in baths
    ]
    h, wave, jump, loss = operator(), operator(), operator() @ operator() / 2, operator() / 2
    jumps = [jump] * ("jump" in features) + [lambda t: np.cos(t) * jump] * ("rate" in features)
    times = [0, 0.37 * duration, duration] * ("pulses" in features)
    system = oq.System(
        (lambda t: h + np.sin(2.3 * t) * wave) if "drive" in features else h,
        jumps=jumps,
        losses=[loss @ loss] * ("loss" in features),
        pulses=[(t, expm(1j * operator())) for t in times],
    )
    operators, u = np.array([operator(), operator()]), rng.normal(size=(slices, 2))
    return Case(system, parts, operators, duration, u, even(random_state(rng, size)), operator())
