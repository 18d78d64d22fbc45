"""A run of Stack in progress: the paper's recursion over sub-baths, Eq. (21).

    rho_(L+1) = C_(L+1) P ... P rho_L

rho_L is the EDM with L baths, an MPS along time. The next bath's correlation tensor C, with a
picking tensor P on each site, is an MPO, which is applied and compressed. The errors come from the
time step and from the singular values that are cut. The last baths may be closed uncompressed.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from ... import budget, checks
from ...checks import Array
from ...interfaces.evolution import Cost, Trajectory
from ...interfaces.resuming import Snapshot
from ...model import liouville
from ...network.chain import Chain
from ...network.closing import Row, read
from ...network.compression import compress, stored
from ...network.correlations import Correlations, Frame, mapped, width
from ...network.edm import EDM
from ...network.layer import BathRow, Layer
from ...network.legs import legs_from_text, legs_to_text, with_weights
from ...network.picking import open_arms
from ..stepped.front import Front
from ..stepped.interpolation import at_outputs
from ..stepped.method import SteppedMethod, to_states
from ..stepped.scales import Scales
from ..stepped.stepper import Stepper, recompressed
from . import readouts
from .intake import Intake
from .starts import Start
from .weights import StackWeights

OVERRUN, FEW_BATHS = 2, 4
"""Steps made beyond the end, with more than so many baths: the errors of many truncations gather at
the last readings."""

BALANCE_EVERY = 4
"""Steps between new weights for the readouts while marching. Each time takes a sweep."""

NEW_WEIGHTS = 2
"""The readouts' shares are found anew if the logarithms of the sites' squared weights have moved by
this in all. Otherwise the last layer's corrections serve, which cost nothing."""

ATTEMPTS, DECADES_OFF = 8, 1.3
"""A layer is compressed up to so many times, until no readout's weight is this far from right."""

BYTES = 30.0
"""What a compression needs for each number in the EDM."""


class Stacker(Stepper):
    """An EDM that has taken in some of the finite baths. `Stack(...).start(...)` makes one.

    Attributes:
        method: The settings.
        position: How many finite baths are in.
        length: How many there are.
        bonds: The largest bond after each of those.
    """

    def __init__(self, method: SteppedMethod, scales: Scales, layers: tuple[int, ...]) -> None:
        self.method, self._problem = method, scales.problem
        self._layers = layers
        self.position, self.length = 0, len(scales.finite)
        plain = not (self._by_hand or method.open_arms or self._problem.environment.noises)
        overrun = OVERRUN if plain and self.length > FEW_BATHS else 0
        self._timeline = method._timeline(scales, True, overrun)
        self._sites, self._start = list(self._timeline), Start(self._problem)
        self._backend = method._arrays(self._timeline.complex or self._start.complex)
        self._truncation = method._truncation(self._problem, blocks=True)
        self._intake = Intake(scales, self._start, layers)
        self.bonds: list[int] = []
        self._absorbed = 0
        self._readings: dict[int, Array] = {}
        self._layer: Layer | None = None
        self._weights = StackWeights(method.rule, scales, self._intake.order)
        self._lay_out()

    def _lay_out(self) -> None:
        """The EDM before any finite bath: bare, or marched through the other baths."""
        rows = np.pad(self._start.rows, [(0, 0), (0, 1)])
        weights = self._weights.first
        front = Front(self._timeline, rows, weights, self._truncation, self._backend, False)
        for step in range(self._timeline.steps):
            budget.tick()
            front.advance(self._timeline.sites(step))
            if (step + 1) % BALANCE_EVERY == 0 and (front.gaussian or front.cumulants):
                front.chain, front.legs = readouts.balanced(front.chain, front.legs, self._backend)
        chain, self._legs = readouts.balanced(*front.ended(self._timeline.steps), self._backend)
        self._chain = compress(chain, [], self._truncation, canonical=False)
        self._profile = np.array(self._chain.widths)
        self._peak, self._factors = 0, np.ones(self._timeline.steps + 1)
        self._record()

    @property
    def times(self) -> Array:
        """The output times."""
        return self._problem.times

    @property
    def states(self) -> Array:
        """The density matrices at the output times, with the baths that are in."""
        size = self._problem.dimension - self._problem.sinks
        return self._outputs(self.position)[0][:, :size, :size]

    @property
    def edm(self) -> EDM:
        """The EDM now."""
        while self._absorbed < self.position:
            self._absorb()
        chain, legs, last = self._chain.dense(), self._legs, self._timeline.last
        if last < self._timeline.steps:
            place, kick = readouts.places(legs)[last], self._timeline.kick(last)
            chain, legs = readouts.ended_at(chain, legs, place, kick, self._backend)
        first, second = chain.cores[:2]
        closed = self._backend(self._closings(self._absorbed)[0]) @ first[0]
        second = (closed @ second.reshape(len(closed), -1)).reshape(1, *second.shape[1:])
        basis = self._timeline.probe_basis
        edm = EDM(chain.copy().splice(0, 2, [second]), legs[1:], basis, self._problem.unit_trace)
        return edm._without(self._problem.sinks)

    @property
    def layer(self) -> Layer:
        """The last bath's correlation tensor with its picking tensors, on weighted arms.

        Its site 0 is the initial state's, so its site k + 1 acts on site k of `edm`.
        """
        return self._applied()

    @property
    def correlation(self) -> BathRow:
        """The last bath's correlation tensor. `picking & correlation` is `layer`."""
        return self._applied().bath()

    def _applied(self) -> Layer:
        if self._layer is None:
            raise ValueError("no bath has been added yet: advance() first")
        return self._layer

    def advance(self, baths: int = 1) -> "Stacker":
        """Add some finite baths, in place."""
        goal = self.position + checks.integer(baths, "baths", 0)
        if goal > self.length:
            raise ValueError(f"only {self.length - self.position} baths are left, not {baths}")
        while self.position < goal:
            rest = self.position, max(self._chain.widths), self.method.max_bond
            if not self._by_hand and self._intake.closes_rest(*rest):
                self._close_rest()
            else:
                self._absorb()
                self.position = self._absorbed
                self._record()
            self.bonds += [max(self._chain.widths)] * (self.position - len(self.bonds))
        return self

    def _builder(self) -> Correlations:
        frame = Frame(self._timeline, self._sites, len(self._legs[0].weights))
        return Correlations(frame, [leg.weights for leg in self._legs], self._truncation)

    def _opened(self, bath: list[Array], old: list[Array], new: list[Array]) -> Layer:
        """The MPO of Eq. (21), from arms with the `old` weights to arms with the `new`."""
        arms = list(map(self._builder().frame.arms, range(len(bath))))
        return Layer.picked(mapped(open_arms, bath, arms, old, new), "CORRELATION", self._backend)

    def _absorb(self) -> None:
        """Compress the next bath, or group of weak baths, into the EDM."""
        end = self._absorbed + 1 if self._by_hand else self._intake.group_end(self._absorbed)
        bath = self._intake.correlation(self._builder(), self._absorbed, end)
        old, places = [leg.weights for leg in self._legs], readouts.places(self._legs)
        new = self._weights.after(end, self._sites, self._legs)
        factors = self._factors
        if sum(abs(np.log(b @ b / (a @ a))) for a, b in zip(old, new)) > NEW_WEIGHTS:
            factors = readouts.corrections(self._chain, self._legs, new, self._backend)
        for _ in range(ATTEMPTS):
            # Over a long time a bath can itself shift the readouts' share by much: then try again.
            new = readouts.reweighted(new, places, factors)
            self._layer = self._opened(bath, old, new)
            chain = compress(*stored(self._chain, self._layer), self._truncation)
            factors = readouts.residuals(chain, places)
            balanced = np.abs(np.log10(factors)).max() < DECADES_OFF
            if balanced or self._truncation.capped > readouts.SHARE / 10:
                break
        self._chain, self._legs, self._factors = chain, with_weights(self._legs, new), factors
        self._absorbed = end
        self._profile = np.maximum(self._profile, chain.widths)
        self._peak = max(self._peak, chain.numbers)
        if not self._start.correlated and max(chain.sectors) == 1 and len(old[0]) > 1:
            # No symmetry, so nothing is gained by keeping the initial state's parts apart.
            chain = self._chain = chain.dense()
            chain.splice(0, 1, [chain.cores[0].sum(1)[:, None]])
            self._legs[0] = replace(self._legs[0], weights=np.ones(1), names=("term0",))

    @property
    def _by_hand(self) -> bool:
        """Whether each bath must be compressed in on its own, and none be closed with the rest."""
        return len(self._layers) > self.length or self.method.rule == "paper"

    def _close_rest(self) -> None:
        """Read the states with all remaining baths, by contracting along time without an EDM.

        The contraction's `edge` is the product of all bonds. Its bytes and its flops are counted.
        """
        builder, bond = self._builder(), max(self._chain.widths)
        baths = self._intake.rest(builder, self.position, bond)
        chains = [chain for bath in baths for chain in bath]
        edge = bond * np.prod([width(chain) for chain in chains], dtype=float)
        budget.reserve(8 * edge * (2 * self._timeline.steps + 40), "the last layers")
        touched = sum(len(site) + 32 for chain in chains for site in chain.values())
        self._truncation.work += edge * (16 * touched + 16 * bond * self._chain.L)
        self._truncation.splits += sum(map(len, chains)) // 2
        self._read(builder.rows(baths, self._backend), self.length)
        self.position = self.length
        for chain in chains:
            np.maximum.at(self._profile, [k for k, _ in chain], list(map(len, chain.values())))

    def _closings(self, absorbed: int) -> list[Array]:
        """For each site, the vector that closes its arm."""
        first = self._start.traces(self._intake.order[absorbed:], len(self._legs[0].weights))
        return [first, *(leg.closing for leg in self._legs[1:])]

    def _record(self) -> None:
        if self.position in self._layers or self.position == self.length:
            self._read([], self.position)

    def _read(self, rows: list[Row], position: int) -> None:
        places, closings = readouts.places(self._legs), self._closings(position)
        values = read(self._chain, rows, closings, set(places), self._backend)
        readings = (values / [self._legs[k].weights for k in places])[:, 1:]
        readings[0] = liouville.vector(self._problem.state)
        self._readings[position] = readings[: self._timeline.last + 1]

    def _outputs(self, position: int) -> tuple[Array, float, Array]:
        """With so many baths: the states, their trace's drift, and the errors of interpolation."""
        vectors, between = at_outputs(self._timeline, self._readings[position])
        # Truncating a tree scales all of a reading alike. Truncating the EDM harms its trace most.
        rescale = any(cluster.links for cluster in self._problem.environment.clusters)
        return *to_states(self._problem, vectors, rescale), between

    def copy(self) -> "Stacker":
        """A branch that goes on independently."""
        other = copy(self)
        other._legs, other._truncation = list(self._legs), copy(self._truncation)
        other._readings, other.bonds = dict(self._readings), list(self.bonds)
        return other

    def recompress(self, cutoff: float = 1e-12, max_bond: int | None = None) -> "Stacker":
        """Truncate the EDM once, in place."""
        self._chain = recompressed(self._chain, self._truncation, cutoff, max_bond)
        self._record()
        return self

    def finished(self) -> Trajectory:
        """The outputs, and what they cost."""
        states, drift, between = self._outputs(self.length)
        by_node = np.ones(self._timeline.steps + 1, int)
        np.maximum.at(by_node, [leg.steps[0] for leg in self._legs], self._profile)
        partial = np.array([self._outputs(n)[0] for n in self._layers]) if self._layers else None
        account, self._layer = self._truncation, None
        return Trajectory(
            self.method,
            states,
            between,
            bond_dimensions=by_node[self._timeline.before_output],
            trace_drift=drift,
            discarded_weight=account.discarded,
            layer_bonds=np.array(self.bonds, int),
            layer_states=partial,
            edm=lambda: self.edm,
            cost=Cost(account.seconds, BYTES * self._peak),
            capped=account.capped,
        )

    def snapshot(self) -> Snapshot:
        return self._chain.to_arrays() | {
            "legs": legs_to_text(self._legs),
            "counts": np.array([self.position, self._absorbed, self._peak]),
            "bonds": np.array(self.bonds, int),
            "profile": self._profile,
            "order": np.array(self._intake.order, int),
            "factors": self._factors,
            "account": self._truncation.to_array(),
            **{f"readings{position}": values for position, values in self._readings.items()},
        }

    def restore(self, snapshot: Snapshot) -> None:
        if self._intake.moves_trees and snapshot["order"].tolist() != self._intake.order:
            raise ValueError("the baths came in another order")
        if len(legs := legs_from_text(snapshot["legs"])) != len(self._legs):
            raise ValueError("the steps differ")
        self._legs = legs
        self._chain = Chain.from_arrays(snapshot, len(self._legs), self._backend)
        self.position, self._absorbed, self._peak = snapshot["counts"].tolist()
        self.bonds, self._profile = snapshot["bonds"].tolist(), snapshot["profile"]
        self._factors = snapshot["factors"]
        self._truncation.restore(snapshot["account"])
        keys = [key for key in snapshot if key.startswith("readings")]
        self._readings = {int(key.removeprefix("readings")): snapshot[key] for key in keys}

    def _summary(self) -> dict[str, str]:
        return {
            "finite baths": f"{self.position} of {self.length}",
            "largest bond": str(max(self._chain.widths)),
        }
