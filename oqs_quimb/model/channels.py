"""The whole map from initial states to later ones, as the state of the system with an idle copy.

If the two start maximally entangled, their state is Choi's: sum C(|i><j|) (x) |i><j| / d.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..checks import Array
from .problem import Problem
from .questions import Question
from .rewriting import mapped


@dataclass(frozen=True, eq=False)
class Channel(Question):
    """C[t, a, b, i, j], read from Choi's states. The problem's own start is not used."""

    dimension: int

    def read(self, values: Array) -> Array:
        d = self.dimension
        return d * values[:, : d * d, : d * d].reshape(-1, d, d, d, d).transpose(0, 1, 3, 2, 4)

    @property
    def gain(self) -> float:
        return self.dimension


def with_copy(problem: Problem) -> Problem:
    """The problem whose states are Choi's."""
    unit = np.eye(problem.dimension)

    def widened(operator: Array) -> Array:
        return np.kron(operator, unit)

    pair = np.outer(unit, unit).astype(complex) / len(unit)
    return replace(mapped(problem, widened, widened, widened), state=pair, question=Question())


def inputs(dimension: int) -> tuple[Array, Array]:
    """d^2 pure states, and the weight of each in every |i><j|: both (d^2, d, d)."""
    unit = np.eye(dimension, dtype=complex)
    pairs = zip(*np.triu_indices(dimension, 1))
    kets = [*unit, *(unit[i] + phase * unit[j] for i, j in pairs for phase in (1, 1j))]
    states = np.array([np.outer(ket, ket.conj()) / np.vdot(ket, ket) for ket in kets])
    return states, np.linalg.inv(states.reshape(len(kets), -1)).T.reshape(states.shape)
