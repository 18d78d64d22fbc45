"""The weights of the readout sites, which give the state at every node of one EDM.

A reading ends the system's history, while the norm of the unread history goes on growing with its
open arms. At a fixed weight, early readings would fall below the cutoff. So each is given a fixed
share of the norm:

    |EDM with the readout's arms open| = SHARE |EDM with them closed|.
"""

from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ...network.backend import Backend, Tensor, dense, to_numpy
from ...network.chain import Chain
from ...network.legs import Leg, end_leg, with_weights

SHARE = 0.1
"""A larger share keeps the readings more precisely, and the history that leads to them less so."""

PUSH = 1e4
"""The factor on a weight, up or down, if the open or the closed arms were cut away altogether."""


def places(legs: Sequence[Leg]) -> list[int]:
    """The positions of the readouts."""
    return [k for k, leg in enumerate(legs) if leg.kind == "readout"]


def balanced(chain: Chain, legs: Sequence[Leg], backend: Backend) -> tuple[Chain, list[Leg]]:
    """The same EDM, with each readout at its share."""
    own = [leg.weights for leg in legs]
    weights = reweighted(own, places(legs), corrections(chain, legs, own, backend))
    sites = [_rescaled(chain, legs, weights, backend, k) for k in range(chain.L)]
    return Chain.of(sites, chain.log_scale), with_weights(legs, weights)


def _rescaled(
    chain: Chain, legs: Sequence[Leg], weights: Sequence[Array], backend: Backend, k: int
) -> Tensor:
    """A site, with these weights in place of its leg's own."""
    site = dense(chain.cores[k])
    return site * backend((weights[k] / legs[k].weights)[:, None]) if k < len(legs) else site


def corrections(
    chain: Chain, legs: Sequence[Leg], weights: Sequence[Array], backend: Backend
) -> Array:
    """The factor that each readout's weight needs, in any chain, once it has these weights."""
    later, edge, wanted = {}, None, set(places(legs))
    for k in range(chain.L - 1, -1, -1):
        site = _rescaled(chain, legs, weights, backend, k)
        weighted = site if edge is None else site @ edge
        if k in wanted:
            later[k] = weighted
        edge = weighted.reshape(len(site), -1) @ site.reshape(len(site), -1).conj().T
        edge = edge / (abs(edge).max() + 1e-300)
    factors, edge = [], None
    for k in range(chain.L):
        site = _rescaled(chain, legs, weights, backend, k)
        weighted = (
            site if edge is None else (edge @ site.reshape(len(site), -1)).reshape(site.shape)
        )
        left = site.reshape(-1, site.shape[2]).conj().T
        if k in wanted:
            factors.append(_factor(to_numpy(weighted.conj() * later.pop(k)).real.sum((0, 2))))
            weighted = weighted * 1.0
            weighted[:, 1:] *= factors[-1] ** 2
        edge = left @ weighted.reshape(-1, site.shape[2])
        edge = edge / (abs(edge).max() + 1e-300)
    return np.array(factors)


def residuals(chain: Chain, places: Sequence[int]) -> Array:
    """The same factors for a chain that has just been compressed, at little cost."""
    squares = (np.abs(to_numpy(chain.cores[k])) ** 2 for k in places)
    factors = np.array([_factor(chain.schmidt[k] ** 2 @ s.sum(2)) for k, s in zip(places, squares)])
    if factors[0] < SHARE / 2:
        # The first reading swamps the rest, so only its factor is known. Norms grow exponentially.
        return factors[0] ** np.linspace(1, 0, len(places))
    return factors


def _factor(squares: Array) -> float:
    """From the squared norm of each arm."""
    closed, opened = squares[0], squares[1:].sum()
    if closed <= 0 or opened <= 0:
        return 1 / PUSH if opened > 0 else PUSH
    return float(SHARE * np.sqrt(closed / opened))


def reweighted(weights: Sequence[Array], places: Sequence[int], factors: Array) -> list[Array]:
    result = list(weights)
    for k, factor in zip(places, factors):
        result[k] = np.r_[1, result[k][1:] * factor]
    return result


def ended_at(
    chain: Chain, legs: Sequence[Leg], k: int, kick: Array, backend: Backend
) -> tuple[Chain, list[Leg]]:
    """The EDM with the reading at position `k` as its state, and all that follows closed."""
    cores, later = chain.cores, backend(np.ones(1))
    for core, leg in zip(cores[:k:-1], legs[:k:-1]):
        later = (core @ later) @ backend(leg.closing)
    reading = backend((kick / legs[k].weights[1:]).T)
    state = end_leg("state", legs[k].steps[0], legs[k].window[0], np.ones(len(reading)))
    last = ((cores[k] @ later)[:, 1:] @ reading)[:, :, None]
    return chain.copy().splice(k, chain.L, [last]), [*legs[:k], state]
