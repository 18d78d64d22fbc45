"""The extended density matrix: the state, with open arms into its past. Eqs. (7) and (13).

    first -- ... -- last -- state
      |              |        |
    phi0           phiN      rho

Closing every arm with delta^0 leaves the density matrix. Open arms give the system's time-ordered
correlations, by Eq. (9).
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import quimb.tensor as qtn
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, OperatorLike
from ..model import liouville
from ..summary import Summarised
from . import probes
from .backend import Backend, to_numpy
from .chain import Chain, as_mps
from .closing import close
from .compression import Truncation, compress
from .legs import Leg, end_leg, legs_from_text, legs_to_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EDM(Summarised):
    """A matrix product state over time. Its methods give new objects and change nothing.

    Attributes:
        legs: What the open leg of each site means. The last one is the density matrix, in an
            orthonormal Hermitian basis.
    """

    def __init__(
        self, chain: Chain, legs: Sequence[Leg], probe_basis: Array, normalise: bool = False
    ) -> None:
        self._chain = Chain.of(list(map(to_numpy, chain.cores)), chain.log_scale)
        self.legs = tuple(legs)
        self._probe_basis = probe_basis
        if normalise and 0 < (trace := abs(np.trace(self.state()))) < np.inf:
            self._chain.exponent -= np.log10(trace)

    @property
    def network(self) -> qtn.MatrixProductState:
        """A copy as a quimb MPS, with the arms' weights in it.

        Site k has the tag `Ik`, its step and its part in the step, and the open index `phik`.
        """
        network = as_mps(self._chain.scaled_cores())
        for k, leg in enumerate(self.legs):
            for tag in leg.tags:
                network[k].add_tag(tag)
        return network

    @property
    def time(self) -> float:
        return self.legs[-1].window[1]

    @property
    def dimension(self) -> int:
        """That of the system."""
        return round(len(self.legs[-1].weights) ** 0.5)

    @property
    def bond_dimensions(self) -> Array:
        """Of the bond after each site but the last."""
        return np.array(self._chain.widths[1:], int)

    def __len__(self) -> int:
        return len(self.legs)

    def state(self, arms: Mapping[int, int | str] | None = None) -> Array:
        """The operator rho^Phi, without weights: the density matrix if all arms are closed.

        Args:
            arms: For the sites to leave open, by position, the number or the name of the arm.
        """
        vectors = [leg.closing for leg in self.legs]
        for position, arm in (arms or {}).items():
            leg = self.legs[position := self._position(position)]
            if arm not in (*leg.names, *range(len(leg.names))):
                raise ValueError(f"site {position} has the arms {leg.names}, but not {arm!r}")
            index = leg.names.index(arm) if isinstance(arm, str) else arm
            vectors[position] = np.eye(len(leg.names))[index] / leg.weights
        return liouville.operator(close(self._chain, vectors, Backend()))

    def close(self, positions: Iterable[int]) -> "EDM":
        """The EDM with these sites' arms closed, and the sites gone."""
        closed = {self._position(position) for position in positions}
        sites, waiting = [], np.ones((1, 1))
        for k, (site, leg) in enumerate(zip(self._chain.scaled_cores(), self.legs)):
            site = np.tensordot(waiting, site, 1)
            waiting = leg.closing @ site if k in closed else np.eye(site.shape[2])
            if k not in closed:
                sites.append(site)
        legs = [leg for k, leg in enumerate(self.legs) if k not in closed]
        return EDM(Chain.of(sites), legs, self._probe_basis)

    def compress(self, cutoff: float = 1e-12, max_bond: int | None = None) -> "EDM":
        """The EDM with singular values below `cutoff` times the largest dropped at each bond."""
        truncation = Truncation(*checks.truncation(cutoff, max_bond))
        return EDM(compress(self._chain, [], truncation, False), self.legs, self._probe_basis)

    def singular_values(self) -> list[Array]:
        """For each bond, the Schmidt values of the weighted EDM, with unit sum of squares."""
        return list(compress(self._chain, [], Truncation(0.0), False).schmidt[1:])

    def entanglement(self) -> Array:
        """For each bond, the temporal entanglement -sum s^2 ln s^2."""
        return np.array([-2 * (s**2) @ np.log(s + 1e-300) for s in self.singular_values()])

    def correlation(self, operators: Iterable[OperatorLike], times: ArrayLike) -> complex:
        """<A_n(t_n) ... A_1(t_1)>, latest time first, read from the open arms.

        The run must have been given `open_arms` that span the operators, and each time must be
        one of its output times.
        """
        return probes.correlation(self._chain, self.legs, self._probe_basis, operators, times)

    def correlation_grid(self, a: OperatorLike, b: OperatorLike) -> Array:
        """The matrix <a(t_i) b(t_j)> over all pairs of output times, in either order."""
        return probes.correlation_grid(self._chain, self.legs, self._probe_basis, a, b)

    def draw(self, **options: Any) -> "Figure":
        """Draw the diagram; `oqs_quimb.draw.draw_edm` has the options."""
        from ..render.networks import draw_edm

        return draw_edm(self, **options)

    def to_arrays(self) -> dict[str, Array]:
        """Everything, as plain arrays for storing."""
        return self._chain.to_arrays() | {
            "legs": legs_to_text(self.legs),
            "probes": self._probe_basis,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "EDM":
        legs = legs_from_text(arrays["legs"])
        return cls(Chain.from_arrays(arrays, len(legs), Backend()), legs, arrays["probes"])

    def _without(self, sinks: int) -> "EDM":
        """Without the system's last levels, which only collect what is lost."""
        if not sinks:
            return self
        size, state = self.dimension - sinks, self.legs[-1]
        crop = liouville.crop(self.dimension, sinks)
        last = (self._chain.cores[-1][:, :, 0] @ crop)[:, :, None]
        chain = self._chain.copy().splice(len(self) - 1, len(self), [last])
        leg = end_leg("state", state.steps[0], self.time, np.ones(size**2))
        return EDM(chain, [*self.legs[:-1], leg], self._probe_basis[:, :size, :size])

    def _position(self, position: int) -> int:
        count = len(self) - 1
        if checks.integer(position, "a position", -count) >= count:
            raise ValueError(f"the sites with arms are 0 to {count - 1}, but not {position}")
        return position % count

    def _summary(self) -> dict[str, str]:
        return {
            "time": f"{self.time:g}",
            "dimension": str(self.dimension),
            "sites": str(len(self)),
            "largest bond": str(max(self._chain.widths)),
        }
