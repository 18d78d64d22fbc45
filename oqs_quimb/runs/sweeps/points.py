"""The finished points of a sweep: one small file each, in a folder beside the result."""

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...checks import Array
from ...storage import files

if TYPE_CHECKING:
    import xarray as xr

OWNER = "model.txt"
POINT = re.compile(r"[0-9a-f]{32}\.npz")


@dataclass(frozen=True, eq=False)
class Variable:
    dims: tuple[str, ...]
    data: Array
    attrs: dict[str, str]
    is_coordinate: bool


def encode(dataset: "xr.Dataset") -> bytes:
    """An .npz archive of numbers and text, without pickles."""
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
    np.savez(buffer, *arrays, contents=json.dumps(described))
    return buffer.getvalue()


class PointStore:
    """A point is filed under its parameters' values, so a grid can grow without losing any."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def owner(self) -> str | None:
        """The identity of the model that the points belong to."""
        path = self.folder / OWNER
        return path.read_text("ascii", "replace").strip() if path.is_file() else None

    def claim(self, identity: str) -> None:
        """Make the folder this model's. Any other model's points are deleted."""
        self.folder.mkdir(exist_ok=True)
        if self.owner() != identity:
            for path in self.folder.iterdir():
                if POINT.fullmatch(path.name):
                    path.unlink()
            files.write(self.folder / OWNER, identity.encode(), overwrite=True)
        files.check_writable(self.folder / OWNER, overwrite=True)

    def has(self, parameters: Mapping[str, Any]) -> bool:
        """A damaged point counts as missing, and so is run again."""
        try:
            with zipfile.ZipFile(self._path(parameters)) as archive:
                return archive.testzip() is None and "contents.npy" in archive.namelist()
        except Exception:  # A damaged zip archive raises errors of many kinds.
            return False

    def put(self, parameters: Mapping[str, Any], encoded: bytes) -> None:
        files.write(self._path(parameters), encoded, overwrite=True)

    def get(self, parameters: Mapping[str, Any]) -> dict[str, Variable]:
        with np.load(self._path(parameters), allow_pickle=False) as archive:
            described = enumerate(json.loads(archive["contents"].item()))
            return {
                name: Variable(tuple(dims), archive[f"arr_{k}"], attrs, is_coordinate)
                for k, (name, dims, attrs, is_coordinate) in described
            }

    def _path(self, parameters: Mapping[str, Any]) -> Path:
        plain = {name: _plain(value) for name, value in parameters.items()}
        key = hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()
        return self.folder / f"{key[:32]}.npz"


def _plain(value: Any) -> Any:
    """1 and 1.0 are one value."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
