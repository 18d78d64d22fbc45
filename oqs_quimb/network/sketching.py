"""Apply a wide layer to a chain, and compress the product from random sketches of its later part.

A zip-up takes all states of the layer's bond as equally important, and so keeps far too much of a
wide one. Here the later sites are contracted with random vectors on their arms. What these leave at
a bond spans its leading Schmidt vectors (Camano, Epperly and Tropp, "Successive randomized
compression"). A sweep back then cuts at the true values, as in `compress`.

The layers are sparse, and far too wide to be multiplied out as MPOs. Each kind brings its own
contractions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import prod
from typing import Protocol

import numpy as np

from ..checks import Array
from .backend import Backend, Tensor, to_numpy
from .chain import Chain
from .compression import Truncation
from .split import Sweep, factorise, split

WIDER, SPARE = 1.05, 3
"""A sketch has at least WIDER times the bond's columns, and SPARE more."""

SMALL = 14
"""Up to this bond, a wider sketch costs less than the risk of making it again."""

MOST_HELD = 4e7
"""Numbers in the sketches that are held at one time. The others are made a second time."""


class Column(Protocol):
    """A site of the chain under the layer. Edges and sketches are (rows, layer, chain)."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """The arms that it gives out, and the later bonds of the layer and of the chain."""

    def forward(self, edge: Tensor) -> Tensor:
        """(arms, rows, layer, chain), from the edge before it."""

    def backward(self, sketch: Tensor, noise: Tensor) -> Tensor:
        """The sketch before it, with `noise` (rows, arms) on its arms. That is 1 on arm 0."""


@dataclass(frozen=True, eq=False)
class Product:
    """A layer on a chain whose last bond is the state. `start` and `end` close the layer's bond."""

    columns: Sequence[Column]
    start: Array
    end: Array
    log_scale: float
    backend: Backend

    def states(self, counts: Sequence[int]) -> list[Array]:
        """After so many sites, with their arms closed, and the layer's bond as (layer, state)."""
        edge, scale, found = self.backend(self.start[None, :, None]), self.log_scale, []
        for count, column in enumerate(self.columns[: counts[-1]], 1):
            edge = column.forward(edge)[0]
            if count % 8 == 0:
                size = float(abs(edge).max()) or 1.0
                edge, scale = edge / size, scale + np.log(size)
            if count in counts:
                found.append(to_numpy(edge[0]) * np.exp(scale))
        return found

    def compressed(self, truncation: Truncation, expected: Array) -> Chain:
        """With a site for the state, in the form that `compress` leaves.

        Args:
            expected: About the bond after each column. A sketch that was too narrow is made again.
        """
        while True:
            sweep, sizes = truncation.sweep(), sketch_size(expected)
            sites, scale = self._projected(sizes, sweep)
            _cut_back(sites, sweep)
            bonds = np.array([len(site) for site in sites[1:]])
            if (WIDER * bonds + SPARE <= sizes).all():
                break
            truncation.work += sweep.work
            expected = np.maximum(expected, np.where(bonds < sizes, bonds, 1.4 * bonds)) + 1
        truncation.record(sweep)
        chain = Chain.of(sites, self.log_scale + scale + sweep.log_scale)
        chain.schmidt = [np.ones(1), *sweep.values[::-1]]
        return chain

    def _projected(self, sizes: Array, sweep: Sweep) -> tuple[list[Tensor], float]:
        """Isometries towards the future, and the logarithm of the factor that was taken out."""
        edge, sites, scale = self.backend(self.start[None, :, None]), [], 0.0
        shapes, size = np.array([column.shape for column in self.columns]), int(sizes.max())
        if sweep.guard:
            sketches = min(2 * MOST_HELD, size * shapes[:, 1:].prod(1).sum())
            sweep.held = sketches + 3.0 * size * shapes.prod(1).max()
            sweep.guard(2 * (sweep.held + size**2 * shapes[:, 0].sum()))
        for column, sketch, own in zip(self.columns, self._sketches(size), sizes):
            if sweep.guard:
                sweep.guard(sweep.held)
            (arms, width, bond), done = column.shape, len(edge)
            product = column.forward(edge).reshape(arms * done, -1)
            sweep.work += 4.0 * prod(product.shape) * (bond + own + 2 * arms)
            sketch = sketch.reshape(size, -1)[: min(own, width * bond)]
            (basis,) = factorise(product @ sketch.T, "qr", "lorthog")
            sites.append(basis.reshape(arms, done, -1).swapaxes(0, 1))
            edge = (basis.conj().T @ product).reshape(-1, width, bond)
            norm = float(abs(edge[0]).max()) or 1.0
            edge, scale = edge * (1 / norm), scale + np.log(norm)
        return [*sites, (self.backend(self.end) @ edge)[:, :, None]], scale

    def _sketches(self, size: int) -> Iterator[Tensor]:
        """After each column from the first. They are made in spans, from marks."""
        columns, shapes = self.columns, np.array([column.shape for column in self.columns])
        ends = np.cumsum([0, *shapes[:, 0]])
        noise = normal(size, ends[-1] + shapes[-1, 2]).copy()
        # The closed arm holds most of the norm, and a random factor on it would make heavy tails.
        noise[:, ends[:-1]] = 1
        marks = [self.backend(self.end[:, None] * noise[:, None, ends[-1] :])]
        noise = self.backend(noise)

        def back(sketch: Tensor, start: int, stop: int) -> list[Tensor]:
            found = [sketch]
            for k in range(stop, start, -1):
                sketch = columns[k].backward(sketch, noise[:, ends[k] : ends[k + 1]])
                if k % 4 == 0:
                    sketch = sketch / (abs(sketch).reshape(size, -1).sum(1) + 1e-300)[:, None, None]
                found.append(sketch)
            return found[::-1]

        totals = np.cumsum(size * shapes[:, 1:].prod(1))
        starts = np.unique(totals // MOST_HELD, return_index=True)[1].tolist()
        spans = list(pairwise([*starts, len(columns)]))
        for start, stop in spans[:0:-1]:
            marks.append(back(marks[-1], start - 1, stop - 1)[0])
        for start, stop in spans:
            yield from back(marks.pop(), start, stop - 1)


def sketch_size(bonds: Array) -> Array:
    """It leaves a bond some room to grow, and small ones as much as the others have."""
    bonds = np.maximum(bonds, min(bonds.max() + 1, SMALL))
    return np.asarray((WIDER + 0.08) * bonds + SPARE + 3, int)


def normal(rows: int, columns: int) -> Array:
    """The same random numbers in every run."""
    return _normal(1 << int(rows).bit_length(), 1 << int(columns).bit_length())[:rows, :columns]


@cache
def _normal(rows: int, columns: int) -> Array:
    return np.random.default_rng(0).normal(size=(rows, columns))


def _cut_back(sites: list[Tensor], sweep: Sweep) -> None:
    for k in range(len(sites) - 1, 0, -1):
        left, _, right = split(sites[k].reshape(len(sites[k]), -1), -1, sweep)
        earlier = sites[k - 1].reshape(-1, len(left)) @ left
        sites[k] = right.reshape(-1, *sites[k].shape[1:])
        sites[k - 1] = earlier.reshape(*sites[k - 1].shape[:2], -1)
