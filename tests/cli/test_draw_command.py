"""`oqs-quimb draw`."""

from pathlib import Path

import pytest

import oqs_quimb as oq
from oqs_quimb.cli import main
from oqs_quimb.draw import GALLERY

EXAMPLES = Path(__file__).parents[2] / "examples"
MODEL = """
[system]
hamiltonian = "Sx"
initial_state = "up"
[[bath]]
kind = "boson"
coupling = "Sz"
spectrum = { kind = "ohmic", alpha = 0.1, cutoff = 5.0 }
[time]
end = 0.5
points = 3
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.toml").write_text(MODEL)


def test_list(capsys):
    assert main(["draw", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(GALLERY)


def test_a_gallery_diagram_replaces_nothing_unasked():
    assert main(["draw", "picking"]) == 0
    assert "<svg" in Path("picking.svg").read_text()
    Path("mine.pdf").write_text("mine")
    assert main(["draw", "picking", "-o", "mine.pdf"]) == 2
    assert Path("mine.pdf").read_text() == "mine"
    assert main(["draw", "picking", "-o", "mine.pdf", "--overwrite"]) == 0
    assert Path("mine.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("options", "word"),
    [(["--steps", "4"], "step 3"), (["--tree"], "multiplications"), (["--edm"], "EDM")],
)
def test_a_run_file(options, word):
    assert main(["draw", "model.toml", *options]) == 0
    assert word in Path("model.svg").read_text()


def test_a_saved_edm(command):
    assert command("run", "model.toml", "-o", "bare.h5")[0] == 0
    status, _, err = command("draw", "bare.h5", "--edm")
    assert status == 2 and "saved without its EDM" in err
    Sx, _, Sz = oq.spin_operators(0.5)
    bath, method = oq.BosonBath(Sz, oq.Ohmic(0.1, 5.0)), oq.March(0.25, fuse=False)
    oq.solve(oq.System(Sx), bath, [1, 0], [1.0], method=method).save("result.nc", edm=True)
    assert command("draw", "result.nc", "--edm")[0] == 0
    assert "phi_{3}" in Path("result.svg").read_text()
    status, _, err = command("draw", "result.nc", "--tree", "--overwrite")
    assert status == 2 and "for run files" in err


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_the_examples(path, capsys):
    status = main(["draw", str(path), "--steps", "2", "-o", "example.svg"])
    if 'kind = "fermion"' in path.read_text("utf-8"):
        assert status == 2 and "cannot hold fermion baths" in capsys.readouterr().err
    else:
        assert status == 0 and "picking" in Path("example.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pickin"], "Did you mean 'picking'"),
        (["missing.toml"], "missing.toml"),
        (["missing.h5", "--edm"], "missing.h5 does not exist"),
        (["picking", "-o", "a.doc"], ".svg"),
        (["picking", "--tree"], "for run files"),
        (["model.toml", "--steps", "0"], "steps"),
        (["model.toml", "--edm", "--steps", "2"], "leave out --steps"),
    ],
)
def test_bad_input(arguments, message, capsys):
    assert main(["draw", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["model.toml"]
