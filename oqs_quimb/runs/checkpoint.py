"""Keep the progress of a long run in a file.

The file is a zip archive, whose checksums reveal damage. It holds `contents.json`, the problem's
fingerprint and a snapshot for each run, as .npy arrays without pickles.
"""

import io
import json
import shutil
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import __version__, checks
from ..checks import Array
from ..paths import FilePath
from ..storage import files
from .fingerprint import QUADRATURE, difference, fingerprint

if TYPE_CHECKING:
    from ..model.problem import Problem

FORMAT = "oqs_quimb checkpoint"
VERSION = 2
RESUMABLE = 1
"""The oldest version whose snapshots mean what ours do. When a meaning changes, raise both."""
CONTENTS = "contents.json"


class CheckpointError(ValueError):
    """The checkpoint is damaged, or belongs to another run."""


class Checkpoint:
    """Pass as `solve(..., checkpoint=)` to save the run as it goes.

    As a context manager, it deletes its file when the block ends without an error.

    Args:
        path: The file. Each save replaces it atomically.
        resume: Continue from the file, if there is one. Without this, an existing file is refused.
        every: The seconds between saves, and so about the most that an interruption costs.
    """

    def __init__(self, path: FilePath, *, resume: bool = False, every: float = 30.0) -> None:
        self.path, self.resume = Path(path), resume
        self.every = checks.non_negative(every, "every")
        self._contents: dict[str, Any] = {}
        self._fingerprint: Callable[[], Mapping[str, Array]] = dict
        self._last = time.monotonic()
        self._failing = False
        self._outdated = False
        self._inherited: set[str] = set()

    def __repr__(self) -> str:
        return f"Checkpoint({str(self.path)!r}, resume={self.resume}, every={self.every:g})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        if kind is None and self._contents and (self._is_ours() or not self.path.exists()):
            self.remove()

    def remove(self) -> None:
        """Delete the saved progress, once the result is safe."""
        self.path.unlink(missing_ok=True)
        files.remove_leftovers(self.path)
        self._contents = {}

    def open(self, problem: "Problem", settings: str) -> None:
        if self.path.is_file() and not self.resume:
            raise FileExistsError(
                f"the checkpoint {self.path} exists. Continue it with resume=True, or delete it"
            )
        files.remove_leftovers(self.path)
        files.check_writable(self.path, overwrite=True)
        self._fingerprint = cache(partial(fingerprint, problem))  # Short runs never need it.
        self._outdated, self._inherited = False, set()
        fresh: dict[str, Any] = {**_stamp(), "settings": settings, "runs": {}}
        self._contents = self._adopt(settings) if self.path.exists() else fresh
        self._last = time.monotonic()

    def load(self, key: str) -> dict[str, Array] | None:
        if self._outdated or (run := self._contents["runs"].get(key)) is None:
            if self._inherited:
                self._inherited = set()
                self._warn(f"holds no progress of {key}. Only the runs it lacks are recomputed")
            return None
        self._inherited.discard(key)
        with self._archive() as archive:
            if json.loads(archive.read(CONTENTS)) != self._contents:
                raise CheckpointError(f"the checkpoint {self.path} is in use by another run")
            return _read(archive, run["folder"], run["arrays"])

    def due(self) -> bool:
        return time.monotonic() - self._last >= self.every

    def save(self, key: str, snapshot: Mapping[str, Array]) -> None:
        """If the disk is full, the last checkpoint stays, and the run goes on."""
        try:
            self._write(key, snapshot)
            self._failing = False
        except OSError as error:
            if not self._failing:
                message = f"{error.strerror or error}. The run goes on, and will try again."
                warnings.warn(message, RuntimeWarning, stacklevel=2)
            self._failing = True
        self._last = time.monotonic()

    def _write(self, key: str, snapshot: Mapping[str, Array]) -> None:
        runs = dict(self._contents["runs"]) if self._is_ours() and not self._outdated else {}
        kept = tuple(f"{run['folder']}/" for name, run in runs.items() if name != key)
        folder = runs[key]["folder"] if key in runs else f"run{len(runs)}"
        runs[key] = {"folder": folder, "arrays": list(snapshot)}
        contents = {
            **self._contents,
            **_stamp(),
            "problem": list(self._fingerprint()),
            "runs": runs,
        }
        with files.atomic(self.path, overwrite=True) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(CONTENTS, json.dumps(contents))
            _add(archive, "problem", self._fingerprint())
            _add(archive, folder, snapshot)
            if kept:
                _copy(self.path, archive, kept)
        self._contents, self._outdated = contents, False

    def _is_ours(self) -> bool:
        """Whether the file is as this run left it. If not, its earlier snapshots are given up."""
        try:
            with self._archive() as archive:
                return bool(json.loads(archive.read(CONTENTS)) == self._contents)
        except CheckpointError:
            return False

    def _adopt(self, settings: str) -> dict[str, Any]:
        """The contents of the file, if it is whole and of this run, in whichever release."""
        with self._archive() as archive:
            contents = json.loads(archive.read(CONTENTS))
            if archive.testzip() is not None or contents["format"] != FORMAT:
                raise ValueError("a checksum is wrong")
            if contents["version"] > VERSION:
                raise CheckpointError(
                    f"the checkpoint {self.path} was written by oqs_quimb {contents['library']} in"
                    " a newer format. Upgrade to continue it, or delete it to start again"
                )
            foreign = any(contents[name] != value for name, value in _stamp().items())
            stored = _read(archive, "problem", contents["problem"])
        part = difference(stored, self._fingerprint())
        if part and (not foreign or difference(stored, self._fingerprint(), QUADRATURE)):
            self._refuse(f"belongs to a different model: there is a change in {part}")
        if contents["settings"] != settings:
            self._refuse(f"was made with {contents['settings']}, not {settings}")
        if part or contents["version"] < RESUMABLE:
            self._outdated = True
            reason = f"differs slightly in {part}" if part else "cannot be continued"
            self._warn(f"{reason}. Everything is recomputed")
        elif foreign:
            self._inherited = set(contents["runs"])
        return contents

    def _warn(self, news: str) -> None:
        message = f"the checkpoint {self.path} is of another release of oqs_quimb, and {news}."
        warnings.warn(message, RuntimeWarning, stacklevel=3)

    def _refuse(self, reason: str) -> None:
        raise CheckpointError(f"the checkpoint {self.path} {reason}. Delete it to start again")

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except (CheckpointError, MemoryError):
            raise
        except Exception as error:  # A damaged zip archive raises errors of many kinds.
            self._refuse(f"is damaged, or is no checkpoint ({error})")


def _stamp() -> dict[str, str | int]:
    return {"format": FORMAT, "version": VERSION, "library": __version__}


def _add(archive: zipfile.ZipFile, folder: str, arrays: Mapping[str, Array]) -> None:
    for k, array in enumerate(arrays.values()):
        with archive.open(f"{folder}/{k}.npy", "w", force_zip64=True) as entry:
            np.lib.format.write_array(entry, np.asarray(array), allow_pickle=False)


def _read(archive: zipfile.ZipFile, folder: str, names: list[str]) -> dict[str, Array]:
    return {
        name: np.load(io.BytesIO(archive.read(f"{folder}/{k}.npy")), allow_pickle=False)
        for k, name in enumerate(names)
    }


def _copy(path: Path, archive: zipfile.ZipFile, folders: tuple[str, ...]) -> None:
    with zipfile.ZipFile(path) as old:
        for name in old.namelist():
            if name.startswith(folders):
                with old.open(name) as source, archive.open(name, "w", force_zip64=True) as entry:
                    shutil.copyfileobj(source, entry)
