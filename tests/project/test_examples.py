"""The notebooks, which check their own numbers, and the paper's figures in quick mode."""

import json
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

from examples.paper_figures.compute import COUPLINGS
from examples.paper_figures.references import distance, reference

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "examples" / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_clean_and_runs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("Warning" in output.get("text", "") for output in outputs)


def test_the_papers_figures(tmp_path):
    command = [sys.executable, "-m", "examples.paper_figures", "--quick", "--output", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)
    assert len(list(tmp_path.glob("*.png"))) == 6
    curves = [c for path in tmp_path.glob("*.json") for c in json.loads(path.read_text())["curves"]]
    known = [c for c in curves if "Sz" in c and reference(c)]
    assert len(known) == 12 and all(distance(c, reference(c)) < 1e-3 for c in known)
    assert np.linalg.norm(COUPLINGS) == pytest.approx(1)
