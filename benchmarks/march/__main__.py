"""Time March on the spin-boson model, and with its estimate on random systems under modes."""

import argparse
import time
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

import oqs_quimb as oq

from ..misses.case import Verdict, judge
from ..speed.problems import ROOT
from ..speed.report import table
from ..speed.results import hardware
from .modes import draw

STRENGTHS = (0.1, 0.5, 1.0)
SECONDS = 20.0
"""Random problems that meet `tol` within this CPU time are counted."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.march", description=__doc__)
    add = parser.add_argument
    add("--paper", action="store_true", help="also the paper's scheme, which takes 20 minutes")
    add("--cases", type=int, default=30, help="random problems (default: 30)")
    add("--seed", type=int, default=100, help="of the first; the others count up (default: 100)")
    add("--time-limit", type=float, default=120, help="seconds for each (default: 120)")
    return parser


def _spin_boson(strength: float, times: np.ndarray, method: oq.March) -> np.ndarray:
    sx, _, sz = oq.spin_operators(0.5)
    bath = oq.BosonBath(sz, oq.Ohmic(strength, 5.0))
    return oq.solve(oq.System(sx), bath, [1, 0], times, method=method, progress=False).expect(sz)


def _curve(strength: float, method: oq.March) -> list[str]:
    path = ROOT / "tests" / "reference" / f"spin_boson_{strength}.csv"
    reference, start = np.genfromtxt(path, delimiter=",", names=True), time.process_time()
    error = np.abs(_spin_boson(strength, reference["t"], method) - reference["Sz"]).max()
    return [repr(method), f"{strength:g}", f"{time.process_time() - start:.3g}", f"{error:.1e}"]


def _random(seeds: range, time_limit: float) -> Iterator[tuple[Verdict, float]]:
    for seed in seeds:
        (case, tol), start = draw(seed), time.process_time()
        verdict, figures = judge(case, oq.March(), tol, time_limit)
        seconds = time.process_time() - start
        print(f"{seed}: {case.about}, tol={tol:g}: {verdict.value} in {seconds:.1f} s, {figures}")
        yield verdict, seconds


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.cases < 1 or options.seed < 0 or not 0 < options.time_limit < np.inf:
        parser.error("--cases must be at least 1, --seed at least 0, and --time-limit positive")
    methods = [oq.March(0.1), *[oq.March(0.01, order=2, rule="paper", cutoff=1e-5)] * options.paper]
    with threadpool_limits(1):
        _spin_boson(0.1, np.ones(1), methods[0])
        rows = [_curve(strength, method) for method in methods for strength in STRENGTHS]
        print(table(["Method", "J0", "CPU (s)", "Error"], rows), end="\n\n")
        seeds = range(options.seed, options.seed + options.cases)
        verdicts, seconds = zip(*_random(seeds, options.time_limit))
    quick = sum(v is Verdict.RIGHT and s <= SECONDS for v, s in zip(verdicts, seconds))
    print(
        f"\n{quick} of {len(seeds)} met tol within {SECONDS:g} s of CPU, and"
        f" {verdicts.count(Verdict.MISSED)} hid an error. The median is {np.median(seconds):.1f} s."
        f"\nHardware: {hardware()}."
    )


if __name__ == "__main__":
    main()
