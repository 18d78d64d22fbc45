"""Find the sub-baths that are spins, in families that differ only in the size of their coupling."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..checks import Array
from ..model.baths.base import Cluster, Source, SubBath
from ..model.operators import spin_operators
from ..model.problem import Problem


@dataclass(frozen=True, eq=False)
class Spin:
    """Every operator is c + v . J, held as (c, vx, vy, vz), and the state is thermal along an axis.

    Attributes:
        levels: 2 j + 1.
        couplings: System operators, each with its partner.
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


def families(problem: Problem) -> tuple[Families, list[Source]]:
    """The spins, and all other sources. A correlated start tells even equal spins apart."""
    found: dict[tuple[object, ...], tuple[Spin | None, list[float]]] = {}
    others: list[Source] = []
    for source in problem.environment.sources:
        single = isinstance(source, Cluster) and len(source.sites) == 1 and source.state is None
        if not (single and isinstance(source, Cluster)) or problem.terms or source.sites[0].jumps:
            others.append(source)
            continue
        if not (site := source.sites[0]).couplings or site.dimension > 16:
            others += [source] * bool(site.couplings)
            continue
        s, b = (np.array(side).reshape(len(side), -1) for side in zip(*site.couplings))
        tensor = np.ascontiguousarray(s.T @ b, complex).view(float).ravel()
        size = tensor[np.argmax(np.abs(tensor) > 0.500001 * np.abs(tensor).max())] or 1.0
        own = np.abs(site.hamiltonian).max()
        key = (
            f"{own:.12e}",
            *(_rounded(a) for a in (tensor / size, site.hamiltonian / (own or 1), site.state)),
        )
        if key not in found:
            found[key] = _as_spin(site, size), []
        if found[key][0] is None:
            others.append(source)
        found[key][1].append(float(size))
    return {spin: sizes for spin, sizes in found.values() if spin}, others


def _rounded(array: Array) -> bytes:
    return (np.round(array, 12) + 0j).tobytes()


@cache
def _small_basis(levels: int) -> Array:
    spin = spin_operators((levels - 1) / 2) if levels > 1 else np.zeros((3, 1, 1))
    return np.array([np.eye(levels), *spin], complex)


def _basis(levels: int) -> Array:
    return (_small_basis if levels < 64 else _small_basis.__wrapped__)(levels)


def _as_spin(site: SubBath, size: float) -> Spin | None:
    basis = _basis(site.dimension)
    norms = np.einsum("kij,kji->k", basis, basis).real

    def parts(operator: Array) -> Array:
        found = np.einsum("kij,ji->k", basis, operator).real / np.where(norms, norms, 1)
        return np.where(np.abs(found) > 1e-15 * np.abs(found).max(), found, 0)

    for operator in (site.hamiltonian, *(b for _, b in site.couplings)):
        if (
            np.abs(operator - np.tensordot(parts(operator), basis, 1)).max()
            > 1e-13 * np.abs(operator).max()
        ):
            return None
    axis, populations = parts(site.state)[1:], np.linalg.eigvalsh(site.state)
    ratio = max(populations[-2] / populations[-1], 0) if np.abs(axis).max() > 1e-14 else 1.0
    pairs = tuple((s, parts(b) / size) for s, b in site.couplings)
    spin = Spin(site.dimension, pairs, parts(site.hamiltonian), axis, ratio * (ratio > 1e-14))
    return (
        spin if np.abs(spin.total(1, 1, site.dimension).state - site.state).max() < 1e-12 else None
    )
