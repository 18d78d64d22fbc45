"""The Lindblad equation of the system together with its finite baths and damped modes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from ..model import Answer, Chain, Finite, Mode, Problem, Spins, spin


def exact(problem: Problem, levels: tuple[int, int] = (0, 0)) -> Answer:
    """Two runs, with different integration tolerances and numbers of levels in each mode."""
    return Answer.compare(evolve(problem, 1e-12, levels[1]), evolve(problem, 1e-10, levels[0]))


def evolve(problem: Problem, rtol: float, levels: int = 0) -> np.ndarray:
    joint = Joint(problem, levels)
    return joint.propagate(joint.lindblad, 1, rtol)


def members(bath: object, levels: int = 0) -> list[Finite]:
    """The parts of a bath that have a Hilbert space of their own."""
    match bath:
        case Finite():
            return [bath]
        case Chain():
            return bath.sites()
        case Spins():
            return [_spin(a, j) for a, j in zip(bath.couplings, bath.spins, strict=True)]
        case Mode():
            return [_oscillator(bath, levels)]
    return []


def _spin(coupling: float | np.ndarray, j: float) -> Finite:
    tensor = coupling if np.ndim(coupling) else coupling * np.eye(3)
    size = round(2 * j + 1)
    pairs = list(zip(spin(0.5), np.tensordot(tensor, spin(j), 1)))
    return Finite(pairs, np.zeros((size, size)), np.eye(size) / size)


def _oscillator(mode: Mode, levels: int) -> Finite:
    b, n = np.diag(np.sqrt(np.arange(1, levels)), 1), mode.occupation
    weights = (n / (n + 1)) ** np.arange(levels)
    return Finite(
        [(mode.operator.conj().T, mode.strength * b), (mode.operator, mode.strength * b.T)],
        mode.frequency * b.T @ b,
        np.diag(weights / weights.sum()),
        [np.sqrt(mode.damping * (n + 1)) * b, np.sqrt(mode.damping * n) * b.T],
    )


class Joint:
    """The system and the finite parts of its baths as one larger system."""

    def __init__(self, problem: Problem, levels: int = 0) -> None:
        parts = [part for bath in problem.baths for part in members(bath, levels)]
        self.problem = problem
        self.sizes = [len(problem.ket), *(len(part.state) for part in parts)]
        self.state = problem.state
        self.jumps = [self.lift(jump) for jump in problem.jumps]
        self.static = self.lift(np.zeros_like(problem.state))
        for k, part in enumerate(parts, 1):
            self.state = np.kron(self.state, part.state)
            self.jumps += [self.lift(jump, k) for jump in part.jumps if jump.any()]
            self.static += self.lift(part.hamiltonian, k)
            self.static += sum(self.lift(s) @ self.lift(b, k) for s, b in part.couplings)
        if isinstance(chain := problem.baths[0], Chain):
            for k, j in enumerate(chain.exchange[1:], 1):
                self.static += j * sum(self.lift(s, k) @ self.lift(s, k + 1) for s in spin(0.5)[:2])
        self.static -= 0.5j * sum(jump.conj().T @ jump for jump in self.jumps)
        if not callable(problem.hamiltonian):
            self.static += self.lift(problem.hamiltonian)

    def lift(self, operator: np.ndarray, site: int = 0) -> np.ndarray:
        before, after = (np.prod(part, dtype=int) for part in np.split(self.sizes, [site]))
        return np.kron(np.kron(np.eye(before), operator), np.eye(after // len(operator)))

    def lindblad(self, t: float, states: np.ndarray) -> np.ndarray:
        """The time derivative of each of a stack of matrices."""
        h = self.static
        if callable(self.problem.hamiltonian):
            h = h + self.lift(self.problem.hamiltonian(t))
        change = -1j * (_left(h, states) - _right(states, h.conj().T))
        for jump in self.jumps:
            change += _right(_left(jump, states), jump.conj().T)
        return change

    def propagate(
        self, derivative: Callable[[float, np.ndarray], np.ndarray], count: int, rtol: float
    ) -> np.ndarray:
        """Evolve `count` matrices, of which the first is the state, and trace out the baths."""
        states = np.zeros((count, *self.state.shape), complex)
        states[0], now, reduced = self.state, 0.0, []
        d, rest = self.sizes[0], len(self.state) // self.sizes[0]
        events = [*self.problem.pulses, *((t, None) for t in self.problem.times)]
        for t, pulse in sorted(events, key=lambda event: event[0]):
            if t > now:
                states = _integrate(derivative, states, now, t, rtol)
            now = t
            if pulse is None:
                reduced.append(np.einsum("iaja->ij", states[0].reshape(d, rest, d, rest)))
            else:
                states = self.lift(pulse) @ states @ self.lift(pulse).conj().T
        return np.array(reduced)


def _left(matrix: np.ndarray, states: np.ndarray) -> np.ndarray:
    return np.tensordot(states, matrix, (1, 1)).swapaxes(1, 2)


def _right(states: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (states.reshape(-1, len(matrix)) @ matrix).reshape(states.shape)


def _integrate(
    derivative: Callable, states: np.ndarray, start: float, end: float, rtol: float
) -> np.ndarray:
    run = solve_ivp(
        lambda t, y: derivative(t, y.reshape(states.shape)).ravel(),
        (start, end),
        states.ravel(),
        method="DOP853",
        t_eval=[end],
        rtol=rtol,
        atol=rtol / 100,
    )
    if not run.success:
        raise RuntimeError(f"the reference integration failed after t = {start}: {run.message}")
    return run.y.reshape(states.shape)


def with_baths(problem: Problem, *baths: object) -> Problem:
    return replace(problem, baths=baths)
