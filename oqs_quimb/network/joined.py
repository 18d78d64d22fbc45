"""The Gaussian kernels of several Taylor steps as one layer: a product of those of Eq. (E2).

Together they are exp(sum_ij y_i eta_ij x_j), where y_i is an S^- of a new site, and x_j an S^- or
S^+ of any earlier one. All of these commute. Across a cut, eta has a low rank: the earlier sites
see the later ones through a few sums of their y, the modes. The bond holds the monomials in those,
without the ones whose terms must be below the cutoff.

    old -- old -- new -- new -- state      The new sites are bare: no kernel has acted on them.
     |      |      |      |
     K ---- K ---- K ---- K                K passes each arm on, or closes it and changes the bond.
     |      |      |      |
"""

from dataclasses import dataclass

import numpy as np

from ..checks import Array
from .monomials import Monomials
from .split import factorise

SHARING = 1.15
"""Old sites share their modes until their distance from the new ones has grown by this factor.
A larger one spares SVDs, and widens the bond."""

LARGEST_MODE = 6.0
"""Beyond this size the terms of a mode's series cancel too many digits."""


@dataclass(frozen=True, eq=False)
class _Cut:
    """What the sites before a bond see of the new sites after it.

    Attributes:
        modes: (rows, modes), orthonormal.
        eta: (modes, sites, variables), for the sites before the cut.
    """

    modes: Array
    eta: Array
    bond: Monomials


class JoinedKernel:
    """The kernel of a stride of Taylor steps, built from its late end.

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
        return len(found[0].bond) if found else None

    def sites(self, most: int) -> list[Array] | None:
        """The kernel tensors, (earlier, arm, later); `None` if a bond is above `most`."""
        rows, own = len(self._eta), len(self._sizes) // 2
        first, stop = self._eta.shape[1] - rows // own, self._eta.shape[1]
        later = _Cut(np.zeros((rows, 0)), self._eta[:0], Monomials(np.zeros((1, 0), int)))
        sites: list[Array] = []
        while stop:
            if stop > first:  # a new site, with its own rows
                start = stop - 1
                mine = slice((start - first) * own, (stop - first) * own)
            else:  # old sites that share their modes
                start, mine = max(0, first - 1 - int(SHARING * (first - stop))), slice(0, 0)
            modes = np.concatenate([later.modes, np.eye(rows)[:, mine]], axis=1)
            eta = np.concatenate([later.eta[:, :start], self._eta[mine, :start]])
            if not (found := self._cut(modes, eta, rows - mine.start, most)):
                return None
            cut, turn = found
            count = later.modes.shape[1]
            written = cut.bond.written_in(later.bond, turn[:count])
            closes = later.bond.times(later.eta[:, start:stop].transpose(1, 2, 0))
            unit = np.eye(len(later.bond))
            sites += [_site(unit, closing) for closing in closes[:0:-1]]
            opening = closes[0] @ written
            if stop > first:  # an open S^- is its own y, in the kernels on earlier sites
                opening[::2] += written @ cut.bond.derivative(turn[count:])
            sites.append(_site(written, opening))
            later, stop = cut, start
        return sites[::-1]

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


def _site(passing: Array, closing: Array) -> Array:
    """A kernel tensor, from the (later, earlier) matrices of the closed arm and of the others."""
    return np.concatenate([passing[None], closing]).transpose(2, 0, 1)
