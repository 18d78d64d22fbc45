"""The benchmarks' harness and timed suites, on tiny problems and made-up results.

No peer is installed, and no test depends on how long anything takes.
"""

import json
import math
import sys
from dataclasses import replace
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

from benchmarks import calibrate, release
from benchmarks.control import answers as control_answers
from benchmarks.control import suite as control
from benchmarks.control.problems import BASES
from benchmarks.control.solvers import product as control_product
from benchmarks.harness import command, results
from benchmarks.harness.entry import main
from benchmarks.harness.launch import launch
from benchmarks.harness.suite import ROOT, Job, names
from benchmarks.misses.case import Case
from benchmarks.speed import suite as speed
from benchmarks.speed.answers import distance as curve_distance
from benchmarks.speed.answers import reference
from benchmarks.spins import answers as spin_answers
from benchmarks.spins import suite as spins
from benchmarks.spins.solvers import product as spins_product
from benchmarks.transport import suite as transport
from benchmarks.transport.solvers import product as transport_product
from benchmarks.transport.solvers import qutip
from tests.exact import distance

CASE = "spin-boson-0.1"
CURVE = TIMES, VALUES = reference(speed.PROBLEMS[CASE])
TENSORS = np.random.default_rng(0).normal(size=(3, 3, 3)) / 10


def made_up(seconds=1.0):
    """A result with the reference's own curve."""
    clocks = dict.fromkeys(["seconds", "cpu_seconds", "first_seconds"], seconds)
    curve = {"times": TIMES.tolist(), "values": VALUES.tolist()}
    return clocks | curve | {"megabytes": 1.0, "warnings": []}


def missed(verdicts):
    return [verdict.measured for verdict in verdicts if verdict.status == "missed"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command line in this process, with its results in `tmp_path`."""
    monkeypatch.setattr(sys, "path", [*sys.path])
    return lambda *words: main([*map(str, words), "--output", str(tmp_path / "results.json")])


# The harness


@pytest.mark.parametrize("name", names())
def test_every_command_has_its_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f"usage: python -m benchmarks {name}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["speed", "--cases", "gaudin-6"], "'gaudin-6' matches none of help, spin-boson-0.1"),
        (["speed", "--report"], "holds no results"),
        (["speed", "--time-limit", "0"], "must be positive"),
        (["bosons", "--cases", "fmo"], "fmo cannot run without --modes"),
        (["release", "tests"], "tests is no checkout"),
        (["accuracy", "--against", "absent.json"], "holds no results of the accuracy"),
    ],
)
def test_bad_options_are_named(words, message, run, capsys):
    with pytest.raises(SystemExit, match="2"):
        run(*words)
    assert message in capsys.readouterr().err


def test_later_runs_add_rows_and_repeat_only_a_changed_library(monkeypatch, run, tmp_path):
    launched = []

    def measure(source, *solvers):
        launched.clear()
        monkeypatch.setattr(results, "source_digest", lambda checkout: source)
        run("speed", "--cheapest", "--cases", CASE, "--solvers", *solvers)
        return launched

    monkeypatch.setattr(command, "launch", lambda job, *_: launched.append(job.solver) or made_up())
    monkeypatch.setattr(speed, "SUITE", replace(speed.SUITE, plot=lambda *_: None))
    assert measure("old", "ace") == ["ace"]
    assert measure("old", "ace", "solve") == ["solve"]
    assert measure("old", "ace", "solve") == []
    assert measure("new", "ace", "solve") == ["solve"]
    saved = results.read(tmp_path / "results.json")
    assert [(row["solver"], row["source"]) for row in saved] == [("ace", None), ("solve", "new")]


def test_a_failure_of_the_library_fails_a_suite_without_targets(monkeypatch, run, capsys):
    monkeypatch.setattr(command, "launch", lambda *_: {"failure": "exit status 1"})
    assert run("transport", "--no-peers", "--cases", "heat") == 1
    assert "| heat | a result | exit status 1 | missed |" in capsys.readouterr().out


def test_a_worker_takes_only_the_library_from_another_checkout(tmp_path):
    for package in ("oqs_quimb", "benchmarks"):
        (tmp_path / package).mkdir()
    (tmp_path / "benchmarks" / "__init__.py").write_text("raise ImportError")
    (tmp_path / "oqs_quimb" / "__init__.py").write_text(
        "import numpy\n"
        "def run(problem, endless=False):\n"
        "    while endless: pass\n"
        "    return [0], numpy.array([1 + 2j]), {'method': 'the other'}\n"
        "WARM_UP = {'endless': False}\n"
    )
    job = Job("case", "solve", "oqs_quimb", None)
    result = launch(job, tmp_path, 600, 4)
    assert (result["method"], result["values"], result["imaginary"]) == ("the other", [1], [2])
    assert launch(replace(job, settings={"endless": True}), tmp_path, 600, 4, 0.01)["over"] == 0.01


def test_accuracy_is_shown_against_an_earlier_file(run, tmp_path, capsys):
    words = "accuracy", "--cases", "spin-boson-drude-warm", "--tol", 1e-3
    run(*words)
    (saved,) = results.read(tmp_path / "results.json")
    results.write(tmp_path / "old.json", [saved | {"runs": 99, "true_error": 0.5}])
    run(*words, "--against", tmp_path / "old.json")
    text = capsys.readouterr().out
    assert f"| 99 -> {saved['runs']} |" in text and "| WRONG, LOW -> ok |" in text


# Against another checkout


@pytest.fixture
def against(run, tmp_path, monkeypatch, capsys):
    """The exit status, the case's row and the order of the launches, for made-up results."""
    (tmp_path / "oqs_quimb").mkdir()
    (tmp_path / "oqs_quimb" / "__init__.py").touch()

    def against(old, new, *words):
        order, queues = [], {"old": iter(old), "new": iter(new)}

        def launch(job, checkout, *limits):
            order.append("new" if checkout == ROOT else "old")
            outcome = next(queues[order[-1]])
            return outcome if isinstance(outcome, dict) else made_up(outcome)

        monkeypatch.setattr(release, "launch", launch)
        status = run("release", tmp_path, "--only", f"march/{CASE}", *words)
        return status, capsys.readouterr().out.splitlines()[2], " ".join(order)

    return against


@pytest.mark.parametrize(
    ("old", "new", "status", "text", "order"),
    [
        ([1], [1.19], 0, "| 1 | 1.19 | 1.19 |", "old new"),
        ([1, 0.9], [1.3, 1], 0, "| 0.9 | 1 | 1.11 |", "old new new old"),
        ([1] * 3, [1.3, 1.21, 1.4], 1, "| 1.21 | 1.21 |", "old new new old new old"),
        ([50], [61], 1, "SLOWER", "old new"),
        ([1], [{"failure": "crashed"}], 1, "| FAILED | new: crashed |", "old new"),
        ([{"failure": "crashed"}], [1], 0, "old: crashed", "old new"),
    ],
)
def test_a_slower_case_is_flagged(old, new, status, text, order, against):
    found = against(old, new)
    assert (found[0], found[2]) == (status, order) and text in found[1]


def test_a_long_case_is_skipped_and_remembered(against):
    _, text, order = against([{"failure": "stopped", "over": 5}], [], "--skip-over", 5)
    assert "skipped" in text and order == "old"
    assert against([], [], "--skip-over", 4)[2] == ""
    assert against([6], [6], "--skip-over", 7)[2] == "old new"


# Calibration


def test_each_factor_is_scaled_on_the_cases_that_read_it(capsys):
    """The true error is 1.2 tol, and its estimate is SAFETY times that."""
    factors, asked = ModuleType("factors"), []
    vars(factors).update(SAFETY=0.8, IDLE=1.0, UNREAD=1.0, COUNT=3, lower=1.0)

    def probe(name, estimate):
        def ask(**_):
            asked.append(name)
            return SimpleNamespace(values=[1.2e-3], errors=None, error=1.2e-3 * estimate())

        return calibrate.Probe(name, Case("", ask, np.zeros(1), 0), None, 1e-3)

    probes = [probe("a", lambda: factors.SAFETY), probe("b", lambda: factors.IDLE**0)]
    assert calibrate.factors_of(factors) == ["SAFETY", "IDLE", "UNREAD"]
    assert calibrate.calibrate(factors, probes, calibrate.factors_of(factors), [0.5, 2]) == 0
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()]
    found = [(*row[1:7], row[-1]) for row in rows if row[0] == "| SAFETY"]
    assert found == [
        ("0.8", "1", "0", "0.80", "0.80", "0", "present |"),
        ("0.4", "1", "1", "0.40", "0.40", "1", "unsafe: misses a |"),
        ("1.6", "1", "1", "1.60", "1.60", "0", "safe |"),
    ]
    assert [row[-1][:8] for row in rows if row[0] == "| IDLE"][1:] == ["untested"] * 2
    assert [row[-1] for row in rows if row[0] == "| UNREAD"] == ["no case reads it |"]
    assert asked == ["a", "a", "b", "b"] * 2
    assert factors.SAFETY == 0.8 and type(factors) is ModuleType


def test_the_quick_cases_of_the_calibration_exist():
    for (method, _), cases in calibrate.QUICK.items():
        assert method in calibrate.METHODS
        for case in cases.split():
            assert case in calibrate.PROBLEMS or case.partition("/")[0] in calibrate.KINDS


# The suites


def test_a_curves_error_is_the_largest_difference_or_else_infinite():
    values = VALUES.copy()
    values[7] -= 0.01
    values[9] += 0.002
    curves = [(TIMES, values), (TIMES[:-1], VALUES[:-1]), (TIMES, VALUES * np.nan)]
    errors = [curve_distance({"times": t, "values": v}, CURVE, 15) for t, v in curves]
    assert errors == [pytest.approx(0.01), math.inf, math.inf]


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
        ((1, 5e-4), [], None),
    ],
)
def test_twenty_times_faster_than_a_peer(ours, peer, status):
    runs = [("solve", *ours), *(("ace", *run) for run in peer)]
    found = speed.verdicts(
        [{"case": CASE, "solver": n, "seconds": s, "error": e} for n, s, e in runs]
    )
    assert [verdict.status for verdict in found] == ([status] if status else [])


@pytest.mark.parametrize("case", spins.PROBLEMS)
def test_the_library_and_the_answer_have_the_same_spins(case):
    problem = spins.PROBLEMS[case].tiny()
    if isinstance(problem, spins.Radical):
        problem = replace(problem, nuclei=list(zip(TENSORS.tolist(), [1, 0.5, 0.5])))
    assert distance(spins_product.run(problem)[1], spin_answers.answer(problem)) < 1e-3


def test_closed_forms_for_spins_agree_with_dense_evolution():
    equal, chain = (replace(spins.PROBLEMS[case], size=4) for case in ("equal-1000", "chain-40"))
    assert distance(spin_answers.answer(equal), spin_answers._nuclei(equal)) < 1e-10
    assert distance(spin_answers.answer(chain), spin_answers._tree(chain)) < 1e-10


def test_the_command_measures_a_molecule_from_a_file(run, tmp_path, capsys):
    molecule = tmp_path / "molecule.json"
    nuclei = {name: {"hfc": a.tolist(), "element": name} for name, a in zip(["14N", "1H"], TENSORS)}
    molecule.write_text(json.dumps({"data": nuclei}))
    words = "spins", "--no-peers", "--molecule", molecule, "--cases", "pair-5"
    assert run(*words, "--tiny") == 0
    (result,) = results.read(tmp_path / "results.json")
    assert np.shape(result["values"]) == (41, 3)
    assert max(result["error"], result["estimate"]) < 1e-3
    assert "| pair-5 | solve |" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        run(*words)
    assert "needs 5 nuclei, but there are 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ours", "peer", "expected"),
    [
        ({}, {}, []),
        ({"cpu_seconds": 2.5}, {}, ["2.5; 200; 0.0001"]),
        ({"megabytes": 2100}, {}, ["1; 2.1e+03; 0.0001"]),
        ({"estimate": math.inf}, {}, ["1; 200; inf"]),
        ({"error": math.nan}, {}, ["1; 200; 0.0001; nan"]),
        ({}, {"cpu_seconds": 0.5}, ["2"]),
        ({}, {"cpu_seconds": 0.5, "error": 0.1}, []),
    ],
)
def test_verdicts_on_spins(ours, peer, expected):
    usual = {"case": "hahn", "solver": "solve", "cpu_seconds": 1, "megabytes": 200}
    peer = usual | {"solver": "pycce", "cpu_seconds": 3, "error": 0} | peer
    assert missed(spins.verdicts([usual | {"estimate": 1e-4} | ours, peer])) == expected


@pytest.mark.parametrize("case", BASES)
def test_the_library_and_the_answer_have_the_same_pulse(case, monkeypatch):
    monkeypatch.setattr(control_answers, "TERMS", 5)
    problem = replace(BASES[case].tiny(), steps=2, split=2)
    found, expected = control_product.run(problem)[1], control_answers.answer(problem)
    assert distance(found, expected) < 1e-3 * np.abs(expected).max()


def test_verdicts_on_gradients():
    ours = {"case": "ohmic", "solver": "solve", "first": 1, "further": 0.6, "allocated": 5}
    finer = ours | {"case": "ohmic-finer", "first": 13, "error": 2e-3}
    peer = {"case": "ohmic", "solver": "oqupy", "first": 20, "further": 1}
    found = control.verdicts([ours | {"run": 0.1}, finer, peer])
    assert missed(found) == ["6", "0.6", "0.002", "13"]


def test_the_library_and_qutip_have_the_same_impurity():
    cold = transport.PROBLEMS["cold-impurity"]
    problem = replace(cold, temperature=3, width=1, repulsion=1, energy=0)
    peer = qutip.run(problem, depth=3, pade=1, wait=60)[1]
    assert transport.error(problem, transport_product.run(problem)[1], peer) < 1e-2


def test_the_library_and_the_answer_have_the_same_level():
    problem = replace(transport.PROBLEMS["semicircle"], end=2)
    values, expected = transport_product.run(problem)[1], transport.answer(problem)
    assert transport.error(problem, values, expected) < 1e-3
    assert transport.error(problem, 1.01 * values, expected) > 9e-3
