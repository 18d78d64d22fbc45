"""The combined kernel of Gaussian noise, Eq. (E2): the Feynman-Vernon influence of one new site.

Between a new site and an older one it is exp(S^-_new (Re eta S^-_old + 2 Im eta S^+_old)), where
eta is the correlation function integrated over the two sites' windows. Taylor sites keep its
first order, with the cumulants of Eq. (E1). Each site of the EDM keeps the operators that multiply
its arms and their coefficient in every later site's kernel, so it does not matter whether it holds
one step or many.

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
from .layer import Picked
from .picking import open_arms, passing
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

    def at(self, rows: range) -> Array:
        """(rows, modes) coefficients: zero before the site, and once the memory has run out."""
        start, stop = rows.start - self.first, rows.stop - self.first
        known = self.future[max(start, 0) : max(stop, 0)]
        if len(known) == len(rows):
            return known
        found = np.zeros((len(rows), len(self.variables)), self.future.dtype)
        found[max(-start, 0) :][: len(known)] = known
        return found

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

    def first(self, step: int) -> int:
        """A whole step's first row."""
        return int(self.width * self._steps[step])

    def rows(self, site: Site, output: int | None) -> tuple[int, int]:
        """A site's first row, and the end of the rows that can follow it."""
        start = self.width * (self._steps[site.step] if output is None else self._branches[output])
        end = len(self.windows) if output is None else start + self.width
        return int(start + self._offsets[site.slot]), int(end)


class GaussianKernel:
    """The kernels of all Gaussian baths together, for each site of a run."""

    def __init__(
        self, timeline: Timeline, noises: Sequence[GaussianNoise], branching: bool
    ) -> None:
        self.schedule = Schedule(timeline, branching)
        self._taylor = timeline.scheme.order is not None
        self._noises = [(n, timeline.channels.mixing(n.couplings)) for n in noises]
        self._span = max(noise.memory or np.inf for noise in noises)
        self._stationary = all(noise.correlation.stationary for noise in noises)
        self._own: dict[tuple[tuple[float, float], tuple[int, ...]], Array] = {}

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
        window, channels = site.window, site.arms.channels
        if self._stationary:
            window = (0.0, float(f"{window[1] - window[0]:.13g}"))
        if (window, channels) not in self._own:
            total = self._own[window, channels] = np.zeros(len(channels), complex)
            for noise, mixing in self._noises:
                if (own := mixing[list(channels)]).any():
                    total += np.einsum("ca,ab,cb->c", own, _triangle(noise, np.array(window)), own)
        return self._own[window, channels]

    def chain(
        self, memories: Sequence[Memory], arms: Sequence[Arms], site: Site, row: int
    ) -> list[Array]:
        """The kernel as a bath's chain over the old sites, which have these arms, and the new."""
        if isinstance(site.arms, ExactArms):
            new = site.arms.expand(site.arms.sectors * self._own_factor(site.arms, site))
        else:
            new = _raised(site.arms)[:, 0]
        rows = range(row, row + len(site.arms.channels))
        old = [_on_arms(memory.at(rows), own, site.arms) for memory, own in zip(memories, arms)]
        first, *rest = [*old, new[:, :, None]]
        return [_started(first, site.arms), *rest]

    def layer(
        self,
        olds: Sequence[tuple[Memory, Arms | None, Array]],
        site: Site,
        row: int,
        weights: Array,
    ) -> list[Picked]:
        """The same kernel on an EDM. Its last site is the new one, with the system's tensor.

        Args:
            olds: Each old site's memory, its arms unless it is fused, and their weights.
        """
        if isinstance(site.arms, ExactArms):
            inner = site.arms.projectors @ site.arms.function(self._own_factor(site.arms, site))
            if len(site.before) > inner.shape[1]:
                inner = np.pad(inner, [(0, 0), (0, 1), (0, 1)])
                inner[0, -1, -1] = 1
            new = site.after @ site.middle @ (inner @ site.before)[:, None]
        else:
            new = np.tensordot(_raised(site.arms), site.tensor, 1)
        rows, sites = range(row, row + len(site.arms.channels)), []
        for memory, arms, own in olds:
            if not (eta := memory.at(rows)).any():
                sites.append(passing(len(new), len(own)))
            elif arms:
                sites.append(open_arms(_on_arms(eta, arms, site.arms), arms, own, own))
            else:
                sites.append(_on_fused(np.tensordot(eta, memory.variables, 1), site.arms))
        picking = (new * weights[:, None, None]).reshape(len(new), -1, new.shape[3])
        first, *rest = [*sites, Picked(np.eye(len(new))[:, :, None], picking.transpose(1, 0, 2))]
        return [Picked(_started(first.bath, site.arms), first.picking), *rest]

    def bare(self, site: Site, weights: Array) -> Array:
        """A site's system tensor, with the noise within its own window and no other.

        An exact site has the arms of `ExactArms.spanning`, and gets its weights from the kernel.
        """
        if not isinstance(site.arms, ExactArms):
            return site.tensor * weights[:, None, None]
        inner = site.arms.function(self._own_factor(site.arms, site))
        return site.after @ site.arms.spanning_superoperators @ (inner @ site.before)

    def _own_factor(self, arms: ExactArms, site: Site) -> Array:
        (minus, plus), eta = arms.points, self.own(site)[0]
        return np.exp(minus * (eta.real * minus + 2 * eta.imag * plus))


def _raised(arms: Arms) -> Array:
    """(bond, out, in): nothing, or one more S^- of a channel."""
    return np.array([np.eye(len(arms)), *arms.all_variables[::2]])


def _started(site: Array, new: Arms) -> Array:
    """Before the first site every factor is 1, and no arm has been picked."""
    start = np.eye(1, len(site))
    if isinstance(new, ExactArms):
        start[0, 1::2] = 1
    return np.tensordot(start, site, 1)


def _triangle(noise: GaussianNoise, window: Array) -> Array:
    part = 2 * within_memory(window, window, noise.memory) - 1
    return part * noise.correlation.triangle(window)


def _on_arms(eta: Array, old: Arms, new: Arms) -> Array:
    """The kernel at an old site, from the (rows, variables) coefficients of its S^- and S^+."""
    if isinstance(old, ExactArms) and isinstance(new, ExactArms):
        angles = np.outer(new.gaps, eta[0] @ old.points)
        return _turning(old.closing, *old.expand(np.array([np.cos(angles), -np.sin(angles)])))
    return _picked_once(eta, old.closing)


def _picked_once(eta: Array, closing: Array) -> Array:
    """Eq. (E2): a Taylor site's arm is picked at most once, and the bond says for which channel."""
    site = np.eye(len(eta) + 1, dtype=eta.dtype)[:, None] * closing[:, None]
    site[0, 1 : 1 + eta.shape[1], 1:] = eta.T
    return site


def _on_fused(exponents: Array, new: Arms) -> Picked:
    """A fused site has no multiplication table, so its picking tensor holds the factors.

    Args:
        exponents: For each S^- of the new site, the (out, in) operator that it multiplies.
    """
    identity = np.eye(exponents.shape[1])[None]
    if not isinstance(new, ExactArms):
        unit = np.eye(1 + len(exponents))
        picking = np.concatenate([identity, exponents]).swapaxes(0, 1)
        return Picked(_picked_once(unit[1:, 1:], unit[0]), picking)
    factors = expm(-1j * new.gaps[:, None, None] * exponents)
    picking = np.concatenate([identity, factors.real, factors.imag])
    unit = np.eye(len(picking))
    return Picked(_turning(unit[0], *np.split(unit[1:], 2)), picking.transpose(1, 0, 2))


def _turning(unit: Array, real: Array, imaginary: Array) -> Array:
    """A site that multiplies each gap's factor, whose two parts are on the bond, by another."""
    bond = 1 + 2 * len(real)
    site, k = np.zeros((bond, len(unit), bond)), np.arange(1, bond, 2)
    site[0, :, 0], site[k, :, k], site[k + 1, :, k + 1] = unit, real, real
    site[k, :, k + 1], site[k + 1, :, k] = imaginary, -imaginary
    return site
