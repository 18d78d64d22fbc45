"""`oqs-quimb check`."""

import argparse
from collections import Counter

from ..progress import duration
from ..runs import allowance
from ..runs.questions import Model
from ..runs.runfile import RunFile, naming
from ..runs.sweeps import driver
from . import console


def execute(arguments: argparse.Namespace) -> int:
    file = RunFile.read(arguments.file)
    with naming(file.path), allowance.within(file.allowed):
        plan, model = driver.from_file(file) if file.spec.sweep else (None, file.model())
        costs = _costs(model, plan.count if plan else 1)
    if plan:
        axes = " x ".join(f"{len(axis.values)} {axis.name}" for axis in plan.axes)
        costs = {"sweep": f"{plan.count} points: {axes}", **costs}
        _check_ends(file, plan)
    print(console.printable(f"{file.path} is valid."))
    console.table(model._summary() | costs)
    return 0


def _costs(model: Model, points: int) -> dict[str, str]:
    """Of each method or reduction, cheapest first. A sweep's is that of one point, multiplied."""
    rows, seen = {}, Counter[str]()
    for found in model._entrants():
        name, quote = found.name, found.quote
        total = f"; {duration(max(quote.remaining * points, 1))} for the sweep" * (points > 1)
        memory = f"{max(quote.memory / 1e6, 1):,.0f} MB for the first run"
        seconds = f"{duration(max(quote.remaining, 1))} on one core"
        cost = f"about {seconds}, {memory}{total}" if found.priced else f"over {seconds}{total}"
        seen[name] += 1
        rows[f"cost with {name}" + f" ({seen[name]})" * (seen[name] > 1)] = cost
    return rows


def _check_ends(file: RunFile, plan: driver.Sweep) -> None:
    """A value at the end of an axis is the likeliest to be out of range."""
    first = {axis.name: axis.values[0] for axis in plan.axes}
    for point in [first, *(first | {axis.name: axis.values[-1]} for axis in plan.axes)]:
        try:
            file.model(point)
        except ValueError as error:
            where = ", ".join(f"{name} = {value}" for name, value in point.items())
            raise ValueError(f"{error} (at {where})") from None
