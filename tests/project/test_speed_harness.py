"""The logic of the speed benchmark, on made-up results. Nothing here is timed."""

import json
import math
import sys

import numpy as np
import pytest

from benchmarks.speed import __main__ as command
from benchmarks.speed.accuracy import largest_error, reference
from benchmarks.speed.problems import PROBLEMS
from benchmarks.speed.targets import verdicts

CASE = "spin-boson-0.1"
TIMES, VALUES = reference(PROBLEMS[CASE])


def curve(times, values):
    return {"case": CASE, "times": times.tolist(), "values": values.tolist()}


def test_error_is_the_largest_difference():
    values = VALUES.copy()
    values[7] -= 0.01
    values[9] += 0.002
    assert largest_error(curve(TIMES, values)) == pytest.approx(0.01)


def test_short_or_undefined_curve_is_infinitely_wrong():
    assert largest_error(curve(TIMES[:-1], VALUES[:-1])) == math.inf
    assert largest_error(curve(TIMES, VALUES * np.nan)) == math.inf


@pytest.mark.parametrize(
    ("ours", "peer", "status"),
    [
        ((1, 5e-4), [(30, 5e-4)], "met"),
        ((2, 5e-4), [(30, 5e-4)], "missed"),
        ((1, 2e-3), [(30, 5e-4)], "missed"),  # fast but wrong
        ((1, 5e-4), [(30, 1e-4), (10, 9e-4)], "missed"),  # the peer's cheapest run counts
        ((1, 5e-4), [(30, 5e-4), (1, 5e-3)], "met"),  # but not one above the error
        ((1, 5e-4), [(30, 5e-3)], "met"),  # the peer would need longer still
        ((2, 5e-4), [(30, 5e-3)], "open"),
        ((1, 5e-4), [], "not run"),
    ],
)
def test_twenty_times_faster_than_a_peer(ours, peer, status):
    runs = [("solve", *ours), *(("ace", *run) for run in peer)]
    results = [{"case": CASE, "solver": n, "seconds": s, "error": e} for n, s, e in runs]
    (verdict,) = [v for v in verdicts(results) if v.work.startswith(CASE) and "ace" in v.target]
    assert verdict.status == status


def test_later_runs_add_rows_and_repeat_only_a_changed_library(monkeypatch, tmp_path):
    launched, output = [], tmp_path / "speed.json"

    def launch(job, *limits):
        launched.append(job.solver)
        figures = dict.fromkeys(["seconds", "cpu_seconds", "first_seconds", "megabytes"], 1.0)
        return curve(TIMES, VALUES) | figures | {"warnings": []}

    def run(source, *solvers):
        launched.clear()
        arguments = ["--cheapest", "--output", str(output), "--cases", CASE, "--solvers", *solvers]
        monkeypatch.setattr(sys, "argv", ["speed", *arguments])
        monkeypatch.setattr(command.store, "source_digest", lambda: source)
        assert command.main() == 0
        return sorted(set(launched))

    monkeypatch.setattr(command, "launch", launch)
    monkeypatch.setattr(command, "plot", lambda results, path: None)
    assert run("old", "ace") == ["ace"]
    assert run("old", "ace", "solve") == ["solve"]
    assert run("old", "ace", "solve") == []
    assert run("new", "ace", "solve") == ["solve"]
    saved = json.loads(output.read_text())["results"]
    assert [(row["solver"], row["source"]) for row in saved] == [("ace", None), ("solve", "new")]
