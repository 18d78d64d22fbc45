"""Weave: the state of the system and its sub-baths is carried along time."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...model.baths.base import Baths
from ...model.needs import OF_THE_SYSTEM, Need
from ...model.problem import Problem, pose
from ...model.rewriting import with_sinks
from ...model.states import StateLike
from ...model.steering import Gradient
from ...model.system import System
from ...network.compression import FLOPS, SPLIT_SECONDS
from ..context import Context, OutOfMemory
from ..contract import Ladder, Quote, Run
from ..joint.closed import MOST_LEVELS, Closed, is_closed
from ..joint.space import joint_dimension
from ..stepped.ladder import Refinement
from ..stepped.method import SteppedMethod
from ..stepped.scales import Scales
from . import gradients, modes, pictures, plan, quanta, sampling
from .weaver import Weaver

SURELY_QUICK = 0.02
"""Seconds below which a way is taken without pricing the next."""

PATIENT, TRIAL_BOND = 30.0, 24
"""If one vector takes more seconds than this, an MPS of a small bond is tried first."""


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

    _supports = OF_THE_SYSTEM | {Need.FINITE, Need.LINKS, Need.GAUSSIAN, Need.GRADIENT}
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
        if Need.GRADIENT in problem.needs:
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
        return Weaver(self._completed(scales, 1e-3), scales, Context(), kind)

    def _ladder(self, problem: Problem, tol: float, context: Context) -> Ladder:
        if isinstance(problem.question, Gradient):
            return (yield from gradients.Kets(self, problem, problem.question, context).ladder(tol))

        def as_mps() -> Ladder:
            return Refinement(
                replace(self, samples=None, seed=None), Scales(with_sinks(problem)), tol, context
            ).ladder()

        if problem.environment.gaussian and not self.step:
            # To find the modes takes long where there are many, so a low price comes first.
            count = modes.rough_count(problem)
            yield Quote(0.0, 0.5 + 2 * SPLIT_SECONDS * count * (60 + 6 * count), 0.0)
        asks_for_mps = self.step or self.cutoff is not None or self.max_bond
        if (
            (asks_for_mps and not self.samples)
            or Need.DAMPING in problem.needs
            or not (quanta if problem.environment.gaussian else plan).fits(problem)
        ):
            return (yield from as_mps())
        if problem.environment.gaussian:
            yield from self._with_patterns(problem, tol, context)
            return (yield from as_mps())
        closed, exact = None, math.inf
        if not self.samples and is_closed(problem) and joint_dimension(problem) <= MOST_LEVELS:
            closed = Closed(problem, context)
            exact = quote.seconds if (quote := closed.quote()).memory < context.memory else math.inf
            if exact < SURELY_QUICK:
                return (yield from closed.ladder(self))
        shared = sampling.Sampling(problem, tol, context)
        quote = shared.plan.quote(*shared.first_samples(self.samples))
        if closed and exact < quote.remaining:
            return (yield from closed.ladder(self))
        if not self.samples and quote.memory > context.memory:
            return (yield from as_mps())
        if not self.samples and quote.remaining > PATIENT:
            yield from self._trial(Scales(with_sinks(problem)), tol, context, quote.remaining / 4)
        yield from shared.ladder(
            lambda n: Weave(samples=n, seed=self.seed), self.samples, self.seed or 0
        )

    def _with_patterns(self, problem: Problem, tol: float, context: Context) -> Ladder:
        """One vector with the modes' occupation patterns, for as long as those are few enough."""
        vector = quanta.Quanta(problem, tol, context)
        quote = vector.quote()
        if quote.memory > min(context.memory, quanta.MOST_BYTES) or quote.remaining > 10 * PATIENT:
            return
        if quote.remaining > PATIENT:
            yield from self._trial(Scales(with_sinks(problem)), tol, context, quote.remaining / 4)
        with suppress(OutOfMemory):
            yield from vector.ladder(self)

    def _trial(self, scales: Scales, tol: float, context: Context, seconds: float) -> Ladder:
        """For at most these seconds, and only while the bond stays below its limit."""
        method = replace(self, max_bond=TRIAL_BOND)
        for event in Refinement(method, scales, tol, context).ladder():
            if isinstance(event, Run):
                if event.bond_dimensions.max() >= TRIAL_BOND * 0.7:
                    return
            elif (seconds := seconds - event.seconds) < event.remaining:
                return
            yield event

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

    def _guess(self, scales: Scales, steps: int) -> tuple[float, float]:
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
        return steps * max(layers, 1) * work, memory + 100 * steps * problem.dimension**2

    def _run(self, scales: Scales, context: Context) -> Run:
        kind = pictures.choose(scales.problem)
        return context.finish(lambda: Weaver(self, scales, context, kind), repr(self))._finished()
