"""A run of Weave in progress, as an MPS over the system and its sub-baths.

A step is a symmetric Trotter splitting, into MPOs (`slices.py`) that are compressed in one by one:

    x(t + h) = U_S(h / 2) M_n ... M_1 U_S(h / 2) x(t)

Over the whole duration it misses a term of order h^2, the singular values that are cut, and what
would go above the modes' highest levels. Those are added to as they fill.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import quimb.tensor as qtn

from ... import checks
from ...budget import OutOfReach
from ...checks import Array
from ...interfaces.evolution import Cost, Trajectory
from ...interfaces.resuming import Snapshot
from ...model.round_off import NEGLIGIBLE
from ...network.backend import Backend
from ...network.chain import Chain, as_mps
from ...network.compression import Truncation, compress
from ...network.layer import Layer
from ...summary import Summarised
from ..stepped.interpolation import at_outputs
from ..stepped.method import SteppedMethod, to_states
from ..stepped.scales import Scales
from ..stepped.stepper import recompressed
from . import modes
from .order import Order
from .pictures import Picture
from .slices import Slices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OVERFLOW = 30.0
"""A step is made again if it leaves a mode's highest level this many times too full."""

GROWTH = 6
"""A mode that is too full gains a level, and one more for so many that it has."""

BYTES = 60.0
"""What a step needs for each number in the MPS."""


class Weaver(Summarised):
    """The MPS of the system and its sub-baths after some steps. `Weave(...).start(...)` makes one.

    Attributes:
        method: The settings.
        position: How many steps are done.
        length: How many there are.
        bonds: The largest bond after each step so far.
    """

    def __init__(self, method: SteppedMethod, scales: Scales, kind: type[Picture]) -> None:
        self.method, self._problem = method, scales.problem
        self._timeline = method._timeline(scales, readout=False)
        found, self._misfit = modes.of_baths(scales, method.cutoff or 0.0)
        self._fullest, step = modes.fullest(method.cutoff or 0.0), self._timeline.nodes[1]
        self._kind = kind
        self._arrange([mode.after(step, self._fullest) for mode in found])
        self._truncation = method._truncation(self._problem, blocks=False)
        self._chain = compress(Chain.of(self._picture.start()), [], Truncation(NEGLIGIBLE), False)
        self._own = len(self._picture.product(np.eye(self._problem.dimension), np.eye(1)))
        self.position, self.length = 0, self._timeline.steps
        self.bonds: list[int] = []
        self._peak = 0
        self._readings = np.zeros((self.length + 1, self._problem.dimension**2), complex)
        self._arrive()

    def _arrange(self, found: list[modes.Mode]) -> None:
        if (levels := max((mode.levels for mode in found), default=0)) > self._kind.most_levels:
            raise OutOfReach(f"a mode needs {levels} levels or more")
        self._picture = self._kind(self._timeline, Order(self._problem.environment, found))
        vars(self).pop("_slices", None)

    @cached_property
    def _slices(self) -> Slices:
        return Slices(self._picture, self._chain.cores[0].shape[1] // self._own)

    @property
    def levels(self) -> list[int]:
        """How many each mode of the Gaussian baths has so far."""
        return [mode.levels for mode in self._picture.order.modes]

    @property
    def time(self) -> float:
        return float(self._timeline.nodes[self.position])

    @property
    def state(self) -> Array:
        """The density matrix now."""
        vector = self._picture.read(self._chain)
        size = self._problem.dimension - self._problem.sinks
        return to_states(self._problem, vector[None])[0][0, :size, :size]

    @property
    def network(self) -> qtn.MatrixProductState:
        """A copy of the MPS, whose site 0 is the system.

        It is a ket if the baths are pure and nothing is damped. Otherwise each site holds the
        components of a density matrix in an orthonormal Hermitian basis.
        """
        return as_mps(self._chain.scaled_cores())

    @property
    def layers(self) -> list[Layer]:
        """The MPOs that the last step applied, between two halves of the system's own evolution."""
        if not self.position:
            raise ValueError("no step has been made yet: advance() first")
        return self._slices(float(np.diff(self._timeline.nodes)[self.position - 1]))

    def advance(self, steps: int = 1) -> "Weaver":
        """Make some steps, in place."""
        if self.position + checks.integer(steps, "steps", 0) > self.length:
            raise ValueError(f"only {self.length - self.position} steps are left, not {steps}")
        for _ in range(steps):
            self._step(*self._timeline.nodes[self.position : self.position + 2])
        return self

    def _step(self, start: float, end: float) -> None:
        self._on_system(lambda head: self._picture.evolve(head, start, (start + end) / 2))
        before = self._chain
        while True:
            for layer in self._slices(end - start):
                self._chain = compress(self._chain, [layer], self._truncation)
            excess = self._highest_levels() / self._fullest
            if not (excess > OVERFLOW).any():
                break
            self._chain = before
            before = self._grow(excess)
        self._grow(excess)
        self._on_system(lambda head: self._picture.evolve(head, (start + end) / 2, end))
        self.position += 1
        self.bonds.append(max(self._chain.widths))
        self._peak = max(self._peak, self._chain.numbers)
        self._arrive()

    def _highest_levels(self) -> Array:
        """The weight in that of each mode."""
        chain, weights = self._chain, []
        for k, levels in enumerate(self.levels, chain.L - len(self.levels)):
            core = chain.schmidt[k][:, None, None] * chain.cores[k]
            lower = self._picture.embedding(levels - 1, levels)
            weights.append(np.linalg.norm(core - lower @ (lower.T @ core)) ** 2)
        return np.array(weights)

    def _grow(self, excess: Array) -> Chain:
        """Add empty levels to the modes whose highest is too full."""
        if (excess > 1).any():
            old, cores = self._picture.order.modes, self._chain.cores[-len(excess) :]
            new = [m.grown(1 + m.levels // GROWTH) if x > 1 else m for m, x in zip(old, excess)]
            self._arrange(new)
            embedding, others = self._picture.embedding, self._chain.cores[: -len(excess)]
            cores = [embedding(a.levels, b.levels) @ core for a, b, core in zip(old, new, cores)]
            self._chain = Chain.of([*others, *cores], self._chain.log_scale)
        return self._chain

    def _arrive(self) -> None:
        """Read the state at this node, and then apply its kicks."""
        self._readings[self.position] = self._picture.read(self._chain)
        if self._timeline.kicks_at(self.position):
            self._on_system(lambda head: self._picture.kick(head, self.position))

    def _on_system(self, action: Callable[[Array], Array]) -> None:
        first = self._chain.cores[0]
        head = action(first.reshape(-1, self._own, first.shape[2]))
        self._chain.splice(0, 1, [head.reshape(first.shape)])

    def draw(self, **options: Any) -> "Figure":
        """Draw the MPS now. It takes `ax`, `max_sites` and `key`, as `draw.draw_edm` does."""
        from ...render.networks import draw_weave

        return draw_weave(self, **options)

    @property
    def _places(self) -> list[int]:
        return self._picture.order.places

    def copy(self) -> "Weaver":
        """A branch that goes on independently."""
        other = copy(self)
        other._chain, other._truncation = self._chain.copy(), copy(self._truncation)
        other._readings, other.bonds = self._readings.copy(), list(self.bonds)
        return other

    def recompress(self, cutoff: float = 1e-12, max_bond: int | None = None) -> "Weaver":
        """Truncate the MPS once, in place."""
        self._chain = recompressed(self._chain, self._truncation, cutoff, max_bond)
        return self

    def _finished(self) -> Trajectory:
        account, timeline = self._truncation, self._timeline
        vectors, between = at_outputs(timeline, self._readings)
        states, drift = to_states(self._problem, vectors)
        return Trajectory(
            self.method,
            states,
            between + self._misfit * self._problem.times / self._problem.duration,
            bond_dimensions=np.array([1, *self.bonds])[timeline.before_output + ~timeline.on_node],
            trace_drift=drift,
            discarded_weight=account.discarded,
            cost=Cost(account.seconds, BYTES * self._peak),
            capped=account.capped,
        )

    def snapshot(self) -> Snapshot:
        return self._chain.to_arrays() | {
            "readings": self._readings.copy(),
            "bonds": np.array(self.bonds, int),
            "peak": np.array(self._peak),
            "levels": np.array(self.levels, int),
            "account": self._truncation.to_array(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        pairs = zip(self._picture.order.modes, snapshot.get("levels", ()), strict=True)
        self._arrange([mode.grown(int(levels) - mode.levels) for mode, levels in pairs])
        self._picture.start()  # Heisenberg's picture keeps the initial state
        self._chain = Chain.from_arrays(snapshot, self._chain.L, Backend())
        self._readings, self.bonds = np.array(snapshot["readings"]), snapshot["bonds"].tolist()
        self.position, self._peak = len(self.bonds), int(snapshot["peak"])
        self._truncation.restore(snapshot["account"])

    def _summary(self) -> dict[str, str]:
        return {
            "step": f"{self.position} of {self.length}",
            "time": f"{self.time:g}",
            "largest bond": str(max(self._chain.widths)),
        }
