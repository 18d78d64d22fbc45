"""The paths that users give."""

from os import PathLike
from pathlib import Path

from .spelling import advice

FilePath = str | PathLike[str]


def require_file(path: FilePath) -> None:
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder, not a file")
    if not path.exists():
        others = sorted(p.name for p in path.parent.glob("*")) if path.parent.is_dir() else []
        hint = advice(path.name, (n for n in others if n.lower().endswith(path.suffix.lower())))
        hint = hint if hint.startswith("Did") else ""
        raise FileNotFoundError(f"{path} does not exist. {hint}".rstrip())
