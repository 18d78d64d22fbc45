"""The example scripts run without a warning and print what their physics says."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from tests.exact import SPIN, SZ

EXAMPLES = Path(__file__).parents[2] / "examples"


def numbers(name, pattern, capsys):
    variables = runpy.run_path(str(EXAMPLES / name))
    return [float(text) for text in re.findall(pattern, capsys.readouterr().out)], variables


def test_echoes_are_a_product_over_the_nuclei(capsys):
    printed, variables = numbers("echoes.py", r"<Sx> = +(\S+)", capsys)
    for value, count in zip(printed, [0, 1, 4], strict=True):
        edges = np.r_[0, (np.arange(count) + 0.5) / max(count, 1), 1] * variables["END"]
        coherence = 0.5
        for tensor in variables["tensors"]:
            field, branches = np.tensordot(tensor[2], SPIN, 1) / 2, [np.eye(2)] * 2
            for k, span in enumerate(np.diff(edges)):
                turns = [expm(-1j * span * (0.3 * SZ + (-1) ** (k + s) * field)) for s in (0, 1)]
                branches = [turn @ branch for turn, branch in zip(turns, branches)]
            coherence *= np.vdot(*branches).real / 2
        assert value == pytest.approx(coherence, abs=1.5e-3)


def test_the_fifty_spin_chain_agrees_with_free_fermions(capsys):
    (error,), _ = numbers("xx_chain.py", r"largest error (\S+),", capsys)
    assert error < 1e-3


def test_each_cumulant_of_the_fluctuator_comes_closer(capsys):
    errors, _ = numbers("telegraph_cumulants.py", r"off by (\S+)", capsys)
    assert len(errors) == 4 and (np.diff(errors) < 0).all()
