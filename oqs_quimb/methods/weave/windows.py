"""How one vector is carried through a problem: in what precision, batches and windows of time.

A window of length h is one Chebyshev series, of a little more than radius * h terms. Longer windows
so take fewer products in all, but hold more vectors. The last state then misses

    floor = 3 windows * precision + round-off * (LEAST_TURNS + radius * duration)

to which a drive adds its own angle.
"""

import math
from itertools import pairwise

import numpy as np

from ... import budget
from ...interfaces.candidate import Quote
from ...model.problem import Problem
from ...model.round_off import SUMMED
from ...numerics import chebyshev
from .hamiltonian import LARGEST_SPARSE, Hamiltonian
from .starts import LARGEST_MIXED, InitialKets

MOST_AMPLITUDES = 2**24
"""Of one vector, which then takes 256 MiB in double precision."""

BATCH, SPARSE_BATCH = 2**16, 2**18
"""Samples go together up to so many amplitudes: fewer calls, but more misses of the cache."""

WIDEST, SERIES_BYTES = 40.0, 4e8
"""A window turns by this angle at most, and by less if its series would not fit."""

NARROWEST, SPARE_TERMS = 3, 16
"""It turns by the first at least, and its series is expected to be the second longer than that."""

SINGLE, LEAST_TURNS = 1e-7, 30
"""The round-off of single precision for each radian, and the radians that any run counts as."""

SINGLE_MARGIN, SERIES_MARGIN, COARSEST = 10, 300, 1e-6
"""That round-off must be below `tol` over the first. All series together may miss `tol` over the
second, and each the third at most. Larger margins cost double precision, or more terms."""


def fits(problem: Problem) -> bool:
    """Whether the system and its finite baths are few enough for one vector."""
    clusters = problem.environment.clusters
    size = problem.dimension * math.prod(cluster.dimension for cluster in clusters)
    if any(c.state and not c.ket and c.dimension > LARGEST_MIXED for c in clusters):
        return False
    return size <= (LARGEST_SPARSE if any(c.links for c in clusters) else MOST_AMPLITUDES)


class Windows:
    """The precision, the batches and the windows for one problem.

    Attributes:
        batch: How many samples go together.
        kind: Single precision, if `tol` allows it.
        precision: The error allowed in each window.
        floor: What the windows and round-off then leave in the last state.
        room: How many amplitudes a batch's series has.
    """

    def __init__(self, problem: Problem, tol: float, hamiltonian: Hamiltonian) -> None:
        self.problem, drive = problem, problem.drive
        self.start = InitialKets(problem)
        self.hamiltonian, memory = hamiltonian, budget.memory_limit()
        self._size = hamiltonian.size * self.start.vectors
        self.batch = max(1, (SPARSE_BATCH if hamiltonian.sparse else BATCH) // self._size)
        turns, stretches = hamiltonian.radius * problem.duration, 1 + len(problem.kicks)
        if drive:
            turns, stretches = turns + drive.panels.sizes.sum(), stretches + len(drive.panels.ends)
        single = not drive and SINGLE * (LEAST_TURNS + turns) < tol / SINGLE_MARGIN
        self.kind = np.complex64 if single else np.complex128
        self._bytes = self.batch * self._size * np.dtype(self.kind).itemsize
        fitting = min(SERIES_BYTES, memory / 3) / self._bytes
        angle = np.clip(fitting - SPARE_TERMS, NARROWEST, WIDEST)
        self._longest = 1 / max(hamiltonian.radius / angle, hamiltonian.width / 2)
        count = problem.duration / self._longest + stretches
        self.precision = float(np.clip(tol / SERIES_MARGIN / count, SUMMED, COARSEST))
        round_off = SINGLE if single else SUMMED
        self.floor = 3 * count * self.precision + round_off * (LEAST_TURNS + turns)
        # The vectors held at once, and the products with H: some a radian and some a window.
        self._terms = 20 if drive else chebyshev.terms(angle, self.precision) + 4
        self.room = 0 if drive else self._terms * self.batch * self._size
        self._products = 14 * turns + 30 * count if drive else turns + 12 * count
        if drive and drive.sliced:
            self._products = 4 * turns + 4 * count

    def listed(self) -> list[tuple[float, float]]:
        """They end at every kick and panel. The first is empty, for what happens at t = 0."""
        problem, drive = self.problem, self.problem.drive
        kicks = [kick.time for kick in problem.kicks]
        edges = np.unique(np.r_[0, problem.duration, kicks, drive.panels.edges if drive else []])
        counts = np.diff(edges) / self._longest
        if drive:
            counts = counts + drive.panels.sizes[drive.panels.locate(edges[:-1])] / WIDEST
        parts = (np.linspace(a, b, 1 + math.ceil(n)) for (a, b), n in zip(pairwise(edges), counts))
        return [(0.0, 0.0), *(pair for part in parts for pair in pairwise(part))]

    def quote(self, samples: int, expected: int) -> Quote:
        """For so many more samples now, and so many more in all.

        A product costs `each` for every amplitude, which counts H, the recurrence and the reading
        of states, and `calls` of Python. A run and a sample each have a fixed cost too.
        """
        problem = self.problem
        readings = 1.5 if problem.system.losses else min(len(problem.times) / self._products, 1.5)
        itemsize = np.dtype(self.kind).itemsize
        each = (self.hamiltonian.seconds + 2e-9 + 8e-9 * readings) * itemsize / 8

        def seconds(count: int) -> float:
            calls = 4e-5 * math.ceil(count / self.batch) * (3 if problem.drive else 1)
            return float(3e-3 + self._products * (count * self._size * each + calls) + 2e-4 * count)

        vectors = self._bytes * (self._terms + 6 + 2 * chebyshev.TOGETHER)
        results = 32.0 * expected * len(problem.times) * problem.dimension**2
        memory = float(vectors + results + self.hamiltonian.memory)
        return Quote(seconds(samples), seconds(expected), memory)
