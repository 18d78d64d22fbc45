"""The table, the figure and the summary, which `run` and `show` share."""

import argparse
import io
import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ..runs import export
from ..runs.forms import form_of
from ..runs.forms.base import Answer, Figure
from ..storage import datasets, files
from ..storage.hdf5 import Dataset, Entry
from . import console
from .flags import STDOUT

FIGURE_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
SHOWN = 12


def check_distinct(written: Iterable[Path | str | None], read: Iterable[Path]) -> None:
    """Not even --overwrite lets one file replace an input, or another output."""
    taken = {os.path.realpath(path): "is an input" for path in read}
    for path in written:
        if path is not None and path != STDOUT:
            if (real := os.path.realpath(path)) in taken:
                raise ValueError(f"cannot write {path}: it {taken[real]} of this command")
            taken[real] = "is already another output"


def check(arguments: argparse.Namespace) -> None:
    if arguments.plot is not None:
        figure_format(arguments.plot)
        files.check_writable(arguments.plot, arguments.overwrite, "--overwrite")
    if arguments.csv not in (None, STDOUT):
        files.check_writable(arguments.csv, arguments.overwrite, "--overwrite")


def write(answer: Answer, inputs: Mapping[str, Entry], arguments: argparse.Namespace) -> None:
    """The table has standard output to itself."""
    dataset = _dataset(answer)
    try:
        if arguments.csv is not None:
            _write_table(dataset, arguments.csv, arguments.overwrite)
    finally:  # The table's reader may have left, as `head` does.
        if arguments.plot is not None:
            from ..runs.figures import figure_of  # It loads matplotlib.

            save_figure(figure_of(answer), arguments.plot, arguments.overwrite)
    rows = {"title": str(inputs["title"])} if "title" in inputs else {}
    rows |= _overview(dataset) if dataset is answer else answer._summary()
    if unit := inputs.get("time_unit"):
        rows["unit of time"] = str(unit)
    console.table(rows | _last_values(dataset), sys.stderr if arguments.csv == STDOUT else None)


def figure_format(path: str) -> str:
    if (suffix := Path(path).suffix[1:].lower()) not in FIGURE_FORMATS:
        raise ValueError(f"cannot write the figure {path}: its name must end in .png, .pdf or .svg")
    return suffix


def save_figure(figure: Figure, path: str, overwrite: bool) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=figure_format(path), dpi=150)
    files.write(path, buffer.getbuffer(), overwrite)


def _dataset(answer: Answer) -> Dataset:
    import xarray as xr

    if isinstance(answer, xr.Dataset):
        return answer
    size = answer.states.shape[-1]
    observables = datasets.observables_of(answer.inputs) or datasets.populations(size)
    return datasets.with_expectations(answer.to_xarray(), observables)


def _write_table(dataset: Dataset, path: str, overwrite: bool) -> None:
    if path == STDOUT:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        export.write_csv(dataset, sys.stdout)
        return
    with files.atomic(path, overwrite) as file:
        stream = io.TextIOWrapper(file, "utf-8", newline="")
        export.write_csv(dataset, stream)
        stream.detach()


def _overview(dataset: Dataset) -> dict[str, str]:
    rows = {"question": dataset.attrs["question"]}
    for name in datasets.swept(dataset):
        values, unit = export.labels(dataset[name].values), dataset[name].attrs.get("units", "")
        rows[f"sweep of {name}"] = f"{len(values)} from {values[0]} to {values[-1]} {unit}".rstrip()
    if axis := export.abscissa(dataset):
        points = axis[1]
        span = f"{float(points.min()):g} to {float(points.max()):g} {points.attrs.get('units', '')}"
        rows[str(points.dims[-1])] = f"{points.shape[-1]} from {span}".rstrip()
    if "finished" in dataset:
        rows["finished"] = f"{int(dataset['finished'].sum())} of {dataset['finished'].size} points"
    rows |= form_of(dataset).summary(dataset)
    if "error" in dataset:
        rows["largest error"] = f"{float(dataset['error'].max()):.1e}"
    if "reductions" in dataset and (used := [t for t in dataset["reductions"].values.flat if t]):
        rows["reductions"] = f"at {len(used)} of the points, first {used[0]}"
    notes = json.loads(dataset.attrs.get("warnings", "[]"))
    return rows | ({"warning": " ".join(notes)} if notes else {})


def _last_values(dataset: Dataset) -> dict[str, str]:
    """At the last time that has a state."""
    form = form_of(dataset)
    if datasets.swept(dataset):
        return _last_yields(dataset)
    if (shown := dataset.get(form.printed)) is None:
        return {}
    when = ""
    if "time" in dataset.dims:
        held = shown.notnull().all([dim for dim in shown.dims if dim != "time"]).values.nonzero()[0]
        dataset = dataset.isel(time=held[-1] if len(held) else -1)
        when = f" at t = {float(dataset['time']):g}"
    curves = form.curves(dataset) or [(f"<{n}>", v) for n, v in export.curves(dataset)]
    curves = curves[:SHOWN] + export.yields(dataset)[:SHOWN]
    return {name + when: f"{values.flat[-1]:.6g}" for name, values in curves}


def _last_yields(sweep: Dataset) -> dict[str, str]:
    """Their range over the points that reach the last time."""
    last = export.yields(sweep.isel(time=-1)) if "time" in sweep.dims else []
    held = ((name, values[np.isfinite(values)]) for name, values in last[:SHOWN])
    return {f"last {name}": f"from {v.min():.6g} to {v.max():.6g}" for name, v in held if v.size}
