"""Short features in time: of the Hamiltonian, of the jumps, and of the noise."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import oqs_quimb as oq

from ...accuracy.model import Mode, spin
from ..answers.whole import Whole
from ..bursts import NOT_NEGATIVE, Train, quadrature
from ..case import Case
from ..dice import Dice
from .small import baths, refusers, small, solved, system


def _pulsed(dice: Dice) -> tuple[Whole, Train]:
    """Pulses from a small kick to two turns, perhaps on top of a smooth drive."""
    train, times = dice.train(dice.times(), dice.pick(math.pi, dice.spread(0.1, 12)))
    whole, rate = small(dice, times), dice.uniform(1, 6) / times[-1]
    a, b = (dice.hermitian(len(whole.state)) / 2 for _ in range(2))
    drives = [(train, a), (lambda t: rate * math.cos(rate * t), b)][: dice.pick(1, 1, 2)]
    return replace(whole, drives=drives, knots=train.knots), train


def pulses(dice: Dice) -> Case:
    whole, train = _pulsed(dice)
    return solved(train.about(whole.times[-1]), whole)


def _kernel(mode: Mode, gate: Callable[[float], float]) -> Callable[[float, float], complex]:
    """<B(t) B(s)> of a mode whose coupling is multiplied by `gate`."""
    rate = 1j * mode.frequency + mode.damping / 2
    return lambda t, s: mode.strength**2 * gate(t) * gate(s) * cmath.exp(-rate * (t - s))


def _second(kernel: Callable[[float, float], complex]) -> Callable[[float, float], list]:
    def cumulant(t: float, s: float) -> list:
        value = kernel(t, s)
        return [[0, 0], [2 * value.imag, value.real]]

    return cumulant


def _gated(dice: Dice) -> tuple[Whole, str]:
    """A mode that is coupled in bursts. It may forget within one, or not at all."""
    times = dice.times()
    gate, times = dice.train(times, times[-1])
    whole, gate = small(dice, times, ["mode"]), replace(gate, floor=dice.pick(0, 0, 0.4))
    faster = dice.pick(1, dice.spread(1, 30))
    mode = replace(whole.bath, damping=faster * whole.bath.damping)
    return replace(whole, bath=mode, gate=gate, knots=gate.knots), gate.about(times[-1])


def gated_noise(dice: Dice) -> Case:
    whole, about = _gated(dice)
    couplings, kernel = [whole.bath.operator], _kernel(whole.bath, whole.gate)

    def parts() -> tuple:
        return system(whole), oq.GaussianBath(couplings, kernel, stationary=False)

    return solved(about, whole, parts, (oq.Fold,))


def gated_means(dice: Dice) -> Case:
    mean, times = dice.train(dice.times(), dice.spread(0.1, 8))
    whole = small(dice, times, ["mode"])
    couplings, kernel = [whole.bath.operator], _kernel(whole.bath, lambda t: 1.0)
    form = dice.pick("stationary", "stationary", "two times", "cumulants")

    def bath() -> object:
        if form == "cumulants":
            return oq.CumulantBath(couplings, {1: lambda t: [0, mean(t)], 2: _second(kernel)})
        if form == "two times":
            return oq.GaussianBath(couplings, kernel, mean=lambda t: [mean(t)], stationary=False)
        return oq.GaussianBath(couplings, lambda t: kernel(t, 0), mean=lambda t: [mean(t)])

    driven = replace(whole, drives=[(mean, couplings[0])], knots=mean.knots)
    about, refused_by = f"{mean.about(times[-1])}, {form}", (oq.Fold,) * (form != "stationary")
    return solved(about, driven, lambda: (system(whole), bath()), refused_by)


def gated_cumulants(dice: Dice) -> Case:
    if dice.chance(0.5):
        return _skewed_phase(dice)
    whole, about = _gated(dice)
    couplings, cumulants = [whole.bath.operator], {2: _second(_kernel(whole.bath, whole.gate))}
    return solved(
        about, whole, lambda: (system(whole), oq.CumulantBath(couplings, cumulants)), (oq.Fold,)
    )


def _skewed_phase(dice: Dice) -> Case:
    """The field is a gate times one random number, whose characteristic function dephases."""
    (gate, times), state, z = dice.train(dice.times(), 1.0), dice.state(2), spin(0.5)[2]
    sizes = {1: dice.uniform(-2, 2), 2: dice.uniform(0.3, 2), 3: dice.uniform(-2, 2)}
    sizes = {n: sizes[n] for n in dice.pick([1], [2, 3], [1, 2, 3], [3])}

    def cumulant(*moments: float) -> np.ndarray:
        values = np.zeros((2,) * len(moments))
        values.flat[-1] = sizes[len(moments)] * math.prod(map(gate, moments))
        return values

    def ask(**keywords: object) -> oq.Result:
        bath = oq.CumulantBath([z], dict.fromkeys(sizes, cumulant))
        return oq.solve(oq.System(0 * z), bath, state, times, **keywords)

    nodes, weights = quadrature([*gate.knots, *times], 0, times[-1])
    areas = (nodes < times[:, None]) @ (weights * [gate(t) for t in nodes])
    phases = -1j * np.multiply.outer(areas, [[0, 1], [-1, 0]])
    answer = state * np.exp(sum(k * phases**n / math.factorial(n) for n, k in sizes.items()))
    return Case(
        f"{gate.about(times[-1])}, orders {[*sizes]}", ask, answer, 1e-8, (oq.Fold, oq.Weave)
    )


def timed_jumps(dice: Dice) -> Case:
    """A rate that comes in bursts, sets in or swings, or an operator that turns."""
    rate, times = dice.train(dice.times(), dice.spread(0.1, 5), NOT_NEGATIVE)
    whole, duration = small(dice, times), times[-1]
    a, b = (dice.matrix(len(whole.state)) for _ in range(2))
    height, w = math.sqrt(dice.uniform(0.5, 3) / duration), dice.spread(2, 30) / duration
    start = dice.uniform(0, duration)
    forms = {
        rate.about(duration): [(lambda t: math.sqrt(rate(t)), a)],
        "step": [(lambda t: height * (t >= start), a)],
        "sine": [(lambda t: height * math.sin(w * t), a)],
        "turning": [(lambda t: height, a), (lambda t: height * cmath.exp(1j * w * t), b)],
    }
    form = dice.pick(*forms, *[rate.about(duration)] * 2)
    jumps = [*whole.jumps, forms[form]]
    return solved(form, replace(whole, jumps=jumps, knots=[*rate.knots, start]))


def multi_time(dice: Dice) -> Case:
    """Insertions on one side or both, at outputs and between them. All operators have norm 1."""
    whole = _pulsed(dice)[0] if dice.chance(0.25) else small(dice, dice.times())
    size, duration = len(whole.state), whole.times[-1]
    moments = [0.0, dice.pick(*whole.times), *dice.uniform(0, duration, 3)]
    insertions = []
    for time in dice.permutation(np.unique(moments))[: dice.integers(1, 4)]:
        a, b, unit = dice.matrix(size), dice.matrix(size), np.eye(size)
        insertions.append((time, *dice.pick((a, unit), (unit, a), (a, a.conj().T), (a, b))))
    observable = dice.matrix(size)

    def ask(**keywords: object) -> object:
        problem = system(whole), baths(whole), whole.state
        return oq.multi_time(
            *problem, insertions, observable, whole.times, details=True, **keywords
        )

    answer = replace(whole, insertions=insertions).answer()
    about = f"{len(insertions)} insertions, bath {type(whole.bath).__name__}"
    values = np.einsum("ij,tji->t", observable, answer.states)
    return Case(about, ask, values, size**2 * answer.good_to, refusers(whole))
