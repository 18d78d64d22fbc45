"""The paper's independent EDM vectors, for a short run with nothing compressed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from ..model.baths.base import Baths
from ..model.states import StateLike
from ..model.system import System
from ..summary import Summarised
from .whole import whole_network

MOST_PATHS = 2e5


@dataclass(frozen=True, eq=False, repr=False)
class IndependentVectors(Summarised):
    """The EDM paths of a run and a basis of them, with `paths = r_bar @ vectors`.

    Attributes:
        arms: (paths, sites): the arm that each path takes at each site.
        paths: (paths, steps, d, d): each path's EDM after every step, the earliest first.
        vectors: (N, steps, d, d): the independent vectors R = r @ paths. The first is rho(t).
        r: (N, paths). Each row picks one path.
        r_bar: (paths, N), with `r @ r_bar` the identity.
        counts: How many vectors there were after each step; at most d^2 more each time.
    """

    arms: Array
    paths: Array
    vectors: Array
    r: Array
    r_bar: Array
    counts: Array

    def _summary(self) -> dict[str, str]:
        return {"paths": str(len(self.paths)), "vectors by step": str(self.counts.tolist())}


def independent_vectors(
    system: System,
    baths: Baths,
    initial_state: StateLike,
    *,
    step: float,
    steps: int,
    order: int | None = 1,
) -> IndependentVectors:
    """The vectors of the paper's Theorem 1, built step by step as in its appendix.

    The vectors so far go on with closed arms. New ones come from paths whose newest arms are open
    and, only if those leave something out, from the others. The arguments are those of
    `whole_network`. The work grows exponentially with `steps`.
    """
    paths, chosen, counts, shape = np.zeros((1, 0)), [0], [], [1]
    for count in range(1, checks.integer(steps, "steps", 1) + 1):
        options: dict[str, Any] = {"step": step, "steps": count, "order": order, "closed": False}
        network = whole_network(system, baths, initial_state, **options)
        shape = [network.network.ind_size(index) for index in network.outputs[:-1]]
        if (total := np.prod(shape, dtype=float)) > MOST_PATHS:
            raise ValueError(f"{count} steps have {total:g} paths, and the most is {MOST_PATHS:g}")
        newest = network.contract("greedy").reshape(int(total), -1)
        branches = len(newest) // len(paths)
        paths = np.c_[np.repeat(paths, branches, axis=0), newest]
        chosen = [branches * path for path in chosen]
        for allowed in (np.arange(len(paths)) % branches > 0, np.ones(len(paths), bool)):
            chosen = _extend(paths, chosen, allowed)
        counts.append(len(chosen))
    r = np.zeros((len(chosen), len(paths)))
    r[np.arange(len(chosen)), chosen] = 1
    r_bar = np.linalg.lstsq(paths[chosen].T, paths.T, rcond=1e-15)[0].T
    shaped = paths.reshape(len(paths), steps, system.dimension, system.dimension)
    arms = np.array(np.unravel_index(np.arange(len(paths)), shape)).T
    r_bar = r_bar if (order or 1) > 1 else r_bar.real
    return IndependentVectors(arms, shaped, shaped[chosen], r, r_bar, np.array(counts))


def _extend(paths: Array, chosen: list[int], allowed: Array) -> list[int]:
    """Add the allowed path that lies farthest from the span of the chosen, while any is outside."""
    while len(chosen) < paths.shape[1]:
        basis = np.linalg.qr(paths[chosen].T)[0]
        distances = np.linalg.norm(paths - paths @ basis.conj() @ basis.T, axis=1) * allowed
        if distances.max() < 1e-11:
            break
        chosen = [*chosen, int(distances.argmax())]
    return chosen
