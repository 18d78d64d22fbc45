"""The command line, as a user meets it."""

import csv
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import oqs_quimb as oq

EXAMPLES = Path(__file__).parents[2] / "examples"


def table(text):
    header, *rows = csv.reader(io.StringIO(text))
    return header, np.array(rows, float).T


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from oqs_quimb.cli import make_parser; make_parser().format_help()\n"
        "print(*{'numpy', 'scipy', 'quimb', 'pydantic', 'pint', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "\n"


def test_the_table_has_standard_output_to_itself(write, command, dephasing):
    status, out, err = command("run", write(dephasing + 'raised = "Sp"'), "--csv", "-")
    header, (t, x, real, imaginary) = table(out)
    assert (status, header) == (0, ["t", "Sx", "raised.re", "raised.im"])
    exact = np.exp(0.7j * t) * (1 + 4 * t**2) ** -0.1 / 2
    assert x == pytest.approx(exact.real, abs=1e-3)
    assert real + 1j * imaginary == pytest.approx(exact, abs=1e-3)
    assert "method" in err and os.listdir() == ["run.toml"]


def test_init_check_run_and_show(write, command):
    assert command("init")[0] == 0
    assert command("init")[0] == 2
    status, out, _ = command("check", "model.toml")
    assert status == 0 and "cost with" in out and os.listdir() == ["model.toml"]
    assert command("run", "model.toml", "-o", "r.h5", "--csv", "a.csv", "--plot", "a.png")[0] == 0
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    status, out, err = command("show", "r.h5", "--csv", "-", "--plot", "b.pdf")
    assert (status, out) == (0, Path("a.csv").read_text()) and "<Sz> at t = 10" in err
    assert command("show", "r.h5", "--input")[1] == Path("model.toml").read_text()


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_the_examples_are_valid(command, example):
    status, out, _ = command("check", example)
    assert status == 0 and "cost with" in out


def test_a_method_that_cannot_win_is_not_priced_at_length(command, monkeypatch):
    monkeypatch.delattr("oqs_quimb.methods.weave.modes.of_baths")
    status, out, _ = command("check", EXAMPLES / "fmo.toml")
    assert status == 0 and re.search(r"cost with Weave +over ", out)


def test_the_spin_boson_example_meets_its_reference(write, command):
    _, (_, z) = table(command("run", EXAMPLES / "spin_boson.toml", "--csv", "-")[1])
    reference = Path(__file__).parents[1] / "reference" / "spin_boson_0.5.csv"
    assert z == pytest.approx(table(reference.read_text())[1][3], abs=1e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--output kept", "kept exists. To replace it, use --overwrite"),
        ("--csv kept", "kept exists"),
        ("--output none/r.h5", "there is no folder none"),
        ("--plot kept/p.png", "there is no folder kept"),
        ("--csv . --overwrite", "it is a folder"),
        ("--plot figure.doc", "must end in .png"),
        ("--csv run.toml --overwrite", "is an input"),
        ("--output same --csv ./same", "another output"),
        ("--checkpoint none/saved", "there is no folder none"),
        ("--checkpoint kept --resume", "kept is damaged"),
        ("--edm", "needs --output"),
        ("--workers 2", "does not apply"),
    ],
)
def test_bad_outputs_are_refused_before_the_run(
    write, command, dephasing, monkeypatch, words, message
):
    monkeypatch.setattr("oqs_quimb.questions.dynamics.answered", lambda *_: pytest.fail("it ran"))
    write("precious", "kept")
    status, _, err = command("run", write(dephasing), *words.split())
    assert status == 2 and message in err
    assert sorted(os.listdir()) == ["kept", "run.toml"] and Path("kept").read_text() == "precious"


def test_resume_finishes_a_run_that_stopped_after_its_result(write, command, dephasing):
    words = ("run", write(dephasing), "--output", "r.h5", "--resume")
    assert command(*words)[0] == 0
    status, out, err = command(*words, "--csv", "-")
    assert status == 0 and "already holds" in err and out.startswith("t,Sx\n")
    write(dephasing.replace("0.7", "0.8"))
    assert command(*words)[0] == 2


def test_the_result_holds_its_data_files(write, command, dephasing):
    write("0,35;0\n0;-0,35\n", "data/H.csv")
    text = dephasing.replace('"0.7 * Sz"', '{ file = "data/H.csv" }')
    assert command("run", write(text), "-o", "r.h5")[0] == 0
    assert oq.load("r.h5").inputs["file:data/H.csv"].tobytes() == Path("data/H.csv").read_bytes()


def test_names_stay_text(write, command, dephasing):
    names = ["=1+1", 'a,"b"', "$\\nonsense$", "<b>⟨σ⟩</b>", "_x"]
    write(dephasing.replace('Sx = "Sx"', "\n".join(f"'{name}' = 'Sx'" for name in names)))
    status, out, _ = command("run", "run.toml", "--csv", "-", "--plot", "p.svg", "-o", "r.h5")
    assert (status, table(out)[0]) == (0, ["t", "'=1+1", *names[1:]])
    dataset = oq.load("r.h5").to_xarray()
    assert dataset["observable"].values.tolist() == names
    assert "<b>⟨" not in dataset._repr_html_()


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line_and_is_kept(write, command, dephasing):
    text = (
        dephasing.replace("0.7 * Sz", "3 * Sx").replace("0.1", "2")
        + '[method]\nkind = "march"\nstep = 0.1\nmax_bond = 4'
    )
    status, _, err = command("run", write(text), "-o", "r.h5")
    assert status == 0 and err.startswith("oqs-quimb: warning: ") and "max_bond" in err
    assert "max_bond" in command("show", "r.h5")[1]


DAMPED = """
[system]
hamiltonian = "2 meV * Sz"
jumps = ["sqrt(0.3 meV) * Sm", "sqrt(0.1 meV) * Sp"]
"""
MEV = 1.519267447  # rad/ps


def test_the_steady_state(write, command):
    status, out, _ = command(
        "run", write(DAMPED + '[question]\nkind = "steady_state"'), "--csv", "-"
    )
    assert (status, table(out)[0]) == (0, ["P0", "P1"])
    assert table(out)[1].ravel() == pytest.approx([0.25, 0.75])
    assert command("check", "run.toml")[0] == 0


def test_a_two_time_correlation(write, command):
    text = """initial_state = [[0.25, 0], [0, 0.75]]
        [time]\nstart = 1\nend = 3\npoints = 5\nunit = "ps"
        [question]\nkind = "correlation"\na = "Sp"\nb = "Sm"\nstart = "1000 fs"
    """
    assert command("run", write(DAMPED + text), "-o", "r.h5", "--plot", "p.png")[0] == 0
    found = oq.load("r.h5")["correlation"]
    exact = 0.25 * np.exp((2j - 0.2) * MEV * (found["time"].values - 1))
    assert found.values == pytest.approx(exact, abs=1e-3)
    assert table(command("show", "r.h5", "--csv", "-")[1])[0][1] == "correlation.re"


@pytest.mark.parametrize(("kind", "population"), [("emission", 0.25), ("absorption", 0.75)])
def test_a_spectrum_is_reported_in_the_unit_that_was_asked_in(write, command, kind, population):
    text = f"""[question]\nkind = "{kind}"\noperator = "Sm"
        frequencies = {{ start = 1, end = 3, points = 11, unit = "meV" }}"""
    status, out, _ = command("run", write(DAMPED + text), "--csv", "-", "--plot", "p.png")
    header, (w, spectrum) = table(out)
    assert (status, header) == (0, ["frequency", "spectrum"])
    assert spectrum * MEV == pytest.approx(population * 0.4 / (0.04 + (w - 2) ** 2), rel=1e-3)
