"""The energy that flows into finite baths, which is an operator on the joint space."""

from collections import defaultdict
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ... import clock
from ...checks import Array
from ...model.baths.base import Cluster
from ...model.problem import Problem
from ..context import Context
from ..contract import Method, Run
from .closed import Blocks, Closed
from .space import Space, Sparse

NONE = 1e-4
"""A current that cannot be told from zero is measured against this part of the usual size."""


def scale_of(currents: Array, error: float, usual: float) -> float:
    """The size to which `tol` is relative."""
    largest = float(np.abs(currents).max())
    return max(largest, NONE * usual * (largest <= error), 1e-300)


def flows(problem: Problem, space: Space) -> dict[int, Sparse]:
    """i [H_coupling, H_k] for each finite bath k."""
    owners = [-1, *(k for k, cluster in problem.environment.owned(Cluster) for _ in cluster.sites)]
    zero = sp.csr_array((space.size, space.size), dtype=complex)
    parts: dict[int, list[Sparse]] = defaultdict(lambda: [zero, zero])
    for term, factors in space.terms():
        parts[owners[factors[-1]]][0 in factors] += space.lift(term, factors)
    return {k: 1j * (coupling @ own - own @ coupling) for k, (own, coupling) in parts.items()}


class ClosedCurrents(Closed):
    """Its `states` are the currents."""

    def __init__(self, problem: Problem, context: Context) -> None:
        super().__init__(problem, context)
        self._flows = flows(problem, self._space)
        self.states = np.zeros((self.length, len(problem.environment.counts)))

    @cached_property
    def _operators(self) -> dict[int, Blocks]:
        elements = sum(len(members) ** 2 for members in self._members)
        self._context.reserve(16.0 * elements * (len(self._flows) + 8), "the currents")
        return {k: dict(self._in_eigenbasis(flow)) for k, flow in self._flows.items()}

    def _values(self, times: Array) -> Array:
        currents = np.zeros((len(times), self.states.shape[1]))
        phases = [np.exp(-1j * np.outer(times, energies)) for energies in self._energies]
        for k, operator in self._operators.items():
            for i, j in self._state.keys() & {(i, j) for j, i in operator}:
                clock.tick()
                weights = self._state[i, j] * operator[j, i].T
                currents[:, k] += np.sum(phases[i] @ weights * phases[j].conj(), axis=1).real
        return currents

    def _run(self, method: Method) -> Run:
        usual = max((abs(flow).sum(axis=1).max() for flow in self._flows.values()), default=0.0)
        scale = scale_of(self.states, 1e3 * self._error * usual, usual)
        return Run(method, self.states, scale=scale, floor=self._error * usual / scale)
