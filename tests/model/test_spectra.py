import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import oqs_quimb as oq

W = np.array([0.3, 1.7, 2.5])


@pytest.mark.parametrize(
    ("shape", "factor"),
    [("exponential", np.exp(-W / 2)), ("gaussian", np.exp(-(W**2) / 4)), ("hard", W < 2)],
)
def test_ohmic_follows_its_formula(shape, factor):
    expected = 2 * 0.1 * W**0.4 * 2**0.6 * factor
    np.testing.assert_allclose(oq.Ohmic(0.1, 2, 0.4, shape)(W), expected, rtol=1e-13)


@pytest.mark.parametrize("spectrum", [oq.Drude(0.7, 2), oq.Underdamped(0.7, 2, 0.5)])
def test_reorganization_is_the_integral_of_j_over_w(spectrum):
    assert quad(lambda w: spectrum(w) / w, 0, np.inf)[0] == pytest.approx(0.7)


def test_peaks_have_their_heights():
    assert oq.Drude(0.7, 2)(2) == pytest.approx(0.7 / np.pi)
    assert oq.Underdamped(0.7, 2, 0.5)(2) == pytest.approx(2 * 0.7 / np.pi * 2 / 0.5)


def test_calls_keep_their_shape_and_vanish_below_zero():
    values = oq.Ohmic(0.5, 1, s=0.5)([[-1, 0], [1, 1e300]])
    np.testing.assert_allclose(values, [[0, 0], [1 / np.e, 0]])
    assert np.ndim(oq.Drude(1, 1)(1.0)) == 0


def test_a_table_passes_through_its_points_and_never_overshoots():
    table = oq.Tabulated([4, 1, 2, 3], [0, 0.5, 5, 0])
    np.testing.assert_allclose(table([0.9, 1, 2, 3, 3.5, 4.1]), [0, 0.5, 5, 0, 0, 0], atol=1e-15)
    assert table(np.linspace(1, 4, 301)).max() == pytest.approx(5)


def test_sums_take_functions_on_either_side():
    def plain(w):
        return math.exp(-w)

    a, b = oq.Ohmic(0.1, 2), oq.Drude(0.2, 1)
    for total in (a + b + plain, plain + a + b, sum([a, plain, b]), a + (plain + b)):
        np.testing.assert_allclose(total(W), a(W) + b(W) + np.exp(-W))
    with pytest.raises(TypeError):
        a + 1


def test_huang_rhys_factors_give_the_reorganization_energy():
    modes = oq.Modes.from_huang_rhys([2, 5], [0.1, 0.3])
    assert np.sum(modes.couplings**2 / modes.frequencies) == pytest.approx(2 * 0.1 + 5 * 0.3)


def test_spectra_compare_by_value_and_travel():
    def make(last):
        return oq.Drude(1, 2) + oq.Modes([1], [2]) + oq.Tabulated([0, 1], [0, last])

    assert pickle.loads(pickle.dumps(make(1))) == make(1) != make(2)
    assert len({make(1), make(1), make(2)}) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: oq.Ohmic(-1, 1), "alpha must not be negative"),
        (lambda: oq.Ohmic(1, 0), "cutoff must be positive"),
        (lambda: oq.Ohmic(1, 1, s=0), "s must be positive"),
        (lambda: oq.Ohmic(1, 1, shape="soft"), "shape must be one of"),
        (lambda: oq.Drude(np.nan, 1), "reorganization must be finite"),
        (lambda: oq.Underdamped(1, 1, 0), "damping must be positive"),
        (lambda: oq.Tabulated([1], [1]), "at least 2"),
        (lambda: oq.Tabulated([1, 2], [1]), "one number for each"),
        (lambda: oq.Tabulated([1, 2], [1, -1]), r"values\[1\] is -1"),
        (lambda: oq.Tabulated([1, 2, 1], [1, 1, 1]), "1 appears twice"),
        (lambda: oq.BosonBath([[1]], oq.Modes([0], [1])), "frequencies must be positive"),
        (lambda: oq.BosonBath([[1]], oq.Tabulated([-1, 1], [1, 1])), "must not be negative"),
        (lambda: oq.BosonBath([[1]], oq.Drude(1, 1) + oq.Lorentzian(1, 1)), "use FermionBath"),
        (lambda: oq.Lorentzian(1, 0), "width must be positive"),
        (lambda: oq.Modes.from_huang_rhys([1], [-1]), "factors must not be negative"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
