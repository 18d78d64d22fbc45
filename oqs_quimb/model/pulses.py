"""A system under a pulse of equal slices."""

from bisect import bisect_right

import numpy as np

from ..checks import Array
from .integrals.resolving import Breaks, breaks, landmarks
from .system import System


class Pulsed:
    """The Hamiltonian at any time. Its `_breaks` spare the search for the slices."""

    def __init__(self, system: System, operators: Array, edges: Array, amplitudes: Array) -> None:
        self._system, self._edges = system, edges.tolist()
        self._terms = np.tensordot(np.r_[amplitudes, 0 * amplitudes[:1]], operators, 1)
        self.landmarks = landmarks(system.hamiltonian)
        own = breaks(system.hamiltonian)
        self._breaks = Breaks(np.r_[edges, own.times], own.all or not callable(system.hamiltonian))

    def __call__(self, time: float) -> Array:
        n = max(bisect_right(self._edges, time) - 1 - (time == self._edges[-1]), 0)
        return self._system.hamiltonian_at(time) + self._terms[n]


def pulsed(system: System, operators: Array, edges: Array, amplitudes: Array) -> System:
    hamiltonian = Pulsed(system, operators, edges, amplitudes)
    return System(hamiltonian, jumps=system.jumps, pulses=system.pulses, losses=system.losses)
