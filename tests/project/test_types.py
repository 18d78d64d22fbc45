"""What a type checker makes of a user's script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import oqs_quimb as oq
from oqs_quimb import draw

ROOT = Path(__file__).parents[2]
CONFIG = """
[mypy]
mypy_path = {root}
follow_imports = silent
ignore_missing_imports = True

# These take long to read, and no public signature names them.
[mypy-torch.*,distributed.*,dask.*,pint.*,pydantic.*,IPython.*,ipywidgets.*]
follow_imports = skip
"""
RIGHT = """
from typing import assert_type

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import oqs_quimb as oq
from oqs_quimb import draw

Sx, Sy, Sz = oq.spin_operators(0.5)
system, bath = oq.System(Sx), oq.BosonBath(Sz, oq.Ohmic(0.1, 5), temperature=1)
baths: oq.Baths = [bath, oq.SpinBath([0.5, 0.3])]
state: oq.StateLike = [1, 0]
operator: oq.OperatorLike = [[0, 1j], [-1j, 0]]
with oq.Checkpoint("saved", resume=True) as saved:
    result = oq.solve(system, baths, state, np.linspace(0, 1, 5), tol=1e-4, checkpoint=saved)
assert_type(result, oq.Result)
assert_type(result.error, float | None)
result.expect(operator).real.max(), result.states.shape
model = oq.load_run("model.toml", {"alpha": 0.1, "T": "77 K"})
assert_type(model.system, oq.System)
assert_type(model.run(checkpoint=saved), oq.Result | xr.Dataset)
oq.independent_vectors(system, bath, state, step=0.1, steps=2).paths.shape

axes = Figure().add_subplot()
assert_type(draw.plot_result(result, {"Sz": Sz, "other": operator}), Figure)
draw.plot_convergence(result, ax=axes).savefig("runs.png")
draw.plot_bath(system, bath, 5, frequencies=[1, 2], axes=Figure().subplots(1, 2))
marcher = oq.March(step=0.1).start(system, bath, state, [1]).advance(2)
draw.draw_edm(marcher.edm, ax=axes, bond=0)
draw.draw_contraction(oq.whole_network(system, bath, state, step=0.1, steps=2), "greedy")
assert_type(draw.Explorer(marcher, {"Sz": Sz}).edm, oq.EDM)
"""
WRONG = {
    'oq.solve(system, bath, state, [0, 1], tol="1e-3")': "arg-type",
    "oq.solve(system, bath, state, [0, 1], tolerance=1e-3)": "call-arg",
    'oq.solve(system, bath, state, [0, 1], method="march")': "arg-type",
    "oq.slove": "attr-defined",
    "result.state": "attr-defined",
    'oq.March(step="0.1")': "arg-type",
    'oq.Checkpoint("saved", every="30")': "arg-type",
    'oq.load_run("model.toml").bath': "attr-defined",
    "oq.independent_vectors(bath, bath, state, step=0.1, steps=2)": "arg-type",
    "draw.plot_result(result.states)": "arg-type",
    "draw.plot_result(result, [Sz])": "arg-type",
    'draw.plot_result(result, {"Sz": system})': "dict-item",
    "draw.plot_bonds(result, ax=Figure())": "arg-type",
    "draw.plot_bonds(result).save": "attr-defined",
    "draw.plot_bath(system, oq.Ohmic(0.1, 5), 5)": "arg-type",
    "draw.draw_edm(result)": "arg-type",
    "draw.Explorer(result)": "arg-type",
}
NAMES = [f"oq.{name}" for name in oq.__all__] + [f"draw.{name}" for name in draw.__all__]

pytestmark = pytest.mark.xdist_group("types")


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    """What mypy says, by the line of the script."""
    folder = tmp_path_factory.mktemp("types")
    lines = [*RIGHT.splitlines(), *WRONG, *(f"reveal_type({name})" for name in NAMES)]
    (folder / "script.py").write_text("\n".join(lines))
    (folder / "mypy.ini").write_text(CONFIG.format(root=ROOT))
    command = [sys.executable, "-m", "mypy", "script.py"]
    checked = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert checked.returncode == 1, checked.stdout + checked.stderr
    found = dict.fromkeys(lines, "")
    for number, text in re.findall(r"(?m)^script\.py:(\d+): (.*)", checked.stdout):
        found[lines[int(number) - 1]] += text
    return found


def test_correct_use_passes(said):
    assert {line: said[line] for line in RIGHT.splitlines() if said[line]} == {}


def test_mistakes_fail(said):
    assert {line: said[line] for line, code in WRONG.items() if f"[{code}]" not in said[line]} == {}


def test_no_public_name_is_any(said):
    types = {name: said[f"reveal_type({name})"] for name in NAMES}
    known = re.compile(r'note: Revealed type is "(?!(Any|(builtins\.)?object)")')
    assert {name: text for name, text in types.items() if not known.match(text)} == {}
