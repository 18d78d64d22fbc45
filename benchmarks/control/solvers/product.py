"""`Control`, through the public interface."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import oqs_quimb as oq

from ...harness.constants import SPIN, SX, SZ
from .. import problems
from ..problems import START, TARGET, Flip


def run(problem: Flip, **settings: float) -> tuple[np.ndarray, np.ndarray, dict]:
    """`first` has the set-up, `further` is for another pulse, and `run` is `solve` under that."""
    system, (u, other) = oq.System(SX), map(problem.amplitudes, (0, 1))

    def first() -> tuple[oq.Control, oq.Estimate, oq.Estimate]:
        pulse = SPIN, problem.end, problem.slices
        control = oq.Control(system, _bath(problem), *pulse, progress=False, **settings)
        return control, *control.gradient(u, START, TARGET, details=True)

    started = time.process_time()
    control, value, gradient = first()
    remarks = {
        "first": time.process_time() - started,
        "further": _seconds(lambda: control.gradient(other, START, TARGET)),
        "estimate": max(part.error / np.abs(part.values).max() for part in (value, gradient)),
        "method": repr(value.method),
        "runs": len(value.runs),
    }
    if problem.slices <= 200:
        asked = control.system(other), _bath(problem), START, [problem.end]
        remarks["run"] = _seconds(lambda: oq.solve(*asked, progress=False, **settings))
    tracemalloc.start()
    first()
    remarks["allocated"] = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    numbers = problem.numbers(value.values, gradient.values)
    return np.arange(len(numbers)), numbers, remarks


def _seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def _bath(problem: Flip) -> oq.BosonBath | oq.SpinBath:
    if problem.bath == "spins":
        return oq.SpinBath(problems.NUCLEI, fields=[0, 0, problems.LARMOR])
    if problem.bath == "modes":
        return oq.BosonBath(SZ, oq.Modes(*problems.MODES), problems.MODE_TEMPERATURE)
    return oq.BosonBath(SZ, oq.Ohmic(problems.ALPHA, problems.CUTOFF))
