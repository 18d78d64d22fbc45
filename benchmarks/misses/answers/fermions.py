"""Fermions by one-particle evolution, by the Landauer formula, and in their whole Fock space."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
import scipy.linalg as la
from numpy.polynomial.legendre import leggauss
from scipy.integrate import quad_vec, solve_ivp
from scipy.special import expit

Array = np.ndarray


def annihilators(count: int) -> list[Array]:
    lower, sign, unit = np.array([[0, 1], [0, 0]]), np.diag([1, -1]), np.eye(2)
    return [
        reduce(np.kron, [sign] * k + [lower] + [unit] * (count - k - 1)).astype(complex)
        for k in range(count)
    ]


def quadratic(h: Array) -> Array:
    """sum h_ij d_i^+ d_j"""
    d = np.array(annihilators(len(h)))
    return np.einsum("ij,iba,jbc->ac", h, d.conj(), d)


def gaussian_state(filling: Array) -> Array:
    """The density matrix with <d_j^+ d_i> = filling[i, j] that obeys Wick's theorem."""
    shares, orbitals = np.linalg.eigh(filling)
    numbers = [quadratic(np.outer(u, u.conj())) for u in orbitals.T]
    factors = (p * n + (1 - p) * (np.eye(len(n)) - n) for p, n in zip(shares, numbers))
    return reduce(np.matmul, factors)


@dataclass(frozen=True)
class Lead:
    """It couples to `orbital` . d, and J is `rate` / 2 pi at its `centre`.

    The `shape` is "lorentzian", "flat" for an infinite width, or else one that ends `width` from
    the centre: "semicircle", "box" or "triangle". "levels" are three discrete ones.
    """

    orbital: Array
    shape: str
    rate: float
    width: float
    centre: float = 0.0
    temperature: float = 0.0
    potential: float = 0.0

    def density(self, w: Array) -> Array:
        x = np.abs(w - self.centre) / self.width
        shapes = {
            "lorentzian": lambda: 1 / (1 + x**2),
            "flat": lambda: np.ones_like(x),
            "semicircle": lambda: np.sqrt(np.maximum(1 - x**2, 0)),
            "box": lambda: 1.0 * (x < 1),
            "triangle": lambda: np.maximum(1 - x, 0),
        }
        return self.rate / (2 * np.pi) * shapes[self.shape]()

    def self_energy(self, w: float) -> complex:
        x = (w - self.centre) / self.width + 0j
        if self.shape == "semicircle":
            return self.rate / 2 * (x - np.sqrt(x - 1) * np.sqrt(x + 1))
        return self.rate / 2 / ({"lorentzian": x, "flat": 0}[self.shape] + 1j)

    def full(self, w: Array) -> Array:
        if not self.temperature:
            return (1 + np.sign(self.potential - w)) / 2
        return expit((self.potential - w) / self.temperature)

    @property
    def marks(self) -> Array:
        steps = self.potential + self.temperature * np.array([-12, -3, 0, 3, 12])
        return np.unique(np.r_[steps, self.centre + self.width * np.array([-1, 0, 1])])

    def levels(self, duration: float = 0.0, fineness: float = 1.0) -> tuple[Array, Array]:
        """Energies and couplings that stand for a band with edges, up to the duration."""
        if self.shape == "levels":
            w = self.centre + self.width * np.array([-0.7, 0.1, 0.6])
            return w, np.sqrt(self.rate * self.width / 10) * np.array([1, 0.6, 0.8])
        edges = self.marks[np.abs(self.marks - self.centre) <= self.width * (1 + 1e-12)]
        energies, weights = [], []
        for low, high in pairwise(edges):
            x, weight = leggauss(round(fineness * (12 + 0.6 * (high - low) * duration)))
            angle = np.pi * (x + 1) / 2
            energies.append(low + (high - low) * (1 - np.cos(angle)) / 2)
            weights.append((high - low) * weight * np.sin(angle) * np.pi / 4)
        w = np.concatenate(energies)
        return w, np.sqrt(self.density(w) * np.concatenate(weights))

    def build(self, oq: object, d: Sequence[Array]) -> object:
        """As the library's bath."""
        spectrum: object = self.density
        if self.shape == "lorentzian":
            spectrum = oq.Lorentzian(self.rate, self.width, self.centre)
        elif self.shape == "levels":
            spectrum = oq.Modes(*self.levels())
        elif self.shape == "box":
            ends = self.centre + self.width * np.array([-1, 1])
            spectrum = oq.Tabulated(ends, np.full(2, self.rate / (2 * np.pi)))
        coupling = np.tensordot(self.orbital, d, 1)
        return oq.FermionBath(coupling, spectrum, self.temperature, self.potential)


def free(
    h: Array, filling: Array, leads: Sequence[Lead], times: Array, fineness: float = 1.0
) -> dict[str, Array]:
    """The `filling`, and what each lead gains in `particles` and `energy`, for H = d^+ h d.

    The leads are all Lorentzian, or none is.
    """
    evolve = _with_poles if leads[0].shape == "lorentzian" else _with_levels
    return dict(zip(("filling", "particles", "energy"), evolve(h, filling, leads, times, fineness)))


def _with_levels(
    h: Array, filling: Array, leads: Sequence[Lead], times: Array, fineness: float
) -> tuple[Array, ...]:
    levels = [lead.levels(times[-1], fineness) for lead in leads]
    n, energies = len(h), np.concatenate([w for w, _ in levels])
    owner = np.repeat(np.arange(len(leads)), [len(w) for w, _ in levels])
    hops = np.concatenate([np.outer(g, lead.orbital) for lead, (_, g) in zip(leads, levels)])
    values, u = la.eigh(np.block([[h, hops.conj().T], [hops, np.diag(energies)]]))
    filled = la.block_diag(filling, *(np.diag(lead.full(w)) for lead, (w, _) in zip(leads, levels)))
    filled, states, flows = u.conj().T @ filled @ u, [], []
    for t in times:
        phases = np.exp(-1j * values * t)
        columns = u @ (phases[:, None] * (filled @ (u[:n] * phases).conj().T))
        states.append(columns[:n])
        gains = -2 * (hops.conj() * columns[n:]).sum(axis=1).imag
        flows.append([np.bincount(owner, gains * weight) for weight in (1, energies)])
    return np.array(states), *np.moveaxis(flows, 1, 0)


def _with_poles(
    h: Array, filling: Array, leads: Sequence[Lead], times: Array, fineness: float
) -> tuple[Array, ...]:
    """A Lorentzian acts as one damped level, and each of its true levels feeds the system.

    With B = sum g c, the currents are 2 Im <B^+ d> and 2 Im <(i dB/dt)^+ d>.
    """
    n, orbitals = len(h), np.array([lead.orbital for lead in leads])
    g = np.sqrt([lead.rate * lead.width / 2 for lead in leads])[:, None]
    poles = np.diag([lead.centre - 1j * lead.width for lead in leads])
    whole = np.block([[h, (g * orbitals).conj().T], [g * orbitals, poles]])
    values, u = la.eig(whole)
    inverse = la.inv(u)
    states = np.zeros((len(times), n, n), complex)
    flows = np.zeros((2, len(times), len(leads)))

    def add(k: int, amplitudes: Array, weights: Array, direct: Array, w: Array) -> None:
        d = amplitudes[:n]
        states[k] += d * weights @ d.conj().T
        for flow, b in zip(flows, (amplitudes[n:], whole[n:] @ amplitudes)):
            flow[k] += 2 * ((g * b + direct).conj() * (orbitals @ d)).imag @ weights
            direct = direct * w

    shares, start = la.eigh(filling)
    for k, t in enumerate(times):
        phases = np.exp(-1j * values * t)[:, None]
        add(k, u @ (phases * inverse[:, :n] @ start), shares, np.zeros(1), np.zeros(1))
        for place, lead in enumerate(leads if t else ()):
            w, weights = _nodes(lead, t, np.abs(values).max(), fineness)
            waves, source = np.exp(-1j * w * t), inverse[:, :n] @ lead.orbital.conj()
            amplitudes = u * source @ ((waves - phases) / (w - values[:, None]))
            add(k, amplitudes, weights, np.outer(np.arange(len(leads)) == place, waves), w)
    return states, *flows


def _nodes(lead: Lead, time: float, reach: float, fineness: float) -> tuple[Array, Array]:
    """For the integral of J f, with a soft end that quiets what still oscillates there."""
    top = fineness * (60 * (reach + abs(lead.potential) + lead.temperature) + 200 / time)
    even = np.linspace(-top, top, 2 + int(top * time / 3))
    near = lead.centre + lead.width * np.outer([-1, 1], 2.0 ** np.arange(-2, 12)).ravel()
    edges = np.unique(np.clip(np.r_[even, near, lead.marks], -top, top))
    x, weights = leggauss(10)
    w = (edges[:-1, None] + np.outer(np.diff(edges), x + 1) / 2).ravel()
    weights = np.outer(np.diff(edges), weights / 2).ravel() * np.exp(-((1.5 * w / top) ** 8))
    return w, weights * lead.density(w) * lead.full(w)


def greens(h: Array, leads: Sequence[Lead], w: float) -> tuple[Array, Array]:
    """The retarded Green's function, and each lead's matrix of rates."""
    sigmas = np.array([lead.self_energy(w) for lead in leads])[:, None, None]
    shapes = np.array([np.outer(lead.orbital.conj(), lead.orbital) for lead in leads])
    green = np.linalg.inv(w * np.eye(len(h)) - h - (sigmas * shapes).sum(axis=0))
    return green, -2 * sigmas.imag * shapes


def landauer(h: Array, leads: Sequence[Lead]) -> dict[str, Array]:
    """As `free`, in the steady state, if no state is bound outside the bands."""
    unit, middle = max(lead.rate for lead in leads), np.trace(h).real / len(h)

    def integrand(angle: float) -> Array:
        w = middle + unit * np.tan(angle)
        (green, rates), full = greens(h, leads, w), np.array([lead.full(w) for lead in leads])
        fed = green @ rates @ green.conj().T
        gains = (np.einsum("aij,bji->ab", rates, fed).real * (full - full[:, None])).sum(axis=1)
        values = np.r_[np.tensordot(full, fed, 1).ravel(), gains, gains * w / unit]
        return values * unit / np.cos(angle) ** 2 / (2 * np.pi)

    marks = np.concatenate([la.eigvalsh(h), *(lead.marks for lead in leads)])
    points = np.arctan((marks - middle) / unit)
    total, _ = quad_vec(integrand, -np.pi / 2, np.pi / 2, 1e-12, 1e-9, points=points)
    particles, energy = total[h.size :].real.reshape(2, -1)
    filling = total[: h.size].reshape(h.shape)
    return {"filling": filling, "particles": particles, "energy": unit * energy}


class Fock:
    """A boson mode, the leads' levels and the orbitals in one space, in that order.

    Args:
        hamiltonian, jumps: Of the system's annihilators and the time.
        mode: Its coupling as a function of the annihilators, its frequency, and its levels. It
            starts empty, and counts as the last bath.
    """

    def __init__(
        self,
        hamiltonian: Callable[[list[Array], float], Array],
        leads: Sequence[Lead],
        jumps: Callable[[list[Array], float], list[Array]] = lambda d, t: [],
        mode: tuple[Callable[[list[Array]], Array], float, int] | None = None,
    ) -> None:
        count, rungs = 3 * len(leads), mode[2] if mode else 1
        every = [np.kron(np.eye(rungs), c) for c in annihilators(count + len(leads[0].orbital))]
        self.d, self._hamiltonian, self._jumps = every[count:], hamiltonian, jumps
        self._parity = reduce(np.matmul, [np.eye(len(c)) - 2 * c.T @ c for c in every])
        self._bath, baths = np.eye(1, rungs)[0], []
        for k, lead in enumerate(leads):
            (w, g), own = lead.levels(), every[3 * k : 3 * k + 3]
            baths.append((own, w, g, np.tensordot(lead.orbital, self.d, 1)))
            self._bath = reduce(np.kron, [self._bath, *([1 - f, f] for f in lead.full(w))])
        if mode:
            a = np.kron(np.diag(np.arange(1, rungs) ** 0.5, 1), np.eye(len(every[0]) // rungs))
            baths.append(([a], [mode[1]], [1], mode[0](self.d)))
        hop = sum(np.tensordot(g, own, 1).T @ d for own, _, g, d in baths)
        self._coupling = hop + hop.conj().T
        self._charges = {
            "particles": [sum(c.T @ c for c in own) for own, *_ in baths],
            "energy": [sum(e * c.T @ c for e, c in zip(w, own)) for own, w, *_ in baths],
        }

    def start(self, state: Array) -> Array:
        return np.kron(np.diag(self._bath), state).astype(complex)

    def evolve(self, rho: Array, start: float, times: Array) -> Array:
        """A jump of odd parity is one into a reservoir of fermions, and so carries the parity."""
        rest, parity = self._coupling + sum(self._charges["energy"]), self._parity.diagonal()

        def slope(t: float, flat: Array) -> Array:
            rho, h = flat.reshape(rest.shape), self._hamiltonian(self.d, t) + rest
            change = 0 * rho
            for jump in self._jumps(self.d, t):
                jump = jump * parity if (jump * parity != parity[:, None] * jump).any() else jump
                change += jump @ rho @ jump.conj().T
                h = h - 0.5j * jump.conj().T @ jump
            return (change - 1j * (h @ rho - rho @ h.conj().T)).ravel()

        span = start, times[-1]
        found = solve_ivp(slope, span, rho.ravel(), "DOP853", times, rtol=1e-8, atol=1e-10)
        return found.y.T.reshape(-1, *rest.shape)

    def reduced(self, states: Array) -> Array:
        shape = len(self._bath), 2 ** len(self.d)
        return np.einsum("tiaib->tab", states.reshape(-1, *shape * 2))

    def currents(self, states: Array, of: str) -> Array:
        flows = [1j * (self._coupling @ q - q @ self._coupling) for q in self._charges[of]]
        return np.einsum("kij,tji->tk", flows, states).real
