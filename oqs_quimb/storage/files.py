"""Write files whole or not at all."""

import errno
import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..paths import FilePath


def check_writable(path: FilePath, overwrite: bool, request: str = "overwrite=True") -> None:
    """Raise now what writing would raise later. `request` is how to ask for `overwrite`."""
    target = _target(path)
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is not a regular file")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. To replace it, use {request}")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"cannot write {path}: it is read-only")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {Path(path).parent}")
    probe = _temporary(target)
    try:
        with _explained(path):
            probe.write_bytes(b"\0")
    finally:
        with suppress(OSError):
            probe.unlink()


@contextmanager
def atomic(path: FilePath, overwrite: bool) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only once it is complete and on the disk."""
    target = _target(path)
    temporary = _temporary(target)
    try:
        with _explained(path):
            with open(temporary, "x+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _publish(temporary, target, overwrite)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write(path: FilePath, data: bytes | memoryview, overwrite: bool) -> None:
    with atomic(path, overwrite) as file:
        file.write(data)


def remove_leftovers(path: FilePath) -> None:
    """Delete the unfinished copies of `path` that killed processes left."""
    target = _target(path)
    for leftover in target.parent.glob(f"{glob.escape(_stem(target))}.{'[0-9a-f]' * 8}.part"):
        leftover.unlink(missing_ok=True)


def _target(path: FilePath) -> Path:
    """A link is followed, so that it is its file that is replaced."""
    return Path(os.path.realpath(path))


def _stem(target: Path) -> str:
    return "." + os.fsdecode(os.fsencode(target.name)[:200])


def _temporary(target: Path) -> Path:
    return target.with_name(f"{_stem(target)}.{secrets.token_hex(4)}.part")


def _publish(temporary: Path, target: Path, overwrite: bool) -> None:
    """A hard link fails if the name has been taken meanwhile. Not every file system has them."""
    if not overwrite:
        with suppress(OSError):
            os.link(temporary, target)
            return
        if target.exists():
            raise FileExistsError(errno.EEXIST, "it exists")
    with suppress(OSError):
        shutil.copymode(target, temporary)
    os.replace(temporary, target)


@contextmanager
def _explained(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.strerror is None:
            raise
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
