"""Bad input gets a clear error, and good input comes in many forms."""

import pickle

import numpy as np
import pytest
import quimb
import quimb.tensor as qtn
import qutip

import oqs_quimb as oq
from tests.exact import LOWER, ONE, PLUS, SX, SY, SZ, UP, distance

BATH, SPIN = oq.BosonBath(SZ, oq.Ohmic(0.1, 5.0)), oq.FiniteBath([(SZ, SX)])
LINK = np.kron(SZ, SZ)


def solve(system=None, baths=BATH, state=UP, times=(1.0,), **keywords):
    return oq.solve(system or oq.System(SX), baths, state, times, **keywords)


BAD = [
    (lambda: oq.System(np.ones((2, 3))), "square matrix"),
    (lambda: oq.System(LOWER), r"Hermitian, but element \(0, 1\)"),
    (lambda: oq.System([[np.nan, 0], [0, 1]]), "NaN"),
    (lambda: oq.System("Sx"), "array of numbers"),
    (lambda: oq.System([[1, 0], [0]]), "array of numbers"),
    (lambda: oq.System(SX, jumps=[np.eye(3)]), r"jumps\[0\] must have shape \(2, 2\)"),
    (lambda: oq.System(SX, pulses=[(1, SX)]), "unitary"),
    (lambda: oq.System(SX, pulses=[(-1, ONE)]), "not be negative"),
    (lambda: oq.System(SX, pulses=[1.0]), "pairs"),
    (lambda: solve(oq.System(lambda t: SX + t * LOWER)), r"hamiltonian\(.*Hermitian"),
    (lambda: solve(state=[1, 1]), "normalised"),
    (lambda: solve(state=[1, 0, 0]), "dimension 2"),
    (lambda: solve(state=np.diag([1.5, -0.5])), "positive"),
    (lambda: solve(state=[[1, 1], [0, 0]]), "Hermitian"),
    (lambda: solve(times=[0, 2, 1]), r"increasing, but times\[2\] = 1 follows 2"),
    (lambda: solve(times=[-1, 1]), "negative"),
    (lambda: solve(times=[]), "sequence"),
    (lambda: solve(times=[0, np.inf]), "finite"),
    (lambda: solve(tol=0), "tol must be positive"),
    (lambda: solve(tol=2), "tol must be between"),
    (lambda: solve(time_limit=-1), "time_limit"),
    (lambda: solve(method="march"), "method must be"),
    (lambda: solve(method=oq.March), "method must be"),
    (lambda: solve(baths=[SZ]), r"baths\[0\] must be a bath"),
    (lambda: oq.solve(SX, BATH, UP, [1]), "use System"),
    (lambda: solve(baths=oq.FiniteBath([(np.eye(3), SX)])), "coupling of bath 0"),
    (lambda: solve(baths=SPIN, method=oq.March()), "use Stack"),
    (lambda: solve(baths=SPIN, method=oq.Stack(layers=[2])), "there are 1 finite baths"),
    (lambda: oq.March(cutoff=1), "cutoff must be below 1"),
    (lambda: oq.March(cutoff=np.nan), "cutoff must be finite"),
    (lambda: oq.March(step=0), "step must be positive"),
    (lambda: oq.March(halvings=1), "needs a step"),
    (lambda: oq.March(open_arms=True, fuse=True), "fuse=True needs"),
    (lambda: oq.Stack(max_bond=0), "at least 1"),
    (lambda: oq.Stack(order=1.5), "whole number"),
    (lambda: oq.Stack(rule="papers"), "rule must be one of"),
    (lambda: oq.Stack(backend="jax"), "backend must be one of"),
    (lambda: oq.Stack(device="cuda"), "needs backend"),
    (lambda: oq.spin_operators(0.3), "multiple of 1/2"),
    (lambda: oq.FiniteBath([(LOWER, SX)]), "sum of S .* must be Hermitian"),
    (lambda: oq.FiniteBath([(SZ, SX)], state=[1, 0, 0]), "dimension 2"),
    (lambda: oq.SpinBath([[1, 2]]), "3 x 3"),
    (lambda: oq.SpinBath([1, 2], spins=[0.5]), "one value or 2"),
    (lambda: oq.SpinBath([1], polarization=1.5), "at most 1"),
    (lambda: oq.TreeBath([SPIN] * 3, [(0, 1, LINK), (1, 2, LINK), (2, 0, LINK)]), "closes a loop"),
    (lambda: oq.TreeBath([SPIN] * 2, [(0, 2, LINK)]), "sites 0 to 1"),
    (lambda: oq.TreeBath([SPIN] * 2, [(0, 1, SZ)]), r"shape \(4, 4\)"),
    (lambda: oq.TreeBath([SPIN] * 2, [], state=qtn.MPS_rand_state(3, 2)), "dimensions"),
    (
        lambda: oq.TreeBath([SPIN] * 2, [], state=qtn.MPO_product_operator([SZ + ONE / 4] * 2)),
        "positive",
    ),
    (lambda: solve(baths=SPIN, state=oq.Correlated([(UP, [SZ + ONE])])), "normalised"),
    (lambda: solve(baths=SPIN, state=oq.Correlated([(UP, [UP]), (SZ, [4 * SX])])), "positive"),
    (lambda: solve(baths=SPIN, state=oq.Correlated([(UP, [UP, UP])])), "for each finite bath"),
    (lambda: solve(baths=oq.CumulantBath([SZ], {2: lambda t, s: [1, 0]})), r"shape \(2, 2\)"),
    (lambda: solve(baths=oq.CumulantBath([SZ], {2: lambda t, s: UP})), "latest time"),
    (lambda: oq.CumulantBath([SZ], {1: np.ones((5, 2))}), "grid="),
    (lambda: solve(baths=oq.CumulantBath([SZ], {1: [[0, 1]] * 2}, grid=[0, 0.5])), "must reach 1"),
    (lambda: solve().expect(np.eye(3)), r"shape \(2, 2\)"),
]


@pytest.mark.parametrize(("call", "message"), BAD)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("convert", [np.ndarray.tolist, quimb.qarray, qutip.Qobj])
def test_forms_of_operators_and_states(convert):
    bath = oq.FiniteBath([(convert(SZ), convert(SZ))], state=convert(UP))
    result = oq.solve(oq.System(convert(SZ)), bath, convert(np.sqrt([[0.5], [0.5]])), [0, 2])
    assert distance(result.expect(convert(SX)), [0.5, 0.5 * np.cos(3)]) < 1e-6


def test_descriptions_keep_their_own_copy():
    hamiltonian = SX.copy()
    system = oq.System(hamiltonian)
    hamiltonian[:] = 0
    assert distance(system.hamiltonian, SX) == 0
    with pytest.raises(AttributeError):
        SPIN.state = UP


@pytest.mark.parametrize("method", [None, oq.March(), oq.Stack(), oq.March(0.1, order=2)])
def test_no_bath_and_no_time(method):
    system = oq.System(SZ, pulses=[(0, 2 * SY)])
    assert distance(solve(system, [], PLUS, [0], method=method).expect(SX), [-0.5]) < 1e-12
    assert distance(solve(system, [], PLUS, [1], method=method).expect(SX), -np.cos(1) / 2) < 1e-6


@pytest.mark.parametrize("method", [None, oq.Stack()])
def test_baths_that_do_nothing(method):
    baths = [oq.SpinBath([0.0]), oq.FiniteBath([(ONE, SX)]), oq.BosonBath(SZ, oq.Ohmic(0, 1))]
    assert distance(solve(baths=baths, method=method).expect(SZ), np.cos(1) / 2) < 1e-6


def test_results_travel_between_processes():
    result = solve(oq.System(lambda t: t * SX), method=oq.March(0.5))
    assert distance(pickle.loads(pickle.dumps(result)).states, result.states) == 0


def test_text_and_html_forms():
    result = solve(method=oq.March(0.5))
    things = [result, result.edm, oq.System(SX), BATH, SPIN, oq.SpinBath([1]), SPIN.cumulants(2)]
    for thing in things:
        assert repr(thing).startswith(type(thing).__name__) and len(repr(thing)) < 600
        assert thing._repr_html_().startswith("<table>")
