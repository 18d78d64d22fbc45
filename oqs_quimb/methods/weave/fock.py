"""The modes' likely occupation patterns as one more factor of the vector, and H on it.

A mode that is pushed by the system stays close to a coherent state. So a pattern's importance is
the product of the chances, by Poisson's law, that each mode has at least that many quanta.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.special import pdtr, pdtrc

from ... import clock
from ...checks import Array
from ...model.problem import Problem
from ..joint.occupations import BINS, Occupations, expand
from .hamiltonian import Hamiltonian
from .modes import Mode


class Fock(Occupations):
    """Every pattern whose price is within a budget, given each mode's mean number of quanta.

    Attributes:
        count: How many there are, which is known without listing them.
        left_out: The chance of all the others together.
    """

    def __init__(self, modes: Sequence[Mode], means: Array, budget: int) -> None:
        self.modes, self._budget = modes, budget
        self._prices = [_prices(mean, budget) for mean in means]
        self.highest = np.array([len(prices) - 1 for prices in self._prices], int)
        counts = chances = np.eye(1, budget + 1)[0]
        for prices, mean in zip(self._prices, means):
            counts = np.minimum(np.convolve(counts, np.bincount(prices))[: budget + 1], 1e30)
            own = np.diff(pdtr(np.arange(len(prices)), mean), prepend=0)
            chances = np.convolve(chances, np.bincount(prices, own))[: budget + 1]
        self.count, self.left_out = float(counts.sum()), float(1 - chances.sum())

    @cached_property
    def occupations(self) -> Array:  # type: ignore[override]
        occupations, costs = np.zeros((1, 0), np.int16), np.zeros(1, int)
        for prices in self._prices:
            clock.tick()
            source, added = expand(np.searchsorted(prices, self._budget - costs, "right"))
            occupations = np.c_[occupations[source], added.astype(np.int16)]
            costs = costs[source] + prices[added]
        return occupations

    def filling(self, weights: Array) -> Array:
        """From the weight of each pattern: (2, modes), the mean quanta and the highest level's."""
        rows = [
            (weights @ quanta, weights[quanta == top].sum() * (top > 0))
            for quanta, top in zip(self.occupations.T, self.highest)
        ]
        return np.reshape(rows, (-1, 2)).T


class WithModes(Hamiltonian):
    """On vectors (system, finite baths, patterns). The first two are few enough to be dense."""

    def __init__(self, problem: Problem, fock: Fock) -> None:
        super().__init__(problem)
        self.fock, self.size, self.sparse = fock, self.space.size * len(fock), True
        self._energies = fock.occupations @ np.array([mode.frequency for mode in fock.modes])
        links, reach, self._forces = fock.links, np.zeros(len(fock)), []
        for coupling in {id(mode.coupling): mode.coupling for mode in fock.modes}.values():
            strengths = np.array([m.strength * (m.coupling is coupling) for m in fock.modes])
            own = strengths[links.mode] != 0
            values = (strengths[links.mode] * np.sqrt(links.count))[own]
            places = links.lower[own].astype(np.int32), links.upper[own].astype(np.int32)
            force = sp.csr_array((values, places), (len(fock),) * 2)
            self._forces.append((self.space.lift(coupling).toarray(), force := force + force.T))
            reach += np.linalg.norm(coupling, 2) * force.sum(axis=1)
        low, high = (self._energies - reach).min(), (self._energies + reach).max()
        self.centre += (low + high) / 2
        self.radius += (high - low) / 2

    def prepare(self, kind: type) -> None:
        space, factor, real = (
            self.space,
            2 / self.radius,
            np.float32 if kind is np.complex64 else float,
        )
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


def _prices(mean: float, budget: int) -> Array:
    """Of 0, 1, ... quanta, as far as the budget."""
    decades = budget / BINS
    fewer = np.arange(min(int(mean + 3 * np.sqrt(mean * decades) + 3 * decades), 30_000))
    prices = np.r_[0, np.round(-BINS * np.log10(pdtrc(fewer, mean) + 1e-300))].astype(int)
    return prices[prices <= budget]
