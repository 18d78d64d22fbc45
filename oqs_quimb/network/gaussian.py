"""The combined kernel of Gaussian noise.

Between a new site and an older one it is exp(S^-_new (Re eta S^-_old + 2 Im eta S^+_old)), where
eta is the correlation function integrated over the two sites' windows. Each site of the EDM keeps
the operators that multiply its arms and their coefficient in every later site's kernel, so it does
not matter whether it holds one step or many.

    old -- old -- ... -- state
     |      |              |
     K ---- K --- ... ---- new site      The kernel's bond is the value of S^-_new.
     |      |              |
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from ..checks import Array
from ..model.baths.base import GaussianNoise
from .arms import Arms, ExactArms
from .timeline import Site, Timeline


@dataclass(frozen=True, eq=False)
class Memory:
    """What the future sees of one site of the EDM.

    Attributes:
        variables: (modes, out, in) operators on its weighted arms.
        future: (rows, modes) coefficients of these, from row `first` of the schedule on.
        count: How many sites were fused into it.
        reviewed: Its age, in steps, when its arms were last chosen.
        retry: The age before which it is not worth trying to fuse it with the site before.
    """

    variables: Array
    future: Array
    first: int
    count: int = 1
    reviewed: int = 0
    retry: int = 0

    def operator(self, row: int) -> Array | None:
        """The exponent's factor at that row, or `None` if it has none."""
        if row - self.first >= len(self.future) or not self.future[row - self.first].any():
            return None
        size = self.variables.shape[1]
        flat = self.future[row - self.first] @ self.variables.reshape(-1, size * size)
        return flat.reshape(size, size)

    def ahead(self, row: int) -> Array:
        return self.future[row - self.first :]


NO_MEMORY = Memory(np.zeros((0, 1, 1)), np.zeros((0, 0)), 0)


def within_memory(later: Array, earlier: Array, memory: float | None) -> Array:
    """The part of each rectangle of two windows in which the lag is at most `memory`."""
    if memory is None:
        return np.ones(np.broadcast_shapes(later.shape, earlier.shape)[:-1])
    excess = np.maximum(later[..., :, None] - earlier[..., None, :] - memory, 0) ** 2 / 2
    beyond = excess[..., 1, 0] - excess[..., 0, 0] - excess[..., 1, 1] + excess[..., 0, 1]
    inside = 1 - beyond / (np.diff(later) * np.diff(earlier))[..., 0]
    return np.where(later[..., 0] - earlier[..., 1] >= memory * (1 - 1e-9), 0, inside.clip(0, 1))


class Schedule:
    """Every site that a march will add, as one row for each channel that it carries.

    An output between two nodes is reached by a shorter step that is then thrown away. Its rows
    come before those of the whole step.
    """

    def __init__(self, timeline: Timeline, branching: bool) -> None:
        off = np.flatnonzero(~timeline.on_node) if branching else np.zeros(0, int)
        steps = np.r_[timeline.before_output[off], np.arange(timeline.steps)]
        ends = np.r_[timeline.problem.times[off], timeline.nodes[1:]]
        order = np.argsort(steps, kind="stable")
        steps, ends = steps[order], ends[order]
        slots = timeline.scheme.slots
        carried = [(slot, channel) for slot in slots for channel in slot.arms.channels]
        starts = timeline.nodes[steps]
        fractions = np.array([slot.window for slot, _ in carried])
        windows = starts[:, None, None] + (ends - starts)[:, None, None] * fractions
        self.windows = windows.reshape(-1, 2)
        self.starts = np.repeat(starts, len(carried))
        self.channels = np.tile([channel for _, channel in carried], len(steps))
        self.fractions = np.tile([slot.fraction for slot, _ in carried], len(steps))
        self.width = len(carried)
        self._offsets = np.cumsum([0, *(len(slot.arms.channels) for slot in slots)])
        place = np.argsort(order)
        self._branches, self._steps = dict(zip(off.tolist(), place)), place[len(off) :]

    def rows(self, site: Site, output: int | None) -> tuple[int, int]:
        """A site's first row, and the end of the rows that can follow it."""
        start = self.width * (self._steps[site.step] if output is None else self._branches[output])
        end = len(self.windows) if output is None else start + self.width
        return int(start + self._offsets[site.slot]), int(end)


class GaussianKernel:
    def __init__(
        self, timeline: Timeline, noises: Sequence[GaussianNoise], branching: bool
    ) -> None:
        self.schedule = Schedule(timeline, branching)
        self._taylor = timeline.scheme.order is not None
        self._noises = [(n, timeline.channels.mixing(n.couplings)) for n in noises]
        self._span = max(noise.memory or np.inf for noise in noises)

    def future(self, site: Site, first: int, end: int) -> Array:
        """(rows, variables): the coefficient of each S^- and S^+ of a site in later kernels."""
        schedule, window = self.schedule, np.array(site.window)
        end = min(end, int(np.searchsorted(schedule.starts, window[1] + self._span)))
        windows, channels = schedule.windows[first:end], schedule.channels[first:end]
        eta = np.zeros((len(windows), len(site.arms.channels)), complex)
        for noise, mixing in self._noises:
            own = mixing[list(site.arms.channels)]
            rows = np.flatnonzero(mixing[channels].any(1))
            part = within_memory(windows[rows], window, noise.memory)
            rows, part = rows[part > 0], part[part > 0]
            if not (own.any() and len(rows)):
                continue
            cells = noise.correlation.rectangles(windows[rows], window) * part[:, None, None]
            if self._taylor:
                cells[schedule.starts[first + rows] < window[1]] = 2 * _triangle(noise, window)
            eta[rows] += np.einsum("ra,rab->rb", mixing[channels[rows]], cells) @ own.T
        pairs = np.stack([eta.real, 2 * eta.imag], axis=2).reshape(len(eta), 2 * eta.shape[1])
        if self._taylor:
            return pairs * schedule.fractions[first:end, None] * site.length / np.ptp(window)
        return pairs

    def own(self, site: Site) -> Array:
        """By channel, eta within the site's own window."""
        window, total = np.array(site.window), np.zeros(len(site.arms.channels), complex)
        for noise, mixing in self._noises:
            if (own := mixing[list(site.arms.channels)]).any():
                total += np.einsum("ca,ab,cb->c", own, _triangle(noise, window), own)
        return total

    def layer(
        self, memories: Sequence[Memory], sizes: Sequence[int], site: Site, row: int
    ) -> list[Array]:
        """The kernel on the old sites, and last the new site as (bond, arms, out, in)."""
        if isinstance(site.arms, ExactArms):
            inner = site.arms.projectors @ site.arms.function(self._own_factor(site.arms, site))
            if len(site.before) > inner.shape[1]:
                inner = np.pad(inner, [(0, 0), (0, 1), (0, 1)])
                inner[0, -1, -1] = 1
            new = site.after @ site.middle @ (inner @ site.before)[:, None]
        else:
            new = np.tensordot(_raised(site.arms), site.tensor, 1)
        return self._after_old(memories, sizes, site, row, new)

    def chain(
        self, memories: Sequence[Memory], sizes: Sequence[int], site: Site, row: int
    ) -> list[Array]:
        """The same kernel as a bath's chain, without picking tensors or the system's site."""
        if isinstance(site.arms, ExactArms):
            new = site.arms.expand(site.arms.sectors * self._own_factor(site.arms, site))
        else:
            new = _raised(site.arms)[:, 0]
        *old, new = self._after_old(memories, sizes, site, row, new)
        return [*(tensor[:, :, 0] for tensor in old), new[:, :, None]]

    def _own_factor(self, arms: ExactArms, site: Site) -> Array:
        (minus, plus), eta = arms.points, self.own(site)[0]
        return np.exp(minus * (eta.real * minus + 2 * eta.imag * plus))

    def _after_old(
        self, memories: Sequence[Memory], sizes: Sequence[int], site: Site, row: int, new: Array
    ) -> list[Array]:
        if isinstance(site.arms, ExactArms):
            gaps = site.arms.gaps
            old = [_exponential(m.operator(row), gaps, size) for m, size in zip(memories, sizes)]
            return _started([*old, new], np.r_[1, np.tile([1, 0], len(gaps))])
        rows = range(row, row + len(site.arms.channels))
        old = [_sum([m.operator(r) for r in rows], size) for m, size in zip(memories, sizes)]
        return _started([*old, new], np.eye(len(rows) + 1)[0])


def _raised(arms: Arms) -> Array:
    """(bond, out, in): nothing, or one more S^- of a channel."""
    return np.array([np.eye(len(arms)), *arms.all_variables[::2]])


def _started(sites: list[Array], start: Array) -> list[Array]:
    first = start @ sites[0].reshape(len(start), -1)
    return [first.reshape(1, *sites[0].shape[1:]), *sites[1:]]


def _triangle(noise: GaussianNoise, window: Array) -> Array:
    part = 2 * within_memory(window, window, noise.memory) - 1
    return part * noise.correlation.triangle(window)


def _exponential(operator: Array | None, gaps: Array, size: int) -> Array:
    """exp(S^- operator), with the real and imaginary part of each gap's factor on the bond."""
    bond = 1 + 2 * len(gaps)
    site = np.zeros((bond, size, size, bond))
    site[0, :, :, 0] = np.eye(size)
    for k, gap in zip(range(1, bond, 2), gaps):
        factor = np.eye(size) if operator is None else expm(-1j * gap * operator.T)
        site[k, :, :, k] = site[k + 1, :, :, k + 1] = factor.real
        site[k, :, :, k + 1], site[k + 1, :, :, k] = factor.imag, -factor.imag
    return site


def _sum(operators: Sequence[Array | None], size: int) -> Array:
    """In a Taylor scheme the new site's arm is picked once: the bond says for which channel."""
    bond = len(operators) + 1
    site = np.eye(bond, dtype=complex)[:, None, None, :] * np.eye(size)[:, :, None]
    for k, operator in enumerate(operators, 1):
        if operator is not None:
            site[0, :, :, k] = operator.T
    return site if site.imag.any() else site.real
