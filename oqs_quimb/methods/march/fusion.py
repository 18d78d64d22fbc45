"""Fuse old sites of an EDM by balanced truncation, so that N steps need about log N sites.

The future sees a run of old sites only through a few sums a_j of their S^- and S^+, the memory
modes, which the SVD of its kernel gives. Every later kernel acts on the run as

    K(f) = exp(i sum_j f_j a_j)

for some fields f. The fused site's arms are those that such kernels both reach from the present
state and lead to the closed arm. They are the leading singular vectors of the Hankel matrix

    H(f, g) = delta^0 K(f) K(g) rho^Phi,

sampled at random fields. The closed arm stays arm 0. The fields weaken with the memory that is
left, and what only much stronger ones would see is lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...network.gaussian import Memory
from ...network.phases import phases
from ...network.split import Sweep, factorise, normal
from ..stepped.weights import arm_weight

FADED, LASTING = 0.2, 0.8
"""The least variance of the first mode's field, as a multiple of eta summed over the fused sites:
once the correlation has faded, and while it is as large as at no lag. The second is the noise of an
undamped mode. Stronger fields cost more arms, and less of what is cut comes back."""

SPARE = 6
"""Up to so many more random fields than arms. Each gives a real and an imaginary part."""

LEAST_ARMS, GROWTH = 12, 1.3
"""The first guess at the arms: at least so many, and this multiple of those of the run's largest
site. Too low a guess is sampled again, and too high a one wastes fields."""

FAINT, DEPENDENT = 1 / 8, 1e-10
"""A mode is left out if it moves the state by less than this share of the cutoff, or if it is so
much weaker than the first."""


@dataclass(frozen=True, eq=False)
class MemoryModes:
    """The sums a_j of a run of sites.

    Attributes:
        variables: For each site of the run, its part of the modes as (modes, out, in).
        future: (rows, modes), their coefficients in later kernels.
        weights: The typical field on each.
    """

    variables: Sequence[Array]
    future: Array
    weights: Array

    def only(self, kept: Array) -> "MemoryModes":
        return MemoryModes(
            [own[kept] for own in self.variables], self.future[:, kept], self.weights[kept]
        )


def modes(memories: Sequence[Memory], row: int, lags: Array, nearest: float) -> MemoryModes:
    """Those of a run of sites.

    Args:
        row: The first row of the schedule that is still to come.
        lags: For that row and those after it, how many steps away it is from the run.
        nearest: The largest eta of the newest sites.
    """
    futures = [memory.ahead(row) for memory in memories]
    ends = np.cumsum([0, *(part.shape[1] for part in futures)])
    future = np.zeros((max(map(len, futures)), ends[-1]))
    for part, start, stop in zip(futures, ends, ends[1:]):
        future[: len(part), start:stop] = part
    # A slowly varying tail adds up coherently, over about as many steps as it is away.
    coherent = future * np.sqrt(lags[: len(future), None])
    _, strengths, turn = factorise(np.linalg.qr(coherent, mode="r"), "svd")
    turn = (_signs(turn) * turn)[strengths > DEPENDENT * strengths[0]]
    future = future @ turn.T
    count = sum(memory.count for memory in memories)
    eta = np.abs(future[:, 0]).max() / np.sqrt(count)
    variance = max(FADED, LASTING * eta / max(eta, nearest)) * eta * count
    variables = [
        _sums(turn[:, start:stop], memory.variables)
        for memory, start, stop in zip(memories, ends, ends[1:])
    ]
    first = max(arm_weight(eta), np.sqrt(variance))
    return MemoryModes(variables, future, first * strengths[: len(turn)] / strengths[0])


def fuse(
    site: Array, values: Array, modes: MemoryModes, sweep: Sweep, most: int
) -> tuple[Array, Array, Array] | None:
    """New arms for a site that holds the product of the arms of a run.

    Args:
        site: (earlier, arms, later), an isometry towards the past.
        values: The Schmidt values on its earlier bond.

    Returns:
        The site, its variables and their future; or `None` if it needs more than `most` arms.
    """
    state = (values[:, None, None] * site).swapaxes(0, 1).reshape(site.shape[1], -1)
    state = state * (_signs(state.T).T / (np.linalg.norm(state[0]) or np.linalg.norm(state)))
    moved = _after(np.eye(1, len(state)), modes.variables)[:, 0] @ state
    felt = np.linalg.norm(moved, axis=1) * modes.weights > FAINT * sweep.cutoff
    felt[0] = True
    modes, sizes = modes.only(felt), [own.shape[1] for own in modes.variables]
    arms = min(most, len(state), max(LEAST_ARMS, int(GROWTH * max(sizes))))
    while True:
        seen, reached = _sampled(state, modes, arms + min(SPARE, arms // 3 + 1))
        sweep.work += arms * (8 * state.size + 40 * sum(size**3 for size in sizes))
        if not np.isfinite(hankel := seen @ reached.T).all() or not hankel.any():
            return None
        left, strengths, right = factorise(hankel, "svd")
        if (count := sweep.keep(strengths)) <= arms:
            break
        if count > most or arms == len(state):
            return None
        arms = min(most, len(state), count + 2)
    sweep.discarded += float(np.sum((strengths[count:] / strengths[0]) ** 2))
    into = left[:, :count].conj().T @ seen
    back = (right[:count].conj() @ reached).T / strengths[:count]
    signs = _signs(into)
    turn = _first_row(back[0] / signs[:, 0]) * signs.T
    into, back = turn @ into, back @ np.linalg.inv(turn)
    return into @ site, _after(into, modes.variables) @ back, modes.future


def _signs(rows: Array) -> Array:
    """Round-off may turn a singular vector's phase. Times this, it meets the same samples."""
    overlaps = rows @ normal(rows.shape[1], 1)
    return np.sign(np.where(overlaps, overlaps, 1)).conj()


def _sums(coefficients: Array, operators: Array) -> Array:
    return (coefficients @ operators.reshape(len(operators), -1)).reshape(-1, *operators.shape[1:])


def _after(rows: Array, variables: Sequence[Array]) -> Array:
    """(modes, rows, arms): rows over the product of the arms, times each mode."""
    total = np.zeros((len(variables[0]), *rows.shape), np.result_type(rows, *variables))
    later = rows.shape[1]
    for own in variables:
        later //= own.shape[1]
        parts = rows.reshape(-1, own.shape[1], later).swapaxes(1, 2).reshape(-1, own.shape[1])
        moved = (parts @ own).reshape(len(own), -1, later, own.shape[1])
        total += moved.swapaxes(2, 3).reshape(total.shape)
    return total


def _sampled(state: Array, modes: MemoryModes, count: int) -> tuple[Array, Array]:
    """As rows: the closed arm behind random kernels, and random parts of the state under them.

    Each field f gives the even and the odd part of K(f). For real sites these are its real and its
    imaginary part.
    """
    noise = normal(2 * count, len(modes.weights) + state.shape[1])
    fields, mixing = np.split(noise, [len(modes.weights)], axis=1)
    fields = fields[:count] * modes.weights
    first, second = np.split(mixing @ state.T / np.sqrt(2), 2)
    seen, reached = _under(fields, modes.variables, first + 1j * second)
    if any(map(np.iscomplexobj, [state, *modes.variables])):
        opposite = _under(-fields, modes.variables, first - 1j * second)
        seen, reached = (
            np.vstack([(a + b) / 2, (a - b) / 2j]) for a, b in zip((seen, reached), opposite)
        )
    else:
        seen, reached = (np.vstack([a.real, a.imag]) for a in (seen, reached))
    closed = np.eye(1, len(state))
    seen[:count] -= closed
    return np.vstack([closed, seen / np.sqrt(count)]), reached / np.sqrt(count)


def _under(fields: Array, variables: Sequence[Array], parts: Array) -> tuple[Array, Array]:
    """For each row f of the fields: delta^0 K(f), and K(f) times that row of `parts`."""
    count = len(fields)
    seen = np.ones((count, 1))
    for own in variables:
        kernels = phases(_sums(fields, own))
        seen = (seen[:, :, None] * kernels[:, None, 0]).reshape(count, -1)
        parts = parts.reshape(count, own.shape[1], -1).mT @ kernels.mT
    return seen, parts.reshape(count, -1)


def _first_row(closing: Array) -> Array:
    """A nearly orthogonal matrix whose first row is `closing`."""
    turn = np.linalg.qr(closing[:, None], mode="complete")[0].T
    turn[0] = closing
    return turn
