"""The distinct operators S_a of H = sum_a S_a (x) B_a, Eq. (1), and which of them commute."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import budget
from ..checks import Array
from ..model.baths.base import Environment
from ..model.operators import commute, spread


@dataclass(frozen=True, eq=False)
class Channels:
    """The distinct couplings. Those that are proportional share a channel, and its arms.

    Attributes:
        operators: Each scaled so that its eigenvalues span 1, as those of a spin-1/2 do.
        scales: The factor that gives the first coupling on each channel.
        families: Lists of channels whose terms in the Hamiltonian commute.
    """

    operators: tuple[Array, ...]
    scales: tuple[float, ...]
    families: tuple[tuple[int, ...], ...]

    def __len__(self) -> int:
        return len(self.operators)

    @cached_property
    def bounds(self) -> Array:
        """(channels, 2): the largest size of S^- and of S^+."""
        return np.array([[spread(s), np.linalg.norm(s, 2)] for s in self.operators])

    def mixing(self, couplings: Sequence[Array]) -> Array:
        """(channels, couplings) factors, with coupling a = sum_c factor[c, a] operators[c]."""
        return _mixing(self.operators, couplings)

    def partners(self, pairs: Sequence[tuple[Array, Array]]) -> dict[int, Array]:
        """By channel, the bath operator that it is coupled to."""
        factors = self.mixing([s for s, _ in pairs])
        return {
            channel: np.tensordot(row, [b for _, b in pairs], 1)
            for channel, row in enumerate(factors)
            if row.any()
        }


def find_channels(environment: Environment, state: Array) -> Channels:
    """With no coupling at all there is one channel, the identity, which has the closed arm only."""
    operators: list[Array] = []
    scales: list[float] = []
    for coupling in environment.couplings:
        if coupling.any() and not _mixing(operators, [coupling]).any():
            size = float(np.abs(coupling).max())
            scales.append(width if (width := spread(coupling)) > 1e-12 * size else size)
            operators.append(coupling / scales[-1])
    if not operators:
        operators, scales = [np.eye(len(state))], [1.0]
    sources = [source.operators for source in environment.sources]
    shared = {frozenset(np.flatnonzero(_mixing(operators, s).any(1)).tolist()) for s in sources}
    families = _ordered(_families(operators, shared), operators, state)
    return Channels(tuple(operators), tuple(scales), families)


def _ordered(
    families: Sequence[tuple[int, ...]], operators: Sequence[Array], state: Array
) -> tuple[tuple[int, ...], ...]:
    """The family that disturbs the state least goes halfway between outermost and innermost.

    A symmetric split errs with opposite signs about its outer and its inner parts.
    """
    if len(families) < 3:
        return tuple(families)
    sizes = [np.linalg.norm(s @ state - state @ s).round(9) for s in operators]
    calm = min(families, key=lambda family: sum(sizes[channel] for channel in family))
    rest = [family for family in families if family != calm]
    return (*rest[: len(rest) // 2], calm, *rest[len(rest) // 2 :])


def _mixing(operators: Sequence[Array], couplings: Sequence[Array]) -> Array:
    budget.tick()
    factors = np.zeros((len(operators), len(couplings)))
    for a, coupling in enumerate(couplings):
        for channel, operator in enumerate(operators):
            factor = np.vdot(operator, coupling).real / np.vdot(operator, operator).real
            if np.abs(coupling - factor * operator).max() <= 1e-12 * np.abs(coupling).max():
                factors[channel, a] = factor
                break
    return factors


def _families(
    operators: Sequence[Array], shared: Iterable[frozenset[int]]
) -> tuple[tuple[int, ...], ...]:
    """Two channels commute if their operators do, and no bath acts through both."""

    def apart(a: int, b: int) -> bool:
        return commute(operators[a], operators[b]) and not any({a, b} <= s for s in shared)

    families: list[list[int]] = []
    for channel in range(len(operators)):
        home = next((f for f in families if all(apart(channel, other) for other in f)), None)
        if home is None:
            families.append([channel])
        else:
            home.append(channel)
    return tuple(map(tuple, families))
