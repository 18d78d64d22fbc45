"""Kets of the system and its finite baths with their adjoint, for G = -i H - K / 2.

The goal is a Hermitian form on the vectors of one sample and the system's levels.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...checks import Array
from ...interfaces.candidate import Quote, Request
from ...interfaces.evolution import Reversible
from ...interfaces.method import Method
from ...interfaces.question import Question
from ...model.needs import Need
from ...model.operators import traceless
from ...model.problem import Problem
from ...numerics import adjoint
from ...numerics.adjoint import Flow, Objective
from ..joint.precision import Precision
from . import windows
from .hamiltonian import Hamiltonian
from .sampling import Draws, SampleCount, Sampled, SamplingCandidate
from .starts import InitialKets, set_size

BATCH = 2**14
"""Samples go together up to so many amplitudes, since a series of them should stay in the cache."""

FIRST_SETS = 4
"""The error is told from how sets of samples scatter, so there must be a few."""


def misfit(method: Method, problem: Problem) -> str | None:
    if method.settings().keys() - {"samples", "seed"}:
        return "Weave gives gradients only as one vector: leave out step, cutoff and max_bond"
    if Need.DAMPING in problem.needs or problem.environment.noises:
        return "Weave gives gradients only with finite baths, and without damping"
    if not windows.fits(problem):
        return "Weave gives gradients only as one vector, for which these baths are too large"
    return None


class SteeredKets(Sampled, Reversible):
    """Its questions are linear, so each set of samples is answered only once."""

    round_off = 1e-14

    def __init__(
        self, candidate: "SteeredKetsCandidate", draws: Draws, numbers: range | None = None
    ) -> None:
        super().__init__(
            candidate.problem, candidate._method(draws.samples), draws.samples, numbers
        )
        self._candidate, self._draws, self.precision = candidate, draws, draws.precision

    @property
    def flow(self) -> Flow:
        return self._candidate.flow

    def ends(self) -> Iterator[tuple[Array, Objective]]:
        candidate, numbers = self._candidate, self._numbers
        for first in range(0, len(numbers), candidate.batch):
            kets = candidate.kets(numbers[first : first + candidate.batch], self._samples)
            yield kets, partial(candidate.objective, 1 / len(numbers))

    def answer(self, question: Question) -> Array:
        candidate = self._candidate
        if candidate.seed(self._samples) is None:
            return question.evaluate(self)
        found = candidate.answers.setdefault(candidate.series(self._draws), [])
        for numbers in self._set_numbers()[len(found) :]:
            found.append(question.evaluate(SteeredKets(candidate, self._draws, numbers)))
        self.sets = list(found)
        return np.mean(found, axis=0)

    def again(self, question: Question) -> Array:
        return question.evaluate(self)


class SteeredKetsCandidate(SamplingCandidate):
    """A goal with several starts has a ket for each level that they use.

    Attributes:
        batch: How many samples go together.
        answers: Those of each set so far, by the series of samples.
    """

    def __init__(
        self, method: Callable[[int], Method], request: Request, samples: int | None, seed: int
    ) -> None:
        self.problem = problem = request.problem
        assert problem.steering
        self._steering, goal, size = problem.steering, problem.steering.goal, problem.dimension
        if not isinstance(hamiltonian := self._steering.prepared.get("Weave"), Hamiltonian):
            hamiltonian = self._steering.prepared["Weave"] = Hamiltonian(problem)
        self._hamiltonian = hamiltonian
        if goal.starts is None:
            start, self._inputs = InitialKets(problem), None
            pairs = np.eye(start.vectors)
            if start.two_sided:
                pairs = np.roll(pairs, len(pairs) // 2, 0) / 2
            self._form = np.kron(pairs, goal.targets[0])
        else:
            used = np.flatnonzero(np.abs(goal.starts).sum(axis=(0, 1)))
            start, self._inputs = (
                InitialKets(problem.starting(np.diag(np.eye(size)[0]))),
                np.eye(size)[used],
            )
            form = np.einsum("rji,rab->iajb", goal.starts[:, used][:, :, used], goal.targets)
            self._form = form.reshape(len(used) * size, -1)
        super().__init__(method, start, seed + 2**32 * self._steering.draw)
        self._size = len(self._form) // size * hamiltonian.space.size
        self.batch = max(1, BATCH // self._size)
        self.answers: dict[object, list[Array]] = {}
        self.knobs = (knob := SampleCount(start, samples)), Precision()
        first = knob.first(request.tol / problem.weight**0.5, FIRST_SETS)
        exact = first.samples == start.rank
        self.first = replace(first, precision=adjoint.precision(request.tol / (1 if exact else 10)))

    def _price(self, samples: int, expected: int) -> Quote:
        hamiltonian = self._hamiltonian
        products = adjoint.products(self.problem, self._steering, hamiltonian.radius)
        each = products * (self._size * (2 * hamiltonian.seconds + 1.5e-8) + 3e-5 / self.batch)
        memory = 16.0 * adjoint.FEW_VECTORS * self.batch * self._size + hamiltonian.memory
        return Quote(samples * each, expected * each, memory)

    def build(self, settings: Draws) -> SteeredKets:
        return SteeredKets(self, settings)

    def kets(self, numbers: range, samples: int) -> Array:
        """These among so many samples."""
        seed = self.seed(samples)
        together = 1 if seed is None else set_size(samples)
        kets = np.array([self.start.sample(n, seed, together) for n in numbers], complex)
        if self._inputs is not None:
            kets = self._inputs[:, :, None] * kets[:, :, :1]
        return self._hamiltonian.inward(kets.reshape(-1, *kets.shape[2:]))

    def objective(self, weight: float, x: Array) -> tuple[float, Array]:
        kets = self._hamiltonian.outward(x[None])[0]
        images = weight * self._form @ kets.reshape(-1, len(self._form), kets.shape[2])
        images = images.reshape(kets.shape)
        return np.vdot(kets, images).real, self._hamiltonian.inward(2 * images)

    @cached_property
    def flow(self) -> Flow:
        """The adjoint of G is -G - K. A common phase is left out."""
        problem, hamiltonian = self.problem, self._hamiltonian
        hamiltonian.prepare(np.complex128)
        own = hamiltonian.centre.imag * np.eye(problem.dimension, dtype=complex)

        def product(factor: complex, kets: Array) -> Array:
            images = hamiltonian(kets)
            images *= factor * hamiltonian.radius
            return images

        def backward(kets: Array) -> Array:
            images = product(0.5j, kets)
            return images - (problem.loss + 2 * own) @ kets if problem.system.losses else images

        varying = problem.drive.hamiltonians if problem.drive else ()
        terms = [-1j * traceless(h) for h in (*self._steering.controls, *varying)]
        kicks = [kick.left for kick in problem.kicks]
        return Flow((partial(product, -0.5j), backward), hamiltonian.radius, own, terms, kicks)
