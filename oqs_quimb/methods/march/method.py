"""March: add one step after another to the EDM, under the combined kernel."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import quimb.tensor as qtn

from ... import checks
from ...checks import Array
from ...model import liouville
from ...model.problem import Problem, pose
from ...network.compression import FLOPS, SPLIT_SECONDS, compress
from ...network.contraction import Network
from ...network.edm import EDM
from ...network.layer import as_layer
from ...network.timeline import Site, Timeline
from ...summary import Summarised
from ..context import Context, Snapshot
from ..contract import Run
from ..stepped.front import Front
from ..stepped.method import Pass, SteppedMethod, to_states
from ..stepped.scales import Scales
from .fusion import arm_weight
from .step_network import next_step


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
            Fusing needs exact sites, Gaussian baths, the relative rule and no `open_arms`.
        backend: `"numpy"` or `"torch"`.
        device: Where PyTorch keeps the arrays.
    """

    fuse: bool | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fuse not in (None, True, False):
            raise TypeError(f"fuse must be True, False or None, but is {self.fuse!r}")
        if self.fuse and not self._can_fuse():
            raise ValueError("fuse=True needs order=None, the relative rule and no open_arms")

    def _can_fuse(self) -> bool:
        return self.order is None and self.rule == "relative" and not self.open_arms

    def fuses(self, problem: Problem) -> bool:
        fusable = self._can_fuse() and not problem.environment.cumulant and problem.physical
        return fusable and self.fuse is not False

    def start(self, system: Any, baths: Any, initial_state: Any, times: Any) -> "Marcher":
        """A run at t = 0, to step by hand. The arguments are those of `solve`."""
        scales = Scales(pose(system, baths, initial_state, times))
        return Marcher(self.completed(scales, 1e-3), scales, Context())

    def objection(self, problem: Problem) -> str | None:
        if problem.environment.clusters:
            return "March needs baths known by their cumulants; for finite baths use Stack"
        if self.fuse and problem.environment.cumulant:
            return "March(fuse=True) needs Gaussian baths; leave out fuse"
        return None

    def default_cutoff(self, scales: Scales, tol: float, steps: int) -> float:
        return tol / 60 * min(1, 150 / steps) ** 0.5 / (100 if self.open_arms else 1)

    def first_step(self, scales: Scales) -> float:
        split = (
            len(scales.channels.families) > 1 or scales.problem.environment.cumulant or self.order
        )
        rate = scales.noise if split else np.sqrt(scales.system * scales.noise)
        return 0.8 / max(rate, scales.system, 3.2 / scales.problem.duration)

    def guess(self, scales: Scales, steps: int) -> tuple[float, float]:
        return guess_march(self, scales, steps, self.fuses(scales.problem))

    def run(self, scales: Scales, context: Context) -> Pass:
        marcher = Marcher(self, scales, context)
        context.finish(marcher, repr(self))
        return marcher.finished()


def guess_march(
    method: SteppedMethod, scales: Scales, steps: int, fused: bool
) -> tuple[float, float]:
    problem, channels = scales.problem, scales.channels
    slots = method.order or 2 * len(channels) - len(channels.families[-1])
    levels = max(len(np.unique(np.linalg.eigvalsh(s).round(9))) for s in channels.operators)
    span = min(1.0, problem.environment.memory / problem.duration)
    held = slots * (1 + (np.log2(1 + steps * span) if fused else steps * span * (1 - span / 2)))
    bond, arms = 3 * problem.dimension**2 * len(channels) ** 1.5, min(levels**2, 30) + 8 * fused
    kernel = 20 if problem.environment.cumulant else 2 * levels - 1
    seconds = steps * slots * held * (2 * SPLIT_SECONDS + 30 * kernel * arms * bond**3 / FLOPS)
    tables = 8.0 * 4 * kernel * arms * problem.dimension**4 + 100 * steps * slots
    if not fused and problem.environment.gaussian:
        tables += 16 * held * steps * span * slots
    return seconds, tables + 8 * 3 * held * arms * problem.dimension**4


def noise_weights(method: SteppedMethod, scales: Scales, site: Site, eta: float) -> Array:
    """(channels, 2) weights of a single S^- and S^+ under Gaussian noise and cumulants."""
    if method.rule == "paper":
        return np.ptp(site.window) * np.outer(scales.channels.scales, [1, 1])
    strengths = np.maximum(eta, (scales.cumulants * abs(site.length)) ** 2)
    return np.outer([arm_weight(strength) for strength in strengths], [1, 1])


def make_edm(front: Front, timeline: Timeline, node: int) -> EDM:
    chain, legs = front.ended(node)
    return EDM(chain, legs, timeline.probe_basis, timeline.problem.physical)


class Marcher(Summarised):
    """A march in progress. `March(...).start(...)` makes one.

    Attributes:
        method: The settings.
        position: How many steps are done.
        length: How many there are.
        bonds: The largest bond after each step so far.
    """

    def __init__(self, method: March, scales: Scales, context: Context) -> None:
        self.method, self._problem = method, scales.problem
        self._timeline = timeline = method.timeline(scales, readout=False)
        self._front = Front(
            timeline,
            liouville.vector(self._problem.state),
            lambda site, eta: noise_weights(method, scales, site, eta),
            method.truncation(self._problem, context, blocks=False),
            method.arrays(timeline.complex),
            branching=True,
        )
        self.position, self.length = 0, timeline.steps
        self.bonds: list[int] = []
        self._vectors = np.zeros((len(self._problem.times), self._problem.dimension**2), complex)
        self._peak = 0
        self._kernel: list[Array] = []
        self._record()

    @property
    def time(self) -> float:
        return float(self._timeline.nodes[self.position])

    @property
    def edm(self) -> EDM:
        """The EDM now."""
        return make_edm(self._front, self._timeline, self.position)

    @property
    def state(self) -> Array:
        """The density matrix now."""
        return self.edm.state()

    @property
    def kernel(self) -> qtn.MatrixProductOperator:
        """The combined kernel of the newest site, with its picking tensors, on weighted arms.

        For Gaussian noise its last site also holds the system's tensor.
        """
        if not self._kernel:
            raise ValueError("no kernel has been applied yet: advance() first")
        return as_layer(self._kernel, "KERNEL")

    def step_network(self, closed: bool = True) -> Network:
        """The EDM under the kernels of the next step, uncompressed. The march does not move."""
        if self.position == self.length:
            raise ValueError("no step is left")
        return next_step(self._front, self._timeline.sites(self.position), closed)

    def advance(self, steps: int = 1) -> "Marcher":
        """Make some steps, in place."""
        if self.position + checks.integer(steps, "steps", 0) > self.length:
            raise ValueError(f"only {self.length - self.position} steps are left, not {steps}")
        for _ in range(steps):
            self._step()
        return self

    def _step(self) -> None:
        front, timeline = self._front, self._timeline
        for output in self._outputs(on_node=False):
            branch, sites = front.copy(), timeline.sites(self.position, self._problem.times[output])
            for site in sites:
                branch.add(site, output, final=site is sites[-1])
            self._vectors[output] = branch.state()
        for site in timeline.sites(self.position):
            self._kernel = front.add(site)[-1]
        self.position += 1
        self.bonds.append(max(front.chain.bonds))
        self._peak = max(self._peak, sum(np.prod(site.shape) for site in front.chain.sites))
        self._record()
        front.forget(self.time)
        if self.method.fuses(self._problem):
            front.fuse(self.position)

    def _outputs(self, on_node: bool) -> list[int]:
        timeline = self._timeline
        start, stop = np.searchsorted(timeline.before_output, [self.position, self.position + 1])
        return [k for k in range(start, stop) if timeline.on_node[k] == on_node]

    def _record(self) -> None:
        for output in self._outputs(on_node=True):
            self._vectors[output] = self._timeline.kick(self.position) @ self._front.state()

    def draw(self, **options: Any) -> Any:
        """Draw the EDM now; `oqs_quimb.draw.draw_edm` has the options."""
        return self.edm.draw(**options)

    def copy(self) -> "Marcher":
        """A branch that goes on independently."""
        other = copy(self)
        other._front, other._vectors = self._front.copy(), self._vectors.copy()
        other.bonds = list(self.bonds)
        return other

    def recompress(self, cutoff: float = 1e-12, max_bond: int | None = None) -> "Marcher":
        """Truncate the EDM once, in place."""
        cutoff, max_bond = checks.truncation(cutoff, max_bond)
        truncation = replace(self._front.truncation, cutoff=cutoff, max_bond=max_bond)
        self._front.chain = compress(self._front.chain, None, truncation, canonical=False)
        return self

    def finished(self) -> Pass:
        front, timeline = self._front, self._timeline
        states, drift = to_states(self._problem, self._vectors)
        bonds = np.array([1, *self.bonds])[timeline.before_output + ~timeline.on_node]
        run = Run(
            self.method, states, bonds, drift, front.truncation.discarded, edm=lambda: self.edm
        )
        seconds = front.truncation.seconds + front.kernel_work.seconds + SPLIT_SECONDS * self.length
        return Pass(run, seconds, 40.0 * self._peak, front.truncation.capped, np.zeros(len(states)))

    def snapshot(self) -> Snapshot:
        own = {
            "vectors": self._vectors,
            "bonds": np.array(self.bonds),
            "peak": np.array(self._peak),
        }
        return self._front.to_arrays() | own

    def restore(self, snapshot: Snapshot) -> None:
        self._front.restore(snapshot)
        self._vectors, self.bonds = np.array(snapshot["vectors"]), snapshot["bonds"].tolist()
        self.position, self._peak = len(self.bonds), int(snapshot["peak"])

    def _summary(self) -> dict[str, str]:
        return {
            "step": f"{self.position} of {self.length}",
            "time": f"{self.time:g}",
            "largest bond": str(max(self._front.chain.bonds)),
        }
