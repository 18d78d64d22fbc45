"""Sweeps, on a real scheduler with worker processes on loopback."""

import importlib
import os
import re
import signal
import sys
import threading
import time
from contextlib import nullcontext
from pathlib import Path

import cloudpickle
import h5py
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

import oqs_quimb as oq
from oqs_quimb.runs.sweeps.first_identity import first_identity
from oqs_quimb.runs.sweeps.identity import identity

pytestmark = pytest.mark.xdist_group("sweeps")


@pytest.fixture(scope="module")
def address():
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    before = dict(os.environ)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster.scheduler_address
    os.environ.clear()
    os.environ.update(before)


@pytest.fixture
def sweep(address, tmp_path):
    def sweep(function, grid, **options):
        options = {"scheduler": address, "progress": False} | options
        with oq.sweep(function, grid, output=tmp_path / "sweep.h5", **options) as dataset:
            return dataset.load()

    return sweep


def test_each_point_has_its_yields_and_reductions(write, command, address):
    write("""
    system = { hamiltonian = 0, initial_state = "up", losses.leak = "rate * I" }
    bath = { kind = "spin", couplings = { value = 0.2, last = 19 } }
    time = [2]
    sweep.rate = [0.30000000000000004, 1, -0.1234567]
    """)
    options = "--scheduler", address, "--csv", "a.csv", "--plot", "a.svg"
    status, out, err = command("run", "run.toml", *options)
    assert status == 1 and "At rate = -0.1235: " in err and "must be positive" in err
    assert "last yield leak" in out and "from 0.451188 to 0.864665" in out
    dataset = oq.load("run.h5")
    found = dataset["yields"].sel(loss="leak", time=2).values
    assert found == pytest.approx([1 - np.exp(-0.6), 1 - np.exp(-2), np.nan], nan_ok=True)
    assert [bool(text) for text in dataset["reductions"].values] == [True, True, False]
    assert Path("a.csv").read_text().startswith("rate,t,P0,P1,yield leak\n")
    assert all(f"<!-- {word} -->" in Path("a.svg").read_text() for word in ("rate", "yield leak"))


def test_a_run_file_with_a_failing_point(write, command, dephasing, address):
    text = dephasing.replace("0.1", '"alpha"').replace(
        "(up + down) / sqrt(2)", "(up + psi) / sqrt(2)"
    )
    write(text + '[sweep]\nalpha = [-1, 0.1, 0.2]\npsi = ["down", "-down"]')
    words = ("run", "run.toml", "--scheduler", address, "--csv", "-")
    status, out, err = command(*words, "--plot", "sweep.svg")
    assert status == 1 and "2 of 6 points failed" in err and "alpha must not be negative" in err
    assert out.splitlines()[0] == "alpha,psi,t,Sx" and out.splitlines()[-1].startswith(
        "0.2,'-down,2.0,"
    )
    with xr.open_dataset("run.h5") as dataset:
        t, found = dataset["time"], dataset["expectation"].sel(observable="Sx")
        assert found.dims == ("alpha", "psi", "time")
        exact = (1 + 4 * t**2) ** -dataset["alpha"][1:] * np.cos(0.7 * t) / 2
        assert abs(found.sel(psi="down") - exact).max() < 1e-3
        assert abs(found.sel(psi="-down") + exact).max() < 1e-3
        assert dataset["states"][0].isnull().all() and dataset["states"][1:].notnull().all()
        assert dataset["finished"].values.tolist() == [[False] * 2, [True] * 2, [True] * 2]
        seconds = dataset["seconds"].sel(alpha=0.2).values
    write(text + '# A comment.\n[sweep]\nalpha = [0.2, 0.3]\npsi = ["down", "-down"]')
    assert command(*words)[0] == 0
    assert np.array_equal(oq.load("run.h5")["seconds"].sel(alpha=0.2), seconds)
    assert "4 of 4 points" in command("show", "run.h5")[1]
    write(Path("run.toml").read_text().replace("0.7", "0.8"))
    status, _, err = command(*words)
    assert status == 2 and "different model" in err


def test_units_and_times_that_differ_between_points(write, command, address):
    write(
        """
        system = { hamiltonian = "f * Sx", initial_state = "up" }
        time = { end = "tau", points = 3, unit = "ns" }
        observables = { Sz = "Sz" }
        sweep.f = { start = "1 MHz", end = "0.1 GHz", points = 3, scale = "log" }
        sweep.tau = { values = [10, "0.03 us"], unit = "ns" }
        """
    )
    assert (
        command("run", "run.toml", "--scheduler", address, "--plot", "p.png", "--csv", "t.csv")[0]
        == 0
    )
    dataset = oq.load("run.h5")
    assert (dataset["f"].values.tolist(), dataset["f"].attrs["units"]) == ([1, 10, 100], "MHz")
    assert dataset["time_by_point"].sel(f=10, tau=30).values == pytest.approx([0, 15, 30])
    exact = np.cos(2e-3 * np.pi * dataset["f"] * dataset["time_by_point"]) / 2
    assert abs(dataset["expectation"] - exact).max() < 1e-3


def test_a_function_that_returns_results(sweep):
    X, _, Z = oq.spin_operators()

    def rabi(rate):
        return oq.solve(oq.System(rate * X), [], [1, 0], [0, 1, 2])

    dataset = sweep(rabi, {"rate": np.array([0.5, 1.5])}, observables={"z": Z})
    assert abs(dataset["expectation"] - np.cos(dataset["rate"] * dataset["time"]) / 2).max() < 1e-6


def test_a_rerun_runs_only_what_failed_or_was_damaged(sweep, tmp_path):
    def point(n):
        with open(tmp_path / "calls", "a") as calls:
            calls.write(str(n))
        if n == 2 and not (tmp_path / "mended").exists():
            raise RuntimeError("not yet")
        return {"ramp": np.arange(n)}

    with pytest.warns(
        RuntimeWarning, match="1 of 3 points failed. At n = 2: RuntimeError: not yet"
    ):
        sweep(point, {"n": [1, 2, 3]})
    (tmp_path / "mended").touch()
    (tmp_path / "calls").unlink()
    ramps = sweep(point, {"n": [1, 2, 3]})["ramp"].fillna(-1).values.tolist()
    assert ramps == [[0, -1, -1], [0, 1, -1], [0, 1, 2]]
    assert (tmp_path / "calls").read_text() == "2"
    next((tmp_path / "sweep.h5.points").glob("*.npz")).write_bytes(b"PK")
    assert sweep(point, {"n": [1, 2, 3]})["ramp"].fillna(-1).values.tolist() == ramps
    assert len((tmp_path / "calls").read_text()) == 2


def test_the_points_of_another_model_are_not_reused(sweep, tmp_path):
    def scaled(factor):
        return lambda x: factor * x

    sweep(scaled(2), {"x": [1]})
    with pytest.raises(FileExistsError, match="different model"):
        sweep(scaled(3), {"x": [1]})
    assert sweep(scaled(3), {"x": [1]}, overwrite=True)["value"].item() == 3
    (tmp_path / "sweep.h5").write_text("precious")
    with pytest.raises(FileExistsError, match="exists"):
        sweep(scaled(3), {"x": [1]})


def test_overwrite_runs_every_point_anew(sweep, tmp_path):
    def point(x):
        return len(os.listdir(tmp_path / "marks"))

    (tmp_path / "marks").mkdir()
    assert sweep(point, {"x": [1]})["value"].item() == 0
    (tmp_path / "marks" / "one").touch()
    assert sweep(point, {"x": [1]}, overwrite=True)["value"].item() == 1


def test_an_interrupted_overwrite_goes_on(sweep, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def clock(x):
        return time.time()

    (tmp_path / "sweep.h5").write_text("old")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("oqs_quimb.runs.sweeps.driver.assemble", interrupt)
        sweep(clock, {"x": [1]}, overwrite=True)
    stopped = time.time()
    assert sweep(clock, {"x": [1]})["value"].item() < stopped


@pytest.mark.parametrize("kind", ["text", "npy", "hdf5", "listing"])
def test_the_files_that_a_function_reads_are_part_of_it(sweep, tmp_path, kind):
    def write(number):
        (tmp_path / "rate.txt").write_text(str(number))
        (tmp_path / f"{number}.dat").touch()
        np.save(tmp_path / "rate.npy", number)
        with h5py.File(tmp_path / "rate.h5", "w") as file:
            file["rate"] = number

    def point(x):
        with open(tmp_path / "log", "a") as log:
            log.write(".")
        if kind == "hdf5":
            with h5py.File(tmp_path / "rate.h5") as file:
                return x * file["rate"][()]
        if kind == "listing":
            return x * len(list(tmp_path.glob("*.dat")))
        return x * (np.load(tmp_path / "rate.npy") if kind == "npy" else np.loadtxt(text))

    text = tmp_path / "rate.txt"
    write(1)
    sweep(point, {"x": [1]})
    write(1)
    assert sweep(point, {"x": [1, 2]})["value"].values.tolist() == [1, 2]
    assert (tmp_path / "log").read_text() == ".."
    write(2)
    with pytest.raises(FileExistsError, match=r"(rate\.\w+|\*\.dat) has changed"):
        sweep(point, {"x": [1, 2]})
    assert sweep(point, {"x": [1, 2]}, overwrite=True)["value"].values.tolist() == [2, 4]
    assert sweep(point, {"x": [2]})["value"].item() == 4


def test_workers_run_the_module_as_the_caller_has_it(sweep, tmp_path, address, monkeypatch):
    source = "class Settings:\n    rate = 1\ndef model(x):\n    return Settings.rate * x\n"
    (tmp_path / "physics.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with Client(address, set_as_default=False) as client:
        client.run(lambda: sys.path.append(str(tmp_path)))
    physics = importlib.import_module("physics")
    assert sweep(physics.model, {"x": [2]})["value"].item() == 2
    physics.Settings.rate = 3
    with pytest.raises(FileExistsError, match="different model"):
        sweep(physics.model, {"x": [2]})
    dataset = sweep(physics.model, {"x": [2]}, overwrite=True)
    assert (dataset["value"].item(), dataset["warnings"].item()) == (6, "")


def defined(source):
    namespace = {"oq": oq, "np": np, "__name__": "script"}
    exec(source.replace("; def", "\ndef").replace("; class", "\nclass"), namespace)
    return namespace["f"]


EDITS = [
    "g = lambda x: np.<sin|cos>(x); def f(x): return g(x)",
    "table = np.<ones|zeros>(3); def f(x): return table",
    "bath = oq.BosonBath([[1]], oq.Drude(1, <2|3>)); def f(x): return bath",
    "def f(<a, b|b, a>): return <a - b|b - a>",
    "class A: rate = <1|2>; def f(x): return A.rate",
    "class A: rate = <1|2>; class B(A): pass\nb = B(); def f(x): return b.rate",
    "class A: rate = property(lambda a: <1|2>); def f(x): return A().rate",
    "class A: g = staticmethod(lambda: <1|2>); def f(x): return A.g()",
    "class A: __slots__ = ['rate']\na = A(); a.rate = <1|2>; def f(x): return a.rate",
    "import enum; class A(enum.Enum): rate = <1|2>; def f(x): return A.rate.value",
    "import dataclasses as d\n@d.dataclass\nclass A: rate: int = <1|2>; def f(x): return A()",
    "def f(x): return f.rate\nf.rate = <1|2>",
    "import types; a = types.SimpleNamespace(g=lambda: <1|2>); def f(x): return a.g()",
    "import functools; g = functools.cache(lambda: <1|2>); def f(x): return g()",
    "import functools; f = functools.wraps(np.sum)(lambda x: <1|2>)",
    "g = np.vectorize(lambda x: <1|2>); def f(x): return g(x)",
    "a, b = [1], [2]; c = [a, b, <a|b>]; def f(x): return c",
    "a = np.ma.array([1, 2], mask=[0, <0|1>]); def f(x): return a.sum()",
    "from scipy.interpolate import CubicSpline as C; g = C([0, 1], [0, <1|2>]); f = lambda x: g(x)",
    "rate = <1|2>; def f(x): return globals()['rate']",
    "import types; m = types.ModuleType('m'); m.rate = <1|2>; def f(x, m=m): return m.rate",
    "import types; m = types.ModuleType('m'); m.rate = <1|2>; def f(x): return getattr(m, x)",
    "import os; os.environ['RATE'] = '<1|2>'; def f(x): return os.environ['RATE']",
]


@pytest.mark.parametrize("source", EDITS)
def test_a_functions_identity_follows_what_it_refers_to(source, monkeypatch):
    monkeypatch.setenv("RATE", "")
    before, after = (re.sub("<(.*?)[|](.*?)>", side, source) for side in (r"\1", r"\2"))
    first, again, edited = (identity(defined(s)) for s in (before, "# Note\n" + before, after))
    assert first.digest == again.digest != edited.digest and not first.opaque


def test_an_import_within_the_function_is_followed(tmp_path, monkeypatch):
    (tmp_path / "constants.py").write_text("rate, unused = 1, 1")
    monkeypatch.syspath_prepend(tmp_path)
    function = defined("def f(x):\n from constants import rate\n return rate")
    before = identity(function).digest
    sys.modules["constants"].unused = 2
    assert identity(function).digest == before
    sys.modules.pop("constants").rate = 2
    (tmp_path / "constants.py").write_text("rate = 2")
    assert identity(function).digest != before


def test_what_cannot_be_seen_into_is_known_as_such():
    assert "generator" in identity(defined("g = (x for x in [1]); f = lambda: g")).opaque
    assert not identity(defined("import threading; g = threading.Lock(); f = lambda: g")).opaque


@pytest.mark.parametrize(
    ("source", "subtle"),
    [
        ("rate = 2; def f(x): return rate * x", False),
        ("class A: rate = 2; def f(x): return A.rate * x", True),
        ("def f(x): return np.loadtxt(['2']) * x", True),
    ],
)
def test_points_of_version_0_1_are_kept_if_its_digest_covers_the_model(
    sweep, tmp_path, source, subtle
):
    function = defined(source)
    stored = sweep(function, {"x": [1]})["seconds"].item()
    (tmp_path / "sweep.h5").unlink()
    (tmp_path / "sweep.h5.points" / "model.txt").write_text(first_identity([function, {}]))
    with pytest.warns(RuntimeWarning, match="run again") if subtle else nullcontext():
        dataset = sweep(function, {"x": [1, 2]})
    assert dataset["value"].values.tolist() == [2, 4]
    assert (dataset["seconds"][0].item() != stored) == subtle
    assert len(list(tmp_path.glob("sweep.h5.points/earlier/*.npz"))) == subtle
    assert sweep(function, {"x": [1, 2]})["seconds"].equals(dataset["seconds"])


def test_the_first_digest_is_that_of_version_0_1():
    """The expected digest was made by that version."""
    bath = oq.BosonBath(np.diag([1, -1]), oq.Ohmic(0.5, 5.0) + oq.Drude(1, 2), 0.3)
    model = [oq.solve, oq.read_matrix, oq.load_run, oq.System(np.eye(2)), bath, oq.March(0.1)]
    assert first_identity(model)[:16] == "37654bf6324bdb88"


def test_whole_numbers_stay_whole(write, sweep, capsys):
    write(
        """
        system = { hamiltonian = "(n + m + x / seed) * f * Sx", initial_state = "up" }
        time.values = ["1 ns"]
        sweep.n.values = [1]
        sweep.m = { start = 1, end = 3, points = 2 }
        sweep.f = ["2 MHz"]
        sweep.seed.values = [123456789012345678]
        sweep.x.values = [1.0]
        """
    )
    dataset = sweep("run.toml", None, progress=True)
    assert [dataset[name].dtype.kind for name in ("n", "m", "f", "x")] == [*"iiif"]
    assert dataset["seed"].item() == 123456789012345678
    assert not re.search("[\r\x1b█]", capsys.readouterr().err)
    counted = sweep(lambda n: 2**60 + n, {"n": [1, 2]}, overwrite=True)
    assert counted["value"].values.tolist() == [2**60 + 1, 2**60 + 2]


def test_a_worker_killed_mid_run_costs_no_point(sweep, tmp_path):
    victim, release = tmp_path / "victim", tmp_path / "release"

    def point(x):
        if x == 3 and not release.exists():
            (tmp_path / "pid").write_text(str(os.getpid()))
            (tmp_path / "pid").rename(victim)
            time.sleep(120)
        return x * x

    def kill():
        while not victim.exists():
            time.sleep(0.01)
        release.touch()
        os.kill(int(victim.read_text()), signal.SIGKILL)

    threading.Thread(target=kill, daemon=True).start()
    assert sweep(point, {"x": range(8)})["value"].values.tolist() == [x * x for x in range(8)]
    assert release.exists()


def test_the_local_cluster_sets_its_workers_threads(tmp_path, address):
    def threads(x):
        return max(pool["num_threads"] for pool in threadpool_info())

    before = dict(os.environ)
    with oq.sweep(
        threads, {"x": [0]}, output=tmp_path / "s.h5", threads=2, progress=False
    ) as found:
        assert found["value"].item() == 2
    assert dict(os.environ) == before


def test_without_dask_the_error_names_the_extra(write, command, dephasing, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = command("run", write(dephasing.replace("0.7", "w") + "[sweep]\nw = [1, 2]"))
    assert status == 2 and "oqs-quimb[cluster]" in err and os.listdir() == ["run.toml"]
