"""The system's side of a run: the grid of steps, and the tensor at each site.

Together the sites are the evolution tensor S^Phi of Eq. (4).

    initial -- site -- site -- ... -- state
                |       |
               arm     arm

A pulse falls on a node, and acts at the start of the next site.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import budget
from ..checks import Array
from ..model import liouville
from ..model.naming import usual_name
from ..model.operators import hermitian_parts, traceless
from ..model.problem import SAME_TIME, Kick, Problem
from .arms import Arms, ProbeArms
from .channels import Channels
from .legs import Leg
from .propagator import Propagator
from .schemes import Scheme

PROBE_WEIGHT = 0.1
"""Of arms that no bath touches. A larger one keeps them more precisely, at a larger bond."""


@dataclass(frozen=True, eq=False)
class Site:
    """One system tensor, (arms, out, in), as `after` S^phi `before`.

    Attributes:
        kind: "arms" for baths, "probe" for users' operators, "readout" for the whole state.
        slot: Its place in the scheme, for a site of arms.
        window: When the baths act.
        length: For how long; complex in a Taylor scheme.
        operators: The names of its couplings.
    """

    kind: str
    arms: Arms
    step: int
    slot: int | None
    tag: str
    window: tuple[float, float]
    length: complex
    before: Array
    middle: Array
    after: Array
    operators: tuple[str, ...] = ()

    @property
    def tensor(self) -> Array:
        return self.after @ self.middle @ self.before

    def leg(self, weights: Array) -> Leg:
        steps = self.step, self.step
        return Leg(
            self.kind, self.tag, steps, self.window, self.arms.names, weights, self.operators
        )


class Timeline:
    """The sites of a run, made node by node as they are asked for.

    Args:
        nodes: They may go on beyond node `last`, that of the last output.
        breaks: The times, beside those of pulses, at which the evolution is not smooth.
        probes: Operators whose S^+ and S^- get a site at each output time, which must be a node.
        readout: Give each node a site that reads the whole state. Once read, the system passes
            into one extra basis state that baths cannot change, so that histories with several
            readings take no room in the bonds.
    """

    def __init__(
        self,
        problem: Problem,
        channels: Channels,
        scheme: Scheme,
        nodes: Array,
        breaks: Array,
        probes: Sequence[Array] = (),
        readout: bool = False,
    ) -> None:
        self.problem, self.channels, self.scheme, self.nodes = problem, channels, scheme, nodes
        self.steps, self.readout = len(nodes) - 1, readout
        self.free, self._breaks = Propagator(problem), np.searchsorted(nodes, breaks).tolist()
        self._unit = np.eye(problem.dimension**2)
        self._names = [usual_name(s) or f"V{c}" for c, s in enumerate(channels.operators)]
        self._kicks: dict[int, Array] = {}
        self._listed: dict[int, list[Kick]] = {}
        for kick in problem.kicks:
            node = int(np.abs(nodes - kick.time).argmin())
            self._listed.setdefault(node, []).append(kick)
            action = liouville.sandwich(kick.left, kick.right)
            self._kicks[node] = liouville.chop(action @ self.kick(node))
        slack = SAME_TIME * problem.duration
        self.before_output = np.searchsorted(nodes, problem.times + slack, "right") - 1
        self.last = int(self.before_output[-1])
        self.on_node = problem.times - nodes[self.before_output] <= slack
        self.probe_basis = _span(probes, problem.dimension)
        self._probed = set(self.before_output.tolist()) if len(self.probe_basis) else set()
        self._probe, self._reader = _probe_arms(self.probe_basis), _readout_arms(len(self._unit))

    @property
    def complex(self) -> bool:
        """Whether any tensor is complex."""
        fractions = [slot.fraction for slot in self.scheme.slots]
        return any(np.iscomplexobj(x) for x in [np.array(fractions), *self._kicks.values()])

    @property
    def breaks(self) -> list[int]:
        """The nodes across which nothing may be interpolated."""
        return sorted({0, self.last, *self._kicks, *self._breaks})

    def kicks_at(self, node: int) -> list[Kick]:
        return self._listed.get(node, [])

    def kick(self, node: int) -> Array:
        return self._kicks.get(node, self._unit)

    def sites(self, node: int, end: float | None = None) -> list[Site]:
        """What follows a node, up to the next one or to an earlier `end`.

        The last node has no step after it, and its pulse waits for `ending` unless it is probed.
        """
        budget.tick()
        start = float(self.nodes[node])
        sites = []
        if node in self._probed:
            sites.append(self._instant("probe", self._probe, node))
        if node < self.steps:
            sites += self._step(node, start, float(self.nodes[node + 1]) if end is None else end)
        if sites:
            sites[0] = replace(sites[0], before=sites[0].before @ self.kick(node))
        if self.readout:
            sites = [self._instant("readout", self._reader, node), *map(_extended, sites)]
        return sites

    def __iter__(self) -> Iterator[Site]:
        for node in range(self.steps + 1):
            yield from self.sites(node)

    def ending(self) -> Array:
        """The matrix from the last site to the state's leg."""
        last = self._unit if self.steps in self._probed else self.kick(self.steps)
        mixed = liouville.trace(self.problem.dimension) / self.problem.dimension
        return np.c_[last, mixed] if self.readout else last

    def _instant(self, kind: str, arms: Arms, node: int) -> Site:
        time, unit = float(self.nodes[node]), np.eye(arms.superoperators.shape[1])
        tag = kind.upper()
        return Site(kind, arms, node, None, tag, (time, time), 0, unit, arms.superoperators, unit)

    def _step(self, step: int, start: float, end: float) -> list[Site]:
        size, centre, sites = end - start, (start + end) / 2, []
        for index, slot in enumerate(self.scheme.slots):
            window = (start + size * slot.window[0], start + size * slot.window[1])
            length, middle = size * slot.fraction, slot.arms.superoperators
            if not self.scheme.split:
                middle = np.array([middle[0] + length * self.free.generator(centre), *middle[1:]])
            names = tuple(self._names[channel] for channel in slot.arms.channels)
            parts = (self._unit, middle, self._unit, names)
            sites.append(Site("arms", slot.arms, step, index, slot.tag, window, length, *parts))
        if self.scheme.split:
            sites[0] = replace(sites[0], before=self.free(start, centre))
            sites[-1] = replace(sites[-1], after=self.free(centre, end))
        return sites


def _extended(site: Site) -> Site:
    """After a reading, each site sees a fresh, maximally mixed system."""

    def pad(matrices: Array, corner: Array | float) -> Array:
        padded = np.pad(matrices, [(0, 0)] * (matrices.ndim - 2) + [(0, 1), (0, 1)])
        padded[..., -1, -1] = corner
        return padded

    middle = pad(site.middle, site.arms.superoperators[:, 0, 0] * (site.kind == "arms"))
    middle[0, -1, -1] = 1
    return replace(site, before=pad(site.before, 1), middle=middle, after=pad(site.after, 1))


def _readout_arms(size: int) -> ProbeArms:
    tensor = np.zeros((size + 1,) * 3)
    tensor[0] = np.eye(size + 1)
    tensor[1:, size, :size] = np.eye(size)
    return ProbeArms(["1", *(f"rho{k}" for k in range(size))], tensor, PROBE_WEIGHT)


def _probe_arms(operators: Array) -> ProbeArms:
    sides = [side(s) for s in operators for side in (liouville.plus, liouville.minus)]
    names = [f"A{k}{sign}" for k in range(len(operators)) for sign in "+-"]
    tensor = np.array([np.eye(operators.shape[1] ** 2), *sides])
    return ProbeArms(["1", *names], tensor, PROBE_WEIGHT)


def _span(operators: Sequence[Array], dimension: int) -> Array:
    """An orthonormal basis of traceless Hermitian matrices that, with 1, span the operators."""
    found = np.zeros((0, dimension, dimension), complex)
    for operator in operators:
        for part in hermitian_parts(traceless(operator)):
            rest = part - np.tensordot(np.tensordot(found.conj(), part, 2), found, 1)
            if np.linalg.norm(rest) > 1e-10 * np.linalg.norm(operator):
                found = np.concatenate([found, [rest / np.linalg.norm(rest)]])
    return found
