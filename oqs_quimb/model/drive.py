"""All that depends on time in the system's own evolution, as fixed operators with weights.

    d rho/dt = sum_k w_k(t) (-i [H_k, rho]) + sum_j w_j(t) (L_j rho L_j^+ - {L_j^+ L_j, rho} / 2)

The weights are polynomials on panels, which close in on every pulse and jump that the scan of
`integrals/resolving.py` touches. The operators come from a singular value decomposition of the
panels' coefficients. They are orthonormal, so the weights are rates. A Lindblad operator that
changes its direction has cross terms, for which the sums of two of its operators join the L_j.
"""

from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np

from ..checks import Array
from .integrals.panels import NotIntegrable, Panels, approximate
from .integrals.resolving import Breaks, resolve

TOLERANCE, FAINTEST = 1e-11, 1e-13
"""The error of a panel, and the singular value below which an operator is dropped, both relative.
Finer ones take more panels and more operators."""
UNKNOWN = Breaks(np.zeros(0))

Sampler = Callable[[Array], Array]
"""Maps n times to n matrices."""


class Drive:
    """A time-dependent Lindblad generator in the form above.

    Attributes:
        hamiltonians: The H_k, whose weights come first.
        jumps: The L_j.
        panels: The weights, and `areas` their integrals from 0.
        error: About what the panels leave out, in radians.
        sliced: Whether the weights are known to be constant on each panel.
    """

    def __init__(
        self,
        hamiltonian: Sampler,
        jumps: Mapping[str, Sampler],
        duration: float,
        marks: Array,
        breaks: Breaks,
    ) -> None:
        self.sliced = breaks.all and not jumps
        own, self.hamiltonians = _follow(hamiltonian, "the Hamiltonian", duration, marks, breaks)
        parts = [_follow(jump, name, duration, marks) for name, jump in jumps.items()]
        sums = [[*basis, *(a + b for a, b in combinations(basis, 2))] for _, basis in parts]
        self.jumps, self.panels = [jump for group in sums for jump in group], own
        if parts:

            def weights(times: Array) -> Array:
                return np.hstack([own(times), *(_squares(panels(times)) for panels, _ in parts)])

            edges = np.unique(np.concatenate([own.edges, *(panels.edges for panels, _ in parts)]))
            self.panels = approximate(weights, edges, TOLERANCE)
        self.areas = self.panels.integral()
        self.error = float(self.panels.errors.sum() + FAINTEST * self.panels.sizes.sum())

    def samples(self) -> tuple[Array, Array, Array]:
        """At some times: H, the sum of the damping rates, and the part of the duration for each."""
        places = np.array([1] if self.sliced else [0.3, 1, 1.7])
        times = self.panels.starts[:, None] + self.panels.halves[:, None] * places
        weights, count = self.panels(times.ravel()), len(self.hamiltonians)
        shares = np.repeat(2 * self.panels.halves / self.panels.ends[-1] / len(places), len(places))
        rates = np.abs(weights[:, count:]).sum(axis=1)
        return np.tensordot(weights[:, :count], self.hamiltonians, 1), rates, shares


def _follow(
    function: Sampler, name: str, duration: float, marks: Array, breaks: Breaks = UNKNOWN
) -> tuple[Panels, Array]:
    """function(t) = sum w_k(t) B_k: the real weights w, and the few B_k as (k, d, d)."""

    def flat(times: Array) -> Array:
        return np.ascontiguousarray(function(times), complex).reshape(len(times), -1).view(float)

    try:
        if breaks.all:
            panels = breaks.panels(flat, duration)
        else:
            panels = resolve(flat, duration, marks, TOLERANCE, start=breaks.edges(duration))
    except NotIntegrable as error:
        raise ValueError(f"{name} diverges at t = {error.place:.6g}") from None
    scaled = (panels.series * panels.halves[:, None, None]).reshape(-1, panels.series.shape[2])
    _, sizes, basis = np.linalg.svd(scaled, full_matrices=False)
    if sizes[0]:  # Elements that are always zero stay exactly so.
        basis = np.where(np.abs(scaled).max(axis=0) > 0, basis[sizes >= FAINTEST * sizes[0]], 0)
    else:
        basis = np.eye(1, basis.shape[1])
    size = round((basis.shape[1] / 2) ** 0.5)
    operators = np.ascontiguousarray(basis).view(complex).reshape(-1, size, size)
    return Panels(panels.starts, panels.ends, panels.series @ basis.T), operators


def _squares(weights: Array) -> Array:
    """The weights of D[B_k] and of D[B_k + B_l] in the dissipator of a sum, at each of n times.

    D[sum w_k B_k] = sum_k w_k (2 w_k - sum_l w_l) D[B_k] + sum_(k < l) w_k w_l D[B_k + B_l]
    """
    first, second = np.triu_indices(weights.shape[1], 1)
    own = weights * (2 * weights - weights.sum(axis=1, keepdims=True))
    return np.hstack([own, weights[:, first] * weights[:, second]])
