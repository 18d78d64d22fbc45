"""The libraries' caches on a read-only disk. A plain file stands in for each cache folder."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
VARIABLES = ("QUIMB_NUMBA_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disk")
    source, quimb = Path(find_spec("quimb").origin).parent, folder / "quimb"
    shutil.copytree(source, quimb, ignore=shutil.ignore_patterns("__pycache__"))
    for path in [
        folder / "home",
        *(p.with_name("__pycache__") for p in quimb.rglob("__init__.py")),
    ]:
        path.touch()
    env = {k: v for k, v in os.environ.items() if k not in VARIABLES and not k.startswith("XDG")}
    env |= {"HOME": str(folder / "home"), "PYTHONPATH": os.pathsep.join(map(str, [folder, ROOT]))}

    def python(*arguments, **changes):
        command = [sys.executable, *arguments]
        return subprocess.run(command, env=env | changes, capture_output=True, text=True)

    return python


def settings(python, **changes):
    script = f"import os, oqs_quimb; print(*map(os.environ.get, {VARIABLES}), sep='\\n')"
    return python("-c", script, **changes).stdout.splitlines()


def test_a_run_and_its_figure_need_no_cache_and_leave_none(python, write, dephasing, tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    words = ("run", write(dephasing), "--csv", "t.csv", "--plot", "p.png", "--quiet")
    done = python("-m", "oqs_quimb", *words, TMPDIR=str(temporary))
    assert (done.returncode, done.stderr) == (0, "")
    t, found = np.loadtxt("t.csv", delimiter=",", skiprows=1).T
    assert found == pytest.approx(np.cos(0.7 * t) * (1 + 4 * t**2) ** -0.1 / 2, abs=1e-3)
    assert Path("p.png").exists() and not list(temporary.iterdir())


def test_caches_that_work_or_were_chosen_are_left_alone(python, tmp_path):
    folder = str(tmp_path / "new")
    assert settings(python)[0] == "OFF"
    assert settings(python, HOME=str(tmp_path)) == ["None"] * 3
    assert settings(python, XDG_CACHE_HOME=folder) == ["None"] * 3
    assert settings(python, NUMBA_CACHE_DIR=folder, MPLCONFIGDIR=folder) == ["None", folder, folder]
    assert settings(python, QUIMB_NUMBA_CACHE="ON")[0] == "ON"
