"""What a run of the hierarchy costs, from counting the elements of its generator."""

from typing import NamedTuple

import numpy as np

from ...numerics.krylov import LONG, RECENT, basis_size
from .generator import BYTES, is_dense
from .hierarchy import Fitted, Hierarchy
from .patterns import census, fastest_decay

ASSEMBLY, PRODUCT = 8e-8, 1e-9
"""Seconds for each element of the generator, to assemble it and to apply it."""

CALL = 1.2e-5
"""Seconds for a product, however small."""

DENSE_FLOP, OVERLAP = 6e-11, 4e-10
"""Seconds for an operation in a product of dense matrices, and for a number in an overlap."""

DENSE_BYTES = 1e9
"""Dense powers of the generator are kept only within these."""


class HierarchyCost(NamedTuple):
    """Seconds for the generator alone, seconds and bytes for a run, and whether it is dense."""

    setup: float
    seconds: float
    memory: float
    dense: bool = False


def cost(hierarchy: Hierarchy, fitted: Fitted, depth: int) -> HierarchyCost:
    """Of one pass through the duration, by the cheapest propagator."""
    problem, head, depth = hierarchy.problem, hierarchy.space.size**2, hierarchy.needed(depth)
    patterns, modes = census(fitted.baths, depth)[-1], [len(bath.drift) for bath in fitted.baths]
    length, rows = patterns * head, 1 if problem.hermitian else 2
    entries = patterns * _entries(hierarchy, modes, patterns)
    setup = 3e-3 * (1 + len(modes) / 3) + ASSEMBLY * entries
    product = rows * (PRODUCT * entries + CALL)
    turns = problem.duration * hierarchy.frequency
    stiff = problem.duration * fastest_decay(fitted.baths, depth)
    stretches = 1 + len(problem.kicks)
    size = basis_size((turns + stiff) / stretches)
    memory = BYTES * (0.4 + 0.6 / (len(modes) or 1)) * entries
    memory += 8 * rows * length * (1.5 * size + 12) + 48 * len(problem.times) * problem.state.size
    if drive := problem.drive:
        each = 4 if drive.sliced else 30
        slopes = each * (stretches + len(drive.panels.edges)) + 8 * turns + 2.5 * stiff
        driving = 2 * CALL + rows * length * (6e-9 + 1e-10 * min(head, 100))
        return HierarchyCost(setup, setup + slopes * (product + driving), memory)
    products = size * stretches + 1.5 * turns + min(0.8 * stiff, 0.1 * stiff + 15 * stiff**0.5)
    overlaps = rows * length * (size if length < LONG else 2 * RECENT)
    krylov = setup + products * (product + 2e-5 + OVERLAP * overlaps)
    squares = np.log2(2 + 4 * (turns + stiff))
    columns = rows * (len(problem.times) + 20 * stretches)
    dense = setup + DENSE_FLOP * length**2 * (length * (squares + 10) + columns * squares)
    held = memory + 8 * length**2 * (squares + 10)
    if dense < krylov and held < DENSE_BYTES:
        return HierarchyCost(setup, dense, held, dense=True)
    return HierarchyCost(setup, krylov, memory)


def _entries(hierarchy: Hierarchy, modes: list[int], patterns: float) -> float:
    """For each pattern: the system's block, the arms of its occupied modes, and the hops."""
    head, (system, arm) = hierarchy.space.size**2, hierarchy.entries
    system = head**2 / 12 if is_dense(head, system) else system
    occupied = min(sum(modes), 0.5 + np.log10(patterns))
    hops = head * occupied * min(max(modes, default=0), 1.5 * occupied / np.sqrt(len(modes) or 1))
    share = hierarchy.fermions.share if hierarchy.fermions and not hierarchy.bosons else 1.0
    return float(system + share * ((1.5 * occupied + len(modes) / 2) * arm + hops))
