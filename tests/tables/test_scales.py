"""What a file says of its units and scales is applied, or named in an error."""

import numpy as np
import pytest
from scipy import constants

import oqs_quimb as oq
from oqs_quimb.runs.allowance import resource
from oqs_quimb.tables.units import unit

MEV = 1e-15 * constants.e / constants.hbar
WAVENUMBER = 2 * np.pi * constants.c * 1e-10
BODY = "\n1.0,2.0\n2.0,5.0\n3.0,4.0\n"


def factors(path, **options):
    spectrum = oq.read_spectrum(path, **options)
    return spectrum.frequencies[0], spectrum.values[0] / 2


IN_MEV = {
    "w (meV),J (1e-3 meV)": (1, 1e-3),
    "w [meV],J [10^-3 meV]": (1, 1e-3),
    "w / meV,J(w) / (10⁻³ meV)": (1, 1e-3),
    "w / meV,J / 10^(-3) meV": (1, 1e-3),
    "w (meV),J (×10^-3 meV)": (1, 1e-3),
    "w (meV),J (2.5 x 10^-3 meV)": (1, 2.5e-3),
    "w (meV),J (0.001 meV)": (1, 1e-3),
    "w (meV),J (meV) / 1000": (1, 1e3),
    "w in meV,J in units of 1e-3 meV": (1, 1e-3),
    "w (100 meV),J (thousands of meV)": (100, 1e3),
    "w (1e-3 eV),J (meV)": (1, 1),
    "w (meV),10^3 J (meV)": (1, 1e-3),
    "w (meV),J*1000 (meV)": (1, 1e-3),
    "w (meV),J (µeV)": (1, 1e-3),
    "w_meV,J_ueV": (1, 1e-3),
    "Energy mev,J eV": (1, 1e3),
    "w (meV),J (cm-1)": (1, WAVENUMBER / MEV),
    "w (meV),J (wavenumbers)": (1, WAVENUMBER / MEV),
    "w (meV),J (rad/ps)": (1, 1 / MEV),
    r"$\hbar\omega$ (meV),$J(\omega)$ ($10^{-3}$ meV)": (1, 1e-3),
    "w,J\nmeV,1e-3 meV": (1, 1e-3),
    "w,J\n[meV],[ueV]": (1, 1e-3),
    "meV,ueV": (1, 1e-3),
    "Energie (meV),Dichte (ueV)": (1, 1e-3),
    "w / 100,J": (100, 1),
    "w,J (%)": (1, 0.01),
    "w,J (300 K)": (1, 1),
    "w,J (T = 100 K)": (1, 1),
    "w,J_100K": (1, 1),
    "w,J (site 2)": (1, 1),
    "w,J_1": (1, 1),
    "w,J (PT)": (1, 1),
    "w,J (arb. units)": (1, 1),
    "# Energies in meV, converted from data in eV\nw,J": (1, 1),
    "# T (K): 300, step 0.5 fs, 1000 x 1000 grid, scale = 1\nw,J": (1, 1),
    "# Gap (eV): 1.5\n# doi:10.1000/100, saved 2024/10/01 in /data/100/J.csv\nw,J": (1, 1),
    "# Read from runs/dye/J.csv, page 1/2": (1, 1),
    "Page,1/2": (1, 1),
    "# tolerance 1e-6, 1000 samples in 100 bins": (1, 1),
    "# BChl a in FMO (site 3), B3LYP/6-31G*": (1, 1),
    "# pulse 800 nm, 1 kHz (50 fs)": (1, 1),
    "# Gaps are in eV\nw (meV),J (meV)": (1, 1),
}


@pytest.mark.parametrize("header", IN_MEV)
def test_a_header_is_applied(saved, header):
    found = factors(saved(header + BODY), unit="meV")
    assert found == pytest.approx(MEV * np.array(IN_MEV[header]))


@pytest.mark.parametrize(
    "header", ["w (meV) J (1e-3 meV)", "# w / meV   J / 1e-3 meV", "w in meV J in ueV"]
)
def test_a_header_between_spaces(saved, header):
    found = factors(saved(header + BODY.replace(",", " ")), unit="meV")
    assert found == pytest.approx((MEV, 1e-3 * MEV))


@pytest.mark.parametrize(
    "title", ["# converged in 1000 steps", "# values in 100 bins", "# run 1/2"]
)
def test_a_title_is_no_header(saved, title):
    assert factors(saved(title + BODY.replace(",", " "))) == (1, 1)


def test_a_unit_after_each_number(saved):
    found = factors(saved("1 meV 2 ueV\n2 meV 5 ueV"), unit="meV")
    assert found == pytest.approx((MEV, 1e-3 * MEV))
    with pytest.raises(ValueError, match="line 3: the unit 'eV' is not that of every row"):
        oq.read_spectrum(saved("w,J,unit\n1,2,\n2,5,eV\n3,4,"), unit="meV")


def test_cycles_count_once(saved):
    path = saved("ω/2π (THz),J/2pi (THz)" + BODY)
    assert factors(path, unit="THz") == pytest.approx((2 * np.pi,) * 2)
    assert factors(saved("w/(2 pi),J" + BODY)) == pytest.approx((2 * np.pi, 1))


def test_without_a_unit_scales_still_count(saved):
    assert factors(saved("w (100 meV),J (meV)" + BODY)) == (100, 1)
    assert factors(saved("w/wc,J/wc" + BODY)) == (1, 1)


UNCLEAR = [
    ("w,J x 1000", None, "'J x 1000' has a factor that may multiply or divide"),
    ("w,J (×10³)", None, "multiply or divide"),
    ("w,J (meV/1000)", "meV", "not understood"),
    ("w,J (meV; x1000)", "meV", "multiply or divide"),
    ("w,J (0.5 meV)", "meV", "multiply or divide"),
    ("w,log10(J)", None, r"function \(log10\)"),
    ("w,Dichte 1e-3 meV", "meV", "no name that is known"),
    ("w,-J", None, "not understood"),
    ("w - 12000,J", None, "not understood"),
    ("Run,A/2", None, "no name that is known"),
    ("w,ln J", None, "function"),
    ("w^2,J", None, r"'w\^2' has a scale, a power"),
    ("w,J/w^2", None, "scaled by w"),
    ("w,J/pi", None, "scaled by pi"),
    ("w/wc,J", "meV", "units of wc"),
    ("w (a.u.),J", "meV", r"units of a\.u\."),
    ("lambda (nm),J", None, r"'lambda \(nm\)'"),
    ("wavelength,J", None, "another quantity"),
    ("w (ps),J", "meV", "is a time"),
    ("w (meV),J (meV^2)", "meV", "power 2"),
    ("w (meV),J (ueV)", None, "other units than.*Set unit"),
    ("w (eV),J (meV)", "meV", "the header gives eV"),
    ("# Frequencies in THz\nw,J", "meV", "line 1: the file gives THz"),
    ("# units: eV", "meV", "line 1.*gives eV"),
    ("# A dye, gap in eV", "meV", "gives eV"),
    ("Units,eV", "meV", "gives eV"),
    ("Spectral density of a dye (cm-1)", "meV", r"gives cm\^-1"),
    ("# w in meV, and J in ueV", "meV", "ueV"),
    ("# w in meV, and J in ueV", None, "ueV"),
    ("# All values of J are multiplied by 1000\nw,J", None, "line 1: 'multiplied by 1000'"),
    ("# scale factor: 2.5\nw,J", None, "2.5"),
    ("# J in units of 1e-3 meV\nw,J", "meV", "1e-3"),
]


@pytest.mark.parametrize(("header", "given", "message"), UNCLEAR)
def test_what_cannot_be_applied_is_named(saved, header, given, message):
    with pytest.raises(ValueError, match=message):
        oq.read_spectrum(saved(header + BODY), unit=given)


@pytest.mark.parametrize("last", ["All values in eV", "# J x 1000", "4.0,1.0  # in eV"])
def test_remarks_below_count_too(saved, last):
    with pytest.raises(ValueError, match="line 5"):
        oq.read_spectrum(saved("w,J" + BODY + last), unit="meV")


def test_a_column_that_is_asked_for_by_name_is_read_as_it_stands(saved):
    assert factors(saved("w,J/pi" + BODY), columns=["w", "J/pi"]) == (1, 1)


def test_modes(saved):
    path = saved("w (cm-1),S (1e-2)\n100,4\n")
    assert oq.read_modes(path).couplings == pytest.approx([20])
    path = saved("frequency,Huang-Rhys\ncm-1,1\n100.0,0.04\n200.0,0.01\n")
    assert oq.read_modes(path, unit="cm^-1").couplings == pytest.approx([20 * WAVENUMBER] * 2)
    path = saved("w (cm-1),g (meV)\n100,4\n")
    assert oq.read_modes(path, unit="cm^-1").couplings == pytest.approx([4 * MEV])
    for header in ("w,g^2", "w,|g|²", "w,reorganization energy"):
        with pytest.raises(ValueError, match="line 1"):
            oq.read_modes(saved(header + BODY), strength="coupling")


def test_correlations(saved):
    path = saved("t (fs),Re C(t) (meV^2),Im[C(t)] (1e-2 eV²)\n0,1,0\n500,2,3e-4")
    table = oq.read_correlation(path, unit="fs", values_unit="meV^2")
    assert table.times == pytest.approx([0, 0.5])
    assert table.values.ravel() == pytest.approx(MEV**2 * np.array([1, 2 + 3j]))
    with pytest.raises(ValueError, match="Set unit and values_unit"):
        oq.read_correlation(path)
    with pytest.raises(ValueError, match="another quantity"):
        oq.read_correlation(saved("t,abs,phase\n0,1,0\n1,0.5,2"))


@pytest.mark.parametrize(
    ("title", "message"), [("Hamiltonian (cm-1)", "gives cm"), ("H / 100,a,b", "100")]
)
def test_matrices(saved, title, message):
    with pytest.raises(ValueError, match=f"line 1.*{message}"):
        oq.read_matrix(saved(title + "\na,1,2\nb,2,3"), unit="meV")


def test_an_overflow_is_named(saved, tmp_path):
    for read in (oq.read_spectrum, oq.read_matrix):
        with pytest.raises(ValueError, match=r"line 2.*too large"):
            read(saved("0.0,1.0\n1.0,1e308"), unit="eV")
    np.save(tmp_path / "H.npy", [[1e308]])
    with pytest.raises(ValueError, match="too large"):
        oq.read_matrix(tmp_path / "H.npy", unit="eV")


TURN, LIGHT = 2 * np.pi, constants.c
SIZES = {
    **{"1/m": TURN * LIGHT, "rad/m": LIGHT, "rad/cm": 100 * LIGHT, "cycle/m": TURN * LIGHT},
    **{"MHz": TURN * 1e6, "rad*MHz": 1e6, "cycle*Hz": TURN, "hbar*Hz": TURN, "rpm": TURN / 60},
    **{"m^-2": (TURN * LIGHT) ** 2, "rad^2/m^2": LIGHT**2, "Hz^2": TURN**2, "rad^2*Hz^2": 1},
}


@pytest.mark.parametrize("name", SIZES)
def test_two_pi_enters_once(name):
    assert unit(name).size == pytest.approx(SIZES[name])


@pytest.mark.parametrize("name", ["Hz/rad", "rad*Hz^2", "meV/planck_constant", "percent"])
def test_an_unclear_unit_is_refused(name):
    with pytest.raises(ValueError, match=r"2 pi|not a unit of"):
        unit(name)


def test_budgets():
    assert [resource(size, "byte") for size in ("4 GB", "2 KiB", "8 bit", 5)] == [4e9, 2048, 1, 5]
    assert resource("10 min", "second") == 600
    for size in ("50 percent", "4 rad", "4 count", "4 mB", "4 s", "1e999 GB"):
        with pytest.raises(ValueError, match="4 GB"):
            resource(size, "byte")


def test_a_run_file_compares_its_unit_with_that_of_a_matrix(saved):
    saved("# in meV\n0,1\n1,0", "H.csv")
    text = """time.values = ["1 ps"]
    system = { hamiltonian = { file = "H.csv", unit = "eV" }, initial_state = "up" }"""
    with pytest.raises(ValueError, match="the file gives meV"):
        oq.load_run(saved(text, "run.toml"))
