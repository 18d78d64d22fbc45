"""The results file, which is rewritten whole after each measurement."""

import hashlib
import json
import os
import platform
from argparse import ArgumentParser
from pathlib import Path

import psutil

from .options import UsageError
from .suite import ROOT


def add_output(parser: ArgumentParser, name: str) -> None:
    default, text = ROOT / "output" / f"{name}.json", f"the results (default: output/{name}.json)"
    parser.add_argument("--output", type=Path, default=default, metavar="FILE", help=text)


def read(path: Path) -> list[dict]:
    """The saved results, or none if there is no file yet."""
    if path.suffix != ".json":
        raise UsageError(f"a results file must end in .json, but is {path}")
    try:
        return json.loads(path.read_text())["results"] if path.exists() else []
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UsageError(f"{path} is not a results file of the benchmarks") from error


def write(path: Path, results: list[dict]) -> None:
    """Replace the file in one step, so that an interruption loses nothing."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps({"hardware": hardware(), "results": results}))
        draft.replace(path)
    except OSError as error:
        raise UsageError(f"{path} cannot be written: {error}") from error


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def source_digest(checkout: Path) -> str:
    """Changes with the library's source, so that a resumed run measures the library again."""
    sources = sorted((checkout / "oqs_quimb").rglob("*.py"))
    return digest("".join(path.read_text("utf-8") for path in sources))


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{models[0] if models else platform.processor()} ({platform.machine()}), "
        f"{os.cpu_count()} logical cores, {psutil.virtual_memory().total / 1e9:.0f} GB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )
