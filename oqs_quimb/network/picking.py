"""What the picking tensor makes of a bath's chain of B_phi.

Such a chain is a sum of products of arms. It may be a correlation tensor or a kernel. A site with a
single arm stands for the closed arm alone.
"""

from collections.abc import Sequence

import numpy as np

from ..checks import Array
from .arms import Arms
from .compression import Chain


def open_arms(site: Array, arms: Arms, old: Array, new: Array) -> Array:
    """Turn a bath's site into a site of a layer on an EDM, whose weights go from `old` to `new`.

              out
               |
         in -- P
               |
    earlier -- B -- later
    """
    if site.shape[1] == 1 and len(arms) > 1:
        return site[:, :, None] * np.diag(new / old)[:, :, None]
    picking = arms.picking * new[:, None, None] / old
    return np.tensordot(site, picking, (1, 1)).transpose(0, 3, 2, 1)


def join_arms(site: Array, arms: Arms, weights: Array, other: int) -> Array:
    """Turn a bath's site into a site of a layer on another bath, which has `other` arms here.

    The two baths and their product all carry the inverse of `weights`.
    """
    if site.shape[1] == 1 or other == 1:
        unit = np.eye(other) if other > 1 else np.ones((1, 1))
        return site[:, None] * unit[:, :, None]
    picking = arms.picking * np.multiply.outer(weights, weights)[:, :, None] / weights
    return np.tensordot(site, picking, (1, 1)).transpose(0, 2, 3, 1)


def passing(bond: int, arms: int = 1) -> Array:
    """A site of a layer that changes nothing."""
    return np.eye(bond)[:, None, None, :] * np.eye(arms)[:, :, None]


def spread_scale(chain: Chain) -> list[Array]:
    """The sites of a NumPy chain, with its scale shared out among them."""
    factor = np.exp(chain.log_scale / len(chain.sites))
    return [site * factor for site in chain.sites] if chain.log_scale else chain.sites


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
