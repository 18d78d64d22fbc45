"""A run file's `time_limit` and `memory_limit`, from reading its tables to saving its answer.

Reading and building keep to them, the question gets what is left, and saving is provided for
beforehand. Nothing stops the saving, so the clock never costs a finished answer.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import oqs_quimb as oq

from .. import budget
from ..tables.units import registry
from .keys import Mistake
from .schema import Automatic

SAVED_BYTES = 32
"""For each number of an answer: itself, and its place in the file, which is made in memory."""

SAVING_SECONDS = 3e-7
"""For each number of an answer. More leaves the question less time, and less overruns the limit."""

BUDGETS = {"second": ("second", "10 min"), "byte": ("bit", "4 GB")}
"""What each is made of, and an example."""


def read(method: Automatic) -> dict[str, float]:
    """Those of the two limits that the file sets."""
    found = {}
    for name, base in (("time_limit", "second"), ("memory_limit", "byte")):
        if (amount := getattr(method, name)) is not None:
            try:
                found[name] = resource(amount, base)
            except ValueError as error:
                raise Mistake(f"method.{name}", str(error)) from None
    return found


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


@contextmanager
def within(limits: Mapping[str, float]) -> Iterator[None]:
    """The solvers load before the clock starts, since that may take longer than a short run."""
    if "time_limit" in limits:
        _ = oq.solve
    with budget.within(limits.get("time_limit"), limits.get("memory_limit")):
        yield


def before_saving(count: int) -> dict[str, float]:
    """The limits of a question whose answer has `count` numbers. It keeps half the time or more."""
    budget.reserve(SAVED_BYTES * count, "saving the answer")
    seconds, left = budget.time_left(), {"memory_limit": budget.memory_limit()}
    budget.tick()
    if seconds < math.inf:
        left["time_limit"] = seconds - min(SAVING_SECONDS * count, seconds / 2)
    return left
