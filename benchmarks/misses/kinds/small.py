"""Problems that are small enough to evolve whole, and their form for the library."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import oqs_quimb as oq

from ...accuracy.model import Finite, Mode
from ..answers.whole import Term, Whole, constant, total
from ..case import Case
from ..dice import Dice


def small(dice: Dice, times: np.ndarray, baths: Sequence[str] = ("mode", "finite", "")) -> Whole:
    """A turn or so of a system, which may be damped, with a bath of one of these kinds."""
    size, duration = dice.pick(2, 2, 2, 3), times[-1]
    coupling, own = dice.hermitian(size) / 2, dice.hermitian(size) / 2
    hamiltonian = dice.uniform(0.5, 4) / duration * dice.pick(0 * own, coupling, own, own)
    make = {"mode": dice.mode, "finite": dice.finite}.get(dice.pick(*baths))
    jumps = [[(constant, dice.matrix(size) / np.sqrt(2 * duration))]] * dice.pick(0, 0, 1)
    return Whole(hamiltonian, dice.state(size), times, make and make(coupling, duration), (), jumps)


def _operator(terms: Sequence[Term]) -> np.ndarray | Callable[[float], np.ndarray]:
    return total(terms, 0) if all(f is constant for f, _ in terms) else partial(total, terms)


def system(whole: Whole) -> oq.System:
    hamiltonian = _operator([(constant, whole.hamiltonian), *whole.drives])
    return oq.System(hamiltonian, jumps=[_operator(jump) for jump in whole.jumps])


def baths(whole: Whole) -> list:
    return [whole.bath.build(oq, 1.0)] if whole.bath else []


def refusers(whole: Whole) -> tuple[type, ...]:
    return {Finite: (oq.March,), Mode: (oq.Weave,)}.get(type(whole.bath), ())


def solved(
    about: str,
    whole: Whole,
    parts: Callable[[], tuple] | None = None,
    refused_by: tuple[type, ...] = (),
) -> Case:
    """`parts` gives the system and the baths, if the library gets them in another form."""

    def ask(**keywords: object) -> oq.Result:
        model = parts() if parts else (system(whole), baths(whole))
        return oq.solve(*model, whole.state, whole.times, **keywords)

    answer, about = whole.answer(), f"{about}, bath {type(whole.bath).__name__}"
    return Case(about, ask, answer.states, answer.good_to, refused_by + refusers(whole))
