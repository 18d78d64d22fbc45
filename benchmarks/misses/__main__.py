"""Draw hard problems with exact answers, and list each silent miss. Exits with 1 if there is one.

A miss is an error above 1.3 tol with no AccuracyWarning, an estimate below half of an error that
exceeds tol, a state that is garbage, or a crash. Repeat one with its --kinds and --seed, and
--cases 1.
"""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

from threadpoolctl import threadpool_limits

from .case import Verdict
from .kinds import KINDS
from .trials import TIME_LIMIT, Trial, attempt


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.misses", description=__doc__)
    add = parser.add_argument
    add("--cases", type=int, default=20, help="of each kind (default: 20)")
    add("--seed", type=int, default=0, help="of each kind's first case; the others count up")
    add(
        "--kinds", nargs="+", choices=KINDS, default=[*KINDS], metavar="KIND", help=", ".join(KINDS)
    )
    add("--workers", type=int, default=1, help="processes, of one thread each (default: 1)")
    add("--time-limit", type=float, default=TIME_LIMIT, help="seconds (default: %(default)s)")
    add("--verbose", action="store_true", help="list every case, not only the misses")
    return parser


def _trials(options: argparse.Namespace) -> Iterator[Trial]:
    work = zip(*product(options.kinds, range(options.seed, options.seed + options.cases)))
    one = partial(attempt, time_limit=options.time_limit)
    if options.workers == 1:
        with threadpool_limits(1):
            yield from map(one, *work)
        return
    with ProcessPoolExecutor(options.workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        yield from pool.map(one, *work)


def _row(name: str, trials: list[Trial]) -> str:
    counts = Counter(trial.verdict for trial in trials)
    figures = [len(trials), *(counts[v] for v in Verdict), round(sum(t.seconds for t in trials))]
    return f"{name:16}" + "".join(f"{figure:9}" for figure in figures)


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if min(options.cases, options.workers) < 1 or options.seed < 0:
        parser.error("--cases and --workers must be at least 1, and --seed at least 0")
    if not 0 < options.time_limit < math.inf:
        parser.error("--time-limit must be positive and finite")
    trials = []
    for trial in _trials(options):
        trials.append(trial)
        if options.verbose or trial.verdict is Verdict.MISSED:
            print(trial, flush=True)
    titles = ["cases", *(verdict.value for verdict in Verdict), "seconds"]
    print(f"{'kind':16}" + "".join(f"{title:>9}" for title in titles))
    for kind in options.kinds:
        print(_row(kind, [trial for trial in trials if trial.kind == kind]))
    print(_row("all", trials))
    return int(any(trial.verdict is Verdict.MISSED for trial in trials))


if __name__ == "__main__":
    sys.exit(main())
