"""Answers for fermion baths that share no code with the product."""

from functools import reduce
from itertools import pairwise

import numpy as np
import scipy.linalg as la
from scipy.integrate import quad, solve_ivp
from scipy.special import expit


def fermi(w, temperature, potential):
    if not temperature:
        return (1 + np.sign(potential - w)) / 2
    return expit((potential - w) / temperature)


def annihilators(count):
    lower, sign, unit = np.array([[0, 1], [0, 0]]), np.diag([1, -1]), np.eye(2)
    return [
        reduce(np.kron, [sign] * k + [lower] + [unit] * (count - k - 1)).astype(complex)
        for k in range(count)
    ]


def levels(density, edges, count):
    """Energies and couplings that stand for a band: Gauss nodes between each two edges."""
    x, weights = np.polynomial.legendre.leggauss(count)
    angle, widths = np.pi * (x + 1) / 2, np.diff(edges)[:, None]
    w = (np.array(edges)[:-1, None] + widths * (1 - np.cos(angle)) / 2).ravel()
    return w, np.sqrt(density(w) * (widths * weights * np.sin(angle) * np.pi / 4).ravel())


def free(h, start, leads, times):
    """<d_j^+ d_i> and the particle and energy currents, for H = d^+ h d.

    A lead is (v, energies, couplings, temperature, potential), and couples to v . d.
    """
    n, energies = len(h), np.concatenate([lead[1] for lead in leads])
    owner = np.repeat(np.arange(len(leads)), [len(lead[1]) for lead in leads])
    hops = np.concatenate([np.outer(g, v) for v, _, g, _, _ in leads])
    whole = np.block([[h, hops.conj().T], [hops, np.diag(energies)]])
    filled = la.block_diag(start, *(np.diag(fermi(w, *rest)) for _, w, _, *rest in leads))
    values, u = la.eigh(whole)
    filled, states, flows = u.conj().T @ filled @ u, [], []
    for t in times:
        phases = np.exp(-1j * values * t)
        columns = u @ (phases[:, None] * (filled @ (u[:n] * phases).conj().T))
        states.append(columns[:n])
        gains = 2 * (hops.conj() * columns[n:]).sum(axis=1).imag
        flows.append([np.bincount(owner, -gains * weight) for weight in (1, energies)])
    return np.array(states), *np.moveaxis(flows, 1, 0)


def lorentzian_self_energy(w, rate, width, centre=0.0):
    return rate * width / 2 / (w - centre + 1j * width)


def semicircle_self_energy(w, rate, half):
    return rate / 2 * (w - np.sqrt(w - half + 0j) * np.sqrt(w + half + 0j)) / half


def landauer(energy, leads, edges):
    """A level's population, and the particle and energy currents into the first of two leads.

    A lead is (self-energy, temperature, potential).
    """

    def integrand(w, which):
        sigmas = [lead[0](w) for lead in leads]
        rates, f = [-2 * s.imag for s in sigmas], [fermi(w, *lead[1:]) for lead in leads]
        flow = rates[0] * rates[1] * (f[1] - f[0])
        weight = abs(w - energy - sum(sigmas)) ** -2 / (2 * np.pi)
        return weight * (np.dot(rates, f), flow, w * flow)[which]

    pieces = list(pairwise(edges))
    return [
        sum(quad(integrand, a, b, (k,), epsabs=1e-13, limit=400)[0] for a, b in pieces)
        for k in range(3)
    ]


class Whole:
    """Orbitals and the leads' levels in one Fock space, with the leads' levels first.

    Functions of the system's annihilators give its operators. A lead is (coupling, energies,
    couplings, temperature, potential).
    """

    def __init__(self, orbitals, hamiltonian, leads, jumps=lambda d, t: []):
        count = sum(len(lead[1]) for lead in leads)
        every = annihilators(count + orbitals)
        self.d, rest, self.size = every[count:], iter(every), 2**orbitals
        self.numbers, self.energies, self.coupling, self.bath = [], [], 0, np.eye(1)
        for coupling, energies, couplings, *thermal in leads:
            own = [next(rest) for _ in energies]
            self.numbers.append(sum(c.T @ c for c in own))
            self.energies.append(sum(w * c.T @ c for w, c in zip(energies, own)))
            hop = sum(g * c.T for g, c in zip(couplings, own)) @ coupling(self.d)
            self.coupling = self.coupling + hop + hop.conj().T
            for f in fermi(np.array(energies), *thermal):
                self.bath = np.kron(self.bath, np.diag([1 - f, f]))
        self._parity = reduce(np.matmul, [np.eye(len(c)) - 2 * c.T @ c for c in every])
        self._hamiltonian, self._jumps = hamiltonian, jumps

    def start(self, state):
        return np.kron(self.bath, state).astype(complex)

    def evolve(self, rho, start, times):
        """A jump of odd parity is one into a fermionic reservoir, and so carries the parity."""
        rest, parity = self.coupling + sum(self.energies), self._parity

        def slope(t, flat):
            rho, h = flat.reshape(rest.shape), self._hamiltonian(self.d, t) + rest
            change = -1j * (h @ rho - rho @ h)
            for jump in self._jumps(self.d, t):
                jump = jump if np.allclose(jump @ parity, parity @ jump) else jump @ parity
                decay = jump.conj().T @ jump / 2
                change += jump @ rho @ jump.conj().T - decay @ rho - rho @ decay
            return change.ravel()

        span = start, times[-1]
        found = solve_ivp(slope, span, rho.ravel(), "DOP853", times, rtol=1e-9, atol=1e-11)
        return found.y.T.reshape(-1, *rest.shape)

    def reduced(self, states):
        return np.einsum("tiaib->tab", states.reshape(-1, *(len(self.bath), self.size) * 2))

    def currents(self, states, of):
        charges = self.numbers if of == "particles" else self.energies
        flows = [1j * (self.coupling @ q - q @ self.coupling) for q in charges]
        return np.einsum("kij,tji->tk", flows, states).real
