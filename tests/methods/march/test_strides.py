"""Several steps in one compression, against the whole network and exact evolution."""

import numpy as np
import pytest
from scipy.linalg import expm

import oqs_quimb as oq
from oqs_quimb.methods.march import strides
from oqs_quimb.network import sketching
from oqs_quimb.network.phases import phases
from tests import exact
from tests.exact import PLUS, SX, SY, SZ, UP, distance
from tests.solvable import mode

OHMIC = oq.BosonBath(SZ, oq.Ohmic(0.3, 3.0))
LEVELS = np.array([[0, 0.3, 0.1j], [0.3, 1, 0.2], [-0.1j, 0.2, -0.4]])
PROBLEMS = {
    "pulse": (oq.System(SX, pulses=[(0.35, expm(-1j * SY))]), OHMIC, UP),
    "two couplings": (oq.System(SX), [OHMIC, oq.BosonBath(SY, oq.Drude(0.1, 2), 1.0)], PLUS),
    "cut memory": (oq.System(SX), oq.BosonBath(SZ, oq.Drude(0.1, 8), 4.0, memory=0.3), UP),
    "unequal gaps": (oq.System(LEVELS.T), oq.BosonBath(LEVELS, oq.Ohmic(0.1, 2.0)), [1, 0, 0]),
    "identity": (oq.System(SX), [OHMIC, oq.BosonBath(np.eye(2), oq.Ohmic(0.1, 2.0))], UP),
}


@pytest.fixture
def compressions(monkeypatch):
    """The number of sites in each product that was compressed from sketches."""
    sizes, compressed = [], strides.compress_wide
    monkeypatch.setattr(strides, "NARROW", 0)
    monkeypatch.setattr(strides, "SHORT", 0)

    def counted(chain, *arguments):
        sizes.append(chain.L)
        return compressed(chain, *arguments)

    monkeypatch.setattr(strides, "compress_wide", counted)
    return sizes


@pytest.mark.parametrize(
    ("name", "order"),
    [*((name, None) for name in PROBLEMS), ("pulse", 1), ("cut memory", 2), ("cut memory", 3)],
)
def test_strides_agree_with_quimbs_single_steps(name, order, compressions):
    """Those are checked against the whole network. One output lies between nodes."""
    times, method = [0.2, 0.33, 0.5, 0.6, 0.7], oq.March(0.05, cutoff=1e-7, order=order)
    marcher = method.start(*PROBLEMS[name], times)
    single = marcher.advance(marcher.length).finished().values
    assert not compressions
    result = oq.solve(*PROBLEMS[name], times, method=method)
    assert compressions and distance(result.states, single) < 5e-6


@pytest.mark.parametrize("name", ["pulse", "two couplings", "cut memory"])
def test_a_narrow_joined_kernel_is_an_mpo_that_quimb_applies(name, monkeypatch):
    times, method = [0.2, 0.33, 0.6], oq.March(0.05, cutoff=1e-6)
    marcher, widths, compress = method.start(*PROBLEMS[name], times), [], strides.compress
    single = marcher.advance(marcher.length).finished().values

    def counted(chain, layers, truncation):
        widths.extend(layer.max_bond() for layer in layers)
        return compress(chain, layers, truncation)

    monkeypatch.setattr(strides, "compress", counted)
    assert distance(oq.solve(*PROBLEMS[name], times, method=method).states, single) < 5e-5
    assert max(widths) > 4


@pytest.mark.parametrize("order", [None, 2])
def test_a_long_march_compresses_less_often_than_it_steps(order, compressions):
    (noise, finite), system, times = mode(SZ, 0.6, 1.0, 1.0), oq.System(SX), np.arange(41) / 40
    result = oq.solve(system, noise, UP, times, method=oq.March(0.025, order=order, cutoff=1e-6))
    assert distance(result.states, exact.with_finite_baths(system, [finite], UP, times)) < 1e-4
    assert 5 < len(compressions) < 20


@pytest.mark.parametrize("order", [None, 2])
def test_sketches_that_quimb_rescales_change_nothing(order, monkeypatch, compressions):
    problem, method = (*PROBLEMS["pulse"], [1.0]), oq.March(0.05, order=order, fuse=False)
    plain = oq.solve(*problem, method=method).states
    monkeypatch.setattr(sketching, "LARGEST_LOG_NORM", -np.inf)
    assert compressions and distance(oq.solve(*problem, method=method).states, plain) < 1e-11


def test_too_narrow_a_sketch_is_made_again(monkeypatch, compressions):
    problem, method = (*PROBLEMS["pulse"], [1.0]), oq.March(0.05, cutoff=1e-8, fuse=False)
    single = method.start(*problem).advance(20).state
    monkeypatch.setattr(strides, "EXACT_GROWTH", (0, 1))
    states = oq.solve(*problem, method=method).states
    assert compressions and distance(states[0], single) < 5e-7


def test_a_stride_whose_sketches_would_be_too_large_is_shortened(monkeypatch, compressions):
    monkeypatch.setattr(strides, "MOST_HELD", 0)
    oq.solve(*PROBLEMS["pulse"], [1.0], method=oq.March(0.05, order=2))
    assert not compressions


@pytest.mark.parametrize("size", [1e-3, 0.3, 20])
def test_phases_are_scipys(size):
    matrices = size * np.random.default_rng(1).normal(size=(3, 5, 5)) / 5
    expected = expm(1j * matrices)
    assert distance(phases(matrices), expected) < 1e-12 * np.abs(expected).max()


@pytest.mark.parametrize("order", [None, 2])
def test_strides_in_pytorch_agree_with_numpy(order, compressions):
    pytest.importorskip("torch")
    methods = [oq.March(0.1, order=order, backend=name) for name in ("numpy", "torch")]
    ours, theirs = (oq.solve(*PROBLEMS["pulse"], [1.0], method=m).states for m in methods)
    assert compressions and distance(ours, theirs) < 1e-10
