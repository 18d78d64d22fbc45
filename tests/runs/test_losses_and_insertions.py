"""Run files with losses, jumps that vary, landmarks, insertions and Weave."""

from pathlib import Path

import numpy as np
import pytest

import oqs_quimb as oq
from oqs_quimb.runs.runfile import RunFile
from oqs_quimb.storage import hdf5
from tests.exact import SPIN, SX, UP, distance, with_finite_baths

TIMES = np.linspace(0, 2, 5)
WITH_UNITS = 'time = { end = "2 ns", points = 5 }\n[system]\ninitial_state = "up"\n'
BARE = 'time = { end = 2, points = 5 }\n[system]\ninitial_state = "up"\n'
STILL = BARE + "hamiltonian = 0\n"
SPINS = BARE + 'hamiltonian = "Sx"\n[[bath]]\nkind = "spin"\ncouplings = [0.7, 0.4]\n'
ASKED = '[question]\nkind = "multi_time"\nobservable = "I"\n'
LOSSES = ['losses.slow = "proj(0) / (2 ns)"\n', 'losses."=fast" = "proj(0) / (1000 ps)"\n']


def test_a_jump_that_varies(write):
    text = WITH_UNITS + 'hamiltonian = 0\njumps = ["sqrt(t / (1 ns) / (500 ps)) * Sm"]'
    assert distance(oq.load_run(write(text)).run().states[:, 0, 0], np.exp(-(TIMES**2))) < 1e-3


@pytest.mark.parametrize(
    ("keys", "left"),
    [
        ('hamiltonian = "pi / 2 * flash * Sx"', 0.5),
        ('hamiltonian = 0\njumps = ["sqrt(flash) * Sm"]', np.exp(-1)),
    ],
)
def test_landmarks_point_out_a_flash(write, keys, left):
    text = f"""{WITH_UNITS}{keys}
    landmarks = ["700 ps"]
    [parameters]
    flash = "exp(-((t - 0.7 ns) / (1 fs))^2) / (sqrt(pi) * 1 fs)"
    """
    assert abs(oq.load_run(write(text)).run().states[-1, 0, 0] - left) < 1e-3


def test_a_baths_functions_carry_its_landmarks(write):
    text = """
    hamiltonian = 0
    [[bath]]
    kind = "gaussian"
    couplings = ["Sz"]
    correlation = "exp(-t / (1 ns)) / (1 ns)^2"
    mean = ["t / (1 ns)^2"]
    landmarks = ["500 ps"]
    [[bath]]
    kind = "cumulant"
    couplings = ["Sz"]
    cumulants.1 = [0, "t1 / (1 ns)^2"]
    landmarks = { value = "k / 2", first = 1, last = 2, unit = "ns" }
    [[bath]]
    kind = "boson"
    coupling = "Sz"
    spectrum = { kind = "function", value = "w * exp(-w * 1 ns)", landmarks = ["1 GHz"] }
    """
    gaussian, cumulant, boson = oq.load_run(write(WITH_UNITS + text)).baths
    functions = gaussian.correlation, gaussian.mean, cumulant.cumulants[1], boson.spectrum.function
    marks = np.concatenate([function.landmarks for function in functions])
    assert marks == pytest.approx([0.5, 0.5, 0.5, 1, 2 * np.pi])


def test_yields_are_in_the_summary_the_table_and_the_figure(write, command):
    write(WITH_UNITS + "hamiltonian = 0\n" + "".join(LOSSES))
    status, out, _ = command("run", "run.toml", "-o", "r.h5", "--plot", "a.svg")
    assert status == 0 and "yield slow at t = 2" in out and "=fast" in Path("a.svg").read_text()
    header, *rows = command("show", "r.h5", "--csv", "-")[1].splitlines()
    assert header == "t,P0,P1,yield slow,yield =fast"
    expected = np.outer(1 - np.exp(-1.5 * TIMES), [1 / 3, 2 / 3])
    assert distance(np.loadtxt(rows, delimiter=",")[:, 3:], expected) < 1e-3
    assert distance(oq.load("r.h5").yields, expected) < 1e-3


def test_the_order_of_losses_is_part_of_the_model(write):
    files = (RunFile.read(write(STILL + "".join(keys))) for keys in (LOSSES, LOSSES[::-1]))
    assert len({file.digest() for file in files}) == 2


def test_insertions(write, command):
    write(f"""{SPINS}{ASKED}
    insertions = [
        {{ time = "0.5 + k", left = "Sm", right = "Sp", repeat.last = 1 }},
        {{ time = 0.7, right = "3 * Sy" }},
    ]""")
    assert "multi_time" in command("check", "run.toml")[1]
    assert command("run", "run.toml", "-o", "r.h5", "--csv", "a.csv", "--plot", "a.svg")[0] == 0
    assert "<!-- error" in Path("a.svg").read_text("utf-8")
    lower = SX - 1j * SPIN[1]
    kicks = [(0.5, lower, lower.T), (1.5, lower, lower.T), (0.7, np.eye(2), 3 * SPIN[1])]
    expected = np.einsum("tii->t", exact_states(kicks))
    assert distance(oq.load("r.h5")["correlation"], expected) < 1e-3
    assert hdf5.load_inputs("r.h5")["insertion_times"].tolist() == [0.5, 1.5, 0.7]


def exact_states(kicks=()):
    baths = [oq.FiniteBath([(s, g * s) for s in SPIN]) for g in (0.7, 0.4)]
    return with_finite_baths(oq.System(SX), baths, UP, TIMES, kicks=kicks)


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        ("samples = 4\nseed = 3", oq.Weave(samples=4, seed=3)),
        (
            "step = 0.1\ncutoff = 1e-8\nmax_bond = 64\nhalvings = 1",
            oq.Weave(0.1, cutoff=1e-8, max_bond=64, halvings=1),
        ),
    ],
)
def test_weave(write, command, keys, method):
    model = oq.load_run(write(f'{SPINS}[method]\nkind = "weave"\n{keys}'))
    assert model.method == method and distance(model.run().states, exact_states()) < 1e-3
    assert "cost with Weave" in command("check", "run.toml")[1]
    assert command("draw", "run.toml", "--steps", 1)[0] == 0


def test_check_has_a_row_for_each_entry_of_the_forecast(write, command):
    model = oq.load_run(
        write(SPINS.replace("0.7, 0.4", "0.7, 0.7, 0.7, 0.6, 0.6, 0.5, 0.5, 0.4, 0.4, 0.3, 0.3"))
    )
    out = command("check", "run.toml")[1]
    assert out.count("cost with") == len(model.forecast())
    assert all(f"cost with {name}" in out for name in ("total spins", "matched groups", "Stack"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STILL + 'losses = ["Sz"]', "system.losses[0]: the value must be positive"),
        (STILL + 'losses.a = "Sm"', "system.losses.a: the value must be Hermitian"),
        (STILL + 'losses = ["t * I"]', "system.losses[0]: must not depend on t"),
        (STILL + 'losses = "I"', "system.losses: must be a list"),
        (STILL + 'losses."a\\nb" = "I"', "needs a name that can be printed"),
        (WITH_UNITS + 'hamiltonian = 0\nlosses = ["I"]', "system.losses[0]: has no unit"),
        (WITH_UNITS + 'hamiltonian = 0\njumps = ["t * Sm"]', "system.jumps[0]: must be"),
        (STILL + 'jumps = ["t"]\nlandmarks = [-1]', "system.landmarks: must not be negative"),
        (STILL + "landmarks = [1]", "system.landmarks: neither"),
        (STILL + ASKED + "insertions = [{ time = 1 }]", "insertions[0]: give left, right or both"),
        (STILL + ASKED + 'insertions = [{ time = -1, left = "I" }]', "insertions[0].time: "),
        (STILL + ASKED + 'insertions = [{ time = 1, left = "I(3)" }]', "insertions[0].left: "),
        (STILL + "[method]\nsamples = 3", "method.samples: this setting needs a kind"),
        (STILL + '[method]\nkind = "weave"\norder = 2', "method.order: unknown key"),
        (STILL + '[method]\nkind = "weave"\nsamples = 0', "samples must be"),
        (
            'system = { hamiltonian = 0, losses = ["I"] }\nquestion.kind = "steady_state"',
            "system.losses: nothing is left",
        ),
    ],
)
def test_mistakes(write, command, text, message):
    status, _, err = command("check", write(text))
    assert status == 2 and message in err
