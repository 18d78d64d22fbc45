"""The usual name of an operator, for labels."""

from collections.abc import Iterator

import numpy as np

from ..checks import ROUNDING, Array
from .operators import embed, spin_operators


def usual_name(operator: Array) -> str | None:
    """That of the familiar operator of which this is a multiple. `Sz[1]` acts on qubit 1.

    >>> usual_name(np.diag([3, -3])), usual_name(np.diag([0, 0, 1])), usual_name(np.ones((2, 2)))
    ('Sz', '|2><2|', None)
    """
    for name, known in _familiar(operator):
        multiple = known * np.vdot(known, operator) / np.vdot(known, known)
        if np.abs(operator - multiple).max() < ROUNDING * np.abs(operator).max():
            return name
    return None


def _familiar(operator: Array) -> Iterator[tuple[str, Array]]:
    size, level = len(operator), int(np.abs(operator.diagonal()).argmax())
    yield "1", np.eye(size)
    yield f"|{level}><{level}|", np.diag(np.arange(size) == level).astype(float)
    if size > 1:
        yield from zip(("Sx", "Sy", "Sz"), spin_operators((size - 1) / 2))
        yield "n", np.diag(np.arange(size, dtype=float))
    if size.bit_count() == 1:
        for qubit in range(count := size.bit_length() - 1):
            for axis, spin in zip("xyz", spin_operators(0.5)):
                yield f"S{axis}[{qubit}]", embed(spin, [qubit], [2] * count)
