"""Fuse old sites of an EDM, so that a march of N steps holds about log N of them.

The future sees a run of old sites only through a few sums a_j of their S^- and S^+, the modes,
which the SVD of its kernel gives. Every later kernel acts on the run as exp(i sum_j f_j a_j), for
some fields f. The fused site's arms are those that such kernels both reach from the present state
and lead to the closed arm: a balanced truncation, from random fields. The closed arm stays arm 0,
and the fields weaken with the memory that is left.
"""

import os
from collections.abc import Sequence
from math import prod

import numpy as np
from quimb.tensor.decomp import array_split

from ...checks import Array
from ...network.gaussian import Memory
from ...network.phases import phases
from ...network.sketching import normal
from ...network.split import DRIVER, Sweep, factorise
from ..stepped.weights import arm_weight

COHERENT = float(os.environ.get("COH", 0.2))
"""The least squared weight of a mode, as a multiple of eta summed over the fused sites."""

SPARE = int(os.environ.get("SPARE", 4))
"""There are so many more random fields than arms. Each gives a real and an imaginary part."""


def fuse(
    site: Array, values: Array, memories: Sequence[Memory], row: int, lags: Array, sweep: Sweep, most: int
) -> tuple[Array, Array, Array] | None:
    """New arms for a site that holds the product of the arms of `memories`.

    Args:
        site: (earlier, arms, later), an isometry towards the past.
        values: The Schmidt values on its earlier bond.
        row: The first row of the schedule that is still to come.
        lags: For that row and those after it, how many steps away it is from this site.

    Returns:
        The site, its variables and their future; or `None` if it needs more than `most` arms.
    """
    variables, future, weights = _modes(memories, row, lags)
    state = (values[:, None, None] * site).swapaxes(0, 1).reshape(site.shape[1], -1)
    state = state / (np.linalg.norm(state[0]) or np.linalg.norm(state))
    closed = np.eye(1, len(state))
    felt = np.linalg.norm(_after(closed, variables)[:, 0] @ state, axis=1) * weights
    felt = (felt > sweep.cutoff / 8) | (np.arange(len(felt)) == 0)
    variables, future, weights = [own[felt] for own in variables], future[:, felt], weights[felt]
    arms = min(most, len(state), max(12, *(int(1.3 * own.shape[1]) for own in variables)))
    while True:
        seen, reached = _sampled(state, variables, weights, arms + SPARE)
        hankel = seen @ reached.T
        if not np.isfinite(hankel).all():
            return None
        left, sizes, right = factorise(hankel, "svd")
        if (count := sweep.keep(sizes)) <= arms:
            break
        if count > most:
            return None
        arms = min(most, count + 2)
    sweep.discarded += float(np.sum((sizes[count:] / sizes[0]) ** 2))
    sweep.work += 4.0 * count * state.size * (1 + len(weights) * count / state.shape[1])
    sweep.work += 200.0 * (arms + SPARE) * sum(own.shape[1] ** 3 for own in variables)
    into, back = left[:, :count].T @ seen, (right[:count] @ reached).T / sizes[:count]
    turn = _first_row(back[0])
    into, back = turn @ into, back @ np.linalg.inv(turn)
    return into @ site, _after(into, variables) @ back, future


def _modes(memories: Sequence[Memory], row: int, lags: Array) -> tuple[list[Array], Array, Array]:
    """Each site's part of the modes as operators on its arms, their future, and their weights."""
    futures = [memory.ahead(row) for memory in memories]
    ends = np.cumsum([0, *(part.shape[1] for part in futures)])
    future = np.zeros((max(map(len, futures)), ends[-1]))
    for part, start, stop in zip(futures, ends, ends[1:]):
        future[: len(part), start:stop] = part
    # A slowly varying tail adds up coherently, over about as many steps as it is away.
    coherent = future * np.sqrt(lags[: len(future), None])
    _, strengths, turn = factorise(np.linalg.qr(coherent, mode="r"), "svd")
    turn = turn[strengths > 1e-10 * strengths[0]]
    future = future @ turn.T
    count = sum(memory.count for memory in memories)
    eta = np.abs(future[:, 0]).max() / np.sqrt(count)
    first = max(arm_weight(eta), np.sqrt(COHERENT * eta * count))
    variables = [
        _sums(turn[:, start:stop], memory.variables)
        for memory, start, stop in zip(memories, ends, ends[1:])
    ]
    return variables, future, first * strengths[: len(turn)] / strengths[0]


def _sums(coefficients: Array, operators: Array) -> Array:
    return (coefficients @ operators.reshape(len(operators), -1)).reshape(-1, *operators.shape[1:])


def _after(rows: Array, variables: Sequence[Array]) -> Array:
    """(modes, rows, arms): rows over the product of the arms, times each mode."""
    total, later = np.zeros((len(variables[0]), *rows.shape)), rows.shape[1]
    for own in variables:
        later //= own.shape[1]
        parts = rows.reshape(-1, own.shape[1], later).swapaxes(1, 2).reshape(-1, own.shape[1])
        parts = (parts @ own).reshape(len(own), -1, later, own.shape[1])
        total += parts.swapaxes(2, 3).reshape(total.shape)
    return total


def _sampled(
    state: Array, variables: Sequence[Array], weights: Array, count: int
) -> tuple[Array, Array]:
    """As rows: the closed arm behind random kernels, and random parts of the state under them."""
    noise = normal(2 * count, len(weights) + 2 * state.shape[1])
    fields, mixing = np.split(noise, [len(weights)], axis=1)
    mixing = (mixing[:count, ::2] @ state.T, mixing[count:, ::2] @ state.T)
    seen, reached = np.ones((count, 1)), (mixing[0] + 1j * mixing[1]) / np.sqrt(2)
    for own in variables:
        kernels = phases(_sums(fields[:count] * weights, own))
        seen = (seen[:, :, None] * kernels[:, None, 0]).reshape(count, -1)
        reached = reached.reshape(count, own.shape[1], -1).swapaxes(1, 2) @ kernels.swapaxes(1, 2)
    closed = np.eye(1, len(state))
    seen, reached = (seen - closed) / np.sqrt(count), reached.reshape(count, -1) / np.sqrt(count)
    return np.concatenate([closed, seen.real, seen.imag]), np.concatenate([reached.real, reached.imag])


def _first_row(closing: Array) -> Array:
    """A nearly orthogonal matrix whose first row is `closing`."""
    turn = np.linalg.qr(closing[:, None], mode="complete")[0].T
    turn[0] = closing
    return turn
