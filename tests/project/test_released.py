"""The two promises: a release's programs keep working, and what it stored opens whole."""

import argparse
import dataclasses
import inspect
import json
import shutil
import warnings
import zipfile
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np
import pytest
from distributed import LocalCluster

import oqs_quimb as oq
from oqs_quimb import draw
from oqs_quimb.cli import make_parser
from tests import exact
from tests.exact import SX, SZ, distance
from tests.released import answers, cases

ROOT = Path(__file__).parents[1] / "released"
RELEASES = sorted(path.parent for path in ROOT.glob("*/released.json"))
TOL = 1e-3
STARS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}

ADDED_NAMES = set()
ADDED_MEMBERS = {"Explorer": {"bond", "position", "widget"}, "Marcher": {"stride"}}
"""What is public, and in no release yet."""

RECOMPUTED = {"5177d7b/checkpoints/python_fold.zip"}
"""The stored checkpoints that can no longer be resumed, as "COMMIT/checkpoints/NAME.zip"."""


def label(path):
    return path.relative_to(ROOT).as_posix()


def stored(pattern):
    paths = sorted(ROOT.glob(f"*/{pattern}"))
    assert paths, pattern
    return pytest.mark.parametrize("path", paths, ids=label)


def read(path):
    return json.loads(path.read_text("utf-8"))


@pytest.fixture(scope="module")
def samples():
    """An object of each public class, by the class's name. Some members exist only on objects."""
    start = oq.System(SX), cases.MODE, [1, 0]
    marcher = oq.March(0.5).start(*start, [1]).advance()
    result, site = oq.solve(*start, [1]), oq.FiniteBath([(SZ, SZ)])
    objects = [
        *(start[0], cases.MODE, cases.SPINS, site, site.cumulants(2), oq.TreeBath([site], [])),
        *(oq.Ohmic(1, 1), oq.Drude(1, 1), oq.Underdamped(1, 1, 1), oq.Modes([1], [1])),
        *(oq.Tabulated([0, 1], [0, 1]), oq.TabulatedCorrelation([0, 1], [1, 1])),
        *(oq.BosonBath(SZ, oq.Ohmic(1, 1)), oq.Correlated([(exact.UP, [exact.UP])])),
        *(oq.March(), oq.Stack(), oq.Fold(), result, result.runs[0], oq.AccuracyWarning()),
        *(marcher, marcher.edm, marcher.edm.legs[0], draw.Explorer(marcher)),
        oq.Stack(0.5).start(start[0], site, [1, 0], [1]).advance(),
        *(oq.Weave(), oq.Weave(0.5).start(start[0], site, [1, 0], [1]).advance()),
        oq.whole_network(*start, step=0.1, steps=1),
        oq.independent_vectors(*start, step=0.1, steps=1),
        oq.load_run(RELEASES[0] / "run_files" / "chain.toml"),
        oq.Checkpoint("unused"),
        *(cases.LEADS[0], cases.LEADS[0].spectrum, oq.channel(start[0], [], [1], details=True)),
        *(control := oq.Control(start[0], [], [SZ], 1, 1), control.optimize([1, 0], SZ)),
    ]
    classes = {name: kind for name in oq.__all__ if inspect.isclass(kind := getattr(oq, name))}
    return classes | {type(sample).__name__: sample for sample in objects}


def breaks(function, promised):
    """Whether a call that fits `promised` fails. `a=` is optional, and `*a` is by keyword only."""
    present, words = inspect.signature(function).parameters.values(), promised.split()
    offered = {STARS.get(p.kind, p.name) for p in present}
    positional = [p.name for p in present if p.kind == p.POSITIONAL_OR_KEYWORD]
    required = {p.name for p in present if p.default is p.empty and p.kind not in STARS}
    required = {name for name in required if not name.startswith("_")}
    ordered = [word.strip("=") for word in words if word[0] != "*"]
    return not (
        {word.strip("*=") or word for word in words} <= offered
        and positional[: len(ordered)] == ordered
        and required <= {word.strip("*") for word in words}
    )


@pytest.mark.parametrize(
    ("promised", "broken"),
    [
        *((text, False) for text in ("a b= *c=", "a b", "a *b", "a **")),
        *((text, True) for text in ("b= a", "a= b=", "a b= c=", "a *d=", "", "a *")),
    ],
)
def test_a_change_of_parameters_is_seen(promised, broken):
    assert breaks(lambda a, b=0, *, c=0, **more: None, promised) == broken


@stored("released.json")
def test_every_name_takes_its_parameters(path):
    for module, names in read(path)["names"].items():
        module = import_module(module)
        assert set(names) <= set(module.__all__)
        values = {name: getattr(module, name) for name in names}
        assert [n for n, p in names.items() if p is not None and breaks(values[n], p)] == []


@stored("released.json")
def test_every_member_takes_its_parameters(path, samples):
    broken = []
    for kind, members in read(path)["members"].items():
        for name, promised in members.items():
            member = getattr(samples[kind], name)
            if promised is not None and breaks(member, promised):
                broken.append(f"{kind}.{name}")
    assert broken == []


@stored("released.json")
def test_every_diagram_command_and_flag_remains(path):
    released, parser = read(path), make_parser()
    assert set(released["gallery"]) <= set(draw.GALLERY)
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    parsers = {"": parser, **commands.choices}
    for name, flags in released["commands"].items():
        assert set(flags) <= set(parsers[name]._option_string_actions), name


def test_nothing_is_public_by_accident(samples):
    releases = [read(folder / "released.json") for folder in RELEASES]
    names = {name for r in releases for module in r["names"].values() for name in module}
    assert {*oq.__all__, *draw.__all__} - names <= ADDED_NAMES
    extra = []
    for kind, sample in samples.items():
        fields = dataclasses.fields(sample) if dataclasses.is_dataclass(sample) else ()
        public = {name for name in [*dir(sample), *(f.name for f in fields)] if name[0] != "_"}
        public -= {*ADDED_MEMBERS.get(kind, ()), *dir(Warning)}
        public -= {name for r in releases for name in r["members"].get(kind, ())}
        extra += [f"{kind}.{name}" for name in sorted(public)]
    assert not extra, " ".join(extra)


@stored("contents.json")
def test_every_file_holds_all_that_it_held(path):
    for name, held in read(path).items():
        answer = oq.load(path.parent / name)
        now = cases.contents(answer, edm="edm.kind" in held)
        assert {part: now.get(part) for part in held} == held, name


def truth(name):
    if name in answers.CASES:
        return answers.CASES[name]()
    bath, _ = (cases.RESULTS | cases.CHECKPOINTS)[name]
    return answers.mode() if bath is cases.MODE else answers.ising()


def values(answer):
    if isinstance(answer, oq.Result):
        return answer.states
    names = ("states", "correlation", "spectrum", "current", "channel", "gradient", "amplitudes")
    return next(answer[name].values for name in names if name in answer)


@stored("results/*.h5")
def test_a_result_is_right(path, command, tmp_path):
    result, expected = oq.load(path), truth(path.stem)
    assert bool(result.warnings) == path.stem.endswith("_warned")
    assert distance(result.states, expected) < (2 * result.error if result.warnings else TOL)
    for layer in getattr(result.method, "layers", ()):
        curve = np.einsum("ij,tji->t", SZ, answers.ising(layer))
        assert distance(result.expect(SZ, layer=layer), curve) < TOL
    assert command("show", path, "--csv", tmp_path / "table.csv")[0] == 0
    table = np.loadtxt(tmp_path / "table.csv", delimiter=",", skiprows=1)
    assert distance(table[:, 1], result.states[:, 0, 0]) < 1e-15


@stored("outputs/losses.h5")
def test_the_yields_are_right(path):
    assert distance(oq.load(path).yields, answers.lossy()[1]) < TOL


@stored("optima/flip.h5")
def test_an_optimum_is_right(path, command):
    optimum = oq.load(path)
    assert distance(optimum["amplitudes"], 1) < TOL
    assert abs(optimum["value"] - np.sin(1) ** 2) < TOL
    assert command("show", path)[0] == 0


@stored("results/*_edm.h5")
def test_an_edm_is_right_and_can_be_stored_again(path, tmp_path):
    oq.load(path).save(tmp_path / "again.h5", edm=True)
    for edm in (oq.load(path).edm, oq.load(tmp_path / "again.h5").edm):
        assert edm.time == 2
        assert distance(edm.state(), truth(path.stem)[-1]) < TOL
        if "open_arms" in path.stem:
            expected = np.trace(SZ @ answers.mode(insert=0.5)[3])
            assert abs(edm.correlation([SZ, SZ], [1.5, 0.5]) - expected) < TOL


@stored("run_files/*.toml")
def test_a_run_file_means_what_it_meant(path):
    if "torch" in path.stem:
        pytest.importorskip("torch")
    answer = oq.load_run(path).run(progress=False)
    assert distance(values(answer), answers.RUN_FILES[path.stem]()) < TOL


@stored("outputs/*.h5")
def test_an_output_is_right_and_is_not_made_again(path, command, tmp_path):
    assert distance(values(oq.load(path)), answers.RUN_FILES[path.stem]()) < TOL
    source = path.parents[1] / "run_files" / f"{path.stem}.toml"
    assert command("show", path, "--input")[:2] == (0, source.read_text("utf-8"))
    status, _, message = command("run", source, "--resume", "-o", shutil.copy(path, tmp_path))
    assert status == 0 and "already holds the result" in message


@stored("sweeps")
def test_a_finished_sweep_is_right_and_needs_no_worker(path, tmp_path, monkeypatch):
    monkeypatch.delattr("oqs_quimb.runs.sweeps.cluster.connect")
    output = shutil.copytree(path, tmp_path / "sweeps") / "finished.h5"
    before = oq.load(output)
    with oq.sweep(path.parent / "run_files" / "sweep.toml", output=output) as after:
        for dataset in (before, after):
            assert distance(dataset["expectation"].squeeze(), answers.sweep()) < TOL


@stored("sweeps/currents.h5")
def test_a_sweep_of_currents_is_right_and_needs_no_worker(path, tmp_path, monkeypatch):
    monkeypatch.delattr("oqs_quimb.runs.sweeps.cluster.connect")
    output = shutil.copytree(path.parent, tmp_path / "sweeps") / path.name
    with oq.sweep(path.parents[1] / "run_files" / "sweep_currents.toml", output=output) as after:
        assert distance(after["current"], [answers.landauer(0, e) for e in (0.5, 1.5)]) < 1e-4


@stored("sweeps/digest.h5")
def test_a_function_that_holds_our_objects_is_still_the_same_model(path, tmp_path, monkeypatch):
    monkeypatch.delattr("oqs_quimb.runs.sweeps.cluster.connect")
    after = cases.sweep_by_digest(shutil.copytree(path.parent, tmp_path / "sweeps") / path.name)
    assert distance(after["states"][0], answers.sub_baths(damping=0.3)) < TOL


@stored("sweeps")
def test_a_sweep_runs_only_what_was_missing(path, tmp_path):
    output = shutil.copytree(path, tmp_path / "sweeps") / "partial.h5"
    before = oq.load(output)
    assert before["finished"].values.tolist() == [True, False, True]
    assert "the node went down" in before["failure"][1].item()
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(n_workers=1, **options) as cluster:
        after = cases.sweep(cases.dephasing, output, cluster)
    expected = [exact.ohmic_dephasing(alpha, 2, cases.TIMES) for alpha in after["alpha"].values]
    assert distance(after["expectation"].squeeze(), expected) < TOL
    assert after["seconds"][::2].equals(before["seconds"][::2])


@pytest.fixture
def saves(monkeypatch):
    """The key of every save from now on."""
    save, keys = oq.Checkpoint.save, []

    def counted(self, key, snapshot):
        keys.append(key)
        save(self, key, snapshot)

    monkeypatch.setattr(oq.Checkpoint, "save", counted)
    return keys


def test_every_kind_of_file_says_which_release_wrote_it(command, tmp_path):
    case, source = cases.CHECKPOINTS["closed"], RELEASES[0] / "run_files" / "emission.toml"
    cases.solve(case, oq.Checkpoint(tmp_path / "saved.zip", every=0)).save(tmp_path / "result.h5")
    cases.optimum().save(tmp_path / "optimum.h5")
    assert command("run", source, "-o", tmp_path / "dataset.h5")[0] == 0
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(n_workers=1, **options) as cluster:
        cases.sweep(cases.dephasing, tmp_path / "sweep.h5", cluster)
    for name in ("result", "optimum", "dataset", "sweep"):
        with h5py.File(tmp_path / f"{name}.h5") as file:
            assert json.loads(file.attrs["versions"])["oqs_quimb"] == oq.__version__
    with np.load(next(tmp_path.glob("sweep.h5.points/*.npz"))) as point:
        assert point["library"] == oq.__version__
    with zipfile.ZipFile(tmp_path / "saved.zip") as archive:
        assert json.loads(archive.read("contents.json"))["library"] == oq.__version__


@stored("checkpoints/python_*.zip")
def test_a_checkpoint_is_resumed_or_recomputed_with_a_message(path, saves, tmp_path):
    name = path.stem.removeprefix("python_")
    case = cases.CHECKPOINTS[name]
    cases.solve(case, oq.Checkpoint(tmp_path / "fresh", every=0))
    whole, copy = len(saves), Path(shutil.copy(path, tmp_path))
    saves.clear()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        with oq.Checkpoint(copy, resume=True, every=0) as checkpoint:
            result = cases.solve(case, checkpoint)
    assert distance(result.states, truth(name)) < TOL and not copy.exists()
    assert caught if label(path) in RECOMPUTED else (not caught and len(saves) < whole)


@stored("checkpoints/command_*.zip")
def test_the_command_line_finishes_a_stopped_run(path, command, tmp_path):
    name, copy = path.stem.removeprefix("command_"), Path(shutil.copy(path, tmp_path))
    source, output = path.parents[1] / "run_files" / f"{name}.toml", tmp_path / "result.h5"
    status, _, message = command("run", source, "--resume", "--checkpoint", copy, "-o", output)
    assert status == 0 and "resuming from" in message and not copy.exists(), message
    assert ("warning" in message) == (label(path) in RECOMPUTED), message
    assert distance(oq.load(output).states, answers.RUN_FILES[name]()) < TOL
