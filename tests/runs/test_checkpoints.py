"""An interrupted run resumes to the uninterrupted result."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time
import zipfile
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest

import oqs_quimb as oq
from oqs_quimb.model.problem import pose
from oqs_quimb.runs import fingerprint

X, Y, Z = oq.spin_operators(0.5)
BOSONS = oq.BosonBath(Z, oq.Ohmic(0.1, 2))
MODEL = {
    "system": oq.System(lambda t: X + np.sin(t) * Z),
    "baths": BOSONS,
    "initial_state": [1, 0],
    "times": np.linspace(0, 2, 5),
    "method": oq.March(0.25),
}
STRIDES = 6  # In which its eight steps are made.
SPINS = {"baths": oq.SpinBath([0.5, 0.3, 0.2]), "method": oq.Stack(0.5)}


class Crashing(oq.Checkpoint):
    """Saves at every stride, and fails after `saves` of them."""

    def __init__(self, path, saves=None):
        super().__init__(path, resume=True, every=0)
        self.saves, self.count = saves, 0

    def save(self, key, snapshot):
        super().save(key, snapshot)
        self.count += 1
        if self.count == self.saves:
            raise KeyboardInterrupt


def crash(path, saves, **changes):
    with pytest.raises(KeyboardInterrupt), Crashing(path, saves) as checkpoint:
        oq.solve(**MODEL | changes, checkpoint=checkpoint)


@pytest.mark.parametrize(
    "changes",
    [{}, SPINS, {"method": oq.March(), "tol": 1e-2}, {"method": None, "system": oq.System(X)}],
    ids=["march", "stack", "ladder", "automatic"],
)
def test_resuming_repeats_no_work_and_changes_no_number(tmp_path, changes):
    path = tmp_path / "saved"
    with Crashing(path) as whole:
        expected = oq.solve(**MODEL | changes, checkpoint=whole)
    done = max(1, 2 * whole.count // 3)
    crash(path, done, **changes)
    with Crashing(path) as rest:
        result = oq.solve(**MODEL | changes, checkpoint=rest)
    assert np.abs(result.states - expected.states).max() < 1e-12
    assert rest.count == whole.count - done
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("start", "change", "part"),
    [
        ({}, {"system": oq.System(lambda t: X + np.sin(t) * Z * (1 + (1.2 < t < 1.21)))}, "Hamil"),
        ({}, {"system": oq.System(MODEL["system"].hamiltonian, jumps=[Z])}, "jump"),
        ({}, {"system": oq.System(MODEL["system"].hamiltonian, pulses=[(1, 2 * X)])}, "pulses"),
        ({}, {"baths": oq.BosonBath(Z, oq.Ohmic(0.1, 2), 0.01)}, "temperature"),
        ({}, {"baths": oq.BosonBath(X, oq.Ohmic(0.1, 2))}, "coupling of Gaussian bath 0"),
        ({}, {"baths": [BOSONS, BOSONS]}, "number of baths"),
        ({}, {"initial_state": [0, 1]}, "initial state"),
        ({}, {"times": np.linspace(0, 2, 6)}, "output times"),
        ({}, {"method": oq.March(0.125)}, r"March\(step=0.25\)"),
        (SPINS, {"baths": oq.SpinBath([0.5, 0.3, 0.21])}, "coupling of finite bath 2"),
    ],
)
def test_another_model_is_refused_by_the_part_that_differs(tmp_path, start, change, part):
    path = tmp_path / "saved"
    crash(path, 1, **start)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"checkpoint .*saved .*{part}"), Crashing(path) as saved:
        oq.solve(**MODEL | start | change, checkpoint=saved)
    assert path.read_bytes() == before


def rewrite(path, change):
    """As another release would have written it."""
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    contents = json.loads(entries["contents.json"]) | {"library": "0.0.1"}
    entries["contents.json"] = json.dumps(contents | change(contents))
    with zipfile.ZipFile(path, "w") as archive:
        for name, entry in entries.items():
            archive.writestr(name, entry)


@pytest.mark.filterwarnings("error")
def test_another_release_is_resumed_and_can_be_stopped_again(tmp_path):
    crash(path := tmp_path / "saved", 3)
    rewrite(path, lambda _: {})
    crash(path, 2)
    with Crashing(path) as rest:
        result = oq.solve(**MODEL, checkpoint=rest)
    assert np.abs(result.states - oq.solve(**MODEL).states).max() < 1e-12
    assert rest.count == STRIDES - 3 - 2 and not path.exists()


NEARLY = {"baths": oq.BosonBath(Z, oq.Ohmic(0.1 + 1e-8, 2))}


@pytest.mark.parametrize("every", [0, 1e9])
@pytest.mark.parametrize(
    ("start", "change", "reason"),
    [
        ({}, lambda _: {"version": 0}, "cannot be continued"),
        ({}, lambda c: {"runs": dict(zip(["March()"], c["runs"].values()))}, "holds no progress"),
        (NEARLY, lambda _: {}, "differs slightly in the correlation"),
    ],
)
def test_what_cannot_be_resumed_is_recomputed(tmp_path, start, change, reason, every):
    crash(path := tmp_path / "saved", 3, **start)
    rewrite(path, change)
    with pytest.warns(RuntimeWarning, match=f"{reason}.*recomputed"), Crashing(path) as again:
        again.every = every
        result = oq.solve(**MODEL, checkpoint=again)
    assert np.abs(result.states - oq.solve(**MODEL).states).max() < 1e-12
    assert again.count == (0 if every else STRIDES) and not path.exists()


@pytest.mark.parametrize(
    ("start", "change", "reason"),
    [
        ({}, {"version": 1000}, "newer format"),
        ({"initial_state": [0, 1]}, {"version": 0}, "change in the initial state"),
        ({"method": oq.March(0.5)}, {}, "was made with"),
        (NEARLY, {"library": oq.__version__}, "change in the correlation"),
    ],
)
def test_what_no_upgrade_explains_is_refused_and_kept(tmp_path, start, change, reason):
    crash(path := tmp_path / "saved", 1, **start)
    rewrite(path, lambda _: change)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=reason), Crashing(path) as saved:
        oq.solve(**MODEL, checkpoint=saved)
    assert path.read_bytes() == before


def test_a_part_that_a_release_did_not_know_counts_only_where_it_is_used():
    old = {"the pulses": np.ones(2), "the jump operators": np.zeros(0)}
    assert fingerprint.difference(old, {"the pulses": np.ones(2), "new": np.zeros(0)}) is None
    assert fingerprint.difference(old, {"the pulses": np.ones(2), "new": np.ones(1)}) == "new"


def records(value):
    if isinstance(value, tuple):
        for member in value:
            yield from records(member)
    elif is_dataclass(value) and type(value).__module__.endswith((".problem", ".baths.base")):
        yield value
        yield from records(tuple(getattr(value, field.name) for field in fields(value)))


def test_the_fingerprint_reads_every_field_of_a_problem(monkeypatch):
    """A field that it skipped would let one problem resume from another's progress."""
    baths = [BOSONS, SPINS["baths"], oq.CumulantBath([Z], {1: lambda t: [0, 1]})]
    problem = pose(oq.System(X, pulses=[(1, 2 * X)]), baths, [1, 0], [0, 2])
    unread = {
        (type(r), field.name) for r in records(problem) for field in fields(r) if field.compare
    }
    assert len(unread) > 20

    def read(self, name):
        unread.discard((type(self), name))
        return object.__getattribute__(self, name)

    for kind in {kind for kind, _ in unread}:
        monkeypatch.setattr(kind, "__getattribute__", read)
    fingerprint.fingerprint(problem)
    assert not unread


def test_a_checkpoint_is_not_replaced_unasked(tmp_path):
    crash(tmp_path / "saved", 1)
    with pytest.raises(FileExistsError, match="resume=True"):
        oq.solve(**MODEL, checkpoint=oq.Checkpoint(tmp_path / "saved"))


def test_damage_is_refused_or_harmless(tmp_path):
    path, model, dice = tmp_path / "saved", MODEL | {"system": oq.System(X)}, random.Random(0)
    crash(path, 6, **model)
    whole, expected, refused = path.read_bytes(), oq.solve(**model).states, 0
    for trial in range(30):
        damaged, place = bytearray(whole), dice.randrange(len(whole))
        damaged[place] ^= 1 << dice.randrange(8)
        path.write_bytes(damaged if trial % 5 else whole[:place])
        try:
            result = oq.solve(**model, checkpoint=oq.Checkpoint(path, resume=True))
            assert np.abs(result.states - expected).max() < 1e-12
        except ValueError as error:
            assert "saved is damaged" in str(error)
            refused += 1
    assert refused > 15


LONG = """
system = { hamiltonian = "Sx", initial_state = "up" }
bath = [{ kind = "boson", coupling = "Sz", spectrum = { kind = "ohmic", alpha = 0.1, cutoff = 2 } }]
time = { end = 16, points = 17 }
method = { kind = "march", step = 0.2 }
"""
RUN = ("run", "run.toml", "--output", "out.h5", "--resume", "--checkpoint-every")


def start(every, **options):
    words = [sys.executable, "-m", "oqs_quimb", *RUN, str(every)]
    return subprocess.Popen(words, stderr=subprocess.PIPE, text=True, **options)


def wait_for_a_save(process, path):
    def stamp():
        return path.stat().st_mtime_ns if path.exists() else None

    before = stamp()
    while stamp() == before:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


def test_real_processes_killed_at_random_moments_and_a_full_disk(write, command):
    expected = oq.load_run(write(LONG)).run(progress=False)
    path, dice = Path("out.h5.checkpoint"), random.Random(1)
    for number, status in ((signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)):
        with start(0) as process:
            wait_for_a_save(process, path)
            time.sleep(dice.uniform(0, 0.03))
            process.send_signal(number)
            message = process.stderr.read()
        assert process.returncode == status and "Traceback" not in message
        assert number == signal.SIGKILL or "--resume" in message

    before = path.read_bytes()
    with start(
        0.2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))
    ) as full:
        message = full.stderr.read()
    assert full.returncode == 1 and "cannot write out.h5:" in message and "--resume" in message
    assert path.read_bytes() == before

    status, _, message = command("run", "run.toml", "--output", "out.h5")
    assert status == 2 and "--resume" in message
    assert command(*RUN, 30)[0] == 0
    round_off = 10 * np.finfo(float).eps / expected.method.cutoff  # Truncation amplifies it.
    assert np.abs(oq.load("out.h5").states - expected.states).max() < round_off
    assert sorted(os.listdir()) == ["out.h5", "run.toml"]


def test_a_signal_saves_the_present_step(write, command, monkeypatch):
    def due(self):
        signal.raise_signal(signal.SIGTERM)
        monkeypatch.setattr(oq.Checkpoint, "due", lambda self: False)
        return False

    monkeypatch.setattr(oq.Checkpoint, "due", due)
    assert command("run", write(LONG), "--csv", "-")[0] == 143
    assert Path("run.toml.checkpoint").is_file()
