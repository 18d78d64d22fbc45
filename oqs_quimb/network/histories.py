"""The Gaussian kernels of several exact sites as one layer, by a sum over paths.

The S^- of an exact site takes only a few values. Once each new site i has one, y_i, in a history,
the kernels are a product of one operator for each site j of the EDM:

    K = sum over histories of prod_j exp(sum_i y_i (Re eta_ij S^-_j + 2 Im eta_ij S^+_j)).

So the layer's bond is the history, and nothing is left out.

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
from .layer import Picked
from .phases import phases


class Histories:
    """The values that the S^- of some new sites can take together: the bond of their kernel.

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

    def layer(self, sites: Sequence[Picked], size: int) -> list[Picked]:
        """These sites between `start` and `end`, and one that passes on a state of this size."""
        first, *rest = sites
        started = Picked(np.tensordot(self.start[None], first.bath, 1), first.picking)
        return [started, *rest, Picked(self.end[:, None, None], np.eye(size)[:, None])]

    def on_exact(self, arms: ExactArms, eta: Array, weights: Array) -> Picked:
        """At an old site, from the (new sites, 2) coefficients of its S^- and S^+."""
        picking = arms.spanning_picking * weights[:, None, None] / weights
        return Picked(self._kernel(arms, eta, 1), picking)

    def on_new(self, number: int, eta: Array, weights: Array) -> Picked:
        """At a new site, which takes in the arms of `ExactArms.spanning`."""
        arms = self._new[number]
        own = self._choices[number][:, None] == arms.difference_at
        return Picked(self._kernel(arms, eta, own), arms.bare_picking * weights[:, None, None])

    def on_fused(self, variables: Array, eta: Array) -> Picked:
        """A fused site has no multiplication table, so its picking tensor holds the factors."""

        def factors(arms: ExactArms, row: Array) -> Array:
            size = variables.shape[1]
            exponent = (row @ variables.reshape(len(row), -1)).reshape(size, size)
            half = phases(-arms.gaps[:, None, None] * exponent)
            return np.concatenate([half[::-1].conj(), np.eye(size)[None], half])

        def both(first: Array, second: Array) -> Array:
            return (second @ first[:, None]).reshape(-1, *first.shape[1:])

        every = reduce(both, map(factors, self._new, eta))
        kept = every[len(every) // 2 :]
        picking = np.concatenate([kept.real, kept.imag]).swapaxes(0, 1)
        unit = np.eye(len(kept))
        return Picked(_turning(np.hstack([unit, 1j * unit])), picking)

    def _kernel(self, arms: ExactArms, eta: Array, allowed: Array | int) -> Array:
        """With q over `ExactArms.spanning`. It is zero at the points that are not `allowed`."""
        factors = allowed * np.exp(-1j * self._differences @ eta @ arms.points)
        return _turning(factors @ arms.spanning.conj().T)


def _turning(factors: Array) -> Array:
    """The real kernel tensor that multiplies each history by its (histories, q) complex factors."""
    count, size = factors.shape
    site, k = np.zeros((count, 2, size, count, 2)), np.arange(count)
    site[k, 0, :, k, 0] = site[k, 1, :, k, 1] = factors.real
    site[k, 0, :, k, 1], site[k, 1, :, k, 0] = factors.imag, -factors.imag
    return site.reshape(2 * count, size, 2 * count)
