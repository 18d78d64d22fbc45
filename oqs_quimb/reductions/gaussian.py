"""Fewer Gaussian baths with the same effect. Only round-off is missed.

Independent baths with couplings S_k and correlations f_k act on the system only through

    sum_k f_k(t) S_k (x) S_k

So baths on one operator add their correlations, and for baths with one correlation any rotation of
their couplings will do. After it some may be zero or the identity, as when each site has its own
bath and there is one excitation, and those do nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..checks import Array
from ..model.baths.base import Environment, GaussianNoise, Source
from ..model.integrals.stationary import StationaryCorrelation, Summed
from ..model.operators import traceless
from ..model.problem import Problem
from ..model.round_off import EXACT, NEGLIGIBLE
from .reduction import Parts, Reduction

WORTH = 0.8
"""Rotated couplings are denser, which pays only if at most this part of the baths is left."""

Bath = tuple[Array, StationaryCorrelation]


class FewerBaths(Reduction):
    """Adds up baths on one operator, and rotates the couplings of those with one correlation."""

    name = "fewer Gaussian baths"

    def split(self, problem: Problem, size: int, error: float) -> Parts | None:
        plain: list[Bath] = []
        others: list[Source] = []
        for source in problem.environment.sources:
            if bath := _plain(source, problem.duration):
                plain.append(bath)
            else:
                others.append(source)
        if len(plain) < 2:
            return None
        baths = min(_added(_rotated(plain)), _added(_rotated(_added(plain))), key=len)
        if len(baths) == len(plain):
            return None
        noises = (GaussianNoise((s,), f) for s, f in baths)
        smaller = replace(problem, environment=Environment((*noises, *others)))
        return Parts((f"{self.name}: {len(plain)} act as {len(baths)}",), [smaller])


def _plain(source: Source, duration: float) -> Bath | None:
    """The source, if it is stationary and Gaussian: one coupling, no mean, and all its memory."""
    if not isinstance(source, GaussianNoise) or len(source.couplings) > 1:
        return None
    if source.mean is not None or (source.memory or duration) < duration:
        return None
    f = source.correlation
    return (source.couplings[0], f) if isinstance(f, StationaryCorrelation) else None


def _ratio(a: Array, b: Array) -> float | None:
    """a / b, if that is one real number."""
    if not b.any():
        return None
    factor = float(np.vdot(b, a).real / np.vdot(b, b).real)
    return factor if np.abs(a - factor * b).max() <= EXACT * np.abs(a).max() else None


def _groups(arrays: Sequence[Array]) -> list[dict[int, float]]:
    """The numbers of those that are multiples of a group's first, and the factors."""
    groups: list[dict[int, float]] = []
    for k, array in enumerate(arrays):
        for group in groups:
            if (factor := _ratio(array, arrays[next(iter(group))])) is not None:
                group[k] = factor
                break
        else:
            groups.append({k: 1.0})
    return groups


def _added(baths: Sequence[Bath]) -> list[Bath]:
    """One bath for those whose couplings are c_k S, with the correlation sum c_k^2 f_k."""
    added = []
    for group in _groups([s for s, _ in baths]):
        s, f = baths[next(iter(group))]
        terms = [(factor**2, baths[k][1]) for k, factor in group.items() if factor]
        added.append((s, Summed(terms) if len(terms) > 1 else f))
    return added


def _rotated(baths: Sequence[Bath]) -> list[Bath]:
    """Fewer baths for those whose correlations are multiples of one, where that is `WORTH` it.

    Correlations are compared at the ends of their polynomial pieces, and once within each.
    """
    distinct = {id(f): f for _, f in baths}
    lags = np.unique(np.concatenate([f.detail for f in distinct.values()]))
    lags = np.r_[lags, lags - np.diff(lags, prepend=0) / math.e]
    samples = {key: f.integral(lags, 2).ravel() / np.sqrt(lags) for key, f in distinct.items()}
    rotated = []
    for group in _groups([samples[id(f)] for _, f in baths]):
        if min(group.values()) >= 0:
            couplings = _independent(np.array([baths[k][0] * a**0.5 for k, a in group.items()]))
            if len(couplings) <= WORTH * len(group):
                rotated += [(s, baths[next(iter(group))][1]) for s in couplings]
                continue
        rotated += [baths[k] for k in group]
    return rotated


def _independent(couplings: Array) -> Array:
    """With the same sum of S (x) S, but for 1 (x) 1.

    Of all the ways to write them, this one leaves each on as few of the old ones as it can.
    """
    flat = traceless(couplings).reshape(len(couplings), -1)
    u, sizes, _ = np.linalg.svd(np.c_[flat.real, flat.imag], full_matrices=False)
    active = u[:, sizes > EXACT * np.abs(couplings).max()]
    rotation = np.linalg.qr(active[::-1].T).R[::-1, ::-1]
    rotation = np.where(np.abs(rotation) > NEGLIGIBLE, rotation, 0)
    return np.tensordot(rotation, couplings, 1)
