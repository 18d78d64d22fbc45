"""Rates and frequencies that are up to 1e16 times those of the motion that is watched."""

from dataclasses import replace

import numpy as np

import oqs_quimb as oq

from ...accuracy.model import Finite, Mode, spin
from ..case import Case
from ..dice import Dice
from .small import baths, small, solved, system

X, Y, Z = spin(0.5)


def stiff_rates(dice: Dice) -> Case:
    return dice.pick(_cascade, _cascade, _zeno, _telegraph)(dice, dice.times())


def _cascade(dice: Dice, times: np.ndarray) -> Case:
    """Each level decays to the next. Bateman's formula gives the populations."""
    size, ratio = dice.pick(3, 3, 4, 5), dice.spread(1e6, 1e16)
    rates = dice.uniform(0.5, 3) / times[-1] * np.geomspace(1, ratio, size - 1)
    rates, unit = np.r_[dice.permutation(rates), 0], np.eye(size)
    energies = dice.pick(0, 3) * dice.normal(size=size) / times[-1]
    state, turn = dice.pick(dice.state(size), np.diag(unit[0])), dice.basis(size)
    fading = np.exp(-np.outer(times, 1j * energies + rates / 2))
    answer = state * (1 - unit) * fading[:, :, None] * fading[:, None].conj()
    for first, last in zip(*np.triu_indices(size)):
        path = rates[first : last + 1]
        gaps = (path - path[:, None] + np.eye(len(path))).prod(axis=1)
        arrived = np.exp(-np.outer(times, path)) @ (path[:-1].prod() / gaps)
        answer[:, last, last] += state[first, first] * arrived

    def ask(**keywords: object) -> oq.Result:
        jumps = [
            np.sqrt(r) * np.outer(turn[:, k + 1], turn[:, k].conj())
            for k, r in enumerate(rates[:-1])
        ]
        own = oq.System(turn * energies @ turn.conj().T, jumps=jumps)
        return oq.solve(own, [], turn @ state @ turn.conj().T, times, **keywords)

    about = f"cascade of {size} over {ratio:.0e}" + ", turned" * (not np.allclose(turn, unit))
    return Case(about, ask, turn @ answer @ turn.conj().T, 1e-7)


def _overdamped(dice: Dice, times: np.ndarray) -> tuple[float, float, np.ndarray, np.ndarray]:
    """A damping r, a frequency w, and x and x' of x'' + r x' + w^2 x = 0 from rest at 1."""
    slow, fast = dice.uniform(0.5, 3) / times[-1], dice.spread(1e6, 1e16) / times[-1]
    early, late = np.exp(-fast * times) / (fast - slow), np.exp(-slow * times) / (fast - slow)
    return (
        fast + slow,
        np.sqrt(fast * slow),
        fast * late - slow * early,
        fast * slow * (early - late),
    )


def _zeno(dice: Dice, times: np.ndarray) -> Case:
    """Fast dephasing slows a Rabi oscillation to a decay."""
    damping, frequency, z, slope = _overdamped(dice, times)

    def ask(**keywords: object) -> oq.Result:
        own = oq.System(frequency * X, jumps=[np.sqrt(2 * damping) * Z])
        return oq.solve(own, [], [1, 0], times, **keywords)

    answer = np.eye(2) / 2 + np.multiply.outer(z, Z) + np.multiply.outer(slope / frequency, Y)
    return Case(f"Zeno at {damping * times[-1]:.0e}", ask, answer, 1e-12)


def _telegraph(dice: Dice, times: np.ndarray) -> Case:
    """A fluctuator that flips so fast that its line is narrowed."""
    (damping, frequency, decay, _), state = _overdamped(dice, times), dice.state(2)

    def ask(**keywords: object) -> oq.Result:
        bath = oq.FiniteBath([(Z, 2 * frequency * Z)], jumps=[np.sqrt(2 * damping) * X])
        return oq.solve(oq.System(0 * Z), bath, state, times, **keywords)

    answer = state * np.where(np.eye(2), 1, decay[:, None, None])
    return Case(f"telegraph at {damping * times[-1]:.0e}", ask, answer, 1e-12, (oq.March,))


def frequency_ratios(dice: Dice) -> Case:
    """A small problem with one more level, far above the others, which only turns a phase."""
    whole, coherent = small(dice, dice.times()), dice.chance(0.5)
    size, ratio = len(whole.state) + 1, dice.spread(1e4, 1e11 if coherent else 1e16)
    top = np.eye(size)[-1] * ratio / whole.times[-1]
    state = dice.state(size) * (coherent | (top[:, None] == top))
    jumps = [[(f, _padded(a)) for f, a in jump] for jump in whole.jumps]
    whole = replace(whole, hamiltonian=_padded(whole.hamiltonian), state=state, jumps=jumps)
    whole = replace(whole, bath=_on_padded(whole.bath))
    fast = replace(whole, hamiltonian=whole.hamiltonian + np.diag(top))
    case = solved(f"ratio {ratio:.0e}", whole, lambda: (system(fast), baths(fast)))
    phases = np.exp(-1j * np.multiply.outer(whole.times, top[:, None] - top))
    return replace(
        case, answer=case.answer * phases, good_to=case.good_to + 2e-16 * ratio * coherent
    )


def _padded(operator: np.ndarray) -> np.ndarray:
    return np.pad(operator, (0, 1))


def _on_padded(bath: Mode | Finite | None) -> Mode | Finite | None:
    if isinstance(bath, Mode):
        return replace(bath, operator=_padded(bath.operator))
    return bath and replace(bath, couplings=[(_padded(s), b) for s, b in bath.couplings])
