"""How sweeps scale: two workers against one, and memory over 1,000 small points.

    python -m benchmarks.sweeps [--only scaling|memory]

Exits with 1 if a target is missed. The first needs two idle cores.
"""

import argparse
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

import oqs_quimb as oq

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


def timed_sweep(text: str, points: int, workers: int) -> float:
    """Seconds for the whole call: starting the cluster and writing the dataset are included."""
    with tempfile.TemporaryDirectory() as folder:
        file, grid = Path(folder, "model.toml"), {"delta": np.linspace(0.9, 1.1, points)}
        file.write_text(text)
        start = time.perf_counter()
        with oq.sweep(file, grid, output=Path(folder, "out.h5"), workers=workers) as dataset:
            seconds = time.perf_counter() - start
            if not dataset["finished"].all():
                raise RuntimeError("a point failed")
    return seconds


def scaling(points: int) -> bool:
    text = MODEL.format(end=15, times=151, step=0.1, alpha=0.5)
    timed_sweep(SMALL, 1, 1)  # Neither pays for imports.
    one, two = (timed_sweep(text, points, workers) for workers in (1, 2))
    print(f"{points} spin-boson points: {one:.1f} s on one worker, {two:.1f} s on two")
    print(f"speed-up {one / two:.2f} (target {SPEED_UP})")
    return one / two >= SPEED_UP


def peak_memory(points: int) -> tuple[float, float]:
    """The largest resident MB of this process, with its scheduler, and of any worker."""
    me, done, peaks = psutil.Process(), threading.Event(), [0.0, 0.0]

    def watch() -> None:
        while not done.wait(0.1):
            try:
                workers = [child.memory_info().rss for child in me.children()]
            except psutil.Error:
                continue
            peaks[:] = np.maximum(peaks, [me.memory_info().rss, max(workers, default=0)])

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        seconds = timed_sweep(SMALL, points, 2)
    finally:
        done.set()
        watcher.join()
    driver, worker = peaks[0] / 1e6, peaks[1] / 1e6
    print(
        f"{points} small points in {seconds:.0f} s: driver {driver:.0f} MB, worker {worker:.0f} MB"
    )
    return driver, worker


def memory() -> bool:
    few, many = peak_memory(100), peak_memory(1000)
    growth = max(after / before for before, after in zip(few, many))
    print(f"ten times the points take {growth:.2f} times the memory (target {GROWTH})")
    return growth <= GROWTH


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["scaling", "memory"])
    parser.add_argument("--points", type=int, default=48, help="for scaling; default: 48")
    arguments = parser.parse_args()
    met = [memory()] if arguments.only != "scaling" else []
    met += [scaling(arguments.points)] if arguments.only != "memory" else []
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
