"""The units that run files have beyond those of tables: the clock, and budgets."""

import math
import re
from contextlib import suppress

from ..tables.units import Unit, registry, unit

PICOSECOND = Unit("ps", 1e-12, -1)
"""The clock of a file whose times do not set one."""

BUDGETS = {"second": ("second", "10 min"), "byte": ("bit", "4 GB")}
"""What each is made of, and an example."""


def size(name: str, clock: str) -> float:
    """A unit's size in a model whose times are in `clock`."""
    return unit(name).factor(unit(clock))


def resource(amount: str | float, base: str) -> float:
    """A budget such as "10 min" or "4 GB", in the `base` unit, which a bare number is taken in."""
    import pint

    root, example = BUDGETS[base]
    match = re.fullmatch(r"\s*([0-9.]+(?:[eE][+-]?[0-9]+)?)\s*([A-Za-z]{0,20})\s*", str(amount))
    with suppress(pint.PintError, ValueError):
        if match:
            given = registry().Quantity(float(match[1]), match[2] or base)
            number = given.to(base).magnitude
            # To pint a byte is a pure number, like a percent or a radian. And mB is a millibyte.
            fits = str(given.to_root_units().units) == root and str(given.units) != "millibyte"
            if fits and 0 < number < math.inf:
                return number
    raise ValueError(f"must be a positive number of {base}s, or text such as {example!r}")
