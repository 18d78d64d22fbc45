"""The example scripts run without a warning and print what their physics says."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import qutip
from qutip.solver import heom
from scipy import constants
from scipy.linalg import expm, solve_continuous_lyapunov

import oqs_quimb as oq
from benchmarks.accuracy import model
from benchmarks.accuracy.answers.hierarchy import _expand
from benchmarks.transport.problems import Spins
from benchmarks.transport.solvers import qutip as peer
from tests.exact import SPIN, SX, SZ, distance, place

EXAMPLES = Path(__file__).parents[2] / "examples"


def numbers(name, pattern, capsys):
    variables = runpy.run_path(str(EXAMPLES / name))
    return [float(text) for text in re.findall(pattern, capsys.readouterr().out)], variables


def test_echoes_are_a_product_over_the_nuclei(capsys):
    printed, variables = numbers("echoes.py", r"<Sx> = +(\S+)", capsys)
    for value, count in zip(printed, [0, 1, 4], strict=True):
        edges = np.r_[0, (np.arange(count) + 0.5) / max(count, 1), 1] * variables["END"]
        coherence = 0.5
        for tensor in variables["tensors"]:
            field, branches = np.tensordot(tensor[2], SPIN, 1) / 2, [np.eye(2)] * 2
            for k, span in enumerate(np.diff(edges)):
                turns = [expm(-1j * span * (0.3 * SZ + (-1) ** (k + s) * field)) for s in (0, 1)]
                branches = [turn @ branch for turn, branch in zip(turns, branches)]
            coherence *= np.vdot(*branches).real / 2
        assert value == pytest.approx(coherence, abs=1.5e-3)


def test_the_fifty_spin_chain_agrees_with_free_fermions(capsys):
    (error,), _ = numbers("xx_chain.py", r"largest error (\S+),", capsys)
    assert error < 1e-3


def test_each_cumulant_of_the_fluctuator_comes_closer(capsys):
    errors, _ = numbers("telegraph_cumulants.py", r"off by (\S+)", capsys)
    assert len(errors) == 4 and (np.diff(errors) < 0).all()


def test_antibunching_agrees_with_the_closed_form_and_with_qutip(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (error,), given = numbers("antibunching.py", r"closed form by (\S+)", capsys)
    assert error < 1e-3 and Path("antibunching.png").exists()
    excited, lower = qutip.Qobj(given["excited"]), qutip.Qobj(given["lower"])
    hamiltonian = given["polaron_shift"] * excited + given["RABI"] * qutip.Qobj(SX)
    dot = qutip.liouvillian(hamiltonian, [np.sqrt(given["DECAY"]) * lower])
    spectrum = model.Ohmic(0.065, 2.2, 3, "gaussian")
    bath = _expand(excited, spectrum, given["TEMPERATURE"], 8.0, 8)
    generator = heom.HEOMSolver(dot, bath, 2).rhs(0).full()
    state = np.linalg.matrix_power(expm(generator), 200)[:, 3]
    clicked, step = np.zeros_like(state), expm(generator * given["delays"][1])
    clicked[3::4], expected = state[::4], []
    for _ in given["delays"]:
        expected.append(clicked[0].real / state[0].real ** 2)
        clicked = step @ clicked
    assert distance(given["dressed"], expected) < 2e-3


def test_the_heat_valve_agrees_with_qutip(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (flow, leak), given = numbers("heat_valve.py", r": (\S+)", capsys)
    assert flow > 50 * leak > 0 and Path("heat_valve.png").exists()
    spins = Spins(exchange=0.1, reorganization=0.02, cutoff=2, temperatures=(2, 0.5))
    (resonant,) = given["cold"][given["splittings"] == 1]
    assert resonant == pytest.approx(peer.run(spins, depth=3, pade=3)[1][0], 1e-3)


def test_the_dot_conducts_by_rates_outside_its_diamond_and_cotunnels_within():
    """The bias opens one transition, with two ways in and one out. Both formulas are for T = 0."""
    flows = [
        oq.load_run(EXAMPLES / "coulomb_diamonds.toml", {"gate": gate, "bias": 2}).run()["current"]
        for gate in (0, 2)
    ]
    assert flows[0].item() == pytest.approx(2 / 3 * 0.05, 0.04)
    w = np.linspace(-1, 1, 1001)
    paths = (2 - w) ** -2 + (2 + w) ** -2 + (1 / (2 - w) + 1 / (2 + w)) ** 2
    assert flows[1].item() == pytest.approx(0.05**2 / np.pi * paths.mean(), 0.1)


@pytest.mark.parametrize("theta", [0, 50, 90])
def test_the_radical_pair_agrees_with_haberkorns_equation(theta):
    result = oq.load_run(EXAMPLES / "radical_pair.toml", {"theta": theta}).run()
    sizes, nitrogen = [2, 2, 3, 2, 2], [qutip.jmat(1, axis).full() for axis in "xyz"]
    field = 0.05 * np.array([np.sin(np.radians(theta)), 0, np.cos(np.radians(theta))])
    singlet = np.eye(48) / 4 - sum(place(sizes, {0: s, 1: s}) for s in SPIN)
    h = 0.02 * singlet
    for k, (s, n) in enumerate(zip(SPIN, nitrogen)):
        h = h + field[k] * (place(sizes, {0: s}) + place(sizes, {1: s}))
        h = h + [-0.05, -0.05, 1.2][k] * place(sizes, {0: s, 2: n})
        h = h + [-0.15, -0.1, -0.4][k] * place(sizes, {0: s, 3: s})
        h = h + 0.03 * place(sizes, {1: s, 4: s})
    millitesla = constants.value("electron gyromag. ratio") * 1e-12
    losses = [singlet / 200, (np.eye(48) - singlet) / 400]
    generator, start = -1j * millitesla * h - sum(losses) / 2, singlet / 12
    whole = expm(3000 * generator)
    integral = solve_continuous_lyapunov(generator, whole @ start @ whole.conj().T - start)
    assert distance(result.yields[0], [np.trace(k @ integral) for k in losses]) < 1e-4
