"""The results file, which is rewritten whole after each measurement."""

import hashlib
import json
import os
import platform
from dataclasses import asdict
from pathlib import Path

import psutil

from .plan import Job
from .problems import ROOT


def read(path: Path) -> list[dict]:
    return json.loads(path.read_text())["results"] if path.exists() else []


def write(path: Path, results: list[dict], targets: list[dict]) -> None:
    """Replace the file in one step, so that an interruption loses nothing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    draft.write_text(json.dumps({"targets": targets, "results": results}))
    draft.replace(path)


def find(results: list[dict], job: Job) -> dict | None:
    return next((result for result in results if asdict(job).items() <= result.items()), None)


def source_digest() -> str:
    """Changes with the library's source, so that a resumed run measures the library again."""
    sources = sorted((ROOT / "oqs_quimb").rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{models[0] if models else platform.processor()} ({platform.machine()}), "
        f"{os.cpu_count()} logical cores, {psutil.virtual_memory().total / 1e9:.0f} GB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )
