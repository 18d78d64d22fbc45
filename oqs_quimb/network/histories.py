"""The Gaussian kernels of several exact sites as one layer.

The S^- of an exact site takes only a few values. Once each new site has one, in a history, the
kernels are a product of one operator for each site of the EDM. So the layer's bond is the history.

    old -- old -- new -- new -- state      The new sites are bare: no kernel has acted on them.
     |      |      |      |
     K ---- K ---- K ---- K                K is diagonal in the history.
     |      |      |      |

The opposite history gives the complex conjugate. The bond holds only one of the two, as a real and
an imaginary part.
"""

from collections.abc import Sequence
from functools import reduce
from math import prod

import numpy as np

from ..checks import Array
from .arms import ExactArms
from .backend import Backend, Tensor
from .layer import Layer
from .phases import phases


class Histories:
    """
    Attributes:
        start, end: What closes the bond before the first site, and after the last.
    """

    def __init__(self, new: Sequence[ExactArms]) -> None:
        self._new = new
        self._counts = [len(arms.differences) for arms in new]
        total = prod(self._counts)
        self._choices = np.unravel_index(np.arange(total // 2, total), self._counts)
        self._differences = np.transpose([a.differences[c] for a, c in zip(new, self._choices)])
        self.end = np.tile([1.0, 0], total // 2 + 1)
        self.start = np.r_[1, 2 * self.end[1:]]

    def until(self, count: int) -> Array:
        """What closes the bond after so many new sites, as if there were no later ones."""
        return self.end * np.repeat(~self._differences[:, count:].any(1), 2)

    def layer(self, columns: Sequence["HistoryColumn"], size: int, backend: Backend) -> Layer:
        """As an MPO, whose last site passes on a state of this size."""
        first, *rest = (column.core for column in columns)
        state = np.multiply.outer(self.end, np.eye(size))[..., None]
        cores = [np.tensordot(self.start, first, 1)[None], *rest, state]
        return Layer.of([backend(core) for core in cores])

    def on_exact(self, arms: ExactArms, eta: Array, weights: Array) -> Array:
        """(histories, out, in), from the (new sites, 2) coefficients of its S^- and S^+."""
        dual = arms.values.conj().T / (weights * arms.values.shape[1])
        return self._between(arms, self._factors(arms, eta), weights, dual)

    def on_new(self, number: int, eta: Array, weights: Array) -> Array:
        """It takes in the arms of `ExactArms.spanning`."""
        arms = self._new[number]
        own = self._choices[number][:, None] == arms.difference_at
        return self._between(arms, own * self._factors(arms, eta), weights, arms.spanning.conj().T)

    def on_fused(self, variables: Array, eta: Array) -> Array:
        def factors(arms: ExactArms, row: Array) -> Array:
            size = variables.shape[1]
            exponent = (row @ variables.reshape(len(row), -1)).reshape(size, size)
            half = phases(-arms.gaps[:, None, None] * exponent)
            return np.concatenate([half[::-1].conj(), np.eye(size)[None], half])

        def both(first: Array, second: Array) -> Array:
            return (second @ first[:, None]).reshape(-1, *first.shape[1:])

        every = reduce(both, map(factors, self._new, eta))
        return every[len(every) // 2 :]

    def _factors(self, arms: ExactArms, eta: Array) -> Array:
        return np.exp(-1j * self._differences @ eta @ arms.points)

    def _between(self, arms: ExactArms, factors: Array, weights: Array, dual: Array) -> Array:
        return (factors[:, None] * (weights[:, None] * arms.values)) @ dual


class HistoryColumn:
    """A site of the chain, (earlier, in, later), under (histories, out, in) complex operators."""

    def __init__(self, site: Tensor, operators: Array, backend: Backend) -> None:
        count, arms, taken = operators.shape
        real, imaginary = operators.real, operators.imag
        blocks = np.empty((count, arms, 2, 2, taken))
        blocks[:, :, 0, 0] = blocks[:, :, 1, 1] = real
        blocks[:, :, 0, 1], blocks[:, :, 1, 0] = -imaginary, imaginary
        self._blocks = backend(blocks.reshape(count, 2 * arms, 2 * taken))
        self._diagonal = blocks
        self._site, self.shape = site.reshape(len(site), -1), (arms, 2 * count, site.shape[2])

    @property
    def core(self) -> Array:
        """The layer's (earlier, in, out, later) tensor, multiplied out."""
        count, arms, *_, taken = self._diagonal.shape
        core, k = np.zeros((count, 2, taken, arms, count, 2)), np.arange(count)
        core[k, :, :, :, k] = self._diagonal.transpose(0, 3, 4, 1, 2)
        return core.reshape(2 * count, taken, arms, 2 * count)

    def forward(self, edge: Tensor) -> Tensor:
        (arms, width, bond), rows = self.shape, len(edge)
        found = edge.reshape(rows * width, -1) @ self._site
        found = self._blocks @ found.reshape(rows, width // 2, -1, bond)
        return found.reshape(-1, arms, 2 * bond).swapaxes(0, 1).reshape(arms, rows, width, bond)

    def backward(self, sketch: Tensor, noise: Tensor) -> Tensor:
        (arms, width, bond), rows = self.shape, len(sketch)
        closed = (noise @ self._blocks.reshape(width // 2, arms, -1)).swapaxes(0, 1)
        closed = closed.reshape(rows, width // 2, 2, -1).swapaxes(2, 3)
        found = closed @ sketch.reshape(rows, width // 2, 2, bond)
        return (found.reshape(rows * width, -1) @ self._site.T).reshape(rows, width, -1)
