"""Linear solves with the generator: the steady state, and Laplace transforms of the dynamics.

The generator G conserves the trace, and so is singular. Everything here uses
G' = G - rate |e><trace|, for a state e of unit trace. It equals G on vectors of zero trace, and
G' x = -rate e has the steady state as its solution.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from ..checks import Array
from ..methods.context import Context, OutOfReach
from .space import Sparse

DIRECT = 4000
"""Beyond this length a factorisation fills in too much, and GMRES takes over."""
RESTART = 120
BASIS = 40
RESIDUAL = 1e-10

Solver = Callable[[Array], Array]


class Singular(ArithmeticError):
    """The generator has more than one steady state."""


class Resolvent:
    """(s - G')^-1, for a generator on `levels` levels whose typical rate is `rate`."""

    def __init__(self, generator: Sparse, levels: int, rate: float, context: Context) -> None:
        self._levels, self.rate, self._context = levels, rate, context
        places = np.zeros(levels, int), np.arange(levels) * (levels + 1)
        trace = sp.csr_array((np.ones(levels), places), shape=generator.shape)
        self._matrix = trace - generator / rate
        self._length = generator.shape[0]
        self._at_zero = self._solver(0.0)

    def steady(self) -> Array:
        return self._at_zero(np.eye(1, self._length)[0])

    def lifetime(self) -> float:
        """The longest time for which a disturbance of the levels lasts, by power iteration."""
        head, longest = self._levels**2, 0.0
        vector, unit = np.zeros(self._length), np.eye(self._levels).ravel()
        vector[:head] = np.random.default_rng(0).normal(size=head)
        for _ in range(4):
            vector[:head] -= unit * (unit @ vector[:head]) / self._levels
            if not (norm := la.norm(vector)):
                break
            vector[:head] = self._at_zero(vector / norm)[:head]
            longest = max(longest, la.norm(vector))
        return float(longest / self.rate)

    def laplace(self, source: Array, readout: Array, frequencies: Array) -> Array:
        """readout . (i w - G)^-1 source at each frequency, for a source of zero trace.

        One factorisation gives a Krylov basis that serves many frequencies around its own. The
        next is made where the residual is then largest.
        """
        shifts, size = 1j * frequencies / self.rate, la.norm(source)
        values, misses = np.zeros(len(shifts), complex), np.full(len(shifts), float(size > 0))
        centre = shifts[np.argsort(frequencies)[len(shifts) // 2]]
        while (left := np.flatnonzero(misses > 100 * RESIDUAL)).size:
            basis, small = _arnoldi(self._solver(centre), source / size)
            images = small.T @ (basis[:, : len(readout)] @ readout)
            for chunk in np.array_split(left, 1 + len(left) // 200):
                self._context.check_time()
                weights, misses[chunk] = _shifted(small, shifts[chunk] - centre)
                values[chunk] = weights @ images
            centre = shifts[misses.argmax()]
        return values * size / self.rate

    def _solver(self, shift: complex) -> Solver:
        self._context.check_time()
        matrix, head = self._matrix + shift * sp.eye_array(self._length), self._levels**2
        if self._length <= max(DIRECT, head):
            return self._factorise(matrix)
        self._context.reserve(16.0 * self._length * (RESTART + BASIS), "the linear solver")
        inverse = spla.LinearOperator(matrix.shape, self._precondition(matrix), dtype=matrix.dtype)

        def solve(vector: Array) -> Array:
            solution, failed = spla.gmres(
                matrix,
                vector,
                M=inverse,
                rtol=RESIDUAL,
                restart=RESTART,
                maxiter=40,
                callback=lambda _: self._context.check_time(),
                callback_type="pr_norm",
            )
            if failed:
                raise OutOfReach("the linear solver does not converge")
            return solution

        return solve

    def _factorise(self, matrix: Sparse) -> Solver:
        self._context.reserve(8.0 * matrix.shape[0] ** 2, "the linear solver")
        try:
            factors = spla.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
        except RuntimeError:
            raise Singular from None
        return factors.solve

    def _precondition(self, matrix: Sparse) -> Solver:
        """Each pattern on its own: the empty pattern's block, plus the pattern's decay rate."""
        head = self._levels**2
        decays = matrix.diagonal().real.reshape(-1, head).mean(axis=1)
        levels = np.round(np.log2(np.maximum(decays - decays[0], 0) + 0.03))
        block, unit = matrix[:head, :head], sp.eye_array(head)
        parts = [(levels == k, self._factorise(block + 2**k * unit)) for k in np.unique(levels)]

        def apply(vector: Array) -> Array:
            rows = vector.reshape(-1, head).astype(matrix.dtype)
            for chosen, solve in parts:
                rows[chosen] = solve(rows[chosen].T).T
            return rows.ravel()

        return apply


def _arnoldi(solve: Solver, start: Array) -> tuple[Array, Array]:
    """Rows V and a Hessenberg matrix H, with solve(V[k]) = sum H[j, k] V[j]."""
    basis = np.zeros((BASIS + 1, len(start)), complex)
    small = np.zeros((BASIS + 1, BASIS), complex)
    basis[0] = start
    for k in range(BASIS):
        new = solve(basis[k])
        for _ in range(2):
            overlaps = (basis[: k + 1] @ new.conj()).conj()
            small[: k + 1, k] += overlaps
            new -= overlaps @ basis[: k + 1]
        small[k + 1, k] = norm = la.norm(new)
        if norm <= 1e-14 * la.norm(small):
            break
        basis[k + 1] = new / norm
    return basis[: k + 2], small[: k + 2, : k + 1]


def _shifted(small: Array, offsets: Array) -> tuple[Array, Array]:
    """y with (1 + offset H) y = e_1 for each offset, and the residuals."""
    count = small.shape[1]
    weights = np.linalg.solve(
        np.eye(count) + offsets[:, None, None] * small[:-1], np.eye(1, count)[0]
    )
    return weights, np.abs(offsets * small[-1, -1] * weights[:, -1])
