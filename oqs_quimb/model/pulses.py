"""A system under piecewise constant controls.

    H(t) = H_0(t) + sum_k amplitudes[n, k] operators[k]    for edges[n] <= t < edges[n + 1]

After the last edge the controls are off.
"""

from bisect import bisect_right

import numpy as np

from ..checks import Array
from .integrals.resolving import Breaks, breaks, landmarks
from .system import System


class Pulsed:
    """H(t) as a function. Its `_breaks` spare the search for the slices."""

    def __init__(self, system: System, operators: Array, edges: Array, amplitudes: Array) -> None:
        self._system, self._edges = system, edges.tolist()
        self._terms = np.tensordot(np.r_[amplitudes, 0 * amplitudes[:1]], operators, 1)
        self.landmarks = landmarks(system.hamiltonian)
        own = breaks(system.hamiltonian)
        self._breaks = Breaks(np.r_[edges, own.times], own.all or not callable(system.hamiltonian))

    def __call__(self, time: float) -> Array:
        n = bisect_right(self._edges, time) - 1
        if time == self._edges[-1]:  # The end itself belongs to the last slice.
            n -= 1
        return self._system.hamiltonian_at(time) + self._terms[max(n, 0)]


def pulsed(system: System, operators: Array, edges: Array, amplitudes: Array) -> System:
    """The system with (k, d, d) operators at (slices, k) amplitudes added to its Hamiltonian."""
    hamiltonian = Pulsed(system, operators, edges, amplitudes)
    return System(hamiltonian, jumps=system.jumps, pulses=system.pulses, losses=system.losses)
