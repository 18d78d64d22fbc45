"""Spins that differ only in the size g of their coupling, as a few groups of equal spins.

A cumulant of order p holds the sum of g^p. The groups are the nodes of a Gauss rule, so M of them
match 2 M such sums, but for the rounding of their numbers of spins. Unpolarised spins have no mean
field, so their sums start at p = 2, and a crowd of weak ones costs nothing. The idea is that of
Lindoy and Manolopoulos, Phys. Rev. Lett. 120, 220604.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import least_squares

from ...checks import Array
from ..operators import spread
from .spins import Families, Spin
from .total_spins import Group, equal

LEAST_SPINS = 6
"""Smaller families stay as they are."""


def matched(families: Families, count: int) -> tuple[list[Group], bool]:
    """At most `count` groups for each large family, and whether they are the spins themselves."""
    groups, exact = [], True
    for spin, sizes in families.items():
        own = equal({spin: sizes})
        if len(sizes) >= LEAST_SPINS and len(own) > count:
            own, exact = _gauss(spin, np.array(sizes), count), False
        groups += own
    return groups, exact


def misfits(families: Families, groups: Sequence[Group], duration: float) -> Array:
    """Against time, how far the groups' cumulants are from the spins', summed as exp(i g t)."""
    found = []
    for spin, sizes in families.items():
        site, own = spin.total(1, 1, spin.levels), [g for g in groups if g.spin is spin]
        strength = spread(np.sum([np.kron(s, b) for s, b in site.couplings], axis=0)) / 2
        x = 1j * np.outer(np.linspace(0, duration * strength, 25), [*sizes, *(g.size for g in own)])
        counts = np.r_[np.ones(len(sizes)), [-group.count for group in own]]
        found.append((np.expm1(x) - x * _has_no_mean(spin)) @ counts)
    return np.concatenate(found)


def _has_no_mean(spin: Spin) -> bool:
    return spin.ratio == 1 and not any(b[0] for _, b in spin.couplings)


def _gauss(spin: Spin, sizes: Array, count: int) -> list[Group]:
    power = 2 * _has_no_mean(spin)
    middle, half, largest = (sizes.max() + sizes.min()) / 2, np.ptp(sizes) / 2, np.abs(sizes).max()
    x, masses = (sizes - middle) / half, (sizes / largest) ** power
    basis = np.linalg.qr(np.sqrt(masses)[:, None] * legendre.legvander(x, count - 1))[0]
    nodes, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))

    def mass(places: Array) -> Array:
        return ((middle + half * places) / largest) ** power

    shares = masses.sum() * vectors[0] ** 2 / np.maximum(mass(nodes), 1e-300)
    counts = np.clip(np.round(shares), 1, len(sizes))
    if not power:
        counts[counts.argmax()] += max(len(sizes) - counts.sum(), 1 - counts.max())

    def misfit(places: Array) -> Array:
        """In powers of g about the middle, of which the low ones count far more."""
        orders = np.arange(2 * count)
        sums = (counts * mass(places)) @ (half / largest * places[:, None]) ** orders
        wanted = masses @ (half / largest * x[:, None]) ** orders
        return (sums - wanted) / masses.sum() * 0.3**orders

    nodes = least_squares(misfit, nodes, method="lm", xtol=1e-13, ftol=1e-13, gtol=1e-15).x
    return [Group(spin, int(n), float(middle + half * node)) for n, node in zip(counts, nodes)]
