"""Tables as people save them give the clean file's numbers, or an error that names the line."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants

import oqs_quimb as oq

W, J = [0.0, 0.5, 1.25, 1500.5], [0.0, 0.452, 0.973, 0.001]
BODY = "0.0,0.0\n0.5,0.452\n1.25,0.973\n1500.5,0.001\n"
CLEAN = "omega,J\n" + BODY
SPACED = BODY.replace(",", " ")
EUROPEAN = BODY.replace(",", ";").replace(".", ",")
WAVENUMBER = 2 * np.pi * constants.c * 100 * 1e-12


SAME = {
    "clean": CLEAN,
    "no header": BODY,
    "spaces": SPACED,
    "aligned by tabs": "0.0\t\t0.0\n0.5\t\t0.452\n1.25\t0.973\n1500.5\t0.001",
    "indented by a tab": "".join("\t" + line for line in BODY.replace(",", "\t").splitlines(True)),
    "decimal commas": "w;J\n" + EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", "  "),
    "decimal commas in quotes": '"0,0","0,0"\n"0,5","0,452"\n"1,25","0,973"\n"1500,5","0,001"',
    "thousands": EUROPEAN.replace("1500", "1.500"),
    "no-break thousands": EUROPEAN.replace("1500", "1\xa0500").encode("cp1252"),
    "fortran": " 0.D0 0.0d+00\n .5D+00 4.52D-01\n 0.125+001 9.73Q-1\n 1.5005E+03 0.1-002\n",
    "count of rows": "4\n" + SPACED,
    "bom": CLEAN.encode("utf-8-sig"),
    "bom before a number": BODY.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": ("Fréquence (µeV);Densité\n" + EUROPEAN).encode("cp1252"),
    "shift-jis": ("表\n周波数,密度\n" + BODY).encode("cp932"),
    "old mac": CLEAN.replace("\n", "\r"),
    "comments": "# one\n% two\n! three\n// 4 5\n" + BODY.replace("0.452", "0.452  # peak, 1.0"),
    "titles": "Sample 12, measured at 300 K\nTemperature,300\n,\n" + CLEAN,
    "title without header": "Spectral density at 300 K\n" + SPACED,
    "more details than data": "a,1\nb,2\nc,3\nd,4\ne,5\n" + CLEAN,
    "short title": "Sample 12\n" + SPACED,
    "dated title": "2024-01-15\n" + BODY,
    "units row": "omega,J\n1/cm,1/cm\n" + BODY,
    "header with units": "omega (cm-1)  J (cm-1)\n" + SPACED,
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n \n"),
    "unsorted and repeated": "1500.5,0.001\n0.5,0.452\n0,0\n1.25,0.973\n0.5,0.452\n",
    "reversed columns": "J(w),Frequency\n0,0\n0.452,0.5\n0.973,1.25\n0.001,1500.5\n",
    "reversed, from savetxt": "# J omega\n0 0\n0.452 0.5\n0.973 1.25\n0.001 1500.5\n",
    "row numbers": ",omega,J\n" + "".join(f"{k},{w},{j}\n" for k, (w, j) in enumerate(zip(W, J))),
    "from R": '"w" "J"\n' + "".join(f'"{k + 1}" {w} {j}\n' for k, (w, j) in enumerate(zip(W, J))),
    "remarks": "omega,J,note\n" + BODY.replace("\n", ",run 3\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n") + ",,\n",
    "markdown": "| w | J |\n|---|---|\n" + "".join(f"| {w} | {j} |\n" for w, j in zip(W, J)),
    "prose that names a column": "# J(w) table\n" + SPACED,
    "footer": CLEAN + "END\n",
    "dated footer": CLEAN + "\nExported on 2024-03-01\nSource: Fig. 2, run 7\n(4 rows)\n",
    "footer in cells": CLEAN + "Exported,2024-03-01\n",
    "footer between spaces": SPACED + "Exported on 1 March 2024\nN = 4\n",
    "rules of stars": "*" * 20 + "\n" + SPACED + "*" * 20,
    "from R with commas": '"w","J"\n' + "".join(f'"{k + 1}",{W[k]},{J[k]}\n' for k in range(4)),
    "index and unknown names": ",a,b\n" + "".join(f"{k},{W[k]},{J[k]}\n" for k in range(4)),
    "filtered index": "Unnamed: 0,a,b\n" + "".join(f"{3 * k},{W[k]},{J[k]}\n" for k in range(4)),
    "uncertainties": "w,J,J_err\n" + BODY.replace("\n", ",0.1\n"),
    "a row for each": "J,0,0.452,0.973,0.001\nw,0,0.5,1.25,1500.5",
    "printed by numpy": str(np.c_[W, J]),
    "from mathematica": "{{0., 0.}, {0.5, 0.452}, {1.25, 0.973}, {1500.5, 1.*^-3}}",
    "json pairs": json.dumps([*zip(W, J)]),
    "json pairs by line": json.dumps([*zip(W, J)]).replace("], ", "],\n"),
    "json header": json.dumps([("J", "w"), *zip(J, W)], indent=1),
    "json columns": json.dumps({"J": J, "omega": W, "temperature": 300, "name": "dye"}),
    "json records": json.dumps([{"J": j, "w": w} for w, j in zip(W, J)]),
    "json lines": "\n".join(json.dumps({"J": j, "w": w}) for w, j in zip(W, J)),
    "json nested": json.dumps({"meta": {"run": [1, 2]}, "spectrum": {"w": W, "J": J}}),
    "json from pandas": json.dumps({"w": dict(enumerate(W)), "J": dict(enumerate(J))}),
    "json split": json.dumps({"columns": ["J", "w"], "index": [0, 1, 2, 3], "data": [*zip(J, W)]}),
    "json by frequency": json.dumps(dict(zip(W, J))),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_variant_gives_the_clean_numbers(saved, content):
    spectrum = oq.read_spectrum(saved(content))
    assert (spectrum.frequencies.tolist(), spectrum.values.tolist()) == (W, J)


REFUSED = {
    "nan in the first row": ("w,J\nNaN,0\n1,2\n2,3", "line 2: 'NaN'"),
    "all nan in the first row": ("nan nan\n1 2\n2 3", "line 1: 'nan'"),
    "word in the first row": ("about 0.1,0\n1,2\n2,3", "line 1: 'about 0.1'"),
    "typo in the first row": ("0.1 O.5\n1 2\n2 3", "line 1: 'O.5'"),
    "gap in the first row": ("0.1,\n1,2\n2,3", "line 1: a number is missing"),
    "spreadsheet error": ("0,0\n#DIV/0!,1\n2,3\n3,4", "line 2: '#DIV/0!'"),
    "fortran overflow": ("0 0\n1 ******\n2 3\n3 4", r"line 2: '\*+'"),
    "cut short": ("0,0\n1,2\n2,3\n3", "line 4: a number is missing"),
    "text among rows": ("0,0\n1,2\nsecond run\n2,3", "line 3: 'second run'"),
    "comma twice over": ("w,J\n0,5,0,45\n1,5,0,97", "line 2.*decimal commas"),
    "unquoted thousands": ("w,J\n0,0\n1,2\n1,500.5,3", "line 4: this row has 3 cells"),
    "thousands or decimals": ("1,500;2\n2,500;3", "line 1: '1,500' is ambiguous"),
    "two marks": ("0,5;1\n1.5;2", "line 2: '1.5' has another decimal mark"),
    "unnamed third column": ("0 1 2\n1 2 3", "line 1.*found 3 column"),
    "half a header": ("J,other\n1,2\n2,3", "line 1: the header puts J"),
    "prose or header": ("# spectral density, frequency in eV\n1,2\n2,5\n3,1", "line 1: this comm"),
    "conflict": ("0,0\n1,2\n2,1\n1,3", "line 4: the frequency 1 is also on line 2"),
    "negative": ("0,0\n1,-2", "line 2: a spectral density must not be negative"),
    "overflow": ("0,0\n1,1e999", "line 2: '1e999' is too large"),
    "stars in the last row": (" 1.0 2.0\n 2.0 5.0\n*** ***", "line 3"),
    "stars that run together": (" 1.0 2.0\n 2.0 5.0\n********", "line 3"),
    "stars in the first row": ("**** ***\n 1.0 2.0\n 2.0 5.0", "line 1"),
    "typos in the last row": ("0,0\n1,2\n2.x,3.y", "line 3"),
    "word in the last row": ("0 0\n1 2\ntwo 3", "line 3"),
    "total": ("mode,w,J\n1,1.0,2\n2,2.0,5\nTotal,,7", "line 4: 'Total' is not data"),
    "rows left out": ("0,0\n1,2\nOutput truncated", "line 3: 'truncated'"),
    "thousands in most rows": ("w,J\n800,0.2\n1,200,0.5\n1,600,0.4", "line 3.*thousands"),
    "thousands that count up": ("w,J\n1,200,0.5\n2,400,0.4", "line 2.*thousands"),
    "a slip among decimals": ("0.5;1\n1,200;2\n2.5;3", "line 2: '1,200' is ambiguous"),
    "only uncertainties": ("w,error\n0.5,1\n1.5,2", "found 1 column"),
    "json gap": ("[[1, 2], [2, null]]", "entry 2: 'null'"),
    "json short row": ("[[1, 2], [2]]", "entry 2 has 1 values"),
    "json short column": ('{"w": [1, 2, 3], "J": [1, 2]}', "'J' has 2"),
    "json key twice": ('{"w": [1, 2], "J": [1, 2], "J": [3, 4]}', "'J' appears twice"),
    "json scale": ('{"w": [1, 2], "J": [1, 2], "scale_factor": 0.01}', "scale factor: 0.01"),
    "json cut short": ('{"w": [1, 2],\n"J": [1,', "line 2: this is not valid JSON"),
    "numbered columns": ("0,1\n0.5,0.4\n1.0,0.7", "line 1: '0 1' may be data"),
    "size of the table": ("2 2\n0.5 0.4\n1.0 0.7", "line 1: '2 2' may be data"),
    "word below the header": ("w,J\nzero,0\n1,2\n2,3", "line 2: 'zero'"),
    "commas in one column": ("w,J\n1,0,45\n2,0,97", "line 2.*decimal commas"),
    "empty": ("", "no rows"),
    "header only": ("omega,J\n", "no rows"),
    "workbook": (b"PK\x03\x04....", "save the sheet as CSV"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_table_is_refused_by_line(saved, content, message):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        oq.read_spectrum(saved(content))


@pytest.mark.parametrize("marks", [",.", ".,"])
def test_decimals_elsewhere_show_what_marks_thousands(saved, marks):
    text = "w\tJ\n800\t0.25\n1,200\t0.5\n1,600\t0.4".translate(str.maketrans(",.", marks))
    assert oq.read_spectrum(saved(text)).frequencies.tolist() == [800, 1200, 1600]


def test_units_in_json(saved):
    columns = {"w": [1, 2], "J": [3, 4]}
    path = saved(json.dumps(columns | {"units": {"w": "cm^-1", "J": "1/ps"}}))
    assert oq.read_spectrum(path, unit="cm^-1").values.tolist() == pytest.approx([3, 4])
    with pytest.raises(ValueError, match="csv: the file gives eV"):
        oq.read_spectrum(saved(json.dumps(columns | {"unit": "eV"})), unit="meV")


def test_degenerate_modes_and_several_baths(saved):
    assert oq.read_modes(saved("w,g,degeneracy\n1,3,2\n2,4,1")) == oq.Modes([1, 1, 2], [3, 3, 4])
    with pytest.raises(ValueError, match=r"line 3.*another site"):
        oq.read_modes(saved("site,w,g\nA,1,2\nB,1,3"))
    with pytest.raises(ValueError, match=r"line 5.*different baths"):
        oq.read_modes(saved("# site 1\n1 2\n3 4\n\n# site 2\n1 5\n3 6"), strength="coupling")


def test_options_settle_what_is_ambiguous(saved):
    path = saved("a;b;c\n7;1,500;2\n7;2,500;3")
    assert oq.read_spectrum(path, columns=["B", 2], decimal=",").frequencies.tolist() == [1.5, 2.5]
    assert oq.read_spectrum(path, columns=[1, 2], decimal=".").frequencies.tolist() == [1500, 2500]


def test_units_convert_and_must_agree_with_the_header(saved):
    path = saved("omega (cm-1),J / cm^-1\n100,2\n200,4")
    spectrum = oq.read_spectrum(path, unit="1/cm", time_unit="fs")
    assert spectrum.values == pytest.approx(np.array([2, 4]) * WAVENUMBER / 1000)
    with pytest.raises(ValueError, match=r"line 1: the header gives cm\^-1"):
        oq.read_spectrum(path, unit="meV")


def test_modes(saved):
    path = saved("68 0.04\n46 0.01 \n68 0.09\n")
    modes = oq.read_modes(path, strength="huang_rhys", unit="cm^-1")
    assert modes.couplings == pytest.approx(np.array([4.6, 13.6, 20.4]) * WAVENUMBER)
    with pytest.raises(ValueError, match="set strength"):
        oq.read_modes(path)
    named = saved("g,omega\n0.3,2\n")
    assert oq.read_modes(named) == oq.Modes([2], [0.3])
    with pytest.raises(ValueError, match="the header says coupling"):
        oq.read_modes(named, strength="huang_rhys")


@pytest.mark.parametrize(
    "content",
    [
        "t,re,im\n0,1.5,0\n1,0.5,-0.25",
        "Im f;Re f;time\n−0,25;0,5;1\n0;1,5;0",
        ",t,f\n0,0,1.5\n1,1,0.5-0.25j",
        "t,C,error\n0,1.5,0.1\n1,0.5-0.25j,0.1",
        "t,ImC,ReC\n0,0,1.5\n1,-0.25,0.5",
        '{"t": [0, 1], "C": [[1.5, 0], [0.5, -0.25]]}',
        '[[0, 1.5], [1, {"re": 0.5, "im": -0.25}]]',
        "0 1.5+0j\n1 0.5-0.25i",
        " (0.0e+00+0.0e+00j)  (1.5e+00+0.0e+00j)\n (1.0e+00+0.0e+00j)  (5.0e-01-2.5e-01j)",
        "0.0 (1.5,0.0)\n1.0 ( 5.0D-01, -0.25)",
    ],
)
def test_correlations(saved, content):
    table = oq.read_correlation(saved(content))
    assert (table.times.tolist(), table.values.ravel().tolist()) == ([0, 1], [1.5, 0.5 - 0.25j])


def test_a_matrix_of_correlations(saved):
    table = oq.read_correlation(saved("0 1 0 2 3 4 5 6 0\n1 0 0 0 0 0 0 0 0"), size=2)
    assert table.values[0].tolist() == [[1, 2 + 3j], [4 + 5j, 6]]


@pytest.mark.parametrize(
    "content",
    [
        "0.25\n-0.5\n",
        "A\n0,25\n-0,5",
        "nucleus,spin,coupling\nN5,1,0.25\nH6,0.5,-0.5",
        "0,25\n-0,5",
    ],
)
def test_spin_couplings(saved, content):
    assert oq.read_spin_couplings(saved(content)).tolist() == [0.25, -0.5]


@pytest.mark.parametrize(
    ("content", "line"),
    [("n,A\nN5,\nH6,1\nH8,2", 2), ("n,A\nHa,1\nHb,2\nHc,", 4), ("n,A\nHa,1\nHb,2\nTotal,3", 4)],
)
def test_no_spin_is_lost_or_gained(saved, content, line):
    with pytest.raises(ValueError, match=f"line {line}"):
        oq.read_spin_couplings(saved(content))


@pytest.mark.parametrize("content", ['""\n0.5\n0.25', "2\n0.5\n0.25"])
def test_an_empty_cell_or_a_count_is_no_spin(saved, content):
    with pytest.raises(ValueError, match="line 1"):
        oq.read_spin_couplings(saved(content))


def test_an_empty_imaginary_column_is_not_taken_for_zero(saved):
    with pytest.raises(ValueError, match="line 2: a number is missing"):
        oq.read_correlation(saved("t,re,im\n0,1,\n1,0.5,"))


def test_spin_tensors(saved):
    assert oq.read_spin_couplings(saved("Azz,Axx,Ayy\n3,1,2")).tolist() == [
        np.diag([1, 2, 3]).tolist()
    ]
    full = oq.read_spin_couplings(saved("0 1 2 3 4 5 6 7 8\n" * 2))
    assert full[1].tolist() == np.arange(9).reshape(3, 3).tolist()
    for doubtful in ("1 2 3\n4 5 6\n7 8 9", "1,5\n2,7\n3,4"):
        with pytest.raises(ValueError, match="line 1"):
            oq.read_spin_couplings(saved(doubtful))


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2\n-2,4",
        "1,5;-2\n-2;4",
        ",a,b\na,1.5,-2\nb,-2,4",
        ",0,1\n0,1.5,-2\n1,-2,4",
        "0,1\n1.5,-2\n-2,4",
        ",a,b\nb,-2,4\na,1.5,-2",
        "a,b,site\n-2,4,b\n1.5,-2,a",
        "a b\nb -2 4\na 1.5 -2",
        "H,|g>,|e>\n<e|,-2,4\n<g|,1.5,-2",
        ",1,2\n2,-2,4\n1,1.5,-2",
        "site,7,3\n3,-2,4\n7,1.5,-2",
        "1 2\n1 1.5 -2\n2 -2 4",
        ",a,b\na,1.5,-2\nb,-2,4\nCopied from Table 2",
        "[[1.5, -2], [-2, 4]]",
        '{"labels": ["a", "b"], "H": [[1.5, -2], [-2, 4]]}',
        '{"a": {"b": -2, "a": 1.5}, "b": {"a": -2, "b": 4}}',
        "Hamiltonian\n2\n1.5 -2\n-2 4",
    ],
)
def test_matrices(saved, content):
    assert oq.read_matrix(saved(content)).tolist() == [[1.5, -2], [-2, 4]]


@pytest.mark.parametrize(
    "content",
    ['{"real": [[1, 0], [0, 2]], "imag": [[0, 3], [-3, 0]]}', "[[[1,0],[0,3]], [[0,-3],[2,0]]]"],
)
def test_a_complex_matrix_in_json(saved, content):
    assert oq.read_matrix(saved(content)).tolist() == [[1, 3j], [-3j, 2]]


def test_a_small_matrix_of_whole_numbers_is_no_ket(saved):
    assert oq.read_matrix(saved("0,1\n1,0")).tolist() == [[0, 1], [1, 0]]
    assert oq.read_matrix(saved("0,6\n0,8")).tolist() == [[0.6], [0.8]]
    assert oq.read_matrix(saved("0,1\n0,0"), decimal=".").tolist() == [[0, 1], [0, 0]]
    with pytest.raises(ValueError, match="Set decimal"):
        oq.read_matrix(saved("0,1\n0,0"))


def test_a_matrix_must_be_whole(saved):
    with pytest.raises(ValueError, match="line 2"):
        oq.read_matrix(saved("1 2 3\n4 5\n7 8 9"))
    with pytest.raises(ValueError, match="not a square matrix"):
        oq.read_matrix(saved("5 2 3\n4 5 6"))
    with pytest.raises(ValueError, match="triangle"):
        oq.read_matrix(saved("1\n2 3\n4 5 6"))
    with pytest.raises(ValueError, match="labels"):
        oq.read_matrix(saved(",a,b\nb,1,2\nc,3,4"))
    with pytest.raises(ValueError, match="not those of a matrix"):
        oq.read_matrix(saved("re,im\n0.6,0\n0,0.8"))


def test_arrays(tmp_path):
    path, array = tmp_path / "c.npy", np.arange(24).reshape(2, 3, 4)
    np.save(path, np.asfortranarray(array.astype(">f4")))
    assert np.array_equal(oq.read_array(path), array)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ValueError, match="not a whole"):
        oq.read_array(path)
    np.save(path, np.array([{}]))
    with pytest.raises(ValueError, match=r"c\.npy"):
        oq.read_array(path)
    np.save(path, [[0, np.nan]])
    with pytest.raises(ValueError, match=r"element \(0, 1\) is nan"):
        oq.read_array(path)


def test_a_missing_or_huge_file(saved):
    path = saved("")
    with pytest.raises(FileNotFoundError, match=r"Did you mean 'table\.csv'"):
        oq.read_spectrum(path.with_name("Table.csv"))
    with open(path, "wb") as file:
        file.truncate(10**9)
    with pytest.raises(ValueError, match="limit of 20 MB"):
        oq.read_spectrum(path)


numbers = st.floats(1e-30, 1e30) | st.integers(1, 999).map(float)
rows = st.dictionaries(numbers, numbers, min_size=2, max_size=8)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    table=rows,
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    exponent=st.sampled_from("eEdD"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    top=st.lists(st.sampled_from(["# 1 2", "Données du 3 mai 2021", "", "omega|J"]), max_size=3),
)
def test_any_dialect_gives_the_numbers(
    tmp_path_factory, table, dialect, exponent, encoding, end, top
):
    separator, mark = dialect
    lines = [line.replace("|", separator) for line in top] + [
        separator.join(f"{x:.17e}".replace("e", exponent).replace(".", mark) for x in row)
        for row in table.items()
    ]
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes(end.join(lines).encode(encoding))
    spectrum = oq.read_spectrum(path)
    assert list(zip(spectrum.frequencies, spectrum.values)) == sorted(table.items())


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.text('0123.,;-+eDj \t\n"#()x|[]{}:*/', max_size=40).map(str.encode) | st.binary(max_size=30)
)
def test_any_bytes_give_numbers_or_an_error_that_names_the_file(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "noise.txt"
    path.write_bytes(content)
    for read in (oq.read_matrix, oq.read_spin_couplings, lambda p: oq.read_spectrum(p).values):
        try:
            assert np.isfinite(read(path)).all()
        except ValueError as error:
            assert "noise.txt" in str(error)
