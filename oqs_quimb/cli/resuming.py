"""The checkpoint of `oqs-quimb run`."""

import argparse
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from ..checks import Array
from ..runs.checkpoint import Checkpoint, CheckpointError
from ..storage import files
from . import console
from .flags import STDOUT

GRACE_SECONDS = 3.0


class Stoppable(Checkpoint):
    """At a signal, saves after the present step and stops. A second signal stops at once."""

    _signal: int | None = None
    _timer: threading.Timer | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        """The timer sends that second signal, for a step that is long or a run that has none."""
        try:
            with console.handling(self._request):
                yield
        finally:
            self._cancel()
        self._stop_if_asked()

    def due(self) -> bool:
        return self._signal is not None or super().due()

    def save(self, key: str, snapshot: Mapping[str, Array]) -> None:
        self._cancel()
        super().save(key, snapshot)
        self._stop_if_asked()

    def _request(self, number: int) -> None:
        self._stop_if_asked()
        self._signal = number
        self._timer = threading.Timer(GRACE_SECONDS, signal.raise_signal, [number])
        self._timer.daemon = True
        self._timer.start()

    def _stop_if_asked(self) -> None:
        if self._signal is not None:
            raise console.Interrupted(self._signal)

    def _cancel(self) -> None:
        if self._timer:
            self._timer.cancel()


def checkpoint_path(arguments: argparse.Namespace) -> Path:
    names = (arguments.output, arguments.csv, arguments.plot, arguments.file)
    first = next(name for name in names if name not in (None, STDOUT))
    return arguments.checkpoint or Path(f"{first}.checkpoint")


@contextmanager
def checkpointing(
    arguments: argparse.Namespace, wanted: bool
) -> Iterator[tuple[Checkpoint | None, AbstractContextManager[None]]]:
    """The checkpoint, which is deleted if the block succeeds, and the block in which to solve."""
    if not wanted or (checkpoint := _prepare(arguments)) is None:
        yield None, nullcontext()
        return
    try:
        with checkpoint:
            yield checkpoint, checkpoint.listening()
    except (KeyboardInterrupt, OSError) as error:
        if checkpoint.path.exists():
            error.add_note(f"The progress is in {checkpoint.path}: add --resume to continue.")
        raise


def _prepare(arguments: argparse.Namespace) -> Stoppable | None:
    path, every = checkpoint_path(arguments), arguments.checkpoint_every
    checkpoint = Stoppable(
        path, resume=arguments.resume, **({} if every is None else {"every": every})
    )
    try:
        files.check_writable(path, overwrite=True)
    except OSError as error:
        if arguments.checkpoint or path.exists():
            raise
        console.note(f"warning: the run has no checkpoints, since it {console.explain(error)}")
        return None
    if arguments.resume:
        console.note(f"resuming from {path}" if path.exists() else f"there is no {path}: starting")
    elif path.exists() and arguments.overwrite:
        checkpoint.remove()
    elif path.exists():
        raise CheckpointError(
            f"{path} holds an interrupted run. Continue it with --resume, or start again with"
            " --overwrite"
        )
    return checkpoint
