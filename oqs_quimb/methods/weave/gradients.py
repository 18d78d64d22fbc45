"""Gradients from kets of the system and its finite baths, whose trace is sampled if it is large."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...checks import Array
from ...model.needs import Need
from ...model.operators import traceless
from ...model.problem import Problem
from ...model.steering import Gradient
from ..context import Context, OutOfReach
from ..contract import Ladder, Method, Quote
from ..joint import adjoint
from ..joint.adjoint import Flow, Passes
from . import plan
from .hamiltonian import Hamiltonian
from .sampling import SIGMAS
from .starts import SET, Start, set_size

BATCH = 2**14
"""Samples go together up to so many amplitudes, since a series of them should stay in the cache."""

FIRST_SETS = 4
"""The error is told from how sets of samples scatter, so there must be a few."""

FEW = 128
"""If random samples are unlikely to do, up to so many basis states are gone through at once."""


def misfit(method: Method, problem: Problem) -> str | None:
    if method.settings().keys() - {"samples", "seed"}:
        return "Weave gives gradients only as one vector: leave out step, cutoff and max_bond"
    if Need.DAMPING in problem.needs or problem.environment.noises:
        return "Weave gives gradients only with finite baths, and without damping"
    if not plan.fits(problem):
        return "Weave gives gradients only as one vector, for which these baths are too large"
    return None


class Kets:
    """The goal is a Hermitian `form` on the vectors of one sample and the system's levels."""

    def __init__(
        self, method: Method, problem: Problem, question: Gradient, context: Context
    ) -> None:
        self._kind, self._settings = type(method), method.settings()
        self._problem, self._question, self._context = problem, question, context
        if not isinstance(hamiltonian := question.kept.get("Weave"), Hamiltonian):
            hamiltonian = question.kept["Weave"] = Hamiltonian(problem)
        self._hamiltonian, goal, size = hamiltonian, question.goal, problem.dimension
        if goal.starts is None:
            self._start, self._inputs = Start(problem), None
            pairs = np.eye(self._start.vectors)
            if self._start.two_sided:
                pairs = np.roll(pairs, len(pairs) // 2, 0) / 2
            self._form = np.kron(pairs, goal.targets[0])
        else:
            used = np.flatnonzero(np.abs(goal.starts).sum(axis=(0, 1)))
            self._start = Start(problem.starting(np.diag(np.eye(size)[0]), question))
            self._inputs = np.eye(size)[used]
            starts = goal.starts[:, used][:, :, used]
            self._form = np.einsum("rji,rab->iajb", starts, goal.targets).reshape(
                len(used) * size, -1
            )
        self._size = len(self._form) // size * hamiltonian.space.size
        self._batch = max(1, BATCH // self._size)

    def _method(self, samples: int) -> Method:
        return self._kind(**self._settings | {"samples": samples})

    def ladder(self, tol: float) -> Ladder:
        rank, gain, given = self._start.rank, 1.0, self._settings.get("samples")
        if (given or 0) < rank:
            yield from self._sampled(given, tol)
        for _ in range(2):  # again if the values turn out to be small
            yield self._quote(rank, rank)
            again = partial(self._mean, range(rank), None, 1, error := adjoint.precision(tol, gain))
            values = again(self._question)
            yield adjoint.finished(self._method(rank), self._problem, values, again, error)
            gain = self._question.magnification(values)

    def _sampled(self, given: int | None, tol: float) -> Ladder:
        """More sets of samples until their scatter is within `tol`, or all would be cheaper."""
        question, rank, share = self._question, self._start.rank, self._problem.weight**0.5
        expected = given or min(math.ceil((SIGMAS * share * self._start.scatter / tol) ** 2), rank)
        samples = given or FIRST_SETS * (SET if expected > 4 * FIRST_SETS * SET else 1)
        found: list[Array] = []
        seed = self._settings.get("seed", 0) + 2**32 * question.draw
        together, error = 1, adjoint.precision(tol / 10)
        if not given and rank <= max(4 * samples, FEW * (expected == rank)):
            return
        while True:
            if together != (together := set_size(samples)):
                found = []
            done = together * len(found)
            yield self._quote(samples - done, max(samples, expected) - done)
            found += self._means(range(done, samples), seed, together, together, error, question)
            again = partial(self._mean, range(samples), seed, together, error)
            values = np.mean(found, axis=0)
            run = adjoint.finished(self._method(samples), self._problem, values, again, error)
            noise = self._noise(np.array(found))
            yield replace(run.with_more(share * noise), noise=noise)
            if given:
                raise OutOfReach(f"samples={given} is too few")
            expected = math.ceil(samples * max((1.1 * share * noise / tol) ** 2, 1.25))
            if rank <= 1.5 * expected - samples:
                return
            samples = min(expected, 5 * samples)
            samples = samples if samples < 3 * SET else SET * max(4, math.ceil(samples / SET))

    def _noise(self, found: Array) -> float:
        """Against `sizes`: from the scatter of the sets, or from its bound if they are too few."""
        question, count, mean = self._question, len(found), found.mean(axis=0)
        scatter = 2 * self._start.scatter * question.magnification(mean)
        if count > 2:
            deviation = (found.std(axis=0, ddof=1) / question.sizes(mean)).max()
            scatter = deviation * (1 + 2 / (count - 1)) * (1 + 3 / (count - 1) * (len(mean) == 1))
        return SIGMAS * scatter / math.sqrt(count)

    def _quote(self, samples: int, expected: int) -> Quote:
        hamiltonian = self._hamiltonian
        products = adjoint.products(self._problem, self._question, hamiltonian.radius)
        each = products * (self._size * (2 * hamiltonian.seconds + 1.5e-8) + 3e-5 / self._batch)
        memory = 16.0 * adjoint.FEW_VECTORS * self._batch * self._size + hamiltonian.memory
        return Quote(samples * each, expected * each, memory)

    def _mean(
        self, numbers: range, seed: int | None, together: int, error: float, question: Gradient
    ) -> Array:
        return self._means(numbers, seed, together, len(numbers), error, question)[0]

    def _means(
        self,
        numbers: range,
        seed: int | None,
        together: int,
        group: int,
        error: float,
        question: Gradient,
    ) -> list[Array]:
        """The question's values for each `group` of these samples."""
        size, context = 16 * min(self._batch, group) * self._size, self._context
        passes = Passes(self._flow, self._problem, question, size, error, context)
        groups = [numbers[k : k + group] for k in range(0, len(numbers), group)]
        firsts, found = range(0, group, self._batch), []
        length = passes.length * len(groups) * len(firsts)
        with context.task(f"Weave, {len(numbers)} samples", length) as bar:
            for members in groups:
                batches = (self._kets(members[k : k + self._batch], seed, together) for k in firsts)
                sums = [passes(kets, self._read, bar.update) for kets in batches]
                found.append(np.sum(sums, axis=0) / group)
        return found

    def _kets(self, numbers: range, seed: int | None, together: int) -> Array:
        kets = np.array([self._start.sample(n, seed, together) for n in numbers], complex)
        if self._inputs is not None:
            kets = self._inputs[:, :, None] * kets[:, :, :1]
        return self._hamiltonian.inward(kets.reshape(-1, *kets.shape[2:]))

    def _read(self, x: Array) -> tuple[float, Array]:
        kets = self._hamiltonian.outward(x[None])[0]
        images = self._form @ kets.reshape(-1, len(self._form), kets.shape[2])
        images = images.reshape(kets.shape)
        return np.vdot(kets, images).real, self._hamiltonian.inward(2 * images)

    @cached_property
    def _flow(self) -> Flow:
        """G = -i H - K / 2, whose adjoint is -G - K. A common phase is left out."""
        problem, hamiltonian = self._problem, self._hamiltonian
        if not self._question.kept.get("prepared"):
            hamiltonian.prepare(np.complex128)
            self._question.kept["prepared"] = True
        own = hamiltonian.centre.imag * np.eye(problem.dimension, dtype=complex)

        def product(factor: complex, kets: Array) -> Array:
            images = hamiltonian(kets)
            images *= factor * hamiltonian.radius
            return images

        def backward(kets: Array) -> Array:
            images = product(0.5j, kets)
            return images - (problem.loss + 2 * own) @ kets if problem.system.losses else images

        varying = problem.drive.hamiltonians if problem.drive else ()
        terms = [-1j * traceless(h) for h in (*self._question.controls, *varying)]
        kicks = [kick.left for kick in problem.kicks]
        return Flow((partial(product, -0.5j), backward), hamiltonian.radius, own, terms, kicks)
