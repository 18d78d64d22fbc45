"""States at the output times, by Lagrange interpolation between the nodes of the grid.

    x(t) = sum_k l_k(t) x(t_k)    or    x(t) = sum_k l_k(t) U(t, t_k) x(t_k)

The second is the first in the interaction picture, with U the system's own evolution. Each output
takes the one that changes less when the farthest node is left out, and that change is its error.
No polynomial reaches across a pulse or a break. What the nodes do not resolve is missed by both.
"""

import numpy as np

from ...checks import ROUNDING, Array
from ...network.timeline import Timeline

POINTS = 8
"""Nodes for each output. More raise the order, and amplify errors more next to a break."""


def at_outputs(timeline: Timeline, readings: Array) -> tuple[Array, Array]:
    """(outputs, d^2) components of the states, and the error of each output.

    Args:
        readings: (nodes, d^2), the components before each node's pulse.
    """
    nodes, times = timeline.nodes, timeline.problem.times
    after = np.array([timeline.kick(node) @ reading for node, reading in enumerate(readings)])
    vectors, errors = after[timeline.before_output].astype(complex), np.zeros(len(times))
    edges = np.array(timeline.breaks)
    frames: dict[int, Array] = {}
    for node in np.unique(timeline.before_output[~timeline.on_node]):
        first, last = edges[np.searchsorted(edges, node, "right") + np.array([-1, 0])]
        start = max(first, min(node + 1 - POINTS // 2, last + 1 - POINTS))
        stencil = np.arange(start, min(last + 1, start + POINTS))
        plain = np.array([(readings if k == last else after)[k] for k in stencil])
        frame, turned = np.eye(plain.shape[1]), []
        for k, value in zip(stencil, plain):
            turned.append(np.linalg.lstsq(frame, value, rcond=ROUNDING)[0])
            if k == node:
                here = frame
            if k < stencil[-1]:
                if k not in frames:
                    frames[k] = timeline.free(nodes[k], nodes[k + 1])
                frame = frames[k] @ frame
        frames.pop(start - 1, None)
        for output in np.flatnonzero((timeline.before_output == node) & ~timeline.on_node):
            best, change = _weights(nodes[stencil], times[output])
            back = timeline.free(nodes[node], times[output]) @ here
            choices = [plain, np.array(turned) @ back.T]
            values = min(choices, key=lambda values: np.linalg.norm(change @ values))
            vectors[output], errors[output] = best @ values, np.abs(change @ values).max()
    return vectors, errors


def _weights(nodes: Array, time: float) -> tuple[Array, Array]:
    """Lagrange's weights, and how they change without the farthest node."""
    offsets = (nodes - time) / np.ptp(nodes)

    def lagrange(used: Array) -> Array:
        weights = np.zeros(len(nodes))
        for k in used:
            others = offsets[used[used != k]]
            weights[k] = np.prod(others / (others - offsets[k]))
        return weights

    nearest = np.argsort(np.abs(offsets).round(9), kind="stable")
    best = lagrange(nearest)
    return best, best - lagrange(nearest[:-1])
