"""The bath integrals, against closed forms and SciPy's quadrature."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma, j0, loggamma, sici

import oqs_quimb as oq
from tests.exact import LOWER, SX, SY, SZ


def integrals(bath, duration):
    return bath.describe(2, duration).gaussian[0].correlation


def twice_integrated(bath, times):
    correlation = integrals(bath, times[-1])
    return np.array([correlation.triangle(np.array([0, t]))[0, 0] for t in times])


def close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def by_quadrature(density, temperature, t, edges):
    def part(factor):
        return sum(
            quad(lambda w: density(w) * factor(w) / w**2, a, b, epsabs=1e-13, limit=500)[0]
            for a, b in pairwise(edges)
        )

    even = part(lambda w: 2 * np.sin(w * t / 2) ** 2 / np.tanh(w / (2 * temperature)))
    return even + 1j * part(lambda w: np.sin(w * t) - w * t)


@pytest.mark.parametrize("s", [0.05, 0.3, 2.5])
@pytest.mark.parametrize("scale", [1, 1e-9, 1e12])
def test_ohmic_at_zero_temperature_in_any_units(s, scale):
    t = np.geomspace(1e-3, 2500, 30)
    x = 1 + 5j * t
    expected = 0.2 * gamma(s - 1) * (1 - x ** (1 - s) + (1 - s) * (x - 1))
    close(twice_integrated(oq.BosonBath(SZ, oq.Ohmic(0.1, 5 * scale, s)), t / scale), expected)


@pytest.mark.parametrize("scale", [1, 1e-9, 1e12])
def test_a_scalar_function_when_warm(scale):
    t, temperature = np.geomspace(1e-2, 2500, 30), 0.7
    bath = oq.BosonBath(SZ, lambda w: w * math.exp(-w / (5 * scale)), temperature * scale)
    a = 1 + temperature / 5
    thermal = 2 * (loggamma(a) - loggamma(a + 1j * temperature * t).real)
    close(twice_integrated(bath, t / scale), np.log(1 + 5j * t) - 5j * t + thermal)


def test_drude_against_its_matsubara_series():
    t, strength, cutoff, temperature = np.array([0.01, 0.3, 4, 2500]), 0.3, 2, 0.5
    nu = 2 * np.pi * temperature * np.arange(1, 200_001)
    rates = np.r_[cutoff, nu]
    first = 1 / np.tan(cutoff / (2 * temperature)) - 1j
    amplitudes = strength * cutoff * np.r_[first, 4 * temperature * nu / (nu**2 - cutoff**2)]
    slope = 2 * strength * temperature / cutoff - 1j * strength
    expected = slope * t + np.expm1(-np.outer(t, rates)) @ (amplitudes / rates**2)
    bath = oq.BosonBath(SZ, oq.Drude(strength, cutoff), temperature)
    np.testing.assert_allclose(twice_integrated(bath, t), expected, rtol=1e-7)
    close(bath.correlation(t[:3]), np.exp(-np.outer(t[:3], rates)) @ amplitudes)
    assert bath.correlation(0) == np.inf


@pytest.mark.parametrize("spectrum", [oq.Ohmic(0.5, 3, shape="hard"), lambda w: w * (w < 3)])
def test_a_hard_edge_after_400_periods(spectrum):
    t = np.linspace(1, 2513, 40)
    si, ci = sici(3 * t)
    found = twice_integrated(oq.BosonBath(SZ, spectrum), t)
    close(found.real, np.euler_gamma + np.log(3 * t) - ci, 1e-8)
    close(found.imag, si - 3 * t)


def test_a_band_with_singular_edges():
    bath = oq.BosonBath(SZ, lambda w: 1 / math.sqrt((w - 1) * (3 - w)) if 1 < w < 3 else 0)
    t = np.linspace(-16, 16, 33)
    close(bath.correlation(t), np.pi * j0(t) * np.exp(-2j * t), 1e-5)


@pytest.mark.parametrize("centre", [0.37, 4.1, 730.0])
def test_a_narrow_peak_is_found_on_a_broad_background(centre):
    width, t = 2e-4 * centre, np.linspace(0, 20, 21)

    def density(w):
        peak = np.exp(-(((w - centre) / width) ** 2) / 2) / (np.sqrt(2 * np.pi) * width)
        return peak + w * np.exp(-w)

    expected = np.exp(-1j * centre * t - (width * t) ** 2 / 2) + (1 + 1j * t) ** -2
    close(oq.BosonBath(SZ, density).correlation(t), expected, 1e-8)


@pytest.mark.parametrize(
    ("spectrum", "edges"),
    [
        (oq.Ohmic(0.1, 2, 0.3, "gaussian"), [0, 1e-6, 1e-3, 1, 20]),
        (oq.Underdamped(0.2, 1.5, 1e-3), [0, 1.4, 1.5, 1.6, 10, 100, 400, 1000]),
        (oq.Tabulated([0.5, 1, 1.2, 3], [0.3, 1, 0.1, 0.4]), [0.5, 1, 1.2, 3]),
    ],
)
def test_warm_spectra_against_quadrature(spectrum, edges):
    found = twice_integrated(oq.BosonBath(SZ, spectrum, 0.8), [3.0])
    close(found, by_quadrature(spectrum, 0.8, 3.0, edges), 1e-8)


def test_modes_add_to_a_continuum():
    t, bath = np.linspace(0, 30, 7), oq.BosonBath(SZ, oq.Modes([2], [0.3]), 1.5)
    close(bath.correlation(t), 0.09 * (np.cos(2 * t) / np.tanh(2 / 3) - 1j * np.sin(2 * t)))
    both = oq.BosonBath(SZ, oq.Modes([2], [0.3]) + oq.Ohmic(0.5, 1))
    close(both.correlation(t), 0.09 * np.exp(-2j * t) + (1 + 1j * t) ** -2)


def test_small_rectangles_at_long_lags_keep_their_digits():
    starts = np.array([10.0, 100, 1000, 2499.9])
    later = np.c_[starts, starts + 0.1 + 1e-12]
    found = integrals(oq.BosonBath(SZ, oq.Ohmic(0.5, 5)), 2500).rectangles(later, [[0, 0.1]] * 4)
    expected = np.log1p((0.5 / (1 + 5j * starts)) ** 2)
    np.testing.assert_allclose(found[:, 0, 0], expected, rtol=0, atol=2e-11)


def test_equal_baths_share_their_integrals_but_functions_are_read_afresh():
    first, second = (integrals(oq.BosonBath(s, oq.Drude(1, 2), 3), 4) for s in (SX, SZ))
    assert first is second
    strength = [1.0]
    bath = oq.BosonBath(SZ, lambda w: strength[0] * w * np.exp(-w))
    before = twice_integrated(bath, [1.0])
    strength[0] = 2.0
    close(twice_integrated(bath, [1.0]), 2 * before)


MATRIX = np.array([[1, 0.5 - 0.2j], [0.5 + 0.2j, 2]])
SAMPLES = np.linspace(0, 6, 1201)


def rotating(t):
    return MATRIX * np.exp(-2j * t)


@pytest.mark.parametrize(
    "bath",
    [
        oq.GaussianBath([SX, SY], rotating),
        oq.GaussianBath([SX, SY], lambda t, s: rotating(t - s), stationary=False),
        oq.GaussianBath([SX, SY], oq.TabulatedCorrelation(SAMPLES, list(map(rotating, SAMPLES)))),
    ],
)
def test_rectangles_may_overlap(bath):
    later, earlier = np.sort(np.random.default_rng(0).uniform(0, 6, (2, 50, 2)))
    a, b = (np.diff(np.exp(-2j * window))[:, 0] / 2 for window in (later, earlier))
    close(integrals(bath, 6).rectangles(later, earlier), np.multiply.outer(a * b.conj(), MATRIX))
    triangle = integrals(bath, 6).triangle(np.array([1.0, 4.0]))
    close(triangle, MATRIX * (1 - np.exp(-6j) - 6j) / 4)


def test_noise_that_is_switched_on():
    def envelope(t):
        return t if t > 1.3 else 0.0

    bath = oq.GaussianBath([SZ], lambda t, s: envelope(t) * envelope(s), stationary=False)
    close(integrals(bath, 3).triangle(np.array([0, 3.0])), (9 - 1.69) ** 2 / 8, 1e-5)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda t: t**-0.5, 4 / 3 * 5**1.5),
        (lambda t: -math.log(t), 25 * (0.75 - math.log(5) / 2)),
        (lambda t: max(1 - t / 1.7, 0), 5 * 1.7 / 2 - 1.7**2 / 6),
        (lambda t: math.exp(-(((t - 3.1) / 0.003) ** 2)), 1.9 * 0.003 * math.sqrt(math.pi)),
    ],
)
def test_singularities_kinks_and_echoes(function, expected):
    close(twice_integrated(oq.GaussianBath([SZ], function), [5.0]), expected)


def test_a_short_table_needs_a_memory():
    table = oq.TabulatedCorrelation([0, 1, 2], [1, 1, 1])
    with pytest.raises(ValueError, match=r"ends at t = 2.*memory=2"):
        integrals(oq.GaussianBath([SZ], table), 5)
    close(twice_integrated(oq.GaussianBath([SZ], table, memory=2), [5.0]), 5 * 2 - 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: oq.BosonBath(LOWER, oq.Drude(1, 1)), "use GaussianBath with two Hermitian"),
        (lambda: oq.BosonBath(SZ, oq.Drude(1, 1), -1), "temperature must not be negative"),
        (lambda: oq.BosonBath(SZ, oq.Drude(1, 1), memory=0), "memory must be positive"),
        (lambda: oq.BosonBath(SZ, lambda w: (w - 1) * np.exp(-w)), "not negative"),
        (lambda: oq.BosonBath(SZ, lambda w: np.sqrt(1 - w)), "is nan"),
        (lambda: oq.BosonBath(SZ, lambda w: math.sqrt(1 - w)), "defined at every w"),
        (lambda: oq.BosonBath(SZ, lambda w: 1j * w * np.exp(-w)), "must be real"),
        (lambda: oq.BosonBath(SZ, lambda w: None), "one number for each w"),
        (lambda: oq.BosonBath(SZ, lambda w: w), "needs a cutoff"),
        (lambda: oq.BosonBath(SZ, lambda w: 1.0), "needs a cutoff"),
        (lambda: oq.BosonBath(SZ, lambda w: np.exp(-w), 1), "diverges at w = 0"),
        (lambda: oq.BosonBath(SZ, lambda w: np.exp(-w) / abs(w - 1.1)), "diverges at w = 1.1"),
        (lambda: oq.GaussianBath(SZ, np.exp), r"pass \[S\]"),
        (lambda: oq.GaussianBath([LOWER], np.exp), "must be Hermitian"),
        (lambda: oq.GaussianBath([SX, SY], np.exp), r"correlation\(.*\) must be a square"),
        (lambda: oq.GaussianBath([SX], lambda t: np.nan), "must be finite"),
        (lambda: oq.GaussianBath([SX], lambda t: 1 / t), "diverges at t = 0"),
        (lambda: oq.GaussianBath([SX], np.exp, mean=[1, 2]), "mean must have one number"),
        (lambda: oq.TabulatedCorrelation([1, 2], [1, 1]), "must start at 0"),
        (lambda: oq.TabulatedCorrelation([0, 2], [1, 1, 1]), "for each of the 2 times"),
    ],
)
def test_bad_baths_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        integrals(make(), 3.0)
