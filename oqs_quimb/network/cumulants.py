"""The combined kernel of noise with cumulants of any order: Eqs. (6) and (A2).

The kernel of a new site is exp(W), where W is the sum of all cumulants whose latest time is at that
site, each times its S^- and S^+. W is one polynomial, written as a chain by a finite-state
automaton and then compressed. exp(W) is its Taylor series. In a Taylor scheme all terms share the
new site's arm, so exp(W) = 1 + W.

A cumulant is sampled once for each set of steps, which misses what is faster than a step.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np

from ..checks import Array
from ..model.baths.base import CumulantNoise
from .arms import Arms
from .chain import Chain
from .channels import Channels
from .compression import Truncation, compress
from .gaussian import within_memory
from .layer import Layer
from .picking import add, join_arms

MOST_KEPT = 32
"""Kernels that are kept for reuse. More spare time on uneven grids, and cost memory."""

HIGHEST_POWER, WIDEST_SUM = 200, 96
"""Of the series of exp(W): where it ends at the latest, and the bond at which its sum is cut."""

Monomial = tuple[int, ...]
"""Variables in order, newest first. Each is numbered site * (variables of a site) + its own."""


@dataclass(frozen=True, eq=False)
class Place:
    """A site as the cumulants see it: its arms, its length and the window of its whole step."""

    arms: Arms
    length: complex
    step: tuple[float, float]


class CumulantKernel:
    """The kernels of one noise. Those of recent layouts of sites are kept."""

    def __init__(
        self, noise: CumulantNoise, channels: Channels, exact: bool, truncation: Truncation
    ) -> None:
        self.noise, self._exact, self._truncation = noise, exact, truncation
        self.mixing = channels.mixing(noise.couplings)
        self._known: dict[object, tuple[list[Array], list[Array]]] = {}

    def touches(self, arms: Arms) -> bool:
        return bool(self.mixing[list(arms.channels)].any())

    def sites(self, places: Sequence[Place]) -> list[Array]:
        """The kernel of the last of the places, as a bath's chain over all of them."""
        newest = places[::-1]
        origin, unit = newest[0].step[0], np.ptp(newest[0].step)
        shape = np.array([[*np.subtract(p.step, origin), abs(p.length)] for p in newest]) / unit
        layout = np.c_[shape, np.angle([p.length for p in newest])].round(7) + 0
        key = (f"{unit:.9e}", tuple(id(p.arms) for p in newest), layout.tobytes())
        known = self._known.get(key)
        if known and self.noise.stationary:
            return known[1]
        orders = [self._terms(newest, order) for order in self.noise.cumulants]
        values = [coefficients for _, coefficients in orders]
        if known and all(
            np.abs(new - old).max(initial=0) <= 1e-10 * np.abs(new).max(initial=0)
            for new, old in zip(values, known[0])
        ):
            return known[1]
        polynomial: dict[Monomial, complex] = defaultdict(float)
        for monomials, coefficients in orders:
            used = np.abs(coefficients) > 1e-15 * np.abs(coefficients).max(initial=0)
            for monomial, value in zip(monomials[used].tolist(), coefficients[used].tolist()):
                polynomial[tuple(monomial)] += value
        arms = [place.arms for place in places]
        exponent = [site.transpose(2, 1, 0) for site in _automaton(polynomial, arms[::-1])[::-1]]
        if len(self._known) > MOST_KEPT:
            del self._known[next(iter(self._known))]
        self._known[key] = (values, self._exponential(exponent, arms))
        return self._known[key][1]

    def _terms(self, places: Sequence[Place], order: int) -> tuple[Array, Array]:
        """Monomials and their coefficients. `places` has the newest first."""
        others = combinations_with_replacement(range(len(places)), order - 1)
        sites = np.array([(0, *rest) for rest in others])
        windows, step = np.unique([place.step for place in places], axis=0, return_inverse=True)
        steps, sample = np.unique(step[sites], axis=0, return_inverse=True)
        part = within_memory(windows[steps[:, 0]], windows[steps[:, -1]], self.noise.memory)
        # The k times that share a step sit at the centroid of their ordered simplex.
        shared = steps[:, :, None] == steps[:, None, :]
        fraction = np.triu(shared).sum(2) / (shared.sum(2) + 1)
        times = windows[steps, 0] + fraction * np.diff(windows)[steps, 0]
        values = np.zeros((len(steps), *[2 * self.mixing.shape[1]] * order))
        values[part > 0] = self.noise.cumulants[order](times[part > 0])
        repeats = np.triu(sites[:, :, None] == sites[:, None, :]).sum(2).prod(1)
        lengths = np.array([place.length for place in places])
        weights = part[sample] * lengths[sites].prod(1) / repeats
        # S^- meets B^+, and S^+ meets B^-.
        swap = np.array([[0, 1], [1, 0]])
        partners = np.array([np.kron(self.mixing[list(p.arms.channels)], swap) for p in places])
        values = values[sample]
        for axis in range(order):
            values = np.einsum("tb...,tvb->t...v", values, partners[sites[:, axis]])
        width = partners.shape[1]
        own = np.array(list(product(range(width), repeat=order)))
        monomials = np.sort(sites[:, None] * width + own, axis=2).reshape(-1, order)
        coefficients = weights[:, None] * values.reshape(len(sites), -1)
        coefficients[:, own[:, 0] % 2 == 1] = 0
        return monomials, coefficients.ravel()

    def _exponential(self, exponent: list[Array], arms: Sequence[Arms]) -> list[Array]:
        def tidy(sites: list[Array], *layers: Layer) -> list[Array]:
            return compress(Chain.of(sites), layers, self._truncation, bool(layers)).scaled_cores()

        unit = [np.eye(1, len(own))[:, :, None] for own in arms]
        term = exponent = tidy(exponent)
        total = add(unit, exponent)
        layer = Layer.of([join_arms(w, a, np.ones(len(a)), len(a)) for w, a in zip(exponent, arms)])
        for power in range(2, HIGHEST_POWER if self._exact else 2):
            term = tidy([term[0] / power, *term[1:]], layer)
            if _norm(term) < self._truncation.cutoff:
                break
            total = add(total, term)
            if max(site.shape[0] for site in total) > WIDEST_SUM:
                total = tidy(total)
        return tidy(total)


def _norm(sites: Sequence[Array]) -> float:
    edge = np.ones((1, 1))
    for site in sites:
        edge = np.tensordot(site.conj(), np.tensordot(edge, site, 1), ([0, 1], [0, 1]))
    return float(abs(edge[0, 0])) ** 0.5


def _automaton(polynomial: dict[Monomial, complex], arms: Sequence[Arms]) -> list[Array]:
    """An exact chain for a polynomial.

    A bond remembers the variables seen so far until half of a monomial has gone by, and after that
    the variables still to come. So fourth order needs a bond linear in the memory.
    """
    width = 2 * len(arms[0].channels)
    half = max(map(len, polynomial), default=0) // 2
    moves: list[dict[tuple[object, Monomial, object], complex]] = [defaultdict(float) for _ in arms]
    heads: dict[Monomial, int] = {(): 0}
    tails: dict[Monomial, int] = {(): 0}

    def cut(monomial: Monomial, site: int) -> tuple[Monomial, Monomial, Monomial]:
        early = sum(variable < site * width for variable in monomial)
        late = sum(variable < (site + 1) * width for variable in monomial)
        return monomial[:early], monomial[early:late], monomial[late:]

    moves[0][("seen", ()), (), ("due", ())] = 0.0
    for monomial, coefficient in polynomial.items():
        pivot = monomial[min(half, len(monomial) - 1)] // width
        head, here, tail = cut(monomial, pivot)
        moves[pivot][("seen", head), here, ("due", tail)] += coefficient
        heads[head], tails[tail] = (
            max(heads.get(head, 0), pivot),
            min(tails.get(tail, pivot), pivot),
        )
    for head, pivot in heads.items():
        for site in range(pivot):
            early, here, _ = cut(head, site)
            moves[site][("seen", early), here, ("seen", early + here)] = 1.0
    for tail, pivot in tails.items():
        for site in range(pivot + 1, len(arms)):
            _, here, late = cut(tail, site)
            moves[site][("due", here + late), here, ("due", late)] = 1.0

    sites = []
    earlier: dict[object, int] = {("seen", ()): 0}
    kind = np.result_type(np.array(list(polynomial.values())), float)
    for own, table in zip(arms, moves):
        variables = own.all_variables
        later = {state: k for k, state in enumerate(dict.fromkeys(key[2] for key in table))}
        rows: dict[Monomial, Array] = {}
        tensor = np.zeros((len(earlier), len(own), len(later)), kind)
        for (source, here, target), value in table.items():
            if here not in rows:
                rows[here] = own.closing
                for variable in here:
                    rows[here] = rows[here] @ variables[variable % width]
            tensor[earlier[source], :, later[target]] += value * rows[here]
        sites.append(tensor)
        earlier = later
    return sites
