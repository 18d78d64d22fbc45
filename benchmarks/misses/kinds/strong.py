"""Strongly coupled modes that never forget, under which `March` becomes unstable."""

from functools import reduce

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply

import oqs_quimb as oq

from ...accuracy.model import Answer, spin
from ..case import Case
from ..dice import Dice

X, _, Z = spin(0.5)


def strong_modes(dice: Dice) -> Case:
    count, unit = dice.pick(1, 2), dice.spread(1e-3, 1e3)
    w = unit * np.array([1, dice.pick(2, dice.uniform(1.2, 2.5))])[:count]
    g = w * [dice.uniform(1.5, 4), dice.uniform(0.5, 2)][:count]
    h = unit * (dice.spread(0.1, 1) * X + dice.pick(0, dice.uniform(-1, 1)) * Z)
    times = np.linspace(0, dice.uniform(5, 12) / unit, dice.integers(3, 22))
    ket = dice.pick(np.array([1.0, 0]), np.ones(2) / np.sqrt(2))

    def ask(**keywords: object) -> oq.Result:
        return oq.solve(oq.System(h), oq.BosonBath(Z, oq.Modes(w, g)), ket, times, **keywords)

    answer = Answer.compare(*(_states(h, w, g, ket, times, margin) for margin in (4, 3.3)))
    about = f"couplings {np.round(g / w, 1)} of the frequencies"
    return Case(about, ask, answer.states, answer.good_to, (None, oq.Fold, oq.Stack, oq.Weave))


def _states(
    h: np.ndarray, w: np.ndarray, g: np.ndarray, ket: np.ndarray, times: np.ndarray, margin: float
) -> np.ndarray:
    """Each mode has the levels for an amplitude of `margin` beyond its largest displacement."""
    lowerings = [sp.diags(np.sqrt(np.arange(1, (x + margin) ** 2)), 1) for x in g / w]
    energy = reduce(sp.kronsum, [x * a.T @ a for x, a in zip(w, lowerings)])
    field = reduce(sp.kronsum, [x * (a + a.T) for x, a in zip(g, lowerings)])
    whole = (sp.kronsum(energy, h) + sp.kron(Z, field)).tocsr()
    start = np.kron(ket, np.eye(1, energy.shape[0])[0])
    kets = expm_multiply(-1j * whole, start, 0, times[-1], len(times)).reshape(len(times), 2, -1)
    return kets @ kets.conj().mT
