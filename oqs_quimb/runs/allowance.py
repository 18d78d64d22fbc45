"""A run file's `time_limit` and `memory_limit`, from reading its tables to saving its answer.

Reading and building keep to them, the question gets what is left, and saving is provided for
beforehand. Nothing stops the saving, so the clock never costs a finished answer.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import oqs_quimb as oq

from .. import budget
from . import units
from .schema.keys import Mistake
from .schema.methods import Automatic

SAVED_BYTES = 32
"""For each number of an answer: itself, and its place in the file, which is made in memory."""

SAVING_SECONDS = 3e-7
"""For each number of an answer. More leaves the question less time, and less overruns the limit."""


def read(method: Automatic) -> dict[str, float]:
    """Those of the two limits that the file sets."""
    found = {}
    for name, base in (("time_limit", "second"), ("memory_limit", "byte")):
        if (amount := getattr(method, name)) is not None:
            try:
                found[name] = units.resource(amount, base)
            except ValueError as error:
                raise Mistake(f"method.{name}", str(error)) from None
    return found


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
