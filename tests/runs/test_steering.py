"""Run files with channels, gradients and searches."""

import numpy as np
import pytest

import oqs_quimb as oq
from tests.exact import distance

STILL = 'time = { end = "2 ns", points = 5 }\n[system]\nhamiltonian = 0\n'
STARTED = STILL + 'initial_state = "up"\n[question]\noperators = ["Sx"]\ntarget = "down"\n'
GRADIENT, OPTIMIZE = STARTED + 'kind = "gradient"\n', STARTED + 'kind = "optimize"\n'
GATE = STILL + '[question]\nkind = "optimize"\n'


def test_a_channel_and_its_fidelity(write, command):
    text = STILL + 'jumps = ["sqrt(1 / (1 ns)) * Sm"]\n[question]\nkind = "channel"\n'
    left = np.exp(-np.linspace(0, 2, 5))
    status, out, _ = command("run", write(text), "-o", "map.h5", "--csv", "-")
    assert status == 0 and "channel[1 1 0 0].re" in out
    assert distance(oq.load("map.h5")["channel"][:, 1, 1, 0, 0], 1 - left) < 1e-8
    fidelity = oq.load_run(write(text + 'gate = "I"')).run()["fidelity"]
    assert distance(fidelity, (3 + left + 2 * left**0.5) / 6) < 1e-8


@pytest.mark.parametrize(
    "amplitudes",
    [
        '"t / (1 ns)^2"',
        '{ values = [250, 750, 1250, 1750], unit = "rad/us" }',
        '{ file = "u.csv", unit = "rad/ns" }',
    ],
)
def test_a_gradient(write, amplitudes):
    write("0.25\n0.75\n1.25\n1.75\n", "u.csv")
    found = oq.load_run(write(f"{GRADIENT}amplitudes = {amplitudes}")).run()
    assert distance(found["amplitudes"][:, 0], found["time"]) < 1e-12
    assert abs(found["value"] - np.sin(1) ** 2) < 1e-5 and found["gradient"].units == "ns"
    assert distance(found["gradient"], np.sin(2) / 4) < 1e-5


def test_a_search_is_saved_and_shown(write, command, tmp_path):
    name = write(OPTIMIZE + 'lowest = 0\nhighest = "1 rad/ns"\nsmoothing = "0.1 * (1 ns)^3"')
    assert command("check", name)[0] == command("run", name, "-o", "best.h5")[0] == 0
    status, out, _ = command("show", "best.h5", "--plot", "best.png", "--csv", "best.csv")
    assert status == 0 and "0.70807" in out and (tmp_path / "best.png").exists()
    table = np.loadtxt("best.csv", delimiter=",", skiprows=1)
    assert distance(table, np.c_[[0.25, 0.75, 1.25, 1.75], np.ones(4)]) < 1e-6
    again = GRADIENT + 'amplitudes = { file = "best.h5" }'
    again = again.replace('"2 ns"', '"2000 ps"')
    assert abs(oq.load_run(write(again)).run()["value"] - np.sin(1) ** 2) < 1e-5


def test_a_gate_on_two_of_three_levels(write):
    text = GATE.replace("hamiltonian", "dimension = 3\nhamiltonian")
    text += 'operators = ["proj(0, 2) + proj(2, 0)"]\ngate = "sigma_x"\nlevels = [0, 2]'
    found = oq.load_run(write(text)).run()
    assert abs(np.cos(found["amplitudes"].sum() / 2)) < 1e-3 and found["value"] > 0.9999


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRADIENT + 'amplitudes = { values = [1, 2], unit = "GHz" }', "amplitudes.*4 slices"),
        (GRADIENT + 'amplitudes = "1 ns"', "question.amplitudes"),
        (GATE + 'operators = ["Sp"]\ngate = "I"', r"operators\[0\].*Hermitian"),
        (GATE + 'operators = ["Sx"]\ngate = "Sx"', "gate.*unitary"),
        (GATE + 'operators = ["Sx"]', "either a target"),
        (OPTIMIZE + 'lowest = "1 GHz"\nhighest = 0', "lowest.*above highest"),
        (OPTIMIZE + 'highest = 0\nguess = "1 GHz"', "guess.*between"),
        (OPTIMIZE + "levels = [0]", "levels.*there is none"),
        (OPTIMIZE.replace("end =", 'start = "1 ns", end ='), "evenly from 0"),
        (OPTIMIZE.replace('initial_state = "up"', ""), "initial_state.*missing"),
    ],
)
def test_mistakes_are_named(write, text, message):
    with pytest.raises(ValueError, match=message):
        oq.load_run(write(text))
