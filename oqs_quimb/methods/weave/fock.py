"""A truncated Fock space of the modes as one more factor of the vector, and H on it.

A mode that is pushed by the system stays close to a coherent state. So a pattern's importance is
the product of the chances, by Poisson's law, that each mode has at least that many quanta:

    rarity = -10 sum_k log10 P(N_k >= n_k),    each term rounded

The patterns whose rarity is within a depth are kept. Amplitude that would go to others is missed.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.special import pdtr, pdtrc

from ... import budget
from ...checks import Array
from ...model.problem import Problem
from ...numerics.patterns import DECADE, Group, Patterns, census
from .hamiltonian import Hamiltonian
from .modes import Mode

MOST_QUANTA = 30_000
"""No mode gets more, which bounds the lists of rarities."""


class Fock:
    """The patterns within a depth, given each mode's mean number of quanta.

    Attributes:
        highest: The most quanta that each mode has in any of them.
        left_out: The chance of all the others together.
    """

    def __init__(self, modes: Sequence[Mode], means: Sequence[float], depth: int) -> None:
        self.modes, self._depth = modes, depth
        self._groups = [Group(1, _rarities(mean, depth)) for mean in means]
        self.highest = np.array([len(group.rarities) - 1 for group in self._groups], int)
        chances = np.eye(1, depth + 1)[0]
        for (_, rarities, _), mean in zip(self._groups, means):
            budget.tick()
            own = np.diff(pdtr(np.arange(len(rarities)), mean), prepend=0)
            chances = np.convolve(chances, np.bincount(rarities, own))[: depth + 1]
        self.left_out = float(1 - chances.sum())

    @cached_property
    def count(self) -> float:
        """The number of patterns, which is known without listing them."""
        return float(census(self._groups, self._depth)[-1])

    @cached_property
    def patterns(self) -> Patterns:
        return Patterns(self._groups, self._depth)

    def __len__(self) -> int:
        return len(self.patterns)

    def filling(self, weights: Array) -> Array:
        """From the weight of each pattern: (2, modes), the mean quanta and the highest level's."""
        rows = [
            (weights @ quanta, weights[quanta == top].sum() if top else 0.0)
            for quanta, top in zip(self.patterns.occupations.T, self.highest)
        ]
        return np.array(rows).reshape(-1, 2).T


class WithModes(Hamiltonian):
    """H + sum w a^+ a + g S (a + a^+), on vectors (system, finite baths, patterns).

    The first two are few enough to be dense. Modes on one S share a sparse force, sum g (a + a^+).
    """

    def __init__(self, problem: Problem, fock: Fock) -> None:
        super().__init__(problem)
        self.fock, self.size, self.sparse = fock, self.space.size * len(fock), True
        self._energies = fock.patterns.occupations @ np.array([m.frequency for m in fock.modes])
        links, reach, self._forces = fock.patterns.links, np.zeros(len(fock)), []
        for coupling in {id(mode.coupling): mode.coupling for mode in fock.modes}.values():
            strengths = np.array([m.strength if m.coupling is coupling else 0 for m in fock.modes])
            own = strengths[links.mode] != 0
            values = (strengths[links.mode] * np.sqrt(links.count))[own]
            places = links.lower[own].astype(np.int32), links.upper[own].astype(np.int32)
            force = sp.csr_array((values, places), (len(fock),) * 2)
            force = force + force.T
            self._forces.append((self.space.lift(coupling).toarray(), force))
            reach += np.linalg.norm(coupling, 2) * force.sum(axis=1)
        low, high = (self._energies - reach).min(), (self._energies + reach).max()
        self.centre += (low + high) / 2
        self.radius += (high - low) / 2

    def _build(self, kind: type) -> None:
        space, factor = self.space, 2 / self.radius
        real = np.float32 if kind is np.complex64 else float
        own = space.bath_hamiltonian + space.lift(self._own - self.centre * np.eye(len(self._own)))
        self._matrix = (factor * own.toarray()).astype(kind)
        self._diagonal = (factor * self._energies[:, None]).astype(real)
        self._pushes = [(s.astype(kind), (factor * x).astype(real)) for s, x in self._forces]

    def __call__(self, kets: Array) -> Array:
        rows = kets.reshape(self.space.size, -1)
        total, shape = self._matrix @ rows, (len(rows), len(self._diagonal), -1)
        sums = total.view(self._diagonal.dtype).reshape(shape)
        sums += self._diagonal * rows.view(sums.dtype).reshape(shape)
        for coupling, force in self._pushes:
            for k in np.flatnonzero(coupling.any(axis=1)):
                # SciPy takes single real columns twice as fast as pairs of them.
                columns = (coupling[k] @ rows).view(sums.dtype).reshape(shape[1:]).T
                for column, summed in zip(columns, sums[k].T):
                    summed += force @ column.copy()
        return total.reshape(kets.shape)

    def with_empty_modes(self, kets: Array) -> Array:
        return np.kron(kets, np.eye(1, len(self.fock), dtype=np.int8)[0])

    def filling(self, kets: Array) -> Array:
        weights = (np.abs(kets.reshape(-1, len(self.fock))) ** 2).sum(axis=0)
        return self.fock.filling(weights / (weights.sum() or 1))


def _rarities(mean: float, depth: int) -> Array:
    """Of 0, 1, ... quanta, as far as the depth."""
    decades = depth / DECADE
    fewer = np.arange(min(int(mean + 3 * np.sqrt(mean * decades) + 3 * decades), MOST_QUANTA))
    rarities = np.r_[0, np.round(-DECADE * np.log10(pdtrc(fewer, mean) + 1e-300))].astype(int)
    return rarities[rarities <= depth]
