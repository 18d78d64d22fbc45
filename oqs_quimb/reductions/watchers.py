"""Sub-baths under pure dephasing, by exact diagonalisation of each. Only round-off is missed.

While the system's ket keeps level a and its bra level b, a sub-bath's state evolves on its own:

    rho(t) = exp(-i H_a t) rho exp(i H_b t),    H_a = H + sum <a|S|a> B

The product of all their traces is the decoherence factor of the element (a, b).
"""

from collections.abc import Sequence

import numpy as np

from .. import budget
from ..checks import Array
from ..model.baths.base import SubBath

TINY = 4
"""Up to this size, products of matrices are faster with the sub-baths as the innermost loop."""

TOGETHER = 200_000
"""About so many exponentials are evaluated at once: fewer calls, but more memory."""


class Watchers:
    """Undamped sub-baths of one size n, whose states are held together as (sub-baths, n, n).

    Args:
        basis: Its columns are the system's levels.

    Attributes:
        fastest: The sum of their largest energies, from which round-off is estimated.
    """

    def __init__(self, sites: Sequence[SubBath], basis: Array) -> None:
        own = np.array([site.hamiltonian for site in sites], complex)
        self._hamiltonians = np.repeat(own[None], len(basis), axis=0)
        pairs = [(k, s, b) for k, site in enumerate(sites) for s, b in site.couplings]
        if pairs:
            owners, couplings, partners = map(np.array, zip(*pairs))
            terms = diagonal(basis, couplings).real[:, :, None, None] * partners[:, None]
            np.add.at(self._hamiltonians.swapaxes(0, 1), owners, terms)
        self._energies, self._vectors = np.linalg.eigh(self._hamiltonians)
        self.fastest = float(np.abs(self._energies).max(axis=(0, 2)).sum())
        self._unitaries: dict[int, tuple[float, Array]] = {}

    def evolved(self, rho: Array, a: int, b: int, lag: float) -> Array:
        """Their states after this lag."""
        return _product(_product(self._unitary(a, lag), rho), _adjoint(self._unitary(b, lag)))

    def traces(self, rho: Array, a: int, b: int, lags: Array) -> Array:
        """The product of their traces, at each lag."""
        if a == b or not len(lags):
            return np.full(len(lags), np.einsum("kii->k", rho).prod())
        rates, weights = (x.reshape(len(rho), -1) for x in self._exponentials(rho, a, b))
        products = []
        for chunk in np.array_split(lags, 1 + len(lags) * rho.size // TOGETHER):
            budget.tick()
            products.append((weights[:, None] @ np.exp(rates[..., None] * chunk)).prod(axis=(0, 1)))
        return np.concatenate(products)

    def _unitary(self, level: int, lag: float) -> Array:
        if level not in self._unitaries or self._unitaries[level][0] != lag:
            vectors, phases = self._vectors[level], np.exp(-1j * lag * self._energies[level])
            self._unitaries[level] = lag, _product(vectors * phases[:, None], _adjoint(vectors))
        return self._unitaries[level][1]

    def _exponentials(self, rho: Array, a: int, b: int) -> tuple[Array, Array]:
        """The rates and the weights in each one's trace."""
        u, v = _adjoint(self._vectors[a]), self._vectors[b]
        rates = -1j * (self._energies[a][:, :, None] - self._energies[b][:, None])
        return rates, _product(_product(u, rho), v) * _product(u, v).conj()


class DampedWatchers(Watchers):
    """The same with Lindblad operators, by the eigenvectors of each one's Liouvillian on (a, b)."""

    def __init__(self, sites: Sequence[SubBath], basis: Array) -> None:
        super().__init__(sites, basis)
        unit, dampings = np.eye(sites[0].dimension), []
        for site in sites:
            decay = sum(jump.conj().T @ jump for jump in site.jumps) / 2
            gain = sum(np.kron(jump, jump.conj()) for jump in site.jumps)
            dampings.append(gain - np.kron(decay, unit) - np.kron(unit, np.transpose(decay)))
        kets, bras = np.kron(self._hamiltonians, unit), np.kron(unit, self._hamiltonians.conj())
        self._rates, self._modes = np.linalg.eig(-1j * (kets[:, None] - bras) + dampings)
        # Near a critical damping, two modes are nearly parallel.
        self.fastest += float(np.abs(self._rates).max() * np.linalg.cond(self._modes).max())

    def evolved(self, rho: Array, a: int, b: int, lag: float) -> Array:
        amplitudes = self._amplitudes(rho, a, b) * np.exp(self._rates[a, b] * lag)
        return (self._modes[a, b] @ amplitudes[..., None]).reshape(rho.shape)

    def _exponentials(self, rho: Array, a: int, b: int) -> tuple[Array, Array]:
        traces = np.eye(rho.shape[1]).ravel() @ self._modes[a, b]
        return self._rates[a, b], self._amplitudes(rho, a, b) * traces

    def _amplitudes(self, rho: Array, a: int, b: int) -> Array:
        return np.linalg.solve(self._modes[a, b], rho.reshape(len(rho), -1, 1))[..., 0]


def diagonal(basis: Array, operators: Array) -> Array:
    """<a|O|a> for each operator O and each column a of the basis."""
    return np.einsum("ia,...ij,ja->...a", basis.conj(), operators, basis)


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)


def _product(first: Array, second: Array) -> Array:
    if first.shape[1] > TINY:
        return first @ second
    return np.einsum("kij,kjl->kil", np.asfortranarray(first), np.asfortranarray(second))
