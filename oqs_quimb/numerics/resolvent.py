"""Linear solves with the generator: the steady state, and Laplace transforms of the dynamics.

The generator G conserves the trace, and so is singular. Everything here uses

    G' = G - rate |e><trace|,    G' x = -rate e for the steady state x,

where e is the first population. G' equals G on vectors of zero trace. Short vectors get sparse LU
factors, and long ones preconditioned GMRES. Many frequencies share a solver by shift-and-invert
Arnoldi. Iterations stop at a small residual, so a motion that hardly decays magnifies their error.
"""

from functools import cache, cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from .. import budget
from ..budget import OutOfReach
from ..checks import Array
from .krylov import arnoldi
from .preconditioners import Solver, by_tier, exact
from .sparse import Sparse

SMALL, LARGE = 3000, 15_000
"""Factors are nearly dense. Between these lengths they are made only if GMRES is slow."""
RESTART, RESIDUAL = 100, 1e-9
"""Of GMRES. A Laplace transform is good to `SPREAD` times that residual."""

SPREAD = 100
BASIS, SLOWEST = 60, 12
"""The sizes of the Krylov spaces for a Laplace transform, and for finding the slowest motions."""

FEW_CYCLES, MOST_CYCLES = 3, 40
"""Of GMRES: before exact factors take over, and before it gives up where those are too large."""
POWER_STEPS = 4
"""Solves for a lifetime. More bring it closer from below."""
RITZ_ERROR = 0.05
"""A slow motion counts once it is known to this, and grows only by more than this of its size."""
TOGETHER = 200
"""About so many frequencies are solved for at once: fewer calls, but more memory."""

NOT_UNIQUE = (
    "the steady state is not unique: something is conserved, or relaxes too slowly to tell, so the"
    " long-time state depends on the initial one. Use solve, or add a weak jump operator."
)


class Resolvent:
    """(s - G')^-1, for a generator whose typical rate is `rate`.

    `unit` is the identity, as the entries of the empty pattern. With the `quanta` of each entry's
    pattern, a solve that stalls goes on tier by tier, which suits shallow hierarchies.
    """

    def __init__(
        self,
        generator: Sparse,
        unit: Array,
        rate: float,
        quanta: Array | None = None,
        small: int = SMALL,
    ) -> None:
        self._unit, self.rate, self._quanta = unit, rate, quanta
        places = np.flatnonzero(unit)
        trace = sp.csr_array((unit[places], (0 * places, places)), shape=generator.shape)
        self._decay = -generator / rate
        self._matrix = trace + self._decay
        self._length = generator.shape[0]
        self._direct = self._length <= max(small, len(unit))

    @cached_property
    def _at_zero(self) -> Solver:
        return self._solver(0.0)

    def steady(self) -> Array:
        """The x with G x = 0 and unit trace."""
        return self._at_zero(np.eye(1, self._length)[0])

    def lifetime(self) -> float:
        """The longest time for which a disturbance of the levels lasts, by power iteration."""
        head, longest = len(self._unit), 0.0
        vector, unit = np.zeros(self._length), self._unit
        vector[:head] = np.random.default_rng(0).normal(size=head)
        for _ in range(POWER_STEPS):
            vector[:head] -= unit * (unit @ vector[:head]) / unit.sum()
            if not (norm := la.norm(vector)):
                break
            vector[:head] = self._at_zero(vector / norm)[:head]
            longest = max(longest, la.norm(vector))
        return float(longest / self.rate)

    def grows(self, rate: float) -> bool:
        """Whether one of the slowest motions grows faster than this, so that nothing is steady.

        They are the Ritz values of Arnoldi's method on the inverse of G'.
        """
        start = np.random.default_rng(0).normal(size=self._length)

        def solve(vector: Array) -> Array:
            return self._at_zero(vector.real.copy()).astype(complex)

        _, small = arnoldi(solve, start / la.norm(start) + 0j, min(SLOWEST, self._length - 1))
        times, vectors = la.eig(small[:-1].real)
        known = np.abs(small[-1, -1] * vectors[-1]) < RITZ_ERROR * np.abs(times.real)
        growth = -self.rate / times[known]
        return bool((growth.real > np.maximum(rate, RITZ_ERROR * np.abs(growth))).any())

    def laplace(self, source: Array, readout: Array, frequencies: Array) -> Array:
        """readout . (i w - G)^-1 source at each frequency, for a source of zero trace.

        One factorisation gives a Krylov basis that serves many frequencies around its own. The
        next is made where the residual is then largest.
        """
        shifts, size = 1j * frequencies / self.rate, la.norm(source)
        values, misses = np.zeros(len(shifts), complex), np.full(len(shifts), float(size > 0))
        centre = shifts[np.argsort(frequencies)[len(shifts) // 2]]
        start = source.astype(complex) / (size or 1)
        while (left := np.flatnonzero(misses > SPREAD * RESIDUAL)).size:
            basis, small = arnoldi(self._solver(centre), start, min(2 * len(left), BASIS))
            images = small.T @ (basis[:, : len(readout)] @ readout)
            for chunk in np.array_split(left, 1 + len(left) // TOGETHER):
                budget.tick()
                weights, misses[chunk] = _shifted(small, shifts[chunk] - centre)
                values[chunk] = weights @ images
            centre = shifts[misses.argmax()]
        return values * size / self.rate

    def _solver(self, shift: complex) -> Solver:
        """The inverse of shift - G' / rate. If GMRES stalls, tiers and then exact factors serve."""
        budget.tick()
        matrix = self._matrix + shift * sp.eye_array(self._length)
        if self._direct:
            return self._factorise(matrix)
        budget.reserve(16.0 * self._length * (RESTART + BASIS), "the linear solver")
        factorised = cache(lambda: self._factorise(matrix))
        precondition, untried = self._precondition(matrix, shift), self._quanta
        cycles = FEW_CYCLES if self._length <= LARGE else MOST_CYCLES

        def both(vector: Array) -> Array:
            """From the right, so that the residual that GMRES watches is the true one."""
            return matrix @ precondition(vector)

        @np.errstate(over="ignore", invalid="ignore")
        def solve(vector: Array) -> Array:
            nonlocal precondition, untried
            if self._direct:
                return factorised()(vector)
            solution, failed = spla.gmres(
                spla.LinearOperator(matrix.shape, both, dtype=matrix.dtype),
                vector,
                rtol=RESIDUAL,
                restart=RESTART,
                maxiter=cycles if untried is None else 1,
                callback=lambda _: budget.tick(),
                callback_type="pr_norm",
            )
            if not failed and np.isfinite(solution).all():
                return precondition(solution)
            if untried is not None:
                precondition, untried = by_tier(matrix, untried) or precondition, None
            elif self._length > LARGE:
                raise OutOfReach("the linear solver does not converge")
            else:
                self._direct = True
            return solve(vector)

        return solve

    def _filled(self, length: int) -> int:
        """How many rows of the factors may be dense."""
        return length

    def _factorise(self, matrix: Sparse) -> Solver:
        budget.reserve(8.0 * self._filled(matrix.shape[0]) ** 2, "the linear solver")
        try:
            return exact(matrix)
        except RuntimeError:
            raise ValueError(NOT_UNIQUE) from None

    def _precondition(self, matrix: Sparse, shift: complex) -> Solver:
        """Block Jacobi: the empty pattern's block, plus each pattern's decay to a power of two."""
        head, populations = len(self._unit), np.flatnonzero(self._unit)
        firsts = np.arange(0, self._length, head)
        decays = np.abs(sum(self._decay[firsts + k, firsts] for k in populations))
        levels = np.round(np.log2(decays + 1e-6))
        levels[0] = np.nan
        block = self._decay[:head, :head] + shift * sp.eye_array(head)
        parts = [(np.isnan(levels), self._factorise(matrix[:head, :head]))]
        for level in np.unique(levels[1:]):
            parts.append((levels == level, self._factorise(block + 2**level * sp.eye_array(head))))

        def apply(vector: Array) -> Array:
            rows = vector.reshape(-1, head).astype(matrix.dtype)
            for chosen, solve in parts:
                rows[chosen] = solve(rows[chosen].T).T
            return rows.ravel()

        return apply


def _shifted(small: Array, offsets: Array) -> tuple[Array, Array]:
    """y with (1 + offset H) y = e_1 for each offset, and the residuals."""
    count = small.shape[1]
    weights = np.linalg.solve(
        np.eye(count) + offsets[:, None, None] * small[:-1], np.eye(1, count)[0]
    )
    return weights, np.abs(offsets * small[-1, -1] * weights[:, -1])
