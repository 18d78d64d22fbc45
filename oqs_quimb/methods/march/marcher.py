"""A run of March in progress."""

from copy import copy

import numpy as np

from ... import checks
from ...checks import Array
from ...interfaces.evolution import Cost, Trajectory
from ...interfaces.resuming import Snapshot
from ...model import liouville
from ...network.compression import SPLIT_SECONDS
from ...network.contraction import Network
from ...network.edm import EDM
from ...network.layer import Layer, WideLayer
from ..stepped.method import SteppedMethod, to_states
from ..stepped.scales import Scales
from ..stepped.stepper import Stepper, recompressed
from ..stepped.weights import noise_weights
from .front import FusingFront
from .step_network import next_step

LARGEST = 3.0
"""No state, with or without inserted operators, has a norm above 1."""

EARLY = 4
"""A stride is at most the time so far over this, since the bonds grow fast at first."""


class Marcher(Stepper):
    """A march in progress. `March(...).start(...)` makes one.

    Attributes:
        method: The settings.
        position: How many steps are done.
        length: How many there are.
        bonds: The largest bond after each step so far.
    """

    def __init__(self, method: SteppedMethod, scales: Scales, fuse: bool) -> None:
        self.method, self._problem, self._fuse = method, scales.problem, fuse
        self._timeline = timeline = method._timeline(scales, readout=False)
        self._front = FusingFront(
            timeline,
            liouville.vector(self._problem.state),
            lambda site, eta: noise_weights(method.rule, scales, site, eta),
            method._truncation(self._problem, blocks=False),
            method._arrays(timeline.complex),
            branching=True,
        )
        self.position, self.length = 0, timeline.steps
        self.bonds: list[int] = []
        self._vectors = np.zeros((len(self._problem.times), self._problem.dimension**2), complex)
        self._peak = 0
        self._record(self._front.state())

    @property
    def time(self) -> float:
        return float(self._timeline.nodes[self.position])

    @property
    def edm(self) -> EDM:
        """The EDM now."""
        chain, legs = self._front.ended(self.position)
        edm = EDM(chain, legs, self._timeline.probe_basis, self._problem.unit_trace)
        return edm._without(self._problem.sinks)

    @property
    def state(self) -> Array:
        """The density matrix now."""
        return self.edm.state()

    @property
    def kernel(self) -> Layer | WideLayer:
        """The combined kernel of the newest site, with its picking tensors, on weighted arms.

        For Gaussian noise its last site also holds the system's tensor. After `stride` it is the
        joined kernel of all its sites; a wide one keeps picking and kernel tensors apart.
        """
        return self._applied()

    def _applied(self) -> Layer | WideLayer:
        if self._front.kernel is None:
            raise ValueError("no kernel has been applied yet: advance() first")
        return self._front.kernel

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

    def stride(self) -> "Marcher":
        """Make as many steps in one compression as `solve` would, in place."""
        if self.position == self.length:
            raise ValueError("no step is left")
        self._step(joined=True)
        return self

    def _step(self, joined: bool = False) -> None:
        front, timeline = self._front, self._timeline
        branch = front.branch if joined else front.state_after
        for output in self._outputs(on_node=False):
            sites = timeline.sites(self.position, self._problem.times[output])
            self._vectors[output] = branch(sites, output)
        for state in self._move(joined):
            self.position += 1
            self.bonds.append(max(front.chain.widths))
            self._record(state)
        self._peak = max(self._peak, front.chain.numbers)
        front.forget(self.time)
        if self._fuse:
            front.fuse(self.position)

    def _move(self, joined: bool) -> list[Array]:
        """One compression or a few. Returns the state after each step that they made."""
        timeline, step = self._timeline, self.position
        if not joined:
            self._front.advance(timeline.sites(step))
            return [self._front.state()]
        branches = timeline.before_output[~timeline.on_node]
        free = int(branches[branches > step].min(initial=self.length)) - step
        return self._front.stride(step, min(free, 1 + step // EARLY))

    def _outputs(self, on_node: bool) -> list[int]:
        timeline = self._timeline
        start, stop = np.searchsorted(timeline.before_output, [self.position, self.position + 1])
        return [k for k in range(start, stop) if timeline.on_node[k] == on_node]

    def _record(self, state: Array) -> None:
        for output in self._outputs(on_node=True):
            self._vectors[output] = self._timeline.kick(self.position) @ state

    def copy(self) -> "Marcher":
        """A branch that goes on independently."""
        other = copy(self)
        other._front, other._vectors = self._front.copy(), self._vectors.copy()
        other.bonds = list(self.bonds)
        return other

    def recompress(self, cutoff: float = 1e-12, max_bond: int | None = None) -> "Marcher":
        """Truncate the EDM once, in place."""
        front = self._front
        front.chain = recompressed(front.chain, front.truncation, cutoff, max_bond)
        return self

    def finished(self) -> Trajectory:
        """The outputs so far, and what they cost."""
        account, timeline = self._front.truncation, self._timeline
        states, drift = to_states(self._problem, self._vectors)
        seconds = account.seconds + self._front.kernel_work.seconds + SPLIT_SECONDS * self.length
        return Trajectory(
            self.method,
            states,
            bond_dimensions=np.array([1, *self.bonds])[timeline.before_output + ~timeline.on_node],
            trace_drift=drift,
            discarded_weight=account.discarded,
            edm=None if np.isnan(states).any() else lambda: self.edm,
            cost=Cost(seconds, 40.0 * self._peak),
            capped=account.capped,
        )

    def snapshot(self) -> Snapshot:
        own = {
            "vectors": self._vectors,
            "bonds": np.array(self.bonds),
            "peak": np.array(self._peak),
        }
        return self._front.to_arrays() | own

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot["vectors"].shape != self._vectors.shape:
            raise ValueError("the outputs differ")
        self._front.restore(snapshot)
        self._vectors, self.bonds = np.array(snapshot["vectors"]), snapshot["bonds"].tolist()
        self.position, self._peak = len(self.bonds), int(snapshot["peak"])
        if self.position < self.length and not self._front.stands_at(self.position):
            raise ValueError("the steps differ")

    def _summary(self) -> dict[str, str]:
        return {
            "step": f"{self.position} of {self.length}",
            "time": f"{self.time:g}",
            "largest bond": str(max(self._front.chain.widths)),
        }


class GuardedMarcher(Marcher):
    """For `solve`. It makes several steps at once, and each gets the bond after them all.

    It gives NaN from the first output on that is no state any more.
    """

    def _step(self, joined: bool = True) -> None:
        super()._step(joined)
        sizes = np.linalg.norm(self._vectors, axis=1)
        traces = self._vectors[:, 0] * np.sqrt(self._problem.dimension)
        lost = ~(sizes < LARGEST) | self._problem.unit_trace & (sizes > 0) & (abs(traces - 1) > 0.5)
        if lost.any():
            self._vectors[lost.argmax() :] = np.nan
            self.bonds += self.bonds[-1:] * (self.length - self.position)
            self.position = self.length
