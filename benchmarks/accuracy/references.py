"""The stored answers. Remake them with `python -m benchmarks accuracy --remake`."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .model import Answer, Problem
from .problems import PROBLEMS

FILE = Path(__file__).with_name("references.npz")
ROUNDING = 1e-10  # no answer claims to be better, however well its two calculations agree


def _numbers(item: Any) -> Iterator[complex]:
    if is_dataclass(item):
        yield from _numbers([getattr(item, part.name) for part in fields(item) if part.compare])
    elif callable(item):
        yield from _numbers([item(t) for t in (0.3, 1.7, 5.9)])
    elif isinstance(item, str):
        yield from item.encode()
    elif isinstance(item, list | tuple):
        for part in item:
            yield from _numbers(part)
    else:
        yield from np.ravel(item)


def _fingerprint(problem: Problem) -> complex:
    """A number that changes with any parameter, and that rounding hardly moves."""
    numbers = np.array(list(_numbers(problem)), complex)
    return np.arcsinh(numbers.view(float)) @ np.exp(1j * np.arange(2 * len(numbers)))


def load(problem: Problem) -> Answer:
    """The stored answer, provided that it was made for the problem as it now stands."""
    with np.load(FILE) as stored:
        made_for = stored.get(f"{problem.name}/fingerprint", np.inf)
        if abs(made_for - _fingerprint(problem)) > 1e-9:
            raise LookupError(
                f"{problem.name} is new or has changed. Make its answer with "
                f"`python -m benchmarks accuracy --remake --cases {problem.name}`."
            )
        return Answer(stored[f"{problem.name}/states"], float(stored[f"{problem.name}/good_to"]))


def save(problem: Problem, answer: Answer) -> None:
    arrays = {}
    if FILE.exists():
        with np.load(FILE) as stored:
            arrays = {key: stored[key] for key in stored if key.split("/")[0] in PROBLEMS}
    arrays[f"{problem.name}/states"] = answer.states
    arrays[f"{problem.name}/good_to"] = max(answer.good_to, ROUNDING)
    arrays[f"{problem.name}/fingerprint"] = _fingerprint(problem)
    partial = FILE.with_suffix(".partial.npz")
    np.savez_compressed(partial, **dict(sorted(arrays.items())))
    partial.replace(FILE)
