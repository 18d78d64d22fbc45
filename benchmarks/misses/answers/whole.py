"""The Lindblad equation of a system together with one small bath."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from ...accuracy.answers.evolution import members
from ...accuracy.model import Answer, Finite, Mode

Term = tuple[Callable[[float], complex], np.ndarray]


def constant(t: float) -> float:
    return 1.0


@dataclass(frozen=True)
class Whole:
    """A problem as plain data.

    Attributes:
        drives: Each (f, A) adds f(t) A to the Hamiltonian.
        jumps: Each is a Lindblad operator, as the terms (f, A) of its sum.
        gate: The coupling to the bath is multiplied by this function of time.
        knots: Between these times, all functions are smooth.
        insertions: Each (time, left, right) turns the state into left state right.
    """

    hamiltonian: np.ndarray
    state: np.ndarray
    times: np.ndarray
    bath: Mode | Finite | None = None
    drives: Sequence[Term] = ()
    jumps: Sequence[Sequence[Term]] = ()
    gate: Callable[[float], float] = constant
    knots: Sequence[float] = ()
    insertions: Sequence[tuple[float, np.ndarray, np.ndarray]] = ()

    def answer(self) -> Answer:
        return Answer.compare(self._states(1e-9, levels=10), self._states(1e-7, levels=8))

    def _states(self, rtol: float, levels: int) -> np.ndarray:
        (bath,) = members(self.bath, levels) or [Finite([], np.zeros((1, 1)), np.eye(1))]
        slope, state, found = self._slope(bath), np.kron(self.state, bath.state), {}
        d, unit = len(self.state), np.eye(len(bath.state))
        stops = [0, *self.times, *self.knots, *(time for time, _, _ in self.insertions)]
        for start, end in pairwise([0, *np.unique(np.clip(stops, 0, self.times[-1]))]):
            state = _advance(slope, state, start, end, rtol) if end > start else state
            for _, left, right in (item for item in self.insertions if item[0] == end):
                state = np.kron(left, unit) @ state @ np.kron(right, unit)
            found[end] = np.einsum("iaja->ij", state.reshape(d, len(unit), d, len(unit)))
        return np.array([found[time] for time in self.times])

    def _slope(self, bath: Finite) -> Callable[[float, np.ndarray], np.ndarray]:
        one, unit = np.eye(len(self.state)), np.eye(len(bath.state))
        terms = [(constant, np.kron(self.hamiltonian, unit) + np.kron(one, bath.hamiltonian))]
        terms += [(f, np.kron(a, unit)) for f, a in self.drives]
        if bath.couplings:
            terms.append((self.gate, sum(np.kron(s, b) for s, b in bath.couplings)))
        jumps = [[(f, np.kron(a, unit)) for f, a in jump] for jump in self.jumps]
        jumps += [[(constant, np.kron(one, jump))] for jump in bath.jumps if jump.any()]

        def slope(t: float, state: np.ndarray) -> np.ndarray:
            drift, fed = -1j * total(terms, t), 0
            for jump in (total(jump, t) for jump in jumps):
                drift, fed = drift - jump.conj().T @ jump / 2, fed + jump @ state @ jump.conj().T
            return drift @ state + state @ drift.conj().T + fed

        return slope


def total(terms: Sequence[Term], t: float) -> np.ndarray:
    return sum(f(t) * a for f, a in terms)


def _advance(
    slope: Callable, state: np.ndarray, start: float, end: float, rtol: float
) -> np.ndarray:
    """The functions are read just inside the interval, as they may jump at its ends."""
    span, margin = end - start, min(8 * np.spacing(end), (end - start) / 2)

    def flat(x: float, y: np.ndarray) -> np.ndarray:
        t = min(max(start + x * span, start + margin), end - margin)
        return span * slope(t, y.reshape(state.shape)).ravel()

    options = {"rtol": rtol, "atol": rtol / 10, "first_step": 1.0}
    path = solve_ivp(flat, (0, 1), state.astype(complex).ravel(), "DOP853", **options)
    if not path.success:
        raise ArithmeticError(f"the exact evolution failed after t = {start}: {path.message}")
    return path.y[:, -1].reshape(state.shape)
