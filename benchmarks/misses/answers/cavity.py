"""The steady state and the spectra of an emitter and a damped mode together."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from ...accuracy.answers.evolution import members
from ...accuracy.model import Mode


class Cavity:
    """The last level of the emitter is its ground state.

    If the Hamiltonian is diagonal, the number of excitations is conserved, and only the elements
    of a state between numbers with one given difference are needed.
    """

    def __init__(
        self, hamiltonian: np.ndarray, jumps: Sequence[np.ndarray], mode: Mode, levels: int
    ) -> None:
        (part,), self._levels = members(mode, levels), levels
        h = self._lift(hamiltonian) + sp.kron(np.eye(2), part.hamiltonian)
        h += sum(sp.kron(s, b) for s, b in part.couplings)
        every = [*map(self._lift, jumps), *(sp.kron(np.eye(2), jump) for jump in part.jumps)]
        drift, unit = -1j * h - sum(j.conj().T @ j for j in every) / 2, sp.eye(2 * levels)
        self._terms = [(drift, unit), (unit, drift), *zip(every, every)]
        self._conserves = not hamiltonian[0, 1]
        self._steady = self._solve()

    def state(self) -> np.ndarray:
        return np.einsum("iaja->ij", self._steady.reshape(2, self._levels, 2, self._levels))

    def spectrum(self, lowering: bool, frequencies: np.ndarray) -> np.ndarray:
        """The transform with exp(-i w t) of <a^+(t) a(0)>, where a lowers or raises the emitter."""
        a = self._lift(np.eye(2, k=-1 if lowering else 1)).toarray()
        a = a - np.trace(a @ self._steady) * np.eye(len(a))
        pairs, generator = self._sector(-1 if lowering else 1)
        source, unit = (a @ self._steady)[pairs], sp.eye(generator.shape[0], format="csc")
        images = [spsolve(1j * w * unit - generator, source) for w in frequencies]
        return 2 * (images @ a[pairs].conj()).real

    def _lift(self, operator: np.ndarray) -> sp.csr_matrix:
        return sp.kron(operator, sp.eye(self._levels), format="csr")

    def _sector(self, difference: int) -> tuple[tuple[np.ndarray, ...], sp.csc_matrix]:
        """The rows and columns of its elements, and the generator on them."""
        count = np.add.outer([1, 0], np.arange(self._levels)).ravel()
        i, j = np.nonzero((count[:, None] - count == difference) | (not self._conserves))
        parts = (a.tocsr()[i][:, i].multiply(b.tocsr()[j][:, j].conj()) for a, b in self._terms)
        return (i, j), sum(parts).tocsc()

    def _solve(self) -> np.ndarray:
        """The trace replaces the ground state's equation, so faint levels keep their digits."""
        (i, j), generator = self._sector(0)
        ground, generator = (i == self._levels) & (j == i), generator.tolil()
        generator[ground.argmax()] = i == j
        state = np.zeros((2 * self._levels,) * 2, complex)
        state[i, j] = spsolve(generator.tocsc(), ground.astype(complex))
        return state
