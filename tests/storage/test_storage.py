"""Result files: what they hold, and that writing one never costs another."""

import json
import os
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import oqs_quimb as oq
from oqs_quimb.storage import files

X, Y, Z = oq.spin_operators(0.5)


@pytest.fixture(scope="module")
def result():
    method = oq.Stack(0.25, layers=(1, 2), open_arms=[Z])
    found = oq.solve(oq.System(X), oq.SpinBath([0.5, 0.3]), [1, 0], [0, 0.5, 1], method=method)
    return replace(found, inputs={**found.inputs, "observable:a/b %2F ⟨é⟩": Z}, warnings=("a", "b"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.h5"


def test_a_result_comes_back_whole(result, path):
    result.save(path, edm=True)
    loaded = oq.load(path)
    for name in ("times", "states", "bond_dimensions", "layer_bonds", "layer_states"):
        assert np.array_equal(getattr(loaded, name), getattr(result, name))
    assert (loaded.method, loaded.error, loaded.warnings) == (result.method, None, ("a", "b"))
    assert repr(loaded) == repr(result)
    assert list(loaded.inputs) == list(result.inputs)
    assert all(np.array_equal(loaded.inputs[name], value) for name, value in result.inputs.items())
    assert np.array_equal(loaded.edm.state(), result.edm.state())
    assert loaded.edm.correlation([Z, Z], [1, 0.5]) == result.edm.correlation([Z, Z], [1, 0.5])


def test_the_runs_and_the_estimate_come_back(path):
    result = oq.solve(oq.System(X), oq.BosonBath(Z, oq.Ohmic(0.1, 2)), [1, 0], [0, 1])
    result.save(path)
    loaded = oq.load(path)
    assert np.array_equal(loaded.errors, result.errors) and loaded.edm is None
    assert [(r.method, r.error) for r in loaded.runs] == [(r.method, r.error) for r in result.runs]
    with pytest.raises(ValueError, match="no EDM"):
        loaded.save(path, edm=True, overwrite=True)


def test_xarray_opens_the_file(result, path):
    result.save(path)
    with xr.open_dataset(path) as dataset:
        xr.testing.assert_equal(dataset, result.to_xarray())
        assert dataset["states"].dims == ("time", "row", "column")
        curve = dataset["layer_expectation"].sel(layer=1, observable="a/b %2F ⟨é⟩")
        assert curve.values == pytest.approx(result.expect(Z, layer=1))
        assert dataset.attrs["format_version"] == 1
        assert json.loads(dataset.attrs["versions"])["numpy"] == np.__version__


def test_an_existing_file_is_replaced_only_on_request(result, path):
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        result.save(path)
    assert path.read_text() == "precious"
    result.save(path, overwrite=True)
    assert np.array_equal(oq.load(path).states, result.states)


def test_a_file_that_appears_during_a_write_survives(path):
    with pytest.raises(FileExistsError), files.atomic(path, overwrite=False):
        path.write_text("precious")
    assert path.read_text() == "precious"


def test_a_full_disk_leaves_the_old_file(result, path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path.write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"cannot write .*result\.h5: No space"):
        result.save(path, overwrite=True)
    assert path.read_text() == "precious" and list(path.parent.iterdir()) == [path]


def test_what_is_not_a_whole_result_is_refused(result, path):
    result.save(path)
    whole = path.read_bytes()
    flipped = bytearray(whole)
    with h5py.File(path) as file:
        flipped[file["states"].id.get_chunk_info(0).byte_offset + 3] ^= 1
    for content, message in ((whole[:3000], "damaged"), (flipped, "damaged"), (b"t,x", "not a")):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=rf"result\.h5 is {message}"):
            oq.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match="format version 2"):
        oq.load(path)
    h5py.File(path, "w").close()
    with pytest.raises(ValueError, match="not a result of oqs_quimb"):
        oq.load(path)


def test_version_1_is_read_for_good():
    """version1.h5 must never be made again. It holds a spin that dephases in two Ising spins."""
    result = oq.load(Path(__file__).parents[1] / "runs" / "version1.h5")
    coherence = np.cos(0.4 * result.times) * np.cos(0.25 * result.times) / 2
    assert result.times.tolist() == [0, 0.5, 1, 1.5, 2]
    assert result.expect(X) == pytest.approx(coherence, abs=1e-6)
    assert result.expect(X, layer=1) == pytest.approx(np.cos(0.4 * result.times) / 2, abs=1e-6)
    assert result.edm.state()[0, 1] == pytest.approx(coherence[-1], abs=1e-6)
    assert (result.method.step, result.inputs["time_unit"]) == (0.5, "ps")
    assert result.edm.correlation([Z, Z], [2, 0.5]) == pytest.approx(0.25, abs=1e-6)
    assert result.to_xarray()["expectation"].sel(observable="Sx").values == pytest.approx(coherence)
