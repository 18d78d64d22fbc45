"""A stepper for a drive that is constant on each panel, where a few Taylor terms cross one."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...checks import Array
from ...model.integrals.panels import Panels
from ..joint.series import ANGLE, taylor
from ..joint.space import Sparse
from .generator import Generator
from .steppers import Step, driving

PANELS = 32


class Sliced:
    """The arguments are those of `RungeKutta`, but `leak` is the error for a unit of time."""

    def __init__(
        self, generator: Generator, drive: Panels, terms: Sequence[Sparse], leak: float, read: int
    ) -> None:
        self._generator, self._drive, self._leak, self._read = generator, drive, leak, read
        self._driving, self._head = driving(terms), terms[0].shape[0]
        norms = [abs(term).sum(axis=1).max() for term in terms]
        self._rates = generator.norm + np.abs(drive.series[:, 0]) @ norms

    def __call__(self, vector: Array, start: float, end: float, times: Array) -> Step:
        """Up to the next outputs, or across a few panels."""
        drive = self._drive
        for _ in range(PANELS):
            panel = int(drive.starts.searchsorted(start, "right")) - 1
            stop = min(end, drive.ends[panel], start + ANGLE / self._rates[panel])
            product, length = partial(self._product, drive.series[panel, 0]), stop - start
            series = taylor(product, vector, length, self._rates[panel], self._leak * length)
            parts = (times[: times.searchsorted(stop, "right")] - start) / length
            vector, start = series.sum(axis=0), stop
            if len(parts) or stop == end:
                break
        powers = np.vander(parts, len(series), True)
        return Step(start, vector, np.tensordot(powers, series[:, :, : self._read], 1))

    def _product(self, weights: Array, vector: Array) -> Array:
        new = self._driving(weights, vector.reshape(-1, self._head)).reshape(vector.shape)
        for row, source in zip(new, vector):
            row += self._generator @ source
        return new
