"""Spins that differ only in the size g of their coupling, as a few groups of equal spins.

A cumulant of order p holds the sum of g^p. The groups are the nodes of a Gauss rule, so M of them
match 2 M such sums, but for the rounding of their numbers of spins. Unpolarised spins have no mean
field, so their sums start at p = 2, and a crowd of weak ones costs nothing. The idea is that of
Lindoy and Manolopoulos, Phys. Rev. Lett. 120, 220604.

At long times all orders count, and the spins may rephase where their groups do not. Runs with few
groups all miss that, so the free induction decays of the two are compared directly.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import least_squares

from .. import budget
from ..accuracy import factors
from ..checks import Array
from ..interfaces.evolution import Forward, Reversible
from ..model.operators import spread
from ..model.problem import Problem
from .reduction import Parts, Reduction
from .spins import Families, Spin, families
from .total_spins import Group, Mixture, equal

LEAST_SPINS = 6
"""Smaller families stay as they are."""


MOST_LAGS = 4000
"""At which the free induction decays are compared, besides the outputs."""


class MatchedGroups(Reduction):
    """Its size is the number of groups in each family."""

    name, serves = "matched groups", (Forward, Reversible)

    def split(self, problem: Problem, size: int, error: float) -> Parts | None:
        found, others = families(problem)
        if matched_exactly(found, 2):
            return None
        groups = matched(found, size)
        mixture = Mixture(problem, groups, others, error)
        if matched_exactly(found, size):
            return Parts((mixture.text,), mixture, mixture.error, None, mixture.sizes)
        total = sum(map(len, found.values()))
        text = f"matched groups: {total} spins as {len(groups)} groups of equal ones"
        left_out = mixture.error + factors.FREE_DECAY * free_decays(found, groups, problem.times)
        misfit = misfits(found, groups, problem.duration)
        return Parts((text, mixture.text), mixture, left_out, misfit, mixture.sizes)


def matched_exactly(found: Families, count: int) -> bool:
    return all(_stays(spin, sizes, count) for spin, sizes in found.items())


def _stays(spin: Spin, sizes: list[float], count: int) -> bool:
    return len(sizes) < LEAST_SPINS or len(equal({spin: sizes})) <= count


def matched(found: Families, count: int) -> list[Group]:
    """At most `count` groups for each large family."""
    groups = []
    for spin, sizes in found.items():
        stays = _stays(spin, sizes, count)
        groups += equal({spin: sizes}) if stays else _gauss(spin, np.array(sizes), count)
    return groups


def free_decays(found: Families, groups: Sequence[Group], times: Array) -> Array:
    """Up to each time, how far the product of <exp(i g B t)> over the groups is from the spins'."""
    worst = np.zeros(len(times))
    for spin, sizes in found.items():
        site, own = spin.total(1, 1, spin.levels), [g for g in groups if g.spin is spin]
        for s, b in site.couplings:
            budget.tick()
            fields, vectors = np.linalg.eigh(spread(s) * b)
            chances = np.einsum("ia,ij,ja->a", vectors.conj(), site.state, vectors).real
            turns = np.ptp(fields) * np.linalg.norm(sizes) * times[-1]
            lags = np.union1d(np.linspace(0, times[-1], int(min(turns + 2, MOST_LAGS))), times)
            decays = np.ones((2, len(lags)), complex)
            for decay, members in zip(decays, (equal({spin: sizes}), own)):
                for group in members:
                    decay *= (
                        np.exp(1j * group.size * np.outer(lags, fields)) @ chances
                    ) ** group.count
            apart = np.maximum.accumulate(np.abs(decays[0] - decays[1]))
            worst = np.maximum(worst, apart[np.searchsorted(lags, times)])
    return worst


def misfits(found: Families, groups: Sequence[Group], duration: float) -> Array:
    """Against time, how far the groups' cumulants are from the spins', summed as exp(i g t)."""
    sums = []
    for spin, sizes in found.items():
        site, own = spin.total(1, 1, spin.levels), [g for g in groups if g.spin is spin]
        strength = spread(np.sum([np.kron(s, b) for s, b in site.couplings], axis=0)) / 2
        x = 1j * np.outer(np.linspace(0, duration * strength, 25), [*sizes, *(g.size for g in own)])
        counts = np.r_[np.ones(len(sizes)), [-group.count for group in own]]
        sums.append((np.expm1(x) - x * _has_no_mean(spin)) @ counts)
    return np.concatenate(sums)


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
