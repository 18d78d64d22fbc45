"""What the picking tensor makes of a bath's chain of B_phi: Eq. (A1).

    C^out_in = P[out, q, in] C_q, at each site

Such a chain is a sum of products of arms. It may be a correlation tensor or a kernel. A site with a
single arm stands for the closed arm alone.
"""

from collections.abc import Sequence

import numpy as np

from ..checks import Array
from .arms import Arms
from .layer import Picked


def open_arms(site: Array, arms: Arms, old: Array, new: Array) -> Picked:
    """Turn a bath's site into one of a layer on an EDM, whose weights go from `old` to `new`.

              out
               |
         in -- P
               |
    earlier -- C -- later
    """
    if site.shape[1] == 1:
        return Picked(site, np.diag(new / old)[:, None])
    return Picked(site, arms.picking * new[:, None, None] / old)


def join_arms(site: Array, arms: Arms, weights: Array, other: int) -> Array:
    """Turn a bath's site into a site of a layer on another bath, which has `other` arms here.

    The two baths and their product all carry the inverse of `weights`.
    """
    if site.shape[1] == 1 or other == 1:
        unit = np.eye(other) if other > 1 else np.ones((1, 1))
        return site[:, None] * unit[:, :, None]
    picking = arms.picking * np.multiply.outer(weights, weights)[:, :, None] / weights
    return np.tensordot(site, picking, (1, 1)).transpose(0, 2, 3, 1)


def passing(bond: int, arms: int = 1) -> Picked:
    """A site of a layer that changes nothing."""
    return Picked(np.eye(bond)[:, None], np.eye(arms)[:, None])


def add(first: Sequence[Array], second: Sequence[Array]) -> list[Array]:
    """The sum of two chains, with their bonds side by side."""
    sites = []
    for a, b in zip(first, second):
        site = np.pad(a, [(0, b.shape[0]), (0, 0), (0, b.shape[2])]).astype(np.result_type(a, b))
        site[a.shape[0] :, :, a.shape[2] :] = b
        sites.append(site)
    sites[0] = sites[0].sum(0, keepdims=True)
    sites[-1] = sites[-1].sum(2, keepdims=True)
    return sites
