"""The Gaussian kernels of several Taylor steps as one layer.

Together they are exp(sum_ij y_i eta_ij x_j), where y_i is an S^- of a new site, and x_j an S^- or
S^+ of any earlier one. All of these commute. Across a cut, eta has a low rank: the earlier sites
see the later ones through a few sums of their y, the modes. The bond holds the monomials in those.

    old -- old -- new -- new -- state      The new sites are bare: no kernel has acted on them.
     |      |      |      |
     K ---- K ---- K ---- K                K passes each arm on, or closes it and changes the bond.
     |      |      |      |
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..checks import Array
from .backend import Backend, Tensor
from .monomials import Monomials
from .split import factorise

KEPT = 1.15
"""Old sites share their modes until their distance from the new ones has grown by this factor."""

LARGEST_MODE = 6.0
"""Beyond this size the terms of a mode's series cancel too many digits."""


@dataclass(frozen=True, eq=False)
class _Cut:
    """
    Attributes:
        modes: (rows, modes), orthonormal.
        eta: (modes, sites, variables), for the sites before the cut.
    """

    modes: Array
    eta: Array
    bond: Monomials


class JoinedKernel:
    """
    Args:
        eta: (rows, sites, variables), real, with a row for each y. Variable v is arm v + 1.
        sizes: A bound on each variable. Every second one is an S^-.
        floor: Terms that must be smaller are left out.
    """

    def __init__(self, eta: Array, sizes: Array, floor: float) -> None:
        self._eta, self._sizes, self._floor = eta, sizes, floor

    def width(self, rows: int, most: int) -> int | None:
        """The bond after all these sites, under so many of the rows; `None` if above `most`."""
        found = self._cut(np.eye(rows), self._eta[:rows], rows, most)
        return found and len(found[0].bond)

    def columns(
        self, sites: Sequence[Tensor], factors: Array, backend: Backend, most: int
    ) -> "list[TaylorColumn] | None":
        """The last sites are new. `factors`, (sites, variables), make variables of their arms."""
        rows, own = len(self._eta), len(self._sizes) // 2
        first, stop = len(sites) - rows // own, len(sites)
        later = _Cut(np.zeros((rows, 0)), self._eta[:0], Monomials(np.zeros((1, 0), int)))
        columns: list[TaylorColumn] = []
        while stop:
            start = stop - 1 if stop > first else max(0, first - 1 - int(KEPT * (first - stop)))
            mine = slice((start - first) * own, (stop - first) * own) if stop > first else slice(0)
            modes = np.concatenate([later.modes, np.eye(rows)[:, mine]], axis=1)
            eta = np.concatenate([later.eta[:, :start], self._eta[mine, :start]])
            if not (found := self._cut(modes, eta, rows - (mine.start or 0), most)):
                return None
            cut, turn = found
            count = later.modes.shape[1]
            written = cut.bond.written_in(later.bond, turn[:count])
            closes = later.bond.times(later.eta[:, start:stop].transpose(1, 2, 0))
            for k in range(stop - 1, start, -1):
                columns.append(TaylorColumn(sites[k], factors[k], backend(closes[k - start]), None))
            opening = closes[0] @ written
            if stop > first:
                opening[::2] += written @ cut.bond.derivative(turn[count:])
            columns.append(
                TaylorColumn(sites[start], factors[start], *map(backend, (opening, written)))
            )
            later, stop = cut, start
        return columns[::-1]

    def _cut(self, modes: Array, eta: Array, degree: int, most: int) -> tuple[_Cut, Array] | None:
        """The bond after the sites of `eta`, and the matrix that makes its modes from these."""
        turn, count = np.zeros((len(eta), 0), eta.dtype), eta.shape[1]
        if eta.size:
            # A slowly varying tail adds up coherently, over about as many sites as it is away.
            coherent = eta * self._sizes * np.sqrt(np.arange(count, 0, -1))[:, None]
            triangle = np.asarray(np.linalg.qr(coherent.reshape(len(eta), -1).T, mode="r"))
            turn = factorise(triangle.T, "svd")[0]
        modes, eta = modes @ turn, np.tensordot(turn, eta, (0, 0))
        own = np.resize(self._sizes[::2], len(modes))
        bounds = own @ np.abs(modes) * np.linalg.norm(eta * self._sizes, axis=2).sum(1)
        felt = bounds > self._floor
        if bounds.sum() > LARGEST_MODE:
            return None
        bond = Monomials.above(self._floor, bounds[felt], min(degree, count), most)
        return (_Cut(modes[:, felt], eta[felt], bond), turn[:, felt]) if bond else None


class TaylorColumn:
    """A site of the chain, (earlier, arms, later), under a joined kernel.

    Args:
        factors: Each variable is its arm times this.
        closes: (variables, later, earlier): the layer's bond, as each variable's arm is closed.
        passes: The same for an arm that stays as it is; `None` if the bond does so too.
    """

    def __init__(self, site: Tensor, factors: Array, closes: Tensor, passes: Tensor | None) -> None:
        self._site, self._passes = site.swapaxes(0, 1), passes
        self._closes = list(zip(factors.tolist(), closes))
        self.shape = (site.shape[1], closes.shape[1], site.shape[2])

    def forward(self, edge: Tensor) -> Tensor:
        (arms, _, bond), (rows, width, _) = self.shape, edge.shape
        taken = (edge.reshape(rows * width, -1) @ self._site).reshape(arms, rows, width, bond)
        given = taken if self._passes is None else _times(self._passes, taken)
        for (factor, closes), part in zip(self._closes, taken[1:]):
            given[0] += factor * _times(closes, part)
        return given

    def backward(self, sketch: Tensor, noise: Tensor) -> Tensor:
        (arms, width, bond), rows = self.shape, len(sketch)
        parts = (sketch.reshape(-1, bond) @ self._site.swapaxes(1, 2)).reshape(arms, rows, -1)
        total = (noise[:, None] @ parts.swapaxes(0, 1)).reshape(rows, width, -1)
        if self._passes is not None:
            total = _times(self._passes.T, total)
        for (factor, closes), part in zip(self._closes, parts[1:]):
            total += factor * _times(closes.T, part.reshape(rows, width, -1))
        return total


def _times(real: Tensor, tensor: Tensor) -> Tensor:
    """NumPy would make the real factor complex, at twice the cost."""
    if isinstance(tensor, np.ndarray):
        return (real @ tensor.view(float)).view(tensor.dtype)
    return real @ tensor
