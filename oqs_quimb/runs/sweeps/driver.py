"""Run what is missing of a sweep, and write its dataset."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from ... import checks
from ...paths import FilePath
from ...storage import files, hdf5
from ..runfile import RunFile, naming
from . import cluster, grid
from .assembly import assemble
from .grid import Axis
from .identity import identity
from .points import PointStore, Variable
from .tasks import FileTask, FunctionTask

if TYPE_CHECKING:
    import xarray as xr

    from ..questions import Model

TRIED = 8


@dataclass(frozen=True)
class Sweep:
    """`task` is given the number of local workers, or `None` on another's cluster."""

    axes: Sequence[Axis]
    task: Callable[[int | None], cluster.Task]
    identity: str
    question: str = "function"
    inputs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return math.prod(grid.shape(self.axes))


def sweep(
    model: Callable[..., Any] | FilePath,
    grid: Mapping[str, Sequence[Any]] | None = None,
    *,
    output: FilePath,
    observables: Mapping[str, Any] | None = None,
    workers: int | None = None,
    threads: int = 1,
    scheduler: Any = None,
    overwrite: bool = False,
    version: str | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Run a model at every point of a grid, into one dataset with an axis for each parameter.

    Finished points are kept in the folder `output` + ".points", and skipped on a rerun. A point
    that fails has `finished` false, the reason in `failure`, and NaN for its numbers.

    Args:
        model: The path of a run file, or a function that takes the parameters as keywords and
            returns a `Result`, an xarray object, an array or a dictionary of arrays.
        grid: The values of each parameter. For a run file, by default its `[sweep]`.
        output: The HDF5 file. The dataset that is returned reads it on demand.
        observables: Matrices by name, to evaluate in each `Result` of a function.
        workers: The processes of the local cluster; by default one for every `threads` cores.
        threads: The BLAS threads of each worker.
        scheduler: The address of a Dask scheduler, or a cluster or client, to use instead.
        overwrite: Replace the result and the points of a different model.
        version: Names the function's model, in place of a digest of its code and the values that
            it refers to. Points are kept for as long as it stays the same.
    """
    if isinstance(model, str | os.PathLike):
        if observables or version:
            raise ValueError("observables and version are for a function, not for a run file")
        plan = from_file(RunFile.read(model), grid)[0]
    else:
        plan = _from_function(model, grid, observables or {}, version)
    check_output(plan, Path(output), overwrite, "overwrite=True")
    dataset = execute(plan, Path(output), scheduler, workers, threads, progress)
    for category, message in complaints(dataset):
        warnings.warn(message, category, stacklevel=2)
    return dataset


def _from_function(
    function: Any, values: Any, observables: Mapping[str, Any], version: str | None
) -> Sweep:
    if not callable(function):
        raise TypeError(f"model must be a function or a run file's path, but is {function!r:.80}")
    matrices = {name: checks.square(o, f"observables[{name!r}]") for name, o in observables.items()}
    task = FunctionTask(function, matrices)
    digest = identity([function if version is None else version, matrices])
    inputs = {f"observable:{name}": matrix for name, matrix in matrices.items()}
    return Sweep(grid.make_axes(values), lambda _: task, digest, inputs=inputs)


def from_file(file: RunFile, values: Any = None) -> tuple[Sweep, "Model"]:
    """The sweep, and the model at one of its points."""
    with naming(file.path):
        if values is None and not file.spec.sweep:
            raise ValueError("there is no [sweep] table, so pass the grid")
        axes = grid.read_axes(file.spec.sweep) if values is None else grid.make_axes(values)
    model, digest = _valid_model(file, axes), file.digest()

    def task(workers: int | None) -> FileTask:
        import psutil

        return FileTask(file, digest, workers and 0.8 * psutil.virtual_memory().available / workers)

    inputs = {k: v for k, v in model.record.items() if not k.startswith("parameter:")}
    return Sweep(axes, task, digest, model.question, inputs | file.attachments()), model


def _valid_model(file: RunFile, axes: Sequence[Axis]) -> "Model":
    """A mistake at some points only fails those points. One at every point tried is the file's."""
    count, errors = math.prod(grid.shape(axes)), []
    for number in np.unique(np.linspace(0, count - 1, TRIED).round().astype(int)):
        try:
            return file.model(grid.point(axes, number))
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def points_folder(output: Path) -> Path:
    return output.with_name(output.name + ".points")


def check_output(plan: Sweep, output: Path, overwrite: bool, request: str) -> None:
    """A sweep may bring its own file up to date, as long as the points in it are still kept."""
    folder = points_folder(output)
    owner = PointStore(folder).owner()
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"cannot keep the points in {folder}: it is not a folder")
    if owner not in (None, plan.identity) and not overwrite:
        raise FileExistsError(
            f"{folder} holds the points of a different model. Choose another output, or discard"
            f" them with {request}"
        )
    own = False
    with suppress(OSError, ValueError), hdf5.opened(output) as file:
        own = owner == plan.identity == file.attrs.get("model")
    files.check_writable(output, overwrite or own, request)


def execute(
    plan: Sweep, output: Path, scheduler: Any, workers: int | None, threads: int, progress: bool
) -> "xr.Dataset":
    threads = checks.integer(threads, "threads", 1)
    if workers is not None and checks.integer(workers, "workers", 1) and scheduler is not None:
        raise ValueError("workers is for a local cluster, and a scheduler brings its own")
    cluster.require_dask()
    store = PointStore(points_folder(output))
    store.claim(plan.identity)
    missing = [n for n in range(plan.count) if not store.has(grid.point(plan.axes, n))]
    failures: dict[int, str] = {}
    done = plan.count - len(missing)
    with tqdm(desc="points", total=plan.count, initial=done, disable=not progress) as bar:
        for number, outcome in _outcomes(plan, missing, scheduler, workers, threads):
            if isinstance(outcome, str):
                failures[number] = outcome.replace("\0", "")
            else:
                store.put(grid.point(plan.axes, number), outcome)
            bar.update()

    def finished() -> Iterator[tuple[int, dict[str, Variable]]]:
        numbers = (n for n in range(plan.count) if n not in failures)
        return ((n, store.get(grid.point(plan.axes, n))) for n in numbers)

    attrs = {"question": plan.question, "model": plan.identity}
    files.remove_leftovers(output)
    assemble(output, plan.axes, finished, failures, attrs, plan.inputs)
    return hdf5.open_dataset(output)


def _outcomes(
    plan: Sweep, missing: list[int], scheduler: Any, workers: int | None, threads: int
) -> Iterator[tuple[int, cluster.Outcome]]:
    if not missing:
        return
    workers = min(workers or cluster.default_workers(threads), len(missing))
    task = plan.task(workers if scheduler is None else None)
    points = ((number, grid.point(plan.axes, number)) for number in missing)
    with cluster.connect(scheduler, workers, threads) as client:
        yield from cluster.run_points(client, task, points, threads)


def complaints(dataset: "xr.Dataset") -> list[tuple[type[Warning], str]]:
    """How many points failed or missed their accuracy, with the first of each."""
    found: list[tuple[type[Warning], str]] = []
    for name, what in (("failure", "failed"), ("warnings", "have a warning")):
        texts = dataset.get(name)
        if texts is None or not (flagged := np.argwhere(texts.values != "")).size:
            continue
        first = texts[tuple(flagged[0])]
        where = ", ".join(f"{dim} = {first[dim].item()}" for dim in texts.dims)
        message = f"{len(flagged)} of {texts.size} points {what}. At {where}: {first.item()}"
        if name == "failure":
            found.append((RuntimeWarning, message))
        else:
            from ...solver.control import AccuracyWarning

            found.append((AccuracyWarning, message))
    return found
