"""The energy that flows into a finite bath k, which is an operator on the joint space:

d<H_k>/dt = <i [H_coupling, H_k]>.
"""

from collections import defaultdict

import scipy.sparse as sp

from ...model.baths.base import Cluster
from ...model.problem import Problem
from ...numerics.sparse import Sparse
from .space import Space


def flows(problem: Problem, space: Space) -> dict[int, Sparse]:
    """That operator for each finite bath, by the bath's place among all."""
    owners = [-1, *(k for k, cluster in problem.environment.owned(Cluster) for _ in cluster.sites)]
    zero = sp.csr_array((space.size, space.size), dtype=complex)
    parts: dict[int, list[Sparse]] = defaultdict(lambda: [zero, zero])
    for term, factors in space.terms():
        parts[owners[factors[-1]]][0 in factors] += space.lift(term, factors)
    return {k: 1j * (coupling @ own - own @ coupling) for k, (own, coupling) in parts.items()}
