"""What a bath must say about itself.

Methods never ask for a bath's class. A bath describes itself as Gaussian noise of bosons or of
fermions, as noise known by its cumulants, or as clusters of sub-baths with their own Hilbert
spaces.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from ...checks import Array
from ...summary import Summarised
from ..integrals.panels import Panels
from ..integrals.stationary import StationaryCorrelation
from ..needs import Need
from ..operators import embed
from .bands import Band


class Correlation(Protocol):
    """The connected correlation f_ab(t, s) = <B_a(t) B_b(s)> of m operators, by its integrals."""

    @property
    def stationary(self) -> bool:
        """Whether f depends on t - s alone. It is then known at lags up to the duration."""

    @property
    def error(self) -> float:
        """That of any of its integrals."""

    @property
    def envelope(self) -> Panels | None:
        """The size of the B_a against time, if that changes."""

    def rectangles(self, later: Array, earlier: Array) -> Array:
        """(n, m, m) integrals over t in each (start, end) row of `later` and s in `earlier`.

        The windows may overlap: where t < s, f_ab(t, s) is the conjugate of f_ba(s, t).
        """

    def triangle(self, window: Array) -> Array:
        """The (m, m) integral over start < s < t < end."""


class Source:
    """One independent term of an environment."""

    def needs(self, duration: float) -> Iterable[str]:
        """A kind that no method knows is refused by its name."""
        return [type(self).__name__]

    @property
    def operators(self) -> Sequence[Array]:
        """Those of the system through which it acts."""
        return ()


S = TypeVar("S", bound=Source)


@dataclass(frozen=True, eq=False)
class GaussianNoise(Source):
    """H = sum S_a B_a, with Gaussian B_a. f is taken as zero at lags beyond `memory`.

    If it is made of modes, `quanta` gives the integral of J(w) n(w) exp(-i w t).
    """

    couplings: tuple[Array, ...]
    correlation: Correlation
    mean: Array | Callable[[float], Array] | None = None
    memory: float | None = None
    landmarks: Array = field(default_factory=lambda: np.zeros(0), compare=False)
    quanta: Callable[[], StationaryCorrelation] | None = field(default=None, compare=False)

    def needs(self, duration: float) -> Iterable[str]:
        yield Need.GAUSSIAN
        if not self.correlation.stationary:
            yield Need.TWO_TIMES
        if (self.memory or math.inf) < duration:
            yield Need.CUT_MEMORY

    @property
    def operators(self) -> Sequence[Array]:
        return self.couplings


@dataclass(frozen=True, eq=False)
class FermionNoise(Source):
    """H = B^+ d + d^+ B, with d the coupling and B Gaussian and odd in parity.

    Attributes:
        band: Gives B's correlations, at lags up to the duration.
        parity: The system's, unless it is to be found from the operators.
    """

    coupling: Array
    band: Band
    duration: float
    parity: Array | None = None

    def needs(self, duration: float) -> Iterable[str]:
        return [Need.FERMIONS]

    @property
    def operators(self) -> Sequence[Array]:
        return self.coupling, self.coupling.conj().T


@dataclass(frozen=True, eq=False)
class CumulantNoise(Source):
    """H = sum S_a B_a. `cumulants[n]` maps (k, n) times, latest first, to (k, 2m, ..., 2m)."""

    couplings: tuple[Array, ...]
    cumulants: Mapping[int, Callable[[Array], Array]]
    memory: float | None = None
    stationary: bool = False
    landmarks: Array = field(default_factory=lambda: np.zeros(0), compare=False)

    def needs(self, duration: float) -> Iterable[str]:
        return [Need.CUMULANTS]

    @property
    def operators(self) -> Sequence[Array]:
        return self.couplings


@dataclass(frozen=True, eq=False)
class SubBath:
    """One Hilbert space, with H = hamiltonian + sum S (x) B over Hermitian `(S, B)` pairs."""

    couplings: tuple[tuple[Array, Array], ...]
    hamiltonian: Array
    state: Array
    jumps: tuple[Array, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.state)


@dataclass(frozen=True, eq=False)
class Cluster(Source):
    """Sub-baths joined by `(i, j, H_ij)` links without loops; most often a single one.

    `state`, if given, replaces the sub-baths' own: one (left, right, ket, bra) tensor for each.
    If it is pure, `ket` has its (left, ket, right) tensors, up to a factor.
    """

    sites: tuple[SubBath, ...]
    links: tuple[tuple[int, int, Array], ...] = ()
    state: tuple[Array, ...] | None = None
    ket: tuple[Array, ...] | None = field(default=None, compare=False)

    @cached_property
    def dimension(self) -> int:
        return math.prod(site.dimension for site in self.sites)

    def merged(self) -> SubBath:
        """As one Hilbert space."""
        if len(self.sites) == 1 and self.state is None:
            return self.sites[0]
        sizes, sites = [site.dimension for site in self.sites], list(enumerate(self.sites))
        terms = [embed(site.hamiltonian, [k], sizes) for k, site in sites]
        return SubBath(
            tuple((s, embed(b, [k], sizes)) for k, site in sites for s, b in site.couplings),
            np.sum(terms + [embed(link, [i, j], sizes) for i, j, link in self.links], axis=0),
            reduce(np.kron, self.factors),
            tuple(embed(jump, [k], sizes) for k, site in sites for jump in site.jumps),
        )

    @property
    def factors(self) -> list[Array]:
        """Density matrices whose product is its state."""
        if self.state is None:
            return [site.state for site in self.sites]
        whole = np.ones((1, 1, 1))
        for tensor in self.state:
            size = len(whole) * tensor.shape[2]
            whole = np.einsum("abl,lrcd->acbdr", whole, tensor).reshape(size, size, -1)
        return [whole[:, :, 0]]

    def needs(self, duration: float) -> Iterable[str]:
        yield Need.FINITE
        if self.links:
            yield Need.LINKS
        if any(site.jumps for site in self.sites):
            yield Need.DAMPING

    @property
    def operators(self) -> Sequence[Array]:
        return [s for site in self.sites for s, _ in site.couplings]


@dataclass(frozen=True, eq=False)
class Environment:
    """Independent sources of noise. Environments add.

    Attributes:
        counts: How many of the sources belong to each of the user's baths.
    """

    sources: tuple[Source, ...] = ()
    counts: tuple[int, ...] = field(default=(), compare=False)

    def __add__(self, other: "Environment") -> "Environment":
        return Environment(self.sources + other.sources)

    def owned(self, kind: type[S]) -> list[tuple[int, S]]:
        """The sources of one kind, each with the place of its bath."""
        owners = np.repeat(np.arange(len(self.counts)), self.counts).tolist()
        return [(k, source) for k, source in zip(owners, self.sources) if isinstance(source, kind)]

    @cached_property
    def gaussian(self) -> list[GaussianNoise]:
        return [source for source in self.sources if isinstance(source, GaussianNoise)]

    @cached_property
    def fermions(self) -> list[FermionNoise]:
        return [source for source in self.sources if isinstance(source, FermionNoise)]

    @cached_property
    def cumulant(self) -> list[CumulantNoise]:
        return [source for source in self.sources if isinstance(source, CumulantNoise)]

    @cached_property
    def clusters(self) -> list[Cluster]:
        return [source for source in self.sources if isinstance(source, Cluster)]

    @cached_property
    def sub_baths(self) -> list[SubBath]:
        return [site for cluster in self.clusters for site in cluster.sites]

    @property
    def noises(self) -> list[GaussianNoise | CumulantNoise]:
        return [*self.gaussian, *self.cumulant]

    @property
    def memory(self) -> float:
        """The longest memory of any noise, or 0 if there is no noise."""
        return max((noise.memory or math.inf for noise in self.noises), default=0.0)

    @cached_property
    def couplings(self) -> list[Array]:
        """Every system operator that a bath acts through."""
        sources = (*self.noises, *self.fermions, *self.clusters)
        return [s for source in sources for s in source.operators]


class Bath(Summarised, ABC):
    """A checked description, which cannot be changed once made."""

    @abstractmethod
    def describe(self, dimension: int, duration: float) -> Environment:
        """How this bath acts on a system of that dimension, at times up to `duration` > 0."""

    def _describe(self, dimension: int, times: Array) -> Environment:
        """The same up to the last of the output times, at which any function is then sampled."""
        return self.describe(dimension, float(times[-1]))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")


Baths: TypeAlias = Bath | Iterable[Bath]
"""One bath, or a list of independent ones."""
