"""Time `Control`'s gradients beside OQuPy's."""

from collections.abc import Iterator

import numpy as np

from ..harness.suite import MEGABYTES, TOLERANCE, Job, Suite, beside_peers
from ..harness.targets import Verdict, at_most, finished, within
from .answers import answer
from .problems import PROBLEMS

# None of these reaches the tolerance, so the comparison with the quickest favours OQuPy.
PEERS = {
    ("ohmic", "oqupy"): [
        {"epsrel": 1e-7, "merged": 1, "derivatives": "given"},
        {"epsrel": 1e-7, "merged": 2, "derivatives": "own"},
        {"epsrel": 1e-7, "merged": 2, "derivatives": "given"},
        {"epsrel": 1e-6, "merged": 2, "derivatives": "given"},
    ]
}
FIGURES = {
    "first": ("Set-up and one gradient (s)", ".3g"),
    "further": ("A further one (s)", ".3g"),
    "run": ("One run (s)", ".3g"),
    "value_error": ("Error of the value", ".1e"),
    "gradient_error": ("Of the gradient", ".1e"),
}


def errors(job: Job, result: dict, expected: np.ndarray) -> dict:
    """The value's error is against the value, and the derivatives' against the largest of them."""
    gaps = np.abs(np.ravel(result["values"]) - expected)
    value, gradient = gaps[0] / abs(expected[0]), gaps[1:].max() / np.abs(expected[1:]).max()
    return {"value_error": value, "gradient_error": gradient, "error": np.maximum(value, gradient)}


def verdicts(results: list[dict]) -> Iterator[Verdict]:
    ours = finished(results)
    for case, result in ours.items():
        yield within(result, estimate=TOLERANCE, error=TOLERANCE, megabytes=MEGABYTES)
        base = ours.get(case.partition("-")[0], result)
        peers = [r for r in results if (r["case"], r["solver"]) == (case, "oqupy") and "first" in r]
        yield from (at_most(case, *limit) for limit in _limits(result, base, peers))


def _limits(ours: dict, base: dict, peers: list[dict]) -> Iterator[tuple[str, float, float]]:
    if "run" in ours:
        yield "a gradient against one run", ours["further"] / ours["run"], 4
    if ours["case"] in ("spins", "modes"):
        yield "set-up and one gradient (s)", ours["first"], 5
    if base is not ours:
        yield "time against a tenth of the slices", ours["first"] / base["first"], 12
        yield "allocated memory against the same", ours["allocated"] / base["allocated"], 12
    for name, text, most in (("first", "set-up and one", 0.1), ("further", "a further", 0.5)):
        if peers:
            quickest = min(peer[name] for peer in peers)
            yield f"{text} gradient against OQuPy's quickest", ours[name] / quickest, most


SUITE = Suite(
    beside_peers(__package__, PROBLEMS, PEERS),
    lambda job: answer(job.problem),
    errors,
    verdicts,
    figures=FIGURES,
    timings=("first", "further"),
    peer_limit=900,
)
