"""What must hold for any problem, tried on seeded random ones."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import oqs_quimb as oq
from tests.exact import distance, random_hermitian, random_state

SEEDED = settings(max_examples=8, deadline=None, derandomize=True, database=None)
SEEDS, DIMENSIONS = st.integers(0, 2**32 - 1), st.integers(2, 3)
METHODS, ORDERS = st.sampled_from([oq.March, oq.Stack]), st.sampled_from([None, 2])
TIMES = np.array([0, 0.33, 0.6])


def run(seed, size, method, order=None, turn=None, scale=1.0, shift=0.0, baths=slice(None)):
    rng, turn = np.random.default_rng(seed), np.eye(size) if turn is None else turn
    h, s, state = (
        turn @ make(rng, size) @ turn.conj().T
        for make in (random_hermitian, random_hermitian, random_state)
    )
    if method is oq.March:
        spectra = [oq.Ohmic(0.1, 3 * scale, s=0.7), oq.Drude(0.2 * scale, scale)]
        parts = [oq.BosonBath(s, spectrum, 0.5 * scale) for spectrum in spectra]
    else:
        parts = [
            oq.FiniteBath(
                [(s, scale * random_hermitian(rng, 2, 0.6))],
                hamiltonian=scale * random_hermitian(rng, 2),
                state=random_state(rng, 2),
            )
            for _ in range(3)
        ]
    system = oq.System(scale * h + shift * np.eye(size))
    more = {"layers": [3]} if method is oq.Stack else {}
    chosen = method(0.15 / scale, order=order, cutoff=1e-8, **more)
    return oq.solve(system, parts[baths], state, TIMES / scale, method=chosen)


@SEEDED
@given(SEEDS, DIMENSIONS, METHODS, ORDERS)
def test_the_edm_keeps_trace_and_hermiticity(seed, size, method, order):
    result = run(seed, size, method, order)
    closed = result.edm.state()
    assert result.trace_drift < 1e-6
    assert distance(closed, closed.conj().T) < (1e-12 if order is None else 1e-2)
    assert distance((closed + closed.conj().T) / 2, result.states[-1]) < 1e-6


@SEEDED
@given(SEEDS, DIMENSIONS, METHODS, ORDERS)
def test_no_dependence_on_the_basis(seed, size, method, order):
    turn = expm(1j * random_hermitian(np.random.default_rng(seed + 1), size, 3))
    turned = turn @ run(seed, size, method, order).states @ turn.conj().T
    assert distance(run(seed, size, method, order, turn).states, turned) < 1e-6


@SEEDED
@given(SEEDS, METHODS, ORDERS, st.sampled_from([(1e-6, 0), (1e9, 0), (1, 12000)]))
def test_no_dependence_on_units_or_the_zero_of_energy(seed, method, order, change):
    plain, changed = run(seed, 2, method, order), run(seed, 2, method, order, None, *change)
    assert distance(plain.states, changed.states) < 1e-7
    assert (plain.bond_dimensions == changed.bond_dimensions).all()


@SEEDED
@given(SEEDS, DIMENSIONS, METHODS)
def test_no_dependence_on_the_order_of_baths(seed, size, method):
    backwards = run(seed, size, method, baths=slice(None, None, -1))
    assert distance(run(seed, size, method).states, backwards.states) < 1e-6
