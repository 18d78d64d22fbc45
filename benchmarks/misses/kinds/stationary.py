"""Steady states that are hard to reach, and spectra far below their natural scale."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

import oqs_quimb as oq

from ...accuracy.model import Answer, Drude, Mode, spin
from ..answers.cavity import Cavity
from ..case import Case
from ..dice import Dice

X, Y, Z = spin(0.5)
LOWER = X - 1j * Y


def _case(
    about: str, question: str, arguments: Callable[[], tuple], answer: Answer, slow: bool = False
) -> Case:
    """A relaxation that is `slow` beside the system's motion may be refused as none."""

    def ask(**keywords: object) -> object:
        return getattr(oq, question)(*arguments(), details=True, **keywords)

    size = None if question == "steady_state" else float(np.abs(answer.states).max())
    excuse = "too slowly" if slow else None
    return Case(
        about, ask, answer.states, answer.good_to, (oq.March, oq.Stack, oq.Weave), size, excuse
    )


def steady_states(dice: Dice) -> Case:
    return dice.pick(_laser, _laser, _driven_cavity, _gibbs, _ladder)(dice, dice.spread(1e-3, 1e3))


def _in_cavity(about: str, h: np.ndarray, jumps: list, mode: Mode, levels: int) -> Case:
    answer = Answer.compare(*(Cavity(h, jumps, mode, n).state() for n in (levels + 4, levels)))
    return _case(
        about, "steady_state", lambda: (oq.System(h, jumps=jumps), mode.build(oq, 1)), answer
    )


def _laser(dice: Dice, pump: float) -> Case:
    """One pumped atom, from below threshold to hundreds of photons."""
    loss = pump * dice.spread(1e-3, 0.5)
    g = np.sqrt(dice.spread(0.3, 20) * pump * loss) / 2
    mode = Mode(LOWER, g, dice.pick(0, dice.uniform(-0.5, 0.5) * pump), loss)
    most = pump / loss / 2
    levels = round(most + 8 * np.sqrt(most) + 15)
    return _in_cavity(f"laser, loss {loss / pump:.0e}", 0 * Z, [pump**0.5 * LOWER.T], mode, levels)


def _driven_cavity(dice: Dice, unit: float) -> Case:
    h = unit * (dice.uniform(-1, 1) * Z + dice.spread(0.1, 2) * X)
    loss, occupation = unit * dice.spread(0.01, 2), dice.pick(0, dice.uniform(0, 0.3))
    mode = Mode(LOWER, loss * dice.uniform(0.2, 1.2), unit * dice.uniform(-1, 1), loss, occupation)
    jumps = [np.sqrt(loss * dice.spread(1e-3, 1)) * LOWER] * dice.pick(0, 1)
    return _in_cavity(f"driven cavity, loss {loss / unit:.0e}", h, jumps, mode, 15)


def _gibbs(dice: Dice, unit: float) -> Case:
    """At weak coupling. The first correction is below the reorganisation energy over T."""
    size, alpha = dice.pick(2, 3, 4), dice.spread(1e-10, 1e-7)
    h, coupling = unit * dice.hermitian(size), dice.hermitian(size)
    cutoff, temperature = unit * dice.uniform(1, 5), unit * dice.spread(0.1, 3)
    spectrum = dice.pick(oq.Ohmic(alpha / 2, cutoff), oq.Drude(alpha * cutoff, cutoff))
    gibbs = expm(-h / temperature)
    answer = Answer(gibbs / np.trace(gibbs), 2 * alpha * cutoff / temperature)

    def arguments() -> tuple:
        return oq.System(h), oq.BosonBath(coupling, spectrum, temperature)

    return _case(f"Gibbs at {alpha:.0e}", "steady_state", arguments, answer, slow=alpha < 1e-8)


def _ladder(dice: Dice, unit: float) -> Case:
    """Detailed balance along a ladder whose rungs have rates far apart."""
    size, ratio = dice.pick(3, 4, 5), dice.spread(1e3, 1e15)
    weights, turn = dice.uniform(0.1, 1, size), dice.basis(size)
    jumps = [
        np.sqrt(unit * rate * weights[to]) * np.outer(turn[:, to], turn[:, start].conj())
        for k, rate in enumerate(dice.permutation(np.geomspace(1, ratio, size - 1)))
        for start, to in ((k, k + 1), (k + 1, k))
    ]
    h = turn * (unit * dice.normal(size=size)) @ turn.conj().T
    answer = Answer(turn * (weights / weights.sum()) @ turn.conj().T, 1e-7)
    about, slow = f"ladder over {ratio:.0e}", ratio > 1e8
    return _case(about, "steady_state", lambda: (oq.System(h, jumps=jumps), []), answer, slow)


def faint_spectra(dice: Dice) -> Case:
    return dice.pick(_faint_cavity, _faint_cavity, _cold_wing)(dice, dice.spread(1e-3, 1e3))


def _faint_cavity(dice: Dice, unit: float) -> Case:
    """An emitter that is hardly ever excited, by a pump or by the heat of its cavity."""
    faint, source = dice.spread(1e-9, 1e-2), dice.pick("pump", "heat")
    g, loss, decay = (unit * dice.spread(0.05, 1) for _ in range(3))
    mode = Mode(LOWER, g, unit * dice.uniform(0.5, 1.5), loss, faint * (source == "heat"))
    jumps = [decay**0.5 * LOWER, (faint * decay) ** 0.5 * LOWER.T][: 1 + (source == "pump")]
    emits, wing = dice.chance(0.75), dice.pick(0, 0, dice.spread(2, 30))
    w = unit * (1 + wing + np.linspace(-1, 1, dice.integers(3, 9)))
    cavities = (Cavity(unit * Z, jumps, mode, levels) for levels in (8, 6))
    answer = Answer.compare(*(cavity.spectrum(emits, w if emits else -w) for cavity in cavities))
    question = "emission_spectrum" if emits else "absorption_spectrum"

    def arguments() -> tuple:
        return oq.System(unit * Z, jumps=jumps), mode.build(oq, 1), LOWER, w

    return _case(f"{question}, {source} {faint:.0e}, {wing:.0f} away", question, arguments, answer)


def _cold_wing(dice: Dice, unit: float) -> Case:
    """Thermal emission below a qubit's line, to first order in the coupling."""
    strength, temperature = dice.spread(1e-7, 2e-4), dice.uniform(0.03, 0.07)
    drude, x = Drude(strength, dice.uniform(1, 4)), np.sort(dice.uniform(0.6, 0.9, 4))
    values = 2 * np.pi * drude(x) / np.expm1(x / temperature) * (2 / (1 - x**2)) ** 2 / unit
    answer = Answer(values, (100 * strength + 4 * np.exp(-x[0] / temperature)) * values.max())

    def arguments() -> tuple:
        bath = oq.BosonBath(2 * X, drude.build(oq, unit), unit * temperature)
        return oq.System(unit * Z), bath, 2 * X, unit * x

    return _case(f"cold wing at {strength:.0e}", "emission_spectrum", arguments, answer)
