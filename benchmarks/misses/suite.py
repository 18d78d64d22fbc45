"""Draw hard problems with exact answers, and list each silent miss.

A miss is an error above 1.3 tol with no AccuracyWarning, an estimate below half of an error that
exceeds tol, a state that is garbage, or a crash. Repeat one with its --kinds and --seed, and
--count 1.
"""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

from ..harness.options import add_patterns, add_seeds, add_time_limit, at_least, select
from ..harness.tables import table
from .case import Verdict
from .kinds import KINDS
from .trials import TIME_LIMIT, Trial, attempt


def add_options(parser: ArgumentParser) -> None:
    add_patterns(parser, "--kinds", ", ".join(KINDS))
    add_seeds(parser, count=20)
    add_time_limit(parser, TIME_LIMIT)
    parser.add_argument("--workers", type=at_least(1), default=1, help="processes (default: 1)")
    parser.add_argument("--verbose", action="store_true", help="list every case, not only misses")


def _trials(kinds: list[str], options: Namespace) -> Iterator[Trial]:
    work = zip(*product(kinds, range(options.seed, options.seed + options.count)))
    one = partial(attempt, time_limit=options.time_limit)
    if options.workers == 1:
        yield from map(one, *work)
        return
    with ProcessPoolExecutor(options.workers) as pool:
        yield from pool.map(one, *work)


def _row(name: str, trials: list[Trial]) -> list[object]:
    counts = Counter(trial.verdict for trial in trials)
    return [name, len(trials), *(counts[v] for v in Verdict), round(sum(t.seconds for t in trials))]


def main(options: Namespace) -> int:
    kinds, trials = select(KINDS, options.kinds, lambda kind: [kind]), []
    for trial in _trials(kinds, options):
        trials.append(trial)
        if options.verbose or trial.verdict is Verdict.MISSED:
            print(trial, flush=True)
    rows = [_row(kind, [trial for trial in trials if trial.kind == kind]) for kind in kinds]
    titles = ["Kind", "Cases", *(verdict.value.title() for verdict in Verdict), "CPU (s)"]
    print(table(titles, [*rows, _row("all", trials)]))
    return int(any(trial.verdict is Verdict.MISSED for trial in trials))
