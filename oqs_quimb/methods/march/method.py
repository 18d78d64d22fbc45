"""March: add one step after another to the EDM, under the combined kernel."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...interfaces.candidate import Candidates, Request
from ...interfaces.evolution import Cost, Trajectory
from ...interfaces.resuming import finish
from ...model.baths.base import Baths
from ...model.needs import OF_THE_SYSTEM, Need
from ...model.problem import Problem, pose
from ...model.rewriting import with_sinks
from ...model.states import StateLike
from ...model.system import System
from ..stepped.candidate import candidates
from ..stepped.method import SteppedMethod
from ..stepped.revivals import amplifies_round_off
from ..stepped.scales import Scales
from .marcher import GuardedMarcher, Marcher


@dataclass(frozen=True, repr=False)
class March(SteppedMethod):
    """For baths known by their cumulants: `BosonBath`, `GaussianBath` and `CumulantBath`.

    Args:
        step: The longest time step. If it is given there is one run and no error estimate.
        cutoff: Singular values below this multiple of the largest are dropped.
        max_bond: A hard limit on every bond.
        order: `None` for exact sites, or the order of a Taylor step.
        rule: `"paper"` weights arms by the step and takes `cutoff` relative to singular value
            number d^2 + 1.
        halvings: Halve the steps this often, and extrapolate from the last two grids.
        open_arms: Operators for `edm.correlation`, or `True` for all.
        fuse: Fuse old sites, so that N steps cost about N log N. `False` keeps every site.
            Taylor sites are fused only with `True`. Fusing needs Gaussian baths and no
            `open_arms`, and with exact sites the relative rule.
            An operator inserted on one side only, as by `correlation`, switches it off.
        backend: `"numpy"` or `"torch"`.
        device: Where PyTorch keeps the arrays.
    """

    fuse: bool | None = field(default=None, kw_only=True)

    _supports = OF_THE_SYSTEM | {Need.GAUSSIAN, Need.TWO_TIMES, Need.CUT_MEMORY, Need.CUMULANTS}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fuse not in (None, True, False):
            raise TypeError(f"fuse must be True, False or None, but is {self.fuse!r}")
        if self.fuse and self.open_arms:
            raise ValueError("fuse=True needs a run without open_arms")
        if self.fuse and self.rule == "paper" and self.order is None:
            raise ValueError('fuse=True with rule="paper" needs Taylor steps: give an order')

    def _fuses(self, problem: Problem) -> bool:
        if self.open_arms or problem.environment.cumulant or not problem.hermitian:
            return False
        if self.fuse is None:
            return self.order is None and self.rule == "relative"
        return self.fuse

    def start(
        self, system: System, baths: Baths, initial_state: StateLike, times: ArrayLike
    ) -> Marcher:
        """A run at t = 0, to step by hand. The arguments are those of `solve`."""
        scales = Scales(with_sinks(pose(system, baths, initial_state, times)))
        return Marcher(self._completed(scales, 1e-3), scales, self._fuses(scales.problem))

    def _misfit(self, problem: Problem) -> str | None:
        if self.fuse and problem.environment.cumulant:
            return "March(fuse=True) needs Gaussian baths; leave out fuse"
        return None

    def _candidates(self, request: Request) -> Candidates:
        return candidates(self, request)

    def _default_cutoff(self, scales: Scales, tol: float, steps: int) -> float:
        return tol / 60 * min(1, 150 / steps) ** 0.5 / (100 if self.open_arms else 1)

    def _first_step(self, scales: Scales) -> float:
        split = (
            len(scales.channels.families) > 1 or scales.problem.environment.cumulant or self.order
        )
        rate = scales.noise if split else np.sqrt(scales.system * scales.noise)
        step = 0.8 / max(rate, scales.system, 3.2 / scales.problem.duration)
        while step * scales.noise > 1 and amplifies_round_off(scales, step):
            step /= 2
        return step

    def _guess(self, scales: Scales, steps: int) -> Cost:
        return self._guess_marching(scales, steps, self._fuses(scales.problem))

    def _run(self, scales: Scales) -> Trajectory:
        fuse = self._fuses(scales.problem)
        return finish(
            lambda: GuardedMarcher(self, scales, fuse), scales.problem, repr(self)
        ).finished()
