"""Step schemes: the short sequence of sites that makes one step of Eq. (2).

Exact sites are a symmetric Trotter (Strang) split, which errs by the commutators of the system's
generator and the couplings. Taylor sites are the factors of a Taylor polynomial. At order 2 they
are the (Phi, Psi) pair of Eqs. (E5) and (E6):

    exp(eps H) = (1 + (1 + i) eps H / 2) (1 + (1 - i) eps H / 2) + O(eps^3).
"""

from dataclasses import dataclass
from math import factorial

import numpy as np

from .arms import Arms, ExactArms, TaylorArms
from .channels import Channels


@dataclass(frozen=True, eq=False)
class Slot:
    """One site of a step. It stands for `fraction` of the step's coupling, met in `window`."""

    arms: Arms
    fraction: complex
    window: tuple[float, float]
    tag: str


@dataclass(frozen=True, eq=False)
class Scheme:
    """The sites of one step, from early to late.

    Attributes:
        order: That of the Taylor polynomial, or `None` for exact sites.
        split: Whether half of the free evolution stands on each side of the sites, which is the
            interaction picture sampled at the middle of the step. If not, it is in the polynomial.
    """

    slots: tuple[Slot, ...]
    order: int | None = None
    split: bool = True


def exact_scheme(channels: Channels, reach: float = 1.0, floor: float = 0.0) -> Scheme:
    """One site for each channel; families that do not commute are split symmetrically."""
    arms = [ExactArms(s, c, reach, floor) for c, s in enumerate(channels.operators)]
    *outer, inner = channels.families
    around = [c for family in outer for c in family]
    return Scheme(
        (
            *(Slot(arms[c], 0.5, (0.0, 0.5), f"S{c}") for c in around),
            *(Slot(arms[c], 1.0, (0.0, 1.0), f"S{c}") for c in inner),
            *(Slot(arms[c], 0.5, (0.5, 1.0), f"S{c}") for c in reversed(around)),
        )
    )


def taylor_scheme(channels: Channels, order: int) -> Scheme:
    """One site for each factor 1 + c_j eps H of the Taylor polynomial of exp(eps H).

    A symmetric split would hold the order at 2, so higher orders expand the whole generator.
    """
    split = order <= 2
    arms = TaylorArms(channels.operators, clock=not split)
    factors = np.roots([(-1) ** k / factorial(k) for k in range(order + 1)])
    factors = factors[np.argsort(factors.imag)]
    tags = ["PHI", "PSI"] if split else [f"FACTOR{j}" for j in range(order)]
    return Scheme(
        tuple(Slot(arms, c.item(), (0.0, 1.0), tag) for c, tag in zip(factors, tags)), order, split
    )
