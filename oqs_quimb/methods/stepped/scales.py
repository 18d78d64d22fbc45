"""The rates at which things happen in a problem. Steps and weights are set from these alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...checks import Array
from ...model.baths.base import Cluster, GaussianNoise
from ...model.operators import commute, spread
from ...model.problem import Problem
from ...network.channels import Channels, find_channels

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
        times = np.linspace(0, problem.duration, 257 if problem.driven else 1)
        samples = np.array([problem.hamiltonian(time) for time in times])
        turning = [h for h in samples if not all(commute(h, s) for s in operators)]
        rate = max((_turning(h, s) for h in turning for s in operators), default=0.0)
        if turning and (swing := np.abs(samples - samples.mean(0)).max()) > 0:
            rate = max(rate, np.abs(np.diff(samples, axis=0)).max() / times[1] / swing)
        damping = [j for j in problem.system.jumps if not all(commute(j, s) for s in operators)]
        return float(rate + sum(np.linalg.norm(jump, 2) ** 2 for jump in damping))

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
            for order, sample in noise.cumulants.items():
                times = latest[:, None] - gaps[:, None] * np.arange(order) / order
                rates = np.maximum(rates, mixing * np.abs(sample(times)).max() ** (1 / order))
        return rates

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
    def noise(self) -> float:
        """How fast the Gaussian and cumulant baths act: the inverse of the time to do much."""
        step = self.problem.duration
        for _ in range(40):
            if self.eta(step) < 0.5:
                break
            step /= 2
        return max(np.sqrt(2 * self.eta(step)) / step, float(self.cumulants.max()))


def _turning(hamiltonian: Array, coupling: Array) -> float:
    """The highest frequency at which a fair part of the coupling oscillates."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    parts = np.abs(vectors.conj().T @ coupling @ vectors)
    gaps = np.abs(np.subtract.outer(energies, energies))
    return float((gaps * np.minimum(1, 4 * parts / parts.max()) ** 0.5).max())
