"""Expressions against NumPy, and units against SciPy's constants."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants as c

from oqs_quimb.runs.expressions.scope import Scope
from oqs_quimb.runs.expressions.values import Value

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
ONE = np.eye(2)


def value(text, *factors, **names):
    scope = Scope(factors=factors or (2,)).with_names({k: Value(v) for k, v in names.items()})
    return scope.evaluate(text).data


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2 + 2**-1 - 2^3^2 / 4 / 2", -4 + 0.5 - 64),
        ("sqrt(-4) + 1.5e1j - 2i", 15j),
        ("2 × 3 − 1", 5),
        ("Ｓｘ²", X @ X),
        ("Sx * Sy - Sy @ Sx", 1j * Z),
        ("Sp + 2", X + 1j * Y + 2 * ONE),
        ("dag(Sp) - Sm + sigma_y", 2 * Y),
        ("exp(-i * pi * Sx)", -2j * X),
        ("proj(0, 1)", [[0, 1], [0, 0]]),
        ("proj((up + i * down) / sqrt(2))", ONE / 2 + Y),
        ("bra(1) * Sx * ket(0)", 0.5),
        ("kron(Sz, I(3), Sx)", np.kron(np.kron(Z, np.eye(3)), X)),
        ("Sz(1)", np.diag([1, 0, -1])),
        ("create(3) * destroy(3)", np.diag([0, 1, 2])),
        ("tr(mixed) * step(0) + step(-1) + abs(-2)", 3),
    ],
)
def test_values(text, expected):
    assert np.allclose(value(text), expected, atol=1e-14, rtol=1e-14)


def test_factors_have_their_own_dimensions():
    expected = np.kron(X, np.diag([1, 0, -1]))
    assert np.allclose(value("Sx[0] * Sz[1]", 2, 3), expected)
    assert np.allclose(value("kron(Sx, Sz)", 2, 3), expected)
    with pytest.raises(ValueError, match="say which one"):
        value("Sz", 2, 3)


@pytest.mark.parametrize(
    ("text", "per_second"),
    [
        *[
            (f"35 {unit}", 35 * 2 * math.pi * c.c * 100)
            for unit in ("cm^-1", "cm-1", "cm**-1", "cm⁻¹", "1/cm", "/cm", "cm^(-1)")
        ],
        ("1.2 meV", 1.2e-3 * c.e / c.hbar),
        ("5 µeV", 5e-6 * c.e / c.hbar),
        ("300K", 300 * c.k / c.hbar),
        ("2.8 MHz", 2 * math.pi * 2.8e6),
        ("20 rad / ps", 20e12),
        ("20 ps^-1", 20e12),
        ("1 / (50 fs)", 20e12),
        ("2 * pi / (1 ns)", 2e9 * math.pi),
        ("1 kJ/mol", 1e3 / c.N_A / c.hbar),
        ("1 mT", 1e-3 * c.value("electron gyromag. ratio")),
        ("10 gauss", 1e-3 * c.value("electron gyromag. ratio")),
        ("sqrt(4 meV^2)", 2e-3 * c.e / c.hbar),
        ("1 THz + 0", 2e12 * math.pi),
    ],
)
def test_units_become_radians_per_picosecond(text, per_second):
    found = Scope().evaluate(text)
    assert (found.data, found.power) == (pytest.approx(per_second * 1e-12, rel=1e-8), 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SZ", "Did you mean 'Sz'"),
        ("coss(1)", "Did you mean 'cos'"),
        ("0.5 Sx", r"Write '\* Sx'"),
        ("2 J", "is a name in this model"),
        ("1 mev", "Did you mean 'meV'"),
        ("3 kg", "not a unit of time"),
        ("20 degC", "use K"),
        ("1 meV + 2", "mixed with"),
        ("1 meV * Sz + Sx", "mixed with"),
        ("cos(1 ps)", "pure number"),
        ("2 * pi * 2.8 MHz", "already holds its 2 pi"),
        ("0,5", "decimals with a point"),
        ("(Sx", "but it ends"),
        ("", "expected a number"),
        ("Sx + Sz(1)", "cannot add"),
        ("ket(2)", "levels 0 to 1"),
        ("1 / 0", "division by zero"),
        ("9^9^9^9", "too large"),
        ("(3 * Sx)^1e300", "too large"),
        ("I(1e9)", "limit"),
        ("kron(" + "Sx, " * 40 + "Sx)", "limit"),
        ("(" * 5000 + "1" + ")" * 5000, "limit"),
        ("2^" * 5000 + "2", "limit"),
        ("1+" * 20000 + "1", "limit"),
        ("open('file')", "expected a number"),
        ("Sx.T", "expected an operator"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes(text, message):
    with pytest.raises(ValueError, match=message):
        value(text, J=1.0)


def test_long_flat_expressions_are_not_deep():
    assert value("1+" * 5000 + "-" * 5000 + "1") == 5001


def _branches(children):
    pairs = st.tuples(children, children)
    return st.one_of(
        pairs.map(lambda p: (f"({p[0][0]} + {p[1][0]})", p[0][1] + p[1][1])),
        pairs.map(lambda p: (f"({p[0][0]}-{p[1][0]})", p[0][1] - p[1][1])),
        pairs.map(lambda p: (f"{p[0][0]} * {p[1][0]}", p[0][1] @ p[1][1])),
        children.map(lambda a: (f"-{a[0]}", -a[1])),
        children.map(lambda a: (f"{a[0]}/4", a[1] / 4)),
        children.map(lambda a: (f"({a[0]})^2", a[1] @ a[1])),
        children.map(lambda a: (f"dag( {a[0]} )", a[1].conj().T)),
    )


LEAVES = [("Sx", X), ("Sy", Y), ("Sz", Z), ("g", 0.7 * ONE), ("1.5", 1.5 * ONE), ("2j", 2j * ONE)]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.recursive(st.sampled_from(LEAVES), _branches, max_leaves=10))
def test_any_expression_agrees_with_numpy(pair):
    text, expected = pair
    assert np.allclose(value(f"I * {text}", g=0.7), expected, rtol=1e-10, atol=1e-10)


TOKENS = "Sx up I kron proj ket exp sqrt log tr ( ) ( ) [ ] , + - * / ^ 0 1 2.5 1e308 3j meV ps ."


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(TOKENS.split()), max_size=9).map(" ".join) | st.text(max_size=12))
def test_any_text_gives_a_value_or_a_value_error(text):
    try:
        assert isinstance(Scope().evaluate(text), Value)
    except ValueError as error:
        assert str(error)
