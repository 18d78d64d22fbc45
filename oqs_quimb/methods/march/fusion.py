"""Fuse old sites of an EDM, so that a march of N steps holds about log N of them.

The future sees a run of old sites only through a few sums a_j of their S^- and S^+, the modes,
which the SVD of its kernel gives. The fused site's arms are the polynomials in the modes that both
matter to the future and are reached from the present state: a balanced truncation. The closed arm
stays arm 0, and the weights fall with the memory that is left.
"""

from collections.abc import Sequence

import numpy as np
from quimb.tensor.decomp import array_split

from ...checks import Array
from ...network.gaussian import Memory
from ...network.split import DRIVER, Sweep, factorise
from ..stepped.weights import arm_weight

COHERENT = 0.2
"""The least squared weight of a mode, as a multiple of eta summed over the fused sites."""

MOST_ROWS = 600


def fuse(
    site: Array, values: Array, memories: Sequence[Memory], row: int, lags: Array, sweep: Sweep
) -> tuple[Array, Array, Array] | None:
    """New arms for a site that holds the product of the arms of `memories`.

    Args:
        site: (earlier, arms, later), an isometry towards the past.
        values: The Schmidt values on its earlier bond.
        row: The first row of the schedule that is still to come.
        lags: For that row and those after it, how many steps away it is from this site.

    Returns:
        The site, its variables and their future; or `None` if too many polynomials matter.
    """
    variables, future, weights = _modes(memories, row, lags)
    state = (values[:, None, None] * site).transpose(1, 0, 2).reshape(site.shape[1], -1)
    if state.shape[1] > len(state):
        state = _triangle(state.T).T
    state = state / (np.linalg.norm(state[0]) or np.linalg.norm(state))
    moved = variables @ state
    means = moved[:, 0] @ state[0]
    moved = (moved - means[:, None, None] * state) * weights[:, None, None]
    probes = np.concatenate([state, *moved[:2]], axis=1)
    felt = np.linalg.norm(moved[:, 0], axis=1) + np.abs(means) * weights > sweep.cutoff / 8
    felt[:1] = True
    variables, future = variables[felt], future[:, felt]
    unit = np.eye(len(state))
    centred = (variables - means[felt, None, None] * unit) * weights[felt, None, None]

    seen = _polynomials(unit[:1], centred, probes, sweep.cutoff / 2)
    if seen is None:
        return None
    _, sizes, directions = factorise(seen @ state, "svd")
    present = directions[sizes > sweep.cutoff / 2] @ state.T
    reached = _polynomials(present, centred.transpose(0, 2, 1), seen.T, sweep.cutoff)
    if reached is None:
        return None
    left, _, right = array_split(seen @ reached.T, method=DRIVER, cutoff=0.0, sweep=sweep)
    basis, triangle = factorise(left * np.exp(sweep.log_scale), "qr", "right")
    into, back = basis.T @ seen, np.linalg.solve(triangle.T, right @ reached).T
    turn = _first_row(back[0])
    into, back = turn @ into, back @ np.linalg.inv(turn)
    return into @ site, into @ variables @ back, future


def _modes(memories: Sequence[Memory], row: int, lags: Array) -> tuple[Array, Array, Array]:
    """The modes as operators on the product of the arms, their future, and their weights."""
    sizes = [memory.variables.shape[1] for memory in memories]
    futures = [memory.ahead(row) for memory in memories]
    length = max(map(len, futures))
    future = np.hstack([np.pad(part, [(0, length - len(part)), (0, 0)]) for part in futures])
    # A slowly varying tail adds up coherently, over about as many steps as it is away.
    coherent = future * np.sqrt(lags[:length, None])
    _, strengths, turn = factorise(_triangle(coherent), "svd")
    turn = turn[strengths > 1e-10 * strengths[0]]
    future = future @ turn.T
    count = sum(memory.count for memory in memories)
    eta = np.abs(future[:, 0]).max() / np.sqrt(count)
    first = max(arm_weight(eta), np.sqrt(COHERENT * eta * count))
    variables, start = np.zeros(1), 0
    for k, memory in enumerate(memories):
        own = np.tensordot(turn[:, start : start + len(memory.variables)], memory.variables, 1)
        before, after = (np.eye(int(np.prod(part))) for part in (sizes[:k], sizes[k + 1 :]))
        variables = variables + _kron(_kron(before[None], own), after[None])
        start += len(memory.variables)
    return variables, future, first * strengths[: len(turn)] / strengths[0]


def _triangle(matrix: Array) -> Array:
    """The same singular values and right vectors in fewer rows."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _kron(a: Array, b: Array) -> Array:
    size = a.shape[1] * b.shape[1]
    return (a[:, :, None, :, None] * b[:, None, :, None, :]).reshape(-1, size, size)


def _polynomials(rows: Array, variables: Array, test: Array, floor: float) -> Array | None:
    """The rows times every monomial prod a_j^n_j / sqrt(n_j!) that `test` finds above `floor`."""
    found, total = [rows], len(rows)
    last, power = np.zeros(len(rows), int), np.zeros(len(rows))
    while len(rows):
        mode, parent = np.nonzero(np.arange(len(variables))[:, None] >= last)
        power = np.where(mode == last[parent], power[parent] + 1, 1)
        ends = np.searchsorted(last, np.arange(len(variables)), "right")
        rows = np.concatenate([rows[:end] @ a for end, a in zip(ends, variables)])
        rows /= np.sqrt(power)[:, None]
        tested = rows @ test
        kept = np.einsum("ij,ij->i", tested, tested) > floor**2
        rows, last, power = rows[kept], mode[kept], power[kept]
        found.append(rows)
        total += len(rows)
        if total > MOST_ROWS * len(found[0]):
            return None
    return np.concatenate(found)


def _first_row(closing: Array) -> Array:
    """A nearly orthogonal matrix whose first row is `closing`."""
    turn = np.linalg.qr(closing[:, None], mode="complete")[0].T
    turn[0] = closing
    return turn
