"""`channel`, against the evolution of system and baths as a whole."""

from dataclasses import replace

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import oqs_quimb as oq
from oqs_quimb.methods.fold.dynamics import Dynamics
from oqs_quimb.questions import channels
from tests.exact import LOWER, SX, SZ, distance, ohmic_dephasing, random_hermitian
from tests.steering import draw


def check(case, **settings):
    control, u = case.control(), case.amplitudes
    found = oq.channel(control.system(u), case.baths, control.times[1:], details=True, **settings)
    error = distance(found.values, case.channel(u))
    assert error < 1e-3 and error < 2 * found.error + 1e-8
    return found


@pytest.mark.parametrize(
    ("baths", "features", "size", "method"),
    [
        (["spin", "mode"], ["pulses"], 3, None),
        (["damped"], ["loss"], 2, None),
        (["lead"], ["jump"], 4, None),
        (["spin", "spin"], ["loss"], 2, oq.Weave()),
        (["damped"], [], 2, oq.March()),
    ],
)
def test_the_whole_map(baths, features, size, method):
    check(draw(1, baths, features, size, slices=2), method=method)


def test_stack_gives_it_too():
    case, method = draw(1, ["spin"]), oq.Stack(step=0.05)
    found = oq.channel(case.system, case.baths, [0.5], method=method)
    assert distance(found, replace(case, duration=0.5).channel(np.zeros((1, 2)))) < 1e-3


@pytest.mark.parametrize("baths", [["damped"], ["lead"]])
def test_a_large_system_goes_one_input_at_a_time(baths, monkeypatch):
    monkeypatch.setattr(channels, "LARGEST_COPIED", 1)
    check(draw(2, baths, slices=1))


def test_one_run_gives_the_map(monkeypatch):
    runs, run = [], Dynamics._through
    monkeypatch.setattr(Dynamics, "_through", lambda *given: runs.append(1) or run(*given))
    case = draw(3, ["damped"], size=3)
    oq.channel(case.system, case.baths, [1, 2], method=oq.Fold(threshold=1e-4))
    assert len(runs) == 1


def test_dephasing_from_time_zero():
    times, bath = np.linspace(0, 3, 4), oq.BosonBath(SZ, oq.Ohmic(0.2, 4))
    found = oq.channel(oq.System(0 * SZ), bath, times, details=True)
    left = 2 * ohmic_dephasing(0.2, 4, times)
    assert distance(found.values.reshape(4, 4, 4), [np.diag([1, c, c, 1]) for c in left]) < 1e-6
    assert distance(oq.gate_fidelity(found, np.eye(2)), (2 + left) / 3) < 1e-6
    assert found.reductions
    assert distance(oq.channel(oq.System(SX), bath, [0]).reshape(4, 4), np.eye(4)) < 1e-15


def test_qutip_has_the_same_superoperator_and_fidelity():
    h = random_hermitian(np.random.default_rng(0), 2)
    maps, gate = oq.channel(oq.System(h, jumps=[LOWER / 2]), [], [1, 2]), expm(-1.5j * h)
    generator = qutip.liouvillian(qutip.Qobj(h), [qutip.Qobj(LOWER / 2)])
    for time, one, found in zip([1, 2], maps, oq.to_qutip(maps), strict=True):
        expected = (time * generator).expm()
        assert found.dims == expected.dims and distance(found.full(), expected.full()) < 1e-8
        assert oq.to_qutip(one) == found and found.iscptp
        fidelity = qutip.average_gate_fidelity(expected, qutip.Qobj(gate))
        assert oq.gate_fidelity(one, qutip.Qobj(gate)) == pytest.approx(fidelity, abs=1e-8)


def test_what_leaks_from_a_gates_levels_is_an_error():
    case, gate = draw(4, ["spin"], ["loss"], size=3), expm(1j * (SX + SZ / 3))
    found = oq.gate_fidelity(case.channel(case.amplitudes)[-1], gate, levels=[2, 0])
    assert found == pytest.approx(case.fidelity(case.amplitudes, gate, [2, 0]), abs=1e-12)


@pytest.mark.parametrize(
    ("shape", "gate", "levels", "message"),
    [
        ((2, 2, 2, 2), SX, None, "gate must be unitary"),
        ((3, 3, 3, 3), 2 * SX, None, "give levels="),
        ((3, 3, 3, 3), 2 * SX, [1, 1], "2 different numbers below 3"),
        ((3, 3, 3, 3), 2 * SX, [0, 3], "2 different numbers below 3"),
        ((4, 4), 2 * SX, None, r"channel must have shape \(times, d, d, d, d\)"),
    ],
)
def test_bad_input(shape, gate, levels, message):
    with pytest.raises(ValueError, match=message):
        oq.gate_fidelity(np.zeros(shape), gate, levels=levels)
