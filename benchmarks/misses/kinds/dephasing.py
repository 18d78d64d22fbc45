"""Baths that are hard to integrate, under pure dephasing, where G(t) gives the answer."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import oqs_quimb as oq

from ...accuracy.model import Ohmic, Underdamped
from ..answers import lineshapes
from ..bursts import CORRELATIONS, NOT_NEGATIVE, Burst, Train, quadrature
from ..case import Case
from ..dice import FINEST, Dice
from .small import small, solved, system

SCANNED = 4e-4
"""A peak of a plain J(w) must be found if it is wider than this share of its frequency."""


def _dephased(
    dice: Dice,
    about: str,
    times: np.ndarray,
    lineshape: np.ndarray,
    bath: Callable[[np.ndarray, float], object],
    digits: float = 1e-10,
    by_spectrum: bool = True,
) -> Case:
    """`bath(coupling, x)` has x times this G, which is good to `digits` of its largest modulus."""
    levels = np.array(dice.pick([0.5, -0.5], [0.5, -0.5], [1.0, 0], [0.6, 0.1, -0.4]))
    energies = dice.pick(0, 3) * dice.normal(size=len(levels)) / times[-1]
    strength = dice.uniform(0.2, 2) / lineshape.real.max()
    turn, state = dice.basis(len(levels)), dice.state(len(levels))
    g, column = strength * lineshape[:, None, None], levels[:, None]
    exponent = (column - levels) * (column * g - levels * g.conj())
    exponent = exponent + 1j * np.multiply.outer(times, energies[:, None] - energies)

    def turned(matrix: np.ndarray) -> np.ndarray:
        return turn @ matrix @ turn.conj().T

    def ask(**keywords: object) -> oq.Result:
        own, coupling = oq.System(turned(np.diag(energies))), turned(np.diag(levels))
        return oq.solve(own, bath(coupling, strength), turned(state), times, **keywords)

    answer = turned(state * np.exp(-exponent))
    refused_by = () if by_spectrum else (oq.Weave,)
    return Case(f"{about}, levels {levels}", ask, answer, digits * np.abs(g).max(), refused_by)


def _end(times: np.ndarray, *more: float) -> np.ndarray:
    """With more outputs, as far as they lie within the duration."""
    return np.union1d(times, [time for time in more if time < times[-1]])


def combs(dice: Dice) -> Case:
    """Evenly spaced modes under an envelope, whose correlation revives after each round trip."""
    times, count = dice.times(), round(dice.spread(10, 3000))
    trip, share = times[-1] * dice.uniform(0.15, 0.95), np.linspace(0, 1, count)
    w = 2 * np.pi / trip * (np.arange(1, count + 1) + dice.pick(0, 0, dice.uniform(0, count)))
    bump = np.exp(-(((share - dice.uniform(0.3, 0.7)) / dice.uniform(0.03, 0.2)) ** 2))
    squares = dice.pick(bump * w**2, bump * w**2, w * np.exp(-5 * share), np.ones(count))
    temperature = dice.pick(0, 0, dice.spread(0.1, 2) * w.mean())
    times = _end(times, trip, 2 * trip, trip + dice.normal() / w[-1]) if dice.chance(0.7) else times
    times = _end(times, trip * dice.uniform(0.2, 0.8))

    def bath(coupling: np.ndarray, x: float) -> object:
        return oq.BosonBath(coupling, oq.Modes(w, np.sqrt(x * squares)), temperature)

    lineshape = lineshapes.of_modes(w, squares, temperature, times)
    return _dephased(dice, f"{count} modes", times, lineshape, bath, 1e-13)


def echoes(dice: Dice) -> Case:
    """A plain correlation function that returns after each delay, as before a mirror."""
    times, shape, fine = dice.times(), dice.pick(*CORRELATIONS), dice.chance(0.25)
    duration, mirror = times[-1], dice.pick(-1, 1) * dice.uniform(0.3, 0.95)
    delay = duration * dice.uniform(0.15, 0.9)
    width = duration * (dice.spread(1e-5, FINEST) if fine else dice.spread(FINEST, 0.02))
    trips, carrier = range(-6, 14), dice.pick(0, dice.uniform(0, 2) / width)
    train = Train(tuple(Burst(shape, k * delay, width, mirror ** abs(k)) for k in trips))
    times = _end(times, *delay * np.arange(1, 7)) if fine else times

    def correlation(t: float) -> complex:
        return sum(b(t) * cmath.exp(-1j * carrier * (t - b.centre)) for b in train.bursts)

    def bath(coupling: np.ndarray, x: float) -> object:
        return oq.GaussianBath([coupling], lambda t: x * correlation(t))

    lineshape = lineshapes.of_function(correlation, train.knots, times)
    about = f"{shape} of 1/{duration / width:.0f}"
    return _dephased(dice, about, times, lineshape, bath, 1e-8, by_spectrum=False)


def peaks(dice: Dice) -> Case:
    """A plain J(w) with narrow peaks of any shape, perhaps on an Ohmic background."""
    times, lines = dice.times(), []
    duration = times[-1]
    for _ in range(dice.pick(1, 1, 2, 3)):
        centre = dice.spread(1, 1000) / duration
        width = centre * dice.spread(SCANNED, min(0.015, 3 / (centre * duration)))
        lines.append(Burst(dice.pick(*NOT_NEGATIVE), centre, width, centre**2))
    train, temperature = Train(tuple(lines)), dice.pick(0, dice.spread(0.1, 2) * centre)
    ohmic = Ohmic(dice.pick(0, 0.3 / (1 + temperature * duration)), centre * dice.spread(0.3, 3))
    w, weights = quadrature(train.knots, train.knots.min(), train.knots.max())
    lineshape = lineshapes.of_modes(w, weights * [train(x) for x in w], temperature, times)
    lineshape += lineshapes.of_ohmic(ohmic, temperature, times)

    def bath(coupling: np.ndarray, x: float) -> object:
        def density(w: float) -> float:
            return x * (train(float(w)) + 2 * ohmic.alpha * w * math.exp(-w / ohmic.cutoff))

        return oq.BosonBath(coupling, density, temperature)

    about = " + ".join(f"{line.shape} of {line.width / line.centre:.0e}" for line in lines)
    return _dephased(dice, about, times, lineshape, bath, 1e-9)


def long_times(dice: Dice) -> Case:
    """Up to 1e12 times the bath's own time."""
    times, ratio = dice.times(), dice.spread(1e4, 1e12)
    times = dice.pick(times, times, times[-1] * np.geomspace(1 / ratio, 1, 9))
    rate, form = ratio / times[-1], dice.pick("Ohmic", "Ohmic", "plain", "exponential", "mode")
    s = dice.pick(1.0, 1.0, dice.uniform(0.3, 0.95), dice.uniform(1.05, 3))
    temperature = dice.pick(0, dice.spread(1, 30) / times[-1]) * (s == 1)
    ohmic = Ohmic(1.0, rate, s)

    def bath(coupling: np.ndarray, x: float) -> object:
        if form == "exponential":
            return oq.GaussianBath([coupling], lambda t: x * math.exp(-rate * t))
        if form == "mode":
            return oq.BosonBath(coupling, oq.Modes([rate], [math.sqrt(x)]))
        spectrum = oq.Ohmic(x, rate, s) if form == "Ohmic" else lambda w: x * ohmic(w)
        return oq.BosonBath(coupling, spectrum, temperature)

    if form == "exponential":
        lineshape = lineshapes.of_exponentials(np.ones(1), np.array([rate]), times)
    elif form == "mode":
        times = _end(times, np.pi / rate)
        lineshape = lineshapes.of_modes(np.array([rate]), np.ones(1), 0, times)
    else:
        lineshape = lineshapes.of_ohmic(ohmic, temperature, times)
    about = f"{form} for {ratio:.0e}" + f", s = {s:.2f}" * (form in ("Ohmic", "plain"))
    return _dephased(dice, about, times, lineshape, bath, 1e-15, by_spectrum=form != "exponential")


def tiny_damping(dice: Dice) -> Case:
    """`Underdamped`, or its formula as a plain function, with a quality of up to 1e14."""
    if dice.chance(0.25):
        return _all_but_undamped(dice)
    times, plain = dice.times(), dice.chance(0.25)
    w, share = dice.spread(2, 3000) / times[-1], dice.spread(1e-8 if plain else 1e-14, 1e-3)
    line, temperature = Underdamped(w, w, share * w), dice.pick(0, dice.spread(0.1, 3) * w)
    times = _end(times, np.pi / w)

    def bath(coupling: np.ndarray, x: float) -> object:
        spectrum = replace(line, reorganization=x * w)
        return oq.BosonBath(coupling, spectrum if plain else spectrum.build(oq, 1), temperature)

    lineshape = lineshapes.of_underdamped(line, temperature, times)
    return _dephased(dice, "plain " * plain + f"damping {share:.0e}", times, lineshape, bath)


def _all_but_undamped(dice: Dice) -> Case:
    """Where the system does not commute with the coupling, the undamped mode is the answer."""
    whole, share = small(dice, dice.times(), ["mode"]), dice.spread(1e-14, 1e-9)
    mode, w = replace(whole.bath, damping=0), whole.bath.frequency

    def parts() -> tuple:
        spectrum = oq.Underdamped(mode.strength**2 / w, w, share * w)
        return system(whole), oq.BosonBath(mode.operator, spectrum)

    return solved(f"damping {share:.0e}", replace(whole, bath=mode), parts)
