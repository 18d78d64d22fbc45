"""The time scales of a problem, as rates. Steps and weights are set from these alone.

    system             the Bohr frequencies at which the couplings turn, and the damping
    noise              sqrt(2 eta(t)) / t, at a t where eta(t), f integrated twice, is below 1/2
    finite_coupling    sqrt(sum spread(B)^2 + (2 sum <B>)^2), over the sub-baths
    cumulants          |C_n|^(1 / n), which `noise` takes if it is larger

They are estimates from a few samples, and no bounds. A poor one makes the first step too long or
too short, and the comparison of runs must then make up for it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...checks import ROUNDING, Array
from ...model.baths.base import Cluster, CumulantNoise, GaussianNoise
from ...model.integrals.lines import Lines
from ...model.integrals.panels import Panels
from ...model.integrals.resolving import PROBES, quadrature, resolve
from ...model.integrals.stationary import StationaryCorrelation
from ...model.liouville import CHOPPED
from ...model.operators import commute, spread
from ...model.problem import Problem
from ...network.channels import Channels, find_channels
from ...network.propagator import PRECISION

NOISE_RATE, RESPONSE_RATE = 0.4, 1.0
"""Finite baths weight S^- by their total coupling, and S^+ by the largest one, times these."""
DRIVE_RATE = 1.5
"""The frequency of a sine is pi / 2 times its total variation, over its amplitude and duration."""
FAIR_PART, BRIEF = 0.25, 2
"""An element of a coupling counts in full from the first part of the largest. A rate counts up to
the second times its mean. Counting more gives shorter first steps."""
ALONG, ACROSS, CUMULANT_TOLERANCE = PROBES // 4, PROBES // 32, 1e-6
"""Probes of a cumulant at equal times and against its lag, and the tolerance of its panels. More
probes find narrower features, and each costs a call."""
MIDPOINT_ERROR, FAINT = 0.2, 1e-6
"""A step resolves a cumulant if the midpoint rule errs by the first part of its integral at most.
One whose whole effect is below the second sets no step. Lower values give shorter steps."""
EXCITED, PERIOD = 3e-3, 6
"""A mode counts as a line above this Huang-Rhys factor, and above so many radians: about 2 pi."""


@dataclass(frozen=True, eq=False)
class Scales:
    """The rates of one problem, each worked out when it is first asked for."""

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
            if not any(map(disturbs, drive.jumps)):
                rates = np.zeros_like(rates)
        turning = np.array(
            [max(_turning(h, s) for s in operators) if disturbs(h) else 0 for h in samples]
        )
        rate = _typical(turning + rates, shares)
        if rate and drive:
            weights = drive.panels(quadrature(drive.panels, 0, problem.duration)[0])
            swing = np.abs(weights - weights.mean(axis=0)).max()
            if swing > ROUNDING * np.abs(weights).max():
                change = np.abs(np.diff(weights, axis=0)).max(axis=1).sum()
                rate = max(rate, DRIVE_RATE * change / swing / problem.duration)
        return float(rate + sum(np.linalg.norm(j, 2) ** 2 for j in problem.jumps if disturbs(j)))

    @cached_property
    def round_off(self) -> float:
        """The round-off in the last state.

        Rates far below the fastest are lost in the real basis, and a drive is followed only so
        closely.
        """
        error = CHOPPED * (self.problem.system._pace * self.problem.duration)
        if drive := self.problem.drive:
            error += 3 * PRECISION * (len(drive.panels.starts) + 3 * drive.panels.sizes.sum())
        return error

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
            if not other.stationary:
                for order in other.cumulants:
                    own = _cumulant_line(other, order, problem, lambda t: (t, t), ALONG)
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
                line = _cumulant_line(noise, order, self.problem, across, ACROSS)
                whole = line.sizes.sum()
                for count in 2 ** np.arange(max(0, int(np.log2(span / step))), 20):
                    edges = np.linspace(0, duration, count + 1)
                    sums = np.cumsum(line((edges[1:] + edges[:-1]) / 2), axis=0) * edges[1]
                    if np.abs(sums - line.integral()(edges[1:])).max() <= MIDPOINT_ERROR * whole:
                        break
                if count > 1 and whole * span ** (order - 1) > FAINT:
                    step = min(step, span / count)
        return step

    @cached_property
    def finite(self) -> Array:
        """(clusters, 3, channels): the sum of spread(B)^2, the largest spread, the sum of <B>."""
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
        noises = self.varying[1:] if self.problem.drive else self.varying
        return [rate.integral() for rate in noises]

    def eta(self, step: float) -> float:
        """The largest |integral of f(t, s)| over s < t within one step, summed over the baths."""
        noises = self.problem.environment.gaussian
        return sum((self._eta(noise, step) for noise in noises), 0.0)

    def _eta(self, noise: GaussianNoise, step: float) -> float:
        last = 0.0 if noise.correlation.stationary else self.problem.duration - step
        mixing = self.channels.mixing(noise.couplings)
        starts = np.unique(np.linspace(0, max(0.0, last), 3))
        etas = (noise.correlation.triangle(start + np.r_[0, step]) for start in starts)
        return max(float(np.abs(mixing @ eta @ mixing.T).max()) for eta in etas)

    @cached_property
    def lines(self) -> int:
        """How many undamped modes take up quanta, and go through a period or more."""
        count = 0
        for noise in self.problem.environment.gaussian:
            f = noise.correlation
            spectrum = f.spectrum if isinstance(f, StationaryCorrelation) else None
            for factor, part in spectrum or ():
                if isinstance(part, Lines):
                    w, squares = np.abs(part.frequencies), factor * part.couplings**2
                    strong = squares * spread(noise.couplings[0]) ** 2 > EXCITED * w**2
                    count += int(np.count_nonzero(strong & (w * self.problem.duration > PERIOD)))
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
    return float(min(rates.max(), BRIEF * shares @ rates))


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

    marks = np.r_[problem.times, noise.landmarks]
    return resolve(values, problem.duration, marks, CUMULANT_TOLERANCE, probes)


def _turning(hamiltonian: Array, coupling: Array) -> float:
    """The highest Bohr frequency at which a fair part of the coupling oscillates.

    The frequency of a smaller element is discounted by the root of its size.
    """
    energies, vectors = np.linalg.eigh(hamiltonian)
    parts = np.abs(vectors.conj().T @ coupling @ vectors)
    gaps = np.abs(np.subtract.outer(energies, energies))
    return float((gaps * np.minimum(1, parts / FAIR_PART / parts.max()) ** 0.5).max())
