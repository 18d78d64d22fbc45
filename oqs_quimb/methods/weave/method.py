"""Weave: the state of the system and its sub-baths is carried along time."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ... import budget, checks
from ...budget import OutOfMemory, OutOfReach
from ...interfaces.candidate import Candidates, Exact, Request
from ...interfaces.evolution import Cost, Forward, Reversible, Trajectory
from ...interfaces.resuming import finish
from ...model.baths.base import Baths
from ...model.needs import OF_THE_SYSTEM, Need
from ...model.problem import Problem, pose
from ...model.rewriting import with_sinks
from ...model.states import StateLike
from ...model.system import System
from ...network.compression import FLOPS, SPLIT_SECONDS
from ..joint.eigenbasis import MOST_LEVELS, Eigenbasis, is_closed
from ..joint.space import joint_dimension
from ..stepped.candidate import candidates
from ..stepped.method import SteppedMethod
from ..stepped.scales import Scales
from . import gradients, modes, pictures, quanta, windows
from .sampling import KetsCandidate
from .small_bond import SmallBond
from .weaver import Weaver

SURELY_QUICK = 0.02
"""Seconds below which a way is taken without pricing the next."""

PATIENT, HOPELESS = 30.0, 300.0
"""If one vector takes more seconds than the first, an MPS of a small bond is tried before it. With
modes, it is left to an MPS beyond the second."""


@dataclass(frozen=True, repr=False)
class Weave(SteppedMethod):
    """For a molecule's nuclei, chains, trees and sharp modes: any finite bath, and `BosonBath`.

    Where the system and its baths fit into one vector and nothing is damped, that vector is
    evolved with no time step, and the trace over mixed baths is sampled. Otherwise, or if `step`,
    `cutoff` or `max_bond` is given without `samples`, the state is an MPS over the sub-baths.
    Boson baths enter as modes, whose levels are found as the run goes. `result.method` has only
    the settings of the form that was used.

    Args:
        step: The longest time step. If it is given there is one run and no error estimate.
        cutoff: Singular values below this multiple of the largest are dropped.
        max_bond: A hard limit on every bond.
        samples: How many random states stand for the baths' trace. As many as the baths' state
            has ranks make it exact.
        seed: Of those states. The same call always gives the same numbers.
        halvings: Halve the steps this often, and extrapolate from the last two grids.
    """

    cutoff: float | None = None
    max_bond: int | None = None
    samples: int | None = None
    seed: int | None = None
    order: None = field(default=None, init=False)
    rule: str = field(default="relative", init=False)
    open_arms: bool = field(default=False, init=False)
    backend: str = field(default="numpy", init=False)
    device: None = field(default=None, init=False)

    _supports = OF_THE_SYSTEM | {Need.FINITE, Need.LINKS, Need.GAUSSIAN}
    _builds = (Forward, Reversible)
    _traces_baths = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least in (("samples", 1), ("seed", 0)):
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = checks.integer(value, name, least)

    @property
    def _has_bonds(self) -> bool:
        return self.step is not None and not self.samples

    def _misfit(self, problem: Problem) -> str | None:
        if problem.steering:
            return gradients.misfit(self, problem)
        if not all(map(modes.has_modes, problem.environment.gaussian)):
            return (
                "Weave takes a Gaussian bath only if it is given by its spectrum, as BosonBath is"
            )
        if self.samples and problem.environment.gaussian:
            return "Weave samples no trace where there are boson baths: leave out samples"
        return None

    def start(
        self, system: System, baths: Baths, initial_state: StateLike, times: ArrayLike
    ) -> Weaver:
        """An MPS at t = 0, to step by hand. The arguments are those of `solve`."""
        scales = Scales(with_sinks(pose(system, baths, initial_state, times)))
        kind = pictures.choose(scales.problem, by_hand=True)
        return Weaver(self._completed(scales, 1e-3), scales, kind)

    def _least_seconds(self, problem: Problem) -> float:
        """To find the modes takes long where there are many."""
        if not problem.environment.gaussian or self.step:
            return 0.0
        count = modes.rough_count(problem)
        return 0.5 + 2 * SPLIT_SECONDS * count * (60 + 6 * count)

    def _candidates(self, request: Request) -> Candidates:
        problem, seed = request.problem, self.seed or 0
        if issubclass(request.needs, Reversible):
            yield gradients.SteeredKetsCandidate(self._sampling, request, self.samples, seed)
            return
        asks_for_mps = not self.samples and (self.step or self.cutoff is not None or self.max_bond)
        if not (asks_for_mps or Need.DAMPING in problem.needs):
            try:
                if problem.environment.gaussian and quanta.fits(problem):
                    yield from self._with_modes(request)
                elif not problem.environment.gaussian and windows.fits(problem):
                    yield from self._as_one_vector(request)
            except OutOfMemory:
                if self.samples:
                    raise
        yield from candidates(replace(self, samples=None, seed=None), request)

    def _sampling(self, samples: int) -> "Weave":
        return Weave(samples=samples, seed=self.seed)

    def _as_one_vector(self, request: Request) -> Candidates:
        """In the eigenbasis or by samples, whichever is cheaper."""
        problem, exact = request.problem, None
        if not self.samples and is_closed(problem) and joint_dimension(problem) <= MOST_LEVELS:
            evolution = Eigenbasis(problem, self)
            if (cost := evolution.cost()).memory < budget.memory_limit():
                exact = Exact(evolution, cost)
        if exact and cost.seconds < SURELY_QUICK:
            yield exact
            return
        kets = KetsCandidate(self._sampling, request, self.samples, self.seed or 0)
        seconds = kets.windows.quote(kets.first.samples, kets.first.expected).remaining
        if exact and cost.seconds < seconds:
            yield exact
            return
        if not self.samples:
            yield from self._trial(request, seconds)
        yield kets

    def _with_modes(self, request: Request) -> Candidates:
        """For as long as their occupation patterns are few enough."""
        vector = quanta.ModesCandidate(self, request)
        costs = vector.ahead(vector.first, 3)
        seconds, memory = sum(cost.seconds for cost in costs), costs[-1].memory
        if memory <= min(budget.memory_limit(), quanta.MOST_BYTES) and seconds <= HOPELESS:
            yield from self._trial(request, seconds)
            yield vector

    def _trial(self, request: Request, seconds: float) -> Candidates:
        """Of an MPS, if one vector would take these seconds."""
        if seconds > PATIENT:
            with suppress(OutOfReach):
                yield SmallBond(self, request, seconds / 4)

    def _default_cutoff(self, scales: Scales, tol: float, steps: int) -> float:
        return tol / 15 * min(1, 100 / steps) ** 0.5

    def _first_step(self, scales: Scales) -> float:
        rates = [scales.system, scales.finite_coupling, scales.finite_motion]
        if found := modes.of_baths(scales, modes.COARSEST)[0]:
            rates += [
                scales.noise / 3,
                (modes.fastest(found, scales.problem) + scales.system) / 3.5,
            ]
        return 0.6 / max(*rates, 4.8 / scales.problem.duration)

    def _guess(self, scales: Scales, steps: int) -> Cost:
        """Along links the bond grows slowly. A star's sub-baths all get entangled at once."""
        problem, kind = scales.problem, pictures.choose(scales.problem)
        sites, power = problem.environment.sub_baths, 1 if kind is pictures.Kets else 2
        found = modes.of_baths(scales, modes.COARSEST)[0]
        sites = [*sites, *(mode.after(problem.duration, 1e-3).site for mode in found)]
        widths = np.array(
            [problem.dimension**power, *(site.dimension**power for site in sites)], float
        )
        coupled, channels = sum(bool(site.couplings) for site in sites), len(scales.channels)
        linked = coupled < len(sites)
        turns = problem.duration * scales.finite_motion * linked
        bond = widths[0] * (
            1 + (turns / 2 if kind is pictures.Observables else 2 ** min(turns / 2, 30))
        )
        if coupled > 2:
            bond *= (1 + scales.finite_coupling * problem.duration / 2) ** (channels * power / 2)
        bond = min(bond, widths[0] * np.prod(widths[:40]) ** 0.5, self.max_bond or np.inf)
        layers = 2 * (channels * (coupled > 2) + 2 * linked + coupled * (coupled <= 2)) - 1
        work = (2 * SPLIT_SECONDS + (120 / power) * widths * bond**3 / FLOPS).sum()
        memory = 60 * widths.sum() * min(bond, 256) ** 2 + 200 * widths.max() ** 2 * len(widths)
        return Cost(steps * max(layers, 1) * work, memory + 100 * steps * problem.dimension**2)

    def _run(self, scales: Scales) -> Trajectory:
        kind = pictures.choose(scales.problem)
        return finish(lambda: Weaver(self, scales, kind), scales.problem, repr(self))._finished()
