"""One sub-bath with its own Hilbert space, and its exact correlations: the paper's Eq. (5).

With L the sub-bath's own Lindbladian, Omega its state, and each B one of the B^- and B^+,

    C(t_n, ..., t_1) = Tr[B exp(L (t_n - t_(n-1))) ... B exp(L t_1) Omega]
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.linalg import expm

from ... import checks
from ...checks import Array, OperatorLike
from .. import liouville
from ..operators import hermitian_parts
from ..round_off import EXACT, NEGLIGIBLE
from .base import Bath, Cluster, Environment, SubBath
from .conversions import cumulants_from_correlations
from .cumulant import CumulantBath

MOST_CACHED = 4096
"""Lags whose propagators are kept: memory against repeated exponentials."""


class FiniteBath(Bath):
    """A small quantum system as a bath: H = hamiltonian + sum S (x) B, with optional damping.

    Args:
        couplings: `(S, B)` pairs of a system operator and a bath operator. Only their sum must
            be Hermitian.
        hamiltonian: The sub-bath's own; zero by default.
        state: A ket or density matrix; maximally mixed by default.
        jumps: Lindblad operators on the sub-bath.

    Attributes:
        dimension: That of the sub-bath, or `None` if only the links of a `TreeBath` can tell.
    """

    couplings: tuple[tuple[Array, Array], ...]
    hamiltonian: Array | None
    state: Array | None
    jumps: tuple[Array, ...]
    dimension: int | None

    def __init__(
        self,
        couplings: Iterable[tuple[OperatorLike, OperatorLike]],
        *,
        hamiltonian: OperatorLike | None = None,
        state: OperatorLike | None = None,
        jumps: Iterable[OperatorLike] = (),
    ) -> None:
        pairs: list[tuple[Array, Array]] = []
        size = system = None
        for i, (s, b) in enumerate(checks.tuples(couplings, "couplings", 2, "(S, B) pairs")):
            s = checks.square(s, f"S of couplings[{i}]", system)
            b = checks.square(b, f"B of couplings[{i}]", size)
            system, size = len(s), len(b)
            pairs.append((s, b))
        if hamiltonian is not None:
            hamiltonian = checks.hermitian(hamiltonian, "the bath's hamiltonian", size)
            size = len(hamiltonian)
        if state is not None:
            state = checks.density_matrix(state, "the bath's state", size)
            size = len(state)
        operators = checks.items(jumps, "jumps", "matrices")
        if operators and size is None:
            size = len(checks.square(operators[0], "jumps[0]"))
        vars(self).update(
            couplings=_hermitian_pairs(pairs),
            hamiltonian=hamiltonian,
            state=state,
            jumps=checks.matrices(operators, "jumps", size),
            dimension=size,
        )

    def sub_bath(self, size: int) -> SubBath:
        """This bath with its defaults filled in."""
        hamiltonian = np.zeros((size, size)) if self.hamiltonian is None else self.hamiltonian
        state = np.eye(size) / size if self.state is None else self.state
        return SubBath(self.couplings, hamiltonian, state, self.jumps)

    def describe(self, dimension: int, duration: float) -> Environment:
        return Environment((Cluster((self.sub_bath(self.dimension or 1),)),))

    def correlations(self, order: int) -> dict[int, Callable[..., Array]]:
        """Tr[B(t_n) ... B(t_1) Omega] up to that order, as `CumulantBath` takes cumulants."""
        if not self.couplings:
            raise ValueError("a bath without couplings has no correlations")
        function = _Correlations(self.sub_bath(len(self.couplings[0][1])))
        return dict.fromkeys(range(1, checks.integer(order, "order", 1) + 1), function)

    def cumulants(self, order: int, memory: float | None = None) -> CumulantBath:
        """This bath as known by its cumulants up to that order: an approximation."""
        correlations = self.correlations(order)
        return CumulantBath(
            [s for s, _ in self.couplings],
            cumulants_from_correlations(correlations),
            memory,
            stationary=_Correlations(self.sub_bath(len(self.couplings[0][1]))).stationary,
        )

    def _summary(self) -> dict[str, str]:
        return {
            "dimension": str(self.dimension),
            "couplings": str(len(self.couplings)),
            "state": "maximally mixed" if self.state is None else "given",
            "jumps": str(len(self.jumps)),
        }


class _Correlations:
    """C as a function of n times, latest first. It gives n axes, over (B_1^-, B_1^+, ...)."""

    def __init__(self, bath: SubBath) -> None:
        self._generator = liouville.lindbladian(bath.hamiltonian, bath.jumps)
        sides = (liouville.minus, liouville.plus)
        self._sides = np.array([side(b) for _, b in bath.couplings for side in sides])
        self._state, self._trace = liouville.vector(bath.state), liouville.trace(bath.dimension)
        self._steps: dict[float, Array] = {}
        change = np.abs(self._generator @ self._state).max()
        self.stationary = bool(change <= EXACT * np.abs(self._generator).max())

    def __call__(self, *times: float) -> Array:
        vectors, now = self._state[None], 0.0
        for time in times[::-1]:
            if (lag := time - now) not in self._steps:
                if len(self._steps) > MOST_CACHED:
                    self._steps.clear()
                self._steps[lag] = (self._sides @ expm(lag * self._generator)).transpose(0, 2, 1)
            vectors, now = (vectors @ self._steps[lag]).reshape(-1, len(self._state)), time
        return (vectors @ self._trace).reshape([len(self._sides)] * len(times))


def _hermitian_pairs(pairs: Sequence[tuple[Array, Array]]) -> tuple[tuple[Array, Array], ...]:
    """The same sum of S (x) B, with every factor Hermitian.

    With S = s + i s' and B = b + i b', it is the sum of s (x) b - s' (x) b'. That of
    s (x) b' + s' (x) b must vanish.
    """
    parts = [(*hermitian_parts(s), *hermitian_parts(b)) for s, b in pairs]
    defect = sum(np.multiply.outer(s, ib) + np.multiply.outer(i, b) for s, i, b, ib in parts)
    scale = max((np.abs(s).max() * np.abs(b).max() for s, b in pairs), default=0.0)
    if np.abs(defect).max() > checks.ROUNDING * scale:
        raise ValueError(
            "the sum of S (x) B over couplings must be Hermitian, but is not."
            " With a pair (S, B) that is not Hermitian, give (S^+, B^+) too."
        )
    terms = [term for s, i, b, ib in parts for term in ((s, b), (i, -ib))]
    return tuple(
        (checks.frozen(s), checks.frozen(b))
        for s, b in terms
        if np.abs(s).max() * np.abs(b).max() > NEGLIGIBLE * scale
    )
