"""What a worker does with one point."""

import json
import os
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

import oqs_quimb as oq

from ...checks import Array
from ...storage.datasets import Dataset, with_expectations
from .. import allowance
from ..runfile import RunFile
from . import sources
from .grid import Parameters
from .points import Finished, encode
from .shipping import Shipment, unpack

RECORDING = threading.RLock()
"""Python records warnings for the whole process at once, so only one thread may at a time."""


@dataclass(frozen=True)
class FunctionTask:
    """`watch` says to note the files that the function reads."""

    shipment: Shipment
    observables: Mapping[str, Array]
    watch: bool

    def __call__(self, parameters: Parameters) -> Finished:
        function, notes = unpack(self.shipment)
        read: sources.Sources = {}

        def solve() -> object:
            with sources.watched(read) if self.watch else nullcontext():
                return function(**parameters)

        return Finished(_timed(solve, self.observables, notes), read, os.getcwd())


@dataclass(frozen=True)
class FileTask:
    """`memory` is this worker's share, for a file that sets no `memory_limit`."""

    file: RunFile
    digest: str
    memory: float | None = None

    def __call__(self, parameters: Parameters) -> Finished:
        share = {"memory_limit": self.memory} if self.memory else {}
        with allowance.within({**share, **self.file.allowed}):
            model = self.file.model(parameters)
            if self.file.digest() != self.digest:
                raise ValueError("a data file has changed since the sweep began")
            model = model._with_what_is_left()
        return Finished(_timed(lambda: model.run(progress=False), {}, []), {}, os.getcwd())


def _timed(
    solve: Callable[[], object], observables: Mapping[str, Array], known: Sequence[str]
) -> bytes:
    """A worker's warnings would be lost in its log, so those of accuracy are kept as data."""
    inaccurate = oq.AccuracyWarning  # Loading it must not count as the point's time.
    with RECORDING, warnings.catch_warnings(record=True) as caught:
        start = time.perf_counter()
        warnings.simplefilter("always", inaccurate)
        answer = solve()
    seconds = time.perf_counter() - start
    dataset = _as_dataset(answer, observables)
    notes = [*known, *json.loads(dataset.attrs.get("warnings", "[]"))]
    notes += [str(w.message) for w in caught if issubclass(w.category, inaccurate)]
    added = {"seconds": seconds, "warnings": " ".join(dict.fromkeys(notes))}
    added |= {"method": dataset.attrs["method"]} if "method" in dataset.attrs else {}
    return encode(dataset.assign({k: v for k, v in added.items() if k not in dataset}))


def _as_dataset(answer: object, observables: Mapping[str, Array]) -> Dataset:
    import xarray as xr

    if isinstance(answer, oq.Result):
        dataset = answer.to_xarray().drop_vars(["layer_bonds", "sub_bath"], errors="ignore")
        if answer.reductions:
            dataset["reductions"] = "; ".join(answer.reductions)
        return with_expectations(dataset, observables)
    if observables:
        raise TypeError("observables need a function that returns a Result")
    if isinstance(answer, xr.Dataset):
        return answer
    if isinstance(answer, xr.DataArray):
        return answer.to_dataset(name=answer.name or "value")
    named = answer if isinstance(answer, Mapping) else {"value": answer}
    arrays = {name: np.asarray(value) for name, value in named.items()}
    return xr.Dataset(
        {name: ([f"{name}_{k}" for k in range(a.ndim)], a) for name, a in arrays.items()}
    )
