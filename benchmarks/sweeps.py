"""How sweeps scale: two workers against one, and memory over 1,000 small points.

The first needs two idle cores. Its wall times include starting the cluster and writing the dataset.
"""

import tempfile
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

import oqs_quimb as oq

from .harness.options import at_least
from .harness.suite import Job, Suite
from .harness.targets import Verdict, at_most, finished, status

SPEED_UP = 1.7
GROWTH = 1.15

MODEL = """
system = {{ hamiltonian = "delta * Sx", initial_state = "up" }}
time = {{ end = {end}, points = {times} }}
method = {{ kind = "march", step = {step} }}

[[bath]]
kind = "boson"
coupling = "Sz"
spectrum = {{ kind = "ohmic", alpha = {alpha}, cutoff = 5.0 }}
"""
SMALL = MODEL.format(end=0.4, times=5, step=0.1, alpha=0.1)
LARGE = MODEL.format(end=15, times=151, step=0.1, alpha=0.5)
FIGURES = {"driver": ("Driver (MB)", ".0f"), "worker": ("Largest worker (MB)", ".0f")}


@dataclass(frozen=True)
class Sweep:
    """A run file at so many values of its `delta`."""

    text: str
    points: int

    def tiny(self) -> "Sweep":
        return Sweep(SMALL, 1)


@contextmanager
def peak_memory() -> Iterator[dict[str, float]]:
    """The largest resident MB of this process, with its scheduler, and of any worker."""
    me, done, peaks = psutil.Process(), threading.Event(), dict.fromkeys(FIGURES, 0.0)

    def watch() -> None:
        while not done.wait(0.1):
            with suppress(psutil.Error):
                for name, process in [("driver", me), *(("worker", c) for c in me.children())]:
                    peaks[name] = max(peaks[name], process.memory_info().rss / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


def run(problem: Sweep, workers: int) -> tuple:
    with tempfile.TemporaryDirectory() as folder, peak_memory() as peaks:
        file, grid = Path(folder, "model.toml"), {"delta": np.linspace(0.9, 1.1, problem.points)}
        file.write_text(problem.text)
        with oq.sweep(file, grid, output=Path(folder, "out.h5"), workers=workers) as dataset:
            if not dataset["finished"].all():
                raise RuntimeError("a point failed")
    return [], np.empty(0), peaks


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--points", type=at_least(1), default=48, help="for scaling (default: 48)")


def jobs(options: Namespace) -> Iterator[Job]:
    for points in (100, 1000):
        yield Job(f"memory-{points}", "sweep", __name__, Sweep(SMALL, points), {"workers": 2})
    for workers in (1, 2):
        problem = Sweep(LARGE, options.points)
        yield Job(f"scaling-{workers}", "sweep", __name__, problem, {"workers": workers})


def verdicts(results: list[dict]) -> Iterator[Verdict]:
    done = finished(results, "sweep")
    if "memory-100" in done and "memory-1000" in done:
        growth = max(done["memory-1000"][name] / done["memory-100"][name] for name in FIGURES)
        yield at_most("ten times the points", "growth of memory", growth, GROWTH)
    if "scaling-1" in done and "scaling-2" in done:
        gain = done["scaling-1"]["seconds"] / done["scaling-2"]["seconds"]
        yield Verdict(
            "two workers", f"speed-up >= {SPEED_UP}", f"{gain:.2f}", status(gain >= SPEED_UP)
        )


SUITE = Suite(
    jobs, verdicts=verdicts, add_options=add_options, figures=FIGURES, serial=False, gigabytes=8
)
