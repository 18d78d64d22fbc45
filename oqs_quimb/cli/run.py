"""`oqs-quimb run`."""

import argparse
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

from . import console, outputs

if TYPE_CHECKING:
    from ..runs.forms.base import Answer
    from ..runs.questions import Model
    from ..runs.runfile import RunFile

SWEEP_OPTIONS = ("workers", "threads", "scheduler")
DYNAMICS_OPTIONS = ("edm", "checkpoint", "checkpoint_every")


def register(commands: console.Commands) -> argparse.ArgumentParser:
    text = "solve the model in a run file, or every point of its sweep"
    parser = commands.add_parser("run", help=text, description=text.capitalize() + ".")
    parser.add_argument("file", metavar="FILE.toml", type=Path)
    parser.add_argument("-o", "--output", metavar="RESULT.h5", type=Path, help="save the result")
    outputs.add_options(parser)
    parser.add_argument("--edm", action="store_true", default=None, help="save the EDM with it")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    group = parser.add_argument_group("checkpoints")
    group.add_argument("--resume", action="store_true", help="continue an interrupted run")
    group.add_argument(
        "--checkpoint", metavar="PATH", type=Path, help="default: the first output + .checkpoint"
    )
    group.add_argument("--checkpoint-every", metavar="SECONDS", type=float, help="default: 30")
    group = parser.add_argument_group("sweeps")
    group.add_argument("--workers", metavar="N", type=int, help="default: one for each core")
    group.add_argument("--threads", metavar="N", type=int, help="BLAS threads of each; default: 1")
    group.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers")
    return parser


def execute(arguments: argparse.Namespace) -> int:
    from ..runs.runfile import RunFile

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


def _read(file: "RunFile") -> "Model":
    """The model, with what is stored beside its answer, and the limits that reading has left."""
    from dataclasses import replace

    from ..runs import allowance
    from ..runs.runfile import naming

    with naming(file.path), allowance.within(file.allowed):
        model = file.model()
        record = {**model.record, "digest": file.digest(), **file.attachments()}
        return replace(model, record=record)._with_what_is_left()


def _refuse(arguments: argparse.Namespace, names: tuple[str, ...], what: str) -> None:
    for name in names:
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {what}")


def _check_distinct(file: "RunFile", arguments: argparse.Namespace) -> None:
    if str(arguments.output) == outputs.STDOUT:
        raise ValueError("--output needs a file. For a table on standard output, use --csv -")
    written = (arguments.output, arguments.csv, arguments.plot, arguments.checkpoint)
    outputs.check_distinct(written, [file.path, *file.data_files().values()])


def _single(model: "Model", arguments: argparse.Namespace) -> None:
    from ..runs.runfile import naming
    from ..storage import files
    from .resuming import checkpointing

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


def _save(answer: "Answer", model: "Model", arguments: argparse.Namespace) -> None:
    from .. import Result
    from ..storage import hdf5

    path, overwrite = arguments.output, arguments.overwrite
    if not isinstance(answer, Result):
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
    from .. import load
    from ..runs.checkpoint import Checkpoint
    from ..storage import hdf5
    from .resuming import checkpoint_path

    try:
        inputs = hdf5.load_inputs(arguments.output) if arguments.output else {}
    except (OSError, ValueError):
        return False
    if inputs.get("digest") != digest or arguments.overwrite:
        return False
    console.note(f"{arguments.output} already holds the result")
    remaining = argparse.Namespace(**vars(arguments))
    for name in ("csv", "plot"):
        if (path := getattr(arguments, name)) not in (None, outputs.STDOUT) and os.path.exists(
            path
        ):
            console.note(f"{path} exists, and is left as it is")
            setattr(remaining, name, None)
    outputs.check(remaining)
    outputs.write(load(arguments.output), inputs, remaining)
    Checkpoint(checkpoint_path(arguments)).remove()
    return True


def _sweep(file: "RunFile", arguments: argparse.Namespace) -> int:
    from ..runs.sweeps import driver

    arguments.output = output = arguments.output or Path(file.path.stem + ".h5")
    _check_distinct(file, arguments)
    plan = driver.from_file(file)[0]
    driver.check_output(plan, output, arguments.overwrite, "--overwrite")
    outputs.check(arguments)
    threads = 1 if arguments.threads is None else arguments.threads
    logging.disable(logging.ERROR)  # Dask logs tracebacks for what is reported here in a line.
    try:
        dataset = driver.execute(
            plan,
            output,
            arguments.scheduler,
            arguments.workers,
            threads,
            not arguments.quiet,
            arguments.overwrite,
        )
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
