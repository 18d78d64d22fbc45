"""Who runs beside each case, what it should cost, and whether the results meet that."""

from collections.abc import Iterator

from ..speed.targets import TOLERANCE

MEGABYTES = 2000

# None of these reaches the tolerance, so the comparison with the quickest favours OQuPy.
PEERS = {
    "ohmic": [
        {"epsrel": 1e-6, "merged": 2, "derivatives": "given"},
        {"epsrel": 1e-7, "merged": 2, "derivatives": "given"},
        {"epsrel": 1e-7, "merged": 2, "derivatives": "own"},
        {"epsrel": 1e-7, "merged": 1, "derivatives": "given"},
    ]
}


def verdicts(results: list[dict]) -> Iterator[list[str]]:
    """The case, what is measured, its size, the most that it should be, and the verdict."""
    done = [result for result in results if "failure" not in result]
    ours = {result["case"]: result for result in done if result["solver"] == "Control"}
    for result in results:
        if result["solver"] == "Control" and "failure" in result:
            yield [result["case"], "a result", "none", "", "missed"]
    for case, result in ours.items():
        peers = [peer for peer in done if peer["case"] == case and peer is not result]
        for name, size, most in _limits(result, ours.get(case.partition("-")[0], result), peers):
            yield [case, name, f"{size:.3g}", f"{most:g}", "met" if size <= most else "missed"]


def _limits(ours: dict, base: dict, peers: list[dict]) -> Iterator[tuple[str, float, float]]:
    errors = (ours.get(name, 0) for name in ("estimate", "value_error", "gradient_error"))
    yield "error and estimate", max(errors), TOLERANCE
    yield "memory (MB)", ours["megabytes"], MEGABYTES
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
