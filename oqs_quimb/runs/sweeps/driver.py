"""Run what is missing of a sweep, and write its dataset."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import oqs_quimb as oq

from ... import budget, checks
from ...checks import Array, OperatorLike
from ...paths import FilePath
from ...progress import progress_bar
from ...storage import files, hdf5
from .. import allowance
from ..export import labels
from ..questions import Model
from ..runfile import RunFile, naming
from . import cluster, grid, shipping, sources
from .assembly import assemble
from .cluster import Scheduler
from .first_identity import first_identity
from .grid import Axis, Grid
from .identity import identity
from .points import PointStore, Variable
from .tasks import FileTask, FunctionTask

if TYPE_CHECKING:
    import xarray as xr


TRIED = 8


@dataclass(frozen=True)
class Sweep:
    """What to run.

    Attributes:
        task: Is given the number of local workers, or `None` on another's cluster.
        owners: The identities under which its points may be stored, the present one first. Each
            comes with a part of the model that it does not cover, if there is one.
    """

    axes: Sequence[Axis]
    task: Callable[[int | None], cluster.Task]
    owners: Mapping[str, str | None]
    question: str = "function"
    inputs: Mapping[str, Array | str | float] = field(default_factory=dict)

    @property
    def identity(self) -> str:
        return next(iter(self.owners))

    @property
    def count(self) -> int:
        return math.prod(grid.shape(self.axes))


def sweep(
    model: Callable[..., object] | FilePath,
    grid: Grid | None = None,
    *,
    output: FilePath,
    observables: Mapping[str, OperatorLike] | None = None,
    workers: int | None = None,
    threads: int = 1,
    scheduler: Scheduler = None,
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
        overwrite: Discard the result and the stored points, and run every point anew.
        version: Names the function's model, in place of a digest of its code, its values and
            the files that it reads. Points are kept for as long as it stays the same.
    """
    if isinstance(model, str | os.PathLike):
        if observables or version:
            raise ValueError("observables and version are for a function, not for a run file")
        plan = from_file(RunFile.read(model), grid)[0]
    else:
        plan = _from_function(model, grid, observables or {}, version)
    check_output(plan, Path(output), overwrite, "overwrite=True")
    dataset = execute(plan, Path(output), scheduler, workers, threads, progress, overwrite)
    for category, message in complaints(dataset):
        warnings.warn(message, category, stacklevel=2)
    return dataset


def _from_function(
    function: Callable[..., object],
    values: Grid | None,
    observables: Mapping[str, OperatorLike],
    version: str | None,
) -> Sweep:
    if not callable(function):
        raise TypeError(f"model must be a function or a run file's path, but is {function!r:.80}")
    matrices = {name: checks.square(o, f"observables[{name!r}]") for name, o in observables.items()}
    axes, known = grid.make_axes(values), identity(function)
    owners: dict[str, str | None] = {first_identity([version, matrices]): None}
    if version is None:
        owners = {identity([known.digest, matrices]).digest: known.opaque}
        with suppress(Exception):  # No points are stored under a digest that cannot be made.
            owners[first_identity([function, matrices])] = known.opaque or known.subtle

    def task(_: int | None) -> FunctionTask:
        return FunctionTask(shipping.pack(function, known), matrices, watch=version is None)

    inputs = {f"observable:{name}": matrix for name, matrix in matrices.items()}
    return Sweep(axes, task, owners, inputs=inputs)


def from_file(file: RunFile, values: Grid | None = None) -> tuple[Sweep, Model]:
    """The sweep, and the model at one of its points."""
    with naming(file.path):
        if values is None and not file.spec.sweep:
            raise ValueError("there is no [sweep] table, so pass the grid")
        axes = grid.read_axes(file.spec.sweep) if values is None else grid.make_axes(values)
    model, digest = _valid_model(file, axes), file.digest()

    def task(workers: int | None) -> FileTask:
        with allowance.within({}):
            return FileTask(file, digest, workers and budget.memory_limit() / workers)

    inputs = {k: v for k, v in model.record.items() if not k.startswith("parameter:")}
    return Sweep(axes, task, {digest: None}, model.question, inputs | file.attachments()), model


def _valid_model(file: RunFile, axes: Sequence[Axis]) -> Model:
    """A mistake at some points only fails those points. One at every point tried is the file's."""
    count, errors = math.prod(grid.shape(axes)), []
    for number in np.unique(np.linspace(0, count - 1, TRIED).round().astype(int)):
        try:
            return file.model(grid.point(axes, number))
        except (ValueError, MemoryError, TimeoutError) as error:
            errors.append(error)
    raise errors[0]


def points_folder(output: Path) -> Path:
    return output.with_name(output.name + ".points")


def check_output(plan: Sweep, output: Path, overwrite: bool, request: str) -> None:
    """A sweep may bring its own file up to date, as long as the points in it are still kept."""
    folder = points_folder(output)
    store = PointStore(folder)
    owner = store.owner()
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"cannot keep the points in {folder}: it is not a folder")
    if owner is not None and not overwrite:
        changed = sources.changed(store.sources)
        if changed or owner not in plan.owners:
            reason = f" ({changed} has changed)" if changed else ""
            raise FileExistsError(
                f"{folder} holds the points of a different model{reason}. Choose another output,"
                f" or discard them with {request}"
            )
    own = False
    with suppress(OSError, ValueError), hdf5.opened(output) as file:
        own = owner in plan.owners and file.attrs.get("model") in plan.owners
    files.check_writable(output, overwrite or own or store.may_replace(output), request)


def execute(
    plan: Sweep,
    output: Path,
    scheduler: Scheduler,
    workers: int | None,
    threads: int,
    progress: bool,
    overwrite: bool,
) -> "xr.Dataset":
    threads = checks.integer(threads, "threads", 1)
    if workers is not None and checks.integer(workers, "workers", 1) and scheduler is not None:
        raise ValueError("workers is for a local cluster, and a scheduler brings its own")
    cluster.require_dask()
    store = PointStore(points_folder(output))
    store.claim(plan.identity, keep=not overwrite and _can_reuse(plan, store))
    if overwrite:
        store.allow_replacing(output)
    missing = [n for n in range(plan.count) if not store.has(grid.point(plan.axes, n))]
    failures: dict[int, str] = {}
    done = plan.count - len(missing)
    with progress_bar("points", plan.count, done, hidden=not progress, delay=0) as bar:
        for number, outcome in _outcomes(plan, missing, scheduler, workers, threads):
            if isinstance(outcome, str):
                failures[number] = outcome.replace("\0", "")
            elif objection := store.put(grid.point(plan.axes, number), outcome):
                failures[number] = objection
            bar.update()

    def finished() -> Iterator[tuple[int, dict[str, Variable]]]:
        numbers = (n for n in range(plan.count) if n not in failures)
        return ((n, store.get(grid.point(plan.axes, n))) for n in numbers)

    attrs = {"question": plan.question, "model": plan.identity}
    files.remove_leftovers(output)
    assemble(output, plan.axes, finished, failures, attrs, plan.inputs)
    return hdf5.open_dataset(output)


def _can_reuse(plan: Sweep, store: PointStore) -> bool:
    """Points that may be this model's, but need not be, are set aside."""
    if (owner := store.owner()) is None or owner not in plan.owners:
        return False
    if (doubt := plan.owners[owner]) and store.points():
        warnings.warn(
            f"the stored points do not show whether {doubt} changed, so they are run again. The old"
            f" ones are in {store.set_aside()}. With version, you decide when a model has changed",
            RuntimeWarning,
            stacklevel=4,
        )
    return not doubt


def _outcomes(
    plan: Sweep, missing: list[int], scheduler: Scheduler, workers: int | None, threads: int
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
        places = zip(texts.dims, flagged[0])
        where = ", ".join(f"{dim} = {labels(texts[dim].values)[k]}" for dim, k in places)
        message = f"{len(flagged)} of {texts.size} points {what}. At {where}: {first.item()}"
        found.append((RuntimeWarning if name == "failure" else oq.AccuracyWarning, message))
    return found
