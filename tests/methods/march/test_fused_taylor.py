"""Taylor sites that are fused on request."""

import numpy as np
import pytest
from scipy.linalg import expm

import oqs_quimb as oq
from tests import exact
from tests.exact import PLUS, SX, SY, SZ, UP, distance
from tests.runs.test_checkpoints import MODEL, Crashing, crash
from tests.solvable import mode

OHMIC = oq.BosonBath(SZ, oq.Ohmic(0.3, 3.0))
PROBLEMS = {
    "pulse": (oq.System(SX, pulses=[(0.35, expm(-1j * SY))]), OHMIC, UP),
    "two couplings": (oq.System(SX), [OHMIC, oq.BosonBath(SY, oq.Drude(0.1, 2), 1.0)], PLUS),
    "cut memory": (oq.System(SX), oq.BosonBath(SZ, oq.Drude(0.1, 8), 4.0, memory=0.3), UP),
}


def is_fused(edm):
    return any(leg.kind == "fused" for leg in edm.legs)


@pytest.mark.parametrize(
    ("name", "order"), [("pulse", 1), ("pulse", 3), *((name, 2) for name in PROBLEMS)]
)
def test_fusing_changes_no_state(name, order):
    """Unfused sites are checked against the whole network. One output lies between nodes."""
    times = [0.2, 0.43, 0.6]
    plain, fused = (
        oq.solve(*PROBLEMS[name], times, method=oq.March(0.05, cutoff=1e-7, order=order, fuse=fuse))
        for fuse in (None, True)
    )
    assert is_fused(fused.edm) and not is_fused(plain.edm)
    assert distance(fused.states, plain.states) < 5e-6


@pytest.mark.parametrize("rule", ["relative", "paper"])
def test_a_hundred_fused_steps_meet_the_exact_answer(rule):
    (noise, finite), system, times = mode(SZ, 0.6, 1.0, 1.0), oq.System(SX), np.arange(11) / 5
    method = oq.March(0.02, order=2, rule=rule, cutoff=1e-6, fuse=True)
    result = oq.solve(system, noise, UP, times, method=method)
    assert distance(result.states, exact.with_finite_baths(system, [finite], UP, times)) < 1e-4
    assert len(result.edm) < 15


def test_the_next_step_of_a_fused_edm_is_a_network():
    marcher = oq.March(0.05, order=2, cutoff=1e-10, fuse=True).start(*PROBLEMS["pulse"], [0.4])
    network = marcher.advance(5).step_network()
    assert is_fused(marcher.edm)
    assert distance(network.contract(), marcher.advance().state) < 1e-8


@pytest.mark.parametrize("rule", ["relative", "paper"])
def test_a_checkpoint_of_fused_taylor_sites_resumes(rule, tmp_path):
    fusing = {"method": oq.March(0.1, order=2, rule=rule, cutoff=1e-5, fuse=True)}
    crash(path := tmp_path / "saved", 14, **fusing)
    with Crashing(path) as rest:
        result = oq.solve(**MODEL | fusing, checkpoint=rest)
    assert rest.count == 20 - 14 and is_fused(result.edm)
    assert distance(result.states, oq.solve(**MODEL | fusing).states) < 1e-12


def test_pytorch_fuses_as_numpy_does():
    pytest.importorskip("torch")
    methods = [oq.March(0.1, order=2, fuse=True, backend=name) for name in ("numpy", "torch")]
    ours, theirs = (oq.solve(*PROBLEMS["pulse"], [1.0], method=m).states for m in methods)
    assert distance(ours, theirs) < 1e-9


def test_the_papers_rule_fuses_taylor_sites_only():
    with pytest.raises(ValueError, match="needs Taylor steps"):
        oq.March(rule="paper", fuse=True)
