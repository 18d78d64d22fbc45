"""The rates at which things happen in a problem. Steps and weights are set from these alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...checks import Array
from ...model.baths.base import Cluster, CumulantNoise, GaussianNoise
from ...model.integrals.lines import Lines
from ...model.integrals.panels import Panels
from ...model.integrals.resolving import PROBES, quadrature, resolve
from ...model.integrals.stationary import StationaryCorrelation
from ...model.operators import commute, spread
from ...model.problem import Problem
from ...network.channels import Channels, find_channels
from ...network.propagator import PRECISION

NOISE_RATE, RESPONSE_RATE = 0.4, 1.0
"""Finite baths weight S^- by their total coupling, and S^+ by the largest one, times these."""


@dataclass(frozen=True, eq=False)
class Scales:
    problem: Problem

    @cached_property
    def channels(self) -> Channels:
        return find_channels(self.problem.environment, self.problem.state)

    @cached_property
    def system(self) -> float:
        """How fast the system's own evolution turns the couplings, or the drive changes."""
        problem, operators = self.problem, self.channels.operators

        def disturbs(term: Array) -> bool:
            return not all(commute(term, s) for s in operators)

        samples, rates, shares = problem.hamiltonian(0.0)[None], np.zeros(1), np.ones(1)
        if drive := problem.drive:
            samples, rates, shares = drive.samples()
            rates = rates * any(map(disturbs, drive.jumps))
        turning = np.array(
            [max(_turning(h, s) for s in operators) if disturbs(h) else 0 for h in samples]
        )
        rate = _typical(turning + rates, shares)
        if rate and drive:
            weights = drive.panels(quadrature(drive.panels, 0, problem.duration)[0])
            swing = np.abs(weights - weights.mean(axis=0)).max()
            if swing > 1e-9 * np.abs(weights).max():
                change = np.abs(np.diff(weights, axis=0)).max(axis=1).sum()
                rate = max(rate, 1.5 * change / swing / problem.duration)
        return float(rate + sum(np.linalg.norm(j, 2) ** 2 for j in problem.jumps if disturbs(j)))

    @cached_property
    def round_off(self) -> float:
        """In the last state. Rates far below the fastest are lost in the real basis, and a drive
        is followed only so closely."""
        turns = self.problem.system._pace * self.problem.duration
        if drive := self.problem.drive:
            return 2e-14 * turns + 3 * PRECISION * (
                len(drive.panels.starts) + 3 * drive.panels.sizes.sum()
            )
        return 2e-14 * turns

    @cached_property
    def varying(self) -> list[Panels]:
        """Each rate that depends on time: of the drive, and of noise that is not stationary."""
        problem, environment = self.problem, self.problem.environment
        rates = [problem.drive.panels] if problem.drive and environment.sources else []
        for noise in environment.gaussian:
            if sizes := noise.correlation.envelope:
                width = max(map(spread, noise.couplings))
                rates.append(Panels(sizes.starts, sizes.ends, width * sizes.series))
        for other in environment.cumulant:
            for order in () if other.stationary else other.cumulants:
                own = _cumulant_line(other, order, problem, lambda t: (t, t), PROBES // 4)
                rates.append(own.root(order))
        return rates

    @cached_property
    def cumulant_step(self) -> float:
        """Cumulants are sampled once in a step, which must be short enough to see their decay."""
        step = duration = self.problem.duration
        for noise in self.problem.environment.cumulant:
            span = min(noise.memory or duration, duration)

            def across(t: Array, span: float = span) -> tuple[Array, Array]:
                return (duration + t * span / duration) / 2, (duration - t * span / duration) / 2

            for order in (n for n in noise.cumulants if n > 1):
                line = _cumulant_line(noise, order, self.problem, across, PROBES // 32)
                whole = line.sizes.sum()
                for count in 2 ** np.arange(max(0, int(np.log2(span / step))), 20):
                    edges = np.linspace(0, duration, count + 1)
                    sums = np.cumsum(line((edges[1:] + edges[:-1]) / 2), axis=0) * edges[1]
                    if np.abs(sums - line.integral()(edges[1:])).max() <= 0.2 * whole:
                        break
                if count > 1 and whole * span ** (order - 1) > 1e-6:
                    step = min(step, span / count)
        return step

    @cached_property
    def finite(self) -> Array:
        """(clusters, 3, channels): the sum of squared couplings, the largest, the mean field."""
        rows = [self._strengths(cluster) for cluster in self.problem.environment.clusters]
        return np.reshape(rows, (len(rows), 3, len(self.channels)))

    def _strengths(self, cluster: Cluster) -> Array:
        table = np.zeros((3, len(self.channels)))
        for site in cluster.sites:
            for channel, b in self.channels.partners(site.couplings).items():
                table[0, channel] += spread(b) ** 2
                table[1, channel] = max(table[1, channel], spread(b))
                table[2, channel] += np.trace(site.state @ b).real
        return table

    def finite_rates(self, clusters: Sequence[int]) -> Array:
        """(channels, 2) rates for the weights of S^- and S^+, with these clusters still to come."""
        table = self.finite[list(clusters)]
        noise = np.sqrt(table[:, 0].sum(0) + 4 * table[:, 2].sum(0) ** 2)
        return np.c_[NOISE_RATE * noise, RESPONSE_RATE * table[:, 1].max(0, initial=0)]

    @cached_property
    def finite_coupling(self) -> float:
        """The total coupling of the finite baths, on the strongest channel."""
        return float(self.finite_rates(range(len(self.finite)))[:, 0].max() / NOISE_RATE)

    @cached_property
    def finite_motion(self) -> float:
        """How fast the finite baths move by themselves."""
        environment = self.problem.environment
        own = [
            spread(site.hamiltonian) + sum(np.linalg.norm(jump, 2) ** 2 for jump in site.jumps)
            for site in environment.sub_baths
        ]
        links = [spread(link[2]) for cluster in environment.clusters for link in cluster.links]
        return float(max(own + links, default=0.0))

    @cached_property
    def cumulants(self) -> Array:
        """By channel, the largest n-th root of a cumulant of order n."""
        problem, rates = self.problem, np.zeros(len(self.channels))
        for noise in problem.environment.cumulant:
            span = min(noise.memory or np.inf, problem.duration / 2)
            latest = np.repeat(np.linspace(0.5, 1, 5) * problem.duration, 3)
            gaps = np.tile(span * np.array([1e-3, 0.05, 0.3]), 5)
            mixing = np.abs(self.channels.mixing(noise.couplings)).sum(1)
            for order, cumulant in noise.cumulants.items():
                times = latest[:, None] - gaps[:, None] * np.arange(order) / order
                rates = np.maximum(rates, mixing * np.abs(cumulant(times)).max() ** (1 / order))
        return rates

    def strength(self, nodes: Array) -> float:
        """About the most that the baths do within one of these steps."""
        step = float(np.diff(nodes).max())
        strength = step * max(self.cumulants.max(), 2 * self.finite_coupling)
        return strength + 2 * max(np.sqrt(self.eta(step)), self.bursts(nodes).max())

    def bursts(self, nodes: Array) -> Array:
        """What the noise that is not stationary does between each two nodes, in radians."""
        parts = [np.diff(total(nodes), axis=0).max(axis=1) for total in self._totals]
        return np.max([np.zeros(len(nodes) - 1), *parts], axis=0)

    @cached_property
    def _totals(self) -> list[Panels]:
        return [rate.integral() for rate in self.varying[bool(self.problem.drive) :]]

    def eta(self, step: float) -> float:
        """The largest exponent that the Gaussian baths give within a time `step`."""
        noises = self.problem.environment.gaussian
        return sum((self._eta(noise, step) for noise in noises), 0.0)

    def _eta(self, noise: GaussianNoise, step: float) -> float:
        last = 0.0 if noise.correlation.stationary else self.problem.duration - step
        mixing = self.channels.mixing(noise.couplings)
        return max(
            float(
                np.abs(mixing @ noise.correlation.triangle(start + np.r_[0, step]) @ mixing.T).max()
            )
            for start in np.unique(np.linspace(0, max(0.0, last), 3))
        )

    @cached_property
    def lines(self) -> int:
        """How many undamped modes take up quanta, and go through a period or more."""
        count = 0
        for noise in self.problem.environment.gaussian:
            f = noise.correlation
            for factor, part in (isinstance(f, StationaryCorrelation) and f.spectrum) or ():
                if isinstance(part, Lines):
                    w, squares = np.abs(part.frequencies), factor * part.couplings**2
                    strong = squares * spread(noise.couplings[0]) ** 2 > 3e-3 * w**2
                    count += int(np.count_nonzero(strong & (w * self.problem.duration > 6)))
        return count

    @cached_property
    def noise(self) -> float:
        """How fast the Gaussian and cumulant baths act: the inverse of the time to do much."""
        step = self.problem.duration
        for _ in range(40):
            if self.eta(step) < 0.5:
                break
            step /= 2
        return max(np.sqrt(2 * self.eta(step)) / step, float(self.cumulants.max()))


def _typical(rates: Array, shares: Array) -> float:
    """The largest rate, unless that lasts only a short time and so gets shorter steps anyway."""
    return float(min(rates.max(), 2 * shares @ rates))


def _cumulant_line(
    noise: CumulantNoise,
    order: int,
    problem: Problem,
    line: Callable[[Array], tuple[Array, Array]],
    probes: int,
) -> Panels:
    """A cumulant along a line of its latest and its earliest time."""
    width = max(map(spread, noise.couplings))

    def values(x: Array) -> Array:
        times = np.linspace(*line(x), order, axis=1)
        return width**order * noise.cumulants[order](times).reshape(len(x), -1)

    return resolve(values, problem.duration, np.r_[problem.times, noise.landmarks], 1e-6, probes)


def _turning(hamiltonian: Array, coupling: Array) -> float:
    """The highest frequency at which a fair part of the coupling oscillates."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    parts = np.abs(vectors.conj().T @ coupling @ vectors)
    gaps = np.abs(np.subtract.outer(energies, energies))
    return float((gaps * np.minimum(1, 4 * parts / parts.max()) ** 0.5).max())
