"""Run files describe the models that they say, and their mistakes are named."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import constants
from scipy.linalg import expm

import oqs_quimb as oq

EXAMPLES = Path(__file__).parents[2] / "examples"
X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
ONE = np.eye(2)
WAVENUMBER = 2 * np.pi * constants.c * 100 * 1e-12
MEV = 1e-3 * constants.e / constants.hbar * 1e-12
TIME = "\n[time]\nend = 2.0\npoints = 5\n"
TIMES = np.linspace(0, 2, 5)


def head(hamiltonian=0, state='"(up + down) / sqrt(2)"', time=TIME):
    return f"{time}\n[system]\nhamiltonian = {hamiltonian!r}\ninitial_state = {state}\n"


@pytest.fixture
def load(write):
    return lambda text, **parameters: oq.load_run(write(text), parameters)


def test_fmo_is_converted_to_radians_per_picosecond():
    model = oq.load_run(EXAMPLES / "fmo.toml")
    wavenumbers = np.loadtxt(EXAMPLES / "fmo_hamiltonian.csv", delimiter=",")
    assert np.allclose(model.system.hamiltonian, wavenumbers * WAVENUMBER)
    assert np.array_equal([bath.coupling.diagonal() for bath in model.baths], np.eye(7))
    bath = model.baths[3]
    assert bath.temperature == pytest.approx(300 * constants.k / constants.hbar * 1e-12)
    assert (bath.spectrum.reorganization, bath.spectrum.cutoff) == pytest.approx(
        (35 * WAVENUMBER, 20)
    )
    assert (model.times[-1], model.record["time_unit"]) == (1, "ps")


def test_gaudin_has_the_papers_size_one_edit_away():
    couplings = oq.load_run(EXAMPLES / "gaudin.toml", {"L": 49}).baths[0].couplings[:, 0, 0]
    assert (couplings**2).sum() == pytest.approx(1)
    assert couplings / couplings[-1] == pytest.approx(np.arange(49, 0, -1))


def test_a_megahertz_is_one_turn_in_a_microsecond(load):
    time = '[time]\nend = "500 ns"\npoints = 6'
    result = load(head("1 MHz * Sz", time=time)).run()
    assert result.times[-1] == pytest.approx(500)
    assert result.expect(X) == pytest.approx(np.cos(np.linspace(0, np.pi, 6)) / 2, abs=1e-6)


def test_drives_jumps_and_pulses_with_units(load):
    system = load(
        head("drive * Sx + H0", time='[time]\nvalues = [0, "1 ps"]\nunit = "fs"')
        + """
        jumps = ["sqrt(1 / (2 ps)) * Sm"]
        pulses = [{ time = "k * 100 fs", unitary = "exp(-i * 90 deg * Sy)", repeat = { last = 2 } }]
        [parameters]
        drive = "2 meV * step(t - 0.3 ps) * cos(5 THz * t)"
        H0 = { values = [[1, "2j"], ["-2j", "1 eV"]], unit = "meV" }
        """
    ).system
    static = np.array([[1, 2j], [-2j, 1000]]) * MEV / 1000
    assert np.allclose(system.hamiltonian_at(200), static)
    drive = 2 * MEV / 1000 * np.cos(2 * np.pi * 5 * 0.44)
    assert np.allclose(system.hamiltonian_at(440), static + drive * X)
    assert np.allclose(system.jumps[0], (X - 1j * Y) / np.sqrt(2000))
    assert [time for time, _ in system.pulses] == pytest.approx([0, 100, 200])
    assert np.allclose(system.pulses[0][1], expm(-0.5j * np.pi * Y))


def test_the_dimension_comes_from_explicit_matrices(load):
    observed = '[observables]\nz = "Sz"'
    model = load(head([[0, 1, 0], [1, 0, 0], [0, 0, 2]], '"down"') + observed)
    assert model.observables["z"].diagonal().tolist() == [1, 0, -1]
    assert model.initial_state[2, 2] == 1
    pair = load(head("kron(Sx, I)", '"kron(up, down)"') + '[observables]\nz = "kron(I, Sz)"')
    assert np.array_equal(pair.observables["z"], np.kron(ONE, Z))


def test_spectra_add_and_paths_are_relative_to_the_run_file(write):
    write("w;J\n1,0;0,5\n3,0;0,5\n", "model/J.csv")
    write("2 0.25\n", "model/modes.dat")
    text = """
        [bath]
        kind = "Boson"
        coupling = "Sz"
        spectrum = [
            { kind = "table", file = ".\\\\J.csv" },
            { kind = "table", frequencies = [0, 4], values = [0, 4] },
            { kind = "modes", file = "modes.dat", strength = "huang_rhys" },
            { kind = "modes", frequencies = [5], couplings = [0.3] },
            { kind = "underdamped", reorganization = 0.1, frequency = 2, damping = 0.5 },
            { kind = "function", value = "w^3 / (exp(w) + 1)" },
        ]
    """
    spectrum = oq.load_run(write(head() + text, "model/run.toml")).baths[0].spectrum
    assert spectrum(2.0) == pytest.approx(0.5 + 2 + 0.8 / np.pi + 8 / (np.e**2 + 1))
    assert np.allclose(spectrum.lines, [[2, 5], [1, 0.3]])


NOISES = {
    "expression": 'kind = "gaussian"\ncorrelation = "0.3 * exp(-t)"',
    "matrix": 'kind = "gaussian"\ncorrelation = [["0.3 * exp(-t)"]]\nmean = [0]',
    "two times": 'kind = "gaussian"\ncorrelation = "0.3 * exp(s - t)"\nstationary = false',
    "table": 'kind = "gaussian"\ncorrelation = { file = "f.txt" }',
    "samples": 'kind = "gaussian"\ncorrelation.times = { end = 2, points = 81 }\n'
    'correlation.values = { file = "f.npy" }',
    "cumulant": 'kind = "cumulant"\ncumulants.2 = [[0, 0], [0, "0.3 * exp(t1 - t2)"]]',
    "sampled cumulant": 'kind = "cumulant"\ncumulants.2 = { file = "c.npy" }\nstationary = true\n'
    "grid = { end = 2, points = 81 }",
}


@pytest.mark.parametrize("bath", NOISES.values(), ids=NOISES)
def test_every_form_of_noise_gives_kubos_decay(load, bath):
    lags = np.linspace(0, 2, 81)
    np.savetxt("f.txt", np.c_[lags, 0.3 * np.exp(-lags)])
    np.save("f.npy", 0.3 * np.exp(-lags))
    np.save("c.npy", np.multiply.outer(0.3 * np.exp(-lags), np.diag([0, 1])))
    result = load(head() + f'[[bath]]\ncouplings = ["Sz"]\n{bath}').run()
    decay = np.exp(-0.3 * (TIMES - 1 + np.exp(-TIMES)))
    assert result.expect(X) == pytest.approx(decay / 2, abs=1e-3)


def test_the_unit_of_a_cumulant_is_that_of_its_order(load):
    np.save("c.npy", np.ones((2, 1, 1)) * np.diag([0, 1]))
    text = """[[bath]]\nkind = "cumulant"\ncouplings = ["Sz"]\nstationary = true\nunit = "meV"
        cumulants.2 = { file = "c.npy" }\ngrid = { values = [0, 1], unit = "ps" }"""
    bath = load(head(time='[time]\nend = "1 ps"\npoints = 2') + text).baths[0]
    assert bath.cumulants[2][0, 1, 1] == pytest.approx(MEV**2)


def evolve(hamiltonian, state):
    """The system's states, as the first factor of a closed whole."""
    whole = [expm(-1j * hamiltonian * t) @ state @ expm(1j * hamiltonian * t) for t in TIMES]
    return np.einsum("tiaja->tij", np.reshape(whole, (5, 2, len(state) // 2, 2, -1)))


def test_a_finite_bath_with_a_correlated_start(load):
    terms = """{ terms = [
        { system = "0.3 * proj(0)", baths = ["proj(ket(0, 3))"] },
        { system = "0.7 * proj(1)", baths = ["proj(ket(2, 3))"] }] }"""
    text = """[[bath]]\nkind = "finite"\ndimension = 3\nhamiltonian = "create * destroy"
        couplings = [{ system = "Sx", bath = "0.4 * (create + destroy)" }]"""
    a = np.diag(np.sqrt([1, 2]), 1)
    hamiltonian = np.kron(Z, np.eye(3)) + np.kron(ONE, a.T @ a) + 0.4 * np.kron(X, a + a.T)
    expected = evolve(hamiltonian, np.diag([0.3, 0, 0, 0, 0, 0.7]))
    assert np.allclose(load(head("Sz", terms) + text).run().states, expected, atol=1e-3)


def test_a_chain_in_a_matrix_product_state(load):
    text = """
        [[bath]]
        kind = "tree"
        sites = [
            { couplings = [{ system = "Sx", bath = "Sx" }] },
            { hamiltonian = "k * Sz", repeat = { first = 1, last = 2 } },
        ]
        links = [{ sites = ["k", "k + 1"], hamiltonian = "Sx[0] * Sy[1]", repeat = { last = 1 } }]
        state = [[[[1, 0], [0, 1]]], [[[1, 0]], [[0, 1]]], [[[0, 1]]]]
    """

    def on(**operators):
        a, b, c, d = (operators.get(name, ONE) for name in "abcd")
        return np.kron(np.kron(a, b), np.kron(c, d))

    hamiltonian = on(a=X, b=X) + on(c=Z) + 2 * on(d=Z) + on(b=X, c=Y) + on(c=X, d=Y)
    ket = np.kron(np.kron([1, 0], [1, 0, 0, 1]), [0, 1]) / np.sqrt(2)
    states = load(head(0, '"up"') + text).run().states
    assert np.allclose(states, evolve(hamiltonian, np.outer(ket, ket)), atol=1e-3)


def test_spins_from_a_file_with_units(load, write):
    write("coupling (mT)\n0.5\n-0.2\n", "A.csv")
    text = """[[bath]]\nkind = "spin"\ncouplings = { file = "A.csv", unit = "mT" }
        spins = [1, "1/2"]\nfields = [0, 0, "1 MHz"]\npolarization = 0.5"""
    bath = load(head(time='[time]\nend = "10 ns"\npoints = 2') + text).baths[0]
    gamma = constants.value("electron gyromag. ratio") * 1e-12
    assert bath.couplings[:, 1, 1] == pytest.approx([0.5 * gamma, -0.2 * gamma])
    assert (bath.spins.tolist(), bath.fields[1, 2]) == ([1, 0.5], pytest.approx(2e-3 * np.pi))


def test_method_and_budgets(load, dephasing):
    model = load(
        dephasing + '[method]\nkind = "march"\nstep = "1/8"\nmax_bond = 30\nopen_arms = ["Sz"]\n'
        'tol = 1e-4\ntime_limit = "2 min"\nmemory_limit = "4 GB"'
    )
    assert model.method == oq.March(0.125, max_bond=30, open_arms=[Z])
    assert model.budgets == pytest.approx({"tol": 1e-4, "time_limit": 120, "memory_limit": 4e9})


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: ("# Maë, 5 µs\n" + text).encode("cp1252"),
        lambda text: ("# 表\n" + text).encode("cp932"),
        lambda text: f"```toml\n{text}\n```".replace(" = ", "\xa0= ").encode(),
    ],
)
def test_encodings_and_line_ends(write, dephasing, save):
    assert np.array_equal(oq.load_run(write(save(dephasing))).system.hamiltonian, 0.7 * Z)


def test_a_legacy_byte_in_a_name_is_refused_by_line(write, dephasing):
    with pytest.raises(ValueError, match=r"line 18: the byte 0xE9.*UTF-8"):
        oq.load_run(write((dephasing + '"é" = "Sy"').encode("cp1252")))


MISTAKES = [
    ("temperature", "temprature", "bath[0].temprature: unknown key. Did you mean 'temperature'?"),
    ("[[bath]]", "[[baths]]", "baths: unknown key. Did you mean 'bath'?"),
    ("alpha", "alfa", "bath[0].spectrum.alfa: unknown key. Did you mean 'alpha'?"),
    ('"ohmic"', '"omic"', "bath[0].spectrum.kind: unknown kind 'omic'. Did you mean 'ohmic'?"),
    ('kind = "boson"', 'knid = "boson"', "bath[0].knid: unknown key. Did you mean 'kind'?"),
    ("[system]", "tol = 0.1\n[system]", "tol: unknown key. It belongs in [method]."),
    ('coupling = "Sz"', "", "bath[0].coupling: this key is missing"),
    (
        'coupling = "Sz"',
        'coupling = "SZ"',
        "bath[0].coupling: unknown name 'SZ'. Did you mean 'Sz'",
    ),
    ('coupling = "Sz"', "coupling = 0.5", "bath[0].coupling: must be an operator"),
    ('coupling = "Sz"', 'coupling = "Sp"', "bath[0]: coupling must be Hermitian"),
    ('coupling = "Sz"', 'coupling = "Sz(1)"', "bath[0].coupling: must be a 2 x 2 matrix"),
    ('coupling = "Sz"', 'coupling = "t * Sz"', "bath[0].coupling: must not depend on t"),
    ('coupling = "Sz"', "coupling = [[1, 0], [0]]", "bath[0].coupling: the rows must all"),
    ('coupling = "Sz"', "coupling = Sz", "line 8: Invalid value in 'coupling = Sz'. Expressions"),
    ("temperature = 0", "temperature = -1", "bath[0]: temperature must not be negative"),
    ("temperature = 0", "temperature = nan", "bath[0].temperature: must be finite"),
    ("temperature = 0", "temperature = true", "bath[0].temperature: must be a number"),
    ("temperature = 0", 'temperature = "4 K"', "time: has no unit, but bath[0].temperature has"),
    ("temperature = 0", 'temperature = "4 ps"', "temperature: must be an energy or frequency"),
    ("end = 2.0", 'end = "2 ps"', "system.hamiltonian: has no unit, but time has one"),
    ("end = 2.0", "end = 2,0", "line 13:"),
    ("end = 2.0", "end = -2", "time: times must be increasing"),
    ("points = 5", "points = 5.5", "time.points: the value must be a whole number"),
    ("/ sqrt(2)", "", "system.initial_state: the state must be normalised"),
    ('Sx = "Sx"', 't = "Sx"', "observables.t: needs a name"),
    ("0.7 * Sz", "__import__(os)", "system.hamiltonian: unknown function '__import__'"),
    ("[time]", "[parameters]\nSx = 1\n[time]", "parameters.Sx: Sx already has a meaning"),
    ("[time]", '[parameters]\na = "b"\nb = "a"\n[time]', "is defined in terms of itself"),
    ("[time]", "[sweep]\nalpha = [1, 2]\n[time]", "sweep.alpha: nothing in the model depends"),
    ("[time]", "[method]\nstep = 0.1\n[time]", "method.step: this setting needs a kind"),
    ("[time]", '[method]\nkind = "march"\ncutoff = 2\n[time]', "method: cutoff"),
    ("[time]", '[question]\nkind = "steady_state"\n[time]', "time: the question 'steady_state'"),
    ("[system]", "format = 2\n[system]", "format: this version of oqs_quimb reads format 1"),
    ('"ohmic", alpha = 0.1, cutoff = 2.0', '"table", file = "J.csv"', "J.csv does not exist"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[m[2][:40] for m in MISTAKES])
def test_a_mistake_names_the_file_and_the_key(write, command, dephasing, old, new, message):
    status, out, err = command("run", write(dephasing.replace(old, new, 1)))
    assert (status, out) == (2, "")
    assert err.startswith("oqs-quimb: error: run.toml: ") and message in err


def test_a_drive_that_starts_late_still_needs_its_unit(load):
    with pytest.raises(ValueError, match="hamiltonian: has no unit"):
        load(head("step(t - 5 ps) * Sx", time='[time]\nend = "9 ps"\npoints = 2'))


def test_limits_refuse_before_the_tensor_libraries_load(write, dephasing):
    chain = "\n".join(f'p{k} = "p{k + 1} + p{k + 1}"' for k in range(30)) + '\np30 = "t"'
    deep = "\n".join(f'p{k} = "p{k + 1}"' for k in range(3000))
    texts = [
        dephasing + "#" * 2_000_000,
        dephasing + "deep = " + "[" * 5000 + "]" * 5000,
        dephasing + "a." * 100_000 + "a = 1",
        dephasing + f"[parameters]\n{chain}",
        dephasing.replace("0.7", "p0") + f"[parameters]\n{deep}",
        dephasing.replace("points = 5", "points = 1e12"),
        dephasing.replace("end = 2.0", "end = 1e15"),
        dephasing.replace("[system]", "[system]\ndimension = 100000"),
        dephasing.replace("[[bath]]", "[[bath]]\nrepeat = { last = 1e12 }"),
        dephasing + '[method]\nkind = "march"\nstep = 1e-12',
        dephasing + "[sweep]\n" + "".join(f"{x} = {{ end = 1, points = 9999 }}\n" for x in "abc"),
        dephasing + '[[bath]]\nkind = "spin"\ncouplings = [1]\nspins = 1e6',
    ]
    names = [write(text, f"{k}.toml") for k, text in enumerate(texts)]
    script = (
        "import sys; from oqs_quimb.cli import main\n"
        "print({main(['run', name]) for name in sys.argv[1:]}, 'quimb' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, *names], capture_output=True, text=True)
    assert done.stdout == "{2} False\n"
    assert ["limit" in line for line in done.stderr.splitlines()] == [True] * len(texts)
