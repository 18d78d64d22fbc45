"""A time-dependent Hamiltonian as a few fixed operators with piecewise polynomial weights.

The panels close in on every pulse and jump that a dense scan finds, and no step crosses one.
"""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...checks import Array
from ...model.integrals.panels import NODES, ORDER, NotIntegrable, approximate
from ...model.problem import Problem
from ..context import Context

PROBES = 2000
TOLERANCE = 1e-11


class Drive:
    """H(t) = sum weights(t)[k] operators[k], smooth between consecutive `edges`.

    Attributes:
        samples: H at some times, and `shares` the part of the duration that each stands for.
    """

    def __init__(self, problem: Problem, context: Context) -> None:
        def sample(times: Array) -> Array:
            context.check_time()
            values = np.array([problem.hamiltonian(time) for time in times.tolist()])
            return (values.real + values.imag).reshape(len(times), -1)

        end, d = problem.duration, problem.dimension
        outputs = problem.times[:: 1 + len(problem.times) // (10 * PROBES)]
        probes = np.union1d((np.arange(PROBES) + 0.5) * end / PROBES, outputs)
        try:
            panels = approximate(sample, np.linspace(0, end, 9), TOLERANCE, probes=probes)
        except NotIntegrable as error:
            raise ValueError(f"the Hamiltonian diverges at t = {error.place:.6g}") from None
        scaled = panels.series * np.sqrt(panels.halves)[:, None, None]
        _, sizes, basis = np.linalg.svd(scaled.reshape(-1, d * d), full_matrices=False)
        basis = basis[sizes >= 1e-12 * sizes[0]] if sizes[0] else basis[:1]
        real = basis.reshape(-1, d, d)
        self.operators = ((1 + 1j) * real + (1 - 1j) * real.swapaxes(1, 2)) / 2
        self.edges = np.r_[panels.starts, end]
        values = legendre.legvander(NODES, ORDER - 1) @ panels.series @ basis.T
        self._series = np.linalg.solve(chebyshev.chebvander(NODES, ORDER - 1), values)
        self._degrees = np.arange(ORDER)
        some = values[:, [2, 7, 12]].reshape(-1, len(basis))
        self.samples = np.tensordot(some, self.operators, 1)
        self.shares = np.repeat(2 * panels.halves / end / 3, 3)

    def weights(self, panel: int, time: float) -> Array:
        start, end = self.edges[panel : panel + 2]
        x = min(max(2 * (time - start) / (end - start) - 1, -1.0), 1.0)
        return np.cos(self._degrees * np.arccos(x)) @ self._series[panel]
