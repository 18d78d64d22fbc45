"""The weights of Stack's arms, which follow the baths that are still to come.

    w^2 = step * rate

with the rates of `Scales.finite_rates`. An arm that no later bath can use may then be cut freely.
"""

from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ...network.legs import Leg
from ...network.timeline import Site
from ..stepped.scales import Scales
from ..stepped.weights import noise_weights


class StackWeights:
    """The weights before and after each finite bath. `order` lists the baths as they enter."""

    def __init__(self, rule: str, scales: Scales, order: Sequence[int]) -> None:
        self._rule, self._scales, self._order = rule, scales, order
        self._first_rates = self._rates(0)
        self._floors: list[Array] = []

    def first(self, site: Site, eta: float) -> Array:
        """For each site in turn as it is laid out. What the other noise needs stays as a floor."""
        self._floors.append(noise_weights(self._rule, self._scales, site, eta))
        return self._single(site, self._floors[-1], self._first_rates)

    def after(self, absorbed: int, sites: Sequence[Site], legs: Sequence[Leg]) -> list[Array]:
        """For each leg. Equal weights are one object, so that their layers are too."""
        rates, known = self._rates(absorbed), {}
        weights = [leg.weights for leg in legs]
        for position, (site, floor) in enumerate(zip(sites, self._floors), 1):
            if site.kind == "arms":
                single = self._single(site, floor, rates)
                key = (id(site.arms), single.astype(np.float32).tobytes())
                if key not in known:
                    known[key] = site.arms.weights(single)
                weights[position] = known[key]
        return weights

    def _rates(self, absorbed: int) -> Array:
        """A channel keeps the weights of its last bath, so that the finished EDM has open arms."""
        scales = self._scales
        rates = scales.finite_rates(self._order[absorbed:])
        for channel in np.flatnonzero(rates.min(1) == 0):
            users = [cluster for cluster in self._order if scales.finite[cluster, 1, channel]]
            rates[channel] = scales.finite_rates(users[-1:])[channel]
        return rates

    def _single(self, site: Site, floor: Array, rates: Array) -> Array:
        if self._rule == "paper":
            return floor
        return np.maximum(np.sqrt(abs(site.length) * rates), floor)
