"""Sweeps, on a real scheduler with worker processes on loopback."""

import os
import signal
import sys
import threading
import time
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster
from threadpoolctl import threadpool_info

import oqs_quimb as oq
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


def test_a_functions_identity_follows_what_it_refers_to():
    def made(source):
        namespace = {"oq": oq, "np": np, "__name__": "script"}
        exec(source + "\ndef f(x): return g(x) * bath.temperature + table.sum()", namespace)
        return identity(namespace["f"])

    source = (
        "g = lambda x: np.sin(x); table = np.ones(3)\nbath = oq.BosonBath([[1]], oq.Drude(1, 2))"
    )
    edits = [("sin", "cos"), ("ones", "zeros"), ("1, 2", "1, 3"), ("(x);", "(2 * x);")]
    assert made(source) == made("# A comment.\n" + source)
    assert len({made(source), *(made(source.replace(*edit)) for edit in edits)}) == 5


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
