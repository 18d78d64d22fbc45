"""Independent spins around a central spin.

With a number for each coupling and no fields this is the Gaudin model, the paper's Eq. (22).
"""

from collections.abc import Iterable
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import softmax

from ... import checks
from ...checks import Array, OperatorLike
from ..operators import spin_operators
from ..round_off import NEGLIGIBLE, SUMMED
from .base import Bath, Cluster, Environment, SubBath


class SpinBath(Bath):
    """Spins J_k that couple to the system's S alone: H = sum_k (S . A_k . J_k + b_k . J_k).

    Args:
        couplings: For each spin A_k, a number or a 3 x 3 tensor.
        spins: One spin quantum number, or one for each.
        fields: b, as one vector or a list of one for each spin; a number is a field along z.
        polarization: <J> / j in the same forms, of length at most 1. Each spin starts in the
            state of largest entropy with that mean, which is the thermal state in some field.
        operators: The system's (Sx, Sy, Sz), if it is more than one spin.
    """

    couplings: Array
    spins: Array
    fields: Array
    polarization: Array
    operators: tuple[Array, ...] | None

    def __init__(
        self,
        couplings: Iterable[ArrayLike],
        *,
        spins: ArrayLike = 0.5,
        fields: ArrayLike | None = None,
        polarization: ArrayLike | None = None,
        operators: Iterable[OperatorLike] | None = None,
    ) -> None:
        members = checks.items(couplings, "couplings", "numbers or 3 x 3 tensors")
        tensors = [_tensor(value, f"couplings[{k}]") for k, value in enumerate(members)]
        count, spins = len(tensors), checks.real_array(spins, "spins")
        if spins.shape not in ((), (count,)):
            raise ValueError(
                f"spins must be one value or {count} of them, but has shape {spins.shape}"
            )
        for spin in np.unique(spins):
            spin_operators(spin)
        polarization = _vectors(polarization, "polarization", count)
        if (longest := np.linalg.norm(polarization, axis=1).max(initial=0)) > 1 + checks.ROUNDING:
            raise ValueError(f"polarization must have a length of at most 1, but has {longest:g}")
        if operators is not None:
            given = checks.items(operators, "operators", "three matrices")
            if len(given) != 3:
                raise ValueError(f"operators must be (Sx, Sy, Sz), but has {len(given)} members")
            operators = tuple(checks.hermitian(s, f"operators[{i}]") for i, s in enumerate(given))
        vars(self).update(
            couplings=checks.frozen(np.reshape(tensors, (count, 3, 3))),
            spins=np.broadcast_to(spins, count),
            fields=_vectors(fields, "fields", count),
            polarization=polarization,
            operators=operators,
        )

    def describe(self, dimension: int, duration: float) -> Environment:
        if dimension not in self._described:
            central = self.operators or spin_operators((dimension - 1) / 2)
            clusters, used = [], np.abs(self.couplings).sum(axis=2).tolist()
            for k, (partners, hamiltonian, state) in enumerate(self._parts()):
                pairs = tuple(compress(zip(central, partners), used[k]))
                clusters.append(Cluster((SubBath(pairs, hamiltonian, state),)))
            self._described[dimension] = Environment(tuple(clusters))
        return self._described[dimension]

    @cached_property
    def _described(self) -> dict[int, Environment]:
        """By the system's dimension. A scan of an echo's delay asks for the same one many times."""
        return {}

    def _parts(self) -> list[tuple[Array, ...]]:
        """For each spin: its partners of (Sx, Sy, Sz), its Hamiltonian and its state."""
        parts: dict[int, tuple[Array, ...]] = {}
        for spin in np.unique(self.spins):
            j, members = np.array(spin_operators(spin)), np.flatnonzero(self.spins == spin)
            means, index = np.unique(self.polarization[members], axis=0, return_inverse=True)
            states = np.array([_polarised(j, mean) for mean in means])[index.ravel()]
            own = (np.tensordot(given[members], j, 1) for given in (self.couplings, self.fields))
            parts |= dict(zip(members, zip(*map(checks.frozen, (*own, states)))))
        return [parts[k] for k in range(len(self.spins))]

    def _summary(self) -> dict[str, str]:
        values, counts = np.unique(self.spins, return_counts=True)
        return {
            "spins": ", ".join(f"{n} of spin {j:g}" for j, n in zip(values, counts)) or "none",
            "total coupling": f"{np.linalg.norm(self.couplings) / np.sqrt(3):.4g}",
            "polarised": "yes" if self.polarization.any() else "no",
        }


def _tensor(value: ArrayLike, name: str) -> Array:
    tensor = checks.real_array(value, name)
    if tensor.shape not in ((), (3, 3)):
        raise ValueError(f"{name} must be a number or a 3 x 3 tensor, but has shape {tensor.shape}")
    return tensor if tensor.ndim else tensor * np.eye(3)


def _vectors(value: ArrayLike | None, name: str, count: int) -> Array:
    vectors = checks.real_array(0 if value is None else value, name)
    if vectors.shape not in ((), (3,), (count, 3)):
        raise ValueError(
            f"{name} must be a number, a vector (x, y, z) or {count} such vectors,"
            f" but has shape {vectors.shape}"
        )
    return np.broadcast_to(vectors if vectors.ndim else vectors * np.eye(3)[2], (count, 3))


def _polarised(j: Array, polarization: Array) -> Array:
    """The Gibbs state exp(beta n . J / j) / Z whose <J> / j is the polarisation, with n along it.

    At the upper end of the search for beta, the state is fully polarised to round-off.
    """
    size, length = j.shape[1], float(np.linalg.norm(polarization))
    if length < NEGLIGIBLE:
        return np.eye(size) / size
    m = np.linspace(-1, 1, size)
    along = np.tensordot(polarization / length, j, 1) / ((size - 1) / 2)
    goal = min(length, 1 - SUMMED)
    beta = brentq(lambda b: softmax(b * m) @ m - goal, -1, 40 * size, xtol=SUMMED)
    state = expm(beta * (along - np.eye(size)))
    return state / np.trace(state)
