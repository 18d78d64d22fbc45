"""A run of Stack in progress."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import quimb.tensor as qtn

from ... import checks
from ...checks import Array
from ...model import liouville
from ...network.backend import Tensor
from ...network.closing import read
from ...network.compression import Chain, compress
from ...network.correlations import Correlations, Frame, Sparse, mapped
from ...network.edm import EDM
from ...network.layer import as_layer
from ...network.legs import Leg, end_leg, legs_from_text, legs_to_text, with_weights
from ...network.picking import open_arms
from ...summary import Summarised
from ..context import Context, Snapshot
from ..contract import Run
from ..stepped.front import Front
from ..stepped.method import Pass, SteppedMethod, to_states
from ..stepped.scales import Scales
from . import readouts
from .interpolation import at_outputs
from .starts import Start
from .weights import StackWeights

WEAK, LEAST_GROUP = 1.2, 6
"""At least so many baths enter as one group if their coupling times the duration is below WEAK."""

OVERRUN = 2
"""Steps made beyond the end: the errors of many truncations gather at the last readings."""

LARGE_BOND, LARGEST_EDGE = 32, 3e5
"""From this bond on, the last layers are closed uncompressed, while their product fits."""


class Stacker(Summarised):
    """An EDM that has taken in some of the finite baths. `Stack(...).start(...)` makes one.

    Attributes:
        method: The settings.
        position: How many finite baths are in.
        length: How many there are.
        bonds: The largest bond after each of those.
    """

    def __init__(
        self, method: SteppedMethod, scales: Scales, context: Context, layers: tuple[int, ...]
    ) -> None:
        self.method, self._scales, self._problem = method, scales, scales.problem
        self._context, self._layers = context, layers
        self.position, self.length = 0, len(scales.finite)
        plain = not (self._by_hand or method.open_arms or self._problem.environment.noises)
        self._timeline = method.timeline(scales, True, OVERRUN * (plain and self.length > 4))
        self._sites, self._start = list(self._timeline), Start(self._problem)
        self._backend = method.arrays(self._timeline.complex or self._start.complex)
        self._truncation = method.truncation(self._problem, context, blocks=True)
        self._strengths = np.sqrt(scales.finite[:, 0].max(1))
        relative = (self._strengths / (self._strengths.max(initial=0) or 1)).round(9)
        self._order = np.argsort(0 * relative if layers else -relative, kind="stable").tolist()
        self.bonds: list[int] = []
        self._absorbed = 0
        self._readings: dict[int, Array] = {}
        self._layer: list[Tensor] = []
        self._weights = StackWeights(method, scales, self._order)
        self._lay_out()

    def _lay_out(self) -> None:
        """The EDM before any finite bath: bare, or marched through the other baths."""
        rows = np.pad(self._start.rows, [(0, 0), (0, 1)])
        front = Front(
            self._timeline, rows, self._weights.first, self._truncation, self._backend, False
        )
        for step in range(self._timeline.steps):
            self._context.check_time()
            for site in self._timeline.sites(step):
                front.add(site)
            if step % 4 == 3 and (front.gaussian or front.cumulants):
                front.chain, front.legs = readouts.balanced(front.chain, front.legs, self._backend)
        chain, self._legs = readouts.balanced(*front.ended(self._timeline.steps), self._backend)
        self._chain = compress(chain, None, self._truncation, canonical=False)
        self._profile = np.array(self._chain.bonds)
        self._peak, self._factors = 0, np.ones(self._timeline.steps + 1)
        self._record()

    @property
    def times(self) -> Array:
        """The output times."""
        return self._problem.times

    @property
    def states(self) -> Array:
        """The density matrices at the output times, with the baths that are in."""
        return self._outputs(self.position)[0]

    @property
    def edm(self) -> EDM:
        """The EDM now."""
        while self._absorbed < self.position:
            self._context.deadline = np.inf
            self._absorb(*self._next_baths())
        sites, legs = self._until_end()
        first, second, *rest = sites
        closed = self._backend(self._closings(self._absorbed)[0]) @ first[0]
        second = (closed @ second.reshape(len(closed), -1)).reshape(1, *second.shape[1:])
        chain = Chain([second, *rest], self._chain.log_scale)
        return EDM(chain, legs[1:], self._timeline.probe_basis, self._problem.physical)

    def _until_end(self) -> tuple[list[Tensor], list[Leg]]:
        """After an overrun, the reading at the last time serves as the state's leg."""
        sites, legs, last = self._chain.sites, self._legs, self._timeline.last
        if last == self._timeline.steps:
            return sites, legs
        k, later = readouts.places(legs)[last], self._backend(np.ones(1))
        for site, leg in zip(sites[:k:-1], legs[:k:-1]):
            later = (site @ later) @ self._backend(leg.closing)
        reading = self._backend((self._timeline.kick(last) / legs[k].weights[1:]).T)
        state = end_leg("state", last, self._problem.duration, np.ones(len(reading)))
        return [*sites[:k], ((sites[k] @ later)[:, 1:] @ reading)[:, :, None]], [*legs[:k], state]

    @property
    def layer(self) -> qtn.MatrixProductOperator:
        """The last bath's correlation tensor with its picking tensors, on weighted arms."""
        if not self._layer:
            raise ValueError("no bath has been added yet: advance() first")
        return as_layer(self._layer, "CORRELATION")

    def advance(self, baths: int = 1) -> "Stacker":
        """Add some finite baths, in place."""
        goal = self.position + checks.integer(baths, "baths", 0)
        if goal > self.length:
            raise ValueError(f"only {self.length - self.position} baths are left, not {baths}")
        while self.position < goal:
            if self._closes_rest():
                self._close_rest()
            else:
                self._absorb(*self._next_baths())
                self.position = self._absorbed
                self._record()
            self.bonds += [max(self._chain.bonds)] * (self.position - len(self.bonds))
        return self

    def _builder(self) -> Correlations:
        frame = Frame(self._timeline, self._sites, len(self._legs[0].weights))
        return Correlations(frame, [leg.weights for leg in self._legs], self._truncation)

    def _bath(self, builder: Correlations, index: int) -> Sparse:
        cluster = self._order[index]
        clusters = self._problem.environment.clusters
        return builder.of_cluster(clusters[cluster], self._start.omegas(cluster))

    def _next_baths(self) -> tuple[list[Array], int]:
        """The correlation tensor of the next bath or group of weak baths, and where it ends."""
        builder, start = self._builder(), self._absorbed
        stop = min([n for n in self._layers if n > start] + [self.length])
        totals = np.cumsum(self._strengths[self._order[start:stop]] ** 2) ** 0.5
        size = int(np.count_nonzero((totals * self._problem.duration).round(6) <= WEAK))
        end = start + (size if size >= LEAST_GROUP and not self._by_hand else 1)

        def group(first: int, last: int) -> Sparse:
            """By halves: what one weak bath adds to many would fall below the cutoff."""
            if last == first + 1:
                return self._bath(builder, first)
            middle = (first + last + 1) // 2
            return builder.join(group(first, middle), group(middle, last), middle > first + 1)

        return builder.sites(group(start, end)), end

    def _opened(self, bath: list[Array], old: list[Array], new: list[Array]) -> list[Tensor]:
        frame = self._builder().frame
        arms = [frame.arms(position) for position in range(len(frame))]
        return mapped(lambda *args: self._backend(open_arms(*args)), bath, arms, old, new)

    def _absorb(self, bath: list[Array], end: int) -> None:
        old, new, places = (
            [leg.weights for leg in self._legs],
            self._weights.after(end, self._sites, self._legs),
            readouts.places(self._legs),
        )
        factors = self._factors
        if sum(abs(np.log(b @ b / (a @ a))) for a, b in zip(old, new)) > 2:
            factors = readouts.corrections(
                readouts.rescaled(self._chain, self._legs, new, self._backend).sites, places
            )
        for _ in range(8):
            # Over a long time a bath can itself shift the readouts' share by much: then try again.
            new = readouts.reweighted(new, places, factors)
            self._layer = self._opened(bath, old, new)
            chain = compress(self._chain, self._layer, self._truncation)
            factors = readouts.residuals(chain, places)
            if (
                np.abs(np.log10(factors)).max() < 1.3
                or self._truncation.capped > readouts.SHARE / 10
            ):
                break
        self._chain, self._legs, self._factors = chain, with_weights(self._legs, new), factors
        self._absorbed = end
        self._profile = np.maximum(self._profile, chain.bonds)
        self._peak = max(self._peak, sum(np.prod(site.shape) for site in chain.sites))
        if not self._start.correlated and max(chain.sectors) == 1 and chain.sites[0].shape[1] > 1:
            # No symmetry, so nothing is gained by keeping the initial state's parts apart.
            chain.sites[0] = chain.sites[0].sum(1)[:, None]
            self._legs[0] = replace(self._legs[0], weights=np.ones(1), names=("term0",))

    def _closes_rest(self) -> bool:
        """Whether the remaining baths are better contracted with closed arms than compressed."""
        if any(self.position < n < self.length for n in self._layers) or self._by_hand:
            return False
        clusters = [
            self._problem.environment.clusters[c] for c in self._order[self.position :][:12]
        ]
        widths = [64.0 if c.links else c.sites[0].dimension ** 2 for c in clusters]
        bond = max(self._chain.bonds)
        if bond < LARGE_BOND:
            return (
                len(widths) == 1
                and bond * widths[0] > 128
                and (self.method.max_bond or np.inf) >= LARGE_BOND
            )
        return len(widths) == 1 or np.prod(widths) <= min(12 * bond, LARGEST_EDGE / bond)

    @property
    def _by_hand(self) -> bool:
        return len(self._layers) > self.length or self.method.rule == "paper"

    def _close_rest(self) -> None:
        builder, old = self._builder(), [leg.weights for leg in self._legs]
        baths = [builder.sites(self._bath(builder, k)) for k in range(self.position, self.length)]
        widths = [max(site.shape[0] for site in bath) for bath in baths]
        size = 8.0 * np.prod(widths, dtype=float) * max(self._chain.bonds) * (len(old) / 2 + 40)
        self._context.reserve(size, "the last layers")
        self._truncation.work += size * (max(self._chain.bonds) + 8 * sum(widths))
        self.position = self.length
        self._read([self._opened(bath, old, old) for bath in baths])
        self._profile = np.maximum(self._profile, [site.shape[0] for site in baths[0]])

    def _closings(self, absorbed: int) -> list[Array]:
        first = self._start.traces(self._order[absorbed:], len(self._legs[0].weights))
        return [first, *(leg.closing for leg in self._legs[1:])]

    def _record(self) -> None:
        if self.position in self._layers or self.position == self.length:
            self._read([])

    def _read(self, layers: list[list[Tensor]]) -> None:
        places, closings = readouts.places(self._legs), self._closings(self.position)
        values = read(self._chain, layers, closings, set(places), self._backend)
        readings = (values / [self._legs[k].weights for k in places])[:, 1:]
        readings[0] = liouville.vector(self._problem.state)
        self._readings[self.position] = readings[: self._timeline.last + 1]

    def _outputs(self, position: int) -> tuple[Array, float, Array]:
        vectors, between = at_outputs(self._timeline, self._readings[position])
        # Truncating a tree scales all of a reading alike. Truncating the EDM harms its trace most.
        rescale = any(cluster.links for cluster in self._problem.environment.clusters)
        return *to_states(self._problem, vectors, rescale), between

    def draw(self, **options: Any) -> Any:
        """Draw the EDM now; `oqs_quimb.draw.draw_edm` has the options."""
        return self.edm.draw(**options)

    def copy(self) -> "Stacker":
        """A branch that goes on independently."""
        other = copy(self)
        other._chain, other._truncation = self._chain.copy(), copy(self._truncation)
        other._readings, other.bonds = dict(self._readings), list(self.bonds)
        return other

    def recompress(self, cutoff: float = 1e-12, max_bond: int | None = None) -> "Stacker":
        """Truncate the EDM once, in place."""
        cutoff, max_bond = checks.truncation(cutoff, max_bond)
        truncation = replace(self._truncation, cutoff=cutoff, max_bond=max_bond)
        self._chain = compress(self._chain, None, truncation, canonical=False)
        self._record()
        return self

    def finished(self) -> Pass:
        states, drift, between = self._outputs(self.length)
        by_node = np.ones(self._timeline.steps + 1, int)
        np.maximum.at(by_node, [leg.steps[0] for leg in self._legs], self._profile)
        partial = np.array([self._outputs(n)[0] for n in self._layers]) if self._layers else None
        account, self._layer = self._truncation, []
        run = Run(
            self.method,
            states,
            by_node[self._timeline.before_output],
            drift,
            account.discarded,
            np.array(self.bonds, int),
            partial,
            lambda: self.edm,
        )
        return Pass(run, account.seconds, 30.0 * self._peak, account.capped, between)

    def snapshot(self) -> Snapshot:
        return self._chain.to_arrays() | {
            "legs": legs_to_text(self._legs),
            "counts": np.array([self.position, self._absorbed, self._peak]),
            "bonds": np.array(self.bonds, int),
            "profile": self._profile,
            "factors": self._factors,
            "account": self._truncation.to_array(),
            **{f"readings{position}": values for position, values in self._readings.items()},
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._legs = legs_from_text(snapshot["legs"])
        self._chain = Chain.from_arrays(snapshot, len(self._legs), self._backend)
        self.position, self._absorbed, self._peak = snapshot["counts"].tolist()
        self.bonds, self._profile = snapshot["bonds"].tolist(), snapshot["profile"]
        self._factors = snapshot["factors"]
        self._truncation.restore(snapshot["account"])
        self._readings = {int(k[8:]): v for k, v in snapshot.items() if k.startswith("readings")}

    def _summary(self) -> dict[str, str]:
        return {
            "finite baths": f"{self.position} of {self.length}",
            "largest bond": str(max(self._chain.bonds)),
        }
