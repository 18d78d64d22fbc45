"""`oqs-quimb run`."""

import argparse
import logging
import os
from dataclasses import replace
from pathlib import Path

import oqs_quimb as oq

from ..runs import allowance
from ..runs.checkpoint import Checkpoint
from ..runs.forms.base import Answer
from ..runs.questions import Model
from ..runs.runfile import RunFile, naming
from ..runs.sweeps import driver
from ..storage import files, hdf5
from . import console, outputs
from .flags import STDOUT
from .resuming import checkpoint_path, checkpointing

SWEEP_OPTIONS = ("workers", "threads", "scheduler")
DYNAMICS_OPTIONS = ("edm", "checkpoint", "checkpoint_every")


def execute(arguments: argparse.Namespace) -> int:
    file = RunFile.read(arguments.file)
    if file.spec.sweep:
        _refuse(arguments, DYNAMICS_OPTIONS, "a sweep, which keeps each finished point")
        return _sweep(file, arguments)
    _refuse(arguments, SWEEP_OPTIONS, "a run file without a [sweep] table")
    if not file.spec.question.resumable:
        _refuse(arguments, DYNAMICS_OPTIONS, f"the question {file.spec.question.kind!r}")
    if arguments.edm and arguments.output is None:
        raise ValueError("--edm needs --output, the file to save it in")
    _check_distinct(file, arguments)
    model = _read(file)
    if not (arguments.resume and _complete(str(model.record["digest"]), arguments)):
        _single(model, arguments)
    return 0


def _read(file: RunFile) -> Model:
    """The model, with what is stored beside its answer, and the limits that reading has left."""
    with naming(file.path), allowance.within(file.allowed):
        model = file.model()
        record = {**model.record, "digest": file.digest(), **file.attachments()}
        return replace(model, record=record)._with_what_is_left()


def _refuse(arguments: argparse.Namespace, names: tuple[str, ...], what: str) -> None:
    for name in names:
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {what}")


def _check_distinct(file: RunFile, arguments: argparse.Namespace) -> None:
    if str(arguments.output) == STDOUT:
        raise ValueError("--output needs a file. For a table on standard output, use --csv -")
    written = (arguments.output, arguments.csv, arguments.plot, arguments.checkpoint)
    outputs.check_distinct(written, [file.path, *file.data_files().values()])


def _single(model: Model, arguments: argparse.Namespace) -> None:
    if arguments.output is not None:
        files.check_writable(arguments.output, arguments.overwrite, "--overwrite")
    outputs.check(arguments)
    with checkpointing(arguments, model._form.resumable) as (checkpoint, stoppable):
        with stoppable, naming(arguments.file):
            progress = False if arguments.quiet else None
            answer = model.run(progress=progress, checkpoint=checkpoint)
        if arguments.output is not None:
            _save(answer, model, arguments)
        outputs.write(answer, model.record, arguments)


def _save(answer: Answer, model: Model, arguments: argparse.Namespace) -> None:
    path, overwrite = arguments.output, arguments.overwrite
    if not isinstance(answer, oq.Result):
        hdf5.save_dataset(answer, path, {"inputs": model.inputs()}, overwrite=overwrite)
        return
    try:
        answer.save(path, overwrite=overwrite, edm=bool(arguments.edm))
    except (TimeoutError, MemoryError) as error:
        if arguments.edm:  # Building it may take a run of its own.
            answer.save(path, overwrite=overwrite)
            error.add_note(f"{path} holds the result without its EDM.")
        raise


def _complete(digest: str, arguments: argparse.Namespace) -> bool:
    """Finish a run that was stopped after it had saved its result."""
    try:
        inputs = hdf5.load_inputs(arguments.output) if arguments.output else {}
    except (OSError, ValueError):
        return False
    if inputs.get("digest") != digest or arguments.overwrite:
        return False
    console.note(f"{arguments.output} already holds the result")
    remaining = argparse.Namespace(**vars(arguments))
    for name in ("csv", "plot"):
        path = getattr(arguments, name)
        if path not in (None, STDOUT) and os.path.exists(path):
            console.note(f"{path} exists, and is left as it is")
            setattr(remaining, name, None)
    outputs.check(remaining)
    outputs.write(oq.load(arguments.output), inputs, remaining)
    Checkpoint(checkpoint_path(arguments)).remove()
    return True


def _sweep(file: RunFile, arguments: argparse.Namespace) -> int:
    arguments.output = output = arguments.output or Path(file.path.stem + ".h5")
    _check_distinct(file, arguments)
    plan = driver.from_file(file)[0]
    driver.check_output(plan, output, arguments.overwrite, "--overwrite")
    outputs.check(arguments)
    threads = 1 if arguments.threads is None else arguments.threads
    where = arguments.scheduler, arguments.workers, threads
    logging.disable(logging.ERROR)  # Dask logs tracebacks for what is reported here in a line.
    try:
        dataset = driver.execute(plan, output, *where, not arguments.quiet, arguments.overwrite)
    except KeyboardInterrupt as stop:
        command = "same command" + " without --overwrite" * arguments.overwrite
        stop.add_note(f"The finished points are kept: run the {command} to continue.")
        raise
    finally:
        logging.disable(logging.NOTSET)
    with dataset:
        console.note(f"the sweep is in {output}")
        for _, message in driver.complaints(dataset):
            console.note(f"warning: {message}")
        if dataset["finished"].any():
            outputs.write(dataset, plan.inputs, arguments)
        return 0 if dataset["finished"].all() else 1
