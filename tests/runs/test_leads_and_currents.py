"""Run files, sweeps, stored results and checkpoints with leads and currents."""

from pathlib import Path

import numpy as np
import pytest

import oqs_quimb as oq
from benchmarks.misses.answers import fermions
from benchmarks.misses.answers.fermions import Lead
from oqs_quimb.model.problem import pose
from oqs_quimb.runs.fingerprint import difference, fingerprint
from oqs_quimb.runs.forms import form_of
from tests.exact import distance

LEVEL = """
[parameters]
gate = "1 rad/ps"
bias = "2 rad/ps"
[system]
hamiltonian = "gate * dag(fermion(0)) * fermion(0)"
{start}
[[bath]]
kind = "fermion"
repeat.last = 1
coupling = "fermion(0)"
spectrum = {{ kind = "lorentzian", rate = "0.5 rad/ps", width = "3 rad/ps" }}
temperature = "0.4 rad/ps"
chemical_potential = "k * bias"
[question]
{question}
"""
TIMED = 'initial_state = "ket(1)"\n[time]\nend = "2 ps"\npoints = 3'
STEADY = LEVEL.format(start="", question='kind = "steady_current"')
(D,), TIMES = oq.fermion_operators(1), np.arange(3.0)


def leads(bias=2):
    return [Lead(np.ones(1), "lorentzian", 0.5, 3, 0, 0.4, k * bias) for k in range(2)]


def test_currents_are_stored_tabulated_and_plotted(write, command):
    file = write(LEVEL.format(start=TIMED, question='kind = "current"\nof = "energy"'))
    status, out, _ = command("run", file, "-o", "r.h5", "-q")
    assert status == 0 and "energy into bath 1 at t = 2" in out
    current = oq.load("r.h5")["current"]
    exact = fermions.free(np.eye(1), np.eye(1), leads(), TIMES)["energy"]
    assert current.dims == ("time", "bath") and current.attrs["units"] == "rad/ps^2"
    assert distance(current, exact) < 1e-3 * np.abs(exact).max()
    assert command("show", "r.h5", "--csv", "r.csv", "--plot", "r.png")[0] == 0
    assert Path("r.csv").read_text().startswith("t,energy into bath 0,energy into bath 1\n")
    assert "cost with Fold" in command("check", file)[1]


def test_groups_add_their_currents(write, command):
    file = write(STEADY + 'groups = { "=drain" = [0], both = [0, 1] }')
    assert "particles into =drain" in command("run", file, "-o", "r.h5", "--plot", "r.png")[1]
    current, exact = oq.load("r.h5")["current"], fermions.landauer(np.eye(1), leads())["particles"]
    assert distance(current.sel(bath=["=drain", "both"]), [exact[0], 0]) < 1e-3 * exact[0]


def test_a_spectral_function(write):
    question = 'kind = "spectral_function"\noperator = "fermion(0)"\nfrequencies = ["1 rad/ps"]'
    found = oq.load_run(write(LEVEL.format(start="", question=question))).run()["spectrum"].item()
    exact = -fermions.greens(np.eye(1), leads(), 1)[0].item().imag / np.pi
    assert found == pytest.approx(exact, 1e-3)


def test_a_sweep_of_steady_currents_becomes_a_map(write, monkeypatch):
    monkeypatch.setattr("oqs_quimb.runs.forms.currents.MAPPED", 2)
    grid = '[sweep]\ngate = ["1 rad/ps", "0.5 rad/ps"]\nbias = ["-1 rad/ps", "2 rad/ps"]'
    with oq.sweep(write(STEADY + grid), output="s.h5", workers=1, progress=False) as dataset:
        exact = [
            [fermions.landauer(gate * np.eye(1), leads(bias))["particles"][0] for gate in (0.5, 1)]
            for bias in (-1, 2)
        ]
        panel = form_of(dataset).figure(dataset).axes[0]
    assert np.allclose(panel.collections[0].get_array(), exact, rtol=1e-3, atol=0)
    assert panel.get_ylabel() == "bias / rad/ps"


def test_a_stored_result_keeps_the_leads(write):
    result = oq.load_run(write(LEVEL.format(start=TIMED, question='kind = "dynamics"'))).run()
    result.save("r.h5")
    again, exact = oq.load("r.h5"), fermions.free(np.eye(1), np.eye(1), leads(), TIMES)["filling"]
    assert distance(again.states[:, 1, 1], exact.ravel()) < 1e-3
    assert again.inputs["bath1_chemical_potential"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("dimension", "rest"), [("4", 1), ("[2, 2]", 1), ("[2, 2, 3]", 3), ("[4, 3]", 3)]
)
def test_orbitals_are_the_first_factors(write, dimension, rest):
    text = f"""system = {{ dimension = {dimension}, hamiltonian = 0 }}
    question.kind = "steady_state"
    observables.d = "fermion(1)"
    """
    expected = np.kron(fermions.annihilators(2)[1], np.eye(rest))
    assert np.array_equal(oq.load_run(write(text)).observables["d"], expected)


@pytest.mark.parametrize("kind", ["table", "modes"])
def test_only_a_lead_reads_negative_frequencies(write, kind):
    write(f"w,{'J' if kind == 'table' else 'coupling'}\n-2,0.1\n0,0.3\n1,0.2\n", "J.csv")
    text = f"""system.hamiltonian = "Sz"
    question.kind = "steady_state"
    [[bath]]
    kind = "fermion"
    coupling = "Sm"
    spectrum = {{ kind = "{kind}", file = "J.csv" }}
    """
    assert oq.load_run(write(text)).baths[0].spectrum.frequencies.tolist() == [-2, 0, 1]
    with pytest.raises(ValueError, match=r"line 2: .*frequency"):
        oq.load_run(write(text.replace("fermion", "boson").replace("Sm", "Sx")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STEADY + "groups.a = [0, 2]", "question.groups.a: must list different baths from 0 to 1"),
        (STEADY + "groups.a = [0, 0]", "question.groups.a: must list different baths"),
        (STEADY + 'of = "heat"', "question.of: unknown value"),
        (STEADY + '[method]\nkind = "march"', "needs 'fold' or 'auto'"),
        (STEADY.replace('g = "fermion(0)', 'g = "fermion(1)'), "orbital 1 is not among"),
        (STEADY.replace('fermion"', 'boson"').replace("chemical", "#"), "spectrum: for bosons"),
    ],
)
def test_mistakes_name_their_key(write, text, message):
    with pytest.raises(ValueError, match=message):
        oq.load_run(write(text))


@pytest.mark.parametrize(
    ("other", "part"),
    [
        ((D, oq.Lorentzian(1, 2), 0.5, 0.1), None),
        ((D, oq.Lorentzian(1, 2), 0.5, 0.2), "chemical potential"),
        ((D, oq.Lorentzian(1, 2), 0.6, 0.1), "temperature"),
        ((D, oq.Lorentzian(1, 2, 0.1), 0.5, 0.1), "correlation (spectrum)"),
        ((D.T, oq.Lorentzian(1, 2), 0.5, 0.1), "coupling"),
    ],
)
def test_a_checkpoint_tells_leads_apart(other, part):
    baths = oq.FermionBath(D, oq.Lorentzian(1, 2), 0.5, 0.1), oq.FermionBath(*other)
    prints = (fingerprint(pose(oq.System(D.T @ D), bath, [1, 0], [1])) for bath in baths)
    assert difference(*prints) == (part and f"the {part} of fermion bath 0")
