"""A run file's limits hold from reading its tables to saving its answer."""

import json
import os
from itertools import count
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import oqs_quimb as oq
from oqs_quimb import budget
from oqs_quimb.runs.runfile import RunFile
from oqs_quimb.runs.sweeps import driver

FREE = 'time = { end = 1, points = 3 }\n[system]\nhamiltonian = "Sx"\ninitial_state = "up"\n'
BOSON = '[[bath]]\nkind = "boson"\ncoupling = "Sz"\n'
OHMIC = BOSON + 'spectrum = { kind = "ohmic", alpha = 0.1, cutoff = 5 }\n'
SPINS = '[[bath]]\nkind = "spin"\n'
SMALL, BRIEF = '\n[method]\nmemory_limit = "1 MB"', "\n[method]\ntime_limit = 1000"


def tabulated(name):
    return f'{FREE}{BOSON}spectrum = {{ kind = "table", file = "{name}" }}'


def defining(value):
    return f"{FREE}[parameters]\nx = {value}"


@pytest.fixture
def data(write):
    rows = [[w, 1] for w in range(1, 3001)]
    np.savetxt("J.csv", rows, "%d", ",")
    write(json.dumps(rows), "J.json")
    np.save("big.npy", np.zeros((400, 400)))


@pytest.fixture
def clock(monkeypatch):
    """Stands at `now`, unless its `monotonic` is replaced."""
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(budget, "time", clock)
    return clock


@pytest.mark.parametrize("name", ["run", "check"])
@pytest.mark.parametrize(
    ("text", "what"),
    [
        (tabulated("J.csv"), "J.csv"),
        (tabulated("J.json"), "J.json"),
        (defining('{ file = "big.npy" }'), "big.npy"),
        (defining('"I(500)"'), "a matrix of dimension 500"),
        (defining('"exp(I(150))"'), "the exponential"),
        (defining('"t * I(200) + I(200) + I(200)"'), "depends on time"),
        (f"{FREE}{SPINS}couplings = {{ last = 4999, value = {np.eye(3).tolist()} }}", "a list"),
        (FREE.replace("points = 3", "points = 1e5"), "the range of time"),
        (f"{FREE}dimension = 64\n{OHMIC}repeat.last = 99", "the model as far as bath[0]"),
    ],
    ids=lambda value: value[-20:],
)
def test_reading_keeps_to_the_memory_limit(write, command, data, name, text, what):
    status, _, err = command(name, write(text + SMALL))
    assert status == 2 and err.startswith("oqs-quimb: error: run.toml: no run is possible: ")
    assert what in err and err.endswith("memory_limit is 0.001 GB\n") and err.count("\n") == 1
    assert oq.load_run(write(text)).question == "dynamics"


@pytest.mark.parametrize(
    "text",
    [
        tabulated("J.csv"),
        tabulated("J.json"),
        defining(f'"{"1 + " * 2000}1"'),
        f"{FREE}{OHMIC}repeat.last = 999",
    ],
    ids=["table", "json", "expression", "baths"],
)
def test_reading_keeps_to_the_time_limit(write, command, data, clock, text):
    clock.monotonic = count().__next__
    for name in ("run", "check"):
        status, _, err = command(name, write(text + BRIEF))
        assert status == 1 and err.startswith("oqs-quimb: error: no run finished: time_limit has")
    with pytest.raises(TimeoutError, match="time_limit"):
        oq.load_run("run.toml")
    assert oq.load_run(write(FREE + BRIEF)).question == "dynamics"


def test_a_power_that_cannot_end_in_time_does_not_start(write, clock):
    with pytest.raises(TimeoutError, match="the power of a matrix takes about"):
        oq.load_run(write(defining('"I(1000)^1e300"') + "\n[method]\ntime_limit = 10"))


def test_an_answer_too_large_to_save_is_refused_before_the_run(write, command, monkeypatch):
    monkeypatch.setattr(oq, "solve", lambda *_, **__: pytest.fail("it ran"))
    text = FREE.replace("points = 3", "points = 1000") + "dimension = 16" + SMALL
    status, _, err = command("run", write(text), "-o", "r.h5")
    assert status == 2 and "saving the answer needs" in err and os.listdir() == ["run.toml"]


@pytest.fixture
def slow(monkeypatch, clock):
    """Reading takes 400 s, and solving ends long after the limit. Lists the limits of `solve`."""
    solve, model, limits = oq.solve, RunFile.model, []

    def read(*given):
        clock.now += 400
        return model(*given)

    def solved(*given, **settings):
        limits.append(settings["time_limit"])
        result = solve(*given, **settings)
        clock.now += 5000
        return result

    monkeypatch.setattr(RunFile, "model", read)
    monkeypatch.setattr(oq, "solve", solved)
    return limits


def test_the_question_gets_what_is_left_and_its_answer_is_saved(write, command, slow):
    assert command("run", write(FREE + BRIEF), "-o", "r.h5", "--csv", "r.csv")[0] == 0
    assert 599 < slow[0] < 600
    assert oq.load("r.h5").states[-1, 0, 0] == pytest.approx(np.cos(0.5) ** 2, abs=1e-3)


def test_each_point_of_a_sweep_has_the_limits_to_itself(write, slow):
    file = RunFile.read(write(FREE.replace("Sx", "a * Sx") + BRIEF))
    task = driver.from_file(file, {"a": [1, 2]})[0].task(None)
    assert task({"a": 1}).encoded and task({"a": 2}).encoded
    assert slow[0] == slow[1] and 599 < slow[0] < 600


def test_a_point_reads_within_its_share_of_the_free_memory(write, data, monkeypatch):
    file = RunFile.read(write(tabulated("J.csv").replace("Sx", "a * Sx")))
    plan = driver.from_file(file, {"a": [1]})[0]
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=1e7))
    with pytest.raises(MemoryError, match=r"J\.csv needs .* memory_limit is 0\.001 GB"):
        plan.task(7)({"a": 1})


def test_the_result_is_saved_if_its_edm_takes_too_long(write, command, monkeypatch):
    def late(_):
        raise TimeoutError("no run finished")

    monkeypatch.setattr(oq.Result, "edm", property(late))
    status, _, err = command("run", write(FREE), "-o", "r.h5", "--edm")
    assert status == 1 and "r.h5 holds the result without its EDM" in err
    assert oq.load("r.h5").states[-1, 0, 0] == pytest.approx(np.cos(0.5) ** 2, abs=1e-3)
