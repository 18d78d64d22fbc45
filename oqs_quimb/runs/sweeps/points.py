"""The finished points of a sweep: one small file each, in a folder beside the result."""

import hashlib
import io
import json
import os
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ... import __version__
from ...checks import Array
from ...storage import files
from ...storage.datasets import Dataset
from .grid import Parameters
from .sources import PATTERN, Sources, digest

OWNER = "model.txt"
SOURCES = "sources.jsonl"
REPLACED = "replaces.txt"
EARLIER = "earlier"
POINT = re.compile(r"[0-9a-f]{32}\.npz")


@dataclass(frozen=True, eq=False)
class Variable:
    dims: tuple[str, ...]
    data: Array
    attrs: dict[str, str]
    is_coordinate: bool


@dataclass(frozen=True)
class Finished:
    """A point, with the files that it read and the folder in which their names hold."""

    encoded: bytes
    sources: Sources
    folder: str


def encode(dataset: Dataset) -> bytes:
    """An .npz archive of numbers and text, without pickles. `library` is the release's version."""
    arrays, described = [], []
    for name, variable in dataset.variables.items():
        data = np.asarray(variable.values)
        if data.dtype.kind in "OT" and all(isinstance(item, str) for item in data.flat):
            data = np.array(data.tolist(), dtype=str)
        if data.dtype.kind not in "biufcU":
            raise TypeError(f"{name} must hold numbers or text, but holds {data.dtype}")
        attrs = {key: value for key, value in variable.attrs.items() if isinstance(value, str)}
        described.append([str(name), list(map(str, variable.dims)), attrs, name in dataset.coords])
        arrays.append(data)
    buffer = io.BytesIO()
    np.savez(buffer, *arrays, contents=json.dumps(described), library=__version__)
    return buffer.getvalue()


class PointStore:
    """A point is filed under its parameters' values, so a grid can grow without losing any."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def owner(self) -> str | None:
        """The identity of the model that the points belong to."""
        path = self.folder / OWNER
        return path.read_text("ascii", "replace").strip() if path.is_file() else None

    def points(self) -> list[Path]:
        return [path for path in self.folder.glob("*.npz") if POINT.fullmatch(path.name)]

    def claim(self, identity: str, keep: bool) -> None:
        """Make the folder this model's, with the points that are in it or without them."""
        self.folder.mkdir(exist_ok=True)
        if not keep:
            for path in [*self.points(), self.folder / SOURCES]:
                path.unlink(missing_ok=True)
            self.sources.clear()
        if self.owner() != identity:
            files.write(self.folder / OWNER, identity.encode(), overwrite=True)
        files.check_writable(self.folder / OWNER, overwrite=True)

    def allow_replacing(self, output: Path) -> None:
        """A sweep that is to overwrite a file may be interrupted, and go on without asking."""
        files.write(self.folder / REPLACED, digest(str(output)).encode(), overwrite=True)

    def may_replace(self, output: Path) -> bool:
        path = self.folder / REPLACED
        return path.is_file() and path.read_bytes() == digest(str(output)).encode()

    def set_aside(self) -> Path:
        """Move the points to a folder of their own."""
        (aside := self.folder / EARLIER).mkdir(exist_ok=True)
        for path in self.points():
            path.replace(aside / path.name)
        return aside

    @cached_property
    def sources(self) -> Sources:
        """The files that any point has read. One may have read a file on behalf of the others."""
        path, found = self.folder / SOURCES, {}
        for line in path.read_text("ascii", "replace").splitlines() if path.is_file() else []:
            with suppress(ValueError):  # A line that was cut short has no point yet.
                found.update(json.loads(line))
        return found

    def _note(self, point: Finished) -> str | None:
        """Add to the sources, or say which has changed."""
        read = {_from_here(name, point.folder): found for name, found in point.sources.items()}
        for name, found in read.items():
            if self.sources.get(name, found) != found:
                return f"{name} has changed since the sweep began"
        if new := {name: found for name, found in read.items() if name not in self.sources}:
            with open(self.folder / SOURCES, "a", encoding="ascii") as file:
                file.write("\n" + json.dumps(new))
                file.flush()
                os.fsync(file.fileno())
            self.sources.update(new)
        return None

    def has(self, parameters: Parameters) -> bool:
        """A damaged point counts as missing, and so is run again."""
        try:
            with zipfile.ZipFile(self._path(parameters)) as archive:
                return archive.testzip() is None and "contents.npy" in archive.namelist()
        except Exception:  # A damaged zip archive raises errors of many kinds.
            return False

    def put(self, parameters: Parameters, point: Finished) -> str | None:
        """Keep a point, or say why it does not go with the others."""
        if (objection := self._note(point)) is None:
            files.write(self._path(parameters), point.encoded, overwrite=True)
        return objection

    def get(self, parameters: Parameters) -> dict[str, Variable]:
        with np.load(self._path(parameters), allow_pickle=False) as archive:
            described = enumerate(json.loads(archive["contents"].item()))
            return {
                name: Variable(tuple(dims), archive[f"arr_{k}"], attrs, is_coordinate)
                for k, (name, dims, attrs, is_coordinate) in described
            }

    def _path(self, parameters: Parameters) -> Path:
        plain = {name: _plain(value) for name, value in parameters.items()}
        key = hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()
        return self.folder / f"{key[:32]}.npz"


def _from_here(name: str, folder: str) -> str:
    """A relative name stays so where it can, for a project that moves."""
    if folder == os.getcwd():
        return name
    return PATTERN * name.startswith(PATTERN) + os.path.join(folder, name.removeprefix(PATTERN))


def _plain(value: float | str) -> float | str:
    """1 and 1.0 are one value."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
