"""The arms of one site: its superoperators S^phi, its picking tensor, and the rule for B_phi.

A step is S^phi (x) B_phi, as in Eq. (3). The picking tensor P[p, q, r] says that arm p, followed by
arm q, is arm r. A bath's B_q acts on an EDM as rho^p <- P[p, q, r] B_q rho^r, which is Eq. (7). The
closing tensor is delta^0, as S^0 = 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from math import factorial, isqrt

import numpy as np
from scipy.linalg import expm

from ..checks import Array
from ..model import liouville

Action = Mapping[int, tuple[Array, Array]]
"""By channel, the superoperators (B^+, B^-) of a sub-bath, the partners of S^- and S^+."""

DEGENERATE, DEPENDENT = 1e-10, 1e-9
"""Closer eigenvalues are one level. A polynomial that adds less to the earlier ones is no arm."""


class Arms(ABC):
    """The superoperators that one site offers to the baths.

    Attributes:
        names: One for each arm.
        superoperators: (arms, d^2, d^2).
        channels: Those that baths can act through at this site.
    """

    names: tuple[str, ...]
    superoperators: Array
    channels: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    @property
    def closing(self) -> Array:
        """The closing tensor."""
        return np.eye(len(self))[0]

    @cached_property
    def picking(self) -> Array:
        """The picking tensor. Here it is the paper's: at most one of two arms is open."""
        arms = np.arange(len(self))
        tensor = np.zeros((len(self),) * 3)
        tensor[0, arms, arms] = tensor[arms, 0, arms] = 1
        return tensor

    def variables(self, channel: int) -> Array:
        """(2, out, in): what one more S^- and one more S^+ of a channel do to an EDM's arm."""
        raise NotImplementedError

    @property
    def all_variables(self) -> Array:
        """`variables` of each channel in turn."""
        return np.concatenate([self.variables(channel) for channel in self.channels])

    @abstractmethod
    def weights(self, single: Array) -> Array:
        """The weight of each arm, given (channels, 2) weights of a single S^- and a single S^+."""

    def bath_side(self, action: Action, free: Array | None, length: complex) -> Array:
        """B_phi as (arms, out, in), for a sub-bath whose own generator `free` may act too."""
        raise NotImplementedError


class ExactArms(Arms):
    """Polynomials in S^- and S^+ of one coupling, which commute and so close into an algebra.

    On the block of rho between the eigenvalues s_i and s_j, S^- is the number -i (s_i - s_j) and
    S^+ is (s_i + s_j) / 2. The arms are the polynomials that are orthonormal over these points, in
    order of degree: monomials would be ill-conditioned for many levels.

    Args:
        operator: The coupling.
        channel: Its number.
        reach: A bound on the weight of a single S^- or S^+.
        floor: Arms whose weight must then be below this are left out.
    """

    def __init__(
        self, operator: Array, channel: int = 0, reach: float = 1.0, floor: float = 0.0
    ) -> None:
        values, vectors = np.linalg.eigh(operator)
        rotated = vectors.conj().T @ liouville.basis(len(values)) @ vectors
        self._basis = rotated.reshape(len(rotated), -1)
        level = np.cumsum(np.diff(values, prepend=values[0]) > DEGENERATE)
        levels = np.bincount(level, values) / np.bincount(level)
        self._point = np.add.outer(level * len(levels), level).ravel()
        ket, bra = np.repeat(levels, len(levels)), np.tile(levels, len(levels))
        self.points = np.array([-1j * (ket - bra), (ket + bra) / 2])
        self.values, self.degrees, self._sizes = _polynomials(self.points, reach, floor)
        self.channels = (channel,)
        self.names = tuple(_monomial_name(*degree) for degree in self.degrees)
        self.superoperators = np.array([self.function(row) for row in self.values])

    def function(self, values: Array) -> Array:
        """The superoperator that has these values at `points`."""
        return liouville.chop((self._basis.conj() * values[self._point]) @ self._basis.T).real

    @cached_property
    def gaps(self) -> Array:
        """The distinct positive differences of eigenvalues."""
        sizes = np.sort(np.abs(self.points[0]))
        return sizes[1:][np.diff(sizes) > DEGENERATE]

    @cached_property
    def differences(self) -> Array:
        """The values of i S^-, rising."""
        return np.r_[-self.gaps[::-1], 0, self.gaps]

    @cached_property
    def difference_at(self) -> Array:
        """Which of `differences` each point has."""
        return np.abs(self.points[0].imag[:, None] + self.differences).argmin(1)

    @cached_property
    def spanning(self) -> Array:
        """An orthonormal basis of all functions of the points, with real superoperators."""
        unit = np.eye(self.points.shape[1])
        mirrored = np.arange(len(unit)).reshape(isqrt(len(unit)), -1).T.ravel()
        return ((1 + 1j) * unit + (1 - 1j) * unit[mirrored]) / 2

    @cached_property
    def spanning_superoperators(self) -> Array:
        return np.array([self.function(row) for row in self.spanning])

    @cached_property
    def sectors(self) -> Array:
        """At the points: where S^- = 0, and for each gap P(-i gap) + P(i gap) and i times their
        difference, where P(x) is 1 where S^- = x."""
        signed = self.difference_at - len(self.gaps)
        nearest = np.abs(signed)
        rows = [nearest == 0]
        for k in range(1, len(self.gaps) + 1):
            rows += [nearest == k, 1j * np.sign(signed) * (nearest == k)]
        return np.array(rows)

    @cached_property
    def projectors(self) -> Array:
        """The superoperators of `sectors`."""
        return np.array([self.function(row) for row in self.sectors])

    def expand(self, values: Array) -> Array:
        """Coefficients over the arms, on the last axis, of functions given at the points."""
        return liouville.chop(values @ self.values.conj().T / self.values.shape[1]).real

    @cached_property
    def picking(self) -> Array:
        """The multiplication table."""
        return self.expand(self.values[:, None] * self.values)

    @cached_property
    def spanning_picking(self) -> Array:
        """`picking`, with its second arm in the basis `spanning`."""
        return self.expand(self.values[:, None] * self.spanning)

    @cached_property
    def bare_picking(self) -> Array:
        """`picking`, with its second and third arms in the basis `spanning`."""
        return ((self.values[:, None] * self.spanning) @ self.spanning.conj().T).real

    @cached_property
    def _variables(self) -> Array:
        return self.expand(self.points[:, None] * self.values)

    def variables(self, channel: int) -> Array:
        return self._variables

    def weights(self, single: Array) -> Array:
        return self._sizes * np.prod(single[self.channels[0]] ** self.degrees, axis=1)

    def bath_side(self, action: Action, free: Array | None, length: complex) -> Array:
        generators = np.tensordot(self.points.T, action[self.channels[0]], 1)
        joint = expm(length * (generators if free is None else generators + free))
        return self.expand(joint.transpose(1, 2, 0)).transpose(2, 0, 1)


def _polynomials(points: Array, reach: float, floor: float) -> tuple[Array, Array, Array]:
    """Values at the points, leading powers, and the size of each leading monomial / sqrt(a! b!)."""
    count = points.shape[1]
    values, norms = np.ones((1, count), complex), {(0, 0): (0, 1.0)}
    sizes, queue = [1.0], [(0, 0)]
    for a, b in queue:
        row, norm = norms[a, b]
        for axis, degree in enumerate([(a + 1, b), (a, b + 1)]):
            if degree in norms or len(values) == count:
                continue
            new = points[axis] * values[row]
            for _ in range(2):
                new = new - (values.conj() @ new).real @ values / count
            rest = np.linalg.norm(new) / np.sqrt(count)
            size = norm * rest / np.sqrt(float(factorial(degree[0]) * factorial(degree[1])))
            if rest > DEPENDENT and (sum(degree) == 1 or size * reach ** sum(degree) >= floor):
                norms[degree] = (len(values), norm * rest)
                values = np.vstack([values, new / rest])
                sizes.append(size)
                queue.append(degree)
    return values, np.array(queue), np.array(sizes)


def _monomial_name(a: int, b: int) -> str:
    powers = [("S-", a), ("S+", b)]
    return " ".join(name if n == 1 else f"({name})^{n}" for name, n in powers if n) or "1"


class TaylorArms(Arms):
    """Eq. (3) for one factor 1 + c eps H: the closed arm, and S^- and S^+ of each channel.

    With `clock`, a last arm carries the identity, the partner of the baths' own generators.
    """

    def __init__(self, operators: Sequence[Array], clock: bool = False) -> None:
        unit = np.eye(len(operators[0]) ** 2)
        sides = [side(s) for s in operators for side in (liouville.minus, liouville.plus)]
        self.clock = clock
        self.channels = tuple(range(len(operators)))
        self.superoperators = np.array([unit, *sides, *[unit] * clock])
        labels = [f"S{c}{sign}" for c in self.channels for sign in "-+"]
        self.names = ("1", *labels, *["clock"] * clock)

    def variables(self, channel: int) -> Array:
        return self.picking[1 + 2 * channel : 3 + 2 * channel]

    def weights(self, single: Array) -> Array:
        return np.r_[1, single.ravel(), [single.max()] * self.clock]

    def bath_side(self, action: Action, free: Array | None, length: complex) -> Array:
        size = len(next(iter(action.values()))[0])
        sides = np.zeros((len(self), size, size), np.result_type(length, float))
        sides[0] = np.eye(size)
        for channel, pair in action.items():
            sides[1 + 2 * channel : 3 + 2 * channel] = length * np.array(pair)
        if free is not None:
            sides[-1] = length * free
        return sides


class ProbeArms(Arms):
    """Arms that no bath touches: they stay open for the user's questions."""

    def __init__(self, names: Sequence[str], superoperators: Array, weight: float) -> None:
        self.names, self.superoperators, self.weight = tuple(names), superoperators, weight

    def weights(self, single: Array) -> Array:
        return np.r_[1, np.full(len(self) - 1, self.weight)]


class TermArms(Arms):
    """One arm for each term of the initial state. Every sub-bath sees the same term."""

    def __init__(self, count: int) -> None:
        self.names = tuple(f"term{k}" for k in range(count))

    @cached_property
    def picking(self) -> Array:
        unit = np.eye(len(self))
        return unit[:, :, None] * unit[:, None, :]

    def weights(self, single: Array) -> Array:
        return np.ones(len(self))
