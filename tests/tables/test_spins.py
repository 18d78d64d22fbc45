"""Spin couplings as tensors, blocks and molecule files."""

import json

import numpy as np
import pytest
from scipy import constants

import oqs_quimb as oq

MILLITESLA = 1e-12 * constants.value("electron gyromag. ratio")  # rad/ns
A = [[1.0, 0.1, 0.2], [0.1, 2.0, 0.3], [0.2, 0.3, 3.0]]
B = [[4.0, 0.4, 0.5], [0.4, 5.0, 0.6], [0.5, 0.6, 6.0]]


def block(tensor, starts=("", "", ""), joint=" "):
    return "".join(s + joint.join(map(str, row)) + "\n" for s, row in zip(starts, tensor))


def row(numbers):
    return ",".join(map(str, np.ravel(numbers))) + "\n"


TENSORS = {
    "blank lines": block(A) + "\n" + block(B),
    "no gaps": block(A) + block(B),
    "under a comment": "# hyperfine tensors (mT)\n" + block(A) + "\n" + block(B),
    "under a header": "Axx Ayy Azz\n" + block(A) + "\n" + block(B),
    "comments": "# N5\n" + block(A) + "# H6\n" + block(B),
    "titles": "Flavin\nN5\n" + block(A) + "\nH6\n" + block(B) + "END",
    "numbered titles": "Nucleus 1\n" + block(A) + "Nucleus 2\n" + block(B),
    "a name before each": block(A, ("N5 ", "  ", "  ")) + block(B, ("H6 ", "  ", "  ")),
    "a column of names": block(A, ("N5,", ",", ","), ",") + block(B, ("H6,", ",", ","), ","),
    "axes": "".join(block(t, [f"{n} {x} " for x in "xyz"]) for n, t in zip("NH", (A, B))),
    "numbered rows": "1," + row(A) + "2," + row(B),
    "six elements": "Axx,Ayy,Azz,Axy,Axz,Ayz\n1,2,3,.1,.2,.3\n4,5,6,.4,.5,.6",
    "json list": json.dumps([A, B]),
    "json by name": json.dumps({"N5": A, "H6": B}),
    "json records": json.dumps({"nuclei": [{"name": "a", "A": A}, {"name": "b", "A": B}]}),
}


@pytest.mark.parametrize("content", TENSORS.values(), ids=TENSORS)
def test_tensors(saved, content):
    assert oq.read_spin_couplings(saved(content)).tolist() == [A, B]


def test_a_block_keeps_its_rows_as_rows(saved):
    skew = np.arange(9.0).reshape(3, 3).tolist()
    assert oq.read_spin_couplings(saved(block(skew) + "\n" + block(A))).tolist() == [skew, A]
    assert oq.read_spin_couplings(saved(block(A))).tolist() == [A]
    assert oq.read_spin_couplings(saved(json.dumps(A))).tolist() == [A]


DIAGONALS = {
    "Axx (meV),Ayy (meV),Azz (ueV)\n1,1,3000\n": 1,
    "name,A_par,A_perp\nN,3,1\n": 1,
    "Ax Ay Az Aiso\n1 1 3 1.67\n": 1,
    "Axx Ayy Azz\n" + "1 1 3\n" * 3: 3,
    "nucleus,count,Axx,Ayy,Azz\nCH2,2,1,1,3": 2,
    "name Axx Ayy Azz\na 1 1 3\nb 1 1 3\nc 1 1 3\n\nd 1 1 3\ne 1 1 3\nf 1 1 3": 6,
}


@pytest.mark.parametrize("content", DIAGONALS)
def test_diagonals(saved, content):
    found = oq.read_spin_couplings(saved(content), unit="meV")
    found /= 1e-15 * constants.e / constants.hbar
    assert found == pytest.approx(np.array([np.diag([1, 1, 3])] * DIAGONALS[content]))


@pytest.mark.parametrize(
    "content",
    [
        "1 0.25\n2 -0.5",
        ",0\n0,0.25\n1,-0.5",
        "A\nN5 0.25\nH6 -0.5\nExported on 2024-03-01",
        "n,A,error\nHa,0.25,0.01\nHb,-0.5,0.01\nSource: a thesis",
        "[0.25, -0.5]",
        '{"couplings": [0.25, -0.5], "name": "two"}',
        '{"N5": 0.25, "H6": -0.5}',
    ],
)
def test_isotropic_couplings(saved, content):
    assert oq.read_spin_couplings(saved(content)).tolist() == [0.25, -0.5]


REFUSED = {
    "Axx Ayy Azz\n" + block(A) + block(B): "diagonals, or blocks of three rows",
    "Axx Ayy Azz\n" + "1 2 3\n" * 3 + "\n" + "4 5 6\n" * 3: "diagonals, or blocks",
    block(A) + "\n" + block(B[:2]): "three rows",
    "# hyperfine principal values\n1 2 3\n4 5 6": "do not say which",
    "Aiso,Axx,Ayy,Azz\n5,-1,-1,2": "line 2: the isotropic coupling",
    "Axx,Ayy,Azz,alpha,beta,gamma\n1,1,2,0,0,0\n1,1,2,0,30,0": "line 3: Euler",
    "name,n,A\na,3,0.1\nb,1,0.2\nc,3,0.3": "how many",
    "n A\nHa 1\nHb 2\nHc not measured": "line 4",
    "n,A\nHa,1\nHb,2\nHc,not measured": "line 4",
    "A_iso,Txx,Tyy,Tzz\n1,-1,-1,2": "do not say which",
    "0.1\n-\n0.3": "line 2",
    "name,A\na,(0.1)\nb,0.2": "line 2",
    "A\n1.23(4)\n0.2": "line 2",
    "name,A\na,0.2\nb,0.3\nc,1.2 ± 0.1": "line 4",
    "  0.100\n  0.200\n*******": "line 3",
    "name,A,unit\na,1,mT\nb,2,MHz": "not that of every row",
}


@pytest.mark.parametrize("content", REFUSED)
def test_what_is_doubtful_is_refused(saved, content):
    with pytest.raises(ValueError, match=REFUSED[content]):
        oq.read_spin_couplings(saved(content))


def molecule(units="mT", **nuclei):
    data = {name: {"hfc": hfc, "element": element} for name, (element, hfc) in nuclei.items()}
    return json.dumps({"data": data, "info": {"units": units, "name": "A radical"}}, indent=2)


def test_a_molecule_file(saved):
    path = saved(molecule(N15=("14N", A), H2=("1H", -0.5), O1=("17O", B)), "radical.json")
    couplings, spins = oq.read_nuclei(path, time_unit="ns")
    assert couplings == pytest.approx(MILLITESLA * np.array([A, -0.5 * np.eye(3), B]))
    assert spins.tolist() == [1, 0.5, 2.5]
    with pytest.warns(UserWarning, match="read_nuclei"):
        assert np.array_equal(oq.read_spin_couplings(path, unit="mT", time_unit="ns"), couplings)
    with pytest.raises(ValueError, match="gives mT"):
        oq.read_nuclei(path, unit="MHz")


def test_a_molecule_with_one_nucleus_in_other_units(saved):
    couplings, spins = oq.read_nuclei(saved(molecule("MHz", D=("2H", 3))), time_unit="us")
    assert (couplings.tolist(), spins.tolist()) == ([pytest.approx(6 * np.pi)], [1])


@pytest.mark.parametrize(
    ("nucleus", "message"),
    [
        (("99X", 1), "entry 2: the spin of '99X'"),
        (("12C", 1), "entry 2.*no spin"),
        (("1H", None), "entry 2: 'null'"),
        (("1H", A[:2]), "entry 2"),
    ],
)
def test_a_faulty_molecule(saved, nucleus, message):
    with pytest.raises(ValueError, match=message):
        oq.read_nuclei(saved(molecule(H1=("1H", A), X=nucleus)))


@pytest.mark.parametrize(
    "content",
    [
        "nucleus,spin,A\nN5,1,0.25\nH6,1/2,-0.5",
        "I;A\n1;0,25\n0,5;-0,5",
        "isotope,A\n¹⁴N,0.25\nN-15,-0.5",
        "14N 0.25\n1H -0.5",
        "N5 (14N)\n" + block(A) + "H6 (1H)\n" + block(B),
    ],
)
def test_spins_from_a_table(saved, content):
    assert oq.read_nuclei(saved(content)).spins.tolist() == [1, 0.5]


def test_names_of_atoms_are_not_isotopes(saved):
    with pytest.raises(ValueError, match="does not give the spins"):
        oq.read_nuclei(saved("N14 0.25\nH1 -0.5"))


RUN = """
system = { hamiltonian = 0, initial_state = "up" }
time = { end = "20 ns", points = 5 }
[[bath]]
kind = "spin"
couplings = { file = "radical.json" }
"""


def test_a_molecule_in_a_run_file(saved):
    """With one nucleus of spin 1, the levels of A S . I are 3 A / 2 apart."""
    saved(molecule(N5=("14N", 0.5)), "radical.json")
    result = oq.load_run(saved(RUN, "run.toml")).run(progress=False)
    exact = (11 + 16 * np.cos(1.5 * 0.5 * MILLITESLA * result.times)) / 54
    assert result.expect(oq.spin_operators()[2]) == pytest.approx(exact, abs=1e-3)
    with pytest.raises(ValueError, match=r"spins: the file of couplings gives 1 for spin 0"):
        oq.load_run(saved(RUN + "spins = 0.5", "run.toml"))
    with pytest.raises(ValueError, match="has no unit"):
        oq.load_run(saved(RUN.replace('"20 ns"', "20"), "run.toml"))
