"""Find the sub-baths that are spins, in families that differ only in the size of their coupling.

A sub-bath counts as a spin J if, to round-off, its Hamiltonian and each of its couplings is
c + v . J, and its state is proportional to exp(n . J) or is a limit of that. J has its usual
matrices, so a spin above 1/2 that is given in another basis may be missed, which only costs time.
"""

from dataclasses import dataclass
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from .. import budget
from ..checks import Array
from ..model.baths.base import Cluster, Environment, Source, SubBath
from ..model.operators import spin_operators
from ..model.problem import Problem
from ..model.round_off import EXACT, NEGLIGIBLE, SUMMED

MOST_LEVELS, CACHED_LEVELS = 16, 64
"""Larger sub-baths are not examined, and the matrices of spins from the second on are not kept."""

LINEAR = 1e-13
"""An operator counts as c + v . J if the rest is below this, against its largest element."""

LEADING = 0.500001
"""A coupling's size is its first element above this part of its largest. It is off a round number
so that round-off does not decide which is first."""


@dataclass(frozen=True, eq=False)
class Spin:
    """A kind of spin, with a coupling of size 1. An operator c + v . J is held as (c, vx, vy, vz).

    Attributes:
        levels: 2 j + 1.
        couplings: System operators, each with its partner.
        axis: The direction along which the state is thermal.
        ratio: That of the populations of neighbouring levels: 1 if unpolarised, 0 if pure.
    """

    levels: int
    couplings: tuple[tuple[Array, Array], ...]
    hamiltonian: Array
    axis: Array
    ratio: float

    def total(self, count: int, size: float, levels: int) -> SubBath:
        """So many with `size` times the coupling, where their total spin has these levels."""
        basis = _basis(levels) * np.array([count, 1, 1, 1])[:, None, None]
        populations = self.ratio ** np.arange(levels)[::-1]
        state = np.eye(levels) / levels
        if self.ratio < 1:
            vectors = np.linalg.eigh(np.tensordot(self.axis, basis[1:], 1))[1]
            state = vectors * (populations / populations.sum()) @ vectors.conj().T
        pairs = tuple((s, size * np.tensordot(b, basis, 1)) for s, b in self.couplings)
        return SubBath(pairs, np.tensordot(self.hamiltonian, basis, 1), state)


Families = dict[Spin, list[float]]
"""The size of each member's coupling."""


_KNOWN: WeakKeyDictionary[Environment, tuple[Families, list[Source]]] = WeakKeyDictionary()


def families(problem: Problem) -> tuple[Families, list[Source]]:
    """The spins, and all other sources. A correlated start tells even equal spins apart."""
    environment = problem.environment
    if problem.terms:
        return {}, list(environment.sources)
    if environment not in _KNOWN:
        _KNOWN[environment] = _sorted(environment)
    return _KNOWN[environment]


def _sorted(environment: Environment) -> tuple[Families, list[Source]]:
    """A lone sub-bath without couplings or damping is left out."""
    found: dict[tuple[object, ...], tuple[Spin | None, list[float]]] = {}
    others: list[Source] = []
    for source in environment.sources:
        budget.tick()
        site = _alone(source)
        if site is None or (site.couplings and site.dimension > MOST_LEVELS):
            others.append(source)
        elif site.couplings:
            key, size = _signature(site)
            if key not in found:
                found[key] = _as_spin(site, size), []
            if found[key][0] is None:
                others.append(source)
            found[key][1].append(size)
    return {spin: sizes for spin, sizes in found.values() if spin}, others


def _alone(source: Source) -> SubBath | None:
    """Its sub-bath, if it is a single undamped one in its own state."""
    if not isinstance(source, Cluster) or len(source.sites) != 1 or source.state is not None:
        return None
    return None if source.sites[0].jumps else source.sites[0]


def _signature(site: SubBath) -> tuple[tuple[object, ...], float]:
    """What a family has in common, when rounded, and the size of this member's sum S (x) B."""
    s, b = (np.array(side).reshape(len(side), -1) for side in zip(*site.couplings))
    tensor = np.ascontiguousarray(s.T @ b, complex).view(float).ravel()
    size = float(tensor[np.argmax(np.abs(tensor) > LEADING * np.abs(tensor).max())]) or 1.0
    own = np.abs(site.hamiltonian).max()
    arrays = tensor / size, site.hamiltonian / (own or 1), site.state
    return (f"{own:.12e}", *((np.round(a, 12) + 0j).tobytes() for a in arrays)), size


@cache
def _small_basis(levels: int) -> Array:
    spin = spin_operators((levels - 1) / 2) if levels > 1 else np.zeros((3, 1, 1))
    return np.array([np.eye(levels), *spin], complex)


def _basis(levels: int) -> Array:
    """(1, Jx, Jy, Jz)."""
    return (_small_basis if levels < CACHED_LEVELS else _small_basis.__wrapped__)(levels)


def _as_spin(site: SubBath, size: float) -> Spin | None:
    basis = _basis(site.dimension)
    norms = np.einsum("kij,kji->k", basis, basis).real

    def parts(operator: Array) -> Array:
        found = np.einsum("kij,ji->k", basis, operator).real / np.where(norms, norms, 1)
        return np.where(np.abs(found) > SUMMED * np.abs(found).max(), found, 0)

    for operator in (site.hamiltonian, *(b for _, b in site.couplings)):
        rest = operator - np.tensordot(parts(operator), basis, 1)
        if np.abs(rest).max() > LINEAR * np.abs(operator).max():
            return None
    axis, populations = parts(site.state)[1:], np.linalg.eigvalsh(site.state)
    ratio = populations[-2] / populations[-1] if np.abs(axis).max() > NEGLIGIBLE else 1.0
    ratio = ratio if ratio > NEGLIGIBLE else 0.0
    pairs = tuple((s, parts(b) / size) for s, b in site.couplings)
    spin = Spin(site.dimension, pairs, parts(site.hamiltonian), axis, ratio)
    thermal = spin.total(1, 1, site.dimension).state
    return spin if np.abs(thermal - site.state).max() < EXACT else None
