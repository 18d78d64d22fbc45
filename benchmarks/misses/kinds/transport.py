"""Leads of fermions, and the currents into baths of every kind."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.integrate import quad
from scipy.linalg import expm, null_space

import oqs_quimb as oq

from ...accuracy.model import Answer
from ..answers import fermions
from ..answers.fermions import Array, Fock, Lead, annihilators, gaussian_state, quadratic
from ..case import Case
from ..dice import Dice

CURRENTS = ("particles", "energy")


def _case(about: str, ask: Callable[..., object], answer: Answer, relative: bool = True) -> Case:
    size = float(np.abs(answer.states).max()) if relative else None
    return Case(about, ask, answer.states, answer.good_to, (oq.March, oq.Stack, oq.Weave), size)


def _asking(question: str, *arguments: object, **own: object) -> Callable[..., object]:
    details = {} if question == "solve" else {"details": True}
    return lambda **keywords: getattr(oq, question)(*arguments, **own, **details, **keywords)


def _lead(dice: Dice, size: int, shape: str, unit: float, zero: float) -> Lead:
    orbital = dice.pick(*np.eye(size), dice.matrix(size)[0] * dice.uniform(1, 1.5))
    width = dice.spread(0.5, 30 if shape == "lorentzian" else 5)
    sizes = unit * np.array([dice.spread(0.02, 1.5), width])
    temperature = unit * dice.pick(0, dice.spread(0.01, 0.2), dice.spread(0.2, 5))
    centre, potential = zero + unit * dice.uniform([-1, -2], [1, 2])
    return Lead(orbital, shape, *sizes, centre, temperature, potential)


def _about(question: str, leads: list[Lead]) -> str:
    return f"{question} of {len(leads[0].orbital)} orbitals, " + " ".join(x.shape for x in leads)


def free_leads(dice: Dice) -> Case:
    """The dynamics without interactions, in any units and far from zero energy."""
    times, size = dice.times(), dice.pick(1, 1, 2, 2, 3)
    unit = dice.spread(1, 25 / size) / times[-1]
    zero = unit * dice.pick(0, 0, dice.uniform(-30, 30))
    shapes = dice.pick(["lorentzian"], ["semicircle", "box", "triangle", "levels"])
    leads = [
        _lead(dice, size, dice.pick(*shapes), unit, zero) for _ in range(dice.pick(1, 2, 2, 3))
    ]
    h = zero * np.eye(size) + unit * _levels(dice, size)
    turn, shares = dice.basis(size), [dice.pick(0, 1, dice.random()) for _ in range(size)]
    filling = turn * shares @ turn.conj().T
    asked = dice.pick("filling", *CURRENTS)
    found = [fermions.free(h, filling, leads, times, fineness)[asked] for fineness in (1.5, 1)]
    baths = [lead.build(oq, annihilators(size)) for lead in leads]
    model = oq.System(quadratic(h)), baths, gaussian_state(filling), times
    if asked in CURRENTS:
        ask = _asking("current", *model, of=asked)
        answer, round_off = Answer.compare(*found), 1e-13 * unit * (unit + abs(zero) + 1)
        return _case(_about(asked, leads), ask, Answer(answer.states, answer.good_to + round_off))
    answer = Answer.compare(*(np.array([gaussian_state(f) for f in each]) for each in found))
    return _case(_about("states", leads), _asking("solve", *model), answer, relative=False)


def _levels(dice: Dice, size: int) -> Array:
    matrix = dice.matrix(size)
    return (matrix + matrix.conj().T) / 2


def steady_leads(dice: Dice) -> Case:
    """Against the Landauer formula. A band with edges holds all levels, so that none is bound."""
    size, unit = dice.pick(1, 1, 2), dice.spread(1e-3, 1e3)
    zero = unit * dice.pick(0, 0, dice.uniform(-30, 30))
    asked = dice.pick("filling", "spectral_function", "emission_spectrum", *CURRENTS, *CURRENTS)
    shapes = "lorentzian", "lorentzian", "semicircle", "flat"
    leads = [_lead(dice, size, dice.pick(*shapes), unit, zero) for _ in range(dice.pick(2, 2, 3))]
    leads = [replace(x, width=x.width + 4 * unit * (x.shape == "semicircle")) for x in leads]
    h, d = zero * np.eye(size) + unit * _levels(dice, size), annihilators(size)
    model, about = (oq.System(quadratic(h)), [x.build(oq, d) for x in leads]), _about(asked, leads)
    if asked in CURRENTS:
        values = fermions.landauer(h, leads)[asked]
        answer = Answer(values, 1e-7 * np.abs(values).max())
        return _case(about, _asking("steady_current", *model, of=asked), answer)
    if asked == "filling":
        answer = Answer(gaussian_state(fermions.landauer(h, leads)[asked]), 1e-8)
        return _case(about, _asking("steady_state", *model), answer, relative=False)
    frequencies, values = zero + unit * dice.uniform(-2.5, 2.5, 9), []
    for w in frequencies:
        green, rates = fermions.greens(h, leads, w)
        weights = [x.full(w) if asked == "emission_spectrum" else 0.5 / np.pi for x in leads]
        values.append((green @ np.tensordot(weights, rates, 1) @ green.conj().T)[0, 0].real)
    return _case(about, _asking(asked, *model, d[0], frequencies), Answer(np.array(values), 0))


def interacting_leads(dice: Dice) -> Case:
    """Two orbitals that repel and may pair, with a drive, jumps or a vibration."""
    times = np.linspace(0, dice.uniform(1, 4), 5)
    h, repulsion, pairing = _levels(dice, 2), dice.uniform(-1, 4), dice.pick(0, 0, 0.4j)
    swing, extra = dice.pick(0, 0.7), dice.pick("", "loss", "pump", "dephasing", "mode")
    lead = replace(_lead(dice, 2, "levels", 1, 0), width=dice.uniform(0.5, 2))
    mode = (lambda d: 0.3 * d[0].T @ d[0], dice.uniform(1.5, 3), 5) if extra == "mode" else None

    def hamiltonian(d: list[Array], t: float) -> Array:
        (a, b), pair = (c.T @ c for c in d), d[0] @ d[1]
        hops = sum(h[i, j] * d[i].T @ d[j] for i in range(2) for j in range(2))
        pairs = pairing * (pair - pair.T)
        return hops + repulsion * a @ b + pairs + swing * np.sin(2 * t) * a

    def jumps(d: list[Array], t: float) -> list[Array]:
        chosen = {"loss": d[0], "pump": np.cos(t) * d[1].T, "dephasing": d[0].T @ d[0]}
        return [0.6 * chosen[extra]] if extra in chosen else []

    whole, d = Fock(hamiltonian, [lead], jumps, mode), annihilators(2)
    system = oq.System(
        (lambda t: hamiltonian(d, t)) if swing else hamiltonian(d, 0),
        jumps=[lambda t: jumps(d, t)[0]] if extra == "pump" else jumps(d, 0),
    )
    baths = [
        lead.build(oq, d),
        *([oq.BosonBath(mode[0](d), oq.Modes([mode[1]], [1]))] if mode else []),
    ]
    state = dice.state(4) * np.equal.outer(*[[0, 1, 1, 0]] * 2)
    model, rho = (system, baths, state), whole.start(state)
    asked = dice.pick("states", "correlation", *CURRENTS)
    about, good_to = f"{asked}, {extra}, drive {swing}, pairing {pairing}", 3e-5 if mode else 1e-7
    if asked == "correlation":
        j, k = dice.integers(2, size=2)
        rho = whole.d[k].T @ whole.evolve(rho, 0, times[:2])[-1]
        values = np.einsum("ij,tji->t", whole.d[j], whole.evolve(rho, times[1], times[1:]))
        ask = _asking(asked, *model, d[j], d[k].T, times[1:], start=times[1])
        return _case(about, ask, Answer(values, good_to), relative=False)
    states = whole.evolve(rho, 0, times)
    if asked == "states":
        answer = Answer(whole.reduced(states), good_to)
        return _case(about, _asking("solve", *model, times), answer, relative=False)
    answer = Answer(whole.currents(states, asked), good_to)
    return _case(about, _asking("current", *model, times, of=asked), answer)


def heat(dice: Dice) -> Case:
    return dice.pick(_displaced, _golden_rule, _mode_and_spin)(dice, dice.spread(1e-3, 1e3))


def _bosons(dice: Dice, strength: float, unit: float) -> object:
    cutoff = unit * dice.spread(1, 10)
    return dice.pick(
        oq.Ohmic(strength, cutoff, dice.pick(1, 1, 0.7, 3)),
        oq.Drude(strength * cutoff, cutoff),
        oq.Underdamped(strength * unit, unit * dice.uniform(0.5, 2), unit * dice.uniform(0.3, 2)),
    )


def _displaced(dice: Dice, unit: float) -> Case:
    """A coupling S that is conserved gives each mode 2 <S^2> g^2 sin(w t) / w quanta in a time."""
    spectrum, of = _bosons(dice, dice.spread(1e-3, 0.1), unit), dice.pick(*CURRENTS)
    levels, state = dice.uniform(-1, 1, 2), dice.state(2)
    times = np.linspace(0, dice.spread(0.5, 5), 6)

    def integrand(x: float) -> float:
        return float(spectrum(unit * x)) * (unit if of == "energy" else 1 / x)

    def gain(t: float) -> float:
        near = quad(lambda x: integrand(x) * np.sin(x * t), 0, 5, epsabs=0, limit=200)[0]
        size = integrand(1)
        return near + size * quad(lambda x: integrand(x) / size, 5, np.inf, weight="sin", wvar=t)[0]

    values = (
        2 * (levels**2 @ state.diagonal().real) * np.array([[0], *([gain(t)] for t in times[1:])])
    )
    bath = oq.BosonBath(np.diag(levels), spectrum, unit * dice.pick(0, dice.spread(0.1, 2)))
    ask = _asking("current", oq.System(unit * np.diag([1, 0])), bath, state, times / unit, of=of)
    return _case(f"{of} into {spectrum}", ask, Answer(values, 1e-6 * np.abs(values).max()))


def _golden_rule(dice: Dice, unit: float) -> Case:
    """The steady currents at weak coupling, from the rates between the levels."""
    size, strength, of = dice.pick(2, 3), dice.spread(1e-7, 1e-6), dice.pick(*CURRENTS)
    energies = unit * np.cumsum(dice.uniform(0.5, 1.5, size))
    gaps = energies - energies[:, None]
    baths, rates = [], []
    for temperature in unit * dice.spread(0.5, 3) * np.array([1, dice.pick(0, 0.2, 0.8)]):
        coupling = dice.hermitian(size) * (1 - np.eye(size))
        baths.append(oq.BosonBath(coupling, _bosons(dice, strength, unit), temperature))
        apart = np.abs(gaps) + unit * np.eye(size)
        quanta = 1 / np.expm1(apart / temperature) if temperature else 0
        rates.append(
            2 * np.pi * np.abs(coupling) ** 2 * baths[-1].spectrum(apart) * (quanta + (gaps > 0))
        )
    total = np.sum(rates, axis=0)
    populations = null_space(total - np.diag(total.sum(axis=0)), 1e-12)[:, 0]
    carried = gaps if of == "energy" else np.sign(gaps)
    values = (rates * carried @ populations).sum(axis=1) / populations.sum()
    ask = _asking("steady_current", oq.System(np.diag(energies)), baths, of=of)
    return _case(f"steady {of} at {strength:.0e}", ask, Answer(values, 1e-4 * np.abs(values).max()))


def _mode_and_spin(dice: Dice, unit: float) -> Case:
    """The energy of a finite bath, alone or beside a warm mode."""
    h, s, b, own, q = (dice.hermitian(2) for _ in range(5))
    state, omega, times = dice.state(2), dice.state(2), np.linspace(0, dice.uniform(1, 5), 6)
    w, g, temperature = dice.uniform(1, 2), dice.pick(0, 0.2, 0.4), dice.pick(1e-3, 0.5)
    a, one = np.diag(np.arange(1, 14) ** 0.5, 1), np.eye(2)
    thermal = np.exp(-w * np.arange(len(a)) / temperature)

    def whole(x: Array = one, y: Array = one, z: Array | None = None) -> Array:
        return reduce(np.kron, [x, y, np.eye(len(a)) if z is None else z])

    parts = [whole(y=own), w * whole(z=a.T @ a)][: 1 + bool(g)]
    total = whole(h) + whole(s, b) / 2 + g * whole(q, z=a + a.T) + sum(parts)
    rho, flows = (
        whole(state, omega, np.diag(thermal / thermal.sum())),
        [1j * (total @ p - p @ total) for p in parts],
    )
    turns = [expm(-1j * total * t) for t in times]
    values = np.einsum("kij,tji->tk", flows, [u @ rho @ u.conj().T for u in turns]).real
    baths = [
        oq.FiniteBath([(s, unit * b / 2)], hamiltonian=unit * own, state=omega),
        oq.BosonBath(q, oq.Modes([unit * w], [unit * g]), unit * temperature),
    ][: len(parts)]
    ask = _asking("current", oq.System(unit * h), baths, state, times / unit, of="energy")
    return _case(f"a spin, and a mode at {g}", ask, Answer(unit**2 * values, 1e-8 * unit**2))
