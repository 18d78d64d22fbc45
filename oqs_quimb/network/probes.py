"""Multi-time correlations from the probe sites of a finished EDM, as in Eq. (9).

A rho = A^+ rho + (i / 2) A^- rho and rho A = A^+ rho - (i / 2) A^- rho, so a vector on a probe's
arms multiplies the state by A at that time.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, OperatorLike
from .backend import Backend
from .chain import Chain
from .closing import close
from .legs import Leg


def correlation(
    chain: Chain,
    legs: Sequence[Leg],
    basis: Array,
    operators: Iterable[OperatorLike],
    times: ArrayLike,
) -> complex:
    places = _places(legs)
    given = checks.matrices(operators, "operators", basis.shape[1])
    moments = checks.real_array(times, "times")
    if moments.shape != (len(given),) or (np.diff(moments) > 0).any():
        raise ValueError("times must hold one time for each operator, the latest first")
    known = np.array([legs[k].window[0] for k in places])
    products: dict[int, Array] = {}
    for operator, time in zip(given, moments):
        nearest = np.abs(known - time).argmin()
        if abs(known[nearest] - time) > checks.ROUNDING * known[-1]:
            raise ValueError(f"{time:g} is not an output time; the nearest is {known[nearest]:g}")
        k = places[nearest]
        products[k] = products[k] @ operator if k in products else operator
    vectors = [leg.closing for leg in legs]
    for k, operator in products.items():
        vectors[k] = _arms(operator, basis, legs[k], 1)
    return complex(close(chain, vectors, Backend()) @ legs[-1].closing)


def correlation_grid(
    chain: Chain, legs: Sequence[Leg], basis: Array, a: OperatorLike, b: OperatorLike
) -> Array:
    places, size = _places(legs), basis.shape[1]
    a, b = checks.square(a, "a", size), checks.square(b, "b", size)
    sites = chain.scaled_cores()
    later = [np.ones(1)]
    for site, leg in zip(sites[::-1], legs[::-1]):
        later.insert(0, leg.closing @ site @ later[0])
    grid = np.zeros((len(places),) * 2, complex)
    row = np.ones(1)
    with_a = with_b = np.zeros((0, 1))
    for k, (site, leg) in enumerate(zip(sites, legs)):
        closed = leg.closing @ site
        if k in places:
            i = len(with_a)
            left_a, left_b = (_arms(x, basis, leg, 1) @ site for x in (a, b))
            right_a = _arms(a, basis, leg, -1) @ site
            grid[i, :i] = with_b @ left_a @ later[k + 1]
            grid[:i, i] = with_a @ left_b @ later[k + 1]
            grid[i, i] = row @ (_arms(a @ b, basis, leg, 1) @ site) @ later[k + 1]
            with_a = np.vstack([with_a @ closed, row @ right_a])
            with_b = np.vstack([with_b @ closed, row @ left_b])
        else:
            with_a, with_b = with_a @ closed, with_b @ closed
        row = row @ closed
    return grid


def _places(legs: Sequence[Leg]) -> list[int]:
    places = [k for k, leg in enumerate(legs) if leg.kind == "probe"]
    if not places:
        raise ValueError(
            "this EDM has no arms for operators: run March or Stack with open_arms=[A, B, ...]"
        )
    return places


def _arms(operator: Array, basis: Array, leg: Leg, side: int) -> Array:
    """The vector that multiplies the state by `operator`, from the left (1) or right (-1)."""
    mean = np.trace(operator) / len(operator)
    parts = np.tensordot(basis.conj(), operator, 2)
    rest = operator - mean * np.eye(len(operator)) - np.tensordot(parts, basis, 1)
    if np.abs(rest).max() > checks.ROUNDING * np.abs(operator).max():
        raise ValueError(
            f"the operator at time {leg.window[0]:g} is not a combination of the run's open_arms."
            " Operators at one time are multiplied: list their product too, or use open_arms=True."
        )
    return np.r_[mean, np.outer(parts, [1, 0.5j * side]).ravel()] / leg.weights
