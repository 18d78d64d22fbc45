"""Where all runs lose the same thing, the knob's own measure of it drives the refinement."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit, wofz

import oqs_quimb as oq
from oqs_quimb.model.problem import pose
from oqs_quimb.reductions.groups import MatchedGroups
from tests import exact
from tests.exact import LOWER, SX, SZ, UP, distance


def test_a_weak_resonance_is_not_cut_in_every_step():
    system, times = oq.System(2 * SZ), [100.0]
    defect = oq.FiniteBath([(SX, 6e-3 * SX)], hamiltonian=2 * SZ, state=[0, 1])
    result = oq.solve(system, defect, UP, times, method=oq.Weave(max_bond=8), tol=1e-2)
    right = exact.with_finite_baths(system, [defect], UP, times)
    assert right[0, 1, 1].real > 0.02 and distance(result.states, right) <= result.error <= 1e-2


def test_the_horizon_grows_until_a_narrow_band_has_forgotten():
    level, centre, width = 0.4, 0.2, 2e-3
    (d,) = oq.fermion_operators(1)

    def band(w):
        return np.exp(-(((w - centre) / width) ** 2)) / (2 * np.pi)

    def landauer(w):
        narrow, wide = -0.5j * wofz((w - centre) / width), 5 / (w + 10j)
        transmission = 4 * narrow.imag * wide.imag / abs(w - level - narrow - wide) ** 2
        return transmission * (expit((2 - w) / 0.3) - expit((-2 - w) / 0.3)) / (2 * np.pi)

    band.landmarks = [centre]
    leads = [oq.FermionBath(d, band, 0.3, 2), oq.FermionBath(d, oq.Lorentzian(1, 10), 0.3, -2)]
    right = quad(landauer, centre - 8 * width, centre + 8 * width, epsabs=0)[0]
    assert oq.steady_current(oq.System(level * d.T @ d), leads)[1] == pytest.approx(right, rel=1e-3)


def test_an_undamped_mode_is_no_band_that_is_still_to_forget():
    system = oq.System(SZ + 0.4 * SX, jumps=[0.8 * LOWER])
    b = np.diag(np.sqrt(np.arange(1, 7)), 1)
    mode = oq.FiniteBath([(SX, 0.3 * (b + b.T))], hamiltonian=b.T @ b, state=np.eye(7)[0])
    right = exact.with_finite_baths(system, [mode], UP, [2000.0])[0]
    assert distance(oq.steady_state(system, oq.BosonBath(SX, oq.Modes([1], [0.3]))), right) < 1e-3


def test_groups_count_a_revival_that_they_miss():
    """Evenly spaced couplings all rephase at once."""
    couplings, times = np.arange(1, 25) / 24, np.array([0, 0.5, 48 * np.pi])
    bath = oq.SpinBath([np.diag([0, 0, g]) for g in couplings])
    parts = MatchedGroups().split(pose(oq.System(0 * SZ), bath, UP, times), 2, 1e-5)
    coherence = abs(np.cos(couplings * times[-1] / 2).prod()) / 2
    assert parts.left_out[1] < 1e-3 and parts.left_out[2] > 0.9 * coherence > 0.4


def test_dephasing_gives_way_where_its_eigenvectors_fall_together():
    """A cascade with two equal rates has a defective generator."""
    e = np.eye(3)
    jumps = [np.outer(e[1], e[0]), np.outer(e[2], e[1])]
    cascade = oq.FiniteBath([(SZ, np.diag(e[2]))], state=e[0], jumps=jumps)
    model = oq.System(SZ), [cascade], np.full((2, 2), 0.5), np.arange(4.0)
    assert distance(oq.solve(*model).states, exact.with_finite_baths(*model)) < 1e-9
