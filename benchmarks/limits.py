"""Whether every question keeps to its limits when one size is far too large.

Each case runs in a forked process, under a cap on its address space. It must end, with an answer or
a refusal, within 1.3 times `time_limit` plus a second and within `memory_limit`.
"""

import multiprocessing
import os
import resource
import signal
import time
import traceback
import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import psutil

import oqs_quimb as oq

from .harness.tables import header, row

TIME_LIMIT, MEMORY_LIMIT, CAP = 1.0, 3e8, 5e9
ALLOWED = 1.3 * TIME_LIMIT + 1
SX, SY, SZ = oq.spin_operators(0.5)
DICE = np.random.default_rng(0)


@dataclass(frozen=True)
class Model:
    """A small one. `coupling` serves as the operator of every question too."""

    system: oq.System = field(default_factory=lambda: oq.System(SX))
    baths: list = field(default_factory=lambda: [oq.BosonBath(SZ, oq.Drude(0.1, 1), 1)])
    coupling: np.ndarray = field(default_factory=lambda: SZ)
    times: np.ndarray = field(default_factory=lambda: np.linspace(0, 5, 11))
    slices: int = 10

    @property
    def start(self) -> tuple:
        return self.system, self.baths, np.eye(self.system.dimension)[0]

    def control(self, limits: dict) -> oq.Control:
        return oq.Control(*self.start[:2], [self.coupling], self.times[-1], self.slices, **limits)


def levels(count: int, driven: bool = False) -> Model:
    x, _, z = (s / count for s in oq.spin_operators((count - 1) / 2))
    system = oq.System((lambda t: x + np.cos(t) * z) if driven else x)
    return Model(system, [oq.BosonBath(z, oq.Drude(0.1, 1), 1)], z)


def sites(count: int) -> Model:
    unit = np.eye(count)
    baths = [oq.BosonBath(np.diag(own), oq.Drude(1, 2), 4) for own in unit]
    return Model(oq.System(np.roll(unit, 1, 0) + np.roll(unit, -1, 0)), baths, np.diag(unit[0]))


def chain(count: int) -> list:
    hop = np.kron(SX, SX) + np.kron(SY, SY)
    members = [oq.FiniteBath([(SZ, SX)] if not k else [], hamiltonian=SZ) for k in range(count)]
    return [oq.TreeBath(members, [(k, k + 1, hop) for k in range(count - 1)])]


def table(rows: int) -> list:
    w = np.linspace(0, 10, rows)
    return [oq.BosonBath(SZ, oq.Tabulated(w, w * np.exp(-w) * DICE.uniform(0.9, 1, rows)), 1)]


def leads(orbitals: int) -> Model:
    ds = oq.fermion_operators(orbitals)
    numbers = sum(d.T @ d for d in ds)
    hops = sum(a.T @ b + b.T @ a for a, b in zip(ds[1:], ds))
    baths = [oq.FermionBath(d, oq.Lorentzian(1, 5), 0.1, k) for k, d in enumerate(ds)]
    return Model(oq.System(numbers @ numbers + hops), baths, numbers)


def mode(size: int) -> list:
    b = np.diag(np.sqrt(np.arange(1, size)), 1)
    return [oq.FiniteBath([(SZ, b + b.T)], hamiltonian=b.T @ b, jumps=[0.1 * b])]


SIZES = {
    "levels": lambda: levels(400),
    "some-levels": lambda: levels(40),
    "driven-levels": lambda: levels(150, driven=True),
    "sites": lambda: sites(25),
    "orbitals": lambda: leads(6),
    "baths": lambda: Model(
        baths=[oq.BosonBath(SZ + k * SX, oq.Ohmic(1e-4, 1 + k)) for k in DICE.random(1000)]
    ),
    "spins": lambda: Model(baths=[oq.SpinBath(DICE.normal(size=(20_000, 3, 3)) / 100)]),
    "some-spins": lambda: Model(baths=[oq.SpinBath(DICE.normal(size=(19, 3, 3)))]),
    "like-spins": lambda: Model(baths=[oq.SpinBath(DICE.random(20_000))]),
    "chain": lambda: Model(baths=chain(2000)),
    "bath-levels": lambda: Model(baths=mode(400)),
    "modes": lambda: Model(baths=[oq.BosonBath(SZ, oq.Modes(*DICE.random((2, 200_000))), 1)]),
    "outputs": lambda: Model(times=np.linspace(0, 5, 3_000_000)),
    "duration": lambda: Model(times=np.linspace(0, 1e6, 11)),
    "splitting": lambda: Model(
        oq.System(1e4 * SZ + SX), [oq.SpinBath(DICE.normal(size=(30, 3, 3)))]
    ),
    "pulses": lambda: Model(oq.System(SX, pulses=[(t, 2 * SY) for t in 5 * DICE.random(30_000)])),
    "slices": lambda: Model(slices=2_000_000),
    "table-rows": lambda: Model(baths=table(500_000)),
}


def _timed(function, *arguments):
    return lambda m, limits: function(*m.start, *(getattr(m, a) for a in arguments), **limits)


def _solved(method: type):
    return lambda m, limits: oq.solve(*m.start, m.times, method=method(), **limits)


def _spectrum(function):
    return lambda m, limits: function(m.system, m.baths, m.coupling, m.times, **limits)


QUESTIONS = {
    "solve": _timed(oq.solve, "times"),
    **{kind.__name__: _solved(kind) for kind in (oq.March, oq.Stack, oq.Fold, oq.Weave)},
    "correlation": _timed(oq.correlation, "coupling", "coupling", "times"),
    "channel": lambda m, limits: oq.channel(m.system, m.baths, m.times, **limits),
    "current": lambda m, limits: oq.current(*m.start, m.times, of="energy", **limits),
    "steady_state": lambda m, limits: oq.steady_state(m.system, m.baths, **limits),
    "steady_current": lambda m, limits: oq.steady_current(m.system, m.baths, of="energy", **limits),
    "spectrum": _spectrum(oq.emission_spectrum),
    "gradient": lambda m, limits: m.control(limits).gradient(
        np.ones((m.slices, 1)), m.start[2], m.coupling
    ),
    "optimize": lambda m, limits: m.control(limits).optimize(m.start[2], m.coupling),
}


def _place(frames) -> str:
    own = [f for f in frames if "oqs_quimb" in f.filename][-3:]
    return " > ".join(f"{Path(f.filename).name}:{f.lineno}" for f in own)


def _watched(question: str, model: Model, pipe) -> None:
    """In the forked process. It sends the seconds, the bytes, and where a limit was passed."""
    resource.setrlimit(resource.RLIMIT_AS, (int(CAP), int(CAP)))
    warnings.simplefilter("ignore")
    before, started, places = psutil.Process().memory_info().rss, time.process_time(), []

    def used() -> tuple[float, float]:
        peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return time.process_time() - started, peak - before

    def look(number: int, frame: object) -> None:
        seconds, taken = used()
        if not places and (seconds > ALLOWED or taken > MEMORY_LIMIT):
            pipe.send((seconds, taken, f"at {_place(traceback.extract_stack(frame))}"))
            os._exit(0)

    signal.signal(signal.SIGPROF, look)
    signal.setitimer(signal.ITIMER_PROF, 0.05, 0.05)
    limits = {"time_limit": TIME_LIMIT, "memory_limit": MEMORY_LIMIT, "progress": False}
    try:
        QUESTIONS[question](model, limits)
    except Exception as error:
        ours = isinstance(error, TimeoutError | MemoryError | RuntimeError) and "no run" in str(
            error
        )
        frames = traceback.extract_tb(error.__traceback__)
        if not (ours or (type(error) is ValueError and frames[-1].line.startswith("raise"))):
            places.append(f"{error!r:.80} at {_place(frames)}")
    pipe.send((*used(), "".join(places)))


def measured(question: str, model: Model) -> tuple[float, float, str]:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_watched, args=(question, model, theirs))
    process.start()
    found = ours.recv() if ours.poll(10 * ALLOWED) else (np.inf, np.nan, "no answer")
    process.kill()
    process.join()
    return found


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--cases", nargs="+", default=["*"], help="SIZE/QUESTION; * is a wildcard")


def main(options: Namespace) -> int:
    for ask in QUESTIONS.values():  # loads and compiles all that the cases need
        ask(replace(Model(), times=np.array([0.2]), slices=1), {"tol": 0.1, "progress": False})
    print(header(["Case", "CPU (s)", "Memory (MB)", "Fault"]))
    count = faults = 0
    for size, make in SIZES.items():
        chosen = [q for q in QUESTIONS if any(fnmatch(f"{size}/{q}", c) for c in options.cases)]
        model = make() if chosen else Model()
        for question in chosen:
            seconds, taken, fault = measured(question, model)
            count += 1
            if fault or seconds > ALLOWED or taken > MEMORY_LIMIT:
                faults += 1
                print(
                    row([f"{size}/{question}", f"{seconds:.1f}", f"{taken / 1e6:.0f}", fault]),
                    flush=True,
                )
    print(f"\n{count - faults} of {count} keep to their limits.")
    return int(faults > 0)
