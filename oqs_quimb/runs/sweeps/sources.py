"""The files that a user's function reads, which are as much its model as its code is."""

import glob
import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from unittest import mock

import h5py

from .identity import is_library

SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/")
PERSONAL = (".cache", ".config", ".matplotlib")
LOADERS = {"importlib._bootstrap_external", "_frozen_importlib_external", "zipimport", "tokenize"}
PATTERN = "files like "

Sources = dict[str, str]
"""The digest of each file, by its name as the function gave it."""


@dataclass
class _Watch:
    thread: int = field(default_factory=threading.get_ident)
    read: Sources = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    updated: set[str] = field(default_factory=set)

    def opened(self, name: str, writes: bool, updates: bool) -> None:
        if writes:
            self.written.add(os.path.abspath(name))
        elif name not in self.read and _is_data(name):
            self.read[name] = ""  # Hashing opens it again.
            self.read[name] = digest(name)
        if updates:
            self.updated.add(name)

    def inputs(self) -> Sources:
        """What the function wrote is its output or scratch."""
        return {
            name: found
            for name, found in list(self.read.items())
            if os.path.abspath(name) not in self.written
            and not (name in self.updated and digest(name) != found)
            and (name.startswith(PATTERN) or os.path.exists(name))
        }


_WATCHES: list[_Watch] = []


@contextmanager
def watched(found: Sources) -> Iterator[None]:
    """Add to `found` the files that were read within, as they were when first opened."""
    _listen()
    watch, opening = _Watch(), h5py.File.__init__

    def open_hdf5(
        file: h5py.File, name: object, mode: str = "r", *more: object, **named: object
    ) -> None:
        """The HDF5 library opens its files without Python."""
        if isinstance(name, str | os.PathLike):
            watch.opened(os.fspath(name), mode[0] in "wx", mode != "r")
        opening(file, name, mode, *more, **named)

    _WATCHES.append(watch)
    try:
        with mock.patch.object(h5py.File, "__init__", open_hdf5):
            yield
    finally:
        _WATCHES.remove(watch)
    found |= watch.inputs()


@cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[object, ...]) -> None:
    if not _WATCHES or event not in ("open", "os.rename", "glob.glob", "pathlib.Path.glob"):
        return
    watch, thread = _WATCHES[-1], threading.get_ident()
    if thread == threading.main_thread().ident != watch.thread:
        return  # The caller of a cluster of threads.
    match event, arguments:
        case "open", (str() | bytes() | os.PathLike() as path, _, int(flags)):
            if sys._getframe(1).f_globals.get("__name__") not in LOADERS:
                writes = bool(flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL))
                watch.opened(os.fsdecode(path), writes, bool(flags & os.O_RDWR))
        case "os.rename", (_, str() | bytes() | os.PathLike() as path, *_):
            watch.opened(os.fsdecode(path), True, False)
        case "glob.glob", (str(pattern), _):
            watch.opened(PATTERN + pattern, False, False)
        case "pathlib.Path.glob", (Path() as folder, str(pattern)):
            watch.opened(PATTERN + os.path.join(glob.escape(str(folder)), pattern), False, False)


def _is_data(name: str) -> bool:
    path = os.path.abspath(name.removeprefix(PATTERN))
    foreign = (*SYSTEM, *(os.path.expanduser(f"~/{folder}/") for folder in PERSONAL))
    if is_library(path) or (path.startswith(foreign) and not path.startswith("/dev/shm/")):
        return False
    parts = "__pycache__" in path or ".egg-info" in path
    return not parts and (name.startswith(PATTERN) or os.path.isfile(path))


def digest(name: str) -> str:
    """Of a file's content, or of the list of files that fit a pattern."""
    if name.startswith(PATTERN):
        listed = sorted(glob.glob(name.removeprefix(PATTERN), recursive=True))
        return hashlib.sha256(os.fsencode("\0".join(listed))).hexdigest()
    with suppress(OSError):
        status = os.stat(name)
        return _content(name, (status.st_ino, status.st_size, status.st_mtime, status.st_ctime))
    return "missing"


@lru_cache(maxsize=4096)
def _content(name: str, _status: tuple[float, ...]) -> str:
    with open(name, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def changed(sources: Sources) -> str | None:
    """The first file that is no longer what it was."""
    return next((name for name, found in sources.items() if digest(name) != found), None)
