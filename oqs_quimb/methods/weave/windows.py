"""Carry vectors through one window of time: by a Chebyshev series, or under a drive in steps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.special import jv

from ... import clock
from ...checks import Array
from ...model.drive import Drive
from ..context import Unstable
from ..joint.series import ANGLE, taylor
from .hamiltonian import Hamiltonian

TOGETHER = 12
"""So many times are read from a series in one product."""


def terms(angle: float, precision: float) -> int:
    """How many Chebyshev terms exp(-i angle x) needs. Losses can make the last ones grow."""
    orders = np.arange(int(angle), int(2 * angle) + 40)
    return max(2, int(orders[np.argmax(np.abs(jv(orders, angle)) < precision / 10)]))


def chebyshev(
    hamiltonian: Hamiltonian, kets: Array, lags: Array, precision: float, room: Array
) -> Iterator[Array]:
    """The vectors at each of the rising `lags`, a few at a time, and up to a common phase.

    `room` is flat, and holds the series: fresh memory for each window would cost as much again.
    """
    angles = hamiltonian.radius * lags
    count = terms(angles[-1], precision / np.exp(2 * hamiltonian.width * lags[-1]))
    room = room if len(room) >= count * kets.size else np.empty(count * kets.size, kets.dtype)
    series = room[: count * kets.size].reshape(count, *kets.shape)
    series[0], series[1] = kets, hamiltonian(kets) / 2
    for k in range(2, count):
        clock.tick()
        np.subtract(hamiltonian(series[k - 1]), series[k - 2], out=series[k])
    series[1::2] *= -1j  # which makes all weights real
    n, real = np.arange(count), series.reshape(count, -1).view(kets.real.dtype)
    weights = (2 - (n == 0)) * (-1) ** (n // 2) * jv(n, angles[:, None])
    weights = (np.exp(hamiltonian.centre.imag * lags)[:, None] * weights).astype(real.dtype)
    for first in range(0, len(lags), TOGETHER):
        yield (weights[first : first + TOGETHER] @ real).view(kets.dtype).reshape(-1, *kets.shape)


def sliced(
    hamiltonian: Hamiltonian, drive: Drive, kets: Array, start: float, lags: Array, precision: float
) -> Iterator[Array]:
    """The same within a panel on which the drive is constant, by Taylor series."""
    weights = drive.panels.series[drive.panels.locate(np.array([start + lags[-1] / 2]))[0], 0]
    own = -1j * np.tensordot(weights, drive.hamiltonians, 1)
    own = own + hamiltonian.centre.imag * np.eye(len(own))
    rate = hamiltonian.radius + float(np.abs(own).sum(axis=1).max())

    def product(vectors: Array) -> Array:
        return -0.5j * hamiltonian.radius * hamiltonian(vectors) + own @ vectors

    count, done = 1 + int(rate * lags[-1] / ANGLE), 0
    for a, b in pairwise(np.linspace(0, lags[-1], count + 1)):
        series = taylor(product, kets, b - a, rate, precision / count)
        for lag in lags[done : (done := int(lags.searchsorted(b, "right")))]:
            yield np.tensordot(((lag - a) / (b - a)) ** np.arange(len(series)), series, 1)[None]
        kets = series.sum(axis=0)


def driven(
    hamiltonian: Hamiltonian, drive: Drive, kets: Array, start: float, lags: Array, precision: float
) -> Iterator[Array]:
    """The same within one panel of a drive, by Dormand and Prince's eighth order."""
    from scipy.integrate import DOP853

    panel = drive.panels[drive.panels.locate(np.array([start + lags[-1] / 2]))]
    shift = hamiltonian.centre * np.eye(kets.shape[1])

    def slope(lag: float, flat: Array) -> Array:
        own = (
            np.tensordot(panel(np.array([start + lag]))[0], drive.hamiltonians, 1) + 1j * shift.imag
        )
        vectors = flat.reshape(kets.shape)
        return (-0.5j * hamiltonian.radius * hamiltonian(vectors) - 1j * own @ vectors).ravel()

    error = max(precision * np.linalg.norm(kets) / np.sqrt(kets.size) / 10, 1e-300)
    first = min(lags[-1], 1 / hamiltonian.radius)
    solver = DOP853(
        slope,
        0,
        kets.ravel(),
        lags[-1],
        atol=error,
        rtol=max(precision / 10, 1e-13),
        first_step=first,
    )
    done = 0
    while solver.status == "running":
        clock.tick()
        solver.step()
        if solver.status == "failed":
            raise Unstable("the drive cannot be followed")
        if (passed := int(np.searchsorted(lags, solver.t, "right"))) > done:
            curve = solver.dense_output()
            yield from (curve(lag).reshape(1, *kets.shape) for lag in lags[done:passed])
            done = passed
