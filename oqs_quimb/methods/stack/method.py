"""Stack: the EDM over the whole duration takes in one finite bath after another.

That is the paper's recursion over sub-baths, Eq. (21), which `stacker.py` carries out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...interfaces.candidate import Candidates, Request
from ...interfaces.evolution import Cost, Trajectory
from ...interfaces.resuming import finish
from ...model.baths.base import Baths
from ...model.needs import OF_THE_SYSTEM, Need
from ...model.problem import Problem, pose
from ...model.rewriting import with_sinks
from ...model.states import StateLike
from ...model.system import System
from ...network.compression import FLOPS, SPLIT_SECONDS
from ..stepped.candidate import candidates
from ..stepped.method import SteppedMethod
from ..stepped.scales import Scales
from .intake import LARGE_BOND, LARGEST_EDGE, whole_bond
from .stacker import Stacker

MARGIN, MARCHED_MARGIN, OPEN_MARGIN = 20, 50, 100
"""The default cutoff is `tol` over the first, or the second if there are other kinds of bath, and
over the third as well with open arms. Larger ones cost bond, and save runs at finer cutoffs."""

FIRST_ANGLE, FEWEST_STEPS = 0.8, 8
"""The first step, in radians of the fastest motion. Larger is cheaper, but needs more halvings."""


@dataclass(frozen=True, repr=False)
class Stack(SteppedMethod):
    """For `FiniteBath`, `SpinBath` and `TreeBath`, alone or with baths of any other kind.

    It takes the settings of `March`, apart from `fuse`, and one more.

    Args:
        layers: Numbers L, for each of which the result also holds the dynamics with the first L
            finite baths only. Each spin of a `SpinBath` counts as one, and a `TreeBath` as one.
            The baths then enter in the order given, and otherwise the strongest first.
    """

    layers: Sequence[int] = field(default=(), kw_only=True)

    _interpolates = True
    _supports = OF_THE_SYSTEM | {
        Need.FINITE,
        Need.LINKS,
        Need.GAUSSIAN,
        Need.TWO_TIMES,
        Need.CUT_MEMORY,
        Need.CUMULANTS,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        given = checks.items(self.layers, "layers", "whole numbers")
        vars(self)["layers"] = tuple(sorted({checks.integer(n, "a layer", 0) for n in given}))

    def start(
        self, system: System, baths: Baths, initial_state: StateLike, times: ArrayLike
    ) -> Stacker:
        """A run with no finite bath yet, to step by hand. The arguments are those of `solve`."""
        scales = Scales(with_sinks(pose(system, baths, initial_state, times)))
        method = self._completed(scales, 1e-3)
        return Stacker(method, scales, tuple(range(len(scales.finite) + 1)))

    def _misfit(self, problem: Problem) -> str | None:
        count = len(problem.environment.clusters)
        if self.layers and self.layers[-1] > count:
            return f"layers goes up to {self.layers[-1]}, but there are {count} finite baths"
        return None

    def _candidates(self, request: Request) -> Candidates:
        return candidates(self, request)

    def _default_cutoff(self, scales: Scales, tol: float, steps: int) -> float:
        cutoff = tol / (MARCHED_MARGIN if scales.problem.environment.noises else MARGIN)
        return cutoff / OPEN_MARGIN if self.open_arms else cutoff

    def _first_step(self, scales: Scales) -> float:
        rates = [scales.system, scales.noise, scales.finite_coupling, scales.finite_motion]
        return FIRST_ANGLE / max(*rates, FEWEST_STEPS * FIRST_ANGLE / scales.problem.duration)

    def _guess(self, scales: Scales, steps: int) -> Cost:
        """Marching through the other baths, then a compression of all `sites` for each sub-bath.

        The `bond` grows with the coupling times the duration. At each site, `work` counts two
        factorisations, their flops in bond^3, and those of a sub-bath's own tensor in width^3. The
        `trees` that are closed without compression cost flops in bond * edge. `held` is in bytes.
        """
        problem, channels = scales.problem, scales.channels
        environment, size = problem.environment, problem.dimension**2
        seconds, memory = self._guess_marching(scales, steps, fused=False)
        sites = steps * (1 + (self.order or 2 * len(channels) - len(channels.families[-1])))
        trees = [cluster for cluster in environment.clusters if cluster.links]
        edge = whole_bond(trees)
        if size * edge > LARGEST_EDGE or (self.max_bond or np.inf) < LARGE_BOND or self.layers:
            trees, edge = [], 0
        rest = [cluster for cluster in environment.clusters if cluster not in trees]
        widths = np.array([site.dimension**2 for cluster in rest for site in cluster.sites], float)
        spread = 1 + scales.finite_coupling * problem.duration * len(channels.families) ** 2 / 4
        bond = min(size * spread * 2, size * np.prod(widths[:12]) ** 0.5, self.max_bond or np.inf)
        work = (2 * SPLIT_SECONDS + (30 + 6 * widths) * size * bond**3 / FLOPS).sum()
        work += (100 * widths**3 / FLOPS).sum()
        held = 16 * (size + 1) * (size**2 * sites + (size + 20) * widths.max(initial=0) ** 2)
        held += 25 * sites * size * min(bond, self.max_bond or 256) ** 2
        gates = 2 * steps * sum(len(tree.links) for tree in trees)
        if trees:
            seconds += (sites + gates) * (SPLIT_SECONDS + 300 * bond * edge / FLOPS)
        return Cost(seconds + sites * work, memory + held + 16 * steps * bond * edge)

    def _run(self, scales: Scales) -> Trajectory:
        layers = tuple(self.layers)
        return finish(lambda: Stacker(self, scales, layers), scales.problem, repr(self)).finished()
